"""Files or data frames to a prepared data set."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from verge_cli.config.spec import Spec
from verge_cli.inputs.dataset import Dataset, Encoding, Variable
from verge_cli.inputs.raw import RawData, RawVariable

__all__ = ["RawData", "encode", "load_dataset", "load_new", "load_raw", "prepare"]


def _table(source: Any) -> Any:
    import pandas as pd

    table = source.rename(columns=str) if isinstance(source, pd.DataFrame) else pd.read_csv(source)
    if table.columns[0] in ("Unnamed: 0", "subject", "id"):
        return table.set_index(table.columns[0])
    return table


def _variable(column: Any, categorical: bool) -> RawVariable:
    if categorical or column.dtype.kind not in "if":
        levels, codes = np.unique(column.to_numpy(dtype=str), return_inverse=True)
        return RawVariable(column.name, "categorical", codes.astype(float), tuple(levels.tolist()))
    return RawVariable(column.name, "numeric", column.to_numpy(dtype=float))


def load_raw(spec: Spec, frames: Mapping[str, Any] | None = None) -> RawData:
    data, frames = spec.data, frames or {}
    response = _table(frames.get("response", data.response.file))
    name = data.response.column or response.columns[0]
    used, variables = {name, data.response.event, data.group, *data.predictors.exclude}, {}
    for role in ("covariates", "adjust"):
        if (source := getattr(data, role)) or role in frames:
            table = _table(frames[role] if role in frames else source.file)
            names = (source and source.columns) or table.columns
            variables[role] = tuple(_variable(table[c], bool(source) and c in source.categorical) for c in names)
            used |= set(names)
    table = _table(frames.get("predictors", data.predictors.file))
    names = data.predictors.columns or tuple(c for c in table.columns if c not in used)
    raw = RawData(tuple(map(str, table.index)), names, table[list(names)].to_numpy(dtype=float), response=name)
    y = _variable(response[name], spec.model.family == "binary")
    raw = replace(raw, y=y.values, covariates=variables.get("covariates", ()), adjust=variables.get("adjust", ()))
    if y.levels:
        positive = data.response.positive or y.levels[-1:]
        negative = tuple(level for level in y.levels if level not in positive)
        raw = replace(raw, y=np.isin(y.levels, positive)[y.values.astype(int)] * 1.0, positive=positive, negative=negative)
    if data.response.event:
        raw = replace(raw, event=response[data.response.event].to_numpy() == 1)
    if data.group:
        group = _variable(response.reset_index()[data.group], True)
        raw = replace(raw, group=group.values.astype(np.int64), groups=group.levels)
    network = spec.model.known_edges or spec.model.graph
    if network not in ("learn", "none"):
        edges = _table(frames.get("network", network))
        raw = replace(raw, edges=tuple(zip(edges["source"], edges["target"], strict=True)))
    return raw


def _learn(v: RawVariable) -> Variable:
    if v.levels:
        return Variable(name=v.name, kind=v.kind, levels=v.levels)
    return Variable(name=v.name, kind=v.kind, low=v.values.min(), high=v.values.max())


def prepare(raw: RawData, spec: Spec) -> Dataset:
    encoding = Encoding(
        response=raw.response,
        positive=raw.positive,
        negative=raw.negative,
        event=spec.data.response.event,
        predictors=raw.predictors,
        means=tuple(raw.x.mean(axis=0)),
        sds=tuple(raw.x.std(axis=0, ddof=1)),
        covariates=tuple(map(_learn, raw.covariates)),
        adjust=tuple(map(_learn, raw.adjust)),
        group=spec.data.group,
        groups=() if raw.group is None else tuple(raw.groups[code] for code in np.unique(raw.group)),
    )
    pairs = sorted({tuple(sorted(map(raw.predictors.index, edge))) for edge in raw.edges or ()})
    return replace(encode(raw, encoding), network=None if raw.edges is None else np.array(pairs).reshape(-1, 2))


def _code(raw: tuple[RawVariable, ...], known: tuple[Variable, ...], n: int) -> Any:
    out = np.empty((n, len(known)))
    for k, (v, to) in enumerate(zip(raw, known, strict=True)):
        codes = np.array([to.levels.index(level) for level in v.levels])
        out[:, k] = codes[v.values.astype(int)] if to.levels else (v.values - to.low) / (to.high - to.low)
    return out


def encode(raw: RawData, encoding: Encoding) -> Dataset:
    n, positions = len(raw), {name: code for code, name in enumerate(encoding.groups)}
    group = None if raw.group is None else np.array([positions.get(raw.groups[code], -1) for code in raw.group])
    x = np.ascontiguousarray((raw.x - encoding.means) / encoding.sds)
    z, adjust = _code(raw.covariates, encoding.covariates, n), _code(raw.adjust, encoding.adjust, n)
    return Dataset(encoding, raw.ids, x, z, adjust, raw.y, raw.event, group)


def load_dataset(spec: Spec, frames: Mapping[str, Any] | None = None) -> Dataset:
    return prepare(load_raw(spec, frames), spec)


def load_new(
    spec: Spec,
    encoding: Encoding,
    predictors: Any,
    covariates: Any = None,
    response: Any = None,
    needed: Collection[str] | None = None,
) -> Dataset:
    table = _table(predictors)
    others = table if covariates is None else _table(covariates)
    raw = RawData(tuple(map(str, table.index)), encoding.predictors, table[list(encoding.predictors)].to_numpy(float))
    raw = replace(
        raw,
        covariates=tuple(_variable(others[v.name], bool(v.levels)) for v in encoding.covariates),
        adjust=tuple(_variable(others[v.name], bool(v.levels)) for v in encoding.adjust),
    )
    if response is not None:
        observed = _table(response)
        y = observed[encoding.response]
        raw = replace(raw, y=(y.astype(str).isin(encoding.positive) if encoding.positive else y).to_numpy(float))
        if encoding.event:
            raw = replace(raw, event=observed[encoding.event].to_numpy() == 1)
    return encode(raw, encoding)
