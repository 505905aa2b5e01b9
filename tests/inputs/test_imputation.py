"""`missing: impute`: which cells are gaps, what is refused, and what the imputer makes of them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from verge_cli.config.load import spec_from_mapping
from verge_cli.errors import InputError
from verge_cli.inputs.imputation.imputer import Imputation, Imputer
from verge_cli.inputs.load import encode, load_dataset, load_raw, prepare
from verge_cli.inputs.load_new import load_new

ROWS = 300


def complete():
    """b follows a closely, c is on its own, and the age and the site follow a too."""
    rng = np.random.default_rng(0)
    a, (b, c, age, site, y) = rng.standard_normal(ROWS), rng.standard_normal((5, ROWS))
    table = {"y": y, "a": np.exp(a), "b": np.exp(a + 0.3 * b), "c": np.exp(c), "age": 50 + 9 * a + 3 * age}
    table["site"] = np.array(["north", "east", "west"])[np.digitize(a + 0.2 * site, [-0.5, 0.5])]
    return pd.DataFrame(table, pd.Index([f"s{at}" for at in range(ROWS)], name="id")).round(4).astype(object)


def spec_for(table, folder, *overrides):
    table.to_csv(folder / "all.csv")
    data = {"response": {"file": "all.csv", "column": "y"}, "covariates": ["age", "site"], "missing": "impute"}
    data["predictors"] = {"file": "all.csv", "columns": ["a", "b", "c"], "transform": "log"}
    return spec_from_mapping({"data": data}, folder, overrides)


def draws(dataset, count=200):
    fill, rng = Imputation(Imputer(dataset), dataset), np.random.default_rng(0)
    state = fill.settled(rng)
    return np.array([fill.values(state := fill.cells.sweep(state, rng)) for _ in range(count)])


def logs(dataset, values, column):
    return values * dataset.encoding.sds[column] + dataset.encoding.means[column]


@pytest.mark.parametrize("transform", ["none", "log", "clr"])
def test_complete_data_are_read_as_without_it(tmp_path, transform):
    ours, plain = (
        load_dataset(spec_for(complete(), tmp_path, f"data.predictors.transform={transform}", f"data.missing={way}"))
        for way in ("impute", "error")
    )
    assert ours.missing is None and ours.inputs == pytest.approx(plain.inputs)


def test_gaps_are_filled_from_their_neighbours_with_the_right_spread(tmp_path):
    whole, table = complete(), complete()
    table.iloc[:40, 2], table.iloc[40:80, 3], table.iloc[80:120, 4], table.iloc[120:160, 5] = "NA", "", "?", None
    dataset = load_dataset(spec_for(table, tmp_path))
    assert dataset.missing.tolist() == [[row, 1 + row // 40] for row in range(160)]
    drawn, (age, site) = draws(dataset), dataset.encoding.covariates
    b, c = (logs(dataset, drawn[:, 40 * k : 40 * k + 40], k + 1) for k in range(2))
    assert (b.mean(axis=0) - np.log(whole.b[:40].astype(float))).std() == pytest.approx(0.3, abs=0.08)
    assert (b.std(axis=0).mean(), c.std(axis=0).mean()) == pytest.approx((0.3, 1.0), rel=0.2)
    assert (age.low + dataset.z[80:120, 0] * (age.high - age.low) - whole.age[80:120]).std() < 4.5
    assert np.mean(np.array(site.levels)[dataset.z[120:160, 1].astype(int)] == whole.site[120:160]) > 0.75
    assert "160 missing) in 160 of 300 samples. By column: b 40 (13%)" in dataset.notes[-1].text


@pytest.mark.parametrize("mark", ["<0.5", "< 0.5", "<=0.5", "<LOD", "ND", "bdl"])
def test_a_censored_value_is_low_and_has_the_tails_mean(tmp_path, mark):
    table = complete()
    table.loc[low := table.c < 0.5, "c"] = mark
    dataset = load_dataset(spec_for(table, tmp_path))
    drawn = logs(dataset, draws(dataset), 2)
    assert drawn.max() <= np.log(0.5 if "5" in mark else table.c[~low].min()) + 1e-9
    assert drawn.mean() == pytest.approx(stats.truncnorm.mean(-np.inf, np.log(0.5)), abs=0.15)
    assert dataset.encoding.sds[2] == pytest.approx(np.log(complete().c.astype(float)).std(), rel=0.1)
    assert f"{low.sum()} below a detection limit" in dataset.notes[-1].text


def test_each_cell_has_its_own_limit_and_an_amount_stays_above_zero(tmp_path):
    table = complete()
    limits = np.where(np.arange(ROWS) % 2, 0.3, 0.8)
    low = table.c < limits
    table.loc[low, "c"], table.loc[table.age < 40, "age"] = [f"<{limit}" for limit in limits[low]], "<40"
    dataset = load_dataset(spec_for(table, tmp_path, "data.predictors.transform=none"))
    drawn, age = draws(dataset), dataset.encoding.covariates[0]
    amounts = logs(dataset, drawn[:, dataset.missing[:, 1] == 2], 2)
    assert (amounts.max(axis=0) <= limits[low] + 1e-9).all() and amounts.min() > -1e-9 and amounts.max() > 0.7
    assert (age.low + drawn[:, dataset.missing[:, 1] == 3] * (age.high - age.low)).max() <= 40


def test_labels_that_look_like_limits_stay_labels(tmp_path):
    table = complete().assign(site=["<40", "40-60", ">60"] * (ROWS // 3))
    dataset = load_dataset(spec_for(table, tmp_path))
    assert dataset.missing is None and len(dataset.encoding.covariates[1].levels) == 3


@pytest.mark.parametrize("cell", [">9", "<0.5 mg", "high"])
def test_other_words_are_still_refused(tmp_path, cell):
    table = complete()
    table.iloc[7, 2] = cell
    with pytest.raises(InputError, match="line 9.*is not a number"):
        load_dataset(spec_for(table, tmp_path))


def test_a_missing_response_drops_its_row_and_no_response_changes_a_fill(tmp_path):
    table = complete()
    table.iloc[0, 0], table.iloc[1:30, 1] = "", ""
    dataset = load_dataset(spec_for(table, tmp_path))
    assert "s0" not in dataset.ids and any("Dropped 1 of 300" in note.text for note in dataset.notes if note.warning)
    table.iloc[1:, 0] = table.y.iloc[1:].to_numpy()[::-1]
    assert np.array_equal(load_dataset(spec_for(table, tmp_path)).inputs, dataset.inputs)


@pytest.mark.parametrize(
    ("rows", "columns", "cell", "named"),
    [
        (slice(160), [2], "", r"'b' \(53%\)"),
        (slice(250), [3], "<LOD", r"'c' \(83%\)"),
        (slice(None), [4], "", r"'age' \(100%\)"),
        (slice(5, 6), [1, 2, 5], "", r"sample 's5' \(60%\)"),
    ],
)
def test_too_empty_a_column_or_row_is_refused_by_name(tmp_path, rows, columns, cell, named):
    table = complete()
    table.iloc[rows, columns] = cell
    with pytest.raises(InputError, match=f"Too empty to impute: {named}"):
        load_dataset(spec_for(table, tmp_path))


def test_what_never_changes_within_a_subject_comes_from_its_other_rows(tmp_path):
    table = complete().assign(who=np.arange(ROWS) // 3, site=np.repeat(["north", "east"] * 50, 3))
    table.iloc[[0, 4], 5], table.iloc[8, 4] = "", ""
    dataset = load_dataset(spec_for(table, tmp_path, "data.group=who"))
    assert dataset.missing.tolist() == [[8, 3]] and dataset.z[[0, 4], 1].tolist() == [1, 0]


def test_a_fold_learns_from_its_own_rows_alone(tmp_path):
    table = complete()
    table.iloc[::7, 2] = ""
    folds = []
    for factor in (1, 50):
        table.iloc[200:, 1] = complete().a.iloc[200:] * factor
        raw = load_raw(spec := spec_for(table, tmp_path))
        folds.append(prepare(raw.subset(range(200)), spec))
    assert np.array_equal(folds[0].inputs, folds[1].inputs)
    assert len(encode(raw.subset(range(200, ROWS)), folds[0].encoding).missing) == 14


def test_under_clr_a_missing_part_moves_the_others_little_and_stays_uncertain(tmp_path):
    table = complete()
    whole = load_dataset(spec := spec_for(table, tmp_path, "data.predictors.transform=clr"))
    table.iloc[:40, 2] = ""
    dataset = load_dataset(spec_for(table, tmp_path, "data.predictors.transform=clr"))
    assert logs(dataset, draws(dataset), 1).std(axis=0).mean() == pytest.approx(0.3, rel=0.3)
    assert np.corrcoef(dataset.x[:40, 2], whole.x[:40, 2])[0, 1] > 0.95
    new = load_new(spec, dataset, tmp_path / "all.csv")
    assert new.x[40:] == pytest.approx(dataset.x[40:]) and new.x[:40, 0] == pytest.approx(dataset.x[:40, 0], abs=0.01)


@pytest.mark.parametrize("reach", [1.0, 0.6, 0.2])
def test_an_offer_is_exchangeable_with_the_present_value(tmp_path, reach):
    """A row has at most one missing or censored cell, so a sweep gives an exact draw."""
    table = complete()
    table.iloc[np.flatnonzero(table.c >= 0.5)[:40], 2], table.loc[table.c < 0.5, "c"] = "NA", "<0.5"
    dataset, rng = load_dataset(spec_for(table, tmp_path)), np.random.default_rng(0)
    scores, cells = Imputation(Imputer(dataset), dataset).cells, np.arange(len(dataset.missing))
    states = [scores.sweep(scores.start(), rng) for _ in range(2000)]
    sets = np.array([[state, *scores.offers(state, cells, 2, np.full(len(cells), reach), rng)] for state in states])
    quantiles = stats.rankdata(sets.reshape(-1, len(cells)), axis=0).reshape(sets.shape) / (3 * len(states) + 1)
    for column in (1, 2):
        normals = stats.norm.ppf(quantiles[..., dataset.missing[:, 1] == column]).swapaxes(0, 1).reshape(3, -1)
        assert normals.mean(axis=1) == pytest.approx(0, abs=0.02)
        assert np.cov(normals) == pytest.approx(1 - reach**2 * (1 - np.eye(3)), abs=0.02)
