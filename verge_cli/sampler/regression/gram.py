"""The Gram matrix of the whitened columns, whose entries are computed when first needed and then remembered.

A column is given a slot when a proposal first uses it, and loses it to another when it is the least recently used. An
entry is always computed by the same loop from the same two columns, so the draws do not depend on what is remembered.
"""

from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.columns import Basis, fill_functions, function_columns, kernel_factor
from verge_cli.model.priors import AMPLITUDE, CONSTANT
from verge_cli.numerics import linalg
from verge_cli.numerics.compiled import inner, lean
from verge_cli.numerics.whitening import transform
from verge_cli.sampler.regression.approximation import Whitened
from verge_cli.sampler.regression.tuning import KERNEL_ERROR

_BUCKETS = 65521


class OutOfSlots(Exception):
    """The columns that are in use fill every slot. The step must be taken again with a larger `Gram`."""


class Gram(NamedTuple):
    """S slots for columns of n rows.

    sharpness: multiplies the approximation's precisions, so that they follow the noise with no new columns.
    columns: (S, n) the whitened columns. Single precision halves the memory that each pass over them must read.
    loadings: (S, r) their products with the linear background's components, which are NaN until `products` needs them.
    averages: (S,) the mean of each column before it was multiplied by its term's x.
    products: (S, S) the product of two columns is in the row of the one that came later. It is NaN until computed.
    code: (S,) what each slot holds, or -1. bucket: the slot that last held a code, at that code modulo its length.
    arrived, used: (S,) when each slot was filled and last needed. clock: (2,) those two times now.
    """

    white: Whitened
    sharpness: float
    columns: Floats
    loadings: Floats
    averages: Floats
    products: Floats
    code: Ints
    bucket: Ints
    arrived: Ints
    used: Ints
    clock: Ints


class Block(NamedTuple):
    """Some columns that enter and leave a model together: their slots, their names, and their weights' variances.

    A name is the column's code, or for a kernel's factor 1 more than its pivot.
    """

    slots: Ints
    names: Ints
    variances: Floats


def make_gram(white: Whitened, slots: int) -> Gram:
    """Return a Gram matrix whose slots are all empty."""
    columns, loadings = np.empty((slots, len(white.precision)), np.float32), np.empty((slots, len(white.power)))
    code, arrived, used = np.full((3, slots), -1)
    return Gram(
        white,
        1.0,
        columns,
        loadings,
        np.empty(slots),
        np.empty((slots, slots)),
        code,
        np.zeros(_BUCKETS, np.int64),
        arrived,
        used,
        np.zeros(2, np.int64),
    )


def with_background(gram: Gram, white: Whitened) -> Gram:
    """Return a Gram matrix that shares this one's columns and products, for another table's linear background."""
    return gram._replace(white=white, loadings=np.full((len(gram.code), len(white.power)), np.nan))


def forget_loadings(gram: Gram, since: int) -> None:
    """Discard the loadings of the slots that were filled after this time, through a matrix that shares them."""
    gram.loadings[gram.arrived > since] = np.nan


def forget(gram: Gram) -> None:
    """Make every column be computed again when next needed, as it must be when the imputed values change."""
    gram.code[:] = -1


@lean
def hold(gram: Gram, slots: Ints) -> None:
    """Keep these slots from being given away until the clock next advances."""
    for slot in slots:
        gram.used[slot] = gram.clock[1]


@inner
def product(first: Floats, second: Floats) -> float:
    """Return the inner product of two vectors of any precision, summed in double precision."""
    total = 0.0
    for i in range(len(first)):
        total += np.float64(first[i]) * np.float64(second[i])
    return total


@inner
def leading(count: int) -> Ints:
    """Return 0 … count - 1. Unlike `np.arange`, this costs next to nothing to compile."""
    out = np.empty(count, np.int64)
    for position in range(count):
        out[position] = position
    return out


@inner
def project(columns: Floats, rows: Ints, vector: Floats) -> Floats:
    """Return columns[rows] @ vector in double precision, four at a time so that the vector is read less often."""
    out = np.empty(len(rows))
    for first in range(0, len(rows) - 3, 4):
        a, b, c, d = columns[rows[first]], columns[rows[first + 1]], columns[rows[first + 2]], columns[rows[first + 3]]
        p, q, r, s = 0.0, 0.0, 0.0, 0.0
        for i in range(len(vector)):
            p, q, r, s = p + a[i] * vector[i], q + b[i] * vector[i], r + c[i] * vector[i], s + d[i] * vector[i]
        out[first], out[first + 1], out[first + 2], out[first + 3] = p, q, r, s
    for position in range(len(rows) - len(rows) % 4, len(rows)):
        out[position] = product(columns[rows[position]], vector)
    return out


