"""Sentences for the summary and the report on what else the model found, such as outliers or heteroscedasticity."""

from collections.abc import Iterator

import numpy as np

from verge_cli.common.wording import counted, listed
from verge_cli.model.noise.robust import RobustNoise
from verge_cli.posterior.mixture import tails
from verge_cli.posterior.run import Run
from verge_cli.reporting.privacy import WITHHELD

# A feature of the model is reported once its posterior probability reaches this. Its prior one is at most a half.
_CLEAR = 0.9
_MOST_NAMED = 6


def _outliers(run: Run) -> Iterator[str]:
    probability = np.bincount(run.draws.outlying) / len(run.draws)
    if len(rows := np.flatnonzero(probability >= 0.5)):
        ids = [run.dataset.ids[row] for row in rows[np.argsort(-probability[rows], kind="stable")]]
        yield counted(len(ids), "outlying sample") + f" ({listed(ids, _MOST_NAMED, show=str)})" * (WITHHELD not in ids)


def _shape(run: Run) -> Iterator[str]:
    heavy = run.draws.noise_tails > 0
    right, left = ((heavy & (sign * run.draws.noise_lean > 0)).mean() >= _CLEAR for sign in (1, -1))
    if right or left:
        yield f"noise skewed to the {'right' if right else 'left'}"
    elif heavy.mean() >= _CLEAR:
        yield "noise with heavy tails"


def _heteroscedasticity(run: Run, noise: RobustNoise) -> Iterator[str]:
    for k, variable in enumerate(noise.variables):
        slopes = run.draws.spread_slopes[:, noise.owners == k]
        if slopes.any(axis=1).mean() >= _CLEAR:
            factor = np.exp(np.ptp(slopes.mean(axis=0) @ noise.functions[noise.owners == k]))
            yield f"heteroscedasticity (the noise's standard deviation changes {factor:.1f}-fold with {variable.name})"


def _unusual_subjects(run: Run) -> Iterator[str]:
    if "subject_tails" in run.draws and (run.draws.subject_tails > 0).mean() >= _CLEAR:
        yield "some subjects that stand out from the rest"


def _subject_curves(run: Run) -> Iterator[str]:
    curves, covariates = run.problem.subject_curves, run.dataset.encoding.covariates
    if len(curves) and (run.draws.subject_curve_variance > 0).mean() >= _CLEAR:
        names = [covariates[k].name for k in np.unique(curves.covariate)]
        yield f"each subject's own curve along {listed(names, show=str)}"


def _extreme_counts(run: Run) -> Iterator[str]:
    if "outlier_dispersion" in run.draws and (run.draws.outlier_rate > 0).mean() >= _CLEAR:
        yield f"extreme counts, in about {run.draws.outlier_rate.mean():.0%} of the rows"


def _background(run: Run, interval: float) -> str:
    """Return a sentence on the share of the variance that the background of many small effects explains.

    The share is 0 in some draws and often large in the others, so its overall mean would describe no draw. The sentence
    therefore gives the share in the draws that have a background.
    """
    share = run.draws.background_share
    present, name = share[share > 0], "background of many small effects"
    if (probability := len(present) / len(share)) <= 1 - _CLEAR:
        return f"There is no sign of a {name}."
    lower, upper = np.quantile(present, tails(interval))
    doubtful = f"With a probability of {probability:.2f} there is a {name}. If so, it"
    lead = doubtful if probability < _CLEAR else f"A {name}"
    joint = " It is partly nonlinear." * bool(run.problem.has_joint and (run.draws.joint_variance > 0).mean() >= _CLEAR)
    return f"{lead} accounts for {present.mean():.0%} of the variance ({lower:.0%} to {upper:.0%}).{joint}"


def allowances(run: Run, interval: float) -> Iterator[str]:
    """Yield sentences on the departures from a sparse model with normal noise that the posterior supports.

    These are outliers, skewness, heavy tails, heteroscedasticity, unusual subjects, subjects' own curves and a
    background of small effects. A model that has none of these parts yields nothing.
    """
    noise, found = run.problem.noise, [*_extreme_counts(run), *_subject_curves(run)]
    if isinstance(noise, RobustNoise):
        found = [*_outliers(run), *_shape(run), *_heteroscedasticity(run, noise), *_unusual_subjects(run), *found]
    if found:
        yield f"The model found, and allowed for, {'; '.join(found)}."
        if run.whole.correction:
            yield "The treatment's average effect still counts every observation in full."
    elif isinstance(noise, RobustNoise):
        yield "The model found no clear outliers, skewness or heteroscedasticity to allow for."
    if run.spec.model.background:
        yield _background(run, interval)
