"""Several tables of predictors side by side. Each is first read, joined and checked as if it were the only one."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from verge_cli.common.wording import counted, listed, quoted
from verge_cli.config.data_spec import DataSpec
from verge_cli.config.tables import about_table
from verge_cli.errors import InputError, Note
from verge_cli.inputs.layout.ids import loose
from verge_cli.inputs.typing.raw import RawData


def distinct_names(tables: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    """Return every table's predictors in turn. A name that several tables have is written table:name in each."""
    counts = Counter(name for names in tables.values() for name in names)
    return tuple(f"{table}:{name}" if counts[name] > 1 else name for table, names in tables.items() for name in names)


def merged_notes(tables: Mapping[str, Sequence[Note]]) -> tuple[Note, ...]:
    """Return the notes that all the tables gave, once, and then each table's own under its name."""
    common = [note for note in next(iter(tables.values())) if all(note in notes for notes in tables.values())]
    own = ((name, note) for name, notes in tables.items() for note in notes if note not in common)
    return (*common, *(note._replace(text=f"Table {name}: {about_table(note.text, name)}") for name, note in own))


def _shared_rows(tables: Mapping[str, RawData], data: DataSpec) -> tuple[dict[str, RawData], list[Note]]:
    """Return the tables with only the samples that all have, in the first one's order, and a warning of the rest."""
    keys = {name: [loose(one) if data.match == "loose" else one for one in raw.ids] for name, raw in tables.items()}
    rows = {name: {key: row for row, key in enumerate(own)} for name, own in keys.items()}
    shared = [key for key in next(iter(keys.values())) if all(key in own for own in rows.values())]
    kept = set(shared)
    lost = {key: raw.ids[row] for name, raw in tables.items() for key, row in rows[name].items() if key not in kept}
    text = f"{counted(len(lost), 'sample')} that not every table of predictors has: {listed(list(lost.values()), 20)}."
    has_filter = any(table.min_total for table in data.predictors.tables.values())
    if not shared or (lost and data.missing == "error" and not has_filter):
        remedy = "Give every table the same IDs" + ", or set data.missing: drop" * bool(shared)
        raise InputError(f"There {'is' if len(lost) == 1 else 'are'} {text} {remedy}.")
    matched = {
        name: replace(raw.subset([rows[name][key] for key in shared]), is_subset=False) for name, raw in tables.items()
    }
    return matched, [Note(f"Dropped {text}", warning=True)] * bool(lost)


def side_by_side(tables: Mapping[str, RawData], data: DataSpec) -> RawData:
    """Return the rows with the predictors of all the tables, and with each table's own under `tables`."""
    matched, dropped = _shared_rows(tables, data)
    (leading, first), *others = matched.items()
    for name, raw in others:
        if first.y is not None and not np.array_equal(first.y, np.asarray(raw.y)):
            raise InputError(
                f"The tables {quoted(leading)} and {quoted(name)} give one name to different samples, as when only one "
                "has a column of IDs. Give every table the IDs of the response's."
            )
    names = distinct_names({name: raw.predictors for name, raw in matched.items()})
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"Two predictors would be called {quoted(repeated[0])}. Rename a table or a column.")
    notes = (*merged_notes({name: raw.notes for name, raw in tables.items()}), *dropped)
    x = np.hstack([raw.x for raw in matched.values()])
    return replace(
        first, predictors=names, x=x, origin="the predictors", taxa=None, limits=None, notes=notes, tables=matched
    )
