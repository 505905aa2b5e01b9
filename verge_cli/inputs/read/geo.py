"""The lines that GEO puts around a table, which start with ! or ^."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from verge_cli.inputs.read.records import clean

_REMARK = re.compile(r'"?(![A-Za-z]+_\w+|\^[A-Z]+ = )')


class GeoLines(NamedTuple):
    """A file's lines, separated from the remarks that GEO puts around a table.

    lines: the file's lines, with GEO's remarks made blank so that the others keep their numbers.
    skipped: how many remarks there were.
    facts: the samples' characteristics, by name and then by accession.
    """

    lines: list[str]
    skipped: int
    facts: dict[str, dict[str, str]]


def _statements(remarks: Sequence[str]) -> Iterator[tuple[str, str, str, str]]:
    """Yield the name, channel, accession and value of each title and characteristic in GEO's remarks.

    Each cell says "name: value". One line need not hold the same characteristic for every sample.
    """
    rows = [[cell.strip('"') for cell in line.split("\t")] for line in remarks if line.startswith("!Sample_")]
    accessions = next((row[1:] for row in rows if row[0] == "!Sample_geo_accession"), [])
    for row in rows:
        for accession, cell in zip(accessions, row[1:], strict=False):
            name, colon, value = cell.partition(":")
            if row[0] == "!Sample_title":
                yield "title", "sample", clean(accession), clean(cell)
            elif colon and row[0].startswith("!Sample_characteristics"):
                yield clean(name), row[0].rpartition("_")[2], clean(accession), clean(value)


def _characteristics(remarks: Sequence[str]) -> dict[str, dict[str, str]]:
    """Return the samples' titles and characteristics, by name and then by accession.

    If a sample has different values under one name, they are kept apart by their channels, as age:ch1 and age:ch2. A
    second age in channel 1 is age:ch1.2.
    """
    statements = list(_statements(remarks))
    values = Counter((name, sample) for name, sample, _ in {(n, s, value) for n, _, s, value in statements if value})
    clashing = {name for (name, _), count in values.items() if count > 1}
    facts: dict[str, dict[str, str]] = {}
    seen: Counter[tuple[str, str, str]] = Counter()
    for name, channel, sample, value in statements:
        seen[name, channel, sample] += 1
        repeat = f".{seen[name, channel, sample]}" if seen[name, channel, sample] > 1 else ""
        fact = facts.setdefault(f"{name}:{channel}{repeat}" if name in clashing else name, {})
        fact[sample] = value or fact.get(sample, "")
    return facts


def without_geo_lines(lines: list[str]) -> GeoLines:
    """Return the lines with GEO's remarks made blank, and the samples' characteristics that those held.

    A file is taken to be GEO's only if it starts or ends with such a remark. The lines of any other are unchanged.
    """
    ends = [next((line for line in order if line.strip()), "") for order in (lines, reversed(lines))]
    if not any(map(_REMARK.match, ends)):
        return GeoLines(lines, 0, {})
    remarks = [line for line in lines if _REMARK.match(line)]
    return GeoLines(["" if _REMARK.match(line) else line for line in lines], len(remarks), _characteristics(remarks))
