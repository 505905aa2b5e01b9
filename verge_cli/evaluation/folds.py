"""Folds that keep a subject's rows together and share out the events evenly."""

import numpy as np

from verge_cli.common.arrays import Bools, Ints
from verge_cli.families.base import Family
from verge_cli.families.response import Response


def assign_folds(rows: int, folds: int, seed: int, group: Ints | None = None, events: Bools | None = None) -> Ints:
    """Return each row's fold, shape (rows,), keeping the rows of a `group` together and stratifying by `events`.

    Subjects are shuffled, sorted by their share of events, and assigned to the folds in turn.
    """
    subject = np.arange(rows) if group is None else np.unique(group, return_inverse=True)[1]
    sizes = np.bincount(subject)
    order = np.random.default_rng(seed).permutation(len(sizes))
    if events is not None:
        order = order[np.argsort((np.bincount(subject, events) / sizes)[order], kind="stable")]
    fold = np.empty(len(sizes), dtype=np.int64)
    fold[order] = np.arange(len(sizes)) % folds
    return fold[subject]


def splits(fold: Ints) -> list[tuple[Ints, Ints]]:
    """Return the positions of the training rows and of the held-out rows, as a pair for each fold."""
    return [(np.flatnonzero(fold != number), np.flatnonzero(fold == number)) for number in np.unique(fold)]


def events_of(family: Family, response: Response) -> Bools | None:
    """Return which rows have an event, to stratify the folds by, or None if the family has no strata."""
    return next(iter(family.strata(response).values()), None)
