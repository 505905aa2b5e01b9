"""The lines that GEO puts around a table, which start with ! or ^."""

import re
from collections.abc import Sequence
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


def _characteristics(remarks: Sequence[str]) -> dict[str, dict[str, str]]:
    """Return the samples' titles and characteristics in GEO's remarks, by name and then by accession.

    Each cell says "name: value". One line need not hold the same characteristic for every sample.
    """
    rows = [[cell.strip('"') for cell in line.split("\t")] for line in remarks if line.startswith("!Sample_")]
    accessions = next((row[1:] for row in rows if row[0] == "!Sample_geo_accession"), [])
    facts: dict[str, dict[str, str]] = {}
    for row in rows:
        for accession, cell in zip(accessions, row[1:], strict=False):
            name, colon, value = cell.partition(":")
            if row[0] == "!Sample_title":
                facts.setdefault("title", {})[clean(accession)] = clean(cell)
            elif colon and row[0].startswith("!Sample_characteristics"):
                facts.setdefault(clean(name), {})[clean(accession)] = clean(value)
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
