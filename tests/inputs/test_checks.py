"""Each check on other data of its kind: that it stops them, that its remedy works, and that it spares sound data."""

import re
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.inputs.remedies import checks, remedy, stopped
from verge_cli.config.load import load_spec, spec_from_mapping
from verge_cli.errors import InputError
from verge_cli.evaluation.designs import Design, NoiseKind, Settings
from verge_cli.evaluation.simulate import fit_config, simulate
from verge_cli.families.events import plain_event
from verge_cli.inputs.checks.catalogue import NAMES
from verge_cli.inputs.checks.stop import Stopped
from verge_cli.inputs.load import load_dataset, load_raw
from verge_cli.inputs.load_new import load_new
from verge_cli.inputs.responses import load_first

ROOT = Path(__file__).parents[2]
LOG, CLR = "data.predictors.transform=log", "data.predictors.transform=clr"
BINARY, DROP = "model.family=binary", "data.missing=drop"
SEEDS = st.integers(0, 10**6)
few = settings(derandomize=True, max_examples=8, deadline=None)


class Data:
    """Predictors f0, f1, … and a table of subjects with a response y and a covariate age."""

    def __init__(self, rng, x, ids=None, **columns):
        index = pd.Index(ids or [f"S{row:03}" for row in range(len(x))], name="id")
        self.x = pd.DataFrame(x, index).add_prefix("f")
        self.subjects = pd.DataFrame(
            {"y": rng.normal(size=len(x)), "age": rng.integers(20, 80, len(x))} | columns, index
        )

    def given(self, *settings):
        data = {"response": {"column": "y"}, "covariates": ["age"]}
        return spec_from_mapping({"data": data}, ROOT, settings), {"predictors": self.x, "response": self.subjects}

    def load(self, *settings):
        return load_dataset(*self.given(*settings))

    def stop(self, check, *settings):
        error = stopped(*self.given(*settings))
        assert checks(error) == [check], str(error)
        return error

    def mended(self, check, *settings):
        return self.load(*settings, *remedy(self.stop(check, *settings)))


@pytest.fixture
def rng():
    return np.random.default_rng(25)


def libraries(rng, depths, features=30, spread=1.0):
    shares = np.exp(rng.normal(0, 1.2, features) + rng.normal(0, spread, (len(depths), features)))
    return np.array([rng.multinomial(depth, own / own.sum()) for depth, own in zip(depths, shares, strict=True)])


def clustered(rng, sets, size, columns, share):
    between = np.repeat(rng.normal(size=(sets, columns)), size, axis=0)
    return between * share**0.5 + rng.normal(size=(sets * size, columns)) * (1 - share) ** 0.5


def test_the_manual_lists_every_check_in_order():
    section = (ROOT / "docs/inputs.md").read_text(encoding="utf-8").split("\n## Checks")[1].split("\n## ")[0]
    assert tuple(re.findall(r"^\| `(\w+)` \|", section, re.MULTILINE)) == NAMES


def test_all_stops_come_at_once_and_each_is_accepted_by_its_name(rng):
    data = Data(rng, clustered(rng, 20, 3, 8, 0.9), animal=np.repeat(np.arange(20), 3), y=["red", "blue"] * 30)
    data.x.iloc[4, 2], data.subjects.loc["S007", "age"], data.x.iloc[9, 5] = 5000, 999, np.nan
    error = stopped(*data.given(BINARY))
    assert checks(error) == ["", "missing_codes", "outlier", "event", "repeats"] and "5 problems" in str(error)
    assert all(f"data.accept: [{name}]" in str(error) for name in checks(error)[1:])
    rest = data.stop("repeats", BINARY, DROP, "data.accept=[missing_codes, outlier, event]")
    assert "data.accept: [missing_codes, outlier, event, repeats]" in str(rest)
    notes = data.load(BINARY, DROP, "data.accept=[missing_codes, outlier, event, repeats]").notes
    assert sum(note.text.startswith("Accepted") for note in notes) == 4
    with pytest.raises(InputError, match="no check 'repeat'. Did you mean 'repeats'"):
        data.load("data.accept=repeat")


