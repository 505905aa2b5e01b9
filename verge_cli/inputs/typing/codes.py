"""Recognising numbers that are codes for a missing value, such as -9 or 999, by how they stand among the others."""

import re

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.inputs.read.numbers import number_text
from verge_cli.inputs.typing.missing_values import codes_text
from verge_cli.inputs.typing.predictors import PredictorMatrix

# Surveys fill a field with one high digit, as in 77 and 999, or count down from its largest value, as in 997 and 998.
_CODE = re.compile(r"-?(9*[6-9]|([5-9])\2+|9+\.9+)|-1")


def is_code(value: float) -> bool:
    """Return whether a number is written as codes for a missing value are, whatever the values around it."""
    return _CODE.fullmatch(number_text(value)) is not None and value not in (6, 55, 66)


def _high_codes(distinct: Floats, counts: Ints) -> list[float]:
    """Return the largest values, if they all look like codes and stand clear of the rest."""
    top = 0
    while top < min(len(distinct) - 2, 4) and distinct[-1 - top] > 0 and is_code(float(distinct[-1 - top])):
        top += 1
    for size in range(top, 0, -1):
        codes, rest = distinct[-size:], distinct[:-size]
        gap, share = codes[0] - rest[-1], counts[-size:].sum() / counts.sum()
        # The answers to a question are numbered without a break, and unlike a count's, the last is not rare.
        is_scale = len(rest) <= 7 and rest[0] in (0, 1) and (np.diff(rest) == 1).all()
        is_scale = is_scale and counts[len(rest) - 1] >= max(0.05 * counts.sum(), 2)
        if codes[0] < 10:
            stands_clear = is_scale and gap >= 2 and (codes[-1] >= 9 or (gap > np.ptp(rest) and share < 0.15))
        else:
            stands_clear = gap > np.ptp(rest) and (gap > codes[0] / 2 or codes[0] > 900)
        if stands_clear and share < 0.5:
            return codes.tolist()
    return []


def _low_codes(distinct: Floats, counts: Ints) -> list[float]:
    """Return the negative values that look like codes: the others are never negative, or are far above them."""
    codes, rest = distinct[distinct < 0], distinct[distinct >= 0]
    # Some surveys code the reasons for no answer as -1, -2 and so on. That shows only if real values are far above 0.
    are_reasons = len(rest) > 10 and rest[0] > np.ptp(rest) / 4 and np.isin(codes, range(-9, 0)).all()
    if 0 < len(codes) <= 4 and len(rest) > 1 and (are_reasons or all(map(is_code, codes.tolist()))):
        # -1 may be one more step on a scale that runs through 0.
        on_the_scale = codes.tolist() == [-1] and rest[0] < 1 and len(rest) <= 10
        return [] if on_the_scale or counts[: len(codes)].sum() > 0.5 * counts.sum() else codes.tolist()
    far = len(distinct) > 3 and distinct[1] - distinct[0] > max(np.ptp(distinct[1:]), -distinct[0] / 2)
    return [float(distinct[0])] if far and distinct[0] <= -9 and is_code(float(distinct[0])) else []


def likely_codes(values: Floats) -> list[float]:
    """Return the values that look like missing-value codes, such as -9 or 999, and lie apart from the others."""
    distinct, counts = np.unique(values, return_counts=True)
    low = _low_codes(distinct, counts)
    return low + _high_codes(distinct[len(low) :], counts[len(low) :])


def negative_code_advice(matrix: PredictorMatrix) -> str:
    """Return a sentence to add to the refusal of negative abundances if all look like missing codes, or else ""."""
    codes = np.unique(matrix.x[matrix.x < 0]).tolist() if matrix.range[0] < 0 else []
    if not 0 < len(codes) <= 4 or not all(map(is_code, codes)):
        return ""
    return f" If it means missing, set data.predictors.missing_values: {codes_text(list(map(number_text, codes)))}."
