"""What a binary format or a data frame holds is read as the same table in a CSV would be, or is refused."""

import json
import re
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
import yaml

from verge_cli.config.data_spec import Layout
from verge_cli.config.load import spec_from_mapping
from verge_cli.errors import InputError
from verge_cli.inputs.load import load_dataset, load_raw
from verge_cli.inputs.load_new import load_new
from verge_cli.inputs.read.formats import read_table
from verge_cli.inputs.read.short_floats import untruncated, widened, widened_if_once_short

SITUATIONS, R = (Path(__file__).parents[1] / "data" / name for name in ("situations", "r_objects"))
DROP = "data.missing=drop"
RNG = np.random.default_rng(0)
IDS = [f"S{n:02}" for n in range(12)]
GENES = pd.DataFrame(RNG.integers(1, 50, (12, 3)).astype(float), IDS, ["CRP", "IL6", "TNF"])
Y, CRP = RNG.normal(size=12).round(3), RNG.uniform(100, 200, 12).round(1)


def case(name, config="config", *settings):
    document = yaml.safe_load((SITUATIONS / name / f"{config}.yaml").read_text())
    return load_raw(spec_from_mapping(document, SITUATIONS / name, settings))


def spec(file, *settings):
    data = {"response": {"file": str(file), "column": "y"}, "predictors": {"file": str(file)}}
    return spec_from_mapping({"data": data}, Path.cwd(), settings)


def load(source, *settings):
    if isinstance(source, pd.DataFrame):
        return load_raw(spec("absent.csv", *settings), {"predictors": source, "response": source})
    return load_raw(spec(source, *settings))


def refusal(read, *arguments):
    with pytest.raises(InputError) as caught:
        read(*arguments)
    return str(caught.value)


def warnings(raw):
    return "\n".join(note.text for note in raw.notes if note.warning)


def contents(raw):
    variables = [(one.name, one.kind, one.levels, one.values.tolist()) for one in raw.covariates]
    return raw.ids, raw.predictors, raw.x.tolist(), raw.y.tolist(), raw.positive, variables


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def h5ad(genes, facts):
    with h5py.File("d.h5ad", "w") as file:
        file["X"] = genes.to_numpy()
        for part, index, columns in (("obs", genes.index, facts), ("var", genes.columns, {})):
            group = file.create_group(part)
            group.attrs.update({"_index": "_index", "column-order": np.array(list(columns), h5py.string_dtype())})
            group["_index"] = list(index)
            for name, values in columns.items():
                if isinstance(values, pd.Categorical):
                    group[f"{name}/categories"], group[f"{name}/codes"] = list(values.categories), values.codes
                else:
                    group[name] = values
    return "d.h5ad"


def geo(genes, facts, more=()):
    lines = [["!Sample_title", *(f"the {one}" for one in genes.index)], ["!Sample_geo_accession", *genes.index]]
    for channel, name, values in [*((1, *fact) for fact in facts.items()), *more]:
        lines.append([f"!Sample_characteristics_ch{channel}", *(f"{name}: {value}" for value in values)])
    table = genes.T.to_csv(sep="\t", index_label="ID_REF")
    Path("d.txt").write_text("".join("\t".join(line) + "\n" for line in lines) + table)
    return "d.txt"


def biom(genes, facts):
    samples = [{"id": one, "metadata": own} for one, own in pd.DataFrame(facts, genes.index).to_dict("index").items()]
    document = {"rows": [{"id": name} for name in genes], "columns": samples, "matrix_type": "dense"}
    Path("d.biom").write_text(json.dumps(document | {"data": genes.T.to_numpy().tolist()}))
    return "d.biom"


def lengthened(genes, facts):
    return (
        genes.assign(**{f"_{name}": own for name, own in facts.items()})
        .reset_index(names="sample")
        .melt(["sample", *(f"_{name}" for name in facts)], var_name="gene")
        .rename(columns=lambda name: name.lstrip("_"))
    )


