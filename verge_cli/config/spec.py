"""The run spec: every config key, with its type, range and default."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, model_validator

from verge_cli.config.mistakes import Origin
from verge_cli.config.values import (
    DECIMAL_MARKS,
    SEPARATORS,
    AnyCase,
    DateFormat,
    EncodingName,
    Name,
    Names,
    OpenProbability,
    Option,
    Positive,
    Probability,
    SomeNames,
    Whole,
    by_name,
)

Auto = Annotated[Literal["auto"], AnyCase]
ROLES = ("response", "predictors", "covariates", "adjust")


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _skip_blanks(cls, values: Any) -> Any:
        """A key with no value, such as a section whose lines are all commented out, keeps its default."""
        if not isinstance(values, Mapping):
            return values
        return {key: value for key, value in values.items() if value is not None or key not in cls.model_fields}


class Layout(Section):
    """How a table is written. None leaves it to be recognised."""

    sheet: Name | None = None
    encoding: EncodingName | None = None
    separator: Annotated[Literal["comma", "tab", "semicolon", "pipe", "space"], by_name(SEPARATORS)] | None = None
    decimal: Annotated[Literal["point", "comma"], by_name(DECIMAL_MARKS)] | None = None
    header_line: Annotated[int, Field(ge=0)] | None = None
    row_names: bool | None = None


class Source(Layout):
    """A table of samples. `file` is None when it was given as a data frame, or is another role's table."""

    file: Path | None = None
    id: Name | None = None
    samples: Annotated[Literal["rows", "columns"], AnyCase] | None = None


class ResponseSpec(Source):
    column: Name | None = None
    positive: SomeNames | None = None
    event: Name | None = None


class PredictorsSpec(Source):
    columns: SomeNames | None = None
    exclude: Names = ()
    transform: Annotated[Literal["none", "clr", "log"], AnyCase] = "none"
    pseudocount: Annotated[float, Field(ge=0)] | None = None
    min_abundance: Probability = 0.0
    min_prevalence: Probability = 0.0


class CovariatesSpec(Source):
    columns: Names | None = None
    categorical: Names = ()
    numeric: Names = ()
    date_format: DateFormat | None = None


class NetworkSpec(Layout):
    """How to read the file that `model.graph` or `model.known_edges` names."""

    ignore_unknown: bool = False


class DataSpec(Section):
    id: Name | None = None
    match: Annotated[Literal["auto", "id", "loose", "position"], AnyCase] = "auto"
    response: ResponseSpec = ResponseSpec()
    predictors: PredictorsSpec = PredictorsSpec()
    covariates: CovariatesSpec | None = None
    adjust: CovariatesSpec | None = None
    network: NetworkSpec | None = None
    group: Name | None = None
    missing: Annotated[Literal["error", "drop"], AnyCase] = "error"
    missing_values: Names | None = None


class ModelSpec(Section):
    preset: Annotated[Literal["default", "paper"], AnyCase] = "default"
    family: Annotated[Literal["gaussian", "binary", "survival"], AnyCase] = "gaussian"
    kernel: Annotated[Literal["squared_exponential", "matern32", "matern52"], AnyCase] = "squared_exponential"
    baseline: Annotated[Literal["varying", "constant", "none"], AnyCase] | None = None
    graph: Annotated[Literal["learn", "none"] | Path, Field(union_mode="left_to_right")] = "learn"
    known_edges: Path | None = None
    select_predictors: bool = True
    always_include: Names = ()
    modifiers: dict[Name, Names] = {}

    @property
    def network_file(self) -> Path | None:
        return self.graph if isinstance(self.graph, Path) else self.known_edges


class Gamma(Section):
    shape: Positive
    rate: Positive


class InverseGamma(Section):
    shape: Positive
    scale: Positive


class PriorsSpec(Section):
    """None leaves a value to the preset."""

    a: Annotated[float, Field(ge=-500, le=500)] | None = None
    b: Annotated[float, Field(ge=0, le=500)] | Auto | None = None
    covariate_probability: Probability | None = None
    pair_probabilities: dict[Name, dict[Name, Probability]] = {}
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
    chains: Annotated[int, Field(ge=1, le=1000), Whole] = 4
    seed: Annotated[int, Field(ge=0, le=2**63 - 1), Whole] | None = None
    warmup: Annotated[int, Field(ge=0, le=10**9), Whole] | Auto = "auto"
    draws: Annotated[int, Field(ge=1, le=10**9), Whole] | Auto = "auto"
    max_minutes: Positive = 60.0
    checkpoint_seconds: Positive = 60.0
    likelihood: Literal["auto", "dense", "low_rank"] = "auto"


class ClusterSpec(Section):
    partition: Name | None = None
    account: Name | None = None
    time: Name = "60"
    memory: Name | None = None
    options: dict[str, Option] = {}


class Spec(Section):
    """A whole config. Paths are absolute once it has been loaded."""

    data: DataSpec = DataSpec()
    model: ModelSpec = ModelSpec()
    priors: PriorsSpec = PriorsSpec()
    mcmc: McmcSpec = McmcSpec()
    cluster: ClusterSpec = ClusterSpec()
    output: Path | None = None
    _origin: Origin = PrivateAttr(default=Origin())

    @property
    def origin(self) -> Origin:
        """The file and lines that the settings came from, for messages about mistakes found in the data."""
        return self._origin

    def written_at(self, origin: Origin) -> "Spec":
        spec = self.model_copy()
        spec._origin = origin
        return spec
