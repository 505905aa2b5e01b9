"""The median model's rule, for new rows that lie far from the training data or lack a predictor."""

import numpy as np
import pandas as pd
import pytest

from tests.commands.calls import call, table
from tests.commands.situations import situation

NEW = "--predictors", "xn.csv", "--covariates", "sn.csv"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(situation("count_median_model_explodes", tmp_path))


def both_methods(*options):
    return (table("predict", "run", *NEW, *options, "--method", m).set_index("id") for m in ("average", "median-model"))


def test_expected_counts_are_of_the_order_of_the_default_methods(folder):
    call("fit", "config.yaml")
    average, rule = both_methods("--response", "sn.csv")
    assert (rule.prediction / average.prediction).between(1 / 4, 2).all()
    assert rule.prediction.between(rule.lower, rule.upper).all()
    assert (rule.upper + 1 < 5 * (average.upper + 1)).all()


@pytest.mark.slow
@pytest.mark.parametrize(("family", "linear"), [("gaussian", np.asarray), ("survival", np.log)])
def test_other_families_do_not_extrapolate_wildly_either(folder, family, linear):
    subjects = pd.read_csv("s.csv")
    rate = (subjects.y + 0.5) / subjects.days
    subjects.assign(y=np.log(rate) if family == "gaussian" else rate, seen=1).to_csv("s.csv", index=False)
    keys = [f"model.family={family}", "data.offset=null", *["data.response.event=seen"] * (family == "survival")]
    call("fit", "config.yaml", *(f"--set={key}" for key in keys))
    average, rule = both_methods()
    half_width = (linear(average.upper) - linear(average.lower)) / 2
    assert (np.abs(linear(rule.prediction) - linear(average.prediction)) < half_width).all()
