"""Reading each feature's lineage from a separate taxonomy file, or from a table's columns."""

from pathlib import Path

from verge_cli.common.wording import listed, quoted
from verge_cli.config.data_spec import Layout
from verge_cli.errors import InputError
from verge_cli.inputs.lineages import holds_a_rank, is_lineage, lineages_from_ranks
from verge_cli.inputs.read.formats import read_table
from verge_cli.inputs.read.numbers import is_number
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.vocabulary import names_a_lineage


def lineages_in(table: Table, columns: list[int]) -> list[str] | None:
    """Return each row's lineage if one of these columns holds lineages or several hold a rank each, or else None."""
    named = [column for column in columns if names_a_lineage(table.names[column])]
    ranks = {table.names[column]: table.column(column) for column in columns if holds_a_rank(table.names[column])}
    if (len(ranks) > 1 or not named) and (from_ranks := lineages_from_ranks(ranks)):
        return from_ranks
    named = named or [column for column in columns[:20] if any(map(is_lineage, table.column(column)[:20]))]
    return table.column(named[0]) if named else None


def _id_column(table: Table) -> int:
    """Return the position of the column of feature IDs.

    It is the first, unless that holds a rank or only numbers the rows, and another has a different word in each row.
    """
    first, cells = table.used[0], table.column(table.used[0])
    counts = first == table.row_names and cells[0] in ("0", "1") and cells[-1] == str(int(cells[0]) + len(cells) - 1)
    if not (counts or holds_a_rank(table.names[first])):
        return first
    others = (at for at in table.used[1:] if not holds_a_rank(table.names[at]) and not names_a_lineage(table.names[at]))
    distinct = (at for at in others if len(set(table.column(at))) == len(table))
    return next((at for at in distinct if not (is_number(top := table.column(at)[0]) or is_lineage(top))), first)


def find_taxonomy(stored: Path, table: object) -> Path | None:
    """Return the taxonomy file of a stored run: at its stored path, or else under its name beside a new table's file.

    A run stores paths relative to itself, and just the name of a file on another disk, so the path often leads nowhere.
    """
    places = [stored, *([Path(table).with_name(stored.name)] if isinstance(table, str | Path) else [])]
    return next((path for path in places if path.is_file()), None)


def read_taxonomy(path: Path) -> dict[str, str]:
    """Return each feature's lineage, by the feature's ID.

    The file may be QIIME 2's artifact or its TSV, mothur's or DADA2's table, or a BIOM table that has a taxonomy.
    """
    role = "predictors.taxonomy"
    try:
        table = read_table(path, Layout(), role)
    except InputError as first:
        # The semicolons of the lineages can outnumber the tabs, and a reference taxonomy has no header.
        try:
            table = read_table(path, Layout(separator="tab", header_line=0), role)
        except InputError:
            raise first from None
        if len(table.used) < 2:
            raise first from None
    if table.lineages:
        return dict(table.lineages)
    if any(map(is_lineage, table.names[1:])):
        table = read_table(path, Layout(header_line=0), role)
    if not len(table):
        raise InputError(f"{table.label} has a header but no rows. Check that it was saved whole.")
    ids = _id_column(table)
    if (lineages := lineages_in(table, [column for column in table.used if column != ids])) is None:
        raise InputError(
            f"{table.label} is not a taxonomy: its columns are {listed(table.names, 5)}. It needs the features' IDs "
            "first, then a column Taxon of lineages, or a column for each rank, such as Family and Genus."
        )
    taxonomy: dict[str, str] = {}
    for row, (feature, lineage) in enumerate(zip(table.column(ids), lineages, strict=True)):
        if taxonomy.setdefault(feature, lineage) != lineage:
            raise InputError(f"{table.place(row, ids)}: {quoted(feature)} has a second lineage. Keep one of the two.")
    return taxonomy
