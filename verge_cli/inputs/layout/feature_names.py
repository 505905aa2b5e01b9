"""The names of the features: those that are repeated, and those that software turned into decimals or dates."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from verge_cli.common.wording import listed, quoted
from verge_cli.inputs.lineages import is_lineage
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.vocabulary import names_samples

# With more repeated names than this, none is compared. Each comparison reads the whole table, and so many repeats are
# different features that need other names.
_MOST_REPEATED = 50
_MONTH = "(jan|feb|m[aä]r|mrz|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]?"
# 2-Sep, Sep-02, 2021-09-02 and 9/2/21, also as R's make.names changes them. Oct-4 and SEPT2 are real names.
_DATE = re.compile(
    rf"X?[0-9]{{1,2}}[-./ ] ?{_MONTH}([-./ ][0-9]{{2,4}})?|{_MONTH}[-./ ][0-9]{{2}}"
    r"|X?((19|20)[0-9]{2}([-./][0-9]{2}){2}|[0-9]{1,2}([-.][0-9]{1,2}[-.](19|20)|/[0-9]{1,2}/(19|20)?)[0-9]{2})"
    r"([ T][0-9:]+)?",
    re.IGNORECASE,
)
# A spreadsheet stores a date as its number of days since 1900. These are the years 2000 to 2039.
_SERIAL_DATES = range(36526, 51136)


def looks_like_a_date(name: str) -> bool:
    """Return whether a name is written as a spreadsheet writes a date, such as 1-Mar or 2021-09-02."""
    return _DATE.fullmatch(name) is not None


def noting_dates(table: Table, known: Collection[str]) -> Table:
    """Return the table with a warning if a few of its features are named by dates, as Excel makes of SEPT2.

    Where most names are dates they are meant so, and a number is a date only if all the numbers among the names could
    be. `known` holds the names that the config or the model uses, which get no warning.
    """
    names = {at: table.names[at] for at in table.used[1:]}
    found = [at for at, name in names.items() if not name.isalnum() and _DATE.fullmatch(name)]
    numbers = [at for at, name in names.items() if name.isdecimal()]
    if all(len(names[at]) == 5 and int(names[at]) in _SERIAL_DATES for at in numbers):
        found = sorted(found + numbers)
    if 2 * len(found) > len(names) or not (found := [at for at in found if names[at] not in known]):
        return table
    return table.noting(
        f"{len(found):,} of the {len(names):,} feature names {'is a date' if len(found) == 1 else 'are dates'}, "
        f"probably gene symbols that a spreadsheet changed: {listed([names[at] for at in found])} "
        f"({table.columns_place(found)}). The values are used under these names. Restore the symbols in the file.",
        warning=True,
    )


def without_decimal_points(table: Table, known: Collection[str]) -> Table:
    """Return the table with a name such as 7157.0, which pandas writes for a whole number, changed to 7157.

    Among fractions, such as m/z values, the names stay as they are written. A spelling that is `known` always wins.
    """
    whole = {name: name[:-2] for name in table.names if name.endswith(".0") and name[:-2].isdecimal()}
    if not whole:
        return table
    if any(name not in whole and re.fullmatch(r"[0-9]+\.[0-9]+", name) for name in table.names):
        whole = {old: new for old, new in whole.items() if new in known}
    whole = {old: new for old, new in whole.items() if old not in known and new not in table.positions}
    return replace(
        table,
        names=tuple(whole.get(name, name) for name in table.names),
        lineages={whole.get(name, name): lineage for name, lineage in table.lineages.items()},
        decoys=frozenset(whole.get(name, name) for name in table.decoys),
        technical={whole.get(name, name): what for name, what in table.technical.items()},
    )


def numbered(names: Sequence[str]) -> list[str]:
    """Return the names with each repeated one numbered in order, as in "1-Mar (1 of 2)".

    The count is part of the name so that a new file with more or fewer of them cannot be matched wrongly.
    """
    counts, seen, result = Counter(names), Counter[str](), list(names)
    for at, name in enumerate(names):
        if name and counts[name] > 1:
            seen[name] += 1
            result[at] = f"{name} ({seen[name]} of {counts[name]})"
    return result


def with_repeats_numbered(table: Table, known: Collection[str], are_summed: bool) -> Table:
    """Return the table with its repeated names `numbered`, except those that are `known` or head a column of IDs.

    are_summed: whether features that are named by one lineage will be summed, and so need no names of their own.
    """
    repeated = [name for name, same in table.positions.items() if len(same) > 1 and name not in known]
    repeated = [name for name in repeated if not names_samples(name) and not (are_summed and is_lineage(name))]
    if not repeated:
        return table
    changed, first = set(repeated), table.positions[repeated[0]]
    names = tuple(new if old in changed else old for old, new in zip(table.names, numbered(table.names), strict=True))
    return replace(table, names=names).noting(
        f"the features that share a name ({listed(repeated, 4)}) were numbered in the order of the file, as in "
        f"{quoted(names[first[0]])} for {table.column_place(first[0])}. New files must have them in the same order."
    )


def without_repeated_columns(table: Table) -> Table:
    """Return the table without the columns that have the same name and cells as an earlier one, with a warning.

    Columns that are named by a lineage stay, since different features may share one.
    """
    repeated = [same for name, same in table.positions.items() if len(same) > 1 and not is_lineage(name)]
    if sum(map(len, repeated)) > 2 * _MOST_REPEATED:
        return table
    copies = {at for first, *rest in repeated for at in rest if table.column(at) == table.column(first)}
    if not copies:
        return table
    text = f"{listed(list(dict.fromkeys(table.names[at] for at in sorted(copies))))} is repeated with the same values"
    return replace(
        table,
        names=tuple("" if at in copies else name for at, name in enumerate(table.names)),
        used=tuple(at for at in table.used if at not in copies),
    ).noting(f"{text}, and was read once.", warning=True)
