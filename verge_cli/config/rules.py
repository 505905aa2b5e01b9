"""Checks of a whole spec: settings that contradict one another, and files that are not there."""

from collections.abc import Collection, Iterator
from pathlib import Path

from verge_cli.common.files import absent_file
from verge_cli.common.wording import article, listed, quoted
from verge_cli.config.data_spec import LOGARITHMS
from verge_cli.config.mistakes import Mistake, refuse
from verge_cli.config.paths import input_keys, section_at
from verge_cli.config.spec import Spec
from verge_cli.config.tables import table_mistakes
from verge_cli.families import all_families, family_taking


def unused_priors(spec: Spec) -> dict[str, str]:
    """Return the keys under `priors` whose parameters this model does not have, each with the reason."""
    family = spec.model.response_family
    reasons = {
        "noise_variance": not family.has_noise_variance
        and f"{article(family.title)} model has no noise variance to learn",
        "jitter_precision": not family.may_have_jitter
        and f"{article(spec.model.link or family.title)} model has no jitter",
        "group_variance": spec.data.group is None and "there is no data.group",
        "background_limit": spec.model.background is False and "model.background is false",
        "known_edge_probability": spec.model.known_edges is None and "there is no model.known_edges",
    }
    return {key: reason for key, reason in reasons.items() if reason}


def _response(spec: Spec) -> Iterator[Mistake]:
    response, family = spec.data.response, spec.model.response_family
    for key in ("positive", "event", "censored_time", "levels"):
        if getattr(response, key) and key not in family.keys:
            remedy = f"Set model.family: {family_taking(key).name}, or remove it."
            yield Mistake(("data", "response", key), f"{article(family.title)} response has no use for it. {remedy}")
    if spec.model.link and spec.model.link not in family.links:
        other = next(other.name for other in all_families() if spec.model.link in other.links)
        yield Mistake(("model", "link"), f"{spec.model.link} is for model.family: {other}. Set that, or remove it.")
    if spec.data.offset and not family.takes_exposure:
        other = next(other.name for other in all_families() if other.takes_exposure)
        remedy = f"Set model.family: {other}, or move the column to data.adjust."
        yield Mistake(("data", "offset"), f"{article(family.title)} response has no use for it. {remedy}")
    if spec.model.preset == "paper" and not family.may_have_jitter:
        text = f"the article's model has no {spec.model.link or family.title} form. Use model.preset: default."
        yield Mistake(("model", "preset"), text)
    if family.set_variance and spec.model.subject_curves:
        yield Mistake(("model", "subject_curves"), "matched sets have no curves of their own. Remove it.")
    if response.has_many and family.required_keys:
        text = f"each {family.title} response needs its own event column, so fit them one by one with `column`."
        yield Mistake(("data", "response", "columns"), text)
    for key, meaning in family.required_keys.items():
        if not getattr(response, key):
            yield Mistake(("model", "family"), f"{family.name} needs data.response.{key}, {meaning}.")


def _one_role_each(spec: Spec) -> Iterator[Mistake]:
    data = spec.data
    taken: dict[str, str] = {}
    for key, name in (
        (("data", "response", "column"), data.response.column),
        (("data", "response", "event"), data.response.event),
        (("data", "response", "censored_time"), data.response.censored_time),
        *((("data", role), name) for role, name in data.single_columns()),
    ):
        if name in taken:
            yield Mistake(key, f"{quoted(name)} is already {taken[name]}. Name another column.")
        elif name:
            taken[name] = ".".join(key)
    for place, name in data.named_columns()["response"]:
        if place[2] == "columns" and name in taken and name != data.response.column:
            yield Mistake(place, f"{quoted(name)} is already {taken[name]}. Remove it from this list.")
        taken.setdefault(name, "one of data.response.columns")
    if data.id and data.id not in data.groups:
        if data.id in taken:
            yield Mistake(("data", "id"), f"{quoted(data.id)} is already {taken[data.id]}. Name another column.")
        taken.setdefault(data.id, "data.id")
    for role, source in (("predictors", data.predictors), ("covariates", data.covariates), ("adjust", data.adjust)):
        for position, name in enumerate((source and source.columns) or ()):
            if name in taken:
                text = f"{quoted(name)} is already {taken[name]}. Remove it from this list."
                yield Mistake(("data", role, "columns", position), text)


