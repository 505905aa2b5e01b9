"""The presets: the value of every prior that the config leaves open."""

import math
from typing import Any

from verge_cli.common.wording import article
from verge_cli.config.spec import Gamma, InverseGamma, Spec
from verge_cli.errors import InputError
from verge_cli.families.base import Family
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.background import variance_limit
from verge_cli.model.matching import with_matching
from verge_cli.model.priors import usual_log_odds
from verge_cli.model.problem import latent_form

ARTICLE_GRAPH = {"nu0": 0.05, "nu1": 5.0, "graph_lambda": 1.0}
# Ties hide this share of the variance when just over half of the rows are at a floor.
_MOST_TIED = 0.2


def _graph(spec: Spec, predictors: int) -> dict[str, Any]:
    edges = {"edge_probability": min(0.5, 2 / max(predictors - 1, 1)), "known_edge_probability": 0.5}
    article = spec.has_precision_graph or spec.model.preset == "paper"
    return edges | (ARTICLE_GRAPH if article else {})


def _paper() -> dict[str, Any]:
    return {
        "a": math.log(0.1),
        "b": 0.5,
        "covariate_probability": 0.5,
        "constant_precision": Gamma(shape=1, rate=1),
        "amplitude_precision": Gamma(shape=1, rate=1),
        "jitter_precision": Gamma(shape=1, rate=0.01),
        "noise_variance": InverseGamma(shape=1, scale=1),
        "group_variance": InverseGamma(shape=1, scale=1),
    }


def _default(predictors: int, v: float) -> dict[str, Any]:
    """Return the default priors, scaled by the response's variance v so that no probability depends on its units.

    predictors: how many the narrowest table has. Heavier tails on the effects' variances would overfit a binary
    response that is nearly separated.
    """
    return {
        "a": usual_log_odds(predictors),
        "b": "auto",
        "covariate_probability": 0.15,
        "constant_precision": Gamma(shape=1, rate=0.01 * v),
        "amplitude_precision": Gamma(shape=1, rate=0.04 * v),
        "jitter_precision": None,
        "noise_variance": None,
        "group_variance": InverseGamma(shape=0.5, scale=0.01 * v),
    }


def _has_point_mass(family: Family, dataset: Dataset) -> bool:
    """Return whether so many responses are tied, as at a floor, that a robust noise would take the rest for outliers.

    A response that also has extreme values still needs that noise.
    """
    form = family.latent_form(dataset.response)
    return family.has_noise_variance and form.tied_variance > _MOST_TIED * form.variance and form.winsorised() is form


def _open_parts(spec: Spec, family: Family, dataset: Dataset) -> dict[str, Any]:
    """The parts of the model that the config leaves open. A prior that it gives for a or b fixes the sparsity."""
    default, priors = spec.model.preset == "default", spec.priors
    # Centring removes a Gaussian response's mean, but not a latent one's, which therefore needs an intercept.
    plain_baseline = "constant" if family.is_latent else "none"
    given = priors.a is not None or priors.b not in (None, "auto", 0)
    parts = {
        "baseline": plain_baseline if spec.model.preset == "paper" else "varying",
        "noise": "robust" if default and family.may_be_robust and not _has_point_mass(family, dataset) else "normal",
        "curves": default,
        "background": (default and spec.model.select_predictors) or priors.background_limit is not None,
        "subject_curves": default and not family.set_variance,
        "sparsity": "learn" if default and spec.model.select_predictors and not given else "fixed",
    }
    return {key: value for key, value in parts.items() if getattr(spec.model, key) is None}


def fill_presets(spec: Spec, dataset: Dataset) -> Spec:
    """Return the spec with the preset's value for every part of the model and every prior that it leaves open.

    `b` may still be "auto", and `jitter_precision` stays None in a model without jitter. So does `noise_variance`
    under the default preset, whose prior for it is not an inverse gamma.
    """
    spec = with_matching(spec, dataset)
    predictors, family = dataset.x.shape[1], spec.model.response_family
    if not predictors:
        without = {"graph": "none", "select_predictors": False, "background": False}
        spec = spec.model_copy(update={"model": spec.model.model_copy(update=without)})
    spec = spec.model_copy(update={"model": spec.model.model_copy(update=_open_parts(spec, family, dataset))})
    if spec.model.noise == "robust" and not family.may_be_robust:
        raise InputError(f"model.noise: {article(family.title)} response has no noise to be robust to. Remove the key.")
    narrowest = min(len(part.encoding.predictors) for part in dataset.encoding.parts)
    preset = _paper() if spec.model.preset == "paper" else _default(narrowest, latent_form(spec, dataset).variance)
    open_values = {
        key: value for key, value in (_graph(spec, predictors) | preset).items() if getattr(spec.priors, key) is None
    }
    if spec.model.background and spec.priors.background_limit is None:
        open_values["background_limit"] = variance_limit(dataset, latent_form(spec, dataset))
    if spec.model.graph == "none":
        open_values["b"] = 0.0
    priors = spec.priors.model_copy(update=open_values)
    if priors.nu0 is not None and priors.nu1 is not None and priors.nu0 >= priors.nu1:
        raise InputError(
            f"priors.nu0 ({priors.nu0:g}) must be below priors.nu1 ({priors.nu1:g}). Lower nu0 or raise nu1."
        )
    return spec.model_copy(update={"priors": priors})
