"""The figure that sets the fitted values against the observed ones, in the form that suits each family."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from verge_cli.numerics.negative_binomial import kinds_of_row
from verge_cli.reporting.figures.drawing import fit, thirds
from verge_cli.reporting.labels import short_names
from verge_cli.reporting.results import Results

# A function that draws the figure, and its caption.
Described = tuple[Callable[[], Figure], str]
_TIMES = 40


def _residuals(results: Results, response: str) -> Described:
    caption = "Dashed lines mark a perfect fit, zero, and a normal distribution."
    return partial(fit.draw_residuals, results.fitted, response), caption


def _calibration(results: Results, response: str) -> Described:
    encoding = results.run.dataset.encoding
    outcomes = [" or ".join(levels) or str(code) for code, levels in enumerate((encoding.negative, encoding.positive))]
    no, yes = short_names(outcomes).values()
    return partial(fit.draw_calibration, results.fitted, response, (no, yes)), (
        "The middle and right panels group the samples by fitted probability. The band is two standard errors of "
        "a group's mean residual. Each sample's outcome pulls its own fitted value, so even a sound model can "
        "slope upwards here."
    )


def _censored(results: Results, response: str) -> Described:
    noise_sd = float(np.sqrt(results.run.draws.noise_variance.mean()))
    return partial(fit.draw_censored_residuals, results.fitted, response, noise_sd), (
        "A censored time and its residual are lower bounds. The right panel sets the residuals' Kaplan–Meier "
        "curve, which allows for that, against normal noise."
    )


def _counts(results: Results, response: str) -> Described:
    numbers = results.run.draws.numbers(np.arange(len(results.run.draws)))
    typical = {name: float(np.median(values)) for name, values in numbers.items()}
    return partial(fit.draw_counts, results.fitted, response, kinds_of_row(typical)), (
        "A quantile residual is the normal score of a count under its fitted negative binomial, with ties spread "
        "at random. If the model suits, they are standard normal. Dashed lines mark a perfect fit, zero, and that."
    )


def _levels(results: Results, response: str) -> Described:
    dataset = results.run.dataset
    chances = results.for_fitted.predict(replace(dataset, y=None)).filter(regex="^probability_").to_numpy()
    levels = list(short_names(dataset.encoding.levels, 20).values())
    return partial(thirds.draw_levels, dataset.response.y.astype(np.int64), chances, levels, response), (
        "The rows are split into thirds by their fitted mean level. If the odds are proportional, each level's mean "
        "fitted probability is close to its observed share in every third."
    )


def _hazards(results: Results, response: str) -> Described:
    dataset, time = results.run.dataset, results.run.dataset.response.y
    spaced = np.quantile(time, np.linspace(0, 1, _TIMES)), np.linspace(time.min(), time.max(), _TIMES)
    grid = np.unique([float(f"{value:.6g}") for value in np.concatenate(spaced)])
    surviving = results.for_fitted.predict(replace(dataset, y=None), times=grid.tolist()).filter(regex="^survival_")
    return partial(thirds.draw_survival, time, dataset.response.observed, grid, surviving.to_numpy(), response), (
        "The rows are split into thirds by their fitted hazard. The right panel has the same curves on logarithmic "
        "scales. If the hazards are proportional, each third's Kaplan–Meier curve follows its fitted one. Curves that "
        "cross speak against that."
    )


# By `Family.fit_figure`. Each takes the results and the response's label.
FIT_FIGURES: dict[str, Callable[[Results, str], Described]] = {
    "residuals": _residuals,
    "calibration": _calibration,
    "censored": _censored,
    "counts": _counts,
    "levels": _levels,
    "hazards": _hazards,
}