def _columns(spec: Spec) -> Iterator[Mistake]:
    predictors, key = spec.data.predictors, ("data", "predictors")
    for place, table in (
        (key, predictors),
        *(((*key, "tables", name), one) for name, one in predictors.tables.items()),
    ):
        if table.pseudocount is not None and table.transform not in LOGARITHMS:
            yield Mistake(
                (*place, "pseudocount"), "has no use without a logarithm. Set transform: clr or log, or remove it."
            )
    if both := sorted(set(predictors.exclude) & set(spec.model.always_include)):
        yield Mistake((*key, "exclude"), f"{listed(both)} is also in model.always_include. Remove it from one list.")
    if both := sorted(set(predictors.exclude) & set(predictors.keep)):
        yield Mistake((*key, "keep"), f"{listed(both)} is also in exclude. Remove it from one list.")
    for role, source in (("covariates", spec.data.covariates), ("adjust", spec.data.adjust)):
        if source and (both := sorted(set(source.reference) & set(source.numeric))):
            yield Mistake(("data", role, "reference"), f"{listed(both)} is numeric, so it has no levels. Remove it.")
        if source and (both := sorted(set(source.categorical) & set(source.numeric))):
            yield Mistake(("data", role, "numeric"), f"{listed(both)} is also categorical. Remove it from one list.")


def _treatment(spec: Spec) -> Iterator[Mistake]:
    if (treatment := spec.data.treatment) is None:
        return
    if spec.model.preset == "paper":
        text = "the article's model has no treatment. Use model.preset: default, or move the column to data.adjust."
        yield Mistake(("data", "treatment"), text)
    if treatment.dose and treatment.reference:
        yield Mistake(("data", "treatment", "reference"), "a dose has no levels. Remove it, or set dose: false.")


def _graph(spec: Spec) -> Iterator[Mistake]:
    model, priors = spec.model, spec.priors
    if model.known_edges and model.graph != "learn":
        text = "raises the prior odds of edges in a learned graph. Set model.graph: learn, or remove it."
        yield Mistake(("model", "known_edges"), text)
    if model.graph == "none" and priors.b not in (None, "auto", 0):
        yield Mistake(("priors", "b"), "must be 0 under model.graph: none. Remove one of the two.")
    if priors.nu0 is not None and priors.nu1 is not None and priors.nu0 >= priors.nu1:
        yield Mistake(("priors", "nu0"), f"must be below priors.nu1 ({priors.nu1:g}). Lower nu0 or raise nu1.")


def _priors(spec: Spec) -> Iterator[Mistake]:
    for key, reason in unused_priors(spec).items():
        if getattr(spec.priors, key) is not None:
            yield Mistake(("priors", key), f"has no use, since {reason}. Remove it.")
    for predictor, pairs in spec.priors.pair_probabilities.items():
        allowed = spec.model.modifiers.get(predictor)
        for covariate, probability in pairs.items():
            if probability > 0 and allowed is not None and covariate not in allowed:
                text = f"model.modifiers rules this pair out. Add {quoted(covariate)} there, or remove it here."
                yield Mistake(("priors", "pair_probabilities", predictor, covariate), text)


def contradictions(spec: Spec) -> list[Mistake]:
    """Return a mistake for each setting that contradicts another, or that this model has no use for."""
    rules = _response, _one_role_each, _columns, table_mistakes, _treatment, _graph, _priors
    return [mistake for rule in rules for mistake in rule(spec)]


def absent_files(spec: Spec) -> Iterator[Mistake]:
    """Yield a mistake for each input file that the config names and that cannot be found."""
    values = spec.model_dump(include={"data", "model"})
    for key in input_keys(values):
        path = section_at(values, key).get(key[-1])
        if isinstance(path, Path) and (reason := absent_file(path)):
            choices = " The choices are learn, none or a network's file." if key[-1] == "graph" else ""
            if key[1] in ("covariates", "adjust") and not path.suffix:
                choices = f" If it is a column, write data.{key[1]}: [{path.name}]."
            yield Mistake(key, reason + choices)


def require_files(spec: Spec, given: Collection[str]) -> None:
    """Raise `InputError` if an input file cannot be found, or if the predictors have neither a file nor a frame.

    given: the roles whose tables come as data frames, and so need no file.
    """
    replaced = {*given, *(("graph", "known_edges") if "network" in given else ())}
    refuse(spec.origin, (mistake for mistake in absent_files(spec) if mistake.key[1] not in replaced))
    if "predictors" not in given and spec.data.predictors.file is None and not spec.data.may_lack_predictors:
        refuse(spec.origin, [Mistake(("data", "predictors"), "is required. Name the predictors' file.")])
