"""The gaps of one table, and their distribution given all its other cells."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import log_ndtr, ndtri_exp

from verge_cli.common.arrays import Bools, Floats, Ints


class Slots(NamedTuple):
    """Where each variable lies in a row of scores: one slot for a number, and an indicator for each level.

    first: (V,) its first slot. levels: (V,) 0 for a number.
    """

    first: Ints
    levels: Ints


class MissingScores:
    """M gaps. Their state is (M,): a number's normal score, or a level's code.

    table: (n, slots) with 0 in the gaps' slots. gaps: (M, 2) their rows and variables, in order. bounds: (M,) the
    largest score of each. precision, linear: as `learn_links` gives them.
    """

    def __init__(
        self, table: Floats, gaps: Ints, bounds: Floats, slots: Slots, precision: csr_array, linear: Floats
    ) -> None:
        self._bounds, self._levels = bounds, slots.levels[gaps[:, 1]]
        # An entry is one slot of one gap.
        widths = np.maximum(self._levels, 1)
        self._first, owner = widths.cumsum() - widths, np.arange(len(gaps)).repeat(widths)
        self.rows = gaps[owner, 0]
        self.slots = slots.first[gaps[owner, 1]] + np.arange(len(owner)) - self._first[owner]
        entry_at = np.full(table.shape, -1, np.int32)
        entry_at[self.rows, self.slots] = np.arange(len(owner))
        links = precision[self.slots].tocoo()
        places = self.rows[links.row], links.col
        self._pull = linear[self.slots] - np.bincount(links.row, links.data * table[places], len(owner))
        self._precision, other = precision.diagonal()[self.slots], entry_at[places]
        between = (other >= 0) & (owner[other] != owner[links.row])
        self._links = csr_array((links.data[between], (links.row[between], other[between])), shape=(len(owner),) * 2)
        # Gaps in different rows are independent, so a turn takes one of each row's.
        rank = np.arange(len(gaps)) - np.searchsorted(gaps[:, 0], gaps[:, 0])
        turns = (np.flatnonzero(rank == turn) for turn in range(rank.max(initial=-1) + 1))
        self._turns = [
            (cells, own := np.flatnonzero(rank[owner] == rank[cells[0]]), self._links[own]) for cells in turns
        ]

    def start(self) -> Floats:
        return np.minimum(self._bounds - 0.5, 0.0)

    def entries(self, state: Floats) -> Floats:
        """What the state puts in the table at (`rows`, `slots`)."""
        entries, coded = np.zeros(len(self.rows)), self._levels > 0
        entries[self._first + np.where(coded, state, 0).astype(np.int64)] = np.where(coded, 1.0, state)
        return entries

    def _draw(self, cells: Ints, pull: Floats, tries: int, rng: np.random.Generator) -> Floats:
        """(tries, cells). pull: for every entry, though only these cells' are read."""
        first, levels, bounds = self._first[cells], self._levels[cells], self._bounds[cells]
        deviation = np.where(levels, 1.0, self._precision[first]) ** -0.5
        mean, drawn = pull[first] * deviation**2, rng.standard_normal((tries, len(cells)))
        if len(low := np.flatnonzero(bounds < np.inf)):
            below = log_ndtr((bounds[low] - mean[low]) / deviation[low])
            drawn[:, low] = ndtri_exp(below - rng.standard_exponential((tries, len(low))))
        drawn = mean + deviation * drawn
        if len(coded := np.flatnonzero(levels)):
            codes, last = np.arange(levels.max()), levels[coded, None] - 1
            entries = first[coded, None] + np.minimum(codes, last)
            log_weight = np.where(codes <= last, pull[entries] - self._precision[entries] / 2, -np.inf)
            drawn[:, coded] = (log_weight + rng.gumbel(size=(tries, *entries.shape))).argmax(axis=2)
        return drawn

    def offers(self, state: Floats, cells: Ints, tries: int, rng: np.random.Generator) -> Floats:
        """(tries, cells) independent draws of each of these cells, given all the others."""
        return self._draw(cells, self._pull - self._links @ self.entries(state), tries, rng)

    def sweep(self, state: Floats, rng: np.random.Generator, held: Bools | None = None) -> Floats:
        """The state after a Gibbs step on every cell that is not held."""
        state, entries, pull = state.copy(), self.entries(state), np.empty(len(self.rows))
        for cells, own, links in self._turns:
            pull[own] = self._pull[own] - links @ entries
            cells = cells if held is None else cells[~held[cells]]
            drawn, first, coded = self._draw(cells, pull, 1, rng)[0], self._first[cells], self._levels[cells] > 0
            entries[first + (state[cells] * coded).astype(np.int64)] = 0.0
            entries[first + (drawn * coded).astype(np.int64)], state[cells] = np.where(coded, 1.0, drawn), drawn
        return state
