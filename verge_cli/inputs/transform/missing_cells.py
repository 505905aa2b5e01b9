"""Preparing rows for imputation: refusing those with too many missing values, and recording and reporting the rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.common.wording import counted, listed, quoted
from verge_cli.errors import InputError, Note
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.typing.open_cells import with_medians
from verge_cli.inputs.typing.raw import RawData, RawVariable

# The largest share of a column, or of a row, that may be missing. A censored value says something, so a column may
# have more of those.
MOST_MISSING, MOST_OPEN = 0.5, 0.8
_MOST_NAMED = 8


def with_stand_ins(raw: RawData, censored: float | None = None) -> RawData:
    """Return the rows with each predictor's median in place of its missing and censored values, for the filters.

    censored: a value to put in the censored cells instead of the median.
    """
    if not raw.is_imputed:
        return raw
    x = with_medians(raw.x, np.isnan(raw.x))
    return replace(raw, x=x if censored is None or raw.limits is None else np.where(raw.limits < np.inf, censored, x))


def _shared_by_rows(variable: RawVariable, group: Ints) -> RawVariable:
    seen, known = ~np.isnan(variable.values), np.full(int(group.max()) + 1, np.nan)
    known[group[seen]] = variable.values[seen]
    has_repeats = len(np.unique(group[seen])) < seen.sum()
    if variable.limits is not None or not has_repeats or (known[group[seen]] != variable.values[seen]).any():
        return variable
    return replace(variable, values=known[group])


def with_subjects_values(raw: RawData) -> RawData:
    """Return the rows with a variable's missing values copied from the same subject's other rows, with a note.

    This is done only for a covariate or adjustment variable that never changes within a subject, such as sex.
    """
    if raw.group is None:
        return raw
    before = (*raw.covariates, *raw.adjust)
    after = tuple(_shared_by_rows(variable, raw.group) for variable in before)
    taken = [
        (old.name, int((np.isnan(old.values) & ~np.isnan(new.values)).sum()))
        for old, new in zip(before, after, strict=True)
    ]
    places = listed([f"{name} {count:,}" for name, count in taken if count], _MOST_NAMED, show=str)
    notes = (
        Note(f"These never change within a subject, so missing values came from the subject's other rows: {places}."),
    ) * bool(places)
    return replace(
        raw, covariates=after[: len(raw.covariates)], adjust=after[len(raw.covariates) :], notes=(*raw.notes, *notes)
    )


def refuse_empty_columns(raw: RawData, predictors: Sequence[str]) -> None:
    """Raise `InputError` if a predictor or other variable has too many missing or censored values to impute.

    `predictors` are those that the filters kept. In a fold of cross-validation, a column needs only one observed value.
    """
    limits, wanted = np.full(raw.x.shape, np.inf) if raw.limits is None else raw.limits, set(predictors)
    columns = [(name, raw.x[:, at], limits[:, at]) for at, name in enumerate(raw.predictors) if name in wanted]
    columns += [
        (v.name, v.values, np.full(len(raw), np.inf) if v.limits is None else v.limits)
        for v in (*raw.covariates, *raw.adjust)
    ]
    shares = {name: (np.isnan(x).mean(), (np.isnan(x) & (low == np.inf)).mean()) for name, x, low in columns}
    most = (1 - 0.5 / len(raw),) * 2 if raw.is_subset else (MOST_OPEN, MOST_MISSING)
    if empty := [
        f"{quoted(name)} ({own[0]:.0%})" for name, own in shares.items() if own[0] > most[0] or own[1] > most[1]
    ]:
        raise InputError(
            f"Too empty to impute: {listed(empty, 20, show=str)}. A column may lack {MOST_MISSING:.0%} of its values, "
            f"or {MOST_OPEN:.0%} with those below a detection limit. Put such predictors in data.predictors.exclude, "
            "and take other variables out of their `columns`."
        )


def with_missing_cells(rows: Dataset, limits: Floats, centres: Floats | None) -> Dataset:
    """Return the rows with the places and limits of their NaN cells recorded, and with 0 in those cells.

    limits: (n, P + K + Q) every cell's detection limit, coded as the inputs are.
    centres: as in `Dataset`.
    """
    if not len(places := np.argwhere(np.isnan(rows.inputs))):
        return replace(rows, centres=centres)
    return replace(rows, missing=places, limits=limits[tuple(places.T)], centres=centres).with_imputed(
        np.zeros(len(places))
    )


def refuse_empty_rows(rows: Dataset) -> None:
    """Raise `InputError` if a sample lacks over half of its inputs. Censored values do not count as lacking."""
    if rows.missing is None or rows.limits is None:
        return
    share = np.bincount(rows.missing[rows.limits == np.inf, 0], minlength=len(rows.x)) / len(rows.encoding.inputs)
    if len(empty := np.flatnonzero(share > MOST_MISSING)):
        names = listed([f"{quoted(rows.ids[at])} ({share[at]:.0%})" for at in empty], 20, show=str)
        raise InputError(
            f"Too empty to impute: {'sample' if len(empty) == 1 else 'samples'} {names}. A sample may lack "
            f"{MOST_MISSING:.0%} of its predictors and other variables. Remove such samples from the predictors' file."
        )


def missing_counts(rows: Dataset) -> list[tuple[str, int, int]]:
    """Return (name, number missing, number censored) for each column with values to impute, the emptiest first."""
    if rows.missing is None or rows.limits is None:
        return []
    names, columns = rows.encoding.inputs, rows.missing[:, 1]
    total, low = (np.bincount(own, minlength=len(names)) for own in (columns, columns[rows.limits < np.inf]))
    return [
        (names[at], int(total[at] - low[at]), int(low[at])) for at in np.argsort(-total, kind="stable") if total[at]
    ]


def imputation_notes(rows: Dataset) -> list[Note]:
    """Return a note on how many values are imputed, and in which columns and samples, or no note if none is."""
    if rows.missing is None:
        return []
    counts, in_row, n = missing_counts(rows), np.bincount(rows.missing[:, 0]), len(rows.x)
    missing, low = sum(one[1] for one in counts), sum(one[2] for one in counts)
    kinds = [f"{missing:,} missing"] * bool(missing) + [f"{low:,} below a detection limit"] * bool(low)
    columns = listed([f"{name} {a + b:,} ({(a + b) / n:.0%})" for name, a, b in counts], _MOST_NAMED, show=str)
    emptiest = [f"{rows.ids[at]} {in_row[at]:,}" for at in np.argsort(-in_row, kind="stable")[:3] if in_row[at]]
    return [
        Note(
            f"Imputed {counted(len(rows.missing), 'cell')} ({len(rows.missing) / (n * len(rows.encoding.inputs)):.1%}: "
            f"{' and '.join(kinds)}) in {np.count_nonzero(in_row):,} of {counted(n, 'sample')}. By column: {columns}. "
            f"The emptiest samples: {', '.join(emptiest)}."
        )
    ]
