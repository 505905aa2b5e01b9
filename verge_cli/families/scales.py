"""The order of an ordinal response's levels: as the config states it, or as numbers or familiar words show it."""

import re
from collections.abc import Sequence

import numpy as np

from verge_cli.common.labels import same_label
from verge_cli.common.wording import listed, quoted
from verge_cli.errors import InputError
from verge_cli.families.response import ResponseColumn

LEVELS_KEY = "data.response.levels"
# A response with at most so many distinct values, and so many rows for each on average, is likely to be a graded scale.
_FEW_LEVELS, _ROWS_FOR_EACH = 7, 5
# Words whose order nobody doubts. Those joined by a slash are at the same place, so only one of them may occur.
_SCALES = (
    "none/no/absent/normal, very low, low, medium/mid/moderate/intermediate, high, very high",
    "none/no/absent/normal, minimal, very mild, mild, moderate, severe, very severe",
    "very poor, poor, fair, good, very good, excellent",
    "never, rarely/seldom, sometimes/occasionally, often/frequently, always",
    "strongly disagree, disagree, neutral/neither, agree, strongly agree",
    "underweight, normal/lean, overweight, obese, severely obese/severeobese, morbidly obese/morbidobese",
    "0, i, ii, iii, iv, v",
    "0, 1, 2, 3, 4, 5",
)
_PREFIX = re.compile(r"^(stage|grade|class) ?")


def is_graded(values: int, rows: int) -> bool:
    """Return whether so many distinct values in so many rows look like the grades of a scale."""
    return 2 < values <= min(_FEW_LEVELS, rows / _ROWS_FOR_EACH)


def plain_order(column: ResponseColumn) -> tuple[str, ...] | None:
    """Return the column's levels from the lowest to the highest if numbers or familiar words show that, or None."""
    levels, codes = column.labels()
    try:
        places = column.numbers()[np.unique(codes, return_index=True)[1]].tolist()
    except InputError:
        words = [_PREFIX.sub("", re.sub(r"[\s_-]+", " ", level.casefold())) for level in levels]
        scales = ({word: at for at, own in enumerate(one.split(", ")) for word in own.split("/")} for one in _SCALES)
        places = next(([scale[word] for word in words] for scale in scales if set(words) <= set(scale)), [])
    if len(set(places)) < len(levels):
        return None
    return tuple(level for _, level in sorted(zip(places, levels, strict=True)))


def stated_order(column: ResponseColumn, stated: Sequence[str]) -> tuple[str, ...]:
    """Return the order that the config states, in the column's own spellings. Raise `InputError` if one recurs."""
    levels, _ = column.labels()
    order = [same_label(label, levels) or label for label in stated]
    if repeated := [label for label in order if order.count(label) > 1]:
        raise InputError(f"{LEVELS_KEY} has {quoted(repeated[0])} twice. List each level once, from the lowest.")
    return tuple(order)


def unclear_order(column: ResponseColumn) -> InputError:
    """Return the error for levels whose order is neither stated nor plain."""
    return InputError(
        f"{column} has the levels {listed(column.labels()[0], 12)}, whose order is not plain. List them from the "
        f"lowest to the highest in {LEVELS_KEY}."
    )
