"""Finds what makes a figure unfit to print: text that overlaps or is cut off, and axes without a label."""

from itertools import combinations
from unittest import mock

from matplotlib.text import Text

from verge_cli.reporting.style import styled


@styled()
def drawn_texts(figure):
    """Each text that reaches the page, with its box. Axes keep spare tick labels that they never draw."""
    texts, draw = {}, Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            texts[id(text)] = text.get_text(), text.get_window_extent(renderer).frozen()

    with mock.patch.object(Text, "draw", record):
        figure.draw_without_rendering()
    return list(texts.values())


def faults(figure):
    texts, page = drawn_texts(figure), figure.bbox.padded(0.5)
    found = [f"{text!r} is cut off" for text, box in texts if not all(page.contains(*at) for at in box.corners())]
    for (first, one), (second, other) in combinations(texts, 2):
        if one.padded(-0.5).overlaps(other):
            found.append(f"{first!r} overlaps {second!r}")
    for axes in figure.axes:
        if axes.axison and len(axes.get_xticks()) and not any(a.get_xlabel() for a in _column(axes)):
            found.append(f"the x axis of {axes.get_title('left')!r} has no label")
    return found


def _column(axes):
    """Stacked panels share the label of the lowest."""
    return [other for other in axes.figure.axes if abs(other.get_position().x0 - axes.get_position().x0) < 1e-3]
