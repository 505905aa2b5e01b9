"""How good predictions are. A score that the data cannot define, such as the AUC of one class, is NaN."""

import math

import numpy as np

from verge_cli.common.arrays import Bools, Floats


def log_losses(y: Floats, probability: Floats) -> Floats:
    """Return each row's log loss, in nats. A probability that has rounded to 0 counts as 1e-15."""
    return -np.log(np.maximum(np.where(y == 1, probability, 1 - probability), 1e-15))


def auc(y: Floats | Bools, score: Floats) -> float:
    """Return the area under the ROC curve: the chance that an event scores above a non-event. Ties count a half."""
    from sklearn.metrics import roc_auc_score

    return float(roc_auc_score(y, score)) if 0 < np.count_nonzero(y) < len(y) else math.nan


def concordance(time: Floats, event: Bools | None, prediction: Floats) -> float:
    """Return Harrell's C: how often the one who had the event first has the shorter predicted time.

    Tied predictions count a half.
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


def kaplan_meier_masses(time: Floats, event: Bools) -> Floats:
    """Return the probability that the Kaplan-Meier estimate puts on each row: 0 for a censored one."""
    order = np.lexsort((~event, time))
    survival = np.cumprod(1 - event[order] / np.arange(len(time), 0, -1))
    masses = np.empty(len(time))
    masses[order] = -np.diff(survival, prepend=1.0)
    return masses


def censored_coverage(time: Floats, event: Bools, lower: Floats, upper: Floats) -> float:
    """Return the Kaplan-Meier estimate of coverage, on a scale where every row's interval runs from 0 to 1."""
    place = np.log(time / lower) / np.log(upper / lower)
    if np.isnan(place).any() or not event.any():
        return math.nan
    return float(kaplan_meier_masses(place, event)[(place >= 0) & (place <= 1)].sum())
