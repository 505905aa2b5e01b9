"""Predictions for new rows, on the scale of each response family."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from verge_cli.arrays import Floats
from verge_cli.errors import InputError
from verge_cli.inputs.dataset import Dataset
from verge_cli.posterior.median_model import MedianModel
from verge_cli.posterior.mixture import band, blocks, quantile, tails
from verge_cli.posterior.thinned import CELLS, Thinned

Columns = dict[str, Floats]


class Predictive(NamedTuple):
    """(D, rows) for each draw: the Gaussian response's mean, the variance of that mean, and the noise around it."""

    mean: Floats
    variance: Floats
    noise: Floats


def _gaussian(predictive: Predictive, interval: float, times: Sequence[float]) -> Columns:
    mean, lower, upper = band(predictive.mean, predictive.variance + predictive.noise, interval)
    return {"prediction": mean, "lower": lower, "upper": upper}


def _binary(predictive: Predictive, interval: float, times: Sequence[float]) -> Columns:
    """The interval is for the probability: one for the outcome itself would nearly always be 0 to 1."""
    mean, variance, noise = predictive
    _, lower, upper = band(mean / np.sqrt(noise), variance / noise, interval)
    probability = ndtr(mean / np.sqrt(variance + noise)).mean(axis=0)
    return {"prediction": probability, "lower": ndtr(lower), "upper": ndtr(upper)}


def _survival(predictive: Predictive, interval: float, times: Sequence[float]) -> Columns:
    mean, variance = predictive.mean, predictive.variance + predictive.noise
    levels = zip(("prediction", "lower", "upper"), (0.5, *tails(interval)), strict=True)
    columns = {name: np.exp(quantile(mean, variance, level)) for name, level in levels}
    for time in times:
        columns[f"survival_{time:.12g}"] = ndtr((mean - np.log(time)) / np.sqrt(variance)).mean(axis=0)
    return columns


_FAMILIES: dict[str, Callable[[Predictive, float, Sequence[float]], Columns]] = {
    "gaussian": _gaussian,
    "binary": _binary,
    "survival": _survival,
}


def _check(family: str, method: str, interval: float, times: Sequence[float]) -> None:
    tails(interval)
    if method not in ("average", "median-model"):
        raise InputError(f"The method must be 'average' or 'median-model', not {method!r}.")
    if len(times) and family != "survival":
        raise InputError(f"Times are for `family: survival`, and this run is {family}. Leave them out.")
    if not all(0 < time < np.inf for time in times):
        raise InputError("Survival probabilities need times above 0, in the units of the response.")


def _rows(new: Dataset, rows: slice) -> Dataset:
    group = None if new.group is None else new.group[rows]
    return replace(new, x=new.x[rows], z=new.z[rows], adjust=new.adjust[rows], group=group)


def _predictive(thinned: Thinned, new: Dataset, median: MedianModel | None) -> Predictive:
    mean, variance, noise = np.empty((3, len(thinned.positions), len(new.x)))
    for row, draw in enumerate(thinned.draws()):
        mean[row], variance[row], noise[row] = draw.predict(new)
    if median is not None:
        # The rule gives only a point. Its uncertainty is its squared error under each draw of the full posterior,
        # which counts what the predictors that it leaves out may add.
        point = median.predict(new)
        variance += (mean - point) ** 2
        mean[:] = point
    mean += thinned.problem.family.offset
    return Predictive(mean, variance, noise)


def predict(thinned: Thinned, new: Dataset, method: str, interval: float, times: Sequence[float]) -> Columns:
    family = thinned.problem.family.name
    _check(family, method, interval, times)
    if not isinstance(new, Dataset) or new.encoding != thinned.problem.dataset.encoding:
        raise InputError("Rows must be prepared by the run that predicts them: `run.predict(run.new_data(...))`.")
    median = MedianModel(thinned) if method == "median-model" else None
    pieces = list(blocks(len(new.x), CELLS // max(len(thinned.positions), 400))) or [slice(0, 0)]
    parts = [_FAMILIES[family](_predictive(thinned, _rows(new, rows), median), interval, times) for rows in pieces]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
