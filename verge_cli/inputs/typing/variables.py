"""Covariates and adjustment variables: whether each is a number, a date or a set of levels."""

import re
from collections.abc import Sequence

import numpy as np

from verge_cli.common.labels import same_label
from verge_cli.common.wording import counted, listed, quoted, suggestion
from verge_cli.config.data_spec import CovariatesSpec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.read.numbers import number_text
from verge_cli.inputs.typing.columns import SampleColumn
from verge_cli.inputs.typing.dates import date_text, fits_format, read_dates
from verge_cli.inputs.typing.raw import RawVariable

_MOST_LEVELS, _FEW_LEVELS = 50, 10
_QUANTITY = re.compile(r"[<>~≤≥(]?\s*[-+]?[$€£]?\s*[0-9][0-9.,: ]*[^0-9]*")


def declared_kind(column: SampleColumn, source: CovariatesSpec) -> str | None:
    """Return "categorical" or "numeric" if the config, or else the file, declares a column's type, or else None."""
    if column.name in source.categorical or column.name in source.reference:
        return "categorical"
    return "numeric" if column.name in source.numeric else column.table.types.get(column.name)


def categorical(column: SampleColumn) -> RawVariable:
    """Return the column as a categorical variable, whatever its cells look like."""
    levels, codes = column.labels()
    return RawVariable(column.name, "categorical", codes.astype(np.float64), levels)


def with_first_level(variable: RawVariable, reference: str, column: SampleColumn, key: str) -> RawVariable:
    """Return the variable recoded with `reference` as its first level, which the others are compared with."""
    if (first := same_label(reference, variable.levels)) is None:
        advice = suggestion(reference, variable.levels, "levels")
        raise InputError(f"{column} has no level {quoted(reference)} ({key}.reference). {advice}")
    levels = (first, *(level for level in variable.levels if level != first))
    codes = np.array([levels.index(level) for level in variable.levels], dtype=np.float64)
    return RawVariable(variable.name, "categorical", codes[variable.values.astype(np.int64)], levels)


def are_too_many(levels: int, rows: int) -> bool:
    """Return whether there are too many levels to learn from: over ten, and over half the number of rows."""
    return levels > max(_FEW_LEVELS, rows / 2)


def _refuse_false_factor(column: SampleColumn, key: str) -> None:
    """Refuse text with a level for nearly every sample: it is an ID, a remark, or numbers with their units."""
    count, remedy = len(column.parsed), f"If they are levels, list the column in {key}.categorical."
    if count > _FEW_LEVELS and all(map(_QUANTITY.fullmatch, column.parsed)):
        column.numbers(f" {remedy}")
    if count > _MOST_LEVELS or are_too_many(count, len(column.rows)):
        raise InputError(
            f"{column} has {count:,} different texts in {counted(len(column.rows), 'row')} "
            f"({listed(list(column.parsed), 3)}). Leave it out of {key}.columns. {remedy}"
        )


def read_variable(column: SampleColumn, source: CovariatesSpec, role: str) -> RawVariable:
    """Return a column as a numeric, date or categorical variable, as it is declared or else by what it holds.

    A numeric covariate with just two values becomes categorical, unless the config lists it in `numeric`.
    """
    key, declared = f"data.{role}", declared_kind(column, source)
    is_date = column.looks_like_dates or fits_format(column.parsed, source.date_format)
    # A file that calls dates categorical, as QIIME 2 must, is only saying that they are not numbers.
    if is_date and column.name not in (*source.categorical, *source.numeric, *source.reference):
        return RawVariable(column.name, "date", read_dates(column, source.date_format, key))
    if column.name in source.reference:
        return with_first_level(categorical(column), source.reference[column.name], column, key)
    if declared == "categorical":
        return categorical(column)
    if declared != "numeric" and not column.has_numbers:
        _refuse_false_factor(column, key)
        return categorical(column)
    values = column.numbers(f" If the column holds levels, list it in {key}.categorical.")
    distinct = np.unique(values)
    if len(distinct) == 2 and role == "covariates" and column.name not in source.numeric:
        # The kernel is the same either way, but effects are then shown only at values that can occur.
        levels = tuple(map(number_text, distinct.tolist()))
        return RawVariable(column.name, "categorical", (values == distinct[1]).astype(np.float64), levels)
    return RawVariable(column.name, "numeric", values)


def value_label(kind: str, value: float) -> str:
    """Return a variable's value as text: a date if `kind` is "date", and otherwise six significant digits."""
    return date_text(value) if kind == "date" else f"{value:.6g}"


def _description(variable: RawVariable) -> str:
    if variable.kind == "categorical":
        kind = "binary" if len(variable.levels) == 2 else "categorical"
        return f"{variable.name} is {kind} ({listed(variable.levels)})"
    low, high = (value_label(variable.kind, float(end)) for end in (variable.values.min(), variable.values.max()))
    return f"{variable.name} is {'a date' if variable.kind == 'date' else 'numeric'} ({low} to {high})"


def _is_squeezed(variable: RawVariable) -> bool:
    """Return whether nine samples in ten fall within a tenth of the range."""
    ordered, held = np.sort(variable.values), int(np.ceil(0.9 * len(variable.values)))
    narrowest = (ordered[held - 1 :] - ordered[: len(ordered) - held + 1]).min()
    return variable.kind != "categorical" and len(ordered) >= 10 and narrowest < 0.1 * (ordered[-1] - ordered[0])


def variable_notes(variables: Sequence[RawVariable], role: str) -> list[Note]:
    """Return a note on each variable's type and values, with warnings of too many levels or a very skewed covariate."""
    title = {"covariates": "Covariates", "adjust": "Adjustment variables", "treatment": "Treatment"}[role]
    notes = [Note(f"{title}: {'; '.join(map(_description, variables))}.")] if variables else []
    if role == "treatment" and variables and variables[0].levels:
        notes.append(Note(f"The other levels are compared with {quoted(variables[0].levels[0])}."))
    for variable in variables:
        if are_too_many(len(variable.levels), len(variable.values)):
            text = f"{quoted(variable.name)} has {len(variable.levels):,} levels in {len(variable.values):,} samples"
            notes.append(Note(f"{text}, too many to learn from. If it labels the samples, leave it out.", warning=True))
        if role == "covariates" and _is_squeezed(variable):
            text = (
                f"Covariate {quoted(variable.name)} is so skewed that 90% of the samples lie within a tenth of its "
                "range, where an effect can hardly vary. Look for outliers, or use its logarithm or its rank."
            )
            notes.append(Note(text, warning=True))
    return notes
