import re
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from verge_cli.config.data_spec import ROLES, Layout, Source
from verge_cli.config.explain import all_keys
from verge_cli.config.load import load_spec, spec_from_mapping
from verge_cli.config.spec import Gamma, InverseGamma, Spec
from verge_cli.config.write import dump_spec
from verge_cli.errors import InputError

DOC = Path(__file__).parents[2] / "docs/config.md"
BASE = "data:\n  response: {file: s.csv, column: y}\n  predictors: x.csv\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("s.csv", "x.csv", "net.csv"):
        (tmp_path / name).touch()

    def load(text, *overrides):
        Path("c.yaml").write_bytes(text.encode() if isinstance(text, str) else text)
        return load_spec("c.yaml", overrides)

    return load


@pytest.fixture
def refusal(load):
    def refusal(text, *overrides):
        with pytest.raises(InputError) as caught:
            load(text, *overrides)
        return str(caught.value)

    return refusal


def test_paths_are_relative_to_the_config_and_in_set_to_the_working_directory(load, tmp_path):
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep/my.study.yaml").write_text(BASE + "model: {graph: ../net.csv}")
    spec = load_spec("deep/my.study.yaml", ["data.response.file=other.csv"])
    assert spec.data.predictors.file == tmp_path / "deep/x.csv" and spec.model.graph == tmp_path / "net.csv"
    assert spec.data.response.file == tmp_path / "other.csv" and spec.output == tmp_path / "deep/runs/my.study"


def test_numbers_are_numbers_and_names_are_names(load):
    text = "  covariates: [no, on, 007, 1661, 1.10, 1e3, null, true, 2024-01-01]\n  group: 010\n"
    spec = load(BASE + text + "priors: {nu0: 1e-3}\nmcmc: {draws: 1e4, seed: 010}\ncluster: {time: 1:30:00}\n")
    assert spec.data.covariates.columns == ("no", "on", "007", "1661", "1.10", "1e3", "null", "true", "2024-01-01")
    assert (spec.data.subject, spec.priors.nu0, spec.mcmc.draws, spec.mcmc.seed) == ("010", 0.001, 10_000, 10)
    assert spec.cluster.time == "1:30:00"
    assert spec_from_mapping({"model": {"modifiers": {1661: [7]}}}, Path()).model.modifiers == {"1661": ("7",)}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_line_ends(load, encoding):
    assert load((BASE + "  group: âge\n").replace("\n", "\r\n").encode(encoding)).data.subject == "âge"


def test_blank_sections_anchors_and_letter_case(load):
    assert load(BASE + "priors:\nmcmc:\n  # seed: 1\n") == load(BASE)
    text = "data:\n  response: &s {file: s.csv}\n  predictors: {<<: *s, transform: CLR}\nmodel: {graph: None}"
    spec = load(text, "data.response.file=x.csv")
    assert (spec.data.predictors.file.name, spec.data.predictors.transform, spec.model.graph) == (
        "s.csv",
        "clr",
        "none",
    )


def test_overrides(load):
    spec = load(BASE, "data.predictors.transform=log", "data.covariates=[a, b]", "data.id=#SampleID", "priors.b=auto")
    assert spec.data.predictors.file.name == "x.csv" and spec.data.predictors.transform == "log"
    assert (spec.data.covariates.columns, spec.data.id, spec.priors.b) == (("a", "b"), "#SampleID", "auto")
    assert load(BASE + "mcmc: {seed: 3}", "mcmc.seed=null").mcmc.seed is None


