"""Checks of single values that were read as data: codes for missing, misspelt levels and absurd numbers."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.common.labels import similar_levels
from verge_cli.common.wording import counted, listed, quoted
from verge_cli.config.data_spec import ROLES, VARIABLE_ROLES, DataSpec
from verge_cli.config.spec import Spec
from verge_cli.inputs.checks.scale import are_library_counts
from verge_cli.inputs.checks.stop import Stop
from verge_cli.inputs.read.numbers import number_text
from verge_cli.inputs.read.vocabulary import MISSING, means_no_answer
from verge_cli.inputs.typing.codes import is_code, likely_codes
from verge_cli.inputs.typing.columns import SampleColumn
from verge_cli.inputs.typing.missing_values import codes_text
from verge_cli.inputs.typing.training import Typed

_MOST_EXAMINED, _MOST_PAST = 200, 30
_HARM = "Read as data, such values would distort the fit."
# A value is absurd if it lies this many times the range of the others beyond them. Among a hundred normal values that
# is 25 standard deviations out, where one cell holds over 85% of its column's variance.
_ABSURD = 5
_MOST_ABSURD, _FEWEST_OTHERS = 3, 10


def _making_missing(data: DataSpec, codes: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Return the settings that make these codes missing, each in its own column, and keep the codes that are listed."""
    homes = {"data": data} | {f"data.{role}": getattr(data, role) for role in ROLES if getattr(data, role)}
    key = next((key for key, section in homes.items() if not isinstance(section.missing_values, tuple)), "data")
    before = dict(own) if isinstance(own := homes[key].missing_values, dict) else {}
    after = before | {name: tuple(dict.fromkeys((*before.get(name, ()), *new))) for name, new in codes.items()}
    return {f"{key}.missing_values": codes_text(after)} | ({"data.missing": "drop"} if data.missing == "error" else {})


def _variables(typed: Typed) -> list[SampleColumn]:
    """Return the columns of the covariates, the adjustment variables and the treatment."""
    return [column for role in (*VARIABLE_ROLES, "treatment") for column in typed.columns[role]]


def _numeric_variables(typed: Typed) -> list[SampleColumn]:
    """Return those of `_variables` that were read as numbers."""
    numeric = {one.name for one in (*typed.raw.covariates, *typed.raw.adjust) if one.kind == "numeric"}
    return [column for column in _variables(typed) if column.name in numeric]


def _number_codes(values: Floats) -> list[str]:
    """Return the likely codes. Among a handful of values, a 7 or an 88 can stand apart by chance."""
    return [
        number_text(code) for code in likely_codes(values) if len(values) >= 2 * _FEWEST_OTHERS or not 0 < code < 99
    ]


def _codes_in(column: SampleColumn, is_numeric: bool, spec: Spec) -> list[str]:
    if is_numeric or np.isfinite(list(column.parsed.values())).all():
        return _number_codes(column.numbers())
    # A list with the blank in it is how a config says that NA is a level.
    replaced = isinstance(spec.data.missing_values, tuple) and all(spec.data.missing_values or [""])
    words = [level for level in column.parsed if means_no_answer(level) or (replaced and level.casefold() in MISSING)]
    return sorted(set(words) - {*(spec.data.response.positive or ()), *(spec.data.response.levels or ())})


def _predictors_with_codes(typed: Typed, are_abundances: bool) -> Iterator[int]:
    """Yield the predictors whose least or greatest value could be a code. An abundance can be any size."""
    x = typed.matrix.x
    low, high = x.min(axis=0), x.max(axis=0)
    ends = np.unique(np.concatenate([low[low < 0], high[high > 6]]))
    codes = [end for end in ends[ends == ends.round(2)].tolist() if is_code(end)]
    # Where many columns reach past a number, one of them will end on it by chance.
    codes = [code for code in codes if (low < code if code < 0 else high > code).sum() <= _MOST_PAST]
    for at in np.flatnonzero(np.isin(low, codes) | np.isin(high, codes))[:_MOST_EXAMINED].tolist():
        is_sparse = low[at] == 0 and (np.mean(x[:, at] == 0) > 0.3 or high[at] < 10)
        if low[at] < 0 or not (are_abundances or is_sparse):
            yield at


