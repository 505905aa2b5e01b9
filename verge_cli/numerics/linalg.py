"""BLAS, LAPACK and a few vectorised loops, for compiled code.

Matrices are C-ordered float64 and hold one vector in each row. A symmetric or triangular matrix uses its lower
triangle only, which is the upper one to Fortran.
"""

import math
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from verge_cli.common.arrays import Floats
from verge_cli.numerics.compiled import inner

_U, _N, _T, _L = (ord(letter) for letter in "UNTL")


def _routine(library: str, name: str) -> Any:
    """Return SciPy's Fortran routine as a compiled function of one tuple of arguments.

    It is called by symbol and not by address, so that its callers can be cached.
    """
    symbol = f"verge_{name}"
    llvm.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def by_reference(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            pointer = context.make_array(kind)(context, builder, value).data
        elif isinstance(kind, types.Integer):
            # On a little-endian machine 64 bits serve a BLAS built for 32 as well, and the first byte is a letter.
            pointer = cgutils.alloca_once_value(builder, context.cast(builder, value, kind, types.int64))
        else:
            pointer = cgutils.alloca_once_value(builder, value)
        return builder.bitcast(pointer, cgutils.voidptr_t)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pairs = zip(signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True)
        pointers = [by_reference(context, builder, kind, value) for kind, value in pairs]
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), pointers)

    return intrinsic(lambda typing_context, arguments: (types.void(arguments), generate))


_dgemm, _dgemv, _dtrsm, _dtrsv = (_routine("blas", f"d{name}") for name in ("gemm", "gemv", "trsm", "trsv"))
_dpotrf = _routine("lapack", "dpotrf")


@intrinsic
def _float_from_bits(typing_context: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda context, builder, _, values: builder.bitcast(values[0], ir.DoubleType())


@inner
def exp_negative(distance: float) -> float:
    """Return exp(-distance) for distance >= -700, to about 1e-15. Unlike the C library's exp, it vectorises."""
    power = -(distance if distance < 700.0 else 700.0) * 1.4426950408889634
    whole = np.floor(power + 0.5)
    r = (power - whole) * 0.6931471805599453
    tail = 1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800 + r / 479001600))))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r * tail))))))
    return series * _float_from_bits((np.int64(np.int32(whole)) + 1023) << 52)  # type: ignore[call-arg]


@inner
def dot(first: Floats, second: Floats) -> float:
    """Return the inner product of two vectors."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@inner
def assign(out: Floats, weight: float, vector: Floats) -> None:
    """Set out = weight * vector."""
    for i in range(len(out)):
        out[i] = weight * vector[i]


@inner
def copy(vector: Floats) -> Floats:
    """Return a copy of the vector. Unlike `vector.copy()`, this costs next to nothing to compile."""
    out = np.empty(len(vector))
    assign(out, 1.0, vector)
    return out


@inner
def accumulate(out: Floats, weight: float, vector: Floats) -> None:
    """Add weight * vector to `out`."""
    for i in range(len(out)):
        out[i] += weight * vector[i]


@inner
def add_combination(out: Floats, weight: float, coefficients: Floats, rows: Floats) -> None:
    """Add weight * coefficients @ rows to `out`."""
    count, length = rows.shape
    if count and length:
        _dgemv((_N, length, count, weight, rows, length, coefficients, 1, 1.0, out, 1))


@inner
def project(out: Floats, rows: Floats, vector: Floats) -> None:
    """Set out = rows @ vector."""
    count, length = rows.shape
    if count:
        _dgemv((_T, length, count, 1.0, rows, length, vector, 1, 0.0, out, 1))


@inner
def add_cross_products(out: Floats, weight: float, first: Floats, second: Floats) -> None:
    """Add weight * first @ second.T to `out`."""
    a, b, length = len(first), len(second), first.shape[1]
    if a == 1 and b and length:  # The general routine would copy all of `second`.
        _dgemv((_T, length, b, weight, second, length, first, 1, 1.0, out, 1))
    elif a and b and length:
        _dgemm((_T, _N, b, a, length, weight, second, length, first, length, 1.0, out, b))


@inner
def cross_products(first: Floats, second: Floats) -> Floats:
    """Return first @ second.T."""
    out = np.zeros((len(first), len(second)))
    add_cross_products(out, 1.0, first, second)
    return out


@inner
def cholesky(matrix: Floats) -> float:
    """Overwrite a matrix with its Cholesky factor. Return its log-determinant.

    If it is not positive definite, both that and the factor's first entry are NaN.
    """
    size = len(matrix)
    if size == 0:
        return 0.0
    info = np.zeros(1, np.int64)
    _dpotrf((_U, size, matrix, size, info))
    if info[0] != 0:
        matrix[0, 0] = math.nan
    total = 0.0
    for i in range(size):
        total += math.log(matrix[i, i])
    return 2 * total


@inner
def solve(lower: Floats, vector: Floats) -> None:
    """Overwrite `vector` with inverse(lower) @ vector, using the leading block of `lower` that matches its length."""
    if len(vector):
        _dtrsv((_U, _T, _N, len(vector), lower, len(lower), vector, 1))


@inner
def solve_transposed(lower: Floats, vector: Floats) -> None:
    """Overwrite `vector` with inverse(lower.T) @ vector, using the leading block of `lower` that matches its length."""
    if len(vector):
        _dtrsv((_U, _N, _N, len(vector), lower, len(lower), vector, 1))


@inner
def solve_rows(lower: Floats, rows: Floats) -> None:
    """Overwrite each row with inverse(lower) @ row."""
    count, size = rows.shape
    if count and size:
        _dtrsm((_L, _U, _T, _N, size, count, 1.0, lower, size, rows, size))
