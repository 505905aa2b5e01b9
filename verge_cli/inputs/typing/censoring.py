"""Survival times that are kept in two columns, one for the events and one for the censored, as in TCGA."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from verge_cli.common.arrays import Bools
from verge_cli.common.labels import same_label
from verge_cli.families.events import observed_levels
from verge_cli.inputs.layout.views import AmendedCells
from verge_cli.inputs.typing.columns import SampleColumn
from verge_cli.inputs.typing.missing_values import MissingRules


def censored_rows(event: SampleColumn, rules: MissingRules, positive: Sequence[str] | None) -> Bools:
    """Return whether each sample is known to be censored, shape (n,).

    positive: the labels of an observed event, or None to tell them by their meaning. If that is not plain, no sample
    is known to be censored, and reading the response will ask for the labels.
    """
    censored = ~event.missing(rules.of("event", event.table, event.name))
    levels, codes = event.keep(censored).labels()
    observed = {same_label(label, levels) for label in positive or observed_levels(event.name, levels) or levels}
    censored[censored] = np.array([level not in observed for level in levels], dtype=np.bool_)[codes]
    return censored


def with_censored_times(time: SampleColumn, name: str, censored: Bools) -> SampleColumn:
    """Return the column of times, with the censored samples' cells taken from the same table's column `name`."""
    table = time.table
    cells, others = list(table.column(time.column)), table.column(table.find(name))
    for row in time.rows[censored].tolist():
        cells[row] = others[row]
    return replace(time, table=replace(table, cells=AmendedCells(table.cells, {time.column: cells})))
