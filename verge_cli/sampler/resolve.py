"""Settle everything that a config leaves open, from the data."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import article, listed, quoted
from verge_cli.config.spec import Spec
from verge_cli.errors import Note
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.identification import data_warnings
from verge_cli.model.presets import fill_presets
from verge_cli.model.priors import make_prior
from verge_cli.model.problem import Problem
from verge_cli.sampler.prior_size import expected_size, prior_networks
from verge_cli.sampler.regression.tuning import WARMUP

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
        return b, [Note(f"b, the graph's weight in the prior, was set to {b:g}: {sizes}.")]
    if size <= limit:
        return b, []
    remedy = f"Use `b: auto`, which gives {safe:g}, or lower priors.a."
    return b, [Note(f"priors.b = {b:g} is at or past the prior's phase transition: {sizes}. {remedy}", warning=True)]


def _baseline_notes(problem: Problem) -> list[Note]:
    if problem.has_intercept or not problem.family.is_latent:
        return []
    text = (
        f"model.baseline is none, but {article(problem.family.name)} response cannot be centred exactly. "
        "With no intercept, the effects can be badly biased. Use `baseline: constant`."
    )
    return [Note(text, warning=True)]


def _matching_notes(problem: Problem) -> list[Note]:
    text = f"The samples are compared within the matched sets of {quoted(str(problem.dataset.encoding.group))}"
    return [Note(f"{text}, by conditional logistic regression.")] * problem.is_matched


def _confounder_notes(problem: Problem) -> list[Note]:
    if not (names := [problem.dataset.encoding.predictors[j] for j in problem.confounders]):
        return []
    text = "These predict the treatment and could confound its effect, so they are always in the model"
    return [Note(f"{text}: {listed(names)}.")]


def resolve(spec: Spec, dataset: Dataset, check_prior: bool = True) -> tuple[Spec, tuple[Note, ...]]:
    """The spec with its priors, baseline and warm-up set, and what the user should know of them.

    It depends on nothing random, and resolving twice changes nothing.
    """
    spec = fill_presets(spec, dataset)
    problem = Problem.build(spec, dataset)
    b, prior_notes = _settle_b(problem, check_prior)
    warmup = WARMUP if spec.mcmc.warmup == "auto" else spec.mcmc.warmup
    mcmc = spec.mcmc.model_copy(update={"warmup": warmup})
    resolved = spec.model_copy(update={"priors": spec.priors.model_copy(update={"b": b}), "mcmc": mcmc})
    about_model = *_baseline_notes(problem), *_matching_notes(problem), *_confounder_notes(problem)
    return resolved, (*prior_notes, *about_model, *data_warnings(problem))
