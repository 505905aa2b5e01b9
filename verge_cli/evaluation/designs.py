"""The simulation designs: which predictors matter, and how their effects vary."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import article, listed
from verge_cli.config.spec import FamilyName, KernelName, LinkName
from verge_cli.config.values import OpenProbability, Positive, Section
from verge_cli.families import FAMILIES, all_families, get_family
from verge_cli.families.base import Family, Targets
from verge_cli.families.ordinal import MOST_LEVELS
from verge_cli.inputs.limits import MAX_RESPONSES
from verge_cli.kernels import KERNELS

Design = Literal[
    "authors",
    "article",
    "no_signal",
    "scattered",
    "constant",
    "direct",
    "categorical",
    "interaction",
    "null",
    "varying",
    "curved",
    "u-shape",
    "dense",
    "twenty",
]
NoiseKind = Literal["normal", "outliers", "t3", "skewed", "uneven"]

LEVELS = ("a", "b", "c")
CONSTANTS = (0.3, 1.0, -0.8, 0.6, -1.0, 0.5)
BUMP_WIDTH = 0.3
MAX_CELLS = 200_000_000
COVARIATES_NEEDED = {
    "no_signal": 0,
    "constant": 0,
    "categorical": 2,
    "interaction": 2,
    "varying": 2,
    "u-shape": 0,
    "dense": 0,
    "twenty": 0,
}
PREDICTORS_NEEDED = {"varying": 27, "u-shape": 14, "dense": 30, "twenty": 20}
# For the designs with many constant effects: how many, and their size.
MANY = {"dense": (30, 0.18), "twenty": (20, 0.45)}


class Settings(Section):
    """Everything that defines a simulated data set except its seed. The fields are the options of `verge simulate`."""

    design: Design = "authors"
    subjects: Annotated[int, Field(ge=3)] = 200
    test_subjects: Annotated[int, Field(ge=1)] = 500
    predictors: Annotated[int, Field(ge=1)] = 60
    covariates: Annotated[int, Field(ge=0)] = 3
    noise: Positive = 1.0
    noise_kind: NoiseKind = "normal"
    strength: Positive = 1.0
    family: FamilyName = FAMILIES[0]
    event_rate: OpenProbability | None = None
    visits: Annotated[int, Field(ge=1)] = 1
    subject_sd: Annotated[float, Field(ge=0)] | None = None
    kernel: KernelName = KERNELS[0]
    link: LinkName | None = None
    mean_count: Annotated[float, Field(gt=0, le=1e9)] | None = None
    dispersion: Annotated[float, Field(ge=1e-9, le=100)] | None = None
    levels: Annotated[int, Field(ge=2, le=MOST_LEVELS)] | None = None
    missing_rate: Annotated[float, Field(ge=0, le=0.3)] | None = None
    censored_rate: Annotated[float, Field(ge=0, le=0.6)] | None = None
    centres: Annotated[int, Field(ge=2, le=100)] | None = None
    responses: Annotated[int, Field(ge=2, le=MAX_RESPONSES)] | None = None
    affected: Annotated[int, Field(ge=1)] | None = None
    noise_columns: Annotated[int, Field(ge=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _null_is_a_name(cls, values: Any) -> Any:
        """Restore the name of the design "null", which YAML reads as None."""
        return values | {"design": "null"} if isinstance(values, dict) and values.get("design", "") is None else values

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        needed = COVARIATES_NEEDED.get(self.design, 1)
        if self.covariates < needed:
            raise ValueError(f"the design {self.design} needs {needed} or more covariates; raise covariates")
        if self.predictors < (needed := PREDICTORS_NEEDED.get(self.design, 1)):
            raise ValueError(f"the design {self.design} needs {needed} or more predictors; raise predictors")
        if self.noise_kind == "uneven" and not self.covariates:
            raise ValueError("uneven noise follows the first covariate; raise covariates")
        family = self.response_family
        if not (family.has_noise_variance or family.own_noise) and self.noise != 1:
            raise ValueError(f"{article(family.title)} response has its noise fixed at 1; change strength instead")
        if family.own_noise and (self.noise, self.noise_kind) != (1, "normal"):
            raise ValueError(
                f"{article(self.link or family.title)} response has a noise of its own; change strength instead"
            )
        for name, words in zip(
            Targets._fields, ("an event rate", "a mean count", "a dispersion", "a number of levels"), strict=True
        ):
            if getattr(family.targets, name) is None and getattr(self, name) is not None:
                names = [other.name for other in all_families() if getattr(other.targets, name)]
                raise ValueError(f"{words} needs the family {listed(names, show=str, last=' or ')}")
        if self.link and self.link not in family.links:
            names = [other.name for other in all_families() if self.link in other.links]
            raise ValueError(f"the link {self.link} needs the family {listed(names, show=str, last=' or ')}")
        if self.visits == 1 and self.subject_sd is not None:
            raise ValueError("a subject SD needs two or more visits")
        if max(self.strength, self.noise, self.subject_sd or 0) > (most := family.largest_simulated_scale):
            raise ValueError(f"these act on a logarithm: keep strength, noise and the subject SD at most {most}")
        if family.set_variance and self.visits == 1:
            raise ValueError("the link conditional compares the rows of a matched set; give their number as visits")
        if self.responses and "event" in family.simulated_columns:
            raise ValueError("a survival time needs an event column of its own, so there cannot be many responses")
        if (self.affected or 0) > (self.responses or 0):
            raise ValueError("there cannot be more affected responses than responses; raise responses")
        columns = self.predictors + self.covariates + (self.responses or 0) + (self.noise_columns or 0)
        cells = (self.subjects + self.test_subjects) * self.visits * columns
        if cells > MAX_CELLS:
            raise ValueError(f"{cells:,} values are past the limit of {MAX_CELLS:,}; use fewer subjects or predictors")
        return self

    @property
    def response_family(self) -> Family:
        """Return the `Family` that the settings' family and link name."""
        return get_family(self.family, self.link)

    @property
    def targets(self) -> Targets:
        """Return the event rate and the like to simulate: those given, or else the family's defaults."""
        given = {name: getattr(self, name) for name in Targets._fields}
        return self.response_family.targets._replace(**{name: value for name, value in given.items() if value})

    @property
    def cluster_size(self) -> int:
        """Return the number of predictors in each correlated cluster, including its hub."""
        return 5 if self.design == "article" else 6

    @property
    def categorical(self) -> int | None:
        """Return the position of the categorical covariate, or None if the design has none."""
        return self.covariates - 1 if self.design == "categorical" else None


