"""The verdict on convergence. Automatic runs ask for it often, so it is quick."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.common.wording import listed
from verge_cli.config.spec import Spec
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.problem import Problem
from verge_cli.posterior.drawn.whole import WholeDraws
from verge_cli.posterior.findings.choice import FINDINGS_FDR, choose
from verge_cli.posterior.findings.votes import candidates
from verge_cli.posterior.inclusion import Inclusion
from verge_cli.posterior.indicators import (
    Batches,
    covariate_estimates,
    edge_codes,
    edge_estimates,
    ratio_error,
    term_estimates,
)
from verge_cli.posterior.mixing import MIN_DRAWS, bulk_ess, evenly, rhat
from verge_cli.posterior.slopes import sample_of
from verge_cli.posterior.treatment import every_comparison, treatment_modification
from verge_cli.sampler.draws import Draws

MAX_RHAT, MIN_ESS = 1.01, 400
MAX_PREDICTOR_ERROR, MAX_COVARIATE_ERROR, MAX_EDGE_ERROR = 0.02, 0.03, 0.05
SCALARS = {"noise variance": "noise_variance", "model size": "model_size", "log-likelihood": "log_likelihood"}
SCALARS |= {"dispersion": "dispersion"}
# A probability's error is at most about twice its distance from 0 or 1, so those this close are far inside any limit.
_DECIDED = 0.002
# A group this probable may be a finding in another run, so its probability is checked whether or not it is one here.
_NEARLY_FOUND = 0.8


class Check(NamedTuple):
    """One condition of convergence: a measure of some quantity, and the limit that it must meet.

    For a set of probabilities, `item` names the one with the largest Monte Carlo standard error.
    """

    quantity: str
    measure: Literal["rhat", "ess", "mcse", "draws"]
    value: float
    limit: float
    item: str = ""

    @property
    def shortfall(self) -> float:
        """Return roughly how many times the present number of draws would meet the limit, or infinity if unknown."""
        if math.isnan(self.value):
            return math.inf
        if self.measure == "rhat":
            return (self.value - 1) / (self.limit - 1)
        if self.measure == "mcse":
            return (self.value / self.limit) ** 2
        return self.limit / self.value if self.value else math.inf

    @property
    def passed(self) -> bool:
        """Return whether the value meets its limit."""
        return self.shortfall <= 1

    @property
    def owners(self) -> str:
        """Return what a check of probabilities is about, in the plural, such as "predictors" or "findings"."""
        return self.quantity.removesuffix(" PPI").removesuffix("'s probability") + "s"

    def __str__(self) -> str:
        subject = f"{self.quantity} ({self.item})" if self.item else self.quantity
        return {
            "rhat": f"R-hat of the {subject} is {self.value:.3f} (at most {self.limit:.3g})",
            "ess": f"ESS of the {subject} is {self.value:.0f} (at least {self.limit:.0f})",
            "mcse": f"the standard error of a {subject} is {self.value:.3f} (at most {self.limit:.2g})",
            "draws": f"the {subject} has {self.value:.0f} draws (at least {self.limit:.0f})",
        }[self.measure]


@dataclass(frozen=True)
class Assessment:
    """All the conditions of convergence, as checked on a set of chains."""

    checks: tuple[Check, ...]

    @property
    def failures(self) -> tuple[Check, ...]:
        """Return the checks that failed, the largest shortfall first."""
        return tuple(sorted((check for check in self.checks if not check.passed), key=lambda check: -check.shortfall))

    @property
    def converged(self) -> bool:
        """Return whether every check passed."""
        return not self.failures

    @property
    def shortfall(self) -> float:
        """Return roughly how many times the present draws are needed: at most 1 if converged, and never above 1000."""
        return min(max(check.shortfall for check in self.checks), 1000.0)


def aligned(chains: Sequence[Draws]) -> list[Ints]:
    """Return the positions of evenly spaced draws in each chain, as many as the shortest chain has.

    R-hat and ESS need chains of equal length.
    """
    shortest = min(len(chain) for chain in chains)
    return [evenly(len(chain), shortest) for chain in chains]


def scalar_series(chains: Sequence[Draws], field: str) -> Floats:
    """Return one scalar field of the C chains, thinned to the D draws of the shortest, shape (C, D)."""
    rows = [getattr(chain, field)[kept] for chain, kept in zip(chains, aligned(chains), strict=True)]
    return np.array(rows, dtype=np.float64)


def _mixing_checks(quantity: str, series: Floats, share: int, item: str = "") -> Iterator[Check]:
    # A lone chain's R-hat compares only two halves, and is that much noisier.
    yield Check(quantity, "rhat", rhat(series), 1 + (MAX_RHAT - 1) * math.sqrt(share), item)
    yield Check(quantity, "ess", bulk_ess(series), MIN_ESS / share, item)


def _scalar_checks(chains: Sequence[Draws], share: int) -> Iterator[Check]:
    for quantity, field in SCALARS.items():
        if field in chains[0] and np.ptp(series := scalar_series(chains, field)) > 0:
            yield from _mixing_checks(quantity, series, share)


def _probability_checks(spec: Spec, dataset: Dataset, chains: Sequence[Draws], share: int) -> Iterator[Check]:
    names, covariates, slack = dataset.encoding.predictors, dataset.encoding.covariates, math.sqrt(share)
    probability, error = (values[:-1] for values in term_estimates(chains, len(names), _DECIDED))
    if names:
        item = names[error.argmax()] if error.any() else ""
        yield Check("predictor PPI", "mcse", float(error.max()), MAX_PREDICTOR_ERROR * slack, item)
    selected = np.flatnonzero(probability >= 0.5)
    modifiers = [variable.name for variable in covariates] + ["a curve"] * bool(spec.model.curves)
    if len(selected) and modifiers:
        error = covariate_estimates(chains, len(names), selected).error
        row, k = divmod(int(error.argmax()), len(modifiers))
        item = f"{modifiers[k]} for {names[selected[row]]}" if error[row, k] else ""
        yield Check("covariate PPI", "mcse", float(error[row, k]), MAX_COVARIATE_ERROR * slack, item)
    if spec.model.graph == "learn":
        codes = edge_codes(chains)
        error = edge_estimates(chains, codes, _DECIDED).error
        item = " with ".join(names[j] for j in divmod(codes[error.argmax()], len(names))) if error.any() else ""
        yield Check("graph edge PPI", "mcse", float(error.max(initial=0)), MAX_EDGE_ERROR * slack, item)


def _finding_checks(sample: Inclusion, share: int) -> Iterator[Check]:
    """Yield the check of the findings' probabilities, and of those of the groups that could well have been findings."""
    every, names = candidates(sample), sample.problem.dataset.encoding.predictors
    judged = [*choose(every, FINDINGS_FDR), *(one for one in every if one.probability >= _NEARLY_FOUND)]
    error, item = 0.0, ""
    if judged and (worst := max(judged, key=lambda one: one.error)).error:
        error, item = worst.error, listed([names[j] for j in worst.group.members], 2, show=str)
    yield Check("finding's probability", "mcse", error, MAX_PREDICTOR_ERROR * math.sqrt(share), item)


