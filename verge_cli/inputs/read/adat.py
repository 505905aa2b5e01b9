"""SomaLogic's ADAT files of SomaScan data.

The format is described in the README of https://github.com/SomaLogic/SomaLogic-Data. It is tab-separated, and its
table follows the line ^TABLE_BEGIN. Each of the table's first lines gives one field of every reagent, such as SeqId.
Then comes a header for the fields of the samples, and a line for each sample: those fields, a blank, and its values.
"""

from dataclasses import replace

from verge_cli.config.data_spec import Layout
from verge_cli.config.values import DECIMAL_MARKS
from verge_cli.errors import InputError
from verge_cli.inputs.read.body import build_table
from verge_cli.inputs.read.numbers import choose_style
from verge_cli.inputs.read.records import Record, join_cells, split_records
from verge_cli.inputs.read.table import Table, TableLabel
from verge_cli.inputs.read.vocabulary import ABOUT_THE_RUN, CONTROL_ASSAYS


def is_adat(lines: list[str]) -> bool:
    """Return whether these are the lines of an ADAT file, whose ^HEADER may follow a line with a checksum."""
    return any(line.rstrip() == "^HEADER" for line in lines[:2])


def adat_table(lines: list[str], layout: Layout, where: TableLabel) -> Table:
    """Return the samples of an ADAT file, with a column for each of their fields and one for each SeqId.

    The samples' fields, and the reagents whose Type is not Protein, are marked as technical.
    """
    start = next((at + 1 for at, line in enumerate(lines) if line.startswith("^TABLE_BEGIN")), len(lines))
    records = split_records(lines, "\t", start, strict=False)
    above = next((at for at, record in enumerate(records) if record.cells(1)[0]), 0)
    fields = [record.cells() for record in records[:above]]
    gap = next((cells.index("SeqId") for cells in fields if "SeqId" in cells), None)
    if gap is None:
        raise InputError(
            f"{where.label} is a SomaScan ADAT file, but it lacks the table of SeqIds and samples that should follow "
            "^TABLE_BEGIN. Check that it was saved whole."
        )
    reagents = {cells[gap]: cells[gap + 1 :] for cells in fields if len(cells) > gap}
    about, ids = records[above].cells(gap), reagents["SeqId"]
    header = Record(records[above].line, join_cells([*about, "", *ids]))
    mark = DECIMAL_MARKS.get(layout.decimal or "")
    table = build_table(
        [header, *records[above + 1 :]],
        Layout(header_line=header.line, row_names=False),
        where,
        lambda rows: choose_style(rows, "\t", mark),
        tabs=False,
    )
    controls = [name for name, kind in zip(ids, reagents.get("Type", ()), strict=False) if kind not in ("Protein", "")]
    technical = dict.fromkeys(about, ABOUT_THE_RUN) | dict.fromkeys(controls, CONTROL_ASSAYS)
    table = replace(table, technical=technical, has_samples_in_rows=True)
    return table.noting("it is a SomaScan ADAT file. Its reagents are named by their SeqId.")
