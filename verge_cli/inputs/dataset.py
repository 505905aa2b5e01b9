"""The prepared data, and the constants that prepared it."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.config.data_spec import LOGARITHMS, Transform
from verge_cli.errors import Note
from verge_cli.families.response import Labels, Response


class Frozen(BaseModel):
    """The base of the immutable records that describe how the data were prepared."""

    model_config = ConfigDict(frozen=True)


class Variable(Frozen):
    """A covariate or an adjustment variable.

    A categorical one (binary included) is coded 0, 1, … in the order of `levels`. Any other is mapped from
    [low, high] onto [0, 1]; a date is first turned into days since 1970-01-01.
    is_group: whether it is a grouping of `data.group` other than the subjects, so that its levels have random
    intercepts. A level that was not in the training data is then coded -1.
    """

    name: str
    kind: Literal["numeric", "categorical", "date"]
    low: float = 0.0
    high: float = 1.0
    levels: tuple[str, ...] = ()
    is_group: bool = False


class Taxa(Frozen):
    """How a table's features were summed to taxa.

    rank: the rank that they were summed to, or "feature" if each was only named by its taxon.
    cumulative: whether a taxon's own column included those under it.
    lineages: each taxon's short name with its lineage.
    members: each feature with the taxon that it went into, where the features' names are not lineages themselves.
    others: the same for the rest of the taxonomy file, and for the training table's columns that were left out, so
    that new data need no file. The taxon is "" for a feature that is in none.
    organelles: which of mitochondria and chloroplasts were left out.
    lineage_ranks, unplaced_are_taxa: how the lineages were read, as in `parse_lineage`.
    """

    rank: str
    cumulative: bool = False
    lineages: tuple[tuple[str, str], ...] = ()
    members: tuple[tuple[str, str], ...] = ()
    others: tuple[tuple[str, str], ...] = ()
    organelles: tuple[str, ...] = ()
    lineage_ranks: tuple[str, ...] = ()
    unplaced_are_taxa: bool = False


class Part(NamedTuple):
    """One table of predictors: its name, its own encoding, and its predictors' positions among those of all tables."""

    name: str
    encoding: "Encoding"
    columns: slice


class Encoding(Frozen):
    """The variables' names, and every constant that is needed to prepare new data as the training data were.

    positive, negative: a binary response's labels.
    observed, censored: the labels in a survival time's `event` column.
    levels: an ordinal response's labels, from the lowest.
    means, sds: each predictor's training mean and standard deviation, after the transform.
    composition: under clr, the features whose geometric mean is the denominator of the log ratios.
    adjust: the adjustment variables, then the groupings other than the subjects, and last any treatment.
    group, groups: the name of the subjects' column, and the subjects in the training data.
    tables: if there are several tables of predictors, the encoding of each alone, by its name. Those then hold the
    transforms and the taxa, and `predictors` lists the predictors of all of them in turn.
    """

    response: str
    positive: tuple[str, ...] = ()
    negative: tuple[str, ...] = ()
    event: str | None = None
    observed: tuple[str, ...] = ()
    censored: tuple[str, ...] = ()
    levels: tuple[str, ...] = ()
    predictors: tuple[str, ...]
    means: tuple[float, ...]
    sds: tuple[float, ...]
    transform: Transform = "none"
    pseudocount: float = 0.0
    composition: tuple[str, ...] = ()
    covariates: tuple[Variable, ...] = ()
    adjust: tuple[Variable, ...] = ()
    treatment: str | None = None
    group: str | None = None
    groups: tuple[str, ...] = ()
    offset: str | None = None
    taxa: Taxa | None = None
    tables: dict[str, "Encoding"] = {}

    @property
    def is_logged(self) -> bool:
        """Return whether one table's transform takes logarithms."""
        return self.transform in LOGARITHMS

    @property
    def parts(self) -> list[Part]:
        """Return the tables of predictors. If the config has only one, its name is empty."""
        tables = self.tables or {"": self}
        ends = np.cumsum([0, *(len(table.predictors) for table in tables.values())]).tolist()
        return list(map(Part, tables, tables.values(), map(slice, ends, ends[1:])))

    def part_of(self, predictor: int) -> Part:
        """Return the table that has the predictor at this position."""
        return next(part for part in self.parts if predictor < part.columns.stop)

    @property
    def lineages(self) -> tuple[str, ...]:
        """Return each predictor's lineage, or an empty tuple if no features were summed to taxa."""
        known = [(table, dict(table.taxa.lineages) if table.taxa else {}) for _, table, _ in self.parts]
        lineages = tuple(own.get(name, "") for table, own in known for name in table.predictors)
        return lineages if any(own for _, own in known) else ()

    @property
    def adjustments(self) -> tuple[Variable, ...]:
        """Return the adjustment variables without the groupings and the treatment."""
        return tuple(one for one in self.adjust if not one.is_group and one.name != self.treatment)

    @property
    def groupings(self) -> dict[int, Variable]:
        """Return the groupings other than the subjects, by their positions in `adjust`."""
        return {at: variable for at, variable in enumerate(self.adjust) if variable.is_group}

    @property
    def inputs(self) -> tuple[str, ...]:
        """Return the names of the columns of `Dataset.inputs`: predictors, covariates, then adjustment variables."""
        return (*self.predictors, *(variable.name for variable in (*self.covariates, *self.adjust)))

    @property
    def labels(self) -> Labels:
        """Return the labels of a binary or an ordinal response, or of a survival time's event."""
        return Labels(self.positive or self.observed, self.negative or self.censored, self.levels)


