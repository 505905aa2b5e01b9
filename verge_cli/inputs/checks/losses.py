"""Checks of the missing values, and of what would be lost by dropping the samples that have them."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from verge_cli.common.arrays import Bools
from verge_cli.common.wording import counted, listed, quoted
from verge_cli.config.data_spec import VARIABLE_ROLES
from verge_cli.config.spec import Spec
from verge_cli.config.write import inline
from verge_cli.inputs.checks.stop import Stop
from verge_cli.inputs.read.numbers import number_text
from verge_cli.inputs.transform.missing_cells import MOST_MISSING
from verge_cli.inputs.typing.censoring import censored_rows
from verge_cli.inputs.typing.chosen import Chosen
from verge_cli.inputs.typing.codes import is_code
from verge_cli.inputs.typing.columns import SampleColumn
from verge_cli.inputs.typing.incomplete import MOST_COLUMNS, MissingCells
from verge_cli.inputs.typing.missing_values import MissingRules, codes_text
from verge_cli.inputs.typing.new import NewColumns

_NEARLY_ALL, _FEWEST = 0.8, 3
_IMPUTE = "set data.missing: impute, which draws the missing values of predictors, covariates and adjustment variables."


def _is_missing_mainly_in(missing: Bools, rows: Bools) -> bool:
    """Return whether a value is missing for nearly all of these samples, and for at most half of the others."""
    enough = (missing & rows).sum() >= max(_NEARLY_ALL * rows.sum(), _FEWEST)
    return bool(enough and not rows.all() and missing[~rows].mean() <= 0.5)


def _absent(chosen: Chosen, column: SampleColumn) -> Bools:
    found = (one.missing for one in chosen.missing_cells if one.column is column)
    return next(found, np.zeros(len(column.rows), dtype=np.bool_))


def _follow_up_columns(chosen: Chosen, time: SampleColumn, censored: Bools) -> list[str]:
    """Return the unused columns with a time for the censored, which for an event is blank or follows its time."""
    found, times = [], time.parsed_cells
    for at in chosen.roles.free("response", [time.name]):
        values = SampleColumn(time.table, at, time.rows).parsed_cells
        both = ~censored & (values > 0) & (times > 0)
        follows = both.sum() > _FEWEST and np.ptp(values[both]) * np.ptp(times[both]) > 0
        follows = follows and np.corrcoef(values[both], times[both])[0, 1] > 0.7
        if (values[censored] > 0).mean() >= _NEARLY_ALL and (follows or both.sum() <= (~censored).sum() / 2):
            found.append(time.table.names[at])
    return found


def censored(chosen: Chosen, spec: Spec) -> Iterator[Stop]:
    """Stop if a survival time is missing mainly for the censored samples, or is 0 or a code such as 999 for them."""
    if not chosen.columns["event"]:
        return
    (time,), (event,) = chosen.columns["response"], chosen.columns["event"]
    rows = censored_rows(event, MissingRules(spec.data), spec.data.response.positive)
    times = time.parsed_cells
    codes = [value for value in np.unique(times[rows]).tolist() if value >= 99 and is_code(value)]
    if not _is_missing_mainly_in(absent := _absent(chosen, time) | ~(times > 0) | np.isin(times, codes), rows):
        return
    many = "all" if absent[rows].all() else f"{(absent & rows).sum():,} of"
    cause = (
        f"{time} has no time for {many} the {counted(int(rows.sum()), 'censored sample')}, but "
        "has one for the events. Without the censored, survival would look too short and every effect too weak."
    )
    if len(others := _follow_up_columns(chosen, time, rows)) == 1:
        settings = {"data.response.censored_time": inline(others[0])}
        yield Stop(f"{cause} Their times seem to be in {quoted(others[0])}.", settings, is_plain=True)
    else:
        choices = f", such as {listed(others, last=' or ')}" if others else ""
        yield Stop(cause, advice=f"Set data.response.censored_time to the column of their last follow-up{choices}.")


def _outcomes(chosen: Chosen, spec: Spec) -> Iterator[tuple[str, Bools]]:
    """Yield the samples of each outcome of a binary response, or of a survival time's event, with their label."""
    if "positive" in spec.model.response_family.keys:
        (column,) = chosen.columns["event"] or chosen.columns["response"]
        levels, codes = column.labels()
        for code, level in enumerate(levels[:MOST_COLUMNS]):
            yield f"{column.name} is {quoted(level)}", (codes == code) & ~_absent(chosen, column)


def _can_impute(chosen: Chosen, cells: Sequence[MissingCells]) -> bool:
    """Return whether some of these columns are of a role that is imputed, and none of those is too empty for that."""
    fixed = [column for role, own in chosen.columns.items() if role not in VARIABLE_ROLES for column in own]
    shares = [one.missing.mean() for one in cells if not any(one.column is column for column in fixed)]
    return bool(shares and max(shares) <= MOST_MISSING)