@inner
def loadings_of(gram: Gram, vector: Floats, count: int) -> Floats:
    """Return a whitened vector's products with the linear background's first `count` components."""
    return project(gram.white.background, leading(count), vector)


@inner
def _store(gram: Gram, x: Floats, column: Floats, code: int) -> int:
    """Whiten x times the column, put that in the least recently used slot, and return the slot."""
    used, slot = gram.used, 0
    for other in range(len(used)):
        if used[other] < used[slot]:
            slot = other
    if used[slot] >= gram.clock[1]:
        raise OutOfSlots
    total = 0.0
    for i in range(len(column)):
        total += column[i]
        column[i] *= x[i]
    gram.averages[slot] = total / len(column)
    transform(gram.white.whitening, column, False)
    stored, products = gram.columns[slot], gram.products[slot]
    for i in range(len(column)):
        stored[i] = column[i]
    for component in range(len(gram.white.power)):
        gram.loadings[slot, component] = np.nan
    for other in range(len(products)):
        products[other] = np.nan
    gram.clock[0] += 1
    gram.code[slot], gram.arrived[slot], used[slot] = code, gram.clock[0], gram.clock[1]
    return slot


@inner
def coded_block(gram: Gram, basis: Basis, codes: Ints, variances: Floats) -> Block:
    """Return the block of the columns with these codes, after giving a slot to any that has none."""
    slots = np.empty(len(codes), np.int64)
    for position in range(len(codes)):
        code = codes[position]
        slot = gram.bucket[code % _BUCKETS]
        if gram.code[slot] != code:
            column = np.empty(gram.columns.shape[1])
            slot = gram.bucket[code % _BUCKETS] = _store(gram, fill_functions(column, basis, code), column, code)
        slots[position], gram.used[slot] = slot, gram.clock[1]
    return Block(slots, codes, variances)


@inner
def _kernel_block(gram: Gram, basis: Basis, term: int, values: Floats) -> Block:
    n, first = gram.columns.shape[1], basis.x.shape[1] - gram.columns.shape[1]
    x, column, information = basis.x[term][first:], np.empty(n), 0.0
    for i in range(basis.anchors):  # The anchors do not change with the imputed values, so neither does the rank.
        information = max(information, gram.white.precision[i % n] * (basis.x[term, i] ** 2 + 1e-300))
    factor, pivots = kernel_factor(basis, term, values, KERNEL_ERROR / information)
    size = 1 + len(pivots)
    block = Block(np.empty(size, np.int64), np.zeros(size, np.int64), np.empty(size))
    for position in range(size):
        for i in range(n):
            column[i] = factor[position - 1, first + i] if position else 1.0
        block.slots[position] = _store(gram, x, column, -1)
        block.names[position] = 1 + pivots[position - 1] if position else 0
        block.variances[position] = values[AMPLITUDE if position else CONSTANT]
    return block


@inner
def term_block(gram: Gram, basis: Basis, term: int, values: Floats) -> Block:
    """Return the block of a term with these values."""
    if basis.uses_kernel:
        return _kernel_block(gram, basis, term, values)
    codes, variances = function_columns(basis, term, values)
    return coded_block(gram, basis, codes, variances)


@inner
def _loadings(gram: Gram, slot: int) -> Floats:
    loadings, stored = gram.loadings[slot], gram.columns[slot]
    if np.isnan(loadings[0]):
        column = np.empty(len(stored))
        for i in range(len(stored)):
            column[i] = stored[i]
        linalg.assign(loadings, 1.0, loadings_of(gram, column, len(loadings)))
    return loadings


@inner
def products(gram: Gram, first: Ints, second: Ints, shrinkage: Floats) -> Floats:
    """Return the products of two lists of slots, with the linear background integrated out.

    shrinkage: (r,) the posterior variance of each of that background's weights, or empty if its variance is 0.
    """
    out, known, arrived = np.empty((len(first), len(second))), gram.products, gram.arrived
    for b in range(len(second)):
        for a in range(len(first)):
            later, earlier = (first[a], second[b]) if arrived[first[a]] > arrived[second[b]] else (second[b], first[a])
            if np.isnan(known[later, earlier]):
                known[later, earlier] = product(gram.columns[later], gram.columns[earlier])
            out[a, b] = gram.sharpness * known[later, earlier]
    if len(shrinkage):
        shrunk, plain = np.empty((len(first), len(shrinkage))), np.empty((len(second), len(shrinkage)))
        for a in range(len(first)):
            own, loadings = shrunk[a], _loadings(gram, first[a])
            for component in range(len(shrinkage)):
                own[component] = shrinkage[component] * loadings[component]
        for b in range(len(second)):
            linalg.assign(plain[b], 1.0, _loadings(gram, second[b]))
        linalg.add_cross_products(out, -(gram.sharpness**2), shrunk, plain)
    return out