def long(genes, facts):
    lengthened(genes, facts).to_csv("d.csv", index=False)
    return "d.csv"


def saved(form, **columns):
    """Return a file, or a frame, with the genes, the response and these columns."""
    if form == "h5ad":
        return h5ad(GENES, {"y": Y, **columns})
    frame, file = GENES.assign(y=Y, **columns).reset_index(names="id"), f"d.{form}"
    if form == "frame":
        return frame
    if form == "sav":
        factors = {name: own for name, own in columns.items() if isinstance(own, pd.Categorical)}
        labels = {name: dict(enumerate(own.categories)) for name, own in factors.items()}
        coded = frame.assign(**{name: own.codes for name, own in factors.items()})
        pyreadstat.write_sav(coded, file, variable_value_labels=labels)
    elif form == "xpt":
        pyreadstat.write_xport(frame, file)
    elif form == "dta":
        frame.to_stata(file, write_index=False)
    elif form == "rds":
        rdata.write_rds(file, frame.astype({"id": object}))
    else:
        getattr(frame, f"to_{form}")(file)
    return file


each_with_metadata = pytest.mark.parametrize("write", [h5ad, geo, biom, long])


def test_a_repeated_name_in_an_r_frame_is_refused_as_in_the_csv():
    told = refusal(case, "r_dup_names").replace("d.rds", "d.csv")
    assert told == refusal(case, "r_dup_names", "c2") and "data.predictors.exclude" in told
    ours, theirs = (case("r_dup_names", config, "data.predictors.exclude=a") for config in ("config", "c2"))
    assert contents(ours) == contents(theirs) and ours.predictors == ("b", "c")


def test_repeated_names_in_an_r_matrix_a_list_of_tables_and_an_index():
    assert "more than one column named 'a' (columns 2 and 4)" in refusal(load, R / "repeated.rds")
    assert "several tables named 'one'" in refusal(load, R / "namesakes.rds", "data.predictors.sheet=one")
    assert "more than one column named 'y'" in refusal(load, GENES.assign(y=Y).set_axis(pd.Index(CRP, name="y")))
    assert load(saved("frame").set_index("id", drop=False)).ids == tuple(IDS)


def test_geo_channels_are_kept_apart():
    assert "one of 'age:ch1', 'age:ch2'" in refusal(case, "geo_two_channels")
    for channel, start in (("ch1", [60, 61, 62]), ("ch2", [20, 21, 22])):
        settings = f"data.response.column=age:{channel}", "data.accept=[repeats]"  # The ages recur in a cycle.
        assert case("geo_two_channels", "config", *settings).y[:3].tolist() == start


@pytest.mark.parametrize(("name", "choices"), [("y", "'y:ch1', 'y:ch1.2'"), ("title", "'title:sample', 'title:ch1'")])
def test_a_geo_characteristic_whose_name_is_taken(name, choices):
    file = geo(GENES, {"y": Y}, [(1, name, CRP), (1, "same", Y), (2, "same", Y)])
    assert choices in refusal(load, file, f"data.response.column={name}")
    assert np.array_equal(load(file, f"data.response.column={choices.split(chr(39))[-2]}").y, CRP)
    assert np.array_equal(load(file, "data.response.column=same").y, Y)


def test_the_response_is_the_column_of_obs_and_not_the_gene():
    raw = case("h5ad_obs_gene_clash")
    with h5py.File(SITUATIONS / "h5ad_obs_gene_clash/d.h5ad") as file:
        assert np.array_equal(raw.y, file["obs/CRP"]) and np.array_equal(raw.x, file["X"])
    assert "is called 'CRP (feature)'" in warnings(raw)


