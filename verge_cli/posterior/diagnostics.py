"""The evidence on convergence as a table, and what to do when it fails."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from verge_cli.common.wording import counted
from verge_cli.errors import Note
from verge_cli.posterior.convergence import SCALARS, Assessment, scalar_series
from verge_cli.posterior.mixing import MIN_DRAWS, bulk_ess, rhat
from verge_cli.sampler.draws import Draws
from verge_cli.storage.record import ChainRecord

COLUMNS = ("quantity", "measure", "value", "limit", "passed", "item")
MAX_APPROXIMATION_ERROR = 0.1
# Past this many times the present draws, the chains more likely disagree than mix slowly.
_HOPELESS = 30

Row = tuple[str, str, float, float, bool | None, str | None]


def _fact(quantity: str, measure: str, value: float, item: str | None = None) -> Row:
    return quantity, measure, float(value), math.nan, None, item


def _other_scalars(chains: Sequence[Draws]) -> Iterator[Row]:
    if not (usable := [chain for chain in chains if len(chain) >= MIN_DRAWS]):
        return
    for quantity, field in SCALARS.items():
        if field in usable[0] and np.ptp(series := scalar_series(usable, field)) == 0:
            yield quantity, "constant", float(series[0, 0]), math.nan, True, None
    if np.ptp(series := scalar_series(usable, "group_variance")):
        yield _fact("group variance", "rhat", rhat(series))
        yield _fact("group variance", "ess", bulk_ess(series))


def _agreement(records: Sequence[ChainRecord]) -> Iterator[Row]:
    """The correlation of the predictors' PPIs for the two chains that agree least."""
    count = records[0].dataset.x.shape[1]
    # Counts correlate as probabilities do.
    by_chain = [(record.index, np.bincount(record.draws.term, minlength=count + 1)[:-1]) for record in records]
    pairs = itertools.combinations([(index, counts) for index, counts in by_chain if count and np.ptp(counts)], 2)
    if found := [(np.corrcoef(first, second)[0, 1], f"chains {i} and {j}") for (i, first), (j, second) in pairs]:
        yield _fact("predictor PPI", "correlation", *min(found))


def _acceptance(records: Sequence[ChainRecord]) -> Iterator[Row]:
    for move in dict.fromkeys(move for record in records for move in record.acceptance):
        accepted, proposed = np.sum([record.acceptance.get(move, (0, 0)) for record in records], axis=0)
        if proposed:
            yield _fact("move", "acceptance", accepted / proposed, move)


def rows(records: Sequence[ChainRecord], assessment: Assessment) -> list[tuple[Any, ...]]:
    """Return the rows of the table of diagnostics, with the fields in `COLUMNS`.

    The conditions of convergence come first, and then figures that help to interpret them.
    """
    table: list[Row] = [(c.quantity, c.measure, c.value, c.limit, c.passed, c.item or None) for c in assessment.checks]
    table += [*_other_scalars([record.draws for record in records]), *_agreement(records), *_acceptance(records)]
    return table + [_fact("chain", "draws", len(record.draws), str(record.index)) for record in records]


def partial_note(records: Sequence[ChainRecord]) -> Note | None:
    """Return a warning if any of the run's chains is absent, unfinished or without draws, or else None."""
    expected = max(record.spec.mcmc.chains for record in records)
    reasons = [f"only {len(records)} of the run's {expected} chains given"] * (len(records) < expected)
    if unfinished := sum(not record.finished for record in records):
        reasons.append(f"{unfinished} of {len(records)} chains unfinished (still running, or interrupted)")
    if empty := sum(not len(record.draws) for record in records):
        reasons.append(f"{empty} with no draws yet")
    return Note(f"The draws are partial: {'; '.join(reasons)}.", warning=True) if reasons else None


def approximation_note(records: Sequence[ChainRecord]) -> Note | None:
    """Return a warning if an earlier release sampled any draw with a kernel that was too coarse, or else None."""
    bounds = [record.draws.approximation_error for record in records if "approximation_error" in record.draws]
    if not (missed := sum(np.count_nonzero(bound > MAX_APPROXIMATION_ERROR) for bound in bounds)):
        return None
    text = f"The release that sampled this run missed its error bound of {MAX_APPROXIMATION_ERROR} on the kernels"
    return Note(
        f"{text} in {counted(int(missed), 'draw')}. Fit it again with this one, which refines them as needed.",
        warning=True,
    )


def remedy(records: Sequence[ChainRecord], assessment: Assessment) -> str:
    """Return advice, as text for the user, on what to do about a run that has not converged."""
    if not all(record.finished for record in records):
        return "Let the fit finish, or continue it with `verge fit CONFIG --resume`."
    mcmc = records[0].spec.mcmc
    if len(records) < mcmc.chains:
        return "Give all of the run's chains, or run the missing ones with `verge fit CONFIG --resume`."
    if mcmc.draws == "auto":
        extend = "Go on with `verge fit CONFIG --resume` or `verge submit`, raising mcmc.max_minutes if time ran out."
    else:
        extend = "Run `verge fit CONFIG --resume --set mcmc.draws=auto` to sample until it converges."
    if assessment.shortfall > _HOPELESS and min(len(record.draws) for record in records) >= 1000:
        return f"The chains may be in different modes: compare their traces with `verge plot`. {extend}"
    if assessment.shortfall > _HOPELESS:
        return f"It needs many more draws. {extend}"
    return f"It needs roughly {math.ceil(assessment.shortfall)} times as many draws. {extend}"
