"""Choosing the columns that play each role, and finding which of their cells are missing."""

from typing import NamedTuple

from verge_cli.common.arrays import Bools
from verge_cli.config.data_spec import VARIABLE_ROLES
from verge_cli.config.spec import Spec
from verge_cli.inputs.join.names import check_chosen
from verge_cli.inputs.join.samples import Joined
from verge_cli.inputs.typing.censoring import censored_rows, with_censored_times
from verge_cli.inputs.typing.columns import SampleColumn
from verge_cli.inputs.typing.features import Features, choose_features
from verge_cli.inputs.typing.incomplete import MissingCells, emptiest_first
from verge_cli.inputs.typing.missing_values import MissingRules
from verge_cli.inputs.typing.roles import Roles
from verge_cli.inputs.typing.variables import declared_kind

# The columns of each role but the predictors': covariates, adjust, response, event, group, offset and treatment.
Columns = dict[str, list[SampleColumn]]


class Chosen(NamedTuple):
    """The columns of every role for all the joined samples, before any sample is dropped.

    missing_cells: the columns with missing values that will not be imputed, the emptiest first.
    """

    roles: Roles
    features: Features
    columns: Columns
    missing_cells: list[MissingCells]


def holds_labels(spec: Spec, role: str, column: SampleColumn) -> bool:
    """Return whether a column is known to hold labels, whatever its cells look like."""
    if role in VARIABLE_ROLES:
        return declared_kind(column, spec.data.variables(role)) == "categorical"
    if role == "treatment" and (treatment := spec.data.treatment):
        return treatment.dose is False or treatment.reference is not None
    return role == "group"


def missing_in(spec: Spec, rules: MissingRules, role: str, column: SampleColumn) -> Bools:
    """Return whether each sample's value is missing in a column of this role, shape (n,)."""
    return column.missing(rules.of(role, column.table, column.name), holds_labels(spec, role, column))


def _columns(roles: Roles) -> Columns:
    data, tables = roles.spec.data, roles.tables
    places = {role: [(tables.by_role[role], column) for column in roles.variables(role)] for role in VARIABLE_ROLES}
    places["response"] = [(tables.by_role["response"], roles.response)]
    event, table = data.response.event, tables.by_role["response"]
    places |= {"event": [(table, table.find(event))] if event else [], "group": [], "offset": [], "treatment": []}
    for role, name in data.single_columns():
        places[role] += [(home, home.find(name))] if (home := tables.holding(name)) else []
    rows = roles.alignment.rows
    return {role: [SampleColumn(table, at, rows[table]) for table, at in found] for role, found in places.items()}


def choose_columns(joined: Joined, spec: Spec) -> Chosen:
    """Find each role's columns in the joined tables, and the missing cells among them."""
    roles, rules, impute = Roles(spec, *joined), MissingRules(spec.data), spec.data.missing == "impute"
    columns = _columns(roles)
    features = choose_features(roles, [column for found in columns.values() for column in found], rules)
    check_chosen(spec, features.names, {role: [column.name for column in columns[role]] for role in VARIABLE_ROLES})
    if name := spec.data.response.censored_time:
        censored = censored_rows(columns["event"][0], rules, spec.data.response.positive)
        columns["response"] = [with_censored_times(columns["response"][0], name, censored)]
    missing_cells = [] if impute else list(features.matrix.missing_cells(rules).values())
    for role, found in columns.items():
        if not (impute and role in VARIABLE_ROLES):
            missing_cells += [MissingCells(column, missing_in(spec, rules, role, column)) for column in found]
    return Chosen(roles, features, columns, emptiest_first(missing_cells))
