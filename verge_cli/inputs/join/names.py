"""The names that a config gives, checked against the tables. All mistakes are reported at once, with their lines."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from verge_cli.common.wording import quoted, suggestion
from verge_cli.config.data_spec import VARIABLE_ROLES, DataSpec
from verge_cli.config.mistakes import Key, Mistake, refuse
from verge_cli.config.spec import Spec
from verge_cli.inputs.layout.ids import Certainty, id_columns
from verge_cli.inputs.lineages import is_lineage
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.tables import Tables


def _column_mistakes(table: Table, name: str, key: Key) -> Iterator[Mistake]:
    if problem := table.name_problem(name):
        yield Mistake(key, problem)


def _prior_mistakes(spec: Spec, predictors: Sequence[str], covariates: Sequence[str]) -> Iterator[Mistake]:
    """Yield a mistake for each name under `model` and `priors` that is not a predictor or a covariate."""
    named: list[tuple[Key, str, str]] = [
        (("model", "always_include", at), name, "predictor") for at, name in enumerate(spec.model.always_include)
    ]
    for predictor, allowed in spec.model.modifiers.items():
        key = ("model", "modifiers", predictor)
        named += [(key, predictor, "predictor"), *(((*key, at), name, "covariate") for at, name in enumerate(allowed))]
    for predictor, pairs in spec.priors.pair_probabilities.items():
        key = ("priors", "pair_probabilities", predictor)
        named += [(key, predictor, "predictor"), *(((*key, name), name, "covariate") for name in pairs)]
    choices = {"predictor": predictors, "covariate": covariates}
    known = {kind: set(names) for kind, names in choices.items()}
    known["predictor"].update([spec.data.treatment.column] if spec.data.treatment else [])
    for place, name, kind in [item for item in named if item[1] not in known[item[2]]][:30]:
        yield Mistake(place, f"{quoted(name)} is not a {kind}. {suggestion(name, choices[kind], kind + 's')}")


def _needs_no_id_column(table: Table, tables: Tables, data: DataSpec) -> bool:
    """Return whether a table may lack the column `data.id`, which another table has.

    Its row names, or the header of a table of features, may hold the IDs under no name or under another one.
    """
    own = any(one.certainty >= Certainty.LIKELY and not one.is_row_number for one in id_columns(table, (), ()))
    by_subject = any(name == data.id or name in table.positions for name in data.groups)
    return tables.holding(data.id) is not None and (own or by_subject or data.match != "auto")


def _id_mistakes(tables: Tables, data: DataSpec) -> Iterator[Mistake]:
    for table, source in tables.settings.items():
        if source.id:
            yield from _column_mistakes(table, source.id, (*table.key.split("."), "id"))
        elif data.id and (data.id in table.positions or not _needs_no_id_column(table, tables, data)):
            yield from _column_mistakes(table, data.id, ("data", "id"))


def may_name_taxa(spec: Spec, tables: Tables) -> bool:
    """Return whether the predictors may get the short names of taxa, which are not in the table's header."""
    settings = spec.data.predictors
    if settings.rank or settings.taxonomy or tables.by_role["predictors"].lineages:
        return True
    return sum(map(is_lineage, tables.by_role["predictors"].names[:200])) > 1


def _missing_code_mistakes(data: DataSpec, tables: Tables) -> Iterator[Mistake]:
    for key, section in [(("data",), data), *((("data", role), getattr(data, role)) for role in tables.by_role)]:
        codes = section and section.missing_values
        for name in codes if isinstance(codes, dict) else ():
            alike = {one for table in tables.distinct for one in table.names if one.casefold() == name.casefold()}
            if name not in alike and len(alike) != 1:
                advice = suggestion(name, [one for table in tables.distinct[::-1] for one in table.names], "columns")
                yield Mistake((*key, "missing_values", name), f"no table has a column {quoted(name)}. {advice}")


def _header_mistakes(spec: Spec, tables: Tables) -> Iterator[Mistake]:
    data, by_role = spec.data, tables.by_role
    taxa = may_name_taxa(spec, tables)
    for role, named in data.named_columns().items():
        named = [(key, name) for key, name in named if not (taxa and role == "predictors")]
        wrong = [(key, name) for key, name in named if len(by_role[role].positions.get(name, ())) != 1]
        for key, name in wrong[:30]:
            if key[2] != "exclude" or name not in by_role[role].positions:
                yield from _column_mistakes(by_role[role], name, key)
    yield from _id_mistakes(tables, data)
    yield from _missing_code_mistakes(data, tables)
    for role, column in data.single_columns():
        yield from _column_mistakes(tables.holding(column) or by_role["response"], column, ("data", role))
    covariates = data.variables("covariates").columns
    if covariates is None:
        covariates = by_role["covariates"].names if "covariates" in by_role else ()
    if not taxa:
        yield from _prior_mistakes(spec, data.predictors.columns or by_role["predictors"].names, covariates)
    for role in VARIABLE_ROLES:
        open_ended = role in by_role and data.variables(role).columns is None
        rivals = [other for other in VARIABLE_ROLES if other != role and other in by_role]
        rivals = ["predictors"] * tables.has_predictors + rivals
        for other in rivals if open_ended else ():
            if by_role[other] is by_role[role] and getattr(getattr(data, other), "columns", None) is None:
                yield Mistake(("data", role), f"shares {by_role[role].label} with data.{other}, so list its `columns`.")


def check_headers(spec: Spec, tables: Tables) -> None:
    """Raise one `InputError` for all the config's names that the tables' headers alone show to be wrong."""
    refuse(spec.origin, _header_mistakes(spec, tables))


def check_features(spec: Spec, table: Table, taxa: Collection[str]) -> None:
    """Raise `InputError` if a name under `data.predictors` is neither a column of the table nor one of `taxa`."""
    unknown = [
        (key, name)
        for key, name in spec.data.named_columns()["predictors"]
        if name not in table.positions and name not in taxa
    ]
    choices, noun = [*taxa, *table.names], table.noun
    refuse(
        spec.origin,
        [
            Mistake(key, f"{table.label} has no {noun} {quoted(name)}. {suggestion(name, choices, f'{noun}s')}")
            for key, name in unknown[:30]
        ],
    )


def check_priors(spec: Spec, predictors: Sequence[str], covariates: Sequence[str]) -> None:
    """Raise `InputError` if a name under `model` or `priors` is not one of these predictors or covariates."""
    refuse(spec.origin, _prior_mistakes(spec, predictors, covariates))


def check_chosen(spec: Spec, predictors: Sequence[str], variables: Mapping[str, Sequence[str]]) -> None:
    """Raise `InputError` if the config uses a name that is not among the columns chosen for its role.

    predictors: the names of the chosen predictors.
    variables: the names of the chosen covariates and adjustment variables, by role.
    """
    mistakes = [
        Mistake(key, f"{quoted(name)} is not among the columns of data.{role}. Add it there, or remove it here.")
        for role in VARIABLE_ROLES
        for key, name in spec.data.named_columns()[role]
        if name not in variables[role]
    ]
    refuse(spec.origin, [*mistakes, *_prior_mistakes(spec, predictors, variables["covariates"])])
