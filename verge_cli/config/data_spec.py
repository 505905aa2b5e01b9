"""The `data` section of a config: the tables, and how to read them."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from verge_cli.config.values import (
    DECIMAL_MARKS,
    SEPARATORS,
    AnyCase,
    DateFormat,
    EncodingName,
    Key,
    Name,
    Names,
    Probability,
    Section,
    SomeNames,
    by_name,
)

VARIABLE_ROLES = ("covariates", "adjust")
ROLES = ("response", "predictors", *VARIABLE_ROLES)
_VARIABLE_KEYS = ("columns", "categorical", "numeric", "reference")


Rank = Literal["phylum", "class", "order", "family", "genus", "species", "strain", "feature"]
# For every column, or by column.
MissingCodes = Names | dict[Name, Names]


class Layout(Section):
    """How a table is written. None leaves it to be recognised."""

    sheet: Name | None = None
    encoding: EncodingName | None = None
    separator: Annotated[Literal["comma", "tab", "semicolon", "pipe", "space"], by_name(SEPARATORS)] | None = None
    decimal: Annotated[Literal["point", "comma"], by_name(DECIMAL_MARKS)] | None = None
    header_line: Annotated[int, Field(ge=0)] | None = None
    row_names: bool | None = None
    value_labels: bool | None = None


class Source(Layout):
    """A table of samples. `file` is None when it was given as a data frame, or is another role's table."""

    file: Path | None = None
    id: Name | None = None
    samples: Annotated[Literal["rows", "columns"], AnyCase] | None = None
    id_prefix: Name | None = None
    id_suffix: Name | None = None
    names_from: Name | None = None
    values_from: Name | None = None
    values_fill: float | None = None
    visit: Name | None = None
    missing_values: MissingCodes | None = None


class ResponseSpec(Source):
    column: Name | None = None
    positive: SomeNames | None = None
    event: Name | None = None


class PredictorsSpec(Source):
    columns: SomeNames | None = None
    exclude: Names = ()
    keep: Names = ()
    taxonomy: Path | None = None
    rank: Annotated[Rank, AnyCase] | None = None
    cumulative: bool | None = None
    transform: Annotated[Literal["none", "clr", "log"], AnyCase] = "none"
    pseudocount: Annotated[float, Field(ge=0)] | None = None
    min_abundance: Probability = 0.0
    min_prevalence: Probability = 0.0


class CovariatesSpec(Source):
    columns: Names | None = None
    categorical: Names = ()
    numeric: Names = ()
    date_format: DateFormat | None = None
    reference: dict[Name, Name] = {}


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
    offset: Name | None = None
    missing: Annotated[Literal["error", "drop", "impute"], AnyCase] = "error"
    missing_values: MissingCodes | None = None

    def variables(self, role: str) -> CovariatesSpec:
        """The section of `covariates` or of `adjust`, or an empty one."""
        return getattr(self, role) or CovariatesSpec()

    def named_columns(self) -> dict[str, list[tuple[Key, str]]]:
        """For each role, the columns that the config names, with the key that names each."""
        names: dict[str, list[tuple[Key, str]]] = {}
        single = {"column": self.response.column, "event": self.response.event}
        names["response"] = [(("data", "response", key), name) for key, name in single.items() if name]
        for role in ("predictors", *VARIABLE_ROLES):
            keys = ("columns", "exclude", "keep") if role == "predictors" else _VARIABLE_KEYS
            lists = {key: getattr(getattr(self, role), key, None) or () for key in keys}
            names[role] = [(("data", role, key, at), name) for key in keys for at, name in enumerate(lists[key])]
        return names
