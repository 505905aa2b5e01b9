"""Tables as aligned text, CSV or JSON."""

import csv
import json
import math
import re
import sys
from collections.abc import Collection, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from verge_cli.reporting.destination import output_file

if TYPE_CHECKING:
    from pandas import DataFrame

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
# A spreadsheet that splits at semicolons or tabs starts a new cell inside a name.
_INNER_FORMULA = re.compile(r"([;\t\r\n])(?=[\s\"]*[=+@-])")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def spreadsheet_safe(text: str) -> str:
    """Return the text with an apostrophe before anything that a spreadsheet would run as a formula.

    A signed number is not a formula, and is left as it is.
    """
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    text = _INNER_FORMULA.sub(r"\1'", text)
    return f"'{text}" if risky and not _NUMBER.fullmatch(text) else text


def printable(text: str) -> str:
    """Replace control characters with spaces, so that a name cannot break a line or send commands to the terminal."""
    return _CONTROL.sub(" ", text)


def number(value: float, digits: int = 3) -> str:
    """Return the value to `digits` significant digits, keeping all whole digits, with no exponent at everyday sizes."""
    if 10 ** (digits - 1) - 0.05 <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}" if value else "0"


def align(rows: Sequence[Sequence[str]], right: Collection[int] = ()) -> list[str]:
    """Return the rows as lines of padded columns. Columns whose positions are in `right` are aligned on the right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    forms = [f"{'>' if column in right else '<'}{width}" for column, width in enumerate(widths)]
    return ["  ".join(map(format, row, forms)).rstrip() for row in rows]


def _rows(frame: "DataFrame") -> list[list[Any]]:
    """Plain Python values, with None for what is missing."""
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def _text_cell(value: Any, column: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if column in ("ppi", "probability", "benefit", "mcse", "partial_correlation"):
        return f"{value:.3f}"
    return f"{value:.6g}" if column in ("limit", "threshold") or value.is_integer() else number(value, 4)


def _as_text(header: list[str], rows: list[list[Any]]) -> str:
    numeric = [c for c in range(len(header)) if any(type(row[c]) in (int, float) for row in rows)]
    cells = [[_text_cell(value, column) for value, column in zip(row, header, strict=True)] for row in rows]
    lines = align([[spreadsheet_safe(cell) for cell in row] for row in [header, *cells]], numeric)
    return "\n".join(lines) + "\n"


def _csv_cell(value: Any) -> str:
    """Booleans are in capitals, which R, pandas and spreadsheets all read as such."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return f"{value:.12g}"
    return "" if value is None else spreadsheet_safe(str(value))


def _as_csv(header: list[str], rows: list[list[Any]]) -> str:
    lines: list[str] = []
    # The writer quotes a line break only if its own line ending has it, so it keeps CRLF and we trim that.
    writer = csv.writer(SimpleNamespace(write=lines.append))
    writer.writerows([_csv_cell(value) for value in row] for row in [header, *rows])
    return "".join(f"{line[:-2]}\n" for line in lines)


def _as_json(header: list[str], rows: list[list[Any]]) -> str:
    """Return the rows as a JSON list of objects. JSON has no infinity, so that is null, as a missing value is."""
    finite = ([None if isinstance(v, float) and math.isinf(v) else v for v in row] for row in rows)
    records = [json.dumps(dict(zip(header, row, strict=True)), ensure_ascii=False, default=str) for row in finite]
    return "[\n" + ",\n".join(records) + "\n]\n" if records else "[]\n"


_WRITERS = {"table": _as_text, "csv": _as_csv, "json": _as_json}


def choose_format(format: str | None, out: Path | None) -> str:
    """Return `format` if it is given, or else "json" for a .json file, "table" for a terminal, and "csv" otherwise."""
    if format:
        return format
    if out is not None:
        return "json" if out.suffix.lower() == ".json" else "csv"
    return "table" if sys.stdout.isatty() else "csv"


def format_table(frame: "DataFrame", format: str) -> str:
    """Return the data frame, without its index, as text in the format "table", "csv" or "json"."""
    return _WRITERS[format]([str(column) for column in frame.columns], _rows(frame))


def write_table(frame: "DataFrame", format: str | None = None, out: Path | None = None) -> None:
    """Print a table, or write it to `out`. Callers that must not overwrite call `check_destination` first."""
    write_text(format_table(frame, choose_format(format, out)), out)


def write_text(text: str, out: Path | None) -> None:
    """Print the text, or write it to `out` as UTF-8."""
    if out is None:
        sys.stdout.write(text)
        sys.stdout.flush()
    else:
        with output_file(out) as draft:
            draft.write_text(text, encoding="utf-8", newline="")
