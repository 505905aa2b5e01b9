"""Every figure that a run has, with its name and caption. None is drawn until it is asked for."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from verge_cli.posterior.selection_tables import BASELINE
from verge_cli.reporting import graphs, panels
from verge_cli.reporting.figures import chains, effects, fit, network, selection
from verge_cli.reporting.figures.ticks import Quantity
from verge_cli.reporting.labels import short_names
from verge_cli.reporting.truth import Truth
from verge_cli.reporting.view import MOST_DRAWN, View
from verge_cli.reporting.wording import counted, outcome, rule_text, unit_text

NAMES = (
    *("predictors", "covariates", "effects", "joint-effects", "baseline", "adjustments", "intercepts"),
    *("network", "graph", "fit", "traces", "chains"),
)
_SHORT_NAME = 20
_ROWS, _UNSELECTED_ROWS, _MOST_COVARIATES = 3, 10, 20


class Plate(NamedTuple):
    name: str
    title: str
    caption: str
    draw: Callable[[], Figure]
    diagnostic: bool = False


def _effect(view: View, per: str) -> Quantity:
    if view.family == "survival":
        return Quantity(f"Time ratio {per}".strip(), logged=True)
    target = "probit" if view.family == "binary" else view.labels[view.run.dataset.encoding.response]
    return Quantity((f"Change in {target} {per}" if len(target) <= _SHORT_NAME else f"Effect {per}").strip())


def _predictors(view: View, truth: Truth | None) -> Iterator[Plate]:
    per_sd = view.averages.set_index("predictor")
    table = view.ppi.assign(
        **{end: view.ppi.predictor.map(per_sd[f"{end}_per_sd"]) for end in ("effect", "lower", "upper")}
    )
    if truth is not None and not view.covariates:
        true = [truth[name, ""][1][0] if (name, "") in truth else 0.0 for name in table.predictor]
        table["truth"] = np.multiply(true, view.run.dataset.encoding.sds)
    table["place"] = table.predictor.map({name: place for place, name in enumerate(per_sd.index)})
    table["predictor"] = table.predictor.map(view.labels)
    caption = f"Each predictor's posterior probability of inclusion (PPI). Selection is at {rule_text(view.rule)}. "
    caption += "Grey bars reach two Monte Carlo standard errors. "
    if len(per_sd):
        caption += (
            f"Effects are per standard deviation (SD) of the predictor, averaged over the subjects and given that it "
            f"is included, with {view.percent} credible intervals. One that changes sign can average to zero."
        )
    else:
        caption += "No predictor is selected."
    draw = partial(selection.draw_predictors, table, view.threshold, _effect(view, "per SD"))
    yield Plate("predictors", "Selection of predictors", caption, draw)


def _covariates(view: View) -> Iterator[Plate]:
    if not view.covariates:
        return
    names = view.drawn or list(view.ppi.nlargest(_UNSELECTED_ROWS, "ppi").predictor)
    tables = {view.labels[name]: view.candidates(name).sort_index() for name in names}
    tables |= {BASELINE: view.baseline_ppi} if len(view.baseline_ppi) else {}
    columns = [view.labels[variable.name] for variable in view.covariates]
    ppi, chosen = (
        pd.DataFrame([t[field].to_numpy() for t in tables.values()], list(tables), columns)
        for field in ("ppi", "selected")
    )
    shown = [column for column in columns if column in ppi.max().fillna(0).nlargest(_MOST_COVARIATES)]
    rows = "each selected predictor" if view.drawn else "each of the most probable predictors, none of them selected"
    caption = (
        f"The probability that a covariate modifies the effect of {rows}, given that the predictor is included. "
        "Selected pairs are framed. Where the data say nothing, a probability stays at its prior."
    )
    caption += " The baseline's row is for the covariates' direct effects." * (BASELINE in tables)
    caption += " A dash marks a predictor that no draw includes." * bool(ppi.isna().any(axis=None))
    caption += f" Only the {len(shown)} most probable covariates are shown." * (len(shown) < len(columns))
    priors = np.unique(np.concatenate([table.prior for table in tables.values()]))
    prior, label = (
        float(priors[0]) if len(priors) == 1 else None,
        "Predictor" if view.drawn else "Predictor\n(none selected)",
    )
    draw = partial(selection.draw_covariates, ppi[shown], chosen[shown], prior, label)
    yield Plate("covariates", "Selection of covariates", caption, draw)


def _pages(
    name: str,
    title: str,
    caption: str,
    items: Sequence[effects.Curves | effects.Surface],
    columns: int,
    draw: Callable[..., Figure],
) -> Iterator[Plate]:
    """Panels in as few pages as hold them. One with many levels takes a page's whole width."""
    pages: list[tuple[list[effects.Curves | effects.Surface], int]] = []
    for wide, across in ((False, columns), (True, 1)):
        group = [item for item in items if item.is_wide == wide]
        pages += [(group[start : start + across * _ROWS], across) for start in range(0, len(group), across * _ROWS)]
    for number, (page, across) in enumerate(pages, 1):
        cut = any(len(item.scale.levels) == panels.MOST_LEVELS for item in page)
        yield Plate(
            name if number == 1 else f"{name}-{number}",
            title if len(pages) == 1 else f"{title}, page {number} of {len(pages)}",
            caption + f" At most the {panels.MOST_LEVELS} most frequent levels are shown." * cut,
            partial(draw, page, columns=across),
        )


