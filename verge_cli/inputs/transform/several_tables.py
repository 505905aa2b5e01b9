"""Preparing rows that may have several tables of predictors, each with its own filters, transform and scaling."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from verge_cli.common.wording import counted
from verge_cli.config.spec import Spec
from verge_cli.config.tables import for_table, reading_table
from verge_cli.errors import Note
from verge_cli.inputs.dataset import Dataset, Encoding
from verge_cli.inputs.limits import check_shape
from verge_cli.inputs.transform.advice import advice
from verge_cli.inputs.transform.prepare import best_guess, encode_table, prepare_table, with_edges
from verge_cli.inputs.typing.raw import RawData
from verge_cli.inputs.typing.side_by_side import merged_notes


def _joined(tables: Mapping[str, Dataset], encoding: Encoding) -> Dataset:
    """Return the tables' rows side by side. Their other variables are the same, and are taken from the first."""
    first, cells, limits = next(iter(tables.values())), [], []
    for part, table in zip(encoding.parts, tables.values(), strict=True):
        if table.missing is not None and table.limits is not None:
            is_own, count = table.missing[:, 1] < table.x.shape[1], len(encoding.predictors)
            shifts = np.where(is_own, part.columns.start, count - table.x.shape[1])
            cells.append((table.missing + np.outer(shifts, [0, 1]))[is_own | (table is first)])
            limits.append(table.limits[is_own | (table is first)])
    dataset = replace(first, encoding=encoding, x=np.hstack([table.x for table in tables.values()]), centres=None)
    if any(table.centres is not None for table in tables.values()):
        each = [np.zeros(len(first.x)) if table.centres is None else table.centres for table in tables.values()]
        dataset = replace(dataset, centres=np.column_stack(each))
    if not cells:
        return dataset
    order = np.lexsort((missing := np.vstack(cells)).T[::-1])
    return replace(dataset, missing=missing[order], limits=np.concatenate(limits)[order])


def prepare(raw: RawData, spec: Spec) -> Dataset:
    """Learn the filters, the transform and the scaling from these rows, and return the rows prepared with them.

    The result's `encoding` holds what was learned. Its missing and censored cells hold `Imputation.best_guess`.
    """
    if not raw.tables:
        dataset = with_edges(prepare_table(raw, spec), raw, spec)
        return replace(dataset, notes=(*raw.notes, *dataset.notes, *advice(raw, dataset)))
    tables, names, unused, notes = {}, list[str](), iter(raw.predictors), {}
    for name in raw.tables:
        own = raw.table(name)
        called = dict(zip(own.predictors, unused, strict=False))
        forced = tuple(plain for plain, full in called.items() if full in spec.model.always_include)
        with reading_table(name):
            tables[name] = table = prepare_table(own, for_table(spec, name, forced))
        names += [called[plain] for plain in table.encoding.predictors]
        notes[name] = (*table.notes, *advice(own, table))
    encodings = {name: table.encoding for name, table in tables.items()}
    scales = {
        key: tuple(value for one in encodings.values() for value in getattr(one, key)) for key in ("means", "sds")
    }
    plain = next(iter(tables.values())).without_predictors().encoding
    encoding = plain.model_copy(update={"predictors": tuple(names), "tables": encodings, **scales})
    check_shape(spec, len(raw), len(names))
    sizes = [f"{name} has {counted(len(one.predictors), 'predictor')}" for name, one in encodings.items()]
    summary = Note(f"Tables: {'; '.join(sizes)}. Each has its own sparsity and background.")
    dataset = replace(best_guess(_joined(tables, encoding)), notes=(*raw.notes, *merged_notes(notes), summary))
    return with_edges(dataset, raw, spec)


def encode(raw: RawData, encoding: Encoding) -> Dataset:
    """Return other rows, prepared with the training rows' constants.

    Missing and censored values are not imputed here. They are listed in the result's `missing`, and their cells hold 0.
    """
    if not encoding.tables:
        return encode_table(raw, encoding)
    return _joined({name: encode_table(raw.table(name), own) for name, own in encoding.tables.items()}, encoding)