def _table_codes(typed: Typed) -> list[float]:
    x = typed.matrix.x
    return likely_codes(x[: max(100_000 // x.shape[1], 3)].ravel()) if any(map(is_code, typed.matrix.range)) else []


def missing_codes(typed: Typed, spec: Spec) -> Iterator[Stop]:
    """Stop if values look like codes for missing, as 999 does among ages and "not reported" among levels."""
    matrix, raw, numeric = typed.matrix, typed.raw, [column.name for column in _numeric_variables(typed)]
    numeric += [] if raw.is_binary or raw.levels else [raw.response]
    found = {
        column.name: _codes_in(column, column.name in numeric, spec)
        for role, columns in typed.columns.items()
        for column in columns
        if column.cells and not column.looks_like_dates and not (role == "group" and column.has_numbers)
    }
    if codes := list(map(number_text, numbers := _table_codes(typed))):
        listed_before = own if isinstance(own := spec.data.predictors.missing_values, tuple) else ()
        settings = {"data.predictors.missing_values": codes_text([*listed_before, *codes])}
        count = counted(int(np.isin(matrix.x, numbers).sum()), "cell")
        cause = f"{matrix.table.label} has {listed(codes, show=str)} in {count}, where it seems to mean missing."
        yield Stop(f"{cause} {_HARM}", settings | ({"data.missing": "impute"} if spec.data.missing == "error" else {}))
    else:
        are_abundances = spec.data.predictors.transform != "none" or are_library_counts(matrix.x, False)
        for at in _predictors_with_codes(typed, are_abundances):
            found[matrix.names[at]] = _number_codes(matrix.x[:, at])
    if found := {name: codes for name, codes in found.items() if codes}:
        places = [f"{listed(codes, last=' and ')} in {quoted(name)}" for name, codes in found.items()]
        cause = f"Some values look like codes for missing: {listed(places, show=str, separator='; ')}."
        yield Stop(f"{cause} {_HARM}", _making_missing(spec.data, found))


def spelling(typed: Typed, spec: Spec) -> Iterator[Stop]:
    """Stop if the levels of a variable or a grouping differ only in case, spacing, punctuation or width."""
    groupings = {variable.name for variable in typed.raw.adjust if variable.is_group}
    for column in (*_variables(typed), *(one for one in typed.columns["group"] if one.name in groupings)):
        is_text = not (column.has_numbers or column.looks_like_dates)
        groups = similar_levels(sorted(column.parsed)) if is_text else []
        # In genotypes such as AA, Aa and aa, the case is what is meant.
        are_genotypes = len(column.parsed) == 3 and len({level.lower() for level in column.parsed}) == 1
        if groups and not (are_genotypes and len(groups[0][0]) == 2):
            places = [column.table.cells.place(int(column.rows[column.cells.index(level)])) for level in groups[0]]
            levels = [f"{quoted(level)} ({place})" for level, place in zip(groups[0], places, strict=True)]
            more = f" So do {listed([level for group in groups[1:] for level in group])}." if groups[1:] else ""
            yield Stop(
                f"{column} has the levels {listed(levels, show=str, last=' and ')}, which differ only in case, "
                f"spacing, punctuation or width, and would be fitted apart.{more}",
                advice="If they are one level, spell them alike in the file.",
            )


def _absurd(values: Floats, is_logged: bool, columns: int) -> Ints:
    """Return the few rows, if any, whose values are far beyond all the others of a column.

    The longer the others' tails, the further out a value must be, since abundances and many other measurements have
    long ones. Chance has more tries in a table of many `columns`, so there it must be further still.
    """
    rows = np.flatnonzero(values > 0) if is_logged else np.arange(len(values))
    own = np.log(values[rows]) if is_logged else values
    if len(own) <= max(len(values) / 2, _FEWEST_OTHERS):
        return rows[:0]
    # With this power, tables of log-normal values, or of t values with 3 degrees of freedom, seldom have such a value.
    power = 1 + np.log10(max(columns, 10)) / 4
    order = np.argsort(-(distance := np.abs(own - np.median(own))))
    for count in range(min(_MOST_ABSURD, len(own) // _FEWEST_OTHERS), 0, -1):
        rest, longest, usual = own[order[count:]], distance[order[count]], np.median(distance)
        if usual > 0 and len(np.unique(rest)) >= _FEWEST_OTHERS:
            reach = max(longest + _ABSURD * np.ptp(rest), longest * max(longest / usual, _ABSURD) ** power)
            if distance[order[count - 1]] > reach:
                return np.sort(rows[order[:count]])
    return rows[:0]


def _suspects(x: Floats, is_logged: bool) -> list[int]:
    """Return the predictors that may hold an absurd value, judged cheaply by the range within a few rows."""
    probe = np.sort(x[:: max(len(x) // 40, 1)], axis=0)
    if len(probe) <= _FEWEST_OTHERS:
        return []
    ends = np.array([x.min(axis=0), probe[_MOST_ABSURD], probe[-1 - _MOST_ABSURD], x.max(axis=0)])
    least, low, high, most = np.log(np.where(ends > 0, ends, np.nan)) if is_logged else ends
    reach = np.fmax(most - high, low - least) / np.where(high > low, high - low, np.nan)
    return [at for at in np.argsort(-reach)[:_MOST_EXAMINED].tolist() if reach[at] > _ABSURD]


def outlier(typed: Typed, spec: Spec) -> Iterator[Stop]:
    """Stop if a cell is absurdly far from the rest of its column, as a mistyped one is.

    The response is left to the model, whose default noise gives such a value little weight.
    """
    matrix, is_logged = typed.matrix, spec.data.predictors.transform != "none"
    # Counts need a transform first, which tames their tails.
    suspects = [] if spec.data.predictors.transform == "presence" else _suspects(matrix.x, is_logged)
    suspects = [] if suspects and not is_logged and are_library_counts(matrix.x, False) else suspects
    columns = [(matrix.column(at), matrix.x[:, at], is_logged, len(matrix.names)) for at in suspects]
    columns += [(one, one.numbers(), False, 1) for one in _numeric_variables(typed)]
    places, cells = [], {}
    for column, values, logged, width in columns:
        rows = _absurd(values, logged, width)
        # A code for missing has a check of its own.
        if len(rows) and not set(map(number_text, values[rows])) <= set(_number_codes(values)):
            rest = np.delete(values, rows)
            cells[column.name] = list(dict.fromkeys(column.cells[row] for row in rows))
            span = f"the others run from {rest.min():.4g} to {rest.max():.4g}"
            places += [f"{column.place(row)} is {column.cells[row]}, where {span}" for row in rows.tolist()]
    if places:
        harm = "Such a value decides its column's scale, and can erase its effect."
        cause = f"{listed(places, 5, show=str, separator='; ')}. {harm}"
        advice = "Or correct it in the file."
        if len(cells) > 1 and suspects and not is_logged and matrix.range[0] >= 0:
            advice += " If such values are real, set data.predictors.transform to log instead, or to clr for counts."
        yield Stop(cause, _making_missing(spec.data, cells), advice)
