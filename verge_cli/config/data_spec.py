"""The `data` section of a config: the tables, and how to read them."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, WrapSerializer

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
Transform = Literal["none", "clr", "log", "presence"]
LOGARITHMS = ("clr", "log")
# Codes for a missing value: one list for every column, or a list for each named column.
MissingCodes = Names | dict[Name, Names]


class Layout(Section):
    """The settings that say how a table's file is written. One that is None is worked out from the file."""

    sheet: Name | None = None
    encoding: EncodingName | None = None
    separator: Annotated[Literal["comma", "tab", "semicolon", "pipe", "space"], by_name(SEPARATORS)] | None = None
    decimal: Annotated[Literal["point", "comma"], by_name(DECIMAL_MARKS)] | None = None
    header_line: Annotated[int, Field(ge=0)] | None = None
    row_names: bool | None = None
    value_labels: bool | None = None


class Source(Layout):
    """The settings of a table of samples: its file, its IDs, how its rows are arranged and its missing-value codes.

    `file` is None when the table was given as a data frame, or is shared with another role.
    """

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
    """The `data.response` section: the response's table and column, and what its labels mean.

    columns: many responses. If `column` is given too, only that one is fitted, and the others have no other role.
    """

    column: Name | None = None
    columns: Annotated[Literal["all"] | SomeNames, Field(union_mode="left_to_right")] | None = None
    positive: SomeNames | None = None
    event: Name | None = None
    censored_time: Name | None = None
    levels: SomeNames | None = None

    @property
    def has_many(self) -> bool:
        """Return whether each of `columns` is to be fitted."""
        return self.columns is not None and self.column is None


class TableSpec(Source):
    """A table of predictors: its columns, and how they are summed, filtered and transformed."""

    columns: SomeNames | None = None
    exclude: Names = ()
    keep: Names = ()
    repeated_names: Annotated[Literal["error", "number"], AnyCase] = "error"
    taxonomy: Path | None = None
    rank: Annotated[Rank, AnyCase] | None = None
    lineage_ranks: Names = ()
    cumulative: bool | None = None
    transform: Annotated[Transform, AnyCase] = "none"
    pseudocount: Annotated[float, Field(ge=0)] | None = None
    min_total: Annotated[float, Field(ge=0)] = 0.0
    min_abundance: Probability = 0.0
    min_prevalence: Probability = 0.0


class PredictorsSpec(TableSpec):
    """The `data.predictors` section, which is one table or else holds several by their names."""

    tables: dict[Name, TableSpec] = {}


class CovariatesSpec(Source):
    """The `data.covariates` or `data.adjust` section: the variables' table, their columns and their types."""

    columns: Names | None = None
    categorical: Names = ()
    numeric: Names = ()
    date_format: DateFormat | None = None
    reference: dict[Name, Name] = {}


class TreatmentSpec(Section):
    """The `data.treatment` section: the column of an exposure whose effect is always estimated.

    dose: whether it is a number and not a set of levels. None leaves that to the column's values.
    better: whether a higher or a lower response is a benefit.
    """

    column: Name
    reference: Name | None = None
    dose: bool | None = None
    better: Annotated[Literal["higher", "lower"], AnyCase] | None = None


class NetworkSpec(Layout):
    """The `data.network` section: how to read the file that `model.graph` or `model.known_edges` names."""

    ignore_unknown: bool = False


def _alone(names: tuple[str, ...], write: Callable[[Any], Any]) -> Any:
    """Write a list of one name as that name."""
    return names[0] if len(names) == 1 else write(names)


class DataSpec(Section):
    """The `data` section: a table for each role, how the tables are joined, and what to do with missing values.

    A role is the part that columns play in the model: response, predictors, covariates or adjust.
    """

    id: Name | None = None
    match: Annotated[Literal["auto", "id", "loose", "position"], AnyCase] = "auto"
    response: ResponseSpec = ResponseSpec()
    predictors: PredictorsSpec = PredictorsSpec()
    covariates: CovariatesSpec | None = None
    adjust: CovariatesSpec | None = None
    treatment: TreatmentSpec | None = None
    network: NetworkSpec | None = None
    group: Annotated[SomeNames, WrapSerializer(_alone)] | None = None
    offset: Name | None = None
    missing: Annotated[Literal["error", "drop", "impute"], AnyCase] = "error"
    missing_values: MissingCodes | None = None
    accept: Names = ()

    def variables(self, role: str) -> CovariatesSpec:
        """Return the section of the role "covariates" or "adjust", or an empty section if the config has none."""
        return getattr(self, role) or CovariatesSpec()

    @property
    def groups(self) -> tuple[str, ...]:
        """Return the names in `group`, which may be none."""
        return self.group or ()

    @property
    def subject(self) -> str | None:
        """Return the last name in `group`, which is taken for the subjects' until the tables show otherwise."""
        return self.group[-1] if self.group else None

    def single_columns(self) -> list[tuple[str, str]]:
        """Return the role and the name of the groups', the offset's and the treatment's columns, in any table."""
        names = ("offset", self.offset), ("treatment", self.treatment and self.treatment.column)
        return [*(("group", name) for name in self.groups), *((role, name) for role, name in names if name)]

    @property
    def may_lack_predictors(self) -> bool:
        """Return whether a fit can go without predictors: there is a treatment, and nothing is said of them."""
        return self.treatment is not None and self.predictors == PredictorsSpec()

    def named_columns(self) -> dict[str, list[tuple[Key, str]]]:
        """Return, for each role, the columns that the config names, as pairs of the config key and the name."""
        names: dict[str, list[tuple[Key, str]]] = {}
        single = {key: getattr(self.response, key) for key in ("column", "event", "censored_time")}
        names["response"] = [(("data", "response", key), name) for key, name in single.items() if name]
        many = self.response.columns if isinstance(self.response.columns, tuple) else ()
        names["response"] += [(("data", "response", "columns", at), name) for at, name in enumerate(many)]
        for role in ("predictors", *VARIABLE_ROLES):
            keys = ("columns", "exclude", "keep") if role == "predictors" else _VARIABLE_KEYS
            lists = {key: getattr(getattr(self, role), key, None) or () for key in keys}
            names[role] = [(("data", role, key, at), name) for key in keys for at, name in enumerate(lists[key])]
        return names
