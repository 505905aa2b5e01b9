"""Checks of the predictors' scale: counts, failed libraries, logarithms and undetected values."""

import math
from collections.abc import Iterator

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.common.wording import counted, listed, quoted
from verge_cli.config.data_spec import LOGARITHMS
from verge_cli.config.spec import Spec
from verge_cli.inputs.checks.stop import Stop
from verge_cli.inputs.transform.amounts import are_intensities, are_whole
from verge_cli.inputs.typing.chosen import Chosen
from verge_cli.inputs.typing.training import Typed

_PROBE_CELLS, _FEWEST_ROWS, _FEWEST_FEATURES = 200_000, 10, 4
# A feature is abundant if it reaches this count. Genotypes, dummy variables and ratings never do.
_ABUNDANT = 20
# No logarithm of a count or an intensity, even to base 2, is above this.
_LARGEST_LOG = 40


def _probe(x: Floats) -> Floats:
    """Return rows from all through the table, few enough to judge its scale quickly."""
    return x[:: max(min(x.size // _PROBE_CELLS, len(x) // 50), 1)]


def _are_counted(x: Floats) -> bool:
    """Return whether the values are never negative, and mostly whole numbers that end in any digit.

    Some tools share a read among features, which gives a few fractions. Large measurements are whole too when they are
    rounded to a few digits, but then they end in 0.
    """
    return bool(x.any() and x.min() >= 0 and np.isin(x[x > 0] % 10, range(1, 10)).mean() >= 0.5)


def _skewness(x: Floats) -> Floats:
    centred = x - np.nanmean(x, axis=0)
    return np.nanmean(centred**3, axis=0) / np.nanstd(x, axis=0) ** 3


def _follow_the_total(x: Floats, totals: Floats) -> bool:
    """Return whether the typical feature could be in proportion to its sample's total, as sequencing makes it.

    Where each feature is measured on its own, a large total comes from one large feature, and the others lag behind.
    Zeros hide a proportion, so a table with many is given the benefit of the doubt.
    """
    if np.mean(x == 0) > 0.05:
        return True
    (slope, _), covariance = np.polyfit(np.log(totals + 1), np.log(x + 0.5).mean(axis=1), 1, cov=True)
    return bool(slope > 1 - max(3 * math.sqrt(covariance[0, 0]), 0.1))


def are_library_counts(x: Floats, is_logged: bool) -> bool:
    """Return whether the rows look like the counts of libraries that were sequenced to different depths.

    Either the features rise and fall together from sample to sample, or nearly all have the wide spread and the long
    upper tail of counts. Clinical measurements in whole numbers do neither. Logarithms mend the tails, so if the values
    are logged they must also follow the total.
    """
    x = _probe(x)
    if len(x) < _FEWEST_ROWS or not _are_counted(x):
        return False
    abundant, totals = x[:, (x.max(axis=0) >= _ABUNDANT) & (np.ptp(x, axis=0) > 0)], x.sum(axis=1)
    if abundant.shape[1] < _FEWEST_FEATURES:
        return False
    if np.quantile(totals, 0.95) <= 1.1 * np.quantile(totals, 0.05):
        return False
    # The variance of a sum of independent features is the sum of their variances, up to about four standard errors.
    excess = abundant.sum(axis=1).var() / abundant.var(axis=0).sum() - 1
    have_depth = excess > max(0.5, 4 * math.sqrt(2 / len(x))) and np.log(totals + 1).std() > 0.17
    are_wide = (abundant.std(axis=0) > 0.4 * abundant.mean(axis=0)) & (_skewness(abundant) > 0.5)
    are_counts = are_whole(x) and not are_intensities(x) and are_wide.mean() >= 0.7
    return bool(have_depth or (are_counts and (not is_logged or _follow_the_total(abundant, totals))))


def counts(typed: Typed, spec: Spec) -> Iterator[Stop]:
    """Stop if counts from libraries of different sizes have no transform, or only `log`."""
    matrix, transform = typed.matrix, spec.data.predictors.transform
    if transform in ("none", "log") and are_library_counts(matrix.x, transform == "log"):
        totals = matrix.x.sum(axis=1)
        how = "transform: log leaves" if transform == "log" else "Using them as they are leaves"
        cause = (
            f"{matrix.table.label} seems to hold counts, whose totals run from {totals.min():,.0f} to "
            f"{totals.max():,.0f} a sample. {how} the sequencing depth in every feature, where it can pass for an "
            "effect."
        )
        yield Stop(cause, {"data.predictors.transform": "clr"}, is_plain=True)


def failed_rows(x: Floats) -> Ints:
    """Return the rows of counts whose total is under 1% of the median, or under both 4% of it and 1,000 reads."""
    totals = np.nansum(x, axis=1)
    usual = np.median(totals) if _are_counted(np.nan_to_num(_probe(x))) else 0
    return np.flatnonzero(totals < max(usual / 100, min(usual / 25, 1000)))


def libraries(chosen: Chosen, spec: Spec) -> Iterator[Stop]:
    """Stop if some samples have almost no reads. A `min_total` in the config says which are deep enough."""
    matrix, settings = chosen.features.matrix, spec.data.predictors
    if settings.min_total:
        return
    totals, ids = matrix.x.sum(axis=1), chosen.roles.alignment.ids
    complete = np.flatnonzero(np.isfinite(totals))
    x, totals = matrix.x if len(complete) == len(matrix.x) else matrix.x[complete], totals[complete]
    # Samples with no reads at all are dealt with as missing.
    if not x.size or not totals[rows := failed_rows(x)].any():
        return
    if settings.transform != "clr" and not are_library_counts(x, settings.transform == "log"):
        return
    rest, most = np.delete(totals, rows), totals[rows].max()
    least = next(step for step in (10 ** len(str(int(most))), math.floor(most) + 1, rest.min()) if step <= rest.min())
    reads = listed([f"{quoted(ids[complete[row]])} ({totals[row]:,.0f})" for row in rows], 20, show=str)
    yield Stop(
        f"{matrix.table.label} has {counted(len(rows), 'sample')} with almost no reads, where the median is "
        f"{np.median(totals):,.0f}: {reads}. The noise of a failed library can pass for an effect.",
        {"data.predictors.min_total": f"{least:.12g}"},
        "That drops every sample with fewer reads.",
        is_plain=True,
    )


def logged(typed: Typed, spec: Spec) -> Iterator[Stop]:
    """Stop if values that look like logarithms would be logged again.

    They are small fractions, each feature's in a narrow band with no long upper tail, and they are not shares.
    """
    matrix, transform = typed.matrix, spec.data.predictors.transform
    if transform not in LOGARITHMS or matrix.range[1] > _LARGEST_LOG or _are_counted(x := _probe(matrix.x)):
        return
    varied = ((x > 0).sum(axis=0) >= _FEWEST_ROWS) & (np.where(x > 0, x, np.inf).min(axis=0) < x.max(axis=0))
    seen, totals = np.where(x > 0, x, np.nan)[:, varied], x.sum(axis=1)
    if seen.shape[1] < _FEWEST_FEATURES or np.ptp(totals) <= 0.01 * totals.mean() or np.nanmedian(seen) < 1.5:
        return
    spread = np.nanstd(seen, axis=0) / np.nanmean(seen, axis=0)
    if np.median(spread) < 0.35 and np.median(_skewness(seen)) < 0.45:
        yield Stop(
            f"The values in {matrix.table.label} look like logarithms already: they run from {matrix.range[0]:.3g} to "
            f"{matrix.range[1]:.3g}, with no long upper tail. transform: {transform} would take their logarithm again, "
            "and distort every effect.",
            {"data.predictors.transform": "none"},
            "Remove data.predictors.pseudocount too." if spec.data.predictors.pseudocount is not None else "",
        )


def zeros(typed: Typed, spec: Spec) -> Iterator[Stop]:
    """Stop if zeros seem to mean "not detected", and would be outliers.

    They would be if the stated pseudocount is far below the other values, or if those are logarithms already.
    """
    matrix, settings = typed.matrix, spec.data.predictors
    if matrix.range[0] != 0 or (settings.transform != "none" and not settings.pseudocount):
        return
    if ((x := _probe(matrix.x)) == 0).any(axis=0).sum() < 3 or not (seen := x[x > 0]).size:
        return
    least, start = float(seen.min()), f'The zeros in {matrix.table.label} seem to mean "not detected", since'
    if settings.pseudocount and least >= 100 and least > 100 * settings.pseudocount:
        yield Stop(
            f"{start} the other values start near {least:,.0f}. With so small a pseudocount they would be outliers.",
            {"data.predictors.pseudocount": "null"},
            "It is then half the smallest value.",
        )
    elif settings.transform == "none" and 5 < least < seen.max() < min(4 * least, 50) and not are_whole(seen):
        yield Stop(
            f"{start} the other values look like logarithms, from {least:.3g} up. Such zeros would be outliers.",
            advice="Give the intensities themselves with data.predictors.transform: log, or write <LOD in place of "
            "the zeros and set data.missing: impute.",
        )
