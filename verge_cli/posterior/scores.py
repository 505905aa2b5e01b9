"""How good predictions are. A score that the data cannot define, such as the AUC of one class, is NaN."""

import math
from typing import TYPE_CHECKING

import numpy as np

from verge_cli.arrays import Bools, Floats
from verge_cli.errors import InputError
from verge_cli.inputs.dataset import Dataset

if TYPE_CHECKING:
    from pandas import DataFrame

LABELS = {
    "pmse": "PMSE",
    "coverage": "coverage",
    "auc": "AUC",
    "log_loss": "log loss",
    "brier": "Brier score",
    "concordance": "concordance",
}


def pmse(y: Floats, prediction: Floats) -> float:
    return float(np.mean((y - prediction) ** 2))


def coverage(y: Floats, lower: Floats, upper: Floats) -> float:
    return float(np.mean((lower <= y) & (y <= upper)))


def brier(y: Floats, probability: Floats) -> float:
    return pmse(y, probability)


def log_loss(y: Floats, probability: Floats) -> float:
    """In nats. A probability that has rounded to 0 counts as 1e-15."""
    return float(-np.mean(np.log(np.maximum(np.where(y == 1, probability, 1 - probability), 1e-15))))


def auc(y: Floats | Bools, score: Floats) -> float:
    """The chance that an event scores above a non-event. Ties count a half."""
    events, others = score[y == 1], np.sort(score[y != 1])
    if not len(events) or not len(others):
        return math.nan
    below = np.searchsorted(others, events, side="left") + np.searchsorted(others, events, side="right")
    return float(below.sum() / (2 * len(events) * len(others)))


def concordance(time: Floats, event: Bools | None, prediction: Floats) -> float:
    """Harrell's C: how often the one who had the event first has the shorter predicted time. Ties count a half.

    A subject censored at the time of another's event outlived them. Two events at one time are not compared.
    """
    observed = np.ones(len(time), dtype=np.bool_) if event is None else np.asarray(event, dtype=np.bool_)
    order = np.lexsort((~observed, time))
    time, observed, prediction = time[order], observed[order], prediction[order]
    # Each event is compared with everyone after the last event at its own time.
    events = np.flatnonzero(observed)
    starts = events[np.searchsorted(time[events], time[events], side="right") - 1] + 1
    pairs = int((len(time) - starts).sum())
    balance = sum(np.sign(prediction[start:] - prediction[i]).sum() for i, start in zip(events, starts, strict=True))
    return float(0.5 + balance / (2 * pairs)) if pairs else math.nan


def score(family: str, new: Dataset, predictions: "DataFrame") -> dict[str, float]:
    """The family's scores, for a table from `Run.predict` and the rows that it predicted."""
    if new.y is None:
        raise InputError("Scores need the new rows' response. Give it with the predictors.")
    y, prediction = new.y, predictions["prediction"].to_numpy()
    if family == "binary":
        return {"auc": auc(y, prediction), "log_loss": log_loss(y, prediction), "brier": brier(y, prediction)}
    if family == "survival":
        return {"concordance": concordance(y, new.event, prediction)}
    lower, upper = predictions["lower"].to_numpy(), predictions["upper"].to_numpy()
    return {"pmse": pmse(y, prediction), "coverage": coverage(y, lower, upper)}
