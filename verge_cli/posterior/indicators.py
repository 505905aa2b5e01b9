"""Inclusion probabilities and their Monte Carlo standard errors, from lists of what each draw included.

Every probability is a ratio: the draws that include an item, over the draws in which it could be included. Both are
counted in short batches, so the work grows with what was included and not with the number of items times draws.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.posterior.mixing import lag_products
from verge_cli.sampler.draws import Draws

_BATCHES = 128
_ITEMS_AT_ONCE = 1024
# With fewer draws than this, a series says too little about its own error.
_FEW_DRAWS = 30


class Estimate(NamedTuple):
    """Posterior probabilities with their Monte Carlo standard errors, in arrays of one shape."""

    probability: Floats
    error: Floats


def ratio_error(hits: Floats, trials: Floats) -> Floats:
    """Return the standard error of hits.sum() / trials.sum() for each item. Both are (items, chains, batches).

    The residuals' autocovariances are summed over Geyer's initial monotone sequence. They are taken about the mean of
    all chains, so a chain that disagrees stays correlated at every lag, and the error then reflects the variation
    between chains. `trials` may have one row that serves all items.
    """
    total = trials.sum(axis=(1, 2))
    residuals = hits - (hits.sum(axis=(1, 2)) / total)[:, None, None] * trials
    products, exposure = lag_products(residuals).sum(axis=1), lag_products(trials).sum(axis=1)
    pairs = np.maximum(np.minimum.accumulate(products[:, ::2] + products[:, 1::2], axis=1), 0)
    # The floor keeps a series that alternates from claiming to have no error.
    variance = np.maximum(2 * pairs.sum(axis=1) - products[:, 0], products[:, 0] / 4)
    # Estimating the mean takes away this share of the variance, as n - 1 allows for in independent draws.
    lost = (2 * ((exposure[:, ::2] + exposure[:, 1::2]) * (pairs > 0)).sum(axis=1) - exposure[:, 0]) / total**2
    return np.sqrt(variance / (1 - np.clip(lost, 0, 0.75))) / total


class Batches:
    """The chains' draws in batches of one width. A shorter chain ends in empty batches."""

    def __init__(self, chains: Sequence[Draws]) -> None:
        self.chains = chains
        longest = max(len(chain) for chain in chains)
        self.width = -(-longest // _BATCHES)
        self.count = 2 * -(-longest // (2 * self.width))
        sizes = [np.bincount(np.arange(len(chain)) // self.width, minlength=self.count) for chain in chains]
        self.sizes = np.array(sizes, dtype=np.float64)[None]

    def of_entries(self, counts: Ints) -> Ints:
        """Return the batch of each entry in a list that holds `counts[d]` entries for draw d."""
        return np.repeat((np.arange(len(counts)) // self.width).astype(np.uint8), counts)

    def totals(self, values: Floats) -> Floats:
        """Return each batch's sums of values (draws of all chains, items), shape (items, chains, batches)."""
        ends = np.cumsum(self.sizes, dtype=np.int64)
        running = np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])
        return np.diff(running[ends], axis=0, prepend=0).T.reshape(-1, *self.sizes.shape[1:])

    def count_items(self, entries: Sequence[tuple[Ints, Ints]], wanted: Ints, items: int) -> Floats:
        """Return how often each wanted item occurs in each batch, shape (wanted, chains, batches).

        entries: for each chain, the items that its draws list and the batch of each. items: how many items there are.
        """
        row = np.full(items, -1, dtype=np.int32)
        row[wanted] = np.arange(len(wanted))
        counts = np.empty((len(wanted), len(entries), self.count), dtype=np.float32)
        for chain, (item, batch) in enumerate(entries):
            rows = row[item]
            cells = rows[rows >= 0].astype(np.int64) * self.count + batch[rows >= 0]
            counts[:, chain] = np.bincount(cells, minlength=len(wanted) * self.count).reshape(-1, self.count)
        return counts


def _errors(hits: Floats, trials: Floats) -> Floats:
    errors = np.zeros(len(hits))
    for start in range(0, len(hits), _ITEMS_AT_ONCE):
        part = slice(start, start + _ITEMS_AT_ONCE)
        errors[part] = ratio_error(hits[part].astype(np.float64), trials[part] if len(trials) > 1 else trials)
    return errors


def _estimate(batches: Batches, entries: Sequence[tuple[Ints, Ints]], items: int, decided: float) -> Estimate:
    probability = sum(np.bincount(item, minlength=items) for item, _ in entries) / batches.sizes.sum()
    undecided = np.flatnonzero((probability > decided) & (probability < 1 - decided))
    error = np.zeros(items)
    error[undecided] = _errors(batches.count_items(entries, undecided, items), batches.sizes)
    return Estimate(probability, error)


def term_estimates(chains: Sequence[Draws], predictors: int, decided: float = 0.0) -> Estimate:
    """Return each term's inclusion probability and its standard error, both of shape (P + 1,).

    To save time, the error is left at 0 for a probability within `decided` of 0 or 1.
    """
    batches = Batches(chains)
    entries = [(chain.term, batches.of_entries(chain.term_count)) for chain in chains]
    return _estimate(batches, entries, predictors + 1, decided)


def edge_codes(chains: Sequence[Draws]) -> Ints:
    """Return the sorted codes i * P + j of the edges that some draw includes.

    Only these are estimated, because an array of floats for every pair would be too large.
    """
    seen = np.zeros(1 + max(int(chain.edge.max(initial=0)) for chain in chains), dtype=np.bool_)
    for chain in chains:
        seen[chain.edge] = True
    return np.flatnonzero(seen)


def edge_estimates(chains: Sequence[Draws], codes: Ints, decided: float = 0.0) -> Estimate:
    """Return the inclusion probability and standard error of each edge in `codes`, which `edge_codes` gives.

    `decided` is as in `term_estimates`.
    """
    batches = Batches(chains)
    entries = [(np.searchsorted(codes, chain.edge), batches.of_entries(chain.edge_count)) for chain in chains]
    return _estimate(batches, entries, len(codes), decided)


def covariate_estimates(chains: Sequence[Draws], predictors: int, terms: Ints) -> Estimate:
    """Return the probability that each entry of θ is above 0 given its term's inclusion, and its standard error.

    Both have shape (terms, len(θ)). Each of `terms` must be in at least one draw.
    """
    batches = Batches(chains)
    entries = [(chain.term, batches.of_entries(chain.term_count)) for chain in chains]
    trials = batches.count_items(entries, terms, predictors + 1).astype(np.float64)
    included = trials.sum(axis=(1, 2))
    probability, error = np.zeros((2, len(terms), chains[0].theta.shape[1]))
    for k in range(probability.shape[1]):
        masks = [chain.theta[:, k] > 0 for chain in chains]
        modified = [(term[mask], batch[mask]) for (term, batch), mask in zip(entries, masks, strict=True)]
        hits = batches.count_items(modified, terms, predictors + 1)
        probability[:, k] = hits.sum(axis=(1, 2), dtype=np.float64) / included
        varies = (probability[:, k] > 0) & (probability[:, k] < 1)
        error[varies, k] = _errors(hits[varies], trials[varies])
    least = np.where(included < _FEW_DRAWS, 0.5 / np.sqrt(included), 0.0)
    return Estimate(probability, np.maximum(error, least[:, None]))
