"""A block's Bayes factor under the Gaussian approximation, and the weights' covariance as blocks enter and leave.

The linear background and the subjects' effects are integrated out throughout. A vector's shift is its product with each
of some columns. The posterior mean of the weights is their covariance times the working response's shift.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.numerics import linalg
from verge_cli.numerics.compiled import inner
from verge_cli.sampler.regression.gram import Block, Gram, products


class Posterior(NamedTuple):
    """A model's M columns, the term that owns each, and their weights' posterior covariance (M, M).

    One owner's columns are adjacent.
    """

    block: Block
    owners: Ints
    covariance: Floats


class Candidate(NamedTuple):
    """A block of m columns, beside a model of M others.

    regression: (m, M) of its columns on the others. When its weights rise by b, theirs make room by falling b @ this.
    lower: (m, m) L, where LL' is its weights' posterior precision with the others integrated out.
    """

    block: Block
    regression: Floats
    lower: Floats


@inner
def log_bayes_factor(candidate: Candidate, own: Floats, others: Floats) -> tuple[float, Floats]:
    """Return the log Bayes factor for a model with the block against that without, and L' times its weights' mean.

    own (m,), others (M,): the working response's shift on the block's columns and on the others.
    """
    white, total = np.empty(len(own)), 0.0
    for a in range(len(own)):
        white[a] = own[a] - linalg.dot(candidate.regression[a], others)
        total += math.log(candidate.lower[a, a] ** 2 * candidate.block.variances[a])
    linalg.solve(candidate.lower, white)
    return (linalg.dot(white, white) - total) / 2, white


@inner
def drawn(candidate: Candidate, white: Floats, normal: Floats) -> Floats:
    """Return the block's weights that lie `normal` standard deviations from the mean that `white` stands for."""
    weights = linalg.copy(white)
    linalg.accumulate(weights, 1.0, normal)
    linalg.solve_transposed(candidate.lower, weights)
    return weights


@inner
def standardised(candidate: Candidate, white: Floats, weights: Floats) -> Floats:
    """Return the values `normal` that `drawn` turns into these weights."""
    normal = np.empty(len(weights))
    linalg.assign(normal, -1.0, white)
    for a in range(len(weights)):
        linalg.accumulate(normal[: a + 1], weights[a], candidate.lower[a])
    return normal


@inner
def arriving(gram: Gram, shrinkage: Floats, others: Posterior, block: Block) -> Candidate:
    """Return a block that is not in the model as a candidate. If rounding defeats it, its Bayes factor is NaN."""
    cross = products(gram, block.slots, others.block.slots, shrinkage)
    regression, lower = (
        linalg.cross_products(cross, others.covariance),
        products(gram, block.slots, block.slots, shrinkage),
    )
    linalg.add_cross_products(lower, -1.0, regression, cross)
    for a in range(len(lower)):
        lower[a, a] += 1 / block.variances[a]
    linalg.cholesky(lower)
    return Candidate(block, regression, lower)


@inner
def departing(gaussian: Posterior, first: int, end: int) -> Candidate:
    """Return the model's columns from `first` to `end` as a candidate beside the rest."""
    size, count, whole = end - first, len(gaussian.owners) - (end - first), gaussian.block
    own, roots = np.empty((size, size)), np.zeros((size + count, size))
    for a in range(size):
        source, roots[a, a] = gaussian.covariance[first + a], 1.0
        linalg.assign(own[a], 1.0, source[first:])
        for b in range(count):
            roots[size + b, a] = -source[b if b < first else b + size]
    linalg.cholesky(own)
    linalg.solve_rows(own, roots)
    lower = linalg.cross_products(roots[:size], roots[:size])
    linalg.cholesky(lower)
    block = Block(whole.slots[first:end], whole.names[first:end], whole.variances[first:end])
    return Candidate(block, linalg.cross_products(roots[:size], roots[size:]), lower)


@inner
def spliced(vector: np.ndarray, first: int, end: int, new: np.ndarray) -> np.ndarray:
    """Return a vector without its entries from `first` to `end`, and with the new ones after the rest."""
    kept = len(vector) - (end - first)
    out = np.empty(kept + len(new), vector.dtype)
    for a in range(len(out)):
        out[a] = new[a - kept] if a >= kept else vector[a if a < first else a + end - first]
    return out


@inner
def spliced_block(block: Block, owners: Ints, first: int, end: int, new: Block, owner: int) -> tuple[Block, Ints]:
    """Return the columns and their owners, `spliced` with a new block of this owner."""
    own = np.empty(len(new.slots), np.int64)
    for a in range(len(own)):
        own[a] = owner
    slots, names = spliced(block.slots, first, end, new.slots), spliced(block.names, first, end, new.names)
    return Block(slots, names, spliced(block.variances, first, end, new.variances)), spliced(owners, first, end, own)


@inner
def no_columns() -> Posterior:
    none = np.empty(0, np.int64)
    return Posterior(Block(none, none, np.empty(0)), none, np.empty((0, 0)))


@inner
def _roots(candidate: Candidate) -> Floats:
    """Return W (M + m, m), where WW' is what the block adds to the covariance of the others' weights and its own."""
    size, count = candidate.regression.shape
    roots = np.zeros((count + size, size))
    for a in range(size):
        roots[count + a, a] = 1.0
        for b in range(count):
            roots[b, a] = -candidate.regression[a, b]
    linalg.solve_rows(candidate.lower, roots)
    return roots


@inner
def without(gaussian: Posterior, first: int, end: int, candidate: Candidate) -> Posterior:
    """Return the model without its columns from `first` to `end`, which `departing` has made a candidate."""
    if first == end:
        return gaussian
    count = len(gaussian.owners) - (end - first)
    covariance, roots = np.empty((count, count)), _roots(candidate)[:count]
    for row in range(count):
        source = gaussian.covariance[row if row < first else row + end - first]
        linalg.assign(covariance[row][:first], 1.0, source)
        linalg.assign(covariance[row][first:], 1.0, source[end:])
    linalg.add_cross_products(covariance, -1.0, roots, roots)
    block, owners = spliced_block(gaussian.block, gaussian.owners, first, end, no_columns().block, first)
    return Posterior(block, owners, covariance)


@inner
def joined(others: Posterior, candidate: Candidate, owner: int) -> Posterior:
    """Return the model with the candidate's columns after its own."""
    if len(candidate.lower) == 0:
        return others
    count, roots = len(others.owners), _roots(candidate)
    covariance = linalg.cross_products(roots, roots)
    for row in range(count):
        linalg.accumulate(covariance[row][:count], 1.0, others.covariance[row])
    block, owners = spliced_block(others.block, others.owners, count, count, candidate.block, owner)
    return Posterior(block, owners, covariance)
