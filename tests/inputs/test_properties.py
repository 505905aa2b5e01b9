"""Random tables through random dialects, and random damage."""

import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from verge_cli.config.data_spec import Layout
from verge_cli.errors import InputError
from verge_cli.inputs.read.formats import read_table
from verge_cli.inputs.read.numbers import NumberStyle
from verge_cli.inputs.read.records import join_cells

quick = settings(derandomize=True, deadline=None, max_examples=200, suppress_health_check=list(HealthCheck))
words = st.from_regex(r"[bcdkéüW][a-z0-9ßé ,;#'\"|_.-]{0,8}[xyz]", fullmatch=True)
numbers = st.one_of(st.floats(-1e90, 1e90), st.integers(-(10**6), 10**6).map(float), st.floats(-9, 9, width=16))
dialects = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t| "),
        "mark": st.sampled_from(".,"),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "corner": st.sampled_from([["id"], [""], []]),
        "title": st.sampled_from(["", "Results, second wave\n\n", "# exported\n"]),
        "stray": st.booleans(),
        "packed": st.booleans(),
    }
)


@st.composite
def tables(draw):
    rows, columns = draw(st.integers(3, 6)), draw(st.integers(1, 4))
    labels = draw(st.lists(words, min_size=rows + columns, max_size=rows + columns, unique=True))
    values = np.array(draw(st.lists(numbers, min_size=rows * columns, max_size=rows * columns))).reshape(rows, columns)
    values[-1, -1] = 0.25  # something must show which the decimal mark is
    return labels[:rows], labels[rows:], values + 0.0


def written(ids, names, values, separator, mark, quoting, encoding, line_end, corner, title, stray, packed):
    out = io.StringIO()
    writer = csv.writer(
        out, delimiter=separator, quoting=csv.QUOTE_ALL if separator == " " else quoting, lineterminator="\n"
    )
    writer.writerow([*corner, *names])
    for name, row in zip(ids, values.tolist(), strict=True):
        writer.writerow([name, *(repr(value).replace(".", mark) for value in row), *[""] * stray])
    data = (title + out.getvalue()).replace("\n", line_end).encode(encoding)
    return gzip.compress(data) if packed else data


@quick
@given(tables(), dialects)
def test_a_table_survives_any_dialect(tmp_path, table, dialect):
    ids, names, values = table
    (tmp_path / "t").write_bytes(written(ids, names, values, **dialect))
    read = read_table(tmp_path / "t", Layout(), "predictors")
    assert list(read.names[1:]) == names and read.column(0) == ids
    assert read.numbers(range(1, len(names) + 1)).tobytes() == values.tobytes()


@quick
@given(st.lists(st.one_of(numbers.map(repr), st.text("0123456789+-.eE _", max_size=20)), min_size=1, max_size=70))
def test_the_fast_routes_agree_with_float(cells):
    style = NumberStyle()
    one_by_one = [style.parse(cell.strip()) for cell in cells]
    np.testing.assert_array_equal(style.parse_cells(",".join(cells)), one_by_one)
    for cell, value in zip(cells, one_by_one, strict=True):
        assert np.isnan(value) or value == float(cell.replace(" ", ""))


@quick
@given(
    st.lists(
        st.one_of(st.sampled_from(["1.234", "1,234", "inf", "nan", "NA"]), st.text("0123456789.,- e", max_size=8)),
        min_size=1,
        max_size=6,
    ),
    st.builds(NumberStyle, st.sampled_from(".,"), st.booleans()) | st.just(NumberStyle(doubtful=True)),
)
def test_a_row_is_read_as_its_cells_are_in_any_style(cells, style):
    expected = [style.parse(cell.strip()) for cell in cells]
    np.testing.assert_array_equal(style.parse_cells(join_cells(cells)), expected)


@quick
@given(st.lists(st.from_regex(r"[0-9]{1,18}", fullmatch=True), min_size=1, max_size=8))
def test_counts_are_exact(cells):
    assert NumberStyle().parse_cells(",".join(cells)).tolist() == list(map(float, cells))


@pytest.mark.parametrize("file", ["subjects", "proteins"])
def test_damage_gives_data_or_a_message_and_never_a_traceback(study, file):
    rng, refused = np.random.default_rng(0), 0
    pieces = [",", ";", "\t", '"', "\n", "\r", "#", " ", "", "NA", "-", ".", "e", "\n\n", "subject", "\x00", "²", "1"]
    for _ in range(300):
        text = getattr(study, file)
        for _ in range(rng.integers(1, 4)):
            start = rng.integers(len(text) + 1)
            text = text[:start] + pieces[rng.integers(len(pieces))] + text[start + rng.choice([0, 1, 5, 60]) :]
        try:
            assert np.isfinite(study.load("data.missing=drop", **{file: text}).x).all()
        except InputError:
            refused += 1
    assert 0 < refused < 300
