"""Working out which character separates the cells of a text table."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from verge_cli.errors import InputError
from verge_cli.inputs.read.numbers import fits, is_number
from verge_cli.inputs.read.records import Record, split_records
from verge_cli.inputs.read.table import TableLabel
from verge_cli.inputs.read.vocabulary import MISSING_NUMBER

# On equal evidence the rarer character wins: commas turn up in numbers and names, and tabs do not.
_CANDIDATES = "\t;,| "
# With this, each line of a file that has one column is one cell.
NO_SEPARATOR = "\x1f"
_SAMPLE_LINES = 60


def _usual_width(records: Sequence[Record]) -> int:
    return Counter(record.width for record in records[len(records) // 2 :]).most_common(1)[0][0]


def _support(records: Sequence[Record]) -> int:
    """Return how many lines, the header among them, agree on a width above 1."""
    width = _usual_width(records)
    agree = [record.width - record.trailing_blanks <= width <= record.width for record in records]
    if width == 1:
        return 0
    # A title can have the right number of commas by chance, but a table goes on having it.
    start = next((at for at in range(len(agree)) if all(agree[at : at + 3])), agree.index(True))
    short_header = start > 0 and records[start - 1].width == width - 1 > 1
    return sum(agree[start:]) + short_header


def _spaces_separate(records: Sequence[Record], lines: Sequence[str]) -> bool:
    """Return whether spaces separate cells, rather than the words of a single column."""
    numbers = any(is_number(cell) for record in records[-3:] for cell in record.cells(50))
    return numbers or '" ' in lines[-1] or len({record.width for record in records}) == 1


def _is_one_column(lines: Sequence[str], where: TableLabel) -> bool:
    """Return whether the commas under a header with none are decimal marks, as in one column from R's write.csv2."""
    cells = [line.strip() for line in lines]
    texts = [at for at, cell in enumerate(cells) if not is_number(cell) and cell.casefold() not in MISSING_NUMBER]
    start = next((at for at in texts if at + 1 not in texts), None)
    if start is None or "," in _outside_quotes(cells[start]) or len(texts) * 2 > len(cells) + 1:
        return False
    body = cells[start + 1 :]
    firsts = [cell.split(",")[0] for cell in body]
    if not any("," in cell and fits(cell, ",") for cell in body) or firsts == [str(n + 1) for n in range(len(body))]:
        return False
    if len(set(firsts)) == len(firsts) and all(re.fullmatch("[0-9]+,[0-9]+", cell) for cell in body):
        raise InputError(
            f"{where.label}: {body[0]} could be one number with a decimal comma, or a row name and a value. "
            f"Set {where.key}.decimal: comma for the first, or {where.key}.separator: comma for the second."
        )
    return True


def _outside_quotes(line: str) -> str:
    return re.sub('"[^"]*"', '""', line)


def _commas_are_decimal(lines: Sequence[str], separator: str) -> bool:
    """Return whether, split at `separator`, the rows have commas only inside numbers. `lines` have no quoted text."""
    explained = [
        all(fits(cell.strip(), ",") for cell in line.split(separator, 200)[:200] if "," in cell) for line in lines
    ]
    if separator != " ":
        return all(explained[len(lines) // 2 :])
    # "Sample 1,25" is more likely an ID and a count, so there must be a header that has no commas either.
    first = next((at for at, line in enumerate(lines) if "," in line and explained[at]), 0)
    return first > 0 and all(explained[first - 1 :])


def _supports(sample: Sequence[str], decimal: str | None) -> dict[str, int]:
    bare, support = list(map(_outside_quotes, sample)), dict.fromkeys(_CANDIDATES, 0)
    for separator in _CANDIDATES:
        present = any(separator in line.strip(" ") for line in bare[len(bare) // 2 :])
        if present and (records := split_records(sample, separator, strict=False)):
            support[separator] = _support(records) if separator != " " or _spaces_separate(records, sample) else 0
    if (support[","] or support[";"]) and all(
        line.count("\t") == line.count(",\t") + line.count(";\t") for line in bare
    ):
        support["\t"] = 0  # they are only padding
    stated = decimal == "," and '"' not in "".join(sample[-3:])
    if stated or any(support[rival] and _commas_are_decimal(bare, rival) for rival in "\t;| "):
        support[","] = 0
    return support


def choose_separator(lines: Sequence[str], where: TableLabel, decimal: str | None) -> str:
    """Return the character that splits the first lines most consistently, or NO_SEPARATOR if there is one column.

    decimal: the decimal mark, if the config states it.
    """
    sample = list(islice((line for line in lines if line.strip() and not line.startswith("#")), _SAMPLE_LINES))
    support = _supports(sample, decimal)
    best = max(support, key=support.__getitem__)
    if best == "," and not decimal and _is_one_column(sample, where):
        return NO_SEPARATOR
    if support[best]:
        return best
    # No separator fits the rows. Take the header's, so that `build_table` can name the row that disagrees with it.
    stated = [separator for separator in "\t;," if sample and separator in _outside_quotes(sample[0])]
    return stated[0] if stated and sum(stated[0] in line for line in sample) > 1 and not decimal else NO_SEPARATOR
