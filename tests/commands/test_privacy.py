"""The report and the export name subjects only with --ids, and folders never."""

import re
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.text import Text

from tests.commands.calls import call
from tests.posterior.plain import make_run
from tests.released.make import KEPT
from verge_cli import Run, export, report
from verge_cli.config.spec import Spec
from verge_cli.errors import Note
from verge_cli.reporting.privacy import for_sharing

CONFIG = """\
data:
  id: id
  response: {file: Qfolder one/Qinner/subjects.csv, column: y}
  predictors: Qfolder one/Qinner/predictors.csv
  covariates: [age]
  adjust: [surname]
  group: person
  missing: drop
model: {graph: none}
mcmc: {seed: 1, chains: 1, warmup: 30, draws: 20}
output: Qresults/run
"""


@pytest.fixture(autouse=True)
def drawn(monkeypatch):
    """Every text in the report's figures, which a search of their pixels would miss. They are not rendered."""
    texts = []

    def figure_bytes(figure, *_):
        for axes in figure.axes:
            axes.get_xticklabels(), axes.get_yticklabels()
        texts.extend(text.get_text() for text in figure.findobj(Text))
        return b""

    monkeypatch.setattr("verge_cli.reporting.html.report.figure_bytes", figure_bytes)
    return texts


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Sample 7 is an outlier, sample 59 is dropped, and the adjustment variable is another name for the subject."""
    top, rng, rows = tmp_path_factory.mktemp("Qtop"), np.random.default_rng(1), np.arange(60)
    (tables := top / "Qfolder one" / "Qinner").mkdir(parents=True)
    x = pd.DataFrame(rng.normal(size=(60, 3)), pd.Index([f"Qsample{i}" for i in rows], name="id"), ["a", "b", "c"])
    y = (2 * x.a + rng.normal(size=60) + 500 * (rows == 7)).mask(rows == 59)
    people = {"person": [f"Qperson{i % 6}" for i in rows], "surname": [f"Qname{i % 6}" for i in rows]}
    x.to_csv(tables / "predictors.csv")
    pd.DataFrame({"y": y, "age": rng.uniform(20, 80, 60), **people}).to_csv(tables / "subjects.csv")
    (top / "config.yaml").write_text(CONFIG)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(top)
        call("fit", "config.yaml")
    return top / "Qresults" / "run"


def secrets(content):
    return set(re.findall(r"Q(?:sample|person|name|top|folder|inner|results)\d*", content))


def page(run, tmp_path, **options):
    report(run, tmp_path / "report.html", **options)
    return unescape((tmp_path / "report.html").read_text(encoding="utf-8"))


def test_the_report_names_nobody_and_says_what_it_leaves_out(run, tmp_path, drawn):
    call("report", run, "--out", tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert secrets(text + " ".join(drawn)) == set() and any("surname" in label for label in drawn)
    assert "far from all the others" in text and "1 outlying sample" in text and "<code>verge check" in text


def test_with_ids_the_report_names_subjects_and_files_but_no_folder(run, tmp_path, drawn):
    call("report", run, "--out", tmp_path / "report.html", "--ids")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert secrets(text + " ".join(drawn)) == {"Qsample7", "Qsample59", *(f"Qname{i}" for i in range(6))}
    assert "of predictors.csv" in text and "1 outlying sample (Qsample7)" in text


@pytest.mark.parametrize(("options", "named"), [((), set()), (("--ids",), {f"Qsample{i}" for i in range(59)})])
def test_the_export_names_samples_only_with_ids(run, tmp_path, options, named):
    call("export", run, "--out", tmp_path / "draws.nc", *options)
    assert secrets((tmp_path / "draws.nc").read_bytes().decode("latin-1")) == named
    with xr.open_datatree(tmp_path / "draws.nc", engine="h5netcdf") as data:
        assert data["observed_data"].observation.values.tolist()[7] == ("Qsample7" if options else 7)
        assert data["observed_data"].y.values[7] > 400


@pytest.mark.parametrize(("name", "ids"), [("format-1/repeated", True), ("format-2/imputed", False)])
def test_runs_of_earlier_formats_are_treated_alike(tmp_path, name, ids):
    run = Run.load(KEPT / name / "run", max_draws=2)
    text = page(run, tmp_path, ids=ids)
    assert not re.search(r"tmpd7vcnqnt|tables/|\bs\d\d\b", text) and ("of subjects.csv" in text) == ids
    export(run, tmp_path / "draws.nc", max_draws=2, ids=ids)
    with xr.open_datatree(tmp_path / "draws.nc", engine="h5netcdf") as data:
        assert ("s01" in data["observed_data"].observation.values.tolist()) == ids


def shared(ids, notes=(), file="/x.csv", **encoding):
    record = make_run().records[0]
    spec = record.spec.model_copy(update={"data": Spec.model_validate({"data": {"predictors": {"file": file}}}).data})
    dataset = replace(record.dataset, notes=notes, encoding=record.dataset.encoding.model_copy(update=encoding))
    return for_sharing(Run([replace(record, spec=spec, dataset=dataset)]), ids).dataset


@pytest.mark.parametrize(
    ("file", "written"),
    [
        ("/home/ann/my study/x.csv", "/home/ann/my study/x.csv"),
        ("/home/ann/my study/x.csv", "../../my study/x.csv"),
        ("/home/ann/my study/x.csv", r"ann\my study\x.csv"),
        (r"/runs/one/C:\Users\Ann Lee\x.csv", r"C:\Users\Ann Lee\x.csv"),
        (r"/runs/one/\\server\share\x.csv", r"\\server\share\x.csv"),
    ],
)
def test_a_note_keeps_only_the_name_of_a_file(file, written):
    notes = (Note(f"{written}: dropped 2 rows of '{written}'.", True),)
    assert shared(True, notes, file).notes == (Note("x.csv: dropped 2 rows of 'x.csv'.", True),)


def test_without_ids_a_reader_still_learns_what_was_dropped_and_accepted():
    texts = (
        "Dropped 2 of 40 samples for missing values:\n  x.csv: 'ann'",
        "Accepted what the check copy found: 'ann' is",
    )
    notes = shared(False, tuple(map(Note, texts)), "/home/ann/study/x.csv").notes
    assert [note.text for note in notes[:2]] == [f"{text.partition(':')[0]}." for text in texts]
    assert not any("ann" in note.text for note in notes)


@pytest.mark.parametrize("text", ["Read old place/study/x.csv.", r"Read D:\other\y.csv.", "Looked in 'ann' too."])
def test_a_note_that_may_name_another_folder_is_only_counted(text):
    kept, count = shared(True, (Note("Kept."), Note(text, True)), "/home/ann/study/x.csv").notes
    assert (
        kept == Note("Kept.")
        and count.warning
        and count.text.startswith("This report leaves out the details of 1 note")
    )


@pytest.mark.parametrize(("name", "hidden"), [("Patient ID", True), ("subject", True), ("batch", False)])
def test_subjects_that_are_adjusted_for_are_not_named(name, hidden):
    depth, batch = make_run().dataset.encoding.adjust
    levels = shared(False, adjust=(depth, batch.model_copy(update={"name": name}))).encoding.adjust[1].levels
    assert len(set(levels)) == 3 and (levels != batch.levels) == hidden
