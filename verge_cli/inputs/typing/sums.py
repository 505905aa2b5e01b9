"""Columns that are copies or sums of other columns, found from the values alone.

Each search proposes candidates from a few sums over the rows, which takes time in proportion to the table, and then
checks them in every row.
"""

import numpy as np

from verge_cli.common.arrays import Floats

# Parts that were rounded before they were saved add up to their total only this closely.
_ROUNDING, _MISFIT = 2e-3, 0.1
# With fewer distinct values than this, as in genotypes or rare taxa, columns agree by chance.
_DISTINCT = 8
_PROBE_ROWS, _MOST_LEVELS = 32, 10
# The search for scattered parts costs the cube of the number of columns.
_MOST_FOR_SCATTERED = 200


def is_varied(values: Floats) -> bool:
    """Return whether a column has too many distinct values to agree with other columns by chance."""
    return len(values) >= 5 and len(np.unique(values)) >= min(_DISTINCT, len(values) - 1)


def identical_columns(x: Floats) -> list[list[int]]:
    """Return the positions of each set of columns that are equal in every row, and are not constant."""
    summary = np.random.default_rng(0).uniform(1, 2, len(x)) @ x
    order = np.argsort(summary, kind="stable")
    close = np.diff(summary[order]) <= 1e-9 * np.abs(summary[order][1:])
    sets: dict[bytes, list[int]] = {}
    for at in np.union1d(order[:-1][close], order[1:][close]).tolist():
        if summary[at]:
            sets.setdefault(x[:, at].tobytes(), []).append(at)
    return [same for same in sets.values() if len(same) > 1 and np.ptp(x[:, same[0]]) > 0]


def adds_up(total: Floats, parts: Floats) -> bool:
    """Return whether `total` equals `parts`, the sum of its parts, in every row up to rounding. Both are (n,)."""
    return bool((np.abs(total - parts) <= _ROUNDING * (np.abs(total) + np.abs(total).mean()) / 2).all())


def _is_sum(x: Floats, total: int, parts: list[int]) -> bool:
    values = x[:, parts]
    if not (is_varied(x[:, total]) and values.any(axis=0).sum() > 1 and adds_up(x[:, total], values.sum(axis=1))):
        return False
    # A near copy of one large column, or a column that hardly varies, also comes close. In a true sum the misfit is
    # small even beside what the lesser parts add.
    lesser = values.sum(axis=1) - values[:, values.std(axis=0).argmax()]
    return bool(np.abs(x[:, total] - values.sum(axis=1)).mean() <= _MISFIT * lesser.std())


def sum_of_all_others(x: Floats) -> dict[int, list[int]]:
    """Return {total: parts} by position if one column is the sum of all the others, or else an empty dict."""
    probe = x[:_PROBE_ROWS]
    misfit = np.abs(2 * probe - probe.sum(axis=1, keepdims=True)).sum(axis=0)
    total = int(misfit.argmin())
    parts = [at for at in range(x.shape[1]) if at != total]
    close = misfit[total] <= 2 * _ROUNDING * np.abs(probe[:, total]).sum()
    return {total: parts} if close and _is_sum(x, total, parts) else {}


def _of_neighbours(x: Floats, probe: Floats, columns: list[int]) -> dict[int, list[int]]:
    """Return {total: parts} for each column that is the sum of a run of those that follow it in `columns`.

    probe: the column sums of `x` as its first row, followed by a few rows of `x`.
    """
    probe = probe[:, columns]
    running = np.cumsum(probe, axis=1)
    ends = np.minimum(np.searchsorted(running[0], running[0] + probe[0] * (1 - _ROUNDING)), len(columns) - 1)
    misfit = np.abs(running[:, ends] - running - probe)
    close = (misfit <= 2 * _ROUNDING * (probe + probe[1:].mean(axis=0))).all(axis=0) & (probe[0] > 0)
    runs = {columns[at]: columns[at + 1 : ends[at] + 1] for at in np.flatnonzero(close) if ends[at] > at + 1}
    return {total: parts for total, parts in runs.items() if _is_sum(x, total, parts)}


def _of_scattered(x: Floats, columns: list[int]) -> dict[int, list[int]]:
    """Return {total: parts} for the sums whose parts need not be adjacent.

    With more rows than columns, a sum is a column that least squares gives exactly from smaller ones.
    """
    if len(columns) > _MOST_FOR_SCATTERED:
        return {}
    probe = x[: 4 * len(columns) + 50]
    order = [at for at in sorted(columns, key=probe.sum(axis=0).__getitem__) if probe[:, at].any()]
    if not 2 < len(order) <= len(x) - 5:
        return {}
    sizes = np.linalg.norm(probe[:, order], axis=0)
    dependent = np.abs(np.diag(np.linalg.qr(probe[:, order], mode="r"))) <= _ROUNDING * sizes
    found: dict[int, list[int]] = {}
    failures = 0
    for place in np.flatnonzero(dependent):
        if failures > 5 or not is_varied(x[:, order[place]]):
            continue
        smaller = np.array(order[:place])[~dependent[:place]]
        weights = np.linalg.lstsq(probe[:, smaller], probe[:, order[place]])[0]
        if _is_sum(x, order[place], parts := sorted(smaller[weights > 0.5].tolist())):
            found[order[place]] = parts
        else:
            failures += 1
    return found


def sums_of_others(x: Floats, is_signed: bool) -> dict[int, list[int]]:
    """Return {total: parts} by position, for each column that is the sum of two or more others.

    If `is_signed`, which says that some values are negative, only a sum of all the other columns is found.
    """
    if x.shape[1] < 3 or len(x) < 5:
        return {}
    if is_signed:
        return sum_of_all_others(x)
    probe = np.vstack([np.ones(len(x)) @ x, x[:: max(len(x) // _PROBE_ROWS, 1)]])
    found: dict[int, list[int]] = {}
    columns = list(range(x.shape[1]))
    # Taking out the subtotals of one level brings the parts of the level above together.
    for _ in range(_MOST_LEVELS):
        new = _of_neighbours(x, probe, columns) | _of_neighbours(x, probe, columns[::-1])
        if not new:
            break
        found |= new
        columns = [at for at in columns if at not in new]
    rest = x.take(columns, axis=1) if found else x
    whole = {columns[total]: [columns[at] for at in parts] for total, parts in sum_of_all_others(rest).items()}
    return found | whole | _of_scattered(x, [at for at in columns if at not in whole])