@each_with_metadata
def test_a_variable_and_a_feature_of_one_name_are_both_kept(write):
    file = write(GENES, {"y": Y, "CRP": CRP})
    raw = load(file, "data.covariates=[CRP]")
    assert np.array_equal(raw.covariates[0].values, CRP) and np.array_equal(raw.x, GENES)
    assert np.array_equal(load(file, "data.response.column=CRP (feature)").y, GENES["CRP"])
    assert "write 'CRP (feature)'" in refusal(load, file, "data.covariates=[CRP]", "data.predictors.exclude=CRP")
    assert load(file, "data.covariates=[CRP]", "data.predictors.exclude=CRP (feature)").predictors == ("IL6", "TNF")


@each_with_metadata
def test_an_exact_name_beats_one_in_another_case(write):
    file = write(GENES, {"crp": CRP, "Age": CRP + 1, "age": Y})
    raw = load(file, "data.response.column=crp", "data.covariates=[age]")
    assert np.array_equal(raw.y, CRP) and np.array_equal(raw.covariates[0].values, Y)
    assert raw.predictors == tuple(GENES)
    assert re.search("no (column|row) 'AGE'", refusal(load, file, "data.response.column=AGE"))


def test_the_codes_of_a_variable_do_not_apply_to_a_gene_in_another_case():
    GENES.to_csv("x.csv")
    code = GENES["CRP"].iloc[0]
    settings = "data.predictors.file=x.csv", "data.covariates=[crp]", f"data.missing_values={{crp: [{code}]}}"
    assert np.array_equal(load(saved("csv", crp=CRP), *settings).x[:, 0], GENES["CRP"])


@each_with_metadata
def test_new_data_with_a_variable_and_a_feature_of_one_name(write):
    config = spec(file := write(GENES, {"y": Y, "CRP": CRP}), "data.covariates=[CRP]")
    fitted = load_dataset(config)
    new = load_new(config, fitted, file)
    assert np.array_equal(new.z, fitted.z) and np.array_equal(new.x, fitted.x)
    assert re.search("no (column|row) 'CRP'", refusal(load_new, config, fitted, write(GENES, {"y": Y})))


def test_a_model_with_a_predictor_and_a_covariate_of_one_name():
    GENES.to_csv("x.csv")
    pd.DataFrame({"y": Y, "CRP": CRP}, IDS).to_csv("y.csv")
    config = spec("y.csv", "data.predictors.file=x.csv", "data.covariates=[CRP]")
    fitted, file = load_dataset(config), h5ad(GENES, {"CRP": CRP})
    assert "give the variable in a table of its own" in refusal(load_new, config, fitted, file)
    new = load_new(config, fitted, file, "y.csv")
    assert np.array_equal(new.z, fitted.z) and np.array_equal(new.x, fitted.x)


def test_samples_of_one_name_do_not_share_their_metadata():
    assert "several samples named 'S00'" in refusal(load, h5ad(GENES.rename({"S07": "S00"}), {"y": Y}))


@pytest.mark.parametrize("name", ["r_integer64", "r_haven", "r_haven_binary", "h5ad_levels"])
def test_two_formats_give_the_same_data(name):
    assert contents(case(name, "config", DROP)) == contents(case(name, "c2", DROP))


def test_labels_and_their_order_reach_the_data():
    assert case("r_haven_binary").positive == ("Yes",) and case("h5ad_levels").positive == ("treated",)
    assert case("h5ad_levels").covariates[0].levels == ("low", "mid", "high")
    race, bmi = case("r_haven", "config", DROP).covariates
    assert len(race.levels) == 4 and len(bmi.values) == 38 and bmi.values.min() > 0


def test_a_scaled_column():
    (z,) = case("r_scale").covariates
    assert (z.name, z.values.mean(), z.values.std(ddof=1)) == ("z", pytest.approx(0), pytest.approx(1))