class TestSoundData:
    @pytest.mark.parametrize(
        "config", sorted(set(ROOT.glob("configs/*.yaml")) - {ROOT / "configs/combo.yaml"}), ids=str
    )
    def test_the_example_configs(self, config):
        assert len(load_first(load_spec(config)).x) > 50

    @pytest.mark.parametrize("design", get_args(Design))
    def test_the_simulated_designs(self, design):
        variants = [{"family": family} for family in ("binary", "survival", "count")]
        variants += [{"noise_kind": kind} for kind in get_args(NoiseKind)]
        variants += [{"visits": 4, "subjects": 40}, {"missing_rate": 0.1, "censored_rate": 0.2}]
        for seed, variant in enumerate(variants):
            chosen = Settings(design=design, test_subjects=1, **variant)
            sample, spec = simulate(chosen, seed).train, spec_from_mapping(fit_config(chosen, False), ROOT)
            frames = {"response": sample.subjects, "covariates": sample.subjects, "predictors": sample.predictors}
            assert len(load_raw(spec, frames)) == len(sample.x)

    @few
    @given(SEEDS, st.sampled_from([15, 40, 300]), st.booleans())
    def test_unused_columns_that_mean_nothing_or_act_smoothly(self, seed, n, is_binary):
        rng = np.random.default_rng(seed)
        height = rng.integers(150, 195, n)
        x = rng.normal(size=(n, 12)) + (height[:, None] - 172) / 12
        y = x[:, 0] + height / 10 + rng.normal(size=n)
        others = {"height": height, "fold": rng.integers(1, 6, n), "town": rng.choice(list("abcdefghijkl"), n)}
        data = Data(rng, x, y=1 * (y > np.median(y)) if is_binary else y, **others)
        assert data.load(*[BINARY] * is_binary).x.shape == (n, 12)

    @few
    @given(SEEDS)
    def test_tables_on_their_right_scale(self, seed):
        rng = np.random.default_rng(seed)
        counts, factor = libraries(rng, rng.lognormal(9.5, 0.5, 60).astype(int)), rng.normal(size=(60, 1))
        for x, transform in (
            (counts, CLR),
            (100 * counts / counts.sum(axis=1, keepdims=True), CLR),
            (libraries(rng, [5000] * 60), LOG),
            (rng.lognormal(rng.normal(15, 1, 30), 0.6, (60, 30)).round(), LOG),
            (rng.lognormal(1, 0.6, (60, 12)), LOG),
            (([130, 80, 70, 190, 95, 250] * (1 + factor / 10 + rng.normal(size=(60, 6)) / 10)).round(), "mcmc.seed=1"),
            (rng.binomial(2, rng.uniform(0.2, 0.5, 30), (60, 30)), "mcmc.seed=1"),
        ):
            assert len(Data(rng, x).load(transform).x) == 60

    def test_chance_extremes_of_a_wide_table(self, rng):
        wide = "data.accept=counts", "model.graph=none"
        assert Data(rng, rng.poisson(rng.lognormal(2, 0.8, (20, 20_000)))).load(*wide).x.shape == (20, 20_000)
        data = Data(rng, rng.lognormal(2, 2, (20, 20_000)))
        assert "transform to log" in str(data.stop("outlier", *wide)) and len(data.load(LOG, *wide).x) == 20
        x = rng.normal(size=(20, 20_000))
        x[3, 15_000] = 1234
        assert "'f15000' is 1234" in str(Data(rng, x).stop("outlier", *wide))

    def test_strong_effects_are_no_copies(self, rng):
        x = np.column_stack([rng.integers(0, 2, 100), rng.normal(size=(100, 3))])
        assert Data(rng, x, y=8 * x[:, 0] + rng.normal(size=100)).load().x.shape == (100, 4)
        assert Data(rng, x, y=5 * x[:, 1] + rng.normal(size=100) / 2).load().x.shape == (100, 4)
        assert Data(rng, x, y=1 * (x[:, 1] > 0)).load(BINARY).x.shape == (100, 4)

    def test_cases_and_controls_that_are_only_numbered_alike(self, rng):
        ids = [f"{arm}_{number}" for arm in ("case", "control") for number in range(30)]
        data = Data(rng, rng.normal(size=(60, 6)), ids, y=[1] * 30 + [0] * 30, replicate=[*range(30)] * 2)
        assert len(data.load(BINARY).y) == 60


