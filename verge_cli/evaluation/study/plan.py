"""A study's config, and the list of tasks that it defines."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, Field, ValidationError, field_validator

from verge_cli.common.wording import quoted, shown, suggestion
from verge_cli.config.document import read_document
from verge_cli.config.explain import explain
from verge_cli.config.load import apply_overrides, spec_from_mapping
from verge_cli.config.mistakes import Key, Mistake, Origin, refuse
from verge_cli.config.spec import ClusterSpec, McmcSpec, ModelSpec, PriorsSpec, Spec
from verge_cli.config.values import OpenProbability, Section, SomeNames
from verge_cli.errors import InputError
from verge_cli.evaluation.designs import Settings
from verge_cli.evaluation.simulate import fit_config
from verge_cli.families import get_family
from verge_cli.running.slurm.options import check_cluster

Schema = TypeVar("Schema", bound=BaseModel)
Replicates = Annotated[int, Field(ge=1, le=10_000)]

TABLES = (
    "predictors",
    "covariates",
    "curves",
    "edges",
    "shapes",
    "prediction",
    "calibration",
    "fdr",
    "differences",
    "time",
)
COMPARATORS = ("lasso", "pliable_lasso", "thresholded_splines")
# Names become folders, and must stay distinct where the file system ignores case.
_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,59}")


class Method(Section):
    """A way to fit verge. `use_group: false` treats repeated rows as independent."""

    model: ModelSpec = ModelSpec()
    priors: PriorsSpec = PriorsSpec()
    mcmc: McmcSpec = McmcSpec()
    use_group: bool = True


_REDUCTIONS: dict[str, dict[str, Any]] = {
    "": {},
    "_no_graph": {"graph": "none"},
    "_no_selection": {"select_predictors": False, "graph": "none"},
    "_no_group": {},
}
METHODS = {
    preset + suffix: Method.model_validate({"model": {"preset": preset, **model}, "use_group": suffix != "_no_group"})
    for preset in ("default", "paper")
    for suffix, model in _REDUCTIONS.items()
}


class Scenario(Settings):
    """A simulation's settings, with any replicates, methods or `mcmc` keys that override the study's."""

    replicates: Replicates | None = None
    methods: SomeNames | None = None
    mcmc: McmcSpec = McmcSpec()

    @field_validator("responses", "noise_columns")
    @classmethod
    def _only_for_simulate(cls, value: int | None) -> None:
        if value is not None:
            raise ValueError("a study compares methods on one response and one table; use it with `verge simulate`")


class StudySpec(Section):
    """The top level of a study's config. The entries of `scenarios` and `custom_methods` are validated separately."""

    replicates: Replicates = 25
    first_seed: Annotated[int, Field(ge=0, le=2**31)] = 1
    scenarios: dict[str, Any] = {"authors": {}}
    methods: SomeNames = ("default", "paper")
    custom_methods: dict[str, Any] = {}
    mcmc: McmcSpec = McmcSpec()
    prediction_draws: Annotated[int, Field(ge=1)] = 100
    fdr_level: OpenProbability = 0.1
    tables: SomeNames = TABLES
    cluster: ClusterSpec = ClusterSpec()
    output: Path | None = None


@dataclass(frozen=True)
class Task:
    """One method on one simulated data set. A comparator uses only the spec's data section."""

    scenario: str
    method: str
    seed: int
    settings: Settings
    spec: Spec
    prediction_draws: int
    fdr_level: float

    def __str__(self) -> str:
        return f"scenario {self.scenario}, method {self.method}, seed {self.seed}"


@dataclass(frozen=True)
class Study:
    """A study that is ready to run: its tasks, the tables to print, its Slurm settings and its results' folder."""

    name: str
    tasks: list[Task]
    tables: tuple[str, ...]
    cluster: ClusterSpec
    output: Path


def load_study(path: Path, overrides: Sequence[str] = ()) -> Study:
    """Read a study's config, and return the `Study` with a task for each scenario, method and seed.

    Each override is KEY=VALUE, as for `--set`. Raises `InputError` with the mistakes found in the config.
    """
    document = read_document(path)
    if not isinstance(document.values, dict) or "data" in document.values:
        raise InputError(f"{shown(path)} is not a study's config, which is YAML with `scenarios:` and `methods:`.")
    origin, mistakes = Origin(path, document.lines, apply_overrides(document.values, overrides)), document.mistakes
    study = _validate(StudySpec, document.values, (), mistakes)
    scenarios = _named(Scenario, document.values.get("scenarios") or study.scenarios, "scenarios", mistakes)
    custom = _named(Method, document.values.get("custom_methods"), "custom_methods", mistakes)
    mistakes += _contradictions(study, scenarios, custom)
    refuse(origin, mistakes)
    check_cluster(study.cluster, origin)
    tasks = [task for name in scenarios for task in _tasks(study, name, scenarios[name], METHODS | custom, origin)]
    base = Path.cwd() if origin.is_overridden(("output",)) else path.parent
    output = (base / (study.output or Path("runs", path.stem)).expanduser()).resolve()
    return Study(path.stem, tasks, study.tables, study.cluster, output)


