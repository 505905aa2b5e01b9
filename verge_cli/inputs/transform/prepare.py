"""Learning one table's encoding from the training rows, and applying it alike to them and to any others."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.common.labels import same_label
from verge_cli.common.wording import counted, quoted, suggestion
from verge_cli.config.data_spec import LOGARITHMS
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.dataset import Dataset, Encoding, Variable
from verge_cli.inputs.limits import check_shape
from verge_cli.inputs.transform.amounts import LEAST_INTENSITY, pseudocount
from verge_cli.inputs.transform.filters import constant_notes, filtered, is_constant, require_predictors, without
from verge_cli.inputs.transform.missing_cells import (
    imputation_notes,
    refuse_empty_columns,
    refuse_empty_rows,
    with_missing_cells,
    with_stand_ins,
    with_subjects_values,
)
from verge_cli.inputs.typing.network import Edges
from verge_cli.inputs.typing.raw import RawData, RawVariable

# The number of alternating updates that fit the rows' and the parts' means to a table with missing values.
_CENTRINGS = 10


def _select(x: Floats, names: Sequence[str], wanted: Sequence[str]) -> Floats:
    """Return the wanted columns, stored row by row, since NumPy's sums round differently in another memory order."""
    if tuple(names) == tuple(wanted):
        return np.ascontiguousarray(x)
    position = {name: at for at, name in enumerate(names)}
    return np.ascontiguousarray(x.take([position[name] for name in wanted], axis=1))


class _Transformed(NamedTuple):
    """The encoding's predictors after the transform, but before they are standardised.

    x: (n, P) their values.
    limits, centres: as in `RawData` and `Dataset`, on the transformed scale.
    """

    x: Floats
    limits: Floats | None
    centres: Floats | None


def _centres(logs: Floats, limits: Floats | None, encoding: Encoding) -> Floats:
    """Return each row's mean logarithm, shape (n,), for the centred log ratio of incomplete rows.

    A censored part counts as half its limit. A missing part, or one whose limit is unknown, counts at its usual ratio.
    """
    logs = logs if limits is None else np.where(np.isfinite(limits), limits - np.log(2), logs)
    seen, means = ~np.isnan(logs), dict(zip(encoding.predictors, encoding.means, strict=False))
    usual, centres = np.array([means.get(name, 0.0) for name in encoding.composition]), np.zeros(len(logs))
    for _ in range(1 if means else _CENTRINGS):
        centres = np.where(seen, logs - usual, 0).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        usual = np.where(seen, logs - centres[:, None], 0).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
        usual -= usual.mean()
    return centres


def _transformed(raw: RawData, encoding: Encoding) -> _Transformed:
    parts, centres = encoding.composition or encoding.predictors, None
    x = _select(raw.x, raw.predictors, parts)
    limits = None if raw.limits is None else _select(raw.limits, raw.predictors, parts)
    if encoding.transform == "presence":  # A value below a detection limit counts as absent.
        is_low = False if limits is None else limits < np.inf
        x, limits = np.where(is_low, 0.0, np.sign(x)), None
    if encoding.is_logged:
        x = np.log(x + encoding.pseudocount)
        if limits is not None:
            limits = np.where(limits > 0, np.log(np.maximum(limits, 1e-300) + encoding.pseudocount), -np.inf)
    if encoding.transform == "clr" and raw.is_imputed:
        centres = _centres(x, limits, encoding)
        x, limits = x - centres[:, None], None if limits is None else limits - centres[:, None]
    elif encoding.transform == "clr":
        x -= x.mean(axis=1, keepdims=True)
    limits = None if limits is None else _select(limits, parts, encoding.predictors)
    return _Transformed(_select(x, parts, encoding.predictors), limits, centres)


