"""Filters, transforms and scaling: learned on the training rows, and applied alike to any others."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.common.labels import same_label
from verge_cli.common.wording import counted, listed, quoted, suggestion
from verge_cli.config.data_spec import PredictorsSpec
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.dataset import Dataset, Encoding, Variable
from verge_cli.inputs.limits import check_shape
from verge_cli.inputs.typing.network import Edges
from verge_cli.inputs.typing.raw import RawData, RawVariable

# A spread this small beside a column's values is rounding error.
_ROUNDING = 1e-13
_LEAST_INTENSITY = 100


def _select(x: Floats, names: Sequence[str], wanted: Sequence[str]) -> Floats:
    """The wanted columns, stored row by row, since NumPy's sums round differently in another memory order."""
    if tuple(names) == tuple(wanted):
        return np.ascontiguousarray(x)
    position = {name: at for at, name in enumerate(names)}
    return np.ascontiguousarray(x.take([position[name] for name in wanted], axis=1))


def _transformed(raw: RawData, encoding: Encoding) -> Floats:
    """(n, P) the encoding's predictors before they are standardised."""
    if encoding.transform == "none":
        return _select(raw.x, raw.predictors, encoding.predictors)
    parts = encoding.composition or encoding.predictors
    logs = np.log(_select(raw.x, raw.predictors, parts) + encoding.pseudocount)
    if encoding.transform == "clr":
        logs -= logs.mean(axis=1, keepdims=True)
    return _select(logs, parts, encoding.predictors)


def _too_rare(x: Floats, settings: PredictorsSpec) -> dict[str, Bools]:
    rare = {}
    if settings.min_abundance:
        x = np.ascontiguousarray(x)
        totals = x.sum(axis=1, keepdims=True)
        shares = (x / np.where(totals > 0, totals, 1)).mean(axis=0)
        rare[f"with a mean relative abundance below {settings.min_abundance:g}"] = shares < settings.min_abundance * (
            1 - _ROUNDING
        )
    if settings.min_prevalence:
        rare[f"present in under {100 * settings.min_prevalence:g}% of the samples"] = (x > 0).mean(
            axis=0
        ) < settings.min_prevalence
    return rare


def _is_constant(x: Floats, scale: float = 0.0) -> Bools:
    low, high = x.min(axis=0), x.max(axis=0)
    return high - low <= np.maximum(_ROUNDING * np.maximum(np.abs(high), scale), 1e-100)


def _without(names: Sequence[str], dropped: Bools) -> tuple[str, ...]:
    return tuple(name for name, unwanted in zip(names, dropped.tolist(), strict=True) if not unwanted)


def _drop_constant(raw: RawData, names: Sequence[str], constant: Bools, forced: Collection[str]) -> list[Note]:
    dropped = _without(names, ~constant)
    if (needed := [name for name in dropped if name in forced]) and not raw.is_subset:
        raise InputError(f"{raw.origin}: {listed(needed)} is constant. Remove it from model.always_include.")
    return [Note(f"Dropped {counted(len(dropped), 'constant predictor')}: {listed(dropped)}.", True)] if dropped else []


def _filtered(raw: RawData, spec: Spec) -> tuple[tuple[str, ...], list[Note]]:
    """The predictors that vary and are common enough. One that is always included passes the filters."""
    forced, notes = set(spec.model.always_include), []
    optional = np.array([name not in forced for name in raw.predictors], dtype=np.bool_)
    dropped = np.zeros(len(raw.predictors), dtype=np.bool_)
    for reason, rare in _too_rare(raw.x, spec.data.predictors).items():
        if names := _without(raw.predictors, ~(rare & optional & ~dropped)):
            notes.append(Note(f"Dropped {counted(len(names), 'predictor')} {reason}: {listed(names)}."))
        dropped |= rare & optional
    # Only a column that is nearly constant in its first rows can be so in all.
    top = raw.x[:20]
    suspects = np.flatnonzero(np.ptp(top, axis=0) <= np.maximum(1e-9 * np.abs(top).max(axis=0), 1e-100))
    constant = np.zeros_like(dropped)
    constant[suspects] = _is_constant(raw.x[:, suspects]) & ~dropped[suspects]
    notes += _drop_constant(raw, raw.predictors, constant, forced)
    return _without(raw.predictors, dropped | constant), notes


