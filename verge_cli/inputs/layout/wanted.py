"""The columns that a config or a fitted model expects, and finding them under a name in another letter case."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from verge_cli.common.wording import listed, quoted
from verge_cli.config.data_spec import VARIABLE_ROLES, PredictorsSpec
from verge_cli.config.spec import Spec
from verge_cli.inputs.dataset import Encoding
from verge_cli.inputs.read.table import Table


@dataclass(frozen=True)
class Wanted:
    """The column names that a config or a fitted model expects, which help to show how each table is arranged.

    columns: the names, by role.
    open_roles: the roles that list no columns, and so take whichever are left.
    outcome: the response's columns.
    id, group: as under `data`.
    by_position: whether rows are to be matched by position, and not by ID.
    elsewhere: the names that may be in any table.
    in_priors: the predictors that are named under `model` or `priors`.
    predictors: the `data.predictors` section, which says what to do with repeated names.
    """

    columns: Mapping[str, Collection[str]]
    open_roles: Collection[str] = ()
    outcome: Collection[str] = ()
    id: str | None = None
    group: str | None = None
    by_position: bool = False
    elsewhere: Collection[str] = ()
    in_priors: Collection[str] = ()
    predictors: PredictorsSpec = PredictorsSpec()

    @staticmethod
    def by_config(spec: Spec) -> "Wanted":
        """Return the columns that a config names, for reading the training data."""
        data = spec.data
        columns = {role: [name for _, name in named] for role, named in data.named_columns().items()}
        is_open = {role: data.variables(role).columns is None for role in VARIABLE_ROLES}
        is_open |= {
            "predictors": data.predictors.columns is None,
            "response": data.response.column is None and not isinstance(data.response.columns, tuple),
        }
        open_roles = [role for role in is_open if is_open[role]]
        in_priors = {*spec.model.always_include, *spec.model.modifiers, *spec.priors.pair_probabilities}
        by_position = data.match == "position"
        elsewhere = [name for _, name in data.single_columns() if name != data.subject]
        return Wanted(
            columns,
            open_roles,
            columns["response"],
            data.id,
            data.subject,
            by_position,
            elsewhere,
            in_priors,
            data.predictors,
        )

    @staticmethod
    def by_model(spec: Spec, encoding: Encoding) -> "Wanted":
        """Return the columns that a fitted model needs, for reading new data."""
        variables = [variable.name for variable in (*encoding.covariates, *encoding.adjust)]
        variables += [encoding.offset] if encoding.offset else []
        outcome = [name for name in (encoding.response, encoding.event) if name]
        features = [*encoding.predictors, *(feature for feature, _ in (encoding.taxa.members if encoding.taxa else ()))]
        columns = {"predictors": features, "covariates": variables, "response": outcome}
        open_roles = ["predictors"] if encoding.taxa else []
        data, by_position = spec.data, spec.data.match == "position"
        return Wanted(
            columns, open_roles, outcome, data.id, encoding.group, by_position, variables, (), data.predictors
        )

    def of(self, roles: Collection[str]) -> set[str]:
        """Return the names of the columns that any of these roles expects."""
        return {name for role in roles for name in self.columns.get(role, ())}


def with_wanted_spelling(table: Table, names: Collection[str]) -> Table:
    """Return the table with a column renamed to each absent one of `names`, if just one differs only in case.

    The metadata that the file holds beside the table count too, so a gene CRP is not taken for its variable crp.
    """
    if not (absent := sorted(name for name in names if name not in table.positions)):
        return table
    similar: dict[str, list[str]] = {}
    for name in (*table.names, *(name for name in table.sample_facts if name not in table.positions)):
        similar.setdefault(name.casefold(), []).append(name)
    renamed = {found[0]: name for name in absent if len(found := similar.get(name.casefold(), [])) == 1}
    if not (renamed := {old: new for old, new in renamed.items() if old not in names and old in table.positions}):
        return table
    pairs = listed(list(renamed.items()), show=lambda pair: f"{quoted(pair[0])} for {quoted(pair[1])}")
    return replace(
        table,
        names=tuple(renamed.get(name, name) for name in table.names),
        types={renamed.get(name, name): kind for name, kind in table.types.items()},
        declared_missing={renamed.get(name, name): texts for name, texts in table.declared_missing.items()},
        level_orders={renamed.get(name, name): levels for name, levels in table.level_orders.items()},
        labelled=frozenset(renamed.get(name, name) for name in table.labelled),
        value_labels={renamed.get(name, name): labels for name, labels in table.value_labels.items()},
        sample_facts={renamed.get(name, name): fact for name, fact in table.sample_facts.items()},
        lineages={renamed.get(name, name): lineage for name, lineage in table.lineages.items()},
    ).noting(f"took {pairs}, as the names differ only in case.")
