"""Every figure that a run has, with its name and caption. None is drawn until it is asked for."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from verge_cli.common.wording import counted
from verge_cli.model.noise.robust import RobustNoise
from verge_cli.posterior.selection_tables import BASELINE
from verge_cli.reporting.answer import MOST_DRAWN
from verge_cli.reporting.figures import effect_curves, forest_rows, graphs
from verge_cli.reporting.figures.drawing import chains, effects, forest, network, selection
from verge_cli.reporting.figures.drawing.ticks import Quantity
from verge_cli.reporting.figures.fit_figures import FIT_FIGURES
from verge_cli.reporting.figures.truth import Truth
from verge_cli.reporting.labels import short_names
from verge_cli.reporting.results import Results
from verge_cli.reporting.text.wording import rule_text

NAMES = (
    *("treatment", "treatment-effects", "findings"),
    *("predictors", "covariates", "effects", "joint-effects", "curves", "baseline", "adjustments", "intercepts"),
    *("network", "graph", "fit", "traces", "chains"),
)
_SHORT_NAME = 20
_UNITS = "per standard deviation (SD) of a predictor, or for the difference between its values if it has only two"
_ROWS, _UNSELECTED_ROWS, _MOST_COVARIATES = 3, 10, 20


class CaptionedFigure(NamedTuple):
    """A figure that is drawn when `draw` is called, with its title and caption.

    `name` is the stem of its file's name. The report puts a `diagnostic` figure in its section on diagnostics.
    """

    name: str
    title: str
    caption: str
    draw: Callable[[], Figure]
    diagnostic: bool = False


def _effect(results: Results) -> Quantity:
    if ratio := results.family.ratio:
        return Quantity(ratio.label, logged=True)
    target = results.run.wording.effect_axis.format(results.labels[results.run.dataset.encoding.response])
    return Quantity(f"Change in {target}" if len(target) <= _SHORT_NAME else "Effect")


def _treatment(results: Results) -> Iterator[CaptionedFigure]:
    if not results.comparisons:
        return
    about = f"on {results.run.wording.outcome}, with {results.percent} credible intervals"
    caption = f"The treatment's effects {about}, averaged over the subjects."
    caption += " Grey rows give an effect at two values of a covariate that modifies it." * bool(
        results.treatment_modifiers
    )
    draw = partial(
        forest.draw_forest, list(forest_rows.treatment_rows(results)), _effect(results), "Probability\nof an increase"
    )
    yield CaptionedFigure("treatment", "Effects of the treatment", caption, draw)
    caption = (
        f"The treatment's effects {about}, which are pointwise. Along a covariate, the effect is averaged over the "
        "other covariates, and the points are the subjects' own expected effects."
    )
    if len(results.comparisons) > 1:
        caption += " An axis gives the probability that its covariate modifies at least one of the comparisons."
    draw = partial(effects.draw_effects, effect=_effect(results), interval=results.interval)
    yield from _pages(
        "treatment-effects",
        "How the treatment's effect varies",
        caption,
        effect_curves.treatment_plots(results),
        3,
        draw,
    )


def _findings(results: Results) -> Iterator[CaptionedFigure]:
    if not results.found:
        return
    caption = (
        f"Each finding's effect on {results.run.wording.outcome}, averaged over the subjects, with {results.percent} "
        f"credible intervals. Effects are {_UNITS}, and a group's is that of all its members changing at once."
    )
    if any(one.modifiers for one in results.profiles):
        caption += " Grey rows give an effect at two values of a covariate that modifies it."
    caption += f" Only the first {forest_rows.MOST_FINDINGS} are drawn." * (
        len(results.found) > forest_rows.MOST_FINDINGS
    )
    draw = partial(forest.draw_forest, list(forest_rows.finding_rows(results)), _effect(results), "Probability; unit")
    yield CaptionedFigure("findings", "Findings", caption, draw)


def _predictors(results: Results, truth: Truth | None) -> Iterator[CaptionedFigure]:
    if results.ppi.empty:
        return
    per_sd = results.stepped.set_index("predictor")
    table = results.ppi.assign(**{end: results.ppi.predictor.map(per_sd[end]) for end in ("effect", "lower", "upper")})
    if truth is not None and not results.covariates:
        true = [truth[name, ""][1][0] if (name, "") in truth else 0.0 for name in table.predictor]
        table["truth"] = np.multiply(true, results.run.dataset.encoding.sds) * results.run.problem.steps
    table["place"] = table.predictor.map({name: place for place, name in enumerate(per_sd.index)})
    table["predictor"] = table.predictor.map(results.labels)
    caption = f"Each predictor's posterior probability of inclusion (PPI). Selection is at {rule_text(results.rule)}. "
    caption += "Grey bars reach two Monte Carlo standard errors. "
    if len(per_sd):
        caption += (
            f"Effects are {_UNITS}, averaged over the subjects, with {results.percent} credible intervals. "
            "One that changes sign can average to zero."
        )
    else:
        caption += "No predictor is selected."
    effect, two_valued = _effect(results), results.run.problem.two_valued[results.ppi.selected].any()
    effect = effect._replace(label=f"{effect.label} per SD{', or between two values' * bool(two_valued)}")
    draw = partial(selection.draw_predictors, table, results.threshold, effect)
    yield CaptionedFigure("predictors", "Selection of predictors", caption, draw)


def _covariates(results: Results) -> Iterator[CaptionedFigure]:
    if not results.covariates or results.ppi.empty:
        return
    names = results.drawn or list(results.ppi.nlargest(_UNSELECTED_ROWS, "ppi").predictor)
    tables = {results.labels[name]: results.candidates(name).sort_index() for name in names}
    tables |= {BASELINE: results.baseline_ppi} if len(results.baseline_ppi) else {}
    columns = [results.labels[variable.name] for variable in results.covariates]
    ppi, chosen = (
        pd.DataFrame([t[field].to_numpy() for t in tables.values()], list(tables), columns)
        for field in ("ppi", "selected")
    )
    shown = [column for column in columns if column in ppi.max().fillna(0).nlargest(_MOST_COVARIATES)]
    rows = "each selected predictor" if results.drawn else "each of the most probable predictors, none of them selected"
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
        "Predictor" if results.drawn else "Predictor\n(none selected)",
    )
    draw = partial(selection.draw_covariates, ppi[shown], chosen[shown], prior, label)
    yield CaptionedFigure("covariates", "Selection of covariates", caption, draw)


def _pages(
    name: str,
    title: str,
    caption: str,
    items: Sequence[effects.Curves | effects.Surface],
    columns: int,
    draw: Callable[..., Figure],
) -> Iterator[CaptionedFigure]:
    """Yield the panels in as few figures as will hold them. A panel with many levels takes a page's whole width."""
    pages: list[tuple[list[effects.Curves | effects.Surface], int]] = []
    for wide, across in ((False, columns), (True, 1)):
        group = [item for item in items if item.is_wide == wide]
        pages += [(group[start : start + across * _ROWS], across) for start in range(0, len(group), across * _ROWS)]
    for number, (page, across) in enumerate(pages, 1):
        cut = any(len(item.scale.levels) == effect_curves.MOST_LEVELS for item in page)
        yield CaptionedFigure(
            name if number == 1 else f"{name}-{number}",
            title if len(pages) == 1 else f"{title}, page {number} of {len(pages)}",
            caption + f" At most the {effect_curves.MOST_LEVELS} most frequent levels are shown." * cut,
            partial(draw, page, columns=across),
        )


