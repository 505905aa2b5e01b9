"""A term's columns in the design matrix, and the prior variance of each one's weight, given the term's values.

In the default model a column is the term's x times two of the fixed `Functions`, of which one or both may be the
constant. In the article's model the columns are x, and x times each row of a pivoted Cholesky factor of the kernel.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.correlation import factorise
from verge_cli.model.covariates import Covariates, own_value
from verge_cli.model.functions import LOG_THETAS, OWN_RANGE, POINTS
from verge_cli.model.priors import AMPLITUDE, CONSTANT, JITTER, THETA, TOGETHER
from verge_cli.numerics.compiled import compiled, inner, lean

_LOWEST, _SPACING, _THETAS = LOG_THETAS[0], LOG_THETAS[1] - LOG_THETAS[0], len(LOG_THETAS)
# A factor leaves out at least this much variance at each point, which keeps its pivots well above rounding error.
_ROUNDING = 1e-9
_own_value = inner(own_value)


class Basis(NamedTuple):
    """All that the columns are made from, at n rows, in the form that compiled code takes. `Design` builds it.

    x: (any, N) the multiplier of each term, then each fixed column, then each component of the joint background. The
    rows are its last n points, and any points before them only anchor the kernels' factors.
    fixed, joint: where those two kinds of row begin in x. fixed_variances: the prior variances of the fixed columns.
    jittered: the terms before this one have jitter.
    kernel: the covariates at those N points. uses_kernel: whether the columns are made from them, and not from the
    following fields. anchors: how many leading points may be a factor's pivots.
    functions: (any, n) the constant and the covariates' functions. own: the table of the own value's functions.
    first: `Functions.first`. variances: (θs, B) each function's variance at each of LOG_THETAS.
    mean_variances: (θs, K + 1) the variance of the mean over each variable, likewise.
    negligible: a column whose weight has a smaller variance than this is not part of the term.
    """

    x: Floats
    fixed: int
    joint: int
    fixed_variances: Floats
    jittered: int
    kernel: Covariates
    uses_kernel: bool
    anchors: int
    functions: Floats
    own: Floats
    first: Ints
    variances: Floats
    mean_variances: Floats
    negligible: float


@lean
def column_code(basis: Basis, row: int, one: int, other: int) -> int:
    """Return the number that names row `row` of x times the functions `one` and `other`."""
    count = basis.first[len(basis.first) - 1]
    return (row * count + one) * count + other


@inner
def function_columns(basis: Basis, term: int, values: Floats) -> tuple[Ints, Floats]:
    """Return the codes of a term's columns in the default model, and their weights' prior variances.

    The coefficient is a constant plus a function of each variable whose θ is above 0. If the variables act together,
    it also has the products of every two variables' functions, as the kernel's own expansion does.
    """
    first, amplitude, mean = basis.first, values[AMPLITUDE], 1.0
    size = first[len(first) - 1]
    functions, owners, variances, count = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size), 0
    for k in range(len(first) - 1):
        if values[THETA + k] > 0:
            at = int(min(max((math.log(values[THETA + k]) - _LOWEST) / _SPACING + 0.5, 0.0), _THETAS - 1.0))
            mean *= basis.mean_variances[at, k]
            for function in range(first[k], first[k + 1]):
                if amplitude * basis.variances[at, function] > basis.negligible:
                    functions[count], owners[count], variances[count] = function, k, basis.variances[at, function]
                    count += 1
    room = 1 + count + (count * count // 2 if values[TOGETHER] else 0)
    codes, out, size = np.empty(room, np.int64), np.empty(room), 1
    codes[0], out[0] = column_code(basis, term, 0, 0), values[CONSTANT] + amplitude * mean
    for a in range(count):
        codes[size], out[size] = column_code(basis, term, functions[a], 0), amplitude * variances[a]
        size += 1
        for b in range(a if values[TOGETHER] else 0):
            variance = amplitude * variances[a] * variances[b]
            if owners[a] != owners[b] and variance > basis.negligible:
                codes[size], out[size] = column_code(basis, term, functions[a], functions[b]), variance
                size += 1
    return codes[:size], out[:size]


@inner
def fill_functions(out: Floats, basis: Basis, code: int) -> Floats:
    """Write the product of the two functions that a code names into `out` (n,), and return the x that it names."""
    count, known = basis.first[len(basis.first) - 1], len(basis.functions)
    x = basis.x[code // (count * count)][basis.x.shape[1] - len(out) :]
    for i in range(len(out)):
        out[i] = 1.0
    for function in (code // count % count, code % count):
        if function >= known:
            table = basis.own[function - known]
            for i in range(len(out)):
                place = min(max(0.5 + x[i] / (2 * OWN_RANGE), 0.0), 1.0) * (POINTS - 1)
                below = min(int(place), POINTS - 2)
                out[i] *= table[below] * (below + 1 - place) + table[below + 1] * (place - below)
        elif function:
            factor = basis.functions[function]
            for i in range(len(out)):
                out[i] *= factor[i]
    return x


@compiled
def jitter_variance(x: Floats, terms: Ints, values: Floats, jittered: int, n: int) -> Floats:
    """Return the variance that the terms' jitter adds to each of the n rows, or an empty array if none can have any.

    x: as in `Basis`. jittered: the terms before this one have jitter.
    """
    out = np.zeros(n if jittered else 0)
    for position in range(len(terms)):
        column, jitter = x[terms[position]][x.shape[1] - n :], values[position, JITTER]
        for i in range(len(out) if terms[position] < jittered else 0):
            out[i] += jitter * column[i] * column[i]
    return out


@inner
def kernel_factor(basis: Basis, term: int, values: Floats, omitted: float) -> tuple[Floats, Ints]:
    """Return the factor (m, N) of a term's kernel over the covariates and its own value, and the factor's m pivots.

    omitted: the most variance that the factor may leave out of the coefficient, summed over the anchors.
    """
    z, categorical, scale, kernel, _, _ = basis.kernel
    own, x = z[len(z) - 1], basis.x[term]
    for i in range(len(x) if values[len(values) - 1] else 0):
        own[i] = _own_value(x[i])
    tolerance = max(omitted / values[AMPLITUDE], _ROUNDING * basis.anchors)
    points = Covariates(z, categorical, scale, kernel, tolerance, basis.anchors)
    factor, pivots, _ = factorise(points, values[THETA:], basis.anchors)
    return factor, pivots