def _validate(schema: type[Schema], values: Any, key: Key, mistakes: list[Mistake]) -> Schema:
    """Return the validated section. A faulty one adds to `mistakes` and gives its defaults, so one pass finds all."""
    try:
        return schema.model_validate({} if values is None else values)
    except ValidationError as error:
        mistakes += [mistake._replace(key=key + mistake.key) for mistake in explain(error, schema)]
        return schema()


def _named(schema: type[Schema], sections: Any, key: str, mistakes: list[Mistake]) -> dict[str, Schema]:
    sections = sections if isinstance(sections, dict) else {}
    text = "a name is at most 60 small letters, digits, _ and -. Rename it."
    mistakes += [Mistake((key, name), text) for name in sections if not _NAME.fullmatch(name)]
    return {name: _validate(schema, values, (key, name), mistakes) for name, values in sections.items()}


def _unknown(key: Key, names: Sequence[str], known: Sequence[str], noun: str) -> Iterator[Mistake]:
    for name in names:
        if name not in known:
            yield Mistake(key, f"{quoted(name)} is not known. {suggestion(name, known, noun)}")


def _contradictions(study: StudySpec, scenarios: dict[str, Scenario], custom: dict[str, Method]) -> Iterator[Mistake]:
    known = [*METHODS, *COMPARATORS, *custom]
    yield from _unknown(("tables",), study.tables, TABLES, "tables")
    yield from _unknown(("methods",), study.methods, known, "methods")
    for name, scenario in scenarios.items():
        yield from _unknown(("scenarios", name, "methods"), scenario.methods or (), known, "methods")
        for rival in COMPARATORS[1:]:
            if get_family(scenario.family).is_latent and rival in (scenario.methods or study.methods):
                yield Mistake(("scenarios", name), f"{rival} is for a Gaussian response. Give this scenario `methods`.")
    for name, method in custom.items():
        if name in COMPARATORS:
            yield Mistake(("custom_methods", name), "this name is a comparator's. Choose another.")
        if method.model.network_file:
            yield Mistake(
                ("custom_methods", name, "model"), "a study reads no network's file. Use graph: learn or none."
            )
        if "family" in method.model.model_fields_set:
            yield Mistake(("custom_methods", name, "model", "family"), "belongs to the scenario. Move it there.")
    sections: dict[Key, StudySpec | Scenario | Method] = {(): study}
    sections |= {("scenarios", name): scenario for name, scenario in scenarios.items()}
    sections |= {("custom_methods", name): method for name, method in custom.items()}
    for key, section in sections.items():
        if section.mcmc.seed is not None:
            yield Mistake((*key, "mcmc", "seed"), "each replicate has its own seed. Set first_seed instead.")


def _tasks(
    study: StudySpec, name: str, scenario: Scenario, methods: dict[str, Method], origin: Origin
) -> Iterator[Task]:
    settings = Settings(**{key: getattr(scenario, key) for key in Settings.model_fields})
    for method_name in scenario.methods or study.methods:
        try:
            spec = _spec(study, scenario, methods.get(method_name))
        except InputError as error:
            refuse(origin, [Mistake(("custom_methods", method_name), f"in the scenario {name}: {error}")])
        for seed in range(study.first_seed, study.first_seed + (scenario.replicates or study.replicates)):
            seeded = spec.model_copy(update={"mcmc": spec.mcmc.model_copy(update={"seed": seed})})
            yield Task(name, method_name, seed, settings, seeded, study.prediction_draws, study.fdr_level)


def _spec(study: StudySpec, scenario: Scenario, method: Method | None) -> Spec:
    """Return the spec of one fit. The method's `mcmc` overrides the scenario's, which overrides the study's."""
    config = fit_config(scenario, with_files=False)
    if method is not None:
        config["model"] |= method.model.model_dump(exclude_unset=True)
        config["priors"] = method.priors.model_dump(exclude_unset=True)
        layers = (section.mcmc.model_dump(exclude_unset=True) for section in (study, scenario, method))
        config["mcmc"] = {key: value for layer in layers for key, value in layer.items()}
        if not method.use_group:
            config["data"].pop("group", None)
    return spec_from_mapping(config, Path())