def _effects(results: Results, truth: Truth | None) -> Iterator[CaptionedFigure]:
    draw = partial(effects.draw_effects, effect=_effect(results), interval=results.interval)
    outcome = results.run.wording.outcome
    caption = (
        f"The effect on {outcome} of each finding that varies and of each selected predictor, along each of its "
        f"covariates and averaged over the others, with pointwise {results.percent} credible intervals. Effects are "
        f"{_UNITS}. Points are the subjects' own mean effects, which also reflect their other covariates"
        f"{' and any curve' * bool(results.run.spec.model.curves)}. "
        "A predictor with no selected covariate is shown along its most probable one."
    )
    if len(results.averages) > len(results.drawn):
        caption += f" Only the leading {len(results.drawn)} of {len(results.averages):,} selected predictors are drawn."
    if missed := sorted({name for name, _ in truth or {}} - set(results.averages.predictor)):
        caption += f" True predictors that were not selected: {', '.join(missed)}."
    yield from _pages("effects", "Varying effects", caption, effect_curves.effect_plots(results, truth), 3, draw)
    caption = (
        f"Effects that vary with two covariates, with any other covariate at its median or most "
        "frequent level. A categorical covariate splits the effect by its levels "
        f"(at most the {effect_curves.MOST_SPLITS} "
        f"most frequent), with {results.percent} credible intervals. Two numeric ones give a surface of the posterior "
        "mean, whose contours are dashed where the association is negative; the points are the subjects."
    )
    yield from _pages("joint-effects", "Two covariates together", caption, effect_curves.joint_plots(results), 2, draw)
    caption = (
        f"The change in {outcome} along each predictor whose effect is curved, from where the predictor is at its "
        f"mean and averaged over the subjects' covariates, with pointwise {results.percent} credible intervals. "
        "The PPI is that of the curve, given that the predictor is included."
    )
    panels = effect_curves.curve_plots(results)
    yield from _pages("curves", "Curved effects", caption, panels, 3, draw)
    response = results.labels[results.run.dataset.encoding.response]
    expected = results.run.wording.baseline_axis.format(response)
    draw = partial(draw, effect=Quantity(expected, logged=results.family.ratio is not None), zero=False)
    along = "each covariate" if results.run.problem.always_adjusts else "each covariate selected for it"
    caption = (
        f"The baseline: {results.run.wording.baseline or outcome} with every predictor at its mean, along {along}."
    )
    yield from _pages(
        "baseline", "Direct effects of covariates", caption, effect_curves.baseline_plots(results), 3, draw
    )


