"""Warnings, before and after a fit, about what the data cannot identify or identify only through a few rows."""

from collections.abc import Iterator

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.common.wording import counted, listed, quoted
from verge_cli.errors import Note
from verge_cli.model.levels import FEWEST_IN_LEVEL
from verge_cli.model.problem import Problem

_FEWEST_VALUES, _FEWEST_SUBJECTS, _FEWEST_EVENTS = 5, 10, 10
_UNBOUNDED = (
    "The data then set no upper limit on the size of an effect, so its estimate and interval rest on the prior."
)


def _upper_fence(values: Floats) -> float:
    """Return the bound above which a further value would count as far from these.

    It lies about twice their range above symmetric values, and further above values with a long upper tail.
    """
    below = values.mean() - values.min()
    reach = np.ptp(values) + below
    return float(values.max() + reach * ((reach / below) ** 0.75 - 1))


def _apart(values: Floats) -> Ints:
    """The few rows, if any, that lie far from all the others."""
    order = np.argsort(-np.abs(values - np.median(values)), kind="stable")
    for count in range(min(max(len(values) // 20, 1), 10), 0, -1):
        far, rest = values[order[:count]], values[order[count:]]
        if len(np.unique(rest)) >= _FEWEST_VALUES and ((far > _upper_fence(rest)) | (-far > _upper_fence(-rest))).all():
            return np.sort(order[:count])
    return order[:0]


def _far_responses(problem: Problem) -> Iterator[str]:
    dataset, y = problem.dataset, problem.dataset.response.y
    if problem.family.own_noise or not len(far := _apart(problem.latent.value)):
        return
    rest, rows = np.delete(y, far), [f"{y[row]:.6g} in sample {dataset.ids[row]}" for row in far]
    robust = "The model will give it little weight." if len(far) == 1 else "The model will give them little weight."
    normal = "Under normal noise, a predictor can be selected just for this. Robust noise would allow for it."
    yield (
        f"{quoted(dataset.encoding.response)} is {listed(rows, show=str)}, far from all the others "
        f"({rest.min():.6g} to {rest.max():.6g}). Check for a mistyped value. "
        + (robust if problem.spec.model.noise == "robust" else normal)
    )


def _constant_predictors(problem: Problem) -> Iterator[str]:
    encoding, places = problem.dataset.encoding, []
    for k, constant in problem.constant_within.items():
        variable = encoding.covariates[k]
        large = np.bincount(problem.dataset.z[:, k].astype(np.int64), minlength=constant.shape[1]) >= FEWEST_IN_LEVEL
        for code in np.flatnonzero(large & constant.any(axis=0)):
            names = [encoding.predictors[j] for j in np.flatnonzero(constant[:, code])]
            verb = "is" if len(names) == 1 else "are"
            places.append(f"{listed(names, 3)} {verb} constant where {variable.name} is {variable.levels[code]}")
    if places:
        yield (
            f"{listed(places, 3, show=str, separator='; ')}. The effect of a predictor is not estimable where it is "
            "constant: what is reported comes from the other samples."
        )


def _signs(problem: Problem) -> Floats | None:
    """Return the sign of each row's latent response if nothing else is observed of it, or else None."""
    return problem.latent.side if problem.latent.side.all() else None


def _separating(problem: Problem) -> Iterator[str]:
    """Single variables that tell the two outcomes apart without error, and levels that have only one outcome."""
    if (signs := _signs(problem)) is None:
        return
    dataset, encoding, up = problem.dataset, problem.dataset.encoding, signs > 0
    variables = list(zip((*encoding.covariates, *encoding.adjust), (*dataset.z.T, *dataset.adjust.T), strict=True))
    numeric = [
        *zip(encoding.predictors, dataset.x.T, strict=True),
        *((v.name, z) for v, z in variables if not v.levels),
    ]
    found = [quoted(name) for name, x in numeric if x[up].min() > x[~up].max() or x[up].max() < x[~up].min()]
    for variable, codes in variables:
        for code, level in enumerate(() if variable.is_group else variable.levels):
            if len(own := up[codes == code]) >= FEWEST_IN_LEVEL and own.min() == own.max():
                found.append(f"{quoted(variable.name)} being {level}")
    if found:
        shared = " Nor can they say which of these matters, so none may be selected." * (len(found) > 1)
        cause = listed(found, show=str)
        yield f"Separation: {encoding.response} is decided without error by {cause}. {_UNBOUNDED}{shared}"


def _few_subjects(problem: Problem) -> Iterator[str]:
    encoding = problem.dataset.encoding
    if encoding.group and not problem.is_matched and len(encoding.groups) < _FEWEST_SUBJECTS:
        graph = " The graph counts each subject once, so it will miss most edges." * (
            problem.spec.model.graph == "learn" and problem.spec.has_precision_graph
        )
        yield (
            f"There are only {counted(len(encoding.groups), 'subject')}, so how subjects differ rests on the "
            f"prior, and can hide a covariate's effect.{graph} To describe just these subjects, make "
            f"{quoted(encoding.group)} an adjustment variable in place of the group. If its rows are different people, "
            "as in a centre, list their ID after it in data.group."
        )


def _between_groups(problem: Problem) -> Iterator[str]:
    encoding = problem.dataset.encoding
    for name, (predictors, least) in problem.confounded.items():
        yield (
            f"{quoted(encoding.response)} follows {listed([encoding.predictors[j] for j in predictors])} more steeply "
            f"between the groups of {quoted(name)} than within them, as when the groups differ in something else. The "
            "differences between them are therefore attributed to their random intercepts, whose standard deviation is "
            f"kept above {least**0.5:.3g}."
        )


def _matched_away(problem: Problem) -> Iterator[str]:
    if not problem.is_matched:
        return
    dataset, cases = problem.dataset, np.bincount(problem.group, problem.response.y)
    if idle := int(((cases == 0) | (cases == np.bincount(problem.group))).sum()):
        yield f"Nothing is learned from {counted(idle, 'matched set')} without both a case and a control."
    constant = np.abs(problem.as_compared(dataset.adjust.T)).max(axis=1) < 1e-9
    if names := [one.name for one, flat in zip(dataset.encoding.adjust, constant, strict=True) if flat]:
        yield f"The data say nothing of the effect of {listed(names)}, which never differs within a matched set."


def _few_events(problem: Problem) -> Iterator[str]:
    for kind, rows in problem.family.strata(problem.dataset.response).items():
        if (count := int(rows.sum())) < _FEWEST_EVENTS:
            yield f"The data have only {counted(count, 'sample')} with {kind}, so even a strong effect can be missed."


def data_warnings(problem: Problem) -> list[Note]:
    """Return the warnings that need no draws.

    They are about extreme responses, predictors that are constant within a level, separation by a single variable, too
    few subjects or events, what matching has removed, and groups that confound a predictor.
    """
    finders = (
        _far_responses,
        _constant_predictors,
        _separating,
        _few_subjects,
        _matched_away,
        _few_events,
        _between_groups,
    )
    return [Note(text, True) for find in finders for text in find(problem)]


def joint_separation(problem: Problem, terms: Ints) -> list[Note]:
    """Return a warning if a linear combination of these predictors separates a binary response, or else no note.

    A linear programme looks for a combination that puts no row on the wrong side. That is separation, complete or
    quasi-complete (Albert and Anderson, 1984).
    """
    if (signs := _signs(problem)) is None or not len(terms):
        return []
    from scipy.optimize import linprog

    rows = (problem.x[[*terms, -1]] * signs).T
    best = linprog(-rows.sum(axis=0), A_ub=-rows, b_ub=np.zeros(len(rows)), bounds=(-1, 1))
    if not best.success or (rows @ best.x).max() < 1e-4:
        return []
    names = [problem.dataset.encoding.predictors[j] for j in terms[np.abs(best.x[:-1]) > 1e-6]]
    together = " together" * (len(names) > 1)
    text = f"Separation: a threshold on {listed(names)}{together} classifies every sample correctly. {_UNBOUNDED}"
    return [Note(text, warning=True)]