def _learn(variable: RawVariable) -> Variable:
    """Return a variable's range or levels. A fold keeps every level, even one that only its held-out rows have."""
    if variable.kind == "categorical":
        return Variable(name=variable.name, kind=variable.kind, levels=variable.levels, is_group=variable.is_group)
    low, high = (float(np.nan_to_num(end.reduce(variable.values))) for end in (np.fmin, np.fmax))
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
        levels=raw.levels,
        predictors=names,
        means=(),
        sds=(),
        transform=settings.transform,
        pseudocount=pseudocount(with_stand_ins(raw), settings) if settings.transform in LOGARITHMS else 0.0,
        composition=names if settings.transform == "clr" else (),
        covariates=tuple(map(_learn, raw.covariates)),
        adjust=tuple(map(_learn, raw.adjust)),
        treatment=spec.data.treatment.column if spec.data.treatment else None,
        group=raw.group_name,
        groups=() if raw.group is None else tuple(raw.groups[code] for code in np.unique(raw.group)),
        offset=spec.data.offset,
        taxa=raw.taxa,
    )


def _refuse_uninformative(raw: RawData) -> None:
    """Refuse a fold whose response is constant or has no events. The whole data were checked when read."""
    if raw.y is not None and (raw.y.min() == raw.y.max() or (raw.event is not None and not raw.event.any())):
        what = "is constant" if raw.y.min() == raw.y.max() else "has no events"
        raise InputError(
            f"The response {quoted(raw.response)} {what} in these {len(raw):,} training rows. Use fewer folds."
        )


def _edge_positions(edges: Edges, predictors: Sequence[str], learned: bool) -> tuple[Ints, Note]:
    """Return the distinct edges among these predictors, as in `Dataset.network`, and a note that counts them."""
    position = {name: at for at, name in enumerate(predictors)}
    ends = [(position[one], position[other]) for one, other in edges if one in position and other in position]
    pairs = sorted({(min(pair), max(pair)) for pair in ends if pair[0] != pair[1]})
    rest = f" The other {counted(len(edges) - len(pairs), 'row')}: repeats, loops, or edges of unused predictors."
    use = "whose prior probability is raised" if learned else "and is the graph"
    note = Note(f"The known network has {counted(len(pairs), 'edge')}, {use}.{rest if len(pairs) < len(edges) else ''}")
    return np.array(pairs, dtype=np.int64).reshape(-1, 2), note


def _standardised(raw: RawData, encoding: Encoding, transformed: _Transformed, sample: Floats) -> Dataset:
    """Return the dataset with its predictors standardised by the means and standard deviations of `sample`.

    sample: (n, P) values on the transformed scale. A NaN among them is ignored.
    """
    means, count = sample.mean(axis=0), np.full(sample.shape[1], len(sample))
    if np.isnan(means).any():
        means, count = np.nanmean(sample, axis=0), (~np.isnan(sample)).sum(axis=0)
        sample = np.where(np.isnan(sample), means, sample)
    centred = sample - means
    sds = np.sqrt(np.einsum("ij,ij->j", centred, centred) / (count - 1))
    del centred
    return _dataset(
        raw, encoding.model_copy(update={"means": tuple(means.tolist()), "sds": tuple(sds.tolist())}), transformed
    )


def best_guess(dataset: Dataset) -> Dataset:
    """Return training rows with a single best imputation in any missing and censored cells."""
    if dataset.missing is None:
        return dataset
    from verge_cli.inputs.imputation.imputer import Imputation, Imputer  # Complete data should not wait for SciPy.

    return Imputation(Imputer(dataset), dataset).best_guess


def with_edges(dataset: Dataset, raw: RawData, spec: Spec) -> Dataset:
    """Return the dataset with the known network's edges among its predictors, and a note that counts them."""
    if raw.edges is None:
        return dataset
    network, note = _edge_positions(raw.edges, dataset.encoding.predictors, spec.model.graph == "learn")
    return replace(dataset, network=network, notes=(*dataset.notes, note))


