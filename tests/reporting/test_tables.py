import csv
import errno
import io
import json
import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from verge_cli.errors import InputError, VergeError
from verge_cli.reporting.destination import check_destination, output_file
from verge_cli.reporting.text.tables import format_table, number, write_table

FRAME = pd.DataFrame({"name": ["=1+1", 'é, "b"'], "ppi": [-0.25, np.nan], "selected": [True, False], "n": [1, 20]})


def test_each_format():
    assert format_table(FRAME, "csv") == 'name,ppi,selected,n\n\'=1+1,-0.25,TRUE,1\n"é, ""b""",,FALSE,20\n'
    assert json.loads(format_table(FRAME, "json")) == [
        {"name": "=1+1", "ppi": -0.25, "selected": True, "n": 1},
        {"name": 'é, "b"', "ppi": None, "selected": False, "n": 20},
    ]
    assert format_table(FRAME, "table").splitlines() == [
        "name       ppi  selected   n",
        "'=1+1   -0.250  yes        1",
        'é, "b"          no        20',
    ]


def test_an_empty_table_keeps_its_header():
    assert format_table(FRAME[:0], "csv") == "name,ppi,selected,n\n"
    assert json.loads(format_table(FRAME[:0], "json")) == []


def test_json_has_no_infinity():
    assert json.loads(format_table(pd.DataFrame({"rhat": [np.inf]}), "json")) == [{"rhat": None}]


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text('=+-@;,\t\r\n" a(', min_size=1, max_size=6))
def test_no_name_becomes_a_formula_whatever_the_separator(name):
    text = format_table(pd.DataFrame({name: [name], "y": [1]}), "csv")
    rows = list(csv.reader(io.StringIO(text, newline="")))
    assert [row[0].replace("'", "") for row in rows] == [name, name]
    for separator in ",;\t":
        for row in csv.reader(io.StringIO(text, newline=""), delimiter=separator):
            assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in row)


@pytest.mark.parametrize("name", ["k__Bacteria;p__Firmicutes", "IL-6", "-1", "007"])
def test_ordinary_names_are_unchanged(name):
    assert format_table(pd.DataFrame({"name": [name]}), "csv") == f"name\n{name}\n"


@pytest.mark.parametrize(
    ("value", "text"), [(0.5, "0.500"), (99.96, "100"), (-12345.6, "-12346"), (1.234e-7, "1.23e-07"), (0, "0")]
)
def test_numbers(value, text):
    assert number(value) == text


def test_the_format_follows_the_files_name_and_a_link_is_followed(tmp_path):
    (tmp_path / "link.json").symlink_to(tmp_path / "real")
    write_table(FRAME, None, tmp_path / "link.json")
    assert (tmp_path / "real").read_text(encoding="utf-8") == format_table(FRAME, "json")


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), encoding="utf-8") as reader:
        write_table(FRAME, None, pipe)
        assert reader.read() == format_table(FRAME, "csv")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "table.csv").write_text("old")
    with pytest.raises(VergeError, match="No space left") as caught, output_file(path) as draft:
        draft.write_text("half")
        raise OSError(errno.ENOSPC, "full")
    assert caught.value.exit_code == 1 and path.read_text() == "old" and list(tmp_path.iterdir()) == [path]
    with pytest.raises(InputError, match="cannot be written"):
        write_table(FRAME, None, path / "below.csv")


def test_text_is_not_written_under_a_workbooks_name(tmp_path):
    with pytest.raises(InputError, match="Name a .csv file"):
        check_destination(tmp_path / "table.XLSX", force=True)
