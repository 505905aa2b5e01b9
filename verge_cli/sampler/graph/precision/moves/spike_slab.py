"""Edges of a few entries of Ω whose likelihood is Gaussian, exp(linear'u - u' curvature u / 2), with u integrated out.

The entries come in twos: entries 2i and 2i + 1 link neighbour i to the two members of a pair.
"""

import math

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.numerics import linalg
from verge_cli.numerics.compiled import inner
from verge_cli.sampler.metropolis import pick

_TRIES_PER_ENTRY = 2


@inner
def _factorise(curvature: Floats, present: Bools, spike: float, slab: float) -> Floats:
    """The Cholesky factor of the entries' posterior precision."""
    lower = np.empty(curvature.shape)
    for row in range(len(lower)):
        linalg.assign(lower[row], 1.0, curvature[row])
        lower[row, row] += slab if present[row] else spike
    linalg.cholesky(lower)
    return lower


@inner
def draw_entries(
    curvature: Floats, linear: Floats, present: Bools, spike: float, slab: float, rng: np.random.Generator
) -> Floats:
    lower, entries = _factorise(curvature, present, spike, slab), linalg.copy(linear)
    linalg.solve(lower, entries)
    for row in range(len(entries)):
        entries[row] += rng.standard_normal()
    linalg.solve_transposed(lower, entries)
    return entries


@inner
def _tighten(covariance: Floats, mean: Floats, entry: int, gain: float, scratch: Floats) -> None:
    """Add `gain` to one entry's prior precision, in place."""
    weight, centre = gain / (1 + gain * covariance[entry, entry]), mean[entry]
    for row in range(len(mean)):
        scratch[row] = covariance[entry, row]
    for row in range(len(mean)):
        step = weight * scratch[row]
        mean[row] -= step * centre
        for column in range(len(mean)):
            covariance[row, column] -= step * scratch[column]


@inner
def _flip_ratio(
    covariance: Floats, mean: Floats, present: Bools, odds: Floats, gap: float, flips: Ints, small: Floats
) -> float:
    """The posterior ratio for flipping these entries: `_tighten` for each in turn, on their own rows alone.

    gap: the spike's precision less the slab's. small: scratch, whose last row takes the means.
    """
    count, means, squared, exponent = len(flips), len(small) - 1, 1.0, 0.0
    for row in range(count):
        small[means, row] = mean[flips[row]]
        for column in range(row + 1):
            small[row, column] = covariance[flips[row], flips[column]]
    for last in range(count - 1, -1, -1):
        entry = flips[last]
        gain, prior = (gap, 1 / odds[entry]) if present[entry] else (-gap, odds[entry])
        shrink, centre = 1 / (1 + gain * small[last, last]), small[means, last]
        squared *= prior * prior * shrink
        exponent -= 0.5 * gain * shrink * centre * centre
        for row in range(last):
            step = gain * shrink * small[last, row]
            small[means, row] -= step * centre
            for column in range(row + 1):
                small[row, column] -= step * small[last, column]
    return math.sqrt(squared) * math.exp(exponent)


@inner
def _propose(flips: Ints, present: Bools, rng: np.random.Generator) -> int:
    """Fill in the entries to flip, and return how many. Symmetric.

    Either one neighbour takes another of its three states, or two or three neighbours change sides.
    """
    neighbours, count = len(present) // 2, 0
    several = rng.random()
    if several < 0.6:
        entry = pick(len(present), rng)
        flips[0], flips[1] = entry, entry ^ 1
        return 1 if present[entry ^ 1] else 2
    wanted = 2 if several < 0.85 else 3
    for i in range(neighbours):
        if rng.random() * (neighbours - i) < wanted:
            wanted -= 1
            if present[2 * i] != present[2 * i + 1]:
                flips[count], flips[count + 1] = 2 * i, 2 * i + 1
                count += 2
    return count


@inner
def shuffle_edges(
    curvature: Floats, linear: Floats, present: Bools, odds: Floats, spike: float, slab: float, rng: np.random.Generator
) -> bool:
    """A fixed number of Metropolis steps on `present`, which is reversible. Returns whether it ends changed."""
    size, gap = len(present), spike - slab
    roots, mean, toggled = np.zeros((size, size)), np.empty(size), np.zeros(size)
    for row in range(size):
        roots[row, row] = 1.0
    linalg.solve_rows(_factorise(curvature, present, spike, slab), roots)
    covariance = linalg.cross_products(roots, roots)
    linalg.project(mean, covariance, linear)
    flips, small, scratch = np.empty(6, np.int64), np.empty((7, 6)), np.empty(size)
    for _ in range(_TRIES_PER_ENTRY * size):
        count = _propose(flips, present, rng)
        if count and rng.random() < _flip_ratio(covariance, mean, present, odds, gap, flips[:count], small):
            for entry in flips[:count]:
                _tighten(covariance, mean, entry, gap if present[entry] else -gap, scratch)
                present[entry], toggled[entry] = not present[entry], 1 - toggled[entry]
    return linalg.dot(toggled, toggled) > 0