def _other_terms(results: Results) -> Iterator[CaptionedFigure]:
    encoding, intervals = results.run.dataset.encoding, f"with {results.percent} credible intervals"
    if len(table := results.adjustments.head(MOST_DRAWN)):
        variables, names = {variable.name: variable for variable in encoding.adjust}, []
        for row in table.itertuples():
            variable, label = variables[row.variable], results.labels[row.variable]
            levels, unit = short_names(variable.levels, 20), "day" if variable.kind == "date" else "unit"
            names.append(
                f"{label}: {levels[row.level]} vs {levels[row.reference]}" if levels else f"{label}, per {unit}"
            )
        caption = f"The adjustment variables' effects on {results.run.wording.outcome}, {intervals}."
        caption += " An effect that bends is shown by its least-squares slope." * results.run.problem.bends
        caption += f" Only the first {len(table)} are drawn." * (len(table) < len(results.adjustments))
        draw = partial(selection.draw_adjustments, table.assign(variable=names), _effect(results))
        yield CaptionedFigure("adjustments", "Adjustment variables", caption, draw)
    if not (groups := results.run.problem.random_groups):
        return
    table = results.for_points.random_intercepts(results.interval)
    for number, name in enumerate(groups, 1):
        each = "subject" if name == encoding.group else name
        caption = (
            f"Each {each}'s own shift in {results.run.wording.outcome}, from the lowest to the highest, {intervals}."
        )
        own = table[table.group == name] if "group" in table else table
        draw = partial(selection.draw_intercepts, own, results.labels[name], _effect(results))
        yield CaptionedFigure("intercepts" + f"-{number}" * (number > 1), "Random intercepts", caption, draw)


