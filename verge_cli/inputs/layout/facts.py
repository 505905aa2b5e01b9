"""Using the metadata on the samples that a file holds beside its features, as AnnData, BIOM and GEO do."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import listed, quoted
from verge_cli.errors import InputError
from verge_cli.inputs.layout.views import AmendedCells
from verge_cli.inputs.read.numbers import is_number
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.vocabulary import means_no_answer

# Ends the name of a feature whose own name is taken by a variable of the metadata.
_FEATURE = " (feature)"


def _with_features_apart(table: Table, variables: Collection[str], features: Collection[str]) -> Table:
    """Return the table with a suffix on each feature that has the name of a variable to be taken from the metadata.

    A feature also gets the suffix if it is asked for with it, as it is by a model that was fitted to such a table.
    """
    clashes = {name for name in variables if name in table.sample_facts}
    absent = [name for name in (*variables, *features) if name not in table.positions]
    asked = {name.removesuffix(_FEATURE) for name in absent if name.endswith(_FEATURE)}
    renamed = {name: name + _FEATURE for name in sorted(clashes | asked) if name in table.positions}
    if unclear := [name for name in renamed if name in features]:
        raise InputError(
            f"{table.label} has a feature {quoted(unclear[0])} and a variable of that name in its metadata, and the "
            f"name is used for both. In a config, write {quoted(renamed[unclear[0]])} for the feature. For a model "
            "that is already fitted, give the variable in a table of its own."
        )
    for name in sorted(set(variables) - clashes - asked):
        if name in table.positions and (alike := _in_another_case(name, table.sample_facts)):
            text = f"{quoted(name)} is the feature of that name. For the variable in its metadata, write"
            table = table.noting(f"{text} {listed(alike)}.", warning=True)
    for name in sorted(clashes & set(renamed)):
        text = f"{quoted(name)} is the variable in its metadata. The feature of that name is called"
        table = table.noting(f"{text} {quoted(renamed[name])}.", warning=True)
    if not renamed:
        return table
    lineages = {renamed.get(name, name): lineage for name, lineage in table.lineages.items()}
    return replace(table, names=tuple(renamed.get(name, name) for name in table.names), lineages=lineages)


def _in_another_case(name: str, choices: Collection[str]) -> list[str]:
    return [other for other in choices if other.casefold() == name.casefold()]


def _refuse_several_values(table: Table, variables: Collection[str]) -> None:
    """Refuse a name such as age, if the metadata have it only as age:ch1 and age:ch2, as GEO's two channels give it."""
    for name in sorted(set(variables) - set(table.sample_facts)):
        if len(parts := [one for one in table.sample_facts if one.casefold().startswith(f"{name.casefold()}:")]) > 1:
            raise InputError(
                f"{table.label} gives a sample more than one {quoted(name)}. In place of that name, write one of "
                f"{listed(parts)} in the config."
            )


def _codes(table: Table, name: str, cells: list[str]) -> Floats:
    """Return the code behind each value label, or NaN for a label that means no answer or has several codes."""
    labels = table.value_labels[name]
    uses = Counter(labels.values())
    codes = {label: float(code) for code, label in labels.items() if uses[label] == 1 and not means_no_answer(label)}
    return np.array([codes.get(cell, np.nan) for cell in cells])


def with_sample_facts(table: Table, variables: Collection[str], features: Collection[str]) -> Table:
    """Return the table with a column added for each wanted name that is in its file's metadata on the samples.

    The rest of the metadata is not added, and so never becomes predictors. If none is named, a note lists it.

    variables: the names wanted for the response, the covariates and the like. The metadata are searched first.
    features: the names wanted for predictors. The table's columns are searched first.
    """
    if table.row_names is None or not (table.sample_facts or table.was_turned or table.has_samples_in_rows):
        return table
    if table.was_turned and table.has_samples_in_rows:
        return table  # The config overruled the format, so the metadata describe the features.
    _refuse_several_values(table, variables)
    ids, table = table.column(table.row_names), _with_features_apart(table, variables, features)
    absent = {name for name in (*variables, *features) if name not in table.positions}
    inexact = {name.casefold() for name in absent if name not in table.sample_facts}
    chosen = [name for name in table.sample_facts if name in absent or name.casefold() in inexact]
    if not chosen:
        described = listed(list(table.sample_facts))
        return table.noting(f"it also describes its samples, by {described}.") if table.sample_facts else table
    if repeated := [one for one, count in Counter(ids).items() if count > 1]:
        raise InputError(
            f"{table.label} has several samples named {listed(repeated)}, so {quoted(chosen[0])} in its metadata "
            "cannot be matched to them. Give each sample a name of its own."
        )
    places = dict(enumerate(chosen, start=len(table.names)))
    texts = {at: [table.sample_facts[name].get(one, "") for one in ids] for at, name in places.items()}
    codes = {at: _codes(table, name, texts[at]) for at, name in places.items() if name in table.labelled}
    cells = AmendedCells(table.cells, texts, codes)
    return replace(table, names=(*table.names, *chosen), used=(*table.used, *texts), cells=cells)


def with_ids_from_facts(table: Table, ids: Collection[str]) -> Table:
    """Return the table with its row names replaced by a metadata variable that matches the other tables' `ids`.

    GEO's sample titles are an example. If no variable matches, the table is returned as it is.
    """
    if table.row_names is None:
        return table
    for name, fact in table.sample_facts.items():
        own = [fact.get(one, "") for one in table.column(table.row_names)]
        if len(set(own)) == len(own) and 2 * sum(one in ids for one in own) > len(own) and not is_number(own[0]):
            renamed = replace(table, cells=AmendedCells(table.cells, {table.row_names: own}))
            return renamed.noting(f"its samples were matched by their {quoted(name)}.")
    return table