@dataclass(frozen=True)
class Dataset:
    """The prepared data of n rows, for training or for prediction.

    x: (n, P) predictors, transformed and standardised with the training constants.
    z: (n, K) covariates, coded as their `Variable` says.
    adjust: (n, Q) adjustment variables, coded likewise.
    y: (n,) the response in the user's units; 0 or 1 if binary; the level's position if ordinal; the time if
    survival. None for new rows without it.
    event: (n,) whether a survival time was observed.
    group: (n,) positions in `encoding.groups`; a negative code of its own for a subject who was not in the
    training data.
    network: (E, 2) the distinct edges of `model.graph` or `model.known_edges`, as predictor positions with i < j.
    exposure: (n,) the column that `data.offset` names.
    missing: (M, 2) the row and column of each cell of `inputs` that was missing or censored, sorted by row. In the
    training rows those cells hold the single imputation of `Imputation.best_guess`.
    limits: (M,) the detection limit that each such cell is below, coded as its column is. It is inf if the value is
    simply missing, and -inf if the limit was not given.
    centres: (n,) under clr with `missing: impute`, each row's mean logarithm. With T tables its shape is (n, T).
    """

    encoding: Encoding
    ids: tuple[str, ...]
    x: Floats
    z: Floats
    adjust: Floats
    y: Floats | None = None
    event: Bools | None = None
    group: Ints | None = None
    network: Ints | None = None
    notes: tuple[Note, ...] = ()
    exposure: Floats | None = None
    missing: Ints | None = None
    limits: Floats | None = None
    centres: Floats | None = None

    @property
    def response(self) -> Response:
        """Return a copy of `y` as a `Response`, together with its event indicators, labels and exposures."""
        return Response(np.array(self.y, dtype=np.float64), self.event, self.encoding.labels, self.exposure)

    @property
    def inputs(self) -> Floats:
        """Return a copy of x, z and adjust side by side, shape (n, P + K + Q)."""
        return np.hstack([self.x, self.z, self.adjust])

    def with_inputs(self, inputs: Floats) -> "Dataset":
        """Return a copy whose x, z and adjust are the columns of `inputs`, shape (n, P + K + Q)."""
        x, z, adjust = map(
            np.ascontiguousarray, np.split(inputs, np.cumsum([self.x.shape[1], self.z.shape[1]]), axis=1)
        )
        return replace(self, x=x, z=z, adjust=adjust)

    def with_imputed(self, values: Floats) -> "Dataset":
        """Return the dataset with `values`, shape (M,), in its missing and censored cells."""
        if self.missing is None:
            return self
        inputs = self.inputs
        inputs[tuple(self.missing.T)] = values
        return self.with_inputs(inputs)

    def without_predictors(self) -> "Dataset":
        """Return the same rows with only the covariates, the adjustment variables and any treatment."""
        none = dict.fromkeys(("predictors", "means", "sds", "composition"), ())
        plain = {"transform": "none", "pseudocount": 0.0, "taxa": None, "tables": {}}
        encoding = self.encoding.model_copy(update=none | plain)
        rest = replace(self, encoding=encoding, x=self.x[:, :0], network=None, missing=None, limits=None, centres=None)
        if self.missing is None or self.limits is None or not (kept := self.missing[:, 1] >= self.x.shape[1]).any():
            return rest
        return replace(rest, missing=self.missing[kept] - [0, self.x.shape[1]], limits=self.limits[kept])

    def part(self, rows: slice) -> "Dataset":
        """Return a dataset of these consecutive rows, with `missing` renumbered to match."""
        names = ("ids", "x", "z", "adjust", "y", "event", "group", "exposure", "centres")
        own = {name: values[rows] for name in names if (values := getattr(self, name)) is not None}
        if self.missing is not None and self.limits is not None:
            first, end, _ = rows.indices(len(self.x))
            kept = (self.missing[:, 0] >= first) & (self.missing[:, 0] < end)
            own |= {"missing": self.missing[kept] - [first, 0], "limits": self.limits[kept]}
        return replace(self, **own)
