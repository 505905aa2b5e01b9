"""Telling counts from intensities, and choosing the pseudocount that suits each."""

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.config.data_spec import PredictorsSpec
from verge_cli.inputs.typing.raw import RawData

LEAST_INTENSITY = 100


def are_intensities(x: Floats) -> bool:
    """Return whether the values look like an instrument's intensities: none lies above 0 but below 100.

    Counts that have zeros have ones and twos too, whereas an instrument detects nothing below some floor.
    """
    return not ((x > 0) & (x < LEAST_INTENSITY)).any()


def are_whole(x: Floats) -> bool:
    """Return whether every value is a whole number."""
    return bool((x == np.round(x)).all())


def pseudocount(raw: RawData, settings: PredictorsSpec) -> float:
    """Return the config's pseudocount, or 0 if there are no zeros, or else half the smallest amount that can be seen.

    That is half a count, or half the smallest positive value if the values are not counts.
    """
    if settings.pseudocount is not None:
        return settings.pseudocount
    if not raw.has_zeros:
        return 0.0
    are_counts = are_whole(raw.x) and not are_intensities(raw.x)
    return 0.5 if are_counts else float(raw.x[raw.x > 0].min()) / 2