def _heavy_loss(chosen: Chosen, spec: Spec) -> Stop | None:
    """Return a stop if dropping the incomplete samples would leave under half of them, or few of one outcome."""
    outcome = [*chosen.columns["response"], *chosen.columns["event"]]
    if not (inputs := [one for one in chosen.missing_cells if not any(one.column is own for own in outcome)]):
        return None
    known = ~np.any([_absent(chosen, column) for column in outcome], axis=0)
    lost = np.any([one.missing for one in inputs], axis=0)
    groups = [
        (f"in which {label}", rows) for label, rows in _outcomes(chosen, spec) if _is_missing_mainly_in(lost, rows)
    ]
    is_one_sided = bool(groups)
    groups += [("with a response", known)] if 2 * (lost & known).sum() > max(known.sum(), 2 * _FEWEST) else []
    if not groups:
        return None
    which, rows = groups[0]
    worst = sorted(inputs, key=lambda one: -(one.missing & rows).sum())
    counts = [
        f"{quoted(one.column.name)} in {(one.missing & rows).sum():,}" for one in worst if one.missing[rows].any()
    ]
    return Stop(
        f"Dropping the incomplete samples would lose {(lost & rows).sum():,} of the {rows.sum():,} {which}. "
        f"Values are missing for {listed(counts, 4, show=str)}.",
        advice="Leave out the emptiest columns: put a predictor in data.predictors.exclude, and take another variable "
        "out of its `columns`." + f" Or {_IMPUTE}" * (not is_one_sided and _can_impute(chosen, inputs)),
    )


def dropped(chosen: Chosen, spec: Spec) -> Iterator[Stop]:
    """Stop if `missing: drop` would lose most of the samples, or nearly all those of one outcome."""
    if spec.data.missing != "error" and (stop := _heavy_loss(chosen, spec)):
        yield stop


def _na_among_words(missing_cells: Sequence[MissingCells]) -> bool:
    """Return whether NA could be one more of a column's two-letter codes, as it is for North America or Namibia."""
    levels = (set(column.cells) - {""} for column, _ in missing_cells[:MOST_COLUMNS])
    return any("NA" in own and len(own) > 1 and all(re.fullmatch("[A-Z]{2}", one) for one in own) for own in levels)


def _places(missing_cells: Sequence[MissingCells]) -> str:
    lines = []
    for column, absent in missing_cells[:MOST_COLUMNS]:
        first = int(absent.argmax())
        cell = column.table.cells.cell(int(column.rows[first]), column.column)
        more = f", and {absent.sum() - 1:,} more in this {column.table.noun}" if absent.sum() > 1 else ""
        lines.append(f"{column.place(first)}: {f'{quoted(cell)} marks a missing value' if cell else 'blank'}{more}.")
    if len(missing_cells) > MOST_COLUMNS:
        noun = missing_cells[-1].column.table.noun
        lines.append(f"Values are missing in {counted(len(missing_cells) - MOST_COLUMNS, f'more {noun}')}.")
    return "\n".join([*lines, *dict.fromkeys(one.table.why_blank for one, _ in missing_cells if one.table.why_blank)])


def _ways_out(chosen: Chosen, spec: Spec, cells: Sequence[MissingCells]) -> Iterator[str]:
    """Yield a sentence for each way to deal with these missing cells that would work and pass the checks."""
    lost = np.any([one.missing for one in cells], axis=0)
    if harm := _heavy_loss(chosen, spec):
        yield f"Fill in what is missing. {harm}"
    else:
        loss = f"{lost.sum():,} of {counted(len(lost), 'sample')}"
        yield f"Fill in what is missing, or set data.missing: drop to leave out {loss}."
        yield from [f"Or {_IMPUTE}"] * _can_impute(chosen, cells)
    yield "data.missing_values lists the words that count as missing."
    if _na_among_words(cells):
        yield 'If NA is a real level, and only blanks are missing, set it to [""].'


def missing(chosen: Chosen | NewColumns, spec: Spec) -> Iterator[Stop]:
    """Stop if a value is missing under `missing: error`. Times that only the censored lack have their own check.

    Each of many responses is fitted on the rows that have it, so its gaps are no cause to stop.
    """
    cells = chosen.missing_cells if spec.data.missing == "error" else []
    if spec.data.response.columns:
        cells = [one for one in cells if one.column.name != spec.data.response.column]
    if isinstance(chosen, Chosen) and cells and "censored" not in spec.data.accept and any(censored(chosen, spec)):
        cells = [one for one in cells if one.column is not chosen.columns["response"][0]]
    if cells and isinstance(chosen, Chosen):
        yield Stop(_places(cells), advice=" ".join(_ways_out(chosen, spec, cells)))
    elif cells:
        yield Stop(_places(cells), advice="Fill in what is missing, or remove those samples from the new tables.")


def shared_code(chosen: Chosen, spec: Spec) -> Iterator[Stop]:
    """Stop if a code in a plain `data.missing_values` list lies among the predictors' ordinary values.

    Such a code was probably meant for a column of another role, but applies to all.
    """
    matrix, stated = chosen.features.matrix, MissingRules(spec.data).of("")
    others = [column for own in chosen.columns.values() for column in own]
    for code in stated.numbers:
        if (hits := matrix.x == code).any() and (matrix.x > code).any() and (matrix.x < code).any():
            cause = (
                f"data.missing_values makes {number_text(code)} missing everywhere, and so in "
                f"{counted(int(hits.sum()), 'cell')} of {matrix.table.label}, where it lies among ordinary values."
            )
            meant = {one.name: [cell for cell in stated.stated or () if cell in one.parsed] for one in others}
            if code in (value for one in others for value in one.parsed.values()):
                yield Stop(
                    cause, {"data.missing_values": codes_text({name: own for name, own in meant.items() if own})}
                )
            else:
                yield Stop(cause, advice="Take it out of that list.")
            return
