"""Delimited text, in any encoding."""

import re
from dataclasses import replace

from verge_cli.common.text import decode
from verge_cli.common.wording import counted, quoted
from verge_cli.config.data_spec import Layout
from verge_cli.config.values import DECIMAL_MARKS, SEPARATORS
from verge_cli.errors import InputError
from verge_cli.inputs.read.body import MAX_RECORDS, build_table
from verge_cli.inputs.read.geo import without_geo_lines
from verge_cli.inputs.read.numbers import choose_style
from verge_cli.inputs.read.records import UnclosedQuote, split_records
from verge_cli.inputs.read.separators import choose_separator
from verge_cli.inputs.read.table import Table, TableLabel


def _split_lines(text: str, where: TableLabel) -> list[str]:
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{where.at(line)} has a zero byte, so this is not a text table or is damaged. Save it as CSV."
        )
    lines = text.split("\n", MAX_RECORDS)
    if "\r" in text:
        lines = [part for line in lines for part in line.rstrip("\r").split("\r", MAX_RECORDS)]
    if len(lines) > MAX_RECORDS:
        raise InputError(
            f"{where.label} has more than {MAX_RECORDS:,} lines, which is the limit. Use a sample of them."
        )
    lines[-1] = lines[-1].rstrip("\x1a")
    return lines


def read_lines(data: bytes, layout: Layout, where: TableLabel) -> tuple[list[str], str | None]:
    """Return a text file's lines, and a warning if their encoding was a guess."""
    try:
        text, guess = decode(data, layout.encoding)
    except UnicodeError as error:
        place = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{where.at(place)} is not valid {layout.encoding or getattr(error, 'encoding', 'text')}: the file is "
            f"damaged or in another encoding. Save it again as UTF-8, or set {where.key}.encoding."
        ) from None
    lines = _split_lines(text, where)
    if guess is None:
        return lines, None
    line = next((line for line in lines if not line.isascii()), "")
    word = next((word for word in re.split('[,;\t"]', line) if not word.isascii()), "")
    return lines, (
        f"it is not UTF-8, and was read as {guess}, which gives {quoted(word)}. "
        f"If that is wrong, set {where.key}.encoding."
    )


def text_table(lines: list[str], layout: Layout, where: TableLabel) -> Table:
    """Return the table that these lines hold, having found its separator, header and decimal mark."""
    lines, skipped, facts = without_geo_lines(lines)
    mark = DECIMAL_MARKS.get(layout.decimal or "")
    declared = re.fullmatch(r'"?sep=([,;\t| ])"?[,;\t]*', lines[0])  # Excel's own way to say it
    start = max((layout.header_line or 1) - 1, declared is not None)
    separator = SEPARATORS.get(layout.separator or "") or (declared and declared[1])
    separator = separator or choose_separator(lines[start:], where, mark)
    try:
        records = split_records(lines, separator, start)
    except UnclosedQuote as error:
        raise InputError(f"{where.at(error.args[0])} opens a quote that is not closed. Close or remove it.") from None
    table = build_table(records, layout, where, lambda rows: choose_style(rows, separator, mark), separator == "\t")
    if skipped:
        return replace(table, sample_facts=facts).noting(f"skipped {counted(skipped, 'line')} of GEO's remarks (!).")
    return table