def test_all_mistakes_come_together_with_their_lines(refusal):
    text = (
        BASE.replace("x.csv", "xx.csv") + "model:\n  kernal: matern32\n  seed: 1\npriors:\n  nu0: -1\n  a: 1\n  a: 2\n"
    )
    lines = refusal(text, "mcmc.chains=none").splitlines()
    assert lines == [
        "c.yaml has 6 mistakes:",
        "  --set: mcmc.chains: must be a whole number, not 'none'.",
        "  line 3: data.predictors.file: xx.csv does not exist. Did you mean 'x.csv'?",
        "  line 5: model.kernal: unknown key. Did you mean 'kernel'?",
        "  line 6: model.seed: unknown key here. Did you mean mcmc.seed? Check the indentation.",
        "  line 8: priors.nu0: must be above 0, not '-1'.",
        "  line 10: priors.a: already given on line 9. Keep one of them.",
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("priors: {covariate_probability: 1.5}", "must be at most 1"),
        ("priors: {edge_probability: 1}", "must be below 1"),
        ("priors: {b: -1}", "must be at least 0, or auto"),
        ("priors: {a: nan}", "must be a finite number"),
        ("priors: {a: .inf}", "must be a number"),
        ("priors:\n  nu0: 0,05", "Write numbers with a decimal point"),
        ("priors: {nu0: 0,05}", "with a decimal point, not a comma"),
        ("priors: {noise_variance: {shape: 1}}", "noise_variance.scale: is missing"),
        ("mcmc: {draws: 2.000}", "ambiguous"),
        ("mcmc: {seed:1}", "Put a space after the colon"),
        ("mcmc.seed: 1", "each part of a dotted key on its own line"),
        ("model: {family: binery}", "Did you mean binary?"),
        ("model: {graph: }", "is blank"),
        ("model: {modifiers: {a: }}", "must be a list of names"),
        ("model: {always_include: [a, a]}", "lists 'a' more than once"),
        ("model: paper", "must be a section"),
        ("output: ''", "is not a path"),
        ("  covariates: {date_format: dd/mm/yyyy}", "is not a date format"),
        ("  covariates: {encoding: ansi-x}", "is not a known encoding"),
        ("model:\n\tpreset: paper", "line 5: not valid YAML: found character"),
        ("model: {preset: paper\nmcmc: 1", "from line 4"),
        ('output: "C:\\data"', "Separate folders with /"),
        ("output: !!python/object/apply:os.getcwd []", "is not allowed"),
        ("output: *nowhere", "refers to no earlier anchor"),
        ("output: &a [*a]", "an alias that refers to itself"),
        ("---\nmcmc: {}", "a second YAML document"),
        ("output: \x01", "a control character"),
    ],
)
def test_a_mistake(refusal, text, expected):
    assert expected in refusal(BASE + text)


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        (["data.response.positive=a"], "Set model.family: binary"),
        (["data.response.event=dead"], "Set model.family: survival"),
        (["model.family=survival"], "needs data.response.event"),
        (["model.family=survival", "data.response.event=y"], "'y' is already data.response.column"),
        (["data.covariates=[y]"], "'y' is already data.response.column"),
        (["data.group=who", "data.adjust=[who]"], "'who' is already data.group"),
        (["data.id=who", "data.predictors.columns=[who]"], "'who' is already data.id"),
        (["data.predictors.pseudocount=1"], "no use without a logarithm"),
        (["data.predictors.exclude=a", "model.always_include=a"], "also in model.always_include"),
        (["data.covariates={categorical: a, numeric: a}"], "also categorical"),
        (["model.graph=none", "model.known_edges=net.csv"], "Set model.graph: learn"),
        (["model.graph=none", "priors.b=0.5"], "must be 0 under model.graph: none"),
        (["priors.nu0=2", "priors.nu1=1"], "must be below priors.nu1"),
        (["priors.known_edge_probability=0.5"], "there is no model.known_edges"),
        (["priors.group_variance={shape: 1, scale: 1}"], "there is no data.group"),
        (["model.family=binary", "priors.noise_variance={shape: 1, scale: 1}"], "no noise variance to learn"),
        (["model.modifiers={a: [age]}", "priors.pair_probabilities={a: {sex: 0.5}}"], "rules this pair out"),
        (["mcmc.draws"], "is not KEY=VALUE"),
        (["data.covariates=[a"], "--set 'data.covariates=[a': not valid YAML"),
    ],
)
def test_contradictions_and_bad_overrides(refusal, overrides, expected):
    assert expected in refusal(BASE, *overrides)


def test_what_is_required(refusal):
    assert "data.response: is required" in refusal("data: {predictors: x.csv}")
    assert "data.response.file: is required" in refusal(BASE.replace("file: s.csv, ", ""))
    assert "is required" not in refusal(BASE.replace("response", "responce"))
    for text in ("", "id,y\n1,2\n", "[a]"):
        assert "is not a config" in refusal(text)
    with pytest.raises(InputError, match="d.yaml does not exist. Did you mean 'c.yaml'"):
        load_spec("d.yaml")


def test_limits(refusal):
    assert "over 5 MB" in refusal(BASE + "#" * 5_000_000)
    assert "nested more than 20 deep" in refusal(BASE + "output: " + "[" * 30 + "]" * 30)
    assert "nest" in refusal(BASE + "output: " + "[" * 100_000)
    levels = "".join(f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12))
    assert "more than 500,000 values" in refusal("a0: &a0 x\n" + levels)


def test_a_written_config_moves_with_its_project(load, tmp_path):
    (tmp_path / "old/runs").mkdir(parents=True)
    mapping = {"data": {"response": "s.csv", "predictors": "x.csv"}, "model": {"graph": "runs/none"}, "output": "runs"}
    (tmp_path / "old/runs/c.yaml").write_text(dump_spec(spec_from_mapping(mapping, Path("old")), Path("old/runs")))
    shutil.move(tmp_path / "old", tmp_path / "new")
    assert load_spec("new/runs/c.yaml") == spec_from_mapping(mapping, Path("new"))


def test_priors_that_a_preset_filled_in_to_no_use_are_not_written(load):
    spec = load(BASE + "model: {family: binary}")
    filled = {"noise_variance": InverseGamma(shape=1, scale=1), "known_edge_probability": 0.5}
    assert load(dump_spec(spec.model_copy(update={"priors": spec.priors.model_copy(update=filled)}), Path())) == spec


names = st.one_of(
    st.sampled_from(["no", "007", "1e3", "null", "~", "<<", "1.10"]), st.text("ab1 é:#,[]{}'\"*&%-\\", min_size=1)
)


@settings(derandomize=True, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck))
@given(st.lists(names, min_size=1, max_size=4, unique=True), st.floats(1e-300, 1e300))
def test_any_spec_survives_writing_and_storing(load, columns, number):
    data = {"response": "s.csv", "predictors": {"file": "x.csv", "columns": columns}}
    model, priors = {"modifiers": dict.fromkeys(columns, columns), "graph": "net.csv"}, {"graph_lambda": number}
    spec = spec_from_mapping({"data": data, "model": model, "priors": priors, "output": "out"}, Path())
    assert load(dump_spec(spec, Path())) == spec == Spec.model_validate_json(spec.model_dump_json())


def test_the_docs_have_every_key_and_no_other():
    documented = set(re.findall(r"^\| `([\w.]+)`", DOC.read_text(), re.MULTILINE))
    expected = set()
    for key in all_keys():
        *outer, name = key.split(".")
        if len(outer) == 2 and outer[0] == "priors":
            assert name in {*Gamma.model_fields, *InverseGamma.model_fields}
        elif len(outer) == 2 and name in (Source if outer[1] in ROLES else Layout).model_fields:
            expected.add(name)
        elif outer or key == "output":
            expected.add(key.replace("data.adjust.", "data.covariates."))
    assert documented == expected
