"""The simulation designs: which predictors matter, and how their effects vary."""

from collections.abc import Callable
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from verge_cli.arrays import Floats
from verge_cli.config.spec import Section
from verge_cli.config.values import OpenProbability, Positive

Design = Literal["authors", "article", "no_signal", "scattered", "constant", "direct", "categorical", "interaction"]

LEVELS = ("a", "b", "c")
CONSTANTS = (0.3, 1.0, -0.8, 0.6, -1.0, 0.5)
BUMP_WIDTH = 0.3
MAX_LOG_SCALE = 5
MAX_CELLS = 200_000_000
COVARIATES_NEEDED = {"no_signal": 0, "constant": 0, "categorical": 2, "interaction": 2}


class Settings(Section):
    """All that defines a simulated data set but its seed."""

    design: Design = "authors"
    subjects: Annotated[int, Field(ge=3)] = 200
    test_subjects: Annotated[int, Field(ge=1)] = 500
    predictors: Annotated[int, Field(ge=1)] = 60
    covariates: Annotated[int, Field(ge=0)] = 3
    noise: Positive = 1.0
    strength: Positive = 1.0
    family: Literal["gaussian", "binary", "survival"] = "gaussian"
    event_rate: OpenProbability | None = None
    visits: Annotated[int, Field(ge=1)] = 1
    subject_sd: Annotated[float, Field(ge=0)] | None = None
    kernel: Literal["squared_exponential", "matern32", "matern52"] = "squared_exponential"

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        needed = COVARIATES_NEEDED.get(self.design, 1)
        if self.covariates < needed:
            raise ValueError(f"the design {self.design} needs {needed} or more covariates; raise covariates")
        if self.family == "binary" and self.noise != 1:
            raise ValueError("a binary response has its noise fixed at 1; change strength instead")
        if self.family == "gaussian" and self.event_rate is not None:
            raise ValueError("an event rate needs the family binary or survival")
        if self.visits == 1 and self.subject_sd is not None:
            raise ValueError("a subject SD needs two or more visits")
        if self.family == "survival" and max(self.strength, self.noise, self.subject_sd or 0) > MAX_LOG_SCALE:
            raise ValueError(f"these act on log time: keep strength, noise and the subject SD at most {MAX_LOG_SCALE}")
        cells = (self.subjects + self.test_subjects) * self.visits * (self.predictors + self.covariates)
        if cells > MAX_CELLS:
            raise ValueError(f"{cells:,} values are past the limit of {MAX_CELLS:,}; use fewer subjects or predictors")
        return self

    @property
    def cluster_size(self) -> int:
        return 5 if self.design == "article" else 6

    @property
    def categorical(self) -> int | None:
        """The position of the categorical covariate, if there is one."""
        return self.covariates - 1 if self.design == "categorical" else None


class Effect(NamedTuple):
    """One predictor's coefficient: `function` takes one array for each of `covariates`."""

    predictor: int
    shape: str
    covariates: tuple[int, ...]
    function: Callable[..., Floats | float]

    def at(self, z: Floats) -> Floats:
        """(m,) the coefficient at each row of z (m, K)."""
        return np.zeros(len(z)) + self.function(*(z[:, k] for k in self.covariates))


def true_edges(settings: Settings) -> list[tuple[int, int]]:
    """Each cluster's first predictor is its hub, joined to all the others."""
    size = settings.cluster_size
    return [(j - j % size, j) for j in range(settings.predictors) if j % size]


def true_effects(settings: Settings, rng: np.random.Generator) -> list[Effect]:
    """The six effects, or as many as there are predictors, before they are multiplied by the strength."""
    if settings.design == "no_signal":
        return []
    if settings.design == "constant":
        effects = [Effect(j, "constant", (), _constant(value)) for j, value in enumerate(CONSTANTS)]
    else:
        effects = _varying_effects(settings, rng)
    return [effect._replace(predictor=j) for j, effect in zip(_positions(settings), effects, strict=False)]


def direct_effect(settings: Settings, z: Floats) -> Floats:
    """(m,) the part of the response that the first covariate causes by itself."""
    return 2 * np.sin(np.pi * z[:, 0] / 2) if settings.design == "direct" else np.zeros(len(z))


def _varying_effects(settings: Settings, rng: np.random.Generator) -> list[Effect]:
    height = 1 / (BUMP_WIDTH * np.sqrt(2 * np.pi)) if settings.design == "article" else 1.0
    curves: dict[str, Callable[[Floats], Floats]] = {
        "sine": lambda z: 2 * np.sin(np.pi * z),
        "quadratic": lambda z: 2 * z**2 - 1,
        "linear": lambda z: -2 * z,
        "cosine": lambda z: 2 * np.cos(np.pi * z),
        "bumps": lambda z: height * (-2 * _bump(z, 0.3) - 3 * _bump(z, -0.5)),
    }
    numeric = settings.covariates - (settings.categorical is not None)
    effects = [Effect(0, "constant", (), _constant(0.3))]
    for j, (shape, curve) in enumerate(curves.items(), start=1):
        effects.append(Effect(j, shape, (int(rng.integers(numeric)),), curve))
    if settings.categorical is not None:
        effects[3] = Effect(3, "levels", (settings.categorical,), lambda level: 1.5 * (level - 1))
    if settings.design == "interaction":
        pair = tuple(sorted(int(k) for k in rng.choice(numeric, 2, replace=False)))
        effects[4] = Effect(4, "surface", pair, lambda u, v: 2 * np.cos(np.pi * (u + v) / 2))
    return effects


def _positions(settings: Settings) -> list[int]:
    """Where the effects sit. Scattered ones take hubs first, so that all their neighbours are without effect."""
    size = settings.cluster_size
    if settings.design == "scattered":
        return sorted(range(min(settings.predictors, len(CONSTANTS) * size)), key=lambda j: (j % size, j))
    return list(range(min(settings.predictors, len(CONSTANTS))))


def _constant(value: float) -> Callable[[], float]:
    return lambda: value


def _bump(z: Floats, centre: float) -> Floats:
    return np.exp(-((z - centre) ** 2) / (2 * BUMP_WIDTH**2))
