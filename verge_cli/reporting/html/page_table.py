"""A table of the report, as text for reading and numbers for sorting."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from verge_cli.posterior.effect_tables import effect_columns
from verge_cli.posterior.mixture import Band
from verge_cli.reporting.results import Results
from verge_cli.reporting.text.wording import figure, with_minus

# A browser sorts this many rows at once. The commands give longer tables in full.
MOST_ROWS = 10_000

# Maps a data frame's column to its heading and the function that writes its numbers, which is None for text.
Layout = Mapping[str, tuple[str, Callable[[float], str] | None]]


class PageTable(NamedTuple):
    """One table of the report, ready for the template. `name` makes its HTML id, and `note` stands below its title.

    Each column is a pair of its heading and whether it is numeric. Each cell is a pair of its text and the value that
    it sorts by, which is None in a column of text.
    """

    name: str
    title: str
    note: str
    columns: list[tuple[str, bool]]
    rows: list[list[tuple[str, str | None]]]


def decimals(value: float) -> str:
    """Return a probability or a correlation to three decimals."""
    return with_minus(f"{value:.3f}")


def percentage(value: float) -> str:
    """Return a share as a percentage with one decimal."""
    return with_minus(f"{value:z.1%}")


def measurement(value: float) -> str:
    """Return a count or a large value as a whole number, and any other with its decimals."""
    return (
        f"{value:,.0f}" if value >= 100 or value == int(value) else decimals(value) if value >= 0.001 else figure(value)
    )


def _cell(value: Any, write: Callable[[float], str] | None) -> tuple[str, str | None]:
    if pd.isna(value):
        return "–", None if write is None else ""
    if write is None:
        return ("yes" if value else "no") if isinstance(value, bool | np.bool_) else str(value), None
    return write(value), f"{value:.7g}"


def page_table(name: str, title: str, note: str, frame: pd.DataFrame, layout: Layout) -> PageTable:
    """Return the frame's first MOST_ROWS rows, with the columns that `layout` lists."""
    if len(frame) > MOST_ROWS:
        note += f" Only the first {MOST_ROWS:,} of {len(frame):,} rows are here; `verge summarize --out` writes all."
    writers = [write for _, write in layout.values()]
    rows = [list(map(_cell, row, writers)) for row in frame[list(layout)].head(MOST_ROWS).itertuples(index=False)]
    return PageTable(name, title, note, [(heading, write is not None) for heading, write in layout.values()], rows)


def estimate_layout(results: Results) -> Layout:
    """Return the layout of an effect and its interval, as ratios if the family has them."""
    ratio = results.family.ratio
    names = [ratio.column + end for end in ("", "_lower", "_upper")] if ratio else ["effect", "lower", "upper"]
    headings = ratio.label if ratio else "Effect", "Lower", "Upper"
    return {name: (heading, figure) for name, heading in zip(names, headings, strict=True)}


def with_ratios(results: Results, frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame of effects and intervals with the family's ratios added, if it has any."""
    band = Band(*frame[["effect", "lower", "upper"]].to_numpy(float).T)
    return frame.assign(**effect_columns(results.run.problem, band))