def test_each_kind_of_r_column_is_what_write_csv_gives():
    ours, theirs = (read_table(R / f"columns.{form}", Layout(), "response") for form in ("rds", "csv"))
    assert ours.names == theirs.names
    for at in theirs.used:
        assert ours.column(at) == ["" if cell == "NA" else cell for cell in theirs.column(at)], theirs.names[at]
    np.testing.assert_array_equal(ours.numbers(theirs.used), theirs.numbers(theirs.used))
    raw = load(R / "columns.rds", "data.predictors.columns=[big]", "data.covariates=[stage, dose]", DROP)
    assert [one.levels for one in raw.covariates] == [("low", "mid", "high"), ("5 mg", "10 mg")]


def test_havens_text_codes_ranges_tagged_missing_values_and_floats():
    raw = load(R / "haven.rds", "data.covariates=[sex, pain, arm, w]", "data.missing_values={w: [-99.9]}", DROP)
    assert [one.levels for one in raw.covariates[:3]] == [
        ("Female", "Male"),
        ("Mild", "Bad", "Worst"),
        ("Placebo", "Drug"),
    ]
    assert raw.covariates[3].values.tolist() == [61.3, 70.1, 59.4, 72.8]


def test_anndata_with_default_names_is_not_turned():
    raw = case("h5ad_default_names")
    with h5py.File(SITUATIONS / "h5ad_default_names/d.h5ad") as file:
        np.testing.assert_allclose(raw.x, file["X"], rtol=1e-7)
        np.testing.assert_allclose(raw.y, file["obs/y"], rtol=1e-7)


@pytest.mark.parametrize("form", ["rds", "parquet", "feather", "h5ad", "sav", "dta", "frame"])
def test_a_declared_order_counts_unless_it_is_a_default(form):
    orders = {
        "chosen": (["low", "mid", "high"], ("low", "mid", "high")),
        "points": (["T10", "T2", "none"], ("none", "T2", "T10")),
        "folded": (["none", "T10", "T2"], ("none", "T2", "T10")),
        "counted": (["T2", "T10", "none"], ("none", "T2", "T10")),
    }
    columns = {name: pd.Categorical(order[::-1] * 4, order) for name, (order, _) in orders.items()}
    raw = load(saved(form, **columns), f"data.covariates=[{', '.join(orders)}]")
    assert [one.levels for one in raw.covariates] == [levels for _, levels in orders.values()]


def test_a_sorted_parquet_file_is_refused_or_joined_as_the_csv_is():
    told = refusal(case, "parquet_sorted_index")
    assert told.replace(".parquet", ".csv") == refusal(case, "parquet_sorted_index", "c2") and "match: id" in told
    ours, theirs = (case("parquet_sorted_index", config, "data.match=id") for config in ("config", "c2"))
    assert contents(ours) == contents(theirs)
    assert ours.y.tolist() == pd.read_parquet(SITUATIONS / "parquet_sorted_index/y.parquet").sort_index().y.tolist()


def test_a_sorted_r_frame_is_refused_or_joined():
    files = R / "sorted.rds", f"data.predictors.file={R / 'unsorted.rds'}"
    assert "set data.match: id" in refusal(load, *files)
    raw = load(*files, "data.match=id")
    assert raw.predictors == ("a",) and raw.y.tolist() == pd.read_csv(R / "columns.csv").y.tolist()


@pytest.mark.parametrize("form", ["parquet", "feather", "rds"])
def test_default_labels_are_neither_a_predictor_nor_the_ids(form):
    frame = saved("frame").rename(columns={"id": "mouse"}).astype({"mouse": object})
    rdata.write_rds("d", frame) if form == "rds" else getattr(frame, f"to_{form}")("d")
    raw = load("d")
    assert raw.ids == tuple(IDS) and raw.predictors == tuple(GENES)


def test_a_file_saved_without_labels_has_none_to_join_on():
    GENES.to_parquet("x.parquet", index=False)
    pd.DataFrame({"y": Y}).sort_values("y").to_parquet("y.parquet")
    assert "shares no column of IDs" in refusal(load, "y.parquet", "data.predictors.file=x.parquet", "data.match=id")


