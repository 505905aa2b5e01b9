"""Gibbs sampling of a table's missing cells given all its other cells, on the scale of normal scores."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import log_ndtr, ndtri_exp

from verge_cli.common.arrays import Bools, Floats, Ints


class Slots(NamedTuple):
    """Where each of the V variables lies in a row of the table of scores, whose columns are called slots.

    A numeric variable has one slot, for its normal score. A categorical one has an indicator for each level.

    first: (V,) each variable's first slot.
    levels: (V,) its number of levels, or 0 if it is numeric.
    """

    first: Ints
    levels: Ints


def _moved_quantile(normals: Floats, log_factor: Floats) -> Floats:
    """Return the standard normals whose lower tails are exp(log_factor) times those of these, column by column."""
    moved, some = normals.copy(), log_factor != 0
    moved[..., some] = ndtri_exp(np.minimum(log_ndtr(normals[..., some]) + log_factor[some], -1e-300))
    return moved


class MissingScores:
    """The conditional distribution of a table's M missing or censored cells, given its observed ones.

    A state has shape (M,), and holds each numeric cell's normal score and each categorical cell's level code.

    table: (n, slots) the scores and indicators, with 0 in the slots of the missing cells.
    missing: (M, 2) each missing cell's row and variable, sorted by row.
    bounds: (M,) the largest score that each may have, which is inf unless it is censored.
    precision, linear: Q and h of the rows' joint distribution, as `learn_links` returns them.
    """

    def __init__(
        self, table: Floats, missing: Ints, bounds: Floats, slots: Slots, precision: csr_array, linear: Floats
    ) -> None:
        self._bounds, self._levels = bounds, slots.levels[missing[:, 1]]
        # An entry is one slot of one missing cell.
        widths = np.maximum(self._levels, 1)
        self._first, owner = widths.cumsum() - widths, np.arange(len(missing)).repeat(widths)
        self.rows = missing[owner, 0]
        self.slots = slots.first[missing[owner, 1]] + np.arange(len(owner)) - self._first[owner]
        entry_at = np.full(table.shape, -1, np.int32)
        entry_at[self.rows, self.slots] = np.arange(len(owner))
        links = precision[self.slots].tocoo()
        places = self.rows[links.row], links.col
        self._linear = linear[self.slots] - np.bincount(links.row, links.data * table[places], len(owner))
        self._precision, other = precision.diagonal()[self.slots], entry_at[places]
        between = (other >= 0) & (owner[other] != owner[links.row])
        self._links = csr_array((links.data[between], (links.row[between], other[between])), shape=(len(owner),) * 2)
        # Cells in different rows are independent, so each turn of a sweep updates one cell of every row at once.
        rank = np.arange(len(missing)) - np.searchsorted(missing[:, 0], missing[:, 0])
        turns = (np.flatnonzero(rank == turn) for turn in range(rank.max(initial=-1) + 1))
        self._turns = [
            (cells, own := np.flatnonzero(rank[owner] == rank[cells[0]]), self._links[own]) for cells in turns
        ]

    def start(self) -> Floats:
        """Return a starting state, shape (M,): 0, or half a unit below a censored cell's bound if that is lower."""
        return np.minimum(self._bounds - 0.5, 0.0)

    def entries(self, state: Floats) -> Floats:
        """Return the scores and indicators that a state puts in the table at the places (`rows`, `slots`)."""
        entries, coded = np.zeros(len(self.rows)), self._levels > 0
        entries[self._first + np.where(coded, state, 0).astype(np.int64)] = np.where(coded, 1.0, state)
        return entries

    def _moments(self, cells: Ints, linear: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each score's conditional mean and standard deviation, and the log of its mass below the bound.

        `linear` holds each entry's linear coefficient in its conditional log density. Only these cells' are read.
        """
        first = self._first[cells]
        deviation = np.where(self._levels[cells], 1.0, self._precision[first]) ** -0.5
        mean = linear[first] * deviation**2
        return mean, deviation, log_ndtr((self._bounds[cells] - mean) / deviation)

    def _draw(self, cells: Ints, linear: Floats, normals: Floats, rng: np.random.Generator) -> Floats:
        """Return draws of these cells from their full conditionals, shape (tries, cells).

        A score is normal, truncated at its bound, and has the same quantile as its standard normal in `normals`. A
        level is categorical, and is drawn afresh.
        """
        (mean, deviation, below), levels = self._moments(cells, linear), self._levels[cells]
        drawn = mean + deviation * _moved_quantile(normals, below)
        if len(coded := np.flatnonzero(levels)):
            codes, last = np.arange(levels.max()), levels[coded, None] - 1
            entries = self._first[cells[coded], None] + np.minimum(codes, last)
            log_weight = np.where(codes <= last, linear[entries] - self._precision[entries] / 2, -np.inf)
            drawn[:, coded] = (log_weight + rng.gumbel(size=(len(normals), *entries.shape))).argmax(axis=2)
        return drawn

    def offers(self, state: Floats, cells: Ints, tries: int, reach: Floats, rng: np.random.Generator) -> Floats:
        """Return draws of each of these cells given all the others, shape (tries, cells), exchangeable with its value.

        reach: for each cell, from 1 for independent draws to 0 for copies of its present score. One autoregressive step
        leads from the score to a centre, and another from that centre to each offer.
        """
        linear, kept = self._linear - self._links @ self.entries(state), np.sqrt(1 - reach**2)
        mean, deviation, below = self._moments(cells, linear)
        steps = reach * rng.standard_normal((tries + 1, len(cells)))
        centre = kept * _moved_quantile((state[cells] - mean) / deviation, -below) + steps[0]
        return self._draw(cells, linear, kept * centre + steps[1:], rng)

    def sweep(self, state: Floats, rng: np.random.Generator, held: Bools | None = None) -> Floats:
        """Return the state after one Gibbs sweep over the cells, except those for which the mask `held` is true."""
        state, entries, linear = state.copy(), self.entries(state), np.empty(len(self.rows))
        for cells, own, links in self._turns:
            linear[own] = self._linear[own] - links @ entries
            cells = cells if held is None else cells[~held[cells]]
            drawn = self._draw(cells, linear, rng.standard_normal((1, len(cells))), rng)[0]
            first, coded = self._first[cells], self._levels[cells] > 0
            entries[first + (state[cells] * coded).astype(np.int64)] = 0.0
            entries[first + (drawn * coded).astype(np.int64)], state[cells] = np.where(coded, 1.0, drawn), drawn
        return state
