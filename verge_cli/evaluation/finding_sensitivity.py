"""How one fit's findings, and its treatment's effects, fare in fits under other priors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from verge_cli.common.arrays import Bools, Floats
from verge_cli.model.groups import Group
from verge_cli.posterior.drawn.whole import Effect
from verge_cli.posterior.findings.votes import probabilities
from verge_cli.posterior.run import Run
from verge_cli.posterior.treatment import comparisons

# A treatment's effect is clear if one sign has this probability, so that its 95% interval leaves out 0.
_CLEAR = 0.975


class Fate(NamedTuple):
    """Some effects in one fit, with an entry for each in every array.

    probability: a finding's, or that of the more likely sign of a treatment's effect. effect: the posterior mean.
    is_found: whether a finding of this fit shares a member with it, or whether the treatment's effect is clear.
    findings: the number of this fit's own findings.
    """

    probability: Floats
    effect: Floats
    is_found: Bools
    findings: int


def claims(run: Run, fdr: float | None) -> list[Effect]:
    """Return the effects to follow across the fits: the treatment's against its reference, and then the findings."""
    treatment = comparisons(run.problem) if run.dataset.encoding.treatment else []
    return [*treatment, *(finding.effect for finding in run.found(fdr))]


def fate(run: Run, effects: Sequence[Effect], fdr: float | None) -> Fate:
    """Return what a fit says of effects that `claims` gave for another fit to the same data."""
    found, rows = run.found(fdr), []
    members = {j for finding in found for j in finding.effect.terms.tolist()}
    for effect in effects:
        draws = run.whole.average(effect)
        if effect.is_treatment:
            probability = max((draws > 0).mean(), (draws < 0).mean())
            rows.append((probability, draws.mean(), probability >= _CLEAR))
        else:
            (probability,) = probabilities(run.whole.inclusion, [Group(effect.terms, np.sign(effect.weights))])
            rows.append((probability, draws.mean(), not members.isdisjoint(effect.terms.tolist())))
    probability, mean, is_found = np.reshape(rows, (-1, 3)).T
    return Fate(probability, mean, is_found > 0, len(found))


def fate_table(effects: Sequence[Effect], fates: Sequence[Fate]) -> pd.DataFrame:
    """Return a row for each effect, given its fate in every fit, the config's first.

    The columns are finding; probability and effect under the config, each with its least and greatest value in any fit;
    frequency, the share of the fits that find it; and holds, whether all do.
    """
    columns: dict[str, object] = {"finding": [effect.name for effect in effects]}
    for name in ("probability", "effect"):
        values = np.array([getattr(one, name) for one in fates])
        columns |= {name: values[0], f"min_{name}": values.min(axis=0), f"max_{name}": values.max(axis=0)}
    found = np.array([one.is_found for one in fates])
    return pd.DataFrame(columns | {"frequency": found.mean(axis=0), "holds": found.all(axis=0)})
