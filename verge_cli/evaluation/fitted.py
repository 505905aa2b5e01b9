"""The common form of every method's results on a training and a test set, and verge's own fit in that form."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from verge_cli.common.arrays import Bools, Floats
from verge_cli.config.spec import Spec
from verge_cli.inputs.dataset import Dataset
from verge_cli.posterior.chains import MAX_DRAWS
from verge_cli.posterior.run import Run
from verge_cli.posterior.selection import Rule
from verge_cli.running.chains.in_memory import sample_in_memory


class Selection(NamedTuple):
    """The items that a method selected, and a `score` that ranks them, which is a probability if the method has one."""

    score: Floats
    selected: Bools


class Sampling(NamedTuple):
    """How verge's sampling went: whether it converged, its processor time, and the number of draws in each chain.

    `seconds` is the total over the chains, and leaves out the predictions.
    """

    converged: bool
    seconds: float
    draws: int


class Fitted(NamedTuple):
    """One method's predictions for the test rows, and its selections from the training rows.

    `predictors` and `curves` have the shape (P,), `covariates` (P, K), and `edges` (P, P), filled above the diagonal.
    Each is None if the method does not select such items. Only verge has a `sampling`.
    """

    predictions: pd.DataFrame
    predictors: Selection | None = None
    covariates: Selection | None = None
    edges: Selection | None = None
    sampling: Sampling | None = None
    curves: Selection | None = None


def fit_verge(
    spec: Spec, train: Dataset, test: Dataset, interval: float, times: Sequence[float] = (), max_draws: int = MAX_DRAWS
) -> Fitted:
    """Fit verge in memory, and return the median model's selections and predictions averaged over the draws.

    Each of `times` adds a column of survival probabilities. The predictions use at most `max_draws` draws.
    """
    began = time.process_time()
    run = Run(sample_in_memory(spec, train), max_draws)
    sampling = Sampling(run.converged, time.process_time() - began, len(run.records[0].draws))
    predictors = Selection(run.predictor_probabilities, run.inclusion.selected(Rule()))
    return Fitted(
        run.predict(test, interval=interval, times=times),
        predictors if spec.model.select_predictors else None,
        _covariate_selection(run),
        _edge_selection(run) if spec.model.graph == "learn" else None,
        sampling,
        _curve_selection(run) if run.spec.model.curves else None,
    )


def _covariate_selection(run: Run) -> Selection:
    """A pair is ranked by the probability that the predictor is in and the covariate modifies it."""
    joint = run.predictor_probabilities[:, None] * np.nan_to_num(run.covariate_probabilities)
    return Selection(joint, run.inclusion.selected_covariates(Rule())[:-1])


def _curve_selection(run: Run) -> Selection:
    joint = run.predictor_probabilities * np.nan_to_num(run.inclusion.theta_probability[:-1, -1])
    return Selection(joint, run.inclusion.selected_curves(Rule()))


def _edge_selection(run: Run) -> Selection:
    edges, count = run.inclusion.edges, run.problem.predictors
    probability = np.zeros((count, count), dtype=np.float32)
    probability[edges.source, edges.target] = edges.probability
    return Selection(probability, probability > Rule().cut)
