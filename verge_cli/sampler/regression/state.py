"""The regression's parameters, and the dispersed values from which a chain starts."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit, gammaincinv

from verge_cli.common.arrays import Floats, Ints
from verge_cli.families.cuts import CutForm
from verge_cli.families.densities import Density
from verge_cli.families.densities.evaluate import log_density
from verge_cli.model.noise.counts import LARGEST_RATE
from verge_cli.model.noise.robust import SHAPE, RobustNoise
from verge_cli.model.noise.shape import LEAST_WIDTH
from verge_cli.model.noise.subjects import TAILS
from verge_cli.model.priors import Prior
from verge_cli.model.problem import Problem

BACKGROUNDS = ("joint_variance", "background_variance")
_MOST_PREDICTORS = 30


@dataclass
class State:
    """One value of every parameter. A move replaces an array, and never changes one in place.

    terms: (k,) the included terms in increasing order. values: (k, any) theirs, as `model/priors.py` lays them out.
    weights: (M,) those of the fixed columns, the joint background and then each term. It is empty until first drawn.
    owners, names: (M,) each weight's term and column, as `Posterior` and `Block` have them.
    averages: (M,) what a unit of each weight adds to its term's coefficient, averaged over the rows.
    small: (r,) the linear backgrounds' weights on the principal components. effects: (G, Q) the subjects' weights.
    signal: (n,) each row's centred mean, which follows from the weights.
    shared: the other parameters by name. Each is stored with every draw, unless its name starts with an underscore.
    """

    terms: Ints
    values: Floats
    weights: Floats
    owners: Ints
    names: Ints
    averages: Floats
    small: Floats
    effects: Floats
    signal: Floats
    shared: dict[str, Any]

    def copy(self) -> "State":
        return replace(self, shared=dict(self.shared))

    def density(self, problem: Problem, **changed: Any) -> Density:
        """Return the family's log density under the present noise, or with some of its parameters changed."""
        noise = problem.noise.at(self.shared | changed, problem.dataset)
        return problem.family.density(problem.response, problem.latent, noise)

    def log_likelihood(self, problem: Problem, extra: Floats, **changed: Any) -> float:
        """Return the log-likelihood of the signal under `density`. extra: the variance that jitter adds to each row."""
        return float(log_density(self.density(problem, **changed), self.signal, extra)[0].sum())


def _starting_terms(problem: Problem, prior: Prior, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Return a random model of up to three times the prior's size, with values from the middle of their priors."""
    most = _MOST_PREDICTORS / np.bincount(prior.tables, minlength=1).clip(1)
    shares = rng.random() * np.minimum(3 * expit(prior.a + prior.shifts), np.minimum(most, 1))
    included = prior.forced | np.append(rng.random(problem.predictors) < shares[prior.tables], False)
    terms = np.flatnonzero(np.append(included, np.ones(len(problem.variable_terms), np.bool_)))
    shape, scale = np.array(prior.variances)[:, :2].T
    variances = np.minimum(
        scale / gammaincinv(shape, rng.uniform(0.1, 0.9, (len(terms), 3))), 100 * problem.latent.variance
    )
    alpha = prior.alpha[terms]
    theta = rng.standard_exponential(alpha.shape) * (rng.random(alpha.shape) < alpha)
    return terms, np.column_stack([variances, rng.random(len(terms)) < prior.together, theta])


def _starting_noise(problem: Problem, prior: Prior, rng: np.random.Generator) -> dict[str, Any]:
    """Return a noise that has outliers if it can: a predictor that fitted one first would be slow to let go of it."""
    v, robust = problem.latent.variance, problem.spec.model.noise == "robust"
    variance = prior.noise.least + v * math.exp(rng.uniform(-2, 0.5))
    shared: dict[str, Any] = {"noise_variance": variance if problem.family.has_noise_variance else 1.0}
    if isinstance(problem.noise, RobustNoise):
        width = max(2 * LEAST_WIDTH, 2 * np.abs(problem.latent.value).max() / math.sqrt(v))
        shared |= zip(SHAPE, (rng.uniform(0.1, 0.25), 0.0, rng.uniform(0.005, 0.02), width), strict=True)
        shared["spread_slopes"] = np.zeros(len(problem.noise.functions))
    if problem.family.own_noise == "counts":
        shared["dispersion"] = v * math.exp(rng.uniform(-2, 0))
        if robust:
            shared |= {"outlier_rate": rng.uniform(0.2, 1) * LARGEST_RATE, "outlier_dispersion": rng.uniform(3, 20)}
    if isinstance(form := problem.latent, CutForm):
        shared["cuts"] = form.marginal * math.exp(rng.uniform(0, 0.5))
    return shared


def _starting_subjects(problem: Problem, prior: Prior, rng: np.random.Generator) -> dict[str, Any]:
    """Return variances for the subjects' effects. Unusual subjects start with large scales, as outliers do."""
    group, latent, curves = problem.group, problem.latent, problem.subject_curves
    intercept, curve = latent.variance * np.exp(rng.uniform(-2, 0, 2))
    intercept += prior.least_intercepts[0]
    shared: dict[str, Any] = {"group_variance": problem.family.set_variance or intercept * (len(group) > 0)}
    if count := len(problem.fixed.of_groupings):
        shared["grouping_variances"] = latent.variance * np.exp(rng.uniform(-2, 0, count)) + prior.least_intercepts[1:]
    if len(curves):
        shared |= {"subject_curve_variance": curve, "subject_curve_shape": np.diag(curves.expected_shape)}
    if len(group) and isinstance(problem.noise, RobustNoise):
        squares = np.bincount(group, latent.value**2) / np.maximum(np.bincount(group), 1) / latent.variance
        shared |= {"subject_tails": TAILS[0], "subject_scale": np.maximum(squares, 1)}
    return shared


def starting_state(problem: Problem, prior: Prior, rng: np.random.Generator) -> State:
    """Return a random start, so that chains which agree have had the chance not to.

    Its signal is only a rough one, at which the first approximation is made.
    """
    terms, values = _starting_terms(problem, prior, rng)
    shared = _starting_noise(problem, prior, rng) | _starting_subjects(problem, prior, rng)
    if problem.spec.model.background:
        shared |= {"joint_variance": 0.0, "background_variance": problem.by_table(0.0)}
    if problem.spec.model.sparsity == "learn":
        shared["log_odds"] = problem.by_table(prior.a + prior.shifts)
    if problem.dataset.missing is not None:
        scores = problem.imputation.settled(rng)
        shared |= {"filled": problem.imputation.values(scores).astype(np.float32), "_gap_scores": scores}
    reach, none = LEAST_WIDTH * math.sqrt(problem.latent.variance), np.empty(0, np.int64)
    effects = np.zeros((problem.group.max(initial=-1) + 1, problem.subject_curves.features.shape[1]))
    small, signal = np.zeros(len(problem.background_rows)), np.clip(problem.latent.value, -reach, reach)
    return State(terms, values, np.empty(0), none, none, np.empty(0), small, effects, signal, shared)
