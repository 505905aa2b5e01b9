"""Dropping the predictors that are constant or too rare in the training rows."""

from collections.abc import Collection, Sequence

import numpy as np

from verge_cli.common.arrays import Bools, Floats
from verge_cli.common.wording import counted, listed
from verge_cli.config.data_spec import PredictorsSpec
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.transform.missing_cells import (
    with_stand_ins,
)
from verge_cli.inputs.typing.raw import RawData

# A range this small, relative to a column's values, is rounding error.
_ROUNDING = 1e-13


def _too_rare(x: Floats, settings: PredictorsSpec) -> dict[str, Bools]:
    rare = {}
    if settings.min_abundance:
        x = np.ascontiguousarray(x)
        totals = x.sum(axis=1, keepdims=True)
        shares = (x / np.where(totals > 0, totals, 1)).mean(axis=0)
        reason = f"with a mean relative abundance below {settings.min_abundance:g}"
        rare[reason] = shares < settings.min_abundance * (1 - _ROUNDING)
    if settings.min_prevalence:
        reason = f"present in under {100 * settings.min_prevalence:g}% of the samples"
        rare[reason] = (x > 0).mean(axis=0) < settings.min_prevalence
    return rare


def is_constant(x: Floats, scale: float = 0.0) -> Bools:
    """Return whether each column is constant, but for rounding error in numbers of its own size or of `scale`."""
    low, high = np.fmin.reduce(x), np.fmax.reduce(x)
    return high - low <= np.maximum(_ROUNDING * np.maximum(np.abs(high), scale), 1e-100)


def without(names: Sequence[str], dropped: Bools) -> tuple[str, ...]:
    """Return the names for which `dropped` is false."""
    return tuple(name for name, unwanted in zip(names, dropped.tolist(), strict=True) if not unwanted)


def constant_notes(raw: RawData, names: Sequence[str], constant: Bools, forced: Collection[str]) -> list[Note]:
    """Return a note on the constant predictors. Raise `InputError` if one must be included, except in a fold."""
    dropped = without(names, ~constant)
    if (needed := [name for name in dropped if name in forced]) and not raw.is_subset:
        raise InputError(f"{raw.origin}: {listed(needed)} is constant. Remove it from model.always_include.")
    return [Note(f"Dropped {counted(len(dropped), 'constant predictor')}: {listed(dropped)}.", True)] if dropped else []


def filtered(raw: RawData, spec: Spec) -> tuple[tuple[str, ...], list[Note]]:
    """Return the predictors that vary and are common enough, and notes on the others.

    One that is always included passes the filters.
    """
    forced, notes = set(spec.model.always_include), []
    optional = np.array([name not in forced for name in raw.predictors], dtype=np.bool_)
    dropped = np.zeros(len(raw.predictors), dtype=np.bool_)
    counted_x, raw = with_stand_ins(raw, censored=0.0).x, with_stand_ins(raw)
    for reason, rare in _too_rare(counted_x, spec.data.predictors).items():
        if names := without(raw.predictors, ~(rare & optional & ~dropped)):
            notes.append(Note(f"Dropped {counted(len(names), 'predictor')} {reason}: {listed(names)}."))
        dropped |= rare & optional
    # Only a column that is nearly constant in its first rows can be so in all.
    top = raw.x[:20]
    suspects = np.flatnonzero(np.ptp(top, axis=0) <= np.maximum(1e-9 * np.abs(top).max(axis=0), 1e-100))
    constant = np.zeros_like(dropped)
    constant[suspects] = is_constant(raw.x[:, suspects]) & ~dropped[suspects]
    notes += constant_notes(raw, raw.predictors, constant, forced)
    return without(raw.predictors, dropped | constant), notes


def require_predictors(raw: RawData, names: Sequence[str], least: int, notes: Sequence[Note]) -> None:
    """Raise `InputError` if fewer than `least` predictors are left, quoting the notes that say why."""
    if len(names) < least:
        needs = "clr needs at least two" if names else "a fit needs at least one"
        raise InputError(
            f"{raw.origin}: {counted(len(names), 'predictor')} left, and {needs}. "
            f"{' '.join(note.text for note in notes)} Check the columns, the transform and the filters."
        )