@pytest.mark.parametrize("config", ["config", "c2"])
def test_a_code_among_32_bit_floats(config):
    ours, theirs = case("dta_float_code", config), case("dta_float_code", "c3")
    assert len(ours) == 37 and contents(ours) == contents(theirs)


@pytest.mark.parametrize("form", ["dta", "parquet", "feather", "h5ad", "xpt", "sav", "frame"])
def test_32_bit_floats_are_the_decimals_that_were_typed(form):
    source = saved(form, w=np.float32([-99.9, *CRP[1:]]))
    raw = load(source, "data.covariates=[w]", "data.missing_values={w: [-99.9]}", DROP)
    assert raw.covariates[0].values.tolist() == CRP[1:].tolist()


@pytest.mark.parametrize("kind", ["Float32", "float32[pyarrow]", "Sparse[float32]", "category"])
def test_32_bit_floats_in_the_other_types_of_pandas(kind):
    assert load(saved("frame", w=pd.Series(np.float32(CRP), IDS).astype(kind))).x[:, 3].tolist() == CRP.tolist()


def test_a_matrix_of_32_bit_floats():
    genes = GENES.assign(CRP=CRP)
    assert np.array_equal(load(h5ad(genes.astype(np.float32), {"y": Y})).x, genes)
    values = np.random.default_rng(1).integers(0, 2**31 - 2**23, (300, 400), np.uint32).view(np.float32).T
    assert np.array_equal(widened(values), values.astype(str).astype(float))
    for exact in ([2000000.25, 0.5], [123456792.0, 16777218.0], [float(np.float32(0.1)), 0.1]):
        assert widened_if_once_short(np.array(exact)).tolist() == exact


def test_sas_numbers_of_four_bytes():
    typed = np.array([-99.9, 61.3, 0.07, 999.9, 0, 4096, 1234.5, 17.25, 3.1, 0.999, 100.1, 8])
    cut = (typed.view(np.uint64) >> 32 << 32).view(float)
    assert untruncated(cut, 4, transport=False).tolist() == typed.tolist()
    pyreadstat.write_xport(pd.DataFrame({"y": Y, "w": typed}), "d.xpt", file_format_version=5)
    head, mark, rest = Path("d.xpt").read_bytes().partition(b"HEADER RECORD*******OBS ")
    rows = b"".join(rest[56 + 16 * row :][:12] for row in range(12))
    head = head.replace(b"\0\x08\0\x02w", b"\0\x04\0\x02w")  # The length of the second variable.
    Path("d.xpt").write_bytes(head + mark + rest[:56] + rows.ljust(160))
    assert load("d.xpt", "data.missing_values={w: [-99.9]}", DROP).x[:, 0].tolist() == typed[1:].tolist()


def test_a_model_whose_levels_have_all_the_digits_of_32_bit_floats():
    dose = np.float32([0.1, 0.3] * 6)
    config = spec(saved("csv", dose=dose.astype(float)), "data.covariates=[dose]")
    fitted = load_dataset(config)
    assert fitted.encoding.covariates[0].levels[0] == "0.10000000149011612"
    assert np.array_equal(load_new(config, fitted, saved("parquet", dose=dose)).z, fitted.z)


@pytest.mark.parametrize(
    ("cell", "code"),
    [
        ("-99,9", "-99.90"),
        ("-99,90", "'-99,9'"),
        ("1000", "1e3"),
        ("9,999", "'9,999'"),
        ("-99,90000152587891", "-99.9"),
        ("-99,9", "-99.90000152587891"),
    ],
)
@pytest.mark.parametrize("covariates", ["[]", "[w]"])
def test_a_code_is_matched_however_it_is_written(cell, code, covariates):
    saved("frame", w=[cell, *map(str, range(50, 61))]).to_csv("d.csv", sep=";", decimal=",", index=False)
    codes = f"data.missing_values=[{code}]"
    assert load("d.csv", f"data.covariates={covariates}", codes, DROP).ids == tuple(IDS[1:])