def _effects(view: View, truth: Truth | None) -> Iterator[Plate]:
    draw = partial(effects.draw_effects, effect=_effect(view, "per unit"), interval=view.interval)
    caption = (
        f"Each selected predictor's effect on {outcome(view)}, {unit_text(view)}, along each of its covariates and "
        f"averaged over the others, with pointwise {view.percent} credible intervals given that it is included. "
        "Points are the posterior means of the subjects' own coefficients, which also reflect their other covariates. "
        "A predictor with no selected covariate is shown along its most probable one."
    )
    if len(view.averages) > len(view.drawn):
        caption += f" Only the leading {len(view.drawn)} of {len(view.averages):,} selected predictors are drawn."
    if missed := sorted({name for name, _ in truth or {}} - set(view.averages.predictor)):
        caption += f" True predictors that were not selected: {', '.join(missed)}."
    yield from _pages("effects", "Varying effects", caption, panels.effect_panels(view, truth), 3, draw)
    caption = (
        f"Effects that vary with two covariates, {unit_text(view)}, with any other covariate at its median or most "
        f"frequent level. A categorical covariate splits the effect by its levels (at most the {panels.MOST_SPLITS} "
        f"most frequent), with {view.percent} credible intervals. Two numeric ones give a surface of the posterior "
        "mean, whose contours are dashed where the association is negative; the points are the subjects."
    )
    yield from _pages("joint-effects", "Two covariates together", caption, panels.joint_panels(view), 2, draw)
    response = view.labels[view.run.dataset.encoding.response]
    expected = {"gaussian": f"Expected {response}", "binary": "Probit", "survival": f"Median {response}"}[view.family]
    draw = partial(draw, effect=Quantity(expected, view.family == "survival"), zero=False)
    caption = f"The baseline: {outcome(view)} with every predictor at its mean, along each covariate selected for it."
    yield from _pages("baseline", "Direct effects of covariates", caption, panels.baseline_panels(view), 3, draw)


def _other_terms(view: View) -> Iterator[Plate]:
    encoding, intervals = view.run.dataset.encoding, f"with {view.percent} credible intervals"
    if len(table := view.adjustments.head(MOST_DRAWN)):
        variables, names = {variable.name: variable for variable in encoding.adjust}, []
        for row in table.itertuples():
            variable, label = variables[row.variable], view.labels[row.variable]
            levels, unit = short_names(variable.levels, 20), "day" if variable.kind == "date" else "unit"
            names.append(
                f"{label}: {levels[row.level]} vs {levels[row.reference]}" if levels else f"{label}, per {unit}"
            )
        caption = f"The adjustment variables' linear effects on {outcome(view)}, {intervals}."
        caption += f" Only the first {len(table)} are drawn." * (len(table) < len(view.adjustments))
        draw = partial(selection.draw_adjustments, table.assign(variable=names), _effect(view, ""))
        yield Plate("adjustments", "Adjustment variables", caption, draw)
    if encoding.group:
        caption = f"Each subject's own shift in {outcome(view)}, from the lowest to the highest, {intervals}."
        table = view.run.random_intercepts(view.interval)
        draw = partial(selection.draw_intercepts, table, view.labels[encoding.group], _effect(view, ""))
        yield Plate("intercepts", "Random intercepts", caption, draw)


