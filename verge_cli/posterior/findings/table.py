"""The table of findings."""

from collections.abc import Sequence

import numpy as np

from verge_cli.posterior.drawn.whole import WholeDraws
from verge_cli.posterior.effect_tables import effect_columns
from verge_cli.posterior.findings.choice import Finding
from verge_cli.posterior.inclusion import Inclusion
from verge_cli.posterior.mixture import Band
from verge_cli.posterior.modifiers import Profile, profile
from verge_cli.posterior.selection_tables import Columns, term_names

_OPPOSITE = {"up": "down", "down": "up", "varies": "varies"}


def member_directions(one: Profile) -> list[str]:
    """Return the direction of each member: the group's, or its opposite for one that is negatively correlated."""
    return [one.direction if weight > 0 else _OPPOSITE[one.direction] for weight in one.effect.weights]


def columns(inclusion: Inclusion, whole: WholeDraws, findings: Sequence[Finding], interval: float) -> Columns:
    """Return the columns of `Run.findings`. `inclusion` has all the run's draws, from which the PPIs are taken."""
    problem, profiles = whole.problem, [profile(whole, finding.effect, interval) for finding in findings]
    sizes = np.array([len(one.effect.terms) for one in profiles], dtype=np.int64)
    members = np.array([j for one in profiles for j in one.effect.terms], dtype=np.int64)
    names = [variable.name for variable in problem.dataset.encoding.covariates]
    modifiers = ["; ".join(names[modifier.covariate] for modifier, _ in one.modifiers) or None for one in profiles]
    effects = effect_columns(problem, Band(*np.repeat(Band.join(one.average for one in profiles), sizes, axis=1)))
    return {
        "finding": np.repeat(np.array([one.effect.name for one in profiles], dtype=object), sizes),
        "predictor": term_names(inclusion)[members],
        "direction": np.array([word for one in profiles for word in member_directions(one)], dtype=object),
        "probability": np.repeat([finding.probability for finding in findings], sizes),
        **{name: effects.pop(name) for name in ("effect", "lower", "upper")},
        "ppi": inclusion.probability[members],
        **effects,
        "per": np.where(problem.two_valued[members], "difference", "sd").astype(object),
        "modifiers": np.repeat(np.array(modifiers, dtype=object), sizes),
        "curved": np.repeat(np.array([one.curved > 0 for one in profiles], dtype=np.bool_), sizes),
    }