def are_intensities(x: Floats) -> bool:
    """Whether no value is small but 0. Counts that have zeros have ones and twos too; an instrument has a floor."""
    return not ((x > 0) & (x < _LEAST_INTENSITY)).any()


def _pseudocount(raw: RawData, settings: PredictorsSpec, classic: bool) -> float:
    """Half the smallest amount that can be seen: half a count, or half the smallest value that is not a count."""
    if settings.pseudocount is not None:
        return settings.pseudocount
    if not raw.has_zeros:
        return 0.0
    are_counts = (raw.x == np.round(raw.x)).all() and (classic or not are_intensities(raw.x))
    return 0.5 if are_counts else float(raw.x[raw.x > 0].min()) / 2


def _require_predictors(raw: RawData, names: Sequence[str], least: int, notes: Sequence[Note]) -> None:
    if len(names) < least:
        needs = "clr needs at least two" if names else "a fit needs at least one"
        raise InputError(
            f"{raw.origin}: {counted(len(names), 'predictor')} left, and {needs}. "
            f"{' '.join(note.text for note in notes)} Check the columns, the transform and the filters."
        )


def _learn(variable: RawVariable) -> Variable:
    """A variable's range or levels. A fold keeps every level, even one that only its held-out rows have."""
    if variable.kind == "categorical":
        return Variable(name=variable.name, kind=variable.kind, levels=variable.levels)
    low, high = float(variable.values.min()), float(variable.values.max())
    return Variable(
        name=variable.name, kind=variable.kind, low=low, high=high if high > low else low + max(abs(low), 1)
    )


def _unscaled_encoding(raw: RawData, spec: Spec, names: tuple[str, ...]) -> Encoding:
    settings, censorable = spec.data.predictors, raw.event is not None
    return Encoding(
        response=raw.response,
        positive=() if censorable else raw.positive,
        negative=() if censorable else raw.negative,
        event=spec.data.response.event,
        observed=raw.positive if censorable else (),
        censored=raw.negative if censorable else (),
        predictors=names,
        means=(),
        sds=(),
        transform=settings.transform,
        pseudocount=0.0
        if settings.transform == "none"
        else _pseudocount(raw, settings, spec.data.reading == "classic"),
        composition=names if settings.transform == "clr" else (),
        covariates=tuple(map(_learn, raw.covariates)),
        adjust=tuple(map(_learn, raw.adjust)),
        group=spec.data.group,
        groups=() if raw.group is None else tuple(raw.groups[code] for code in np.unique(raw.group)),
        taxa=raw.taxa,
        reading=spec.data.reading,
    )


def _refuse_uninformative(raw: RawData) -> None:
    """Refuses a fold whose response is constant or has no events. The whole data were checked when read."""
    if raw.y is not None and (raw.y.min() == raw.y.max() or (raw.event is not None and not raw.event.any())):
        what = "is constant" if raw.y.min() == raw.y.max() else "has no events"
        raise InputError(
            f"The response {quoted(raw.response)} {what} in these {len(raw):,} training rows. Use fewer folds."
        )


def _edge_positions(edges: Edges, predictors: Sequence[str], learned: bool) -> tuple[Ints, Note]:
    """The distinct edges among these predictors, as in `Dataset.network`."""
    position = {name: at for at, name in enumerate(predictors)}
    ends = [(position[one], position[other]) for one, other in edges if one in position and other in position]
    pairs = sorted({(min(pair), max(pair)) for pair in ends if pair[0] != pair[1]})
    rest = f" The other {counted(len(edges) - len(pairs), 'row')}: repeats, loops, or edges of unused predictors."
    use = "whose prior probability is raised" if learned else "and is the graph"
    note = Note(f"The known network has {counted(len(pairs), 'edge')}, {use}.{rest if len(pairs) < len(edges) else ''}")
    return np.array(pairs, dtype=np.int64).reshape(-1, 2), note


