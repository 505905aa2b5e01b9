"""Value labels, with which SPSS, Stata and R's haven give a meaning to each code in a column."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from verge_cli.common.wording import listed
from verge_cli.inputs.read.frames import frame_table, value_text
from verge_cli.inputs.read.records import clean
from verge_cli.inputs.read.table import ArrayCells, Table, TableLabel
from verge_cli.inputs.read.vocabulary import means_no_answer

# The label of each code, by the position of its column in the data frame. Names would not do, since they may repeat.
ValueLabels = Mapping[int, Mapping[Any, str]]


def table_with_labels(frame: Any, labels: ValueLabels, where: TableLabel) -> Table:
    """Return a data frame as a table, in which a column whose values all have a label is read by its labels.

    Such a column's texts are the labels, in the order of their codes, and its numbers are the codes.

    A column with labels on only some of its values is a measurement, whose labels mark the ends of a scale or missing
    codes. It keeps its numbers, and those that are labelled as no answer become missing.
    """
    import pandas as pd

    frame, codes, measured = frame.copy(deep=False), {}, []
    for at, meanings in labels.items():
        column = frame.iloc[:, at]
        no_answer = {code for code, label in meanings.items() if means_no_answer(label)}
        present, answers = set(column.dropna()) - {""}, column.mask(column.isin(no_answer))
        if present <= set(meanings) and present - no_answer:
            codes[at] = answers
            order = list(dict.fromkeys(meanings[code] for code in sorted(meanings)))
            frame.isetitem(at, pd.Categorical(column.map(meanings), order))
        elif present & no_answer:
            frame.isetitem(at, answers)
            measured.append(frame.columns[at])
    table = frame_table(frame, where)
    assert isinstance(table.cells, ArrayCells)
    first = len(table.names) - frame.shape[1]
    numeric = [at for at in codes if not any(isinstance(code, str) for code in labels[at])]
    for at in numeric:
        table.cells.values[:, first + at] = codes[at].to_numpy(float, na_value=float("nan"))
    texts = {
        table.names[first + at]: {clean(value_text(code)): clean(label) for code, label in labels[at].items()}
        for at in codes
    }
    table = replace(table, value_labels=texts, labelled=frozenset(table.names[first + at] for at in numeric))
    if codes:
        text = f"read {listed(list(texts))} by the value labels, and by the codes where numbers are needed."
        table = table.noting(f"{text} For the codes alone, set {where.key}.value_labels: false.")
    return table.noting(f"values labelled as no answer are missing in {listed(measured)}.") if measured else table
