"""Ticks that stay apart whatever the user's units, and that need no multiplier in the axis's corner."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import dates
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import Formatter, Locator, MaxNLocator

from verge_cli.common.arrays import Floats
from verge_cli.reporting.labels import text_width, wrap

# Beyond this, an exponential would come near to overflowing.
_LARGEST_LOG = 200
_GAP = 0.07
# The format of a date, by the number of days between ticks.
_DATE_FORMATS = {365.0: "%Y", 30.0: "%b\n%Y", 1.0: "%d %b\n%Y", 1 / 24: "%H:%M\n%Y-%m-%d"}


def _round_values(low: float, high: float, bins: int) -> Floats:
    return np.array(MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(low, high))


def _round_exponentials(low: float, high: float, bins: int) -> Floats:
    if max(-low, high) > _LARGEST_LOG:
        return _round_values(low, high, bins)
    if high - low < 1.8:
        ratios = _round_values(np.exp(low), np.exp(high), bins)
        return np.log(ratios[ratios > 0])
    decades = np.arange(np.floor(low / np.log(10)), high / np.log(10) + 1)
    decades = decades[decades % np.ceil((high - low) / (1.8 * bins)) == 0]
    return np.log(np.outer(10**decades, (1, 2, 5) if high - low < 0.75 * bins else (1,))).ravel()


class _Labels(Formatter):
    def __init__(self, logged: bool) -> None:
        self.logged = logged

    def __call__(self, x: float, pos: int | None = None) -> str:
        if not self.logged:
            return f"{x:.10g}"
        return f"{np.exp(x):.10g}" if abs(x) <= _LARGEST_LOG else f"exp({x:g})"

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        """Return the ticks' labels. Numbers of everyday size all get the same number of decimals."""
        step = abs(values[1] - values[0]) if len(values) > 1 else 0
        if self.logged or step < 1e-5 or step >= 1e7:
            labels = [self(value) if self.logged or step < 1e-5 else f"{value:.6g}" for value in values]
        else:
            decimals = max(0, -int(np.floor(np.log10(step) + 1e-6)))
            labels = [f"{value:z.{decimals}f}" for value in values]
        return [label.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-").replace("-", "−") for label in labels]


class _Places(Locator):
    """A locator that puts ticks at as many round numbers as there is room to label."""

    def __init__(self, labels: _Labels) -> None:
        self.labels = labels

    def __call__(self) -> Sequence[float]:
        assert isinstance(self.axis, Axis)
        low, high = sorted(self.axis.get_view_interval())
        inches = self.axis.axes.bbox.width / self.axis.axes.figure.dpi
        for bins in range(6, 0, -1):
            ticks = (_round_exponentials if self.labels.logged else _round_values)(low, high, bins)
            ticks = ticks[np.abs(ticks - (low + high) / 2) <= (high - low) * (0.5 + 1e-9)]
            widths = np.array([text_width(label) for label in self.labels.format_ticks(list(ticks))])
            room = np.diff(ticks) * inches / (high - low) - (widths[1:] + widths[:-1]) / 2
            if not isinstance(self.axis, XAxis) or (room > _GAP).all():
                return list(ticks)
        return list(ticks[[0, -1]])


class Quantity(NamedTuple):
    """What an axis measures. If `logged`, the values are logarithms and the ticks show what they are logarithms of."""

    label: str
    logged: bool = False

    def mark(self, axis: Axis, inches: float, size: float = 8) -> None:
        """Set the axis's ticks, and its label wrapped to a length of `inches`."""
        axis.set_label_text(wrap(self.label, inches, size), size=size)
        mark_numbers(axis, self.logged)


def mark_numbers(axis: Axis, logged: bool = False) -> None:
    """Give the axis round ticks whose labels do not overlap. `logged` is as for `Quantity`."""
    labels = _Labels(logged)
    axis.set_major_formatter(labels)
    axis.set_major_locator(_Places(labels))


def mark_dates(axis: Axis, most: int) -> None:
    """Give an axis whose values are days since 1970 up to about `most` ticks, labelled as dates."""
    locator = dates.AutoDateLocator(minticks=2, maxticks=most)
    formatter = dates.AutoDateFormatter(locator)
    formatter.scaled = _DATE_FORMATS
    axis.set_major_locator(locator)
    axis.set_major_formatter(formatter)
