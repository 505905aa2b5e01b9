"""Settle everything that a config leaves open, from the data."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.config.spec import Spec
from verge_cli.errors import Note
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.covariates import MAX_RANK
from verge_cli.model.identification import data_warnings
from verge_cli.model.presets import fill_presets
from verge_cli.model.priors import make_prior
from verge_cli.model.problem import Problem
from verge_cli.sampler.chain import sweeps_per_step
from verge_cli.sampler.pilot import has_pilot
from verge_cli.sampler.prior_size import expected_size, prior_networks

_B_GRID = [step / 100 for step in range(51)]


def prior_sizes(spec: Spec, dataset: Dataset, b_values: Sequence[float]) -> Floats:
    """The prior's expected number of predictors at each b, under the known network or that of the predictors alone."""
    problem = Problem.build(fill_presets(spec, dataset), dataset)
    prior, networks = make_prior(problem), prior_networks(problem)
    return np.array([expected_size(prior, networks, b) for b in b_values])


def _settle_b(problem: Problem, check_prior: bool) -> tuple[float, list[Note]]:
    given, always = problem.spec.priors.b, int(problem.forced[:-1].sum())
    if isinstance(given, int | float) and (given == 0 or not check_prior or always == problem.predictors):
        return float(given), []
    if always == problem.predictors:
        return 0.0, []
    prior, networks = make_prior(problem), prior_networks(problem)
    plain = expected_size(prior, networks, 0.0)
    limit = 2 * plain - always
    safe = _B_GRID[max(bisect_right(_B_GRID, limit, key=lambda b: expected_size(prior, networks, b)) - 1, 0)]
    b = float(given) if isinstance(given, int | float) else safe
    size = expected_size(prior, networks, b)
    sizes = f"the prior expects {size:.1f} of the {problem.predictors} predictors, against {plain:.1f} at b = 0"
    if given == "auto":
        return b, [Note(f"b: auto chose {b:g}; {sizes}.")]
    if size <= limit:
        return b, []
    remedy = f"Use `b: auto`, which gives {safe:g}, or lower priors.a."
    return b, [Note(f"priors.b = {b:g} is at or past the prior's phase transition: {sizes}. {remedy}", warning=True)]


def _settle_likelihood(problem: Problem) -> tuple[str, list[Note]]:
    """The low-rank likelihood is the faster unless the kernels' ranks, or the number of terms, come near n."""
    n, chosen = len(problem.dataset.x), problem.spec.mcmc.likelihood
    numeric = ~problem.covariates.categorical
    rough = not problem.kernel.smooth and bool(numeric.any())
    if chosen == "auto":
        many_covariates = problem.covariate_probability[:, numeric].sum(axis=1).mean() > 3
        crowded = problem.forced.sum() > n
        chosen = "dense" if (rough and n <= 2000) or ((many_covariates or crowded) and n <= 1000) else "low_rank"
    if chosen == "dense" or not rough or n <= MAX_RANK:
        return chosen, []
    text = (
        f"The {problem.spec.model.kernel} kernel can need more than the {MAX_RANK} columns that the low-rank "
        "likelihood keeps. `verge diagnose` reports the error bound that this run meets. For the exact likelihood set "
        "`mcmc.likelihood: dense`, whose time grows as n³."
    )
    return chosen, [Note(text, warning=True)]


def _baseline_notes(problem: Problem) -> list[Note]:
    if problem.has_intercept or not problem.family.is_latent:
        return []
    text = (
        f"model.baseline is none, but a {problem.family.name} response cannot be centred exactly. With no intercept, "
        "the effects can be badly biased. Use `baseline: constant`."
    )
    return [Note(text, warning=True)]


def _automatic_warmup(problem: Problem) -> int:
    """Chains forget their start in a few dozen sweeps. Beside a large graph, a step has many sweeps.

    After a pilot, a chain has no generous half to go through.
    """
    return 60 if sweeps_per_step(problem) >= 7 or has_pilot(problem) else 100


def resolve(spec: Spec, dataset: Dataset, check_prior: bool = True) -> tuple[Spec, tuple[Note, ...]]:
    """The spec with its priors, baseline, likelihood and warm-up set, and what the user should know of them.

    It depends on nothing random, and resolving twice changes nothing.
    """
    spec = fill_presets(spec, dataset)
    problem = Problem.build(spec, dataset)
    b, prior_notes = _settle_b(problem, check_prior)
    likelihood, likelihood_notes = _settle_likelihood(problem)
    warmup = _automatic_warmup(problem) if spec.mcmc.warmup == "auto" else spec.mcmc.warmup
    mcmc = spec.mcmc.model_copy(update={"likelihood": likelihood, "warmup": warmup})
    resolved = spec.model_copy(update={"priors": spec.priors.model_copy(update={"b": b}), "mcmc": mcmc})
    return resolved, (*prior_notes, *likelihood_notes, *_baseline_notes(problem), *data_warnings(problem))
