"""What `verge check` prints: the data as they were understood, and the model that would be fitted."""

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import BaseModel

from verge_cli.common.wording import counted, listed, shown
from verge_cli.config.rules import unused_priors
from verge_cli.config.spec import Spec
from verge_cli.config.write import inline
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.memory import size_text
from verge_cli.model.problem import latent_form

_GRAPH_PRIORS = ("edge_probability", "known_edge_probability", "nu0", "nu1", "graph_lambda")
_WIDTH = 100


def _section(title: str, lines: Sequence[str]) -> str:
    wrapped = [
        textwrap.fill(
            line,
            _WIDTH,
            initial_indent="  ",
            subsequent_indent="      ",
            break_on_hyphens=False,
            break_long_words=False,
        )
        for text in lines
        for line in text.splitlines()
    ]
    return "\n".join([title, *wrapped])


def _data(dataset: Dataset) -> Iterator[str]:
    yield f"Samples: {len(dataset.ids):,} ({listed(dataset.ids, 3)})."
    names = dataset.encoding.predictors
    yield f"Predictors: {len(names):,}, all numeric ({listed(names, 3)})." if names else "Predictors: none."
    if not dataset.encoding.covariates:
        yield "Covariates: none, so each effect is a constant."
    yield from (note.text for note in dataset.notes if not note.warning)


def _model(spec: Spec, dataset: Dataset) -> Iterator[str]:
    model, mcmc = spec.model, spec.mcmc
    graph = model.graph if isinstance(model.graph, str) else shown(model.graph)
    family = f"{model.family}, link {model.link}" if model.link else model.family
    yield f"family {family}, kernel {model.kernel}, baseline {model.baseline}, graph {graph}"
    parts = {"curves": model.curves, "background": model.background}
    parts |= {"subject_curves": model.subject_curves} if spec.data.group else {}
    yield ", ".join(
        [f"noise {model.noise}", f"sparsity {model.sparsity}", *(f"{k} {inline(v)}" for k, v in parts.items())]
    )
    if model.preset == "default" and model.baseline == "varying" and dataset.encoding.covariates:
        yield "Every covariate is adjusted for."
    if dataset.encoding.predictors and (not model.select_predictors or model.always_include):
        yield f"Always included: {listed(model.always_include) if model.select_predictors else 'every predictor'}."
    for predictor, allowed in list(model.modifiers.items())[:10]:
        yield f"{predictor} may vary with {listed(allowed) or 'no covariate'}."
    length = (
        f"until converged (at most {mcmc.max_minutes:g} minutes)"
        if mcmc.draws == "auto"
        else f"of {mcmc.draws:,} draws"
    )
    yield f"{counted(mcmc.chains, 'chain')} {length}"


def _priors(spec: Spec, given: Spec, dataset: Dataset) -> Iterator[str]:
    hidden = {*unused_priors(spec), *(() if spec.model.graph == "learn" else _GRAPH_PRIORS), "pair_probabilities"}
    for name, value in spec.priors:
        if name not in hidden and value is not None:
            parts = ", ".join(f"{key} {number:.4g}" for key, number in value) if isinstance(value, BaseModel) else ""
            source = {None: "", "auto": "  (auto)"}.get(getattr(given.priors, name), "  (from the config)")
            yield f"{name:<24}{parts or format(value, '.4g')}{source}"
        elif name == "noise_variance" and spec.model.response_family.has_noise_variance:
            yield f"{name:<24}exponential, mean {latent_form(spec, dataset).variance:.4g}"
    if pairs := sum(map(len, spec.priors.pair_probabilities.values())):
        yield f"{'pair_probabilities':<24}{counted(pairs, 'pair')}  (from the config)"


def describe(given: Spec, resolved: Spec, dataset: Dataset, prior_sizes: np.ndarray, memory: int, workers: int) -> str:
    """Return the text that `verge check` prints about the data, the model, the priors and the expected size.

    given: the config as the user wrote it.
    resolved: the same with every default and `auto` prior given its value.
    prior_sizes: the prior's expected number of predictors at b = 0 and at the resolved b.
    memory: the bytes that a fit with this many `workers` is expected to need.
    """
    plain, expected = prior_sizes
    without = f" ({plain:.1f} without the graph)" if resolved.priors.b else ""
    needs = [
        f"The prior expects {expected:.1f} of the {counted(dataset.x.shape[1], 'predictor')}{without}."
        + " The fit learns that number, under a prior that favours fewer." * (resolved.model.sparsity == "learn"),
        f"Memory: about {size_text(memory)} with {counted(workers, 'worker')}.",
        f"Output: {shown(resolved.output)}" if resolved.output else "",
    ]
    sections = {
        "Data": list(_data(dataset)),
        "Model": list(_model(resolved, dataset)),
        f"Priors (preset {resolved.model.preset})": list(_priors(resolved, given, dataset)),
        "Expected": needs[0 if dataset.encoding.predictors else 1 :],
    }
    return "\n\n".join(_section(title, lines) for title, lines in sections.items())
