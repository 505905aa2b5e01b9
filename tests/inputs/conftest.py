"""A small clean study that each test writes again in some other form."""

import numpy as np
import pandas as pd
import pytest

from verge_cli.config.load import spec_from_mapping
from verge_cli.errors import InputError
from verge_cli.inputs.load import load_dataset, load_raw

SUBJECTS = """\
subject,bmi,age,site
S-01,21.5,31,Zürich
S-02,30.25,45,New York
S-03,19.75,28,Zürich
S-04,1024.5,67,Lyon
S-05,24.125,52,New York
S-06,27,39,Lyon
"""
PROTEINS = """\
subject,IL 6,k__A;g__B #1,café
S-01,0.5,-1.25,1200
S-02,1.75,0.001,35
S-03,-2.5,3,870
S-04,0.125,2.5,15000
S-05,3,-0.75,0
S-06,-1,1e-07,42
"""


class Study:
    """Files in a folder, and the data that a config for them gives."""

    def __init__(self, folder):
        self.folder, self.subjects, self.proteins = folder, SUBJECTS, PROTEINS
        self.write("subjects.csv", SUBJECTS)
        self.write("proteins.csv", PROTEINS)
        self.clean = self.load()

    @staticmethod
    def rows(text):
        return [line.split(",") for line in text.splitlines()]

    @staticmethod
    def text(rows, separator=","):
        return "".join(separator.join(map(str, row)) + "\n" for row in rows)

    def write(self, name, content):
        content = self.text(content) if isinstance(content, list) else content
        (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self.folder / name

    def spec(self, *settings):
        data = {
            "response": {"file": "subjects.csv", "column": "bmi"},
            "predictors": {"file": "proteins.csv"},
            "covariates": {"file": "subjects.csv", "columns": ["age", "site"]},
        }
        return spec_from_mapping({"data": data}, self.folder, settings)

    def load(self, *settings, frames=None, **files):
        for name, content in files.items():
            self.write(f"{name}.csv", content)
        return load_dataset(self.spec(*settings), frames)

    def refusal(self, *settings, **files):
        with pytest.raises(InputError) as caught:
            self.load(*settings, **files)
        return str(caught.value)

    def assert_clean(self, dataset, ids=True, clean=None):
        """Bit for bit."""
        clean = clean or self.clean
        assert dataset.encoding == clean.encoding
        assert not ids or dataset.ids == clean.ids
        for name in ("x", "z", "adjust", "y"):
            ours, theirs = getattr(dataset, name), getattr(clean, name)
            np.testing.assert_array_equal(ours, theirs)
            assert ours.tobytes() == theirs.tobytes()

    @staticmethod
    def notes(dataset, warning=False):
        return "\n".join(note.text for note in dataset.notes if note.warning == warning)

    def warnings(self, dataset):
        return self.notes(dataset, warning=True)

    def with_column(self, text, name, values):
        """The table with one column replaced, or added at the end."""
        rows = self.rows(text)
        at = rows[0].index(name) if name in rows[0] else len(rows[0])
        return self.text([*row[:at], cell, *row[at + 1 :]] for row, cell in zip(rows, [name, *values], strict=True))


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Study(tmp_path)


class Omics:
    """Thirty samples of counts and their subjects, for a test to write as some pipeline would."""

    def __init__(self, folder, seed=0):
        rng = np.random.default_rng(seed)
        self.folder, ids = folder, pd.Index([f"S{n:02}" for n in range(1, 31)], name="id")
        names = ["alpha", "beta", "gamma", "delta", "kappa", "omega"]
        self.counts = pd.DataFrame(rng.integers(1, 900, (30, 6)), ids, names)
        columns = {"bmi": rng.normal(25, 3, 30).round(2), "age": rng.integers(20, 70, 30), "sex": ["F", "M"] * 15}
        self.subjects = pd.DataFrame(columns, ids)
        self.write(self.counts, self.subjects)

    def write(self, predictors=None, subjects=None, **others):
        for name, table in {"x": predictors, "subjects": subjects, **others}.items():
            if table is not None:
                text = (
                    table if isinstance(table, str) else table.to_csv(index=not isinstance(table.index, pd.RangeIndex))
                )
                (self.folder / f"{name}.csv").write_text(text, encoding="utf-8")

    def spec(self, *settings):
        data = {
            "response": {"file": "subjects.csv", "column": "bmi"},
            "predictors": "x.csv",
            "covariates": ["age", "sex"],
        }
        return spec_from_mapping({"data": data}, self.folder, settings)

    def raw(self, predictors=None, *settings, **files):
        self.write(predictors, **files)
        return load_raw(self.spec(*settings))

    def refusal(self, predictors=None, *settings, **files):
        with pytest.raises(InputError) as caught:
            self.raw(predictors, *settings, **files)
        return str(caught.value)

    def assert_right(self, raw, counts=None):
        counts = self.counts if counts is None else counts
        assert raw.predictors == tuple(counts) and raw.ids == tuple(counts.index)
        np.testing.assert_array_equal(raw.x, counts)
        np.testing.assert_array_equal(raw.y, self.subjects["bmi"][counts.index])

    @staticmethod
    def told(raw, warning=None):
        return "\n".join(note.text for note in raw.notes if warning in (None, note.warning))


@pytest.fixture
def omics(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Omics(tmp_path)