def _networks(view: View) -> Iterator[Plate]:
    learned = view.run.spec.model.graph == "learn"
    source = "median graph (edges with a PPI above 0.5)" if learned else "given network"
    widths = " Wider lines are stronger partial correlations." * learned
    if (graph := graphs.neighbourhood(view, network.MOST_NAMED)).number_of_edges():
        caption = "The selected predictors and the covariates that modify their effects"
        caption += f", with their neighbours in the {source}.{widths}" if len(view.edges) else "."
        caption += f" A sign is unclear where the average effect's {view.percent} interval holds zero."
        if left_out := graph.graph["left_out"]:
            caption += f" Left out for room: the least probable {counted(left_out, 'neighbour')}."
        yield Plate("network", "The selected predictors' network", caption, partial(network.draw_ring, graph))
    if (graph := graphs.median_graph(view)).number_of_edges():
        caption = f"The {source} has {counted(len(view.edges), 'edge')}.{widths}"
        if alone := len(view.ppi) - len(graph) - graph.graph["left_out"]:
            caption += f" Not drawn: {counted(alone, 'predictor')} with no edge."
        if left_out := graph.graph["left_out"]:
            caption += f" Left out for room: the least probable {counted(left_out, 'predictor')}."
        draw = network.draw_ring if len(graph) <= network.MOST_NAMED else network.draw_map
        caption += " The selected predictors are numbered." * (draw is network.draw_map and bool(view.drawn))
        yield Plate("graph", "The whole graph", caption, partial(draw, graph))


def _fit(view: View) -> Iterator[Plate]:
    encoding = view.run.dataset.encoding
    response = view.labels[encoding.response]
    if view.family == "binary":
        outcomes = [
            " or ".join(levels) or str(code) for code, levels in enumerate((encoding.negative, encoding.positive))
        ]
        no, yes = short_names(outcomes).values()
        draw = partial(fit.draw_binary_fit, view.fitted, response, (no, yes))
        caption = (
            "The middle and right panels group the subjects by fitted probability. The band is two standard errors of "
            "a group's mean residual. Each subject's outcome pulls its own fitted value, so even a sound model can "
            "slope upwards here."
        )
    elif view.family == "survival":
        draw = partial(
            fit.draw_survival_fit, view.fitted, response, float(np.sqrt(view.run.draws.noise_variance.mean()))
        )
        caption = (
            "A censored time and its residual are lower bounds. The right panel sets the residuals' Kaplan–Meier "
            "curve, which allows for that, against the normal noise of the model."
        )
    else:
        draw = partial(fit.draw_gaussian_fit, view.fitted, response)
        caption = "Dashed lines mark a perfect fit, zero, and a normal distribution."
    caption += (
        " These are the rows that were fitted, so new ones will be predicted less well; `verge cv` measures that."
    )
    yield Plate("fit", "Fit and residuals", caption, draw, diagnostic=True)


def _chains(view: View) -> Iterator[Plate]:
    run = view.run
    records = [record for record in run.records if len(record.draws)]
    names = [f"Chain {record.index}" for record in records]
    fields = {"Log-likelihood": "log_likelihood", "Model size": "model_size"}
    fields |= {"Noise variance": "noise_variance"} if run.problem.family.has_noise_variance else {}
    fields |= {"Subject variance": "group_variance"} if run.dataset.encoding.group else {}
    series = {label: [getattr(record.draws, field) for record in records] for label, field in fields.items()}
    caption = "Chains that have mixed overlap and show no trend. The model size is the number of predictors included."
    caption += f" Only the first {chains.MOST_CHAINS} chains are drawn." * (len(records) > chains.MOST_CHAINS)
    yield Plate("traces", "Traces", caption, partial(chains.draw_traces, series, names), diagnostic=True)
    if len(records) > 1:
        shares = np.array([np.bincount(r.draws.term, minlength=len(view.ppi) + 1)[:-1] / len(r.draws) for r in records])
        caption = "Each predictor's PPI in one chain against its mean in the others. Chains that agree lie on the line."
        yield Plate("chains", "Agreement of the chains", caption, partial(chains.draw_agreement, shares, names), True)


def plates(view: View, truth: Truth | None = None) -> list[Plate]:
    """A figure with nothing to show, such as the effects when no predictor is selected, is left out."""
    results = [*_predictors(view, truth), *_covariates(view), *_effects(view, truth), *_other_terms(view)]
    return [*results, *_networks(view), *_fit(view), *_chains(view)]
