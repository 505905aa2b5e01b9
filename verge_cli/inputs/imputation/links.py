"""The joint distribution of a row's normal scores, in which each is regressed on a few of those before it.

Those few are called its parents. The regressions multiply to one joint normal distribution with a sparse precision
matrix, whichever parents were selected.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from verge_cli.common.arrays import Floats, Ints

_CANDIDATES, _MOST_PARENTS, _ROWS_PER_PARENT = 40, 12, 10
# No score is predicted to within less than this share of its variance, so that copies can still move.
_LEAST_VARIANCE = 0.005
_COLUMNS_AT_ONCE = 256


def hubs_first(scores: Floats) -> Ints:
    """Return an order of the columns of `scores`, shape (n, any), with those most correlated with others first.

    Once the hub of a correlated cluster comes first, each of its other members needs only that one parent.
    """
    unit = scores / np.maximum(np.linalg.norm(scores, axis=0), 1e-9)
    starts = range(0, unit.shape[1], _COLUMNS_AT_ONCE)
    connectivity = [((unit[:, at : at + _COLUMNS_AT_ONCE].T @ unit) ** 4).sum(axis=1) for at in starts]
    return np.argsort(-np.concatenate([np.empty(0), *connectivity]).round(9), kind="stable")


def _parents(target: Floats, earlier: Floats, cost: float) -> tuple[Ints, Floats, float]:
    """Choose the parents of `target` by forward selection among the centred rows of `earlier`, shape (any, n).

    Return their positions, their slopes and the residual variance. A parent must raise twice the log-likelihood by at
    least `cost`.
    """
    n = len(target)
    candidates = np.argsort(-np.abs(earlier @ target), kind="stable")[:_CANDIDATES]
    rows = np.vstack([earlier[candidates], target])
    products = rows @ rows.T / n + _LEAST_VARIANCE * np.eye(len(rows))
    left, chosen = products.copy(), []
    for _ in range(min(_MOST_PARENTS, n // _ROWS_PER_PARENT, len(candidates))):
        gains = left[-1, :-1] ** 2 / np.maximum(left.diagonal()[:-1], 1e-9)
        best = int(gains.argmax())
        if -n * math.log1p(-gains[best] / left[-1, -1]) < cost:
            break
        chosen.append(best)
        left -= np.outer(left[best], left[best]) / left[best, best]
    slopes = np.linalg.solve(products[np.ix_(chosen, chosen)], products[chosen, -1])
    return candidates[chosen], slopes, float(left[-1, -1] * n / (n - len(chosen)))


def _level_terms(indicators: Floats, starts: Ints) -> tuple[Floats, Floats]:
    """Return the categorical variables' terms of Q and h, which are as in `learn_links`.

    They give each variable's log probabilities given the best earlier one, if any earns its place by the BIC.

    indicators: (n, levels), of which variable v has the columns starts[v]:starts[v + 1].
    """
    (n, count), spans = indicators.shape, [slice(*ends) for ends in pairwise(starts)]
    pairs, single, together = np.zeros((count, count)), np.zeros(count), indicators.T @ indicators
    for at, own in enumerate(spans):
        shares = (together.diagonal()[own] + 0.5) / (n + 0.5 * (own.stop - own.start))
        single[own], best, parent = np.log(shares), 0.0, None
        for other in spans[:at]:
            table = together[other, own]
            lift = np.log((table + len(shares) * shares) / (table.sum(axis=1, keepdims=True) + len(shares)) / shares)
            gain = 2 * (table * lift).sum() - (len(table) - 1) * (len(shares) - 1) * math.log(n)
            best, parent = (gain, (other, lift)) if gain > best else (best, parent)
        if parent:
            pairs[parent[0], own], pairs[own, parent[0]] = -parent[1], -parent[1].T
    return pairs, single


def learn_links(table: Floats, starts: Ints, order: Ints) -> tuple[csr_array, Floats]:
    """Fit the rows' joint distribution, and return Q and h, where a row s has the log density h's - s'Qs / 2.

    table: (n, slots) the levels' indicators, and then the normal scores.
    starts: the first slot of each categorical variable, and then the first slot of the scores.
    order: the order in which the scores are regressed, each on the indicators and on the scores before it.
    """
    levels, count, centre = int(starts[-1]), table.shape[1], table.mean(axis=0)
    position = np.concatenate([np.arange(levels), levels + order])
    ordered, cost = np.ascontiguousarray((table - centre)[:, position].T), 2 * math.log(count) + 2
    pieces: list[tuple[Ints, Ints, Floats]] = [(position[:0], position[:0], np.empty(0))]
    for at in range(levels, count):
        parents, slopes, variance = _parents(ordered[at], ordered[:at], cost)
        columns = position[np.append(at, parents)]
        pieces.append((np.full(len(columns), at), columns, np.append(1.0, -slopes) / math.sqrt(variance)))
    rows, columns, values = map(np.concatenate, zip(*pieces, strict=True))
    root = csr_array((values, (rows, columns)), shape=(count, count))
    precision, (pairs, single) = root.T @ root, _level_terms(table[:, :levels], starts)
    linear = precision @ centre
    linear[:levels] += single
    among_levels = csr_array(pairs)
    among_levels.resize((count, count))
    return csr_array(precision + among_levels), linear
