"""The model of a run without weights, and the weights that such a run needs before this release can add to it."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from verge_cli.errors import InputError
from verge_cli.model.problem import Problem, noise_model
from verge_cli.posterior.threads import one_thread
from verge_cli.sampler.draws import Draws
from verge_cli.storage.record import ChainRecord

# A pivot that adds less than this to its factor is dropped: it is rounding error, and could not be computed again.
_LEAST_PIVOT = 3e-5


def earlier_problem(record: ChainRecord) -> Problem:
    """Return the problem as releases 1.0 and 2.0 had it: in the article's form, and with ties counted in full."""
    spec, dataset = record.spec, record.dataset
    latent = spec.model.response_family.latent_form(dataset.response)
    latent = latent.winsorised(1.0) if spec.model.noise == "robust" else latent
    return Problem(spec, dataset, latent, noise_model(spec, dataset, uses_kernel=True), uses_kernel=True)


def with_weights(record: ChainRecord) -> ChainRecord:
    """Return the record, with weights drawn for its draws if they have none.

    Raise `InputError` if they are from a model that this release does not have.
    """
    if record.draws.has_weights:
        return record
    problem = Problem.build(record.spec, record.dataset)
    if not problem.uses_kernel or (record.spec.model.noise == "robust" and problem.latent.tied_variance):
        raise InputError(
            f"{record.path or record.spec.output} was sampled under release 2.0's default model, which this verge no "
            "longer has, so no draws can be added to it. Nothing was changed, and its draws so far can still be "
            "summarised. Finish it with verge 2.0, or start again with --force or another `output`."
        )
    return replace(record, draws=with_drawn_weights(problem, record.draws))


def with_drawn_weights(problem: Problem, draws: Draws) -> Draws:
    """Return the draws with the arrays of `sampler/stored/weights.py`, drawn from each one's conditional posterior."""
    from verge_cli.posterior.integrated.draw import Draw  # Only runs of the earlier formats should wait for these.
    from verge_cli.posterior.integrated.thinned import drawn_effects
    from verge_cli.sampler.stored.weights import ARRAYS

    rng = np.random.default_rng(0)
    rows: dict[str, list[Any]] = defaultdict(list)
    for position in one_thread(range(len(draws))):
        draw = Draw(problem, draws, position)
        weights, count = draw.draw(rng), 0
        for at, (term, factor) in enumerate(zip(draw.terms, draw.factors, strict=True)):
            kept = int((factor.rows[:, factor.pivots].diagonal() > _LEAST_PIVOT).sum())
            rows["weight"] += [*(weights[draw.span(at)] * draw.deviations(at))[: 1 + kept]]
            rows["weight_pivot"] += [np.nan * factor.theta, *factor.covariates.z[:, factor.pivots[:kept]].T]
            rows["weight_term"] += [term] * (1 + kept)
            count += 1 + kept
        rows["weight_count"].append(count)
        rows["fixed_weights"].append(weights[draw.fixed])
        if problem.spec.model.background:
            small = weights[draw.small_effects] if draw.background_deviation else np.zeros(len(problem.background_rows))
            rows["background_weights"].append(problem.backgrounds.as_stored(draw.background_deviation * small))
        if problem.has_joint:
            joint = weights[draw.joint] if draw.joint_deviation else np.zeros(len(problem.joint_rows))
            rows["joint_weights"].append(draw.joint_deviation * problem.joints[0][1].weights @ joint)
        if len(problem.group):
            rows["subject_weights"].append(drawn_effects(draw, weights, rng))
    arrays = (array for array in ARRAYS if array.applies(problem))
    added = {a.name: np.array(rows[a.name], a.dtype).reshape(len(rows[a.name]), *a.shape(problem)) for a in arrays}
    return Draws(**draws.arrays(), **added)
