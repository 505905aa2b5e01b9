"""The look that all figures share, and how they are saved. Nothing here needs a display or touches pyplot."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from verge_cli.errors import InputError
from verge_cli.reporting.destination import output_file

FORMATS = ("png", "svg", "pdf")
# Inches: the width of a journal's page, so that the fonts print at the size they are set in.
WIDTH = 7.2
# It comes with matplotlib, so a figure is the same on every machine.
FONT = "DejaVu Sans"

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
INK, GREY, PALE = "#1a1a1a", "#7a7a7a", "#dcdcdc"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
MARKERS = ("o", "s", "^", "D", "v", "P")
DASHES: tuple[Any, ...] = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (8, 2)), (0, (3, 1, 1, 1, 1, 1)))

_SETTINGS: dict[Any, Any] = {
    # A pair of dollar signs in a user's name must not start a formula.
    "text.parse_math": False,
    "font.family": FONT,
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.labelsize": 8,
    "figure.labelsize": 8,
    "figure.titlesize": 9,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "grid.color": "#ececec",
    "grid.linewidth": 0.6,
    "figure.constrained_layout.h_pad": 0.06,
    "figure.constrained_layout.w_pad": 0.06,
    # Journals refuse Type 3 fonts. The salt makes the same figure give the same SVG.
    "pdf.fonttype": 42,
    "svg.hashsalt": "verge",
}
_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


@contextmanager
def quiet_font() -> Iterator[None]:
    """Silence the warning that Matplotlib gives each time it measures a character that the font lacks."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from|Matplotlib currently does not support")
        yield


@contextmanager
def styled() -> Iterator[None]:
    """Apply verge's style in place of the user's matplotlibrc, in a `with` block or as the decorator `@styled()`."""
    with matplotlib.style.context(["default", _SETTINGS]), quiet_font():
        yield


def new_figure(height: float, width: float = WIDTH, constrained: bool = True) -> Figure:
    """Return an empty figure of this size in inches. `constrained` turns on Matplotlib's constrained layout."""
    figure = Figure(figsize=(width, height), layout="constrained" if constrained else None)
    FigureCanvasAgg(figure)
    return figure


def plain(text: object) -> str:
    """Return the text on one line, with spaces for unprintable characters, which an SVG cannot hold."""
    return "".join(character if character.isprintable() else " " for character in str(text))


@styled()
def figure_bytes(figure: Figure, format: str = "png", dpi: int = 300) -> bytes:
    """Return the figure as the bytes of a PNG, SVG or PDF file. It holds no date, so that it is reproducible."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=format, dpi=dpi, metadata=_UNDATED[format])
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path, dpi: int = 300) -> None:
    """Write the figure, whole or not at all, in the format that the file's ending names."""
    format = path.suffix.lower().removeprefix(".")
    if format not in FORMATS:
        raise InputError(f"{path}: a figure is written as PNG, SVG or PDF. End its name in .png, .svg or .pdf.")
    with output_file(path) as draft:
        draft.write_bytes(figure_bytes(figure, format, dpi))
