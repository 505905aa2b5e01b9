"""A binary response with a probit link: the event happens when the latent Gaussian response is above 0."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from verge_cli.common.arrays import Bools, Floats
from verge_cli.common.labels import lookalikes
from verge_cli.common.wording import counted, listed, quoted
from verge_cli.errors import InputError, Note
from verge_cli.families.base import Columns, Family, Predictive, Score, Simulated, Targets, Wording
from verge_cli.families.events import plain_event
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
from verge_cli.numerics.scores import auc, log_losses

_AUC = Score("auc", "AUC", lambda rows: auc(rows.y, rows.prediction), "folds", higher_is_better=True)
_LOG_LOSS = Score("log_loss", "log loss", lambda rows: log_losses(rows.y, rows.prediction))
_BRIER = Score("brier", "Brier score", lambda rows: (rows.y - rows.prediction) ** 2)


def _binary_labels(column: ResponseColumn, positive: Sequence[str] | None) -> Labels:
    levels, _ = column.labels()
    if len(levels) == 1:
        raise InputError(f"{column}: the response is constant ({quoted(levels[0])} in every row). Name another column.")
    if positive is None and (len(levels) > 2 or lookalikes(levels)):
        raise InputError(
            f"{column} has {len(levels):,} values ({listed(levels)}), but a binary response has two distinct ones. "
            f"List those that count as the event in {POSITIVE_KEY}, or choose another model.family."
        )
    if positive is None:
        # Where the labels do not decide, the check `event` stops the run and offers this one, whatever the format.
        positive = [plain_event(levels) or max(levels, key=str.casefold)]
    labels = stated_labels(column, levels, positive)
    if not labels.negative:
        raise InputError(
            f"{column}: {POSITIVE_KEY} lists every level, so the response is constant. Leave out at least one."
        )
    return labels


def event_text(name: str, response: Response) -> str:
    """Return the phrase that names the event, such as "status = case"."""
    return f"{name} = {' or '.join(response.labels.positive) or 1}"


class Binary(Family):
    """Probit regression. The response is coded 1 for the event and 0 otherwise, and the noise variance is 1."""

    name = title = "binary"
    keys = ("positive",)
    links = {"probit": "binary", "logit": "logit", "conditional": "matched"}
    is_latent, has_bounds, has_noise_variance = True, True, False
    may_be_robust = interval_is_for_outcome = False
    scores = (_AUC, _LOG_LOSS, _BRIER)
    fit_figure = "calibration"
    lasso_loss = "logistic"
    targets = Targets(event_rate=0.5)

    def suits(self, column: ResponseColumn) -> bool:
        """Return whether the column has exactly two distinct values."""
        return len(column.labels()[0]) == 2

    def read(self, source: ResponseSource) -> Response:
        """Return the response coded 0 or 1. New data are coded with the training data's labels."""
        labels = source.known or _binary_labels(source.column, source.positive)
        return Response(happened(source.column, labels).astype(np.float64), None, labels)

    def notes(self, name: str, response: Response) -> list[Note]:
        """Return a note that says which levels count as the event, and how many samples have each outcome."""
        y, (positive, negative, _) = response.y, response.labels
        counts = f"{listed(positive)} ({y.sum():,.0f} samples), against {listed(negative)} ({len(y) - y.sum():,.0f})"
        return [Note(f"Response: {name} is binary. The event is {counts}.")]

    def latent_form(self, response: Response) -> LatentForm:
        """Return a latent response of which only the sign is known, centred at the probit of the event rate."""
        # The latent's variance is not observed. 2 is its value when the predictors explain half of it.
        offset = float(ndtri(response.y.mean()))
        return LatentForm(offset, 2.0, np.full(len(response.y), -offset), 2 * response.y - 1)

    def from_latent(self, values: Floats) -> Floats:
        """Return 1 where the latent response is above 0, and 0 elsewhere."""
        return (values > 0).astype(np.float64)

    @property
    def cv_scores(self) -> tuple[Score, ...]:
        """Return the log loss, on which the verdict rests, then the Brier score and the AUC."""
        return _LOG_LOSS, _BRIER, _AUC

    def predict(self, predictive: Predictive, tails: tuple[float, float], times: Sequence[float]) -> Columns:
        """Return each row's probability of the event, with a credible interval for that probability.

        An interval for the outcome itself would nearly always run from 0 to 1.
        """
        lower, upper = (ndtr(predictive.signal_quantile(level)) for level in tails)
        return {"prediction": predictive.above(0.0), "lower": lower, "upper": upper}

    def wording(self, name: str, response: Response, normal: bool) -> Wording:
        """Return phrases that describe effects on the probit of the event's probability."""
        labels, events = " or ".join(response.labels.positive), counted(int(response.y.sum()), "event")
        event = event_text(name, response)
        return Wording(
            heading=f"{event} (probit, {events})",
            scale="the probit of the event's probability",
            outcome=f"the probit of the probability of {event}",
            target=event,
            higher=f"a higher probability of {event}",
            lower=f"a lower probability of {event}",
            modelled=f"the probability of {event} ({events})",
            form="with a probit link",
            measure="a change in probit of ",
            effect_axis="probit",
            baseline_axis="Probit",
            prediction=f"Predictions are probabilities that {name} is {labels}.",
        )

    def illustration(self, response: Response, effect: float) -> str:
        """Return what an effect on the probit does to a probability that equals the event's rate."""
        if self.ratio:
            return ""
        normal, rate = NormalDist(), float(response.y.mean())
        return f", which takes a probability of {rate:.0%} to {normal.cdf(normal.inv_cdf(rate) + effect):.0%}"

    def strata(self, response: Response) -> dict[str, Bools]:
        """Return masks of the rows with the event and of those without it."""
        return {"an event": response.y == 1, "no event": response.y != 1}

    def simulate(self, latent: Floats, population: Floats, targets: Targets, rng: np.random.Generator) -> Simulated:
        """Return an event wherever the latent value passes the threshold that gives the target event rate."""
        assert targets.event_rate
        event = latent > np.quantile(population, 1 - targets.event_rate)
        return Simulated({"y": event.astype(int)}, event.astype(float))

    def forecast(self, outcome: Floats, predictions: Any) -> tuple[Floats, Floats]:
        """Return the 0 or 1 outcomes and their predicted probabilities."""
        return outcome, predictions["prediction"].to_numpy()


FAMILY = Binary()
