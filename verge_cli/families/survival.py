"""A survival time. Its logarithm is the latent Gaussian response, and a censored time gives a lower bound on that."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from verge_cli.common.arrays import Bools, Floats
from verge_cli.common.wording import counted, listed
from verge_cli.errors import InputError, Note
from verge_cli.families.base import Columns, Family, Predictive, Ratio, Score, Simulated, Targets, Wording
from verge_cli.families.events import observed_levels
from verge_cli.families.latent import LatentForm
from verge_cli.families.response import (
    POSITIVE_KEY,
    Labels,
    Response,
    ResponseColumn,
    ResponseSource,
    happened,
    stated_labels,
)
from verge_cli.numerics.scores import censored_coverage, concordance, kaplan_meier_masses

# Simulated log times lie around this, so that about half of the times pass STUDY_TIME.
_SIMULATED_LOG_TIME, STUDY_TIME = 3.0, 20.0

_CONCORDANCE = Score(
    "concordance", "concordance", lambda rows: concordance(rows.y, rows.event, rows.prediction), "folds", True
)
_COVERAGE = Score(
    "coverage",
    "coverage",
    lambda rows: censored_coverage(rows.y, np.asarray(rows.event), rows.lower, rows.upper),
    "jackknife",
)


def _event_labels(column: ResponseColumn, positive: Sequence[str] | None) -> Labels:
    """Return the levels that mean an observed event, and those that mean censoring.

    Codes such as 1 and 2 are used both ways round, so without `positive` only unmistakable ones are accepted.
    """
    levels, _ = column.labels()
    if positive is not None:
        return stated_labels(column, levels, positive)
    if (observed := observed_levels(column.name, levels)) is None:
        raise InputError(
            f"{column} has the values {listed(levels)}, and it is not clear which of them mean that the event was "
            f"observed. List those in {POSITIVE_KEY}."
        )
    if not observed:
        raise InputError(
            f"{column}: there are no events, as every time is censored. Check the column, or set {POSITIVE_KEY}."
        )
    return stated_labels(column, levels, observed)


def _times(column: ResponseColumn) -> Floats:
    if column.looks_like_dates:
        raise InputError(f"{column} holds dates. Give the time from each subject's entry to the event, as a number.")
    times = column.numbers()
    if len(bad := np.flatnonzero(times <= 0)):
        raise InputError(
            f"{column.place(int(bad[0]))}: a survival time must be above 0, not {times[bad[0]]:g} "
            f"({counted(len(bad), 'such row')}). Correct it, use a small positive time, or remove the row."
        )
    return times


def _censored_moments(values: Floats, censored: Bools) -> tuple[float, float]:
    """The maximum-likelihood mean and variance of a normal sample in which some values are lower bounds.

    With few events the recorded values crowd at the end of follow-up, and their own variance is far too small. Half an
    event, shared between their mean plus and minus one standard deviation, keeps the maximum finite.
    """
    centre, sd = values.mean(), values.std(ddof=1)
    rows = np.column_stack([np.ones(len(values) + 2), -np.append((values - centre) / sd, [-1, 1])])
    hidden, weight = np.append(censored, [False, False]), np.append(np.ones(len(values)), [0.25, 0.25])
    events, estimate = weight[~hidden].sum(), np.array([0.0, 1.0])
    # Newton's method in (mean / sd, 1 / sd), where the log-likelihood is concave (Olsen, 1978).
    for _ in range(100):
        score = rows @ estimate
        hazard = np.exp(-0.5 * score**2 - log_ndtr(score)) / np.sqrt(2 * np.pi)
        gradient = rows.T @ (weight * np.where(hidden, hazard, -score)) + [0, events / estimate[1]]
        curvature = rows.T * (weight * np.where(hidden, hazard * (hazard + score), 1)) @ rows
        step = np.linalg.solve(curvature + np.diag([0, events / estimate[1] ** 2]), gradient)
        estimate += step / max(1, -2 * step[1] / estimate[1])
        if np.abs(step).max() < 1e-12:
            break
    return float(centre + sd * estimate[0] / estimate[1]), float(sd / estimate[1]) ** 2


class Survival(Family):
    """An accelerated failure time model for right-censored times, in which effects add on log time."""

    name = title = "survival"
    keys = ("event", "positive", "censored_time")
    required_keys = {"event": "the column that says whether each time was observed"}
    is_latent = has_bounds = takes_times = True
    scores = (_CONCORDANCE,)
    ratio = Ratio("time_ratio", "Time ratio", "median_time")
    fit_figure = "censored"
    targets = Targets(event_rate=0.7)
    simulated_columns = {"column": "time", "event": "event"}
    largest_simulated_scale = 5
    study_times = (STUDY_TIME,)

    def read(self, source: ResponseSource) -> Response:
        """Return the times, which must be above 0, and whether each was observed or censored."""
        assert source.event is not None
        labels = source.known or _event_labels(source.event, source.positive)
        return Response(_times(source.column), happened(source.event, labels), labels)

    def notes(self, name: str, response: Response) -> list[Note]:
        """Return a note of how many times were observed and how many censored."""
        event, labels = response.observed, listed(response.labels.positive)
        counts = f"{counted(int(event.sum()), 'event')} ({labels}) and {(~event).sum():,} censored"
        return [Note(f"Response: {name} is a survival time, with {counts}.")]

    def to_linear(self, y: Floats) -> Floats:
        """Return the log times."""
        return np.log(y)

    def from_linear(self, values: Floats) -> Floats:
        """Return the times that these log times give."""
        return np.exp(values)

    def log_jacobian(self, response: Response) -> Floats:
        """Return -log(time) for an observed time, and 0 for a censored one, whose likelihood is a probability."""
        return -np.log(response.y) * response.observed

    def latent_form(self, response: Response) -> LatentForm:
        """Return the log times, as lower bounds where censored. A censored normal fit gives their centre and v."""
        censored = ~response.observed
        offset, variance = _censored_moments(np.log(response.y), censored)
        return LatentForm(offset, variance, np.log(response.y) - offset, censored.astype(np.float64))

    @property
    def cv_scores(self) -> tuple[Score, ...]:
        """Return Harrell's concordance, on which the verdict rests, and the coverage corrected for censoring."""
        return _CONCORDANCE, _COVERAGE

    def predict(self, predictive: Predictive, tails: tuple[float, float], times: Sequence[float]) -> Columns:
        """Return each row's median time, a predictive interval, and its probability of surviving each of `times`."""
        surviving = {f"survival_{time:.12g}": predictive.above(np.log(time)) for time in times}
        return super().predict(predictive, tails, times) | surviving

    def residuals(self, response: Response, fitted: Floats) -> Mapping[str, Floats | Bools]:
        """Return the residual in log time, and the column event. Where that is false the residual is a lower bound."""
        return {"residual": np.log(response.y / fitted), "event": response.observed}

    def wording(self, name: str, response: Response, normal: bool) -> Wording:
        """Return phrases that describe effects as time ratios."""
        observed = response.observed
        events = counted(int(observed.sum()), "event")
        return Wording(
            heading=f"{name} ({'log-normal ' * normal}survival time, {events})",
            scale=f"log {name}",
            outcome=f"median {name}",
            target=name,
            higher=f"longer {name}",
            lower=f"shorter {name}",
            modelled=f"{name} ({events}, {int((~observed).sum()):,} right-censored)",
            form=f"as {'a log-normal' if normal else 'an'} accelerated failure time model",
            measure="a time ratio of ",
            baseline_axis="Median {}",
        )

    def strata(self, response: Response) -> dict[str, Bools]:
        """Return the mask of the rows whose event was observed."""
        return {"an event": response.observed}

    def lasso_weights(self, response: Response) -> Floats:
        """Return the Kaplan-Meier estimate's mass at each row, which is 0 for a censored one."""
        return kaplan_meier_masses(response.y, response.observed)

    def simulate(self, latent: Floats, population: Floats, targets: Targets, rng: np.random.Generator) -> Simulated:
        """Return times and event indicators, under independent log-normal censoring at the target event rate."""
        assert targets.event_rate
        sd = population.std()
        centre = np.quantile(population - sd * rng.standard_normal(len(population)), targets.event_rate)
        censoring = centre + sd * rng.standard_normal(len(latent))
        time = [float(f"{value:.6g}") for value in np.exp(_SIMULATED_LOG_TIME + np.minimum(latent, censoring))]
        columns = {"time": np.array(time), "event": (latent <= censoring).astype(int)}
        return Simulated(columns, np.exp(_SIMULATED_LOG_TIME + latent))

    def forecast(self, outcome: Floats, predictions: Any) -> tuple[Floats, Floats] | None:
        """Return whether each subject outlived `STUDY_TIME`, and the predicted probability of that.

        A simulation knows even the censored times. Return None for a method that gives no probability, such as the
        lasso.
        """
        column = f"survival_{STUDY_TIME:g}"
        return (1.0 * (outcome > STUDY_TIME), predictions[column].to_numpy()) if column in predictions else None


FAMILY = Survival()