class TrueEffect(NamedTuple):
    """One predictor's true coefficient, as a function. `shape` names its form in a study's tables.

    `function` takes the values of each of `covariates` or, if `curves` is true, the predictor's own values.
    """

    predictor: int
    shape: str
    covariates: tuple[int, ...]
    function: Callable[..., Floats | float]
    curves: bool = False

    def at(self, z: Floats, x: Floats) -> Floats:
        """Return the coefficient at each row, shape (m,), given the covariates z (m, K) and predictors x (m, any)."""
        arguments = [x[:, self.predictor]] if self.curves else [z[:, k] for k in self.covariates]
        return np.zeros(len(z)) + self.function(*arguments)


_FEW = {
    "varying": [
        TrueEffect(0, "constant", (), lambda: 0.5),
        TrueEffect(13, "linear", (0,), lambda z: 0.3 + 0.7 * z),
        TrueEffect(26, "step", (1,), lambda z: 0.9 * (z > 0)),
    ],
    "curved": [TrueEffect(0, "curved", (), lambda x: 0.6 + 0.5 * x, curves=True)],
    "u-shape": [
        TrueEffect(0, "curved", (), lambda x: 0.7 * x, curves=True),
        TrueEffect(13, "constant", (), lambda: 0.5),
    ],
}


def shaped_noise(kind: NoiseKind, normal: Floats, z: Floats, rng: np.random.Generator) -> Floats:
    """Return noise of this kind with mean 0 and variance 1, made from the standard normal values `normal`.

    "uneven" noise is heteroscedastic: its standard deviation rises with the first covariate. For "outliers" the noise
    is normal here, and the outliers are added later, to the training rows only.
    """
    if kind == "t3":
        return normal / np.sqrt(rng.chisquare(3, len(normal)))
    if kind == "skewed":
        return (np.exp(normal) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1))
    return normal * np.exp(0.9 * z[:, 0]) / np.sqrt(np.sinh(1.8) / 1.8) if kind == "uneven" else normal


