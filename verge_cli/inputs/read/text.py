"""Delimited text, in any encoding."""

import codecs
import re
from dataclasses import replace
from itertools import islice
from typing import BinaryIO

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

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = [*(f"cp{number}" for number in (*range(1250, 1259), 874, 932, 949, 950)), "gb18030", "mac_roman"]
_EXAMINED = 1_000_000


def _marked_encoding(data: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return marked
    # UTF-16 without a mark shows itself by the zero byte in each digit and separator.
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if 8 * max(even, odd) > len(data[:2000]) and 8 * min(even, odd) < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess_code_page(data: bytes) -> str:
    """Western text has its accents among plain letters; other alphabets come in runs, and are told by statistics."""
    sample = data[:_EXAMINED]
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = dict.fromkeys(word for word in re.split(rb"[,;\t\r\n]", sample) if not word.isascii())
    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether the text is UTF-8 but for a few stray bytes, so that a code page would garble its accents."""
    text = data[:_EXAMINED].decode(errors="replace")
    stray = text.count("\ufffd")
    return len(re.findall(r"[^\x00-\x7f]", text)) - stray > 2 * stray


def _decode(data: bytes, stated: str | None, where: TableLabel) -> tuple[str, str | None]:
    """The text, and the code page if it had to be guessed."""
    known = _marked_encoding(data) or stated
    try:
        return data.decode(known or "utf-8"), None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        if known or _is_mostly_utf8(data):
            raise InputError(
                f"{where.at(data.count(10, 0, start) + 1)} is not valid {known or 'utf-8'}: the file is damaged or in "
                f"another encoding. Save it again as UTF-8, or set {where.key}.encoding."
            ) from None
    guess = _guess_code_page(data)
    return data.decode(guess, errors="replace"), guess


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
    lines[0] = lines[0].lstrip("\ufeff")
    return lines


def plain_lines(stream: BinaryIO) -> list[str] | None:
    """The lines of an ordinary UTF-8 file, without first holding it whole as bytes and as text. None for any other."""
    lines = []
    try:
        for raw in islice(stream, MAX_RECORDS + 1):
            line = raw.decode().rstrip("\r\n\x1a")
            if "\r" in line or "\0" in line:
                return None
            lines.append(line)
    except UnicodeDecodeError:
        return None
    return [lines[0].lstrip("\ufeff"), *lines[1:]] if 0 < len(lines) <= MAX_RECORDS else None


def read_lines(data: bytes, layout: Layout, where: TableLabel) -> tuple[list[str], str | None]:
    """The lines, and a warning if their encoding was a guess."""
    text, guess = _decode(data, layout.encoding, where)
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