def _networks(results: Results) -> Iterator[CaptionedFigure]:
    learned = results.run.spec.model.graph == "learn"
    source = "median graph (edges with a PPI above 0.5)" if learned else "given network"
    widths = " Wider lines are stronger partial correlations." * learned
    if (graph := graphs.neighbourhood(results, network.MOST_NAMED)).number_of_edges():
        caption = "The findings, the selected predictors and the covariates that modify their effects"
        caption += f", with their neighbours in the {source}.{widths}" if len(results.edges) else "."
        caption += " A number is that of the finding to which a predictor belongs." * bool(results.found)
        if left_out := graph.graph["left_out"]:
            caption += f" Left out for room: the least probable {counted(left_out, 'neighbour')}."
        yield CaptionedFigure("network", "The findings' network", caption, partial(network.draw_ring, graph))
    if (graph := graphs.median_graph(results)).number_of_edges():
        caption = f"The {source} has {counted(len(results.edges), 'edge')}.{widths}"
        if alone := len(results.ppi) - len(graph) - graph.graph["left_out"]:
            caption += f" Not drawn: {counted(alone, 'predictor')} with no edge."
        if left_out := graph.graph["left_out"]:
            caption += f" Left out for room: the least probable {counted(left_out, 'predictor')}."
        draw = network.draw_ring if len(graph) <= network.MOST_NAMED else network.draw_map
        caption += " The findings' members and the selected predictors are listed." * (
            draw is network.draw_map and bool(results.drawn or results.found)
        )
        yield CaptionedFigure("graph", "The whole graph", caption, partial(draw, graph))


def _fit(results: Results) -> Iterator[CaptionedFigure]:
    response = results.labels[results.run.dataset.encoding.response]
    draw, caption = FIT_FIGURES[results.family.fit_figure](results, response)
    caption += " The model does not need its noise to be normal." * isinstance(results.run.problem.noise, RobustNoise)
    caption += (
        " These are the rows that were fitted, so new ones will be predicted less well; `verge cv` measures that."
    )
    yield CaptionedFigure("fit", "Fit and residuals", caption, draw, diagnostic=True)


def _chains(results: Results) -> Iterator[CaptionedFigure]:
    run = results.run
    records = [record for record in run.records if len(record.draws)]
    names = [f"Chain {record.index}" for record in records]
    fields = {"Log-likelihood": "log_likelihood"} | ({"Model size": "model_size"} if run.problem.predictors else {})
    fields |= {"Noise variance": "noise_variance"} if run.problem.family.has_noise_variance else {}
    fields |= {"Dispersion": "dispersion"} if "dispersion" in run.draws else {}
    fields |= {"Subject variance": "group_variance"} if len(run.problem.group) and not run.problem.is_matched else {}
    fields |= {"Background's share": "background_share"} if run.spec.model.background else {}
    series = {label: [getattr(record.draws, field) for record in records] for label, field in fields.items()}
    caption = "Chains that have mixed overlap and show no trend. The model size is the number of predictors included."
    caption += f" Only the first {chains.MOST_CHAINS} chains are drawn." * (len(records) > chains.MOST_CHAINS)
    yield CaptionedFigure("traces", "Traces", caption, partial(chains.draw_traces, series, names), diagnostic=True)
    if len(records) > 1 and run.problem.predictors:
        shares = np.array(
            [np.bincount(r.draws.term, minlength=len(results.ppi) + 1)[:-1] / len(r.draws) for r in records]
        )
        caption = "Each predictor's PPI in one chain against its mean in the others. Chains that agree lie on the line."
        yield CaptionedFigure(
            "chains", "Agreement of the chains", caption, partial(chains.draw_agreement, shares, names), True
        )


def captioned_figures(results: Results, truth: Truth | None = None) -> list[CaptionedFigure]:
    """Return the run's figures in the order of `NAMES`, not yet drawn. `truth` adds a simulation's true effects.

    A figure with nothing to show, such as the effects when no predictor is selected, is left out.
    """
    leading = [*_treatment(results), *_findings(results), *_predictors(results, truth), *_covariates(results)]
    return [
        *leading,
        *_effects(results, truth),
        *_other_terms(results),
        *_networks(results),
        *_fit(results),
        *_chains(results),
    ]
