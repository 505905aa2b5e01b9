"""One task of a study: simulate, fit, and compare with the truth."""

import time
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools
from verge_cli.evaluation.comparators import fit_lasso, fit_pliable_lasso
from verge_cli.evaluation.fitted import Fitted, Selection, fit_verge
from verge_cli.evaluation.metrics import calibration_bins, calibration_slope, selection_metrics
from verge_cli.evaluation.simulate import Sample, Simulation, simulate
from verge_cli.evaluation.splines import fit_splines
from verge_cli.evaluation.study.plan import COMPARATORS, Task
from verge_cli.families.base import COVERAGE, PMSE, Family, Scored
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.load import RawData, encode, load_unchecked, prepare
from verge_cli.posterior.selection import control_fdr

INTERVAL = 0.95
_COMPARATORS = dict(zip(COMPARATORS, (fit_lasso, fit_pliable_lasso, fit_splines), strict=True))


class Outcome(NamedTuple):
    """The result of one task.

    measures: for each of the study's tables, the value of each measure.
    calibration: the sums that `calibration_bins` gives, or an empty list if no probabilities were predicted.
    """

    measures: dict[str, dict[str, float]]
    calibration: list[list[float]]


def measure(task: Task) -> Outcome:
    """Simulate the task's data, fit its method, and return the measures of selection, prediction and time."""
    simulation, family = simulate(task.settings, task.seed), task.settings.response_family
    train = prepare(_raw(task, simulation.train), task.spec)
    test = encode(_raw(task, simulation.test), train.encoding)
    began = time.process_time()
    if task.method in _COMPARATORS:
        fitted = _COMPARATORS[task.method](family, train, test, INTERVAL, task.seed)
    else:
        fitted = fit_verge(task.spec, train, test, INTERVAL, family.study_times, task.prediction_draws)
    timing = fitted.sampling._asdict() if fitted.sampling else {"seconds": time.process_time() - began}
    measures = _selection_measures(simulation, fitted, task.fdr_level) | {"time": timing}
    measures["prediction"] = _prediction_measures(family, simulation.test, test, fitted)
    if (forecast := family.forecast(simulation.test.outcome, fitted.predictions)) is None:
        return Outcome(measures, [])
    measures["prediction"]["calibration_slope"] = calibration_slope(*forecast)
    return Outcome(measures, calibration_bins(*forecast).tolist())


def _raw(task: Task, sample: Sample) -> RawData:
    frames = {"response": sample.subjects, "predictors": sample.predictors}
    return load_unchecked(task.spec, frames | ({"covariates": sample.subjects} if task.settings.covariates else {}))


def _selection_measures(simulation: Simulation, fitted: Fitted, fdr_level: float) -> dict[str, dict[str, float]]:
    predictors, covariates = simulation.true_predictors(), simulation.true_covariates()
    measures = {}
    if fitted.predictors:
        measures["predictors"] = _against(predictors, fitted.predictors)
        measures["shapes"] = _found_by_shape(simulation, fitted.predictors.selected)
    if fitted.predictors and fitted.sampling:
        chosen = control_fdr(fitted.predictors.score, fdr_level).chosen
        measures["fdr"] = {"selected": int(chosen.sum()), "false": int((chosen & ~predictors).sum())}
        if fitted.covariates and covariates.size:
            given = fitted.covariates.score[chosen] / fitted.predictors.score[chosen, None]
            pairs = control_fdr(given, fdr_level).chosen
            measures["fdr"] |= {
                "modifiers": int(pairs.sum()),
                "false_modifiers": int((pairs & ~covariates[chosen]).sum()),
            }
    if fitted.curves:
        measures["curves"] = _against(simulation.true_curves(), fitted.curves)
    if fitted.covariates and covariates.size:
        measures["covariates"] = _against(covariates, fitted.covariates)
        if fitted.sampling:
            within = _fdr_within_predictors(fitted.predictors, fitted.covariates, fdr_level)
            measures["covariates"]["mcc_at_fdr"] = _against(covariates, within)["mcc"]
    if fitted.edges and len(predictors) > 1:
        upper = np.triu_indices(len(predictors), 1)
        edges = Selection(fitted.edges.score[upper], fitted.edges.selected[upper])
        measures["edges"] = _against(simulation.true_graph()[upper], edges)
    return measures


def _fdr_within_predictors(predictors: Selection | None, pairs: Selection, level: float) -> Selection:
    """Select covariates by controlling the FDR within each selected predictor, as in the published covariate table."""
    chosen = np.zeros(pairs.score.shape, dtype=bool)
    for j in np.flatnonzero(predictors.selected) if predictors else range(len(chosen)):
        chosen[j] = control_fdr(pairs.score[j] / (predictors.score[j] if predictors else 1), level).chosen
    return Selection(pairs.score, chosen)


def _against(truth: Bools, selection: Selection) -> dict[str, float]:
    return selection_metrics(truth, selection.selected, selection.score)


def _found_by_shape(simulation: Simulation, selected: Bools) -> dict[str, float]:
    """Return the share of the true effects of each shape that were selected, and the same for the "strong" ones.

    The strong effects are all but the first, which in the article's design is a constant 0.3.
    """
    found: dict[str, list[bool]] = {}
    for position, effect in enumerate(simulation.effects):
        for name in (effect.shape, "strong")[: 2 if position else 1]:
            found.setdefault(name, []).append(selected[effect.predictor])
    return {name: float(np.mean(hits)) for name, hits in found.items()}


def _prediction_measures(family: Family, sample: Sample, test: Dataset, fitted: Fitted) -> dict[str, float]:
    rows = Scored.of(test.response.y, test.event, fitted.predictions)
    measures = family.score(rows)
    if family.interval_is_for_outcome and "lower" in fitted.predictions:
        measures["coverage"] = COVERAGE.of(rows._replace(y=sample.outcome))
    if not family.is_latent:
        measures["error"] = PMSE.of(rows._replace(y=sample.mean, prediction=family.to_linear(rows.prediction)))
    return measures