class TestRepeats:
    @pytest.mark.parametrize(("sets", "size", "of_x", "of_y"), [(30, 2, 0.8, 0.7), (6, 6, 0.9, 1), (40, 3, 0, 0.8)])
    @pytest.mark.parametrize("label", [int, "fish {}".format])
    def test_a_column_of_any_name(self, rng, sets, size, of_x, of_y, label):
        labels = [label(number) for number in np.repeat(np.arange(sets), size)]
        data = Data(rng, clustered(rng, sets, size, 10, of_x), y=clustered(rng, sets, size, 1, of_y)[:, 0], q=labels)
        order = rng.permutation(sets * size)
        data.x = data.x.iloc[order]
        assert len(data.mended("repeats").encoding.groups) == sets

    def test_subjects_numbered_among_the_predictors(self, rng):
        data = Data(rng, clustered(rng, 20, 3, 10, 0.8), y=np.repeat([0, 1], 30))
        data.x.insert(0, "rat", np.repeat(np.arange(20), 3) + 101)
        assert "rat" not in data.mended("repeats", BINARY).encoding.predictors

    @pytest.mark.parametrize("form", ["M{0}_{1}", "S{0}r{1}", "rep{1}-M{0}", "{2}"])
    def test_subjects_that_no_column_names(self, rng, form):
        ids = [form.format(row // 3, row % 3, f"T{row}") for row in range(60)]
        data = Data(
            rng, clustered(rng, 20, 3, 10, 0.8), ids, y=clustered(rng, 20, 3, 1, 1)[:, 0], age=np.arange(60) // 3
        )
        assert "Add a column" in str(data.stop("repeats"))
        data.subjects["owner"] = np.arange(60) // 3
        assert len(data.load("data.group=owner").encoding.groups) == 20

    def test_a_column_named_as_subjects_needs_no_likeness(self, rng):
        data = Data(rng, rng.normal(size=(30, 4)), patient_id=[f"P{min(row, 27)}" for row in range(30)])
        assert len(data.mended("repeats").encoding.groups) == 28

    @few
    @given(SEEDS)
    def test_the_subjects_are_named_and_not_their_age_or_their_visits(self, seed):
        rng, owner = np.random.default_rng(seed), np.arange(120) // 4
        x, y = (clustered(rng, 30, 4, width, 0.8) + clustered(rng, 60, 2, width, 1) / 2 for width in (10, 1))
        data = Data(rng, x, y=y[:, 0], weeks=rng.integers(20, 70, 30)[owner], tube=np.arange(120) // 2, q=owner)
        assert remedy(data.stop("repeats")) == ["data.group=q"]

    def test_a_group_that_splits_the_subjects(self, rng):
        columns = {"y": clustered(rng, 30, 3, 1, 0.9)[:, 0], "patient": np.arange(90) // 3, "visit": np.arange(90) % 3}
        data = Data(rng, clustered(rng, 30, 3, 8, 0.8), **columns)
        assert data.mended("repeats", "data.group=visit").encoding.group == "patient"

    def test_subjects_that_each_site_numbers_are_not_plainly_repeats(self, rng):
        ((_, stop),) = Data(rng, rng.normal(size=(80, 5)), subject=np.arange(80) % 20).stop("repeats").stops
        assert not stop.is_plain

    def test_another_name_for_a_batch_that_is_adjusted_for(self, rng):
        batch = [f"b{row // 8}" for row in range(96)]
        data = Data(rng, clustered(rng, 12, 8, 8, 0.7), y=clustered(rng, 12, 8, 1, 0.7)[:, 0], batch=batch, day=batch)
        data.subjects["patient_id"] = ["unknown"] * 3 + [f"P{row}" for row in range(93)]
        assert len(data.load("data.adjust=[batch]").encoding.adjust[0].levels) == 12

    @pytest.mark.parametrize("size", [3, 5])
    def test_matched_sets_of_any_size(self, rng, size):
        y, sets = ([1] + [0] * (size - 1)) * 20, np.repeat(np.arange(20), size)
        data = Data(rng, rng.normal(size=(20 * size, 6)), y=y, q=sets)
        assert "20 sets" in str(data.stop("matched", BINARY, "data.group=q", "model.link=probit"))


class TestLabels:
    @pytest.mark.parametrize(
        ("event", "other"),
        [("IBD", other) for other in ("nonIBD", "non-IBD", "No IBD", "not IBD", "IBD-free", "HC", "CTR", "Normal")]
        + [("diabetic", "non-diabetic"), ("Cancer", "Non-cancer"), ("infected", "uninfected"), ("CD", "unaffected")]
        + [("AD", "CN"), ("KO", "WT"), ("drug", "placebo"), ("High", "Low"), ("ER+", "ER-"), ("R", "NR")]
        + [("CRC", "No disease"), ("Y", "N"), ("2", "0"), ("abnormal", "normal"), ("symptomatic", "asymptomatic")]
        + [("has asthma", "has no asthma"), ("HIV positive", "HIV negative"), ("adenoma", "healthy control")],
    )
    def test_a_plain_event(self, event, other):
        assert plain_event([event, other]) == plain_event([other, event]) == event

    @pytest.mark.parametrize(
        "levels",
        [("1", "2"), ("F", "M"), ("CD", "UC"), ("healthy", "unhealthy"), ("high", "very high"), ("WT", "control")]
        + [("disease", "severe disease"), ("non-Hodgkin", "reactive")],
    )
    def test_an_event_that_is_not_plain(self, levels):
        assert plain_event(levels) is None and plain_event(levels[::-1]) is None

    @pytest.mark.parametrize("role", ["adjust", "covariates"])
    def test_codes_under_any_name(self, rng, role):
        ward = rng.integers(1, 7, 150)
        data = Data(
            rng, rng.normal(size=(150, 5)), y=np.array([0, 2, -1, 2, -2, 1, 0])[ward] + rng.normal(size=150), q=ward
        )
        assert len(getattr(data.mended("coded_levels", f"data.{role}=[q]").encoding, role)[0].levels) == 6
        data.subjects["y"] = ward + rng.normal(size=150)
        assert getattr(data.load(f"data.{role}=[q]").encoding, role)[0].kind == "numeric"

    def test_a_batch_among_the_predictors(self, rng):
        data = Data(rng, rng.normal(size=(60, 5)))
        data.x["Plate_No"] = rng.integers(1, 5, 60)
        assert "data.adjust.categorical" in str(data.stop("coded_levels"))
        assert "Plate_No" not in data.load("data.predictors.exclude=Plate_No").encoding.predictors

    def test_levels_spelt_two_ways(self, rng):
        assert Data(rng, rng.normal(size=(30, 3)), age=["AA", "Aa", "aa"] * 10).load().encoding.covariates[0].levels
        data = Data(rng, rng.normal(size=(30, 3)), age=["young", "Young", "old"] * 10)
        data.stop("spelling")
        data.subjects["age"] = data.subjects["age"].str.lower()
        assert data.load().encoding.covariates[0].levels == ("old", "young")


class TestCopies:
    @pytest.mark.parametrize("change", [np.log, np.round, np.negative, lambda y: np.append(y[:-3], [0.5, 60, 20])])
    def test_a_number_in_disguise(self, rng, change):
        data = Data(rng, rng.normal(size=(80, 30)), y=(y := rng.normal(25, 4, 80)))
        data.x["f9"] = change(y)
        assert len(data.mended("copy").encoding.predictors) == 29

    def test_a_rate(self, rng):
        data = Data(rng, rng.normal(size=(60, 5)), y=rng.poisson(9, 60), days=rng.integers(5, 90, 60))
        data.x["f1"] = data.subjects.y / data.subjects.days
        assert "f1" not in data.mended("copy", "model.family=count", "data.offset=days").encoding.predictors

    def test_an_outcome_in_disguise(self, rng):
        y = 1 * (rng.random(80) < 0.2)
        data = Data(rng, rng.normal(size=(80, 6)), y=y, age=np.where(y, rng.choice(["CD", "UC"], 80), "none"))
        assert not data.mended("copy", BINARY).encoding.covariates
        data = Data(rng, np.column_stack([2 - y, rng.normal(size=(80, 3))]), y=rng.lognormal(size=80), dead=y)
        assert "f0" not in data.mended("copy", "model.family=survival", "data.response.event=dead").encoding.predictors


class TestScale:
    @pytest.mark.parametrize("features", [12, 300])
    @pytest.mark.parametrize("settings", [[], [LOG]])
    def test_counts(self, rng, features, settings):
        data = Data(rng, libraries(rng, rng.integers(15_000, 60_000, 80), features))
        assert data.mended("counts", *settings).encoding.transform == "clr"

    def test_failed_libraries(self, rng):
        data = Data(rng, libraries(rng, [0, 250, *rng.integers(9_000, 90_000, 58)]))
        assert data.mended("libraries", CLR).ids == tuple(data.x.index[2:])

    @pytest.mark.parametrize("transform", [LOG, CLR])
    def test_logarithms(self, rng, transform):
        for x in (rng.normal(rng.uniform(20, 30, 12), 1.5, (40, 12)), np.log2(libraries(rng, [20_000] * 40) + 1)):
            assert Data(rng, x).mended("logged", transform).encoding.transform == "none"

    def test_undetected_values(self, rng):
        x = np.where(rng.random((40, 8)) < 0.1, 0, rng.lognormal(14, 1, (40, 8)))
        assert (
            Data(rng, x).mended("zeros", LOG, "data.predictors.pseudocount=1").encoding.pseudocount
            == x[x > 0].min() / 2
        )
        data = Data(rng, np.log2(x + 1))
        data.stop("zeros")
        data.x = data.x.astype(object).mask(data.x == 0, "<LOD")
        assert len(data.load("data.missing=impute").missing) == (x == 0).sum()

    @few
    @given(SEEDS, st.sampled_from([30, 100, 1000]), st.sampled_from([65.0, 1234.5, -400.0]))
    def test_an_absurd_cell(self, seed, n, value):
        rng = np.random.default_rng(seed)
        data = Data(rng, rng.normal(6, 1, (n, 20)))
        data.x.iloc[3, 7] = value
        assert data.mended("outlier").ids == tuple(data.x.index.delete(3))

    def test_an_absurd_covariate(self, rng):
        data = Data(rng, rng.normal(size=(60, 5)))
        data.subjects.loc["S005", "age"] = 4500
        assert data.mended("outlier").encoding.covariates[0].high < 80


class TestLosses:
    def test_a_column_that_most_samples_lack(self, rng):
        data = Data(rng, rng.normal(size=(100, 5)))
        data.x.iloc[15:, 2] = np.nan
        message = str(data.stop(""))
        assert "lose 85 of the 100" in message and "missing: drop" not in message and "missing: impute" not in message
        assert "'f2' in 85" in str(data.stop("dropped", DROP))
        assert len(data.load(DROP, "data.predictors.exclude=f2").ids) == 100

    def test_a_column_that_just_one_outcome_lacks(self, rng):
        data = Data(rng, rng.normal(size=(100, 5)), y=[0] * 30 + [1] * 70)
        data.subjects["age"] = data.subjects["age"].mask(data.subjects["y"] == 0)
        assert "30 of the 30 in which y is '0'" in str(data.stop("dropped", BINARY, DROP))
        assert "missing: drop" not in str(data.stop("", BINARY))

    @pytest.mark.parametrize("code", [0, -999, 999])
    def test_a_code_for_the_times_of_the_censored(self, rng, code):
        time, dead = rng.lognormal(6, 1, 60).round(), rng.random(60) < 0.5
        data = Data(
            rng, rng.normal(size=(60, 4)), y=np.where(dead, time, code), dead=dead, seen=np.where(dead, None, time)
        )
        assert np.array_equal(data.mended("censored", "model.family=survival", "data.response.event=dead").y, time)

    def test_scattered_missing_values_are_better_imputed(self, rng):
        data = Data(rng, np.where(rng.random((60, 40)) < 0.04, np.nan, rng.normal(size=(60, 40))))
        assert "set data.missing: impute" in str(data.stop("dropped", DROP))
        assert len(data.load("data.missing=impute").ids) == 60

    def test_a_response_that_most_samples_lack_is_dropped(self, rng):
        data = Data(rng, rng.normal(size=(100, 5)), y=[*rng.normal(size=30), *[np.nan] * 70])
        assert "missing: impute" not in str(data.stop("")) and len(data.load(DROP).ids) == 30

    def test_ids_that_differ_in_form(self, rng):
        data = Data(rng, rng.normal(size=(120, 3)), [f"{row:03}" for row in range(120)])
        data.subjects.index = pd.Index(range(120), name="id")
        assert len(data.mended("unmatched", DROP).ids) == 120

    def test_tables_that_share_few_ids(self, rng):
        data = Data(rng, rng.normal(size=(100, 3)))
        data.subjects.index = pd.Index([*data.x.index[:15], *(f"T{row}" for row in range(85))], name="id")
        assert "only 15 are in both" in str(data.stop("unmatched", DROP))
        with pytest.raises(InputError, match=r"Correct them\.$"):
            data.load()

    def test_position_against_the_ids(self, rng):
        data = Data(rng, rng.normal(size=(30, 3)))
        y, data.subjects = data.subjects["y"], data.subjects[::-1]
        assert np.array_equal(data.mended("position", "data.match=position").y, y)


class TestNewData:
    def predicted(self, data, settings, x, subjects=None):
        training = data.load(*settings)
        return load_new(data.given(*settings)[0], training, x, data.subjects if subjects is None else subjects)

    @pytest.mark.parametrize("transform", [LOG, CLR, "mcmc.seed=1"])
    @pytest.mark.parametrize(("trained", "new"), [(1, 100), (100, 1)])
    def test_shares_and_percentages(self, rng, transform, trained, new):
        counts = libraries(rng, rng.integers(1_000, 3_000, 100), 60, spread=1.5)
        shares = counts / counts.sum(axis=1, keepdims=True)
        data, other = Data(rng, trained * shares[:70]), Data(rng, shares[70:]).x
        settings = transform, "data.accept=outlier"
        with pytest.raises(Stopped, match="another scale"):
            self.predicted(data, settings, new * other)
        assert len(self.predicted(data, settings, trained * other).x) == 30

    def test_shares_for_a_model_of_counts(self, rng):
        data = Data(rng, libraries(rng, rng.integers(20_000, 40_000, 60), 12))
        data.x.iloc[0, 0] = 0  # Without a zero there is no pseudocount, and clr gives the same in any units.
        with pytest.raises(Stopped, match="much smaller"):
            self.predicted(data, [CLR], data.x.div(data.x.sum(axis=1), axis=0))
        shallow = data.x.copy()
        shallow.iloc[2] //= 3000
        assert any("almost no reads for 'S002'" in note.text for note in self.predicted(data, [CLR], shallow).notes)

    def test_taxa_that_another_database_has_renamed(self, rng):
        data = Data(rng, libraries(rng, [5000] * 40, 20))
        data.x.columns = [
            f"k__Bacteria;p__{'Firmicutes' if at else 'Other'};c__C;o__O;f__F;g__G{at}" for at in range(20)
        ]
        settings = CLR, "data.predictors.rank=genus"
        with pytest.raises(Stopped, match="most abundant taxa.*--accept absent_taxa"):
            self.predicted(data, settings, data.x.rename(columns=lambda name: name.replace("Firmicutes", "Bacillota")))
        assert np.allclose(self.predicted(data, settings, data.x).x, data.load(*settings).x)

    def test_natural_logarithms_for_a_model_of_binary_ones(self, rng):
        data = Data(rng, rng.normal(rng.uniform(6, 12, 10), 1, (60, 10)))
        with pytest.raises(Stopped, match="much smaller"):
            self.predicted(data, [], data.x * np.log(2))

    def test_a_later_year_and_deeper_libraries_are_on_the_same_scale(self, rng):
        shares = rng.dirichlet(np.full(40, 0.2), 60)
        shallow, deep = (np.array([rng.multinomial(depth, own) for own in shares]) for depth in (3_000, 90_000))
        data = Data(rng, shallow, age=rng.uniform(2015, 2018, 60))
        new = self.predicted(data, [CLR], Data(rng, deep).x, data.subjects.assign(age=data.subjects.age + 9))
        assert any("'age' is outside the training range" in note.text for note in new.notes)

    @pytest.mark.parametrize("factor", [1 / 18, 1000, 0.001])
    def test_one_column_in_other_units(self, rng, factor):
        data = Data(rng, rng.lognormal(3, 0.5, (60, 8)))
        with pytest.raises(Stopped, match="new values of 'f3' lie far"):
            self.predicted(data, [], data.x.assign(f3=factor * data.x.f3))
        with pytest.raises(Stopped, match="new values of 'age' lie far"):
            self.predicted(data, [], data.x, data.subjects.assign(age=factor * data.subjects.age))

    @few
    @given(SEEDS, st.sampled_from([1, 3, 40]))
    def test_rows_like_the_training_rows_and_made_up_ones(self, seed, rows):
        rng = np.random.default_rng(seed)
        data, new = Data(rng, rng.normal(size=(60, 8))), Data(rng, rng.normal(size=(rows, 8))).x
        for x in (new, (0 * new).assign(f0=np.linspace(-1, 1, rows))):
            assert not any(note.warning for note in self.predicted(data, [], x).notes)
