"""The run spec: every config key, with its type, range and default."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Positive = Annotated[float, Field(gt=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
OpenProbability = Annotated[float, Field(gt=0, lt=1)]
Auto = Literal["auto"]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Source(Section):
    """A table on disk. `file` is None when the table was given as a data frame."""

    file: Path | None = None


class ResponseSpec(Source):
    column: str | None = None
    positive: tuple[str, ...] | None = None
    event: str | None = None


class PredictorsSpec(Source):
    columns: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()
    transform: Literal["none", "clr", "log"] = "none"
    pseudocount: Annotated[float, Field(ge=0)] | None = None
    min_abundance: Probability = 0
    min_prevalence: Probability = 0


class CovariatesSpec(Source):
    columns: tuple[str, ...] | None = None
    categorical: tuple[str, ...] = ()


class DataSpec(Section):
    id: str | None = None
    response: ResponseSpec = ResponseSpec()
    predictors: PredictorsSpec = PredictorsSpec()
    covariates: CovariatesSpec | None = None
    adjust: CovariatesSpec | None = None
    group: str | None = None
    missing: Literal["error", "drop"] = "error"


class ModelSpec(Section):
    preset: Literal["default", "paper"] = "default"
    family: Literal["gaussian", "binary", "survival"] = "gaussian"
    kernel: Literal["squared_exponential", "matern32", "matern52"] = "squared_exponential"
    baseline: Literal["varying", "constant", "none"] | None = None
    graph: Literal["learn", "none"] | Path = "learn"
    known_edges: Path | None = None
    select_predictors: bool = True
    always_include: tuple[str, ...] = ()
    modifiers: dict[str, tuple[str, ...]] = {}


class Gamma(Section):
    shape: Positive
    rate: Positive


class InverseGamma(Section):
    shape: Positive
    scale: Positive


class PriorsSpec(Section):
    """None leaves a value to the preset."""

    a: float | None = None
    b: Annotated[float, Field(ge=0)] | Auto | None = None
    covariate_probability: Probability | None = None
    pair_probabilities: dict[str, dict[str, Probability]] = {}
    edge_probability: OpenProbability | None = None
    known_edge_probability: OpenProbability | None = None
    nu0: Positive | None = None
    nu1: Positive | None = None
    graph_lambda: Positive | None = None
    constant_precision: Gamma | None = None
    amplitude_precision: Gamma | None = None
    jitter_precision: Gamma | None = None
    noise_variance: InverseGamma | None = None
    group_variance: InverseGamma | None = None


class McmcSpec(Section):
    chains: Annotated[int, Field(ge=1)] = 4
    seed: Annotated[int, Field(ge=0)] | None = None
    warmup: Annotated[int, Field(ge=0)] | Auto = "auto"
    draws: Annotated[int, Field(ge=1)] | Auto = "auto"
    max_minutes: Positive = 60
    checkpoint_seconds: Positive = 60
    likelihood: Literal["auto", "dense", "low_rank"] = "auto"


class ClusterSpec(Section):
    partition: str | None = None
    account: str | None = None
    time: str = "60"
    memory: str | None = None
    options: dict[str, str] = {}


class Spec(Section):
    """A whole config. Paths are absolute once it has been loaded."""

    data: DataSpec = DataSpec()
    model: ModelSpec = ModelSpec()
    priors: PriorsSpec = PriorsSpec()
    mcmc: McmcSpec = McmcSpec()
    cluster: ClusterSpec = ClusterSpec()
    output: Path | None = None