def prepare(raw: RawData, spec: Spec) -> Dataset:
    """Learn the filters and the scaling from these rows, and apply them."""
    _refuse_uninformative(raw)
    names, notes = _filtered(raw, spec)
    _require_predictors(raw, names, 2 if spec.data.predictors.transform == "clr" else 1, notes)
    encoding = _unscaled_encoding(raw, spec, names)
    x = _transformed(raw, encoding)
    if encoding.transform != "none":
        how = "centred log ratio" if encoding.transform == "clr" else "logarithm"
        notes.append(
            Note(f"Predictors were transformed to their {how}, with a pseudocount of {encoding.pseudocount:g}.")
        )
        if spec.data.predictors.pseudocount is None and encoding.pseudocount >= _LEAST_INTENSITY / 2:
            notes.append(
                Note('A 0 among such large values means "not detected", so that is half the smallest of them.')
            )
        constant = _is_constant(x, scale=100)
        notes += _drop_constant(raw, names, constant, spec.model.always_include)
        x, names = _select(x, names, _without(names, constant)), _without(names, constant)
        _require_predictors(raw, names, 1, notes)
    check_shape(spec, len(raw), len(names), encoding.covariates, encoding.adjust)
    means = x.mean(axis=0)
    x = x - means
    sds = np.sqrt(np.einsum("ij,ij->j", x, x) / (len(x) - 1))
    x /= sds
    encoding = encoding.model_copy(
        update={"predictors": names, "means": tuple(means.tolist()), "sds": tuple(sds.tolist())}
    )
    network = None
    if raw.edges is not None:
        network, note = _edge_positions(raw.edges, names, spec.model.graph == "learn")
        notes.append(note)
    return replace(_dataset(raw, encoding, x), network=network, notes=(*raw.notes, *notes))


def _coded(raw: RawVariable, variable: Variable) -> Floats:
    if variable.kind != "categorical":
        return (raw.values - variable.low) / (variable.high - variable.low)
    if raw.levels == variable.levels:
        return raw.values
    codes = np.zeros(len(raw.levels))
    for code in np.unique(raw.values).astype(np.int64):
        if (level := same_label(raw.levels[code], variable.levels)) is None:
            advice = suggestion(raw.levels[code], variable.levels, "levels")
            raise InputError(
                f"Level {quoted(raw.levels[code])} of {quoted(raw.name)} was not in the training data. {advice}"
            )
        codes[code] = variable.levels.index(level)
    return codes[raw.values.astype(np.int64)]


def _coded_all(raw: Sequence[RawVariable], variables: Sequence[Variable], rows: int) -> Floats:
    by_name, coded = {variable.name: variable for variable in raw}, np.empty((rows, len(variables)))
    for at, variable in enumerate(variables):
        coded[:, at] = _coded(by_name[variable.name], variable)
    return coded


def _subjects(raw: RawData, encoding: Encoding) -> Ints | None:
    if encoding.group is None:
        return None
    if raw.group is None:
        return np.full(len(raw), -1, dtype=np.int64)
    known = {name: code for code, name in enumerate(encoding.groups)}
    return np.array([known.get(name, -1) for name in raw.groups], dtype=np.int64)[raw.group]


def _dataset(raw: RawData, encoding: Encoding, x: Floats) -> Dataset:
    z = _coded_all(raw.covariates, encoding.covariates, len(raw))
    adjust = _coded_all(raw.adjust, encoding.adjust, len(raw))
    return Dataset(encoding, raw.ids, x, z, adjust, raw.y, raw.event, _subjects(raw, encoding))


def encode(raw: RawData, encoding: Encoding) -> Dataset:
    """Other rows, prepared with the training rows' constants."""
    return _dataset(raw, encoding, (_transformed(raw, encoding) - np.array(encoding.means)) / np.array(encoding.sds))