def true_edges(settings: Settings) -> list[tuple[int, int]]:
    """Return the true graph's edges as pairs of positions. Each cluster's first predictor is joined to its others."""
    size = settings.cluster_size
    return [(j - j % size, j) for j in range(settings.predictors) if j % size]


def true_effects(settings: Settings, rng: np.random.Generator) -> list[TrueEffect]:
    """Return the design's effects, before they are multiplied by the strength.

    A design with six effects, like the article's, has only the first few if there are fewer than six predictors.
    """
    if settings.design in ("no_signal", "null"):
        return []
    if settings.design in _FEW:
        return _FEW[settings.design]
    if settings.design in MANY:
        count, size = MANY[settings.design]
        chosen, signs = np.sort(rng.choice(settings.predictors, count, replace=False)), rng.choice([-1, 1], count)
        return [
            TrueEffect(int(j), "constant", (), _constant(sign * size)) for j, sign in zip(chosen, signs, strict=True)
        ]
    if settings.design == "constant":
        effects = [TrueEffect(j, "constant", (), _constant(value)) for j, value in enumerate(CONSTANTS)]
    else:
        effects = _varying_effects(settings, rng)
    return [effect._replace(predictor=j) for j, effect in zip(_positions(settings), effects, strict=False)]


def further_effects(settings: Settings, first: list[TrueEffect]) -> list[list[TrueEffect]]:
    """Return the effects on each response after the first.

    A tenth of the responses are affected, unless the settings say how many. Each has the effects of the one before it,
    moved on by one cluster of predictors.
    """
    count = settings.responses or 1
    return [
        [one._replace(predictor=(one.predictor + r * settings.cluster_size) % settings.predictors) for one in first]
        * (r < (settings.affected or count // 10))
        for r in range(1, count)
    ]


def direct_effect(settings: Settings, z: Floats) -> Floats:
    """Return the first covariate's direct effect on the response at each row of z, shape (m,). Most designs have 0."""
    if settings.design == "null":
        return 0.5 * z[:, 0]
    return 2 * np.sin(np.pi * z[:, 0] / 2) if settings.design == "direct" else np.zeros(len(z))


def _varying_effects(settings: Settings, rng: np.random.Generator) -> list[TrueEffect]:
    height = 1 / (BUMP_WIDTH * np.sqrt(2 * np.pi)) if settings.design == "article" else 1.0
    curves: dict[str, Callable[[Floats], Floats]] = {
        "sine": lambda z: 2 * np.sin(np.pi * z),
        "quadratic": lambda z: 2 * z**2 - 1,
        "linear": lambda z: -2 * z,
        "cosine": lambda z: 2 * np.cos(np.pi * z),
        "bumps": lambda z: height * (-2 * _bump(z, 0.3) - 3 * _bump(z, -0.5)),
    }
    numeric = settings.covariates - (settings.categorical is not None)
    effects = [TrueEffect(0, "constant", (), _constant(0.3))]
    for j, (shape, curve) in enumerate(curves.items(), start=1):
        effects.append(TrueEffect(j, shape, (int(rng.integers(numeric)),), curve))
    if settings.categorical is not None:
        effects[3] = TrueEffect(3, "levels", (settings.categorical,), lambda level: 1.5 * (level - 1))
    if settings.design == "interaction":
        pair = tuple(sorted(int(k) for k in rng.choice(numeric, 2, replace=False)))
        effects[4] = TrueEffect(4, "surface", pair, lambda u, v: 2 * np.cos(np.pi * (u + v) / 2))
    return effects


def _positions(settings: Settings) -> list[int]:
    """Return the predictors that have effects. "scattered" takes hubs first, so that their neighbours have none."""
    size = settings.cluster_size
    if settings.design == "scattered":
        return sorted(range(min(settings.predictors, len(CONSTANTS) * size)), key=lambda j: (j % size, j))
    return list(range(min(settings.predictors, len(CONSTANTS))))


def _constant(value: float) -> Callable[[], float]:
    return lambda: value


def _bump(z: Floats, centre: float) -> Floats:
    return np.exp(-((z - centre) ** 2) / (2 * BUMP_WIDTH**2))