def prepare_table(raw: RawData, spec: Spec) -> Dataset:
    """Return what `prepare` does for rows with one table of predictors, but with only the notes of this step."""
    _refuse_uninformative(raw)
    raw = with_subjects_values(raw) if raw.is_imputed else raw
    names, notes = filtered(raw, spec)
    if raw.is_imputed:
        refuse_empty_columns(raw, names)
    if raw.predictors or not spec.data.may_lack_predictors:
        require_predictors(raw, names, 2 if spec.data.predictors.transform == "clr" else 1, notes)
    encoding = _unscaled_encoding(raw, spec, names)
    x, limits, centres = _transformed(raw, encoding)
    if encoding.transform == "presence":
        notes.append(Note("Predictors were turned into 1 where they are above 0, and 0 elsewhere."))
    if encoding.is_logged:
        how = "centred log ratio" if encoding.transform == "clr" else "logarithm"
        notes.append(
            Note(f"Predictors were transformed to their {how}, with a pseudocount of {encoding.pseudocount:g}.")
        )
        if spec.data.predictors.pseudocount is None and encoding.pseudocount >= LEAST_INTENSITY / 2:
            notes.append(
                Note('A 0 among such large values means "not detected", so the pseudocount is half the smallest one.')
            )
    if encoding.transform != "none":
        constant = is_constant(x, scale=100)
        notes += constant_notes(raw, names, constant, spec.model.always_include)
        limits = None if limits is None else _select(limits, names, without(names, constant))
        x, names = _select(x, names, without(names, constant)), without(names, constant)
        require_predictors(raw, names, 1, notes)
    check_shape(spec, len(raw), len(names), encoding.covariates, encoding.adjust)
    encoding = encoding.model_copy(update={"predictors": names})
    dataset = best_guess(_standardised(raw, encoding, _Transformed(x, limits, centres), x))
    if dataset.missing is not None and limits is not None:
        # Without its lowest values a predictor would have too high a mean, and too small a standard deviation.
        guessed = np.where(limits < np.inf, dataset.x * dataset.encoding.sds + dataset.encoding.means, x)
        dataset = best_guess(_standardised(raw, encoding, _Transformed(x, limits, centres), guessed))
    return replace(dataset, notes=(*notes, *imputation_notes(dataset)))


def _coded(raw: RawVariable, variable: Variable) -> Floats:
    if variable.kind != "categorical":
        return (raw.values - variable.low) / (variable.high - variable.low)
    if raw.levels == variable.levels:
        return raw.values
    codes, seen = np.full(len(raw.levels) + 1, np.nan), ~np.isnan(raw.values)
    for code in np.unique(raw.values[seen]).astype(np.int64):
        if (level := same_label(raw.levels[code], variable.levels)) is None and not variable.is_group:
            advice = suggestion(raw.levels[code], variable.levels, "levels")
            raise InputError(
                f"Level {quoted(raw.levels[code])} of {quoted(raw.name)} was not in the training data. {advice}"
            )
        codes[code] = -1 if level is None else variable.levels.index(level)
    return codes[np.where(seen, raw.values, -1).astype(np.int64)]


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
    return np.array([known.get(name, -1 - code) for code, name in enumerate(raw.groups)], dtype=np.int64)[raw.group]


def _dataset(raw: RawData, encoding: Encoding, transformed: _Transformed) -> Dataset:
    means, sds = np.array(encoding.means), np.array(encoding.sds)
    x = transformed.x - means
    x /= sds
    z = _coded_all(raw.covariates, encoding.covariates, len(raw))
    adjust = _coded_all(raw.adjust, encoding.adjust, len(raw))
    dataset = Dataset(
        encoding, raw.ids, x, z, adjust, raw.y, raw.event, _subjects(raw, encoding), exposure=raw.exposure
    )
    if not raw.is_imputed:
        return dataset
    limits, by_name = (
        np.full((len(raw), len(encoding.inputs)), np.inf),
        {v.name: v for v in (*raw.covariates, *raw.adjust)},
    )
    if transformed.limits is not None:
        limits[:, : len(means)] = (transformed.limits - means) / sds
    for at, variable in enumerate((*encoding.covariates, *encoding.adjust), len(means)):
        if (own := by_name[variable.name].limits) is not None:
            limits[:, at] = (own - variable.low) / (variable.high - variable.low)
    refuse_empty_rows(dataset := with_missing_cells(dataset, limits, transformed.centres))
    return dataset


def encode_table(raw: RawData, encoding: Encoding) -> Dataset:
    """Return what `encode` does for rows with one table of predictors."""
    raw = with_subjects_values(raw) if raw.is_imputed else raw
    return _dataset(raw, encoding, _transformed(raw, encoding))