def test_an_unlisted_code_behind_a_value_label_stops_the_run_as_in_the_csv():
    told = refusal(case, "sav_code_ignored", "c2")
    assert told == refusal(case, "sav_code_ignored", "c3") and "data.missing_values: {pain: [9]}" in told


@pytest.mark.parametrize("config", ["config", "c4", "c5"])
def test_a_code_behind_a_value_label(config):
    table = pd.read_csv(SITUATIONS / "sav_code_ignored/d.csv").query("pain != 9")
    raw = case("sav_code_ignored", config)
    pain = raw.y if config == "config" else raw.x[:, -1] if config == "c4" else raw.covariates[0].values + 1
    assert raw.ids == tuple(table["id"]) and pain.tolist() == table["pain"].tolist()


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
@pytest.mark.parametrize("codes", ["[88, 99]", "[88, Refused]", "{pain: [88.0, 99]}"])
def test_codes_that_share_a_label_or_mean_no_answer(write, codes):
    pain = pd.array([88, 99, None, 7, *[0, 1] * 4], "Int32")
    labels = {"pain": {0: "None", 1: "1", 7: "Other", 88: "Other", 99: "Refused"}}
    write(saved("frame", pain=pain), "d", variable_value_labels=labels)
    raw = load("d", f"data.predictors.missing_values={codes}", DROP)
    assert raw.ids == tuple(IDS[3:]) and raw.x[:, -1].tolist() == pain[3:].tolist()


def test_a_model_fitted_to_codes_predicts_from_their_labels():
    config = spec(saved("csv", sex=[0, 1] * 6), "data.covariates=[sex]")
    fitted, file = load_dataset(config), saved("sav", sex=pd.Categorical(["male", "female"] * 6, ["male", "female"]))
    assert np.array_equal(load_new(config, fitted, file).z, fitted.z)


def test_codes_are_carried_to_the_other_visits():
    frame = saved("frame", visit=[1, 2] * 6, subject=np.repeat(list("abcdef"), 2)).drop(columns="id")
    frame["grade"] = np.ravel([[code, np.nan] for code in (1, 2, 4, 9, 2, 1)])
    labels = {"grade": {1: "low", 2: "middle", 4: "high", 9: "not asked"}}
    pyreadstat.write_sav(frame, "d.sav", variable_value_labels=labels)
    settings = "data.group=subject", "data.covariates={columns: [grade], numeric: [grade]}"
    raw = load("d.sav", *settings, "data.missing_values={grade: [9]}", DROP)
    assert raw.covariates[0].values.tolist() == [1, 1, 2, 2, 4, 4, 2, 2, 1, 1]


def test_codes_survive_the_widening_of_a_long_table():
    labels = {"y": {1: "low", 2: "middle", 4: "high", 9: "not asked"}}
    pyreadstat.write_sav(lengthened(GENES, {"y": [1, 2, 4, 9] * 3}), "d.sav", variable_value_labels=labels)
    assert load("d.sav", "data.missing_values={y: [9]}", DROP).y.tolist() == [1, 2, 4] * 3


def test_utf8_with_stray_bytes_of_a_code_page_is_refused():
    rows = [f"S{n},{n % 7},{n % 11},{'Zürich' if n < 4 else 'Lyon'}\n" for n in range(1000)]
    text = "".join(["id,y,a,site\n", *rows]).encode()
    Path("d.csv").write_bytes(text.replace("ü".encode(), "ü".encode("cp1252"), 1))
    assert "line 2 is not valid utf-8" in refusal(load, "d.csv", "data.covariates=[site]")
    Path("d.csv").write_bytes(text)
    assert load("d.csv", "data.covariates=[site]").covariates[0].levels == ("Lyon", "Zürich")
