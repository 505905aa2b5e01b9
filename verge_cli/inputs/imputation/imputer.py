"""The model of a row's inputs, learned from the training rows: a Gaussian copula with a sparse precision matrix.

It is fitted by stochastic EM with a fixed seed, and so is a function of the data alone. There are V = P + K + Q inputs:
the predictors, covariates and adjustment variables.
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
# The offset between columns when all their scores are searched in one array. Each column's range is far smaller.
_SPAN = 100.0


def _shifts(rows: Dataset) -> Floats:
    """Return what to add to each input to turn a centred log ratio back into a logarithm, shape (n, V).

    It is 0 without clr. The copula is fitted to logarithms, because among log ratios each follows from the others.
    """
    shifts = np.zeros((len(rows.x), rows.x.shape[1] + rows.z.shape[1] + rows.adjust.shape[1]))
    if rows.centres is not None:
        for part, centres in zip(rows.encoding.parts, np.atleast_2d(rows.centres.T), strict=True):
            shifts[:, part.columns] = centres[:, None] / np.array(part.encoding.sds)
    return shifts


def _missing_cells(rows: Dataset) -> tuple[Ints, Floats]:
    return (
        (np.empty((0, 2), np.int64), np.empty(0))
        if rows.missing is None or rows.limits is None
        else (rows.missing, rows.limits)
    )


def _floors(training: Dataset) -> Floats:
    """Return the coded value of a true 0 in each column, shape (V,), or -inf for a predictor on a log scale."""
    encoding = training.encoding
    zeros = -np.divide(encoding.means, encoding.sds)
    for part in (part for part in encoding.parts if part.encoding.is_logged):
        zeros[part.columns] = -np.inf
    return np.append(zeros, [-v.low / (v.high - v.low) for v in (*encoding.covariates, *encoding.adjust)])


class Imputer:
    """The Gaussian copula of the inputs, which is fitted to the training rows when it is constructed.

    slots: where each variable lies in a row of scores.
    margins: each numeric variable's marginal distribution, by its column in `Dataset.inputs`.
    precision, linear: Q and h of a row's joint distribution, as `learn_links` returns them.
    """

    def __init__(self, training: Dataset) -> None:
        encoding, (missing, limits), shifts = training.encoding, _missing_cells(training), _shifts(training)
        levels = np.array(
            [0] * len(encoding.predictors) + [len(v.levels) for v in (*encoding.covariates, *encoding.adjust)]
        )
        first = np.where(levels > 0, levels.cumsum() - levels, levels.sum() + (levels == 0).cumsum() - 1)
        self.slots, self.margins = Slots(first, levels), dict[int, Margin]()
        values, censored = training.inputs + shifts, np.full(shifts.shape, np.inf)
        censored[tuple(missing.T)], values[tuple(missing.T)] = limits + shifts[tuple(missing.T)], np.nan
        for at, floor in zip(np.flatnonzero(levels == 0), _floors(training)[levels == 0], strict=True):
            seen, own = values[~np.isnan(values[:, at]), at], censored[censored[:, at] < np.inf, at]
            is_amount = seen.min() >= floor and (own[np.isfinite(own)] > floor).all()
            self.margins[int(at)] = Margin.learn(seen, own, floor if is_amount else -np.inf)
        self._learn_links(training, np.append(first[levels > 0], levels.sum()))

    def _learn_links(self, training: Dataset, starts: Ints) -> None:
        table, rng, count = self.scores(training), np.random.default_rng(0), int(starts[-1]) + len(self.margins)
        self.precision = csr_array((np.ones(count), (range(count),) * 2))
        self.linear: Floats = np.zeros(count)
        imputation = Imputation(self, training)
        state, order = imputation.cells.start(), hubs_first(table[:, starts[-1] :])
        for _ in range(_ROUNDS if len(state) else 1):
            table[imputation.cells.rows, imputation.cells.slots] = imputation.cells.entries(state)
            self.precision, self.linear = learn_links(table, starts, order)
            imputation = Imputation(self, training)
            for _ in range(_SWEEPS_A_ROUND):
                state = imputation.cells.sweep(state, rng)

    def scores(self, rows: Dataset) -> Floats:
        """Return the rows' normal scores and level indicators, shape (n, slots), with 0 for a missing cell."""
        (first, levels), values = self.slots, rows.inputs + _shifts(rows)
        table, seen = np.zeros((len(values), levels.sum() + len(self.margins))), np.ones(values.shape, np.bool_)
        seen[tuple(_missing_cells(rows)[0].T)] = False
        for at, own in enumerate(seen.T):
            if levels[at]:
                known = own & (values[:, at] >= 0)
                table[known, first[at] + values[known, at].astype(np.int64)] = 1.0
            else:
                table[own, first[at]] = self.margins[at].score(values[own, at])
        return table


class Imputation:
    """The M missing and censored cells of some rows, and their distribution under a fitted `Imputer`.

    A state is as in `MissingScores`, and the attribute `cells` samples it. Values are coded as in `Dataset`.
    """

    def __init__(self, imputer: Imputer, rows: Dataset) -> None:
        self.rows, (self.missing, limits) = rows, _missing_cells(rows)
        self._shift, bounds = _shifts(rows)[tuple(self.missing.T)], np.full(len(limits), np.inf)
        self._limits, self._tails = np.where(np.isfinite(limits), limits, np.inf), np.full((5, len(limits)), -np.inf)
        # All columns' edges are put in one array, each offset by _SPAN from the last, so one search serves every cell.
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
        """Return the values that a state stands for, in the same shape as the state, (…, cells).

        `cells` says which of the M cells the state is of. A number is one of its column's observed values, unless it
        falls in the lower tail that censored values follow.
        """
        place = _SPAN * self.missing[cells, 1] + np.clip(state, -_SPAN / 3, _SPAN / 3)
        values, (edge, score, start, slope, floor) = (
            self._values[np.searchsorted(self._edges, place)],
            self._tails[:, cells],
        )
        low = np.nonzero(state < edge)
        values[low] = np.maximum(start[low[-1]] + slope[low[-1]] * (state[low] - score[low[-1]]), floor[low[-1]])
        return np.where(self._coded[cells], state, np.minimum(values - self._shift[cells], self._limits[cells]))

    def settled(self, rng: np.random.Generator) -> Floats:
        """Return a state, shape (M,), after enough Gibbs sweeps to forget its starting values."""
        state = self.cells.start()
        for _ in range(_SETTLING):
            state = self.cells.sweep(state, rng)
        return state

    @cached_property
    def best_guess(self) -> Dataset:
        """Return the rows imputed once: each number at its mean normal score, and each level at its most probable.

        Both are estimated from Gibbs sweeps with a fixed seed.
        """
        rng = np.random.default_rng(0)
        state, total, votes = self.settled(rng), np.zeros(len(self.missing)), []
        for _ in range(_AVERAGED):
            state = self.cells.sweep(state, rng)
            total += state / _AVERAGED
            votes.append(state[self._coded].astype(np.int64))
        total[self._coded] = [np.bincount(own).argmax() for own in np.array(votes).T]
        return self.rows.with_imputed(self.values(total))

    def one_draw(self) -> Dataset:
        """Return the rows as complete data, imputed by one random draw with a fixed seed.

        Unlike `best_guess`, a draw does not understate the variance of the imputed values.
        """
        drawn = self.rows.with_imputed(self.values(self.settled(np.random.default_rng(1))))
        return replace(drawn, missing=None, limits=None, centres=None)