def _treatment_checks(sample: Inclusion, share: int) -> Iterator[Check]:
    """Yield the checks of the average effect that mixes worst, and of the probabilities that it is modified."""
    whole, ends, checks = WholeDraws(sample, len(sample.draws)), np.cumsum([len(chain) for chain in sample.chains]), []
    for effect in every_comparison(sample.problem):
        parts = zip(np.split(whole.average(effect), ends[:-1]), aligned(sample.chains), strict=True)
        series = np.array([values[kept] for values, kept in parts])
        checks.append(list(_mixing_checks("treatment's effect", series, share, effect.name)))
    yield from (max(alike, key=lambda check: check.shortfall) for alike in zip(*checks, strict=True))
    batches, names = Batches(sample.chains), [variable.name for variable in sample.problem.dataset.encoding.covariates]
    error = ratio_error(batches.totals(1.0 * treatment_modification(sample).present), batches.sizes)
    item = [*names, "a curve"][error.argmax()] if error.any() else ""
    yield Check("treatment modifier PPI", "mcse", float(error.max()), MAX_COVARIATE_ERROR * math.sqrt(share), item)


def assess(problem: Problem, chains: Sequence[Draws], share: int = 1) -> Assessment:
    """Return the checks of convergence for chains of any lengths.

    share: the chains need supply only 1 / share of the precision, as when they are one of that many parts of a run.

    A quantity that is constant in all chains passes. A chain with next to no draws fails the run, and the rest are
    judged without it. Findings are judged only in draws that have weights, so a run of an earlier release keeps its
    verdict.
    """
    checks = []
    if (shortest := min((len(chain) for chain in chains), default=0)) < MIN_DRAWS:
        checks.append(Check("shortest chain", "draws", shortest, MIN_DRAWS))
    if usable := [chain for chain in chains if len(chain) >= MIN_DRAWS]:
        checks += [*_scalar_checks(usable, share), *_probability_checks(problem.spec, problem.dataset, usable, share)]
    if usable and all(chain.has_weights for chain in usable):
        sample = Inclusion(problem, sample_of(usable))
        checks += _finding_checks(sample, share) if problem.predictors else ()
        checks += _treatment_checks(sample, share) if problem.treatment_terms else ()
    return Assessment(tuple(checks))
