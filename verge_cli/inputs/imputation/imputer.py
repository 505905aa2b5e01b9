"""The model of a row's inputs, learned from the training rows: a Gaussian copula with a few links for each column.

It is fitted by stochastic EM with a fixed seed, and so is a function of the data alone.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from verge_cli.common.arrays import Floats, Ints
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.imputation.cells import MissingScores, Slots
from verge_cli.inputs.imputation.links import hubs_first, learn_links
from verge_cli.inputs.imputation.margins import Margin

_ROUNDS, _SWEEPS_A_ROUND, _SETTLING, _AVERAGED = 5, 2, 10, 40
# Apart from each other, the columns' scores lie well within this.
_SPAN = 100.0


def _shifts(rows: Dataset) -> Floats:
    """(n, V) what puts a log ratio back on the scale of a logarithm, on which no part follows from the others."""
    shifts = np.zeros((len(rows.x), rows.x.shape[1] + rows.z.shape[1] + rows.adjust.shape[1]))
    if rows.centres is not None:
        shifts[:, : rows.x.shape[1]] = rows.centres[:, None] / np.array(rows.encoding.sds)
    return shifts


def _gaps(rows: Dataset) -> tuple[Ints, Floats]:
    return (
        (np.empty((0, 2), np.int64), np.empty(0))
        if rows.missing is None or rows.limits is None
        else (rows.missing, rows.limits)
    )


def _floors(training: Dataset) -> Floats:
    """(V,) where a true 0 lies in each column that is on its own scale."""
    encoding = training.encoding
    zeros = (
        -np.divide(encoding.means, encoding.sds)
        if encoding.transform == "none"
        else np.full(len(encoding.sds), -np.inf)
    )
    return np.append(zeros, [-v.low / (v.high - v.low) for v in (*encoding.covariates, *encoding.adjust)])


class Imputer:
    def __init__(self, training: Dataset) -> None:
        encoding, (gaps, limits), shifts = training.encoding, _gaps(training), _shifts(training)
        levels = np.array(
            [0] * len(encoding.predictors) + [len(v.levels) for v in (*encoding.covariates, *encoding.adjust)]
        )
        first = np.where(levels > 0, levels.cumsum() - levels, levels.sum() + (levels == 0).cumsum() - 1)
        self.slots, self.margins = Slots(first, levels), dict[int, Margin]()
        values, censored = training.inputs + shifts, np.full(shifts.shape, np.inf)
        censored[tuple(gaps.T)], values[tuple(gaps.T)] = limits + shifts[tuple(gaps.T)], np.nan
        for at, floor in zip(np.flatnonzero(levels == 0), _floors(training)[levels == 0], strict=True):
            seen, own = values[~np.isnan(values[:, at]), at], censored[censored[:, at] < np.inf, at]
            is_amount = seen.min() >= floor and (own[np.isfinite(own)] > floor).all()
            self.margins[int(at)] = Margin.learn(seen, own, floor if is_amount else -np.inf)
        self._learn_links(training, np.append(first[levels > 0], levels.sum()))

    def _learn_links(self, training: Dataset, starts: Ints) -> None:
        table, rng, count = self.scores(training), np.random.default_rng(0), int(starts[-1]) + len(self.margins)
        self.precision = csr_array((np.ones(count), (range(count),) * 2))
        self.linear: Floats = np.zeros(count)
        fill = Imputation(self, training)
        state, order = fill.cells.start(), hubs_first(table[:, starts[-1] :])
        for _ in range(_ROUNDS if len(state) else 1):
            table[fill.cells.rows, fill.cells.slots] = fill.cells.entries(state)
            self.precision, self.linear = learn_links(table, starts, order)
            fill = Imputation(self, training)
            for _ in range(_SWEEPS_A_ROUND):
                state = fill.cells.sweep(state, rng)

    def scores(self, rows: Dataset) -> Floats:
        """(n, slots), with 0 in those of a gap."""
        (first, levels), values = self.slots, rows.inputs + _shifts(rows)
        table, seen = np.zeros((len(values), levels.sum() + len(self.margins))), np.ones(values.shape, np.bool_)
        seen[tuple(_gaps(rows)[0].T)] = False
        for at, own in enumerate(seen.T):
            if levels[at]:
                table[own, first[at] + values[own, at].astype(np.int64)] = 1.0
            else:
                table[own, first[at]] = self.margins[at].score(values[own, at])
        return table


class Imputation:
    """The gaps of some rows under a imputer. A state is as in `Gaps`, and values are coded as in `Dataset`."""

    def __init__(self, imputer: Imputer, rows: Dataset) -> None:
        self.rows, (self.missing, limits) = rows, _gaps(rows)
        self._shift, bounds = _shifts(rows)[tuple(self.missing.T)], np.full(len(limits), np.inf)
        self._limits, self._tails = np.where(np.isfinite(limits), limits, np.inf), np.full((5, len(limits)), -np.inf)
        # Every column's edges lie in one array, each a span from the last, so that one search serves all the cells.
        edges: list[Floats] = [np.zeros(0)]
        values: list[Floats] = [np.zeros(1)]
        self._coded, by_column = (
            imputer.slots.levels[self.missing[:, 1]] > 0,
            np.argsort(self.missing[:, 1], kind="stable"),
        )
        columns, starts = np.unique(self.missing[by_column, 1], return_index=True)
        for at, own in zip(columns.tolist(), np.split(by_column, starts[1:]), strict=False):
            if margin := imputer.margins.get(at):
                low = limits[own] < np.inf
                bounds[own[low]] = margin.bound(limits[own[low]] + self._shift[own[low]])
                self._tails[0, own] = np.where(low, margin.tail_score, margin.edges[0])
                self._tails[1:, own] = [[margin.tail_score], [margin.tail_value], [margin.slope], [margin.floor]]
                edges.append(_SPAN * at + np.append(-_SPAN / 2, margin.edges[1:-1]))
                values.append(margin.values)
        self._edges, self._values = np.concatenate(edges), np.concatenate(values)
        self.cells = MissingScores(
            imputer.scores(rows), self.missing, bounds, imputer.slots, imputer.precision, imputer.linear
        )

    def values(self, state: Floats, cells: Ints | slice = slice(None)) -> Floats:
        """state: (…, cells). Above the tail, a number is one that its column has."""
        place = _SPAN * self.missing[cells, 1] + np.clip(state, -_SPAN / 3, _SPAN / 3)
        values, (edge, score, start, slope, floor) = (
            self._values[np.searchsorted(self._edges, place)],
            self._tails[:, cells],
        )
        low = np.nonzero(state < edge)
        values[low] = np.maximum(start[low[-1]] + slope[low[-1]] * (state[low] - score[low[-1]]), floor[low[-1]])
        return np.where(self._coded[cells], state, np.minimum(values - self._shift[cells], self._limits[cells]))

    def settled(self, rng: np.random.Generator) -> Floats:
        """A state that has forgotten its start."""
        state = self.cells.start()
        for _ in range(_SETTLING):
            state = self.cells.sweep(state, rng)
        return state

    @cached_property
    def best_guess(self) -> Dataset:
        """The rows with each number at its mean score, and each level at its most probable."""
        rng = np.random.default_rng(0)
        state, total, votes = self.settled(rng), np.zeros(len(self.missing)), []
        for _ in range(_AVERAGED):
            state = self.cells.sweep(state, rng)
            total += state / _AVERAGED
            votes.append(state[self._coded].astype(np.int64))
        total[self._coded] = [np.bincount(own).argmax() for own in np.array(votes).T]
        return self.rows.with_imputed(self.values(total))

    def one_draw(self) -> Dataset:
        """The rows as complete data, with the spread that best guesses lack."""
        drawn = self.rows.with_imputed(self.values(self.settled(np.random.default_rng(1))))
        return replace(drawn, missing=None, limits=None, centres=None)
