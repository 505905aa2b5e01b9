"""Warnings about values that were read as data, but look like missing-value codes. Each gives the setting to use."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.common.labels import similar_levels
from verge_cli.common.wording import counted, listed, quoted
from verge_cli.config.data_spec import PredictorsSpec
from verge_cli.errors import Note
from verge_cli.inputs.read.numbers import number_text
from verge_cli.inputs.read.vocabulary import MISSING, means_no_answer
from verge_cli.inputs.typing.columns import SampleColumn
from verge_cli.inputs.typing.missing_values import MissingRules, codes_text
from verge_cli.inputs.typing.predictors import PredictorMatrix

# Surveys fill a field with one high digit, as in 77 and 999, or count down from its largest value, as in 997 and 998.
_CODE = re.compile(r"-?(9*[6-9]|([5-9])\2+|9+\.9+)|-1")
_MOST_PREDICTORS = 3


def _is_code(value: float) -> bool:
    return _CODE.fullmatch(number_text(value)) is not None and value not in (6, 55, 66)


def _high_codes(distinct: Floats, counts: Ints) -> list[float]:
    """Return the largest values, if they all look like codes and stand clear of the rest."""
    top = 0
    while top < min(len(distinct) - 2, 4) and distinct[-1 - top] > 0 and _is_code(float(distinct[-1 - top])):
        top += 1
    for size in range(top, 0, -1):
        codes, rest = distinct[-size:], distinct[:-size]
        gap, share = codes[0] - rest[-1], counts[-size:].sum() / counts.sum()
        # The answers to a question are numbered without a break, and unlike a count's, the last is not rare.
        is_scale = len(rest) <= 7 and rest[0] in (0, 1) and (np.diff(rest) == 1).all()
        is_scale = is_scale and counts[len(rest) - 1] >= max(0.05 * counts.sum(), 2)
        if codes[0] < 10:
            stands_clear = is_scale and gap >= 2 and (codes[-1] >= 9 or (gap > np.ptp(rest) and share < 0.15))
        else:
            stands_clear = gap > np.ptp(rest) and (gap > codes[0] / 2 or codes[0] > 900)
        if stands_clear and share < 0.5:
            return codes.tolist()
    return []


def _low_codes(distinct: Floats, counts: Ints) -> list[float]:
    """Return the negative values that look like codes: the others are never negative, or are far above them."""
    codes, rest = distinct[distinct < 0], distinct[distinct >= 0]
    # Some surveys code the reasons for no answer as -1, -2 and so on. That shows only if real values are far above 0.
    are_reasons = len(rest) > 10 and rest[0] > np.ptp(rest) / 4 and np.isin(codes, range(-9, 0)).all()
    if 0 < len(codes) <= 4 and len(rest) > 1 and (are_reasons or all(map(_is_code, codes.tolist()))):
        # -1 may be one more step on a scale that runs through 0.
        on_the_scale = codes.tolist() == [-1] and rest[0] < 1 and len(rest) <= 10
        return [] if on_the_scale or counts[: len(codes)].sum() > 0.5 * counts.sum() else codes.tolist()
    far = len(distinct) > 3 and distinct[1] - distinct[0] > max(np.ptp(distinct[1:]), -distinct[0] / 2)
    return [float(distinct[0])] if far and distinct[0] <= -9 and _is_code(float(distinct[0])) else []


def likely_codes(values: Floats) -> list[float]:
    """Return the values that look like missing-value codes, such as -9 or 999, and lie apart from the others."""
    distinct, counts = np.unique(values, return_counts=True)
    low = _low_codes(distinct, counts)
    return low + _high_codes(distinct[len(low) :], counts[len(low) :])


def _code_warning(name: str, codes: list[float], count: int, setting: str) -> Note:
    values = listed([number_text(code) for code in codes], show=str, last=" and ")
    what = f"value {values}, which looks like a code" if len(codes) == 1 else f"values {values}, which look like codes"
    return Note(f"{name} has the {what} for missing ({counted(count, 'time')}). If so, set {setting}.", warning=True)


def _number_warnings(column: SampleColumn, values: Floats, role: str, rules: MissingRules) -> Iterator[Note]:
    if codes := likely_codes(values):
        setting = rules.setting(role, column.name, list(map(number_text, codes)))
        yield _code_warning(quoted(column.name), codes, int(np.isin(values, codes).sum()), setting)


def _level_warnings(column: SampleColumn, role: str, rules: MissingRules) -> Iterator[Note]:
    levels = list(column.parsed)
    # A list of nothing but the blank is how a config says that NA is a level.
    usual = [level for level in levels if level.casefold() in MISSING] if any(rules.stated or ()) else []
    if usual:
        whole = codes_text([*(rules.stated or ()), *usual])
        text = (
            f"{quoted(column.name)} has {listed(usual)} as a level, since data.missing_values replaces the usual words."
        )
        yield Note(f"{text} If it means missing, write data.missing_values: {whole}.", warning=True)
    if words := sorted(level for level in levels if means_no_answer(level)):
        text = f"{quoted(column.name)} has levels that look like missing values: {listed(words)}."
        yield Note(f"{text} If they are, set {rules.setting(role, column.name, words)}.", warning=True)
    for group in similar_levels(sorted(levels)) if role != "group" else ():
        text = f"Levels {listed(group)} of {quoted(column.name)} differ only in case, spacing, punctuation or width,"
        yield Note(f"{text} and are kept apart. If they are one level, spell them alike.", warning=True)


def column_warnings(column: SampleColumn, role: str, rules: MissingRules) -> Iterator[Note]:
    """Return warnings about a column's likely missing-value codes, and about levels that are spelt almost alike.

    The column may have any role but the predictors'. Its missing values must have been removed already.
    """
    if not np.isfinite(list(column.parsed.values())).all():
        return _level_warnings(column, role, rules) if not column.looks_like_dates else iter(())
    values = np.array([column.parsed[cell] for cell in column.cells])
    return _number_warnings(column, values, role, rules) if role != "group" else iter(())


def predictor_warnings(matrix: PredictorMatrix, rules: MissingRules, are_abundances: bool) -> Iterator[Note]:
    """Yield warnings about likely missing-value codes among the predictors, for the whole table or a few columns.

    An abundance can be any size, so among abundances a high code is reported only if it tops the whole table.
    """
    x = matrix.x
    if not x.size:
        return
    if any(map(_is_code, matrix.range)) and (codes := likely_codes(x[: max(100_000 // x.shape[1], 3)].ravel())):
        setting = f"data.predictors.missing_values: {codes_text(list(map(number_text, codes)))}"
        yield _code_warning(matrix.table.label, codes, int(np.isin(x, codes).sum()), setting)
        return
    low, high = x.min(axis=0), x.max(axis=0)
    ends = np.unique(np.concatenate([low[low < 0], high[high > 6]]))
    codes = [end for end in ends[ends == ends.round(2)].tolist() if _is_code(end)]
    notes: list[Note] = []
    for at in np.flatnonzero(np.isin(low, codes) | np.isin(high, codes))[:200].tolist():
        values = x[:, at]
        is_sparse = low[at] == 0 and (np.mean(values == 0) > 0.3 or high[at] < 10)
        if len(notes) < _MOST_PREDICTORS and not ((are_abundances or is_sparse) and low[at] >= 0):
            notes += _number_warnings(matrix.column(at), values, "predictors", rules)
    yield from notes


def negative_code_advice(matrix: PredictorMatrix) -> str:
    """Return a sentence to add to the refusal of negative abundances if all look like missing codes, or else ""."""
    codes = np.unique(matrix.x[matrix.x < 0]).tolist() if matrix.range[0] < 0 else []
    if not 0 < len(codes) <= 4 or not all(map(_is_code, codes)):
        return ""
    return f" If it means missing, set data.predictors.missing_values: {codes_text(list(map(number_text, codes)))}."


def undetected_warnings(matrix: PredictorMatrix, settings: PredictorsSpec) -> Iterator[Note]:
    """Yield a warning if the predictors' zeros seem to mean "not detected", and will be outliers.

    They will be if the stated pseudocount is far below the other values, or if those are logarithms already.
    """
    if matrix.range[0] != 0 or (settings.transform != "none" and not settings.pseudocount):
        return
    top = matrix.x[: max(100_000 // matrix.x.shape[1], 20)]
    if (top == 0).any(axis=0).sum() < 3 or not (seen := top[top > 0]).size:
        return
    least, start = float(seen.min()), f'{matrix.table.label}: its zeros seem to mean "not detected", since'
    if settings.pseudocount and least >= 100 and least > 100 * settings.pseudocount:
        text = f"{start} the other values start near {least:,.0f}. With so small a pseudocount they are outliers."
        yield Note(f"{text} Remove data.predictors.pseudocount, to use half the smallest value.", warning=True)
    elif settings.transform == "none" and 5 < least < seen.max() < min(4 * least, 50) and (seen != seen.round()).any():
        text = f"{start} the other values look like logarithms, from {least:.3g} up. Such zeros are outliers."
        remedy = (
            "Give the intensities themselves with data.predictors.transform: log, or put a low value in their place."
        )
        yield Note(f"{text} {remedy}", warning=True)


def codes_among_values(matrix: PredictorMatrix, others: Sequence[SampleColumn], rules: MissingRules) -> Iterator[Note]:
    """Yield a warning for each code in a plain `data.missing_values` list that lies among the predictors' values.

    Such a code was probably meant for one of the `others`, the columns of the other roles, but applies to all.
    """
    for code in rules.of("").numbers:
        hits = matrix.x == code
        if hits.any() and (matrix.x > code).any() and (matrix.x < code).any():
            text = number_text(code)
            meant = {one.name: [text] for one in others if code in one.parsed.values()} or {"COLUMN": [text]}
            yield Note(
                f"data.missing_values makes {text} missing everywhere, and so in {counted(int(hits.sum()), 'cell')} of "
                f"{matrix.table.label}, where it lies among ordinary values. To make it missing in one column only, "
                f"write data.missing_values: {codes_text(meant)}.",
                warning=True,
            )
