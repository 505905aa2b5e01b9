"""The presets: the value of every prior that the config leaves open."""

import math
from typing import Any

from verge_cli.config.spec import Gamma, InverseGamma, Spec
from verge_cli.errors import InputError
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.families import make_family


def _shared(predictors: int) -> dict[str, Any]:
    return {
        "edge_probability": min(0.5, 2 / max(predictors - 1, 1)),
        "known_edge_probability": 0.5,
        "nu0": 0.05,
        "nu1": 5.0,
        "graph_lambda": 1.0,
    }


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
    return {
        "a": math.log(min(0.06, 6 / predictors)),
        "b": "auto",
        "covariate_probability": 0.15,
        "constant_precision": Gamma(shape=0.5, rate=0.002 * v),
        "amplitude_precision": Gamma(shape=0.5, rate=0.01 * v),
        "jitter_precision": Gamma(shape=1, rate=0.0001 * v),
        "noise_variance": InverseGamma(shape=1, scale=0.01 * v),
        "group_variance": InverseGamma(shape=0.5, scale=0.01 * v),
    }


def fill_presets(spec: Spec, dataset: Dataset) -> Spec:
    """The spec with its baseline and every prior set. `b` may still be "auto"."""
    predictors, paper = dataset.x.shape[1], spec.model.preset == "paper"
    preset = _paper() if paper else _default(predictors, make_family(spec.model.family, dataset).variance)
    open_values = {
        key: value for key, value in (_shared(predictors) | preset).items() if getattr(spec.priors, key) is None
    }
    if spec.model.graph == "none":
        open_values["b"] = 0.0
    priors = spec.priors.model_copy(update=open_values)
    if priors.nu0 is not None and priors.nu1 is not None and priors.nu0 >= priors.nu1:
        raise InputError(
            f"priors.nu0 ({priors.nu0:g}) must be below priors.nu1 ({priors.nu1:g}). Lower nu0 or raise nu1."
        )
    # Centring removes a Gaussian response's mean, but not a latent one's, which therefore needs an intercept.
    plain_baseline = "none" if spec.model.family == "gaussian" else "constant"
    baseline = spec.model.baseline or (plain_baseline if paper else "varying")
    return spec.model_copy(update={"priors": priors, "model": spec.model.model_copy(update={"baseline": baseline})})
