"""A group's effect along a covariate, which no one member's shows."""

import numpy as np
import pandas as pd
import pytest

import verge_cli
from tests.commands.calls import call, table


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """a and b are near copies whose joint effect grows with age. c has a constant effect, and d has none."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("group") / "run"
    data = pd.DataFrame(rng.normal(size=(400, 4)), columns=list("abcd")).assign(age=rng.integers(0, 5, 400))
    data["b"] = data.a + 0.02 * data.b
    data["y"] = (data.a + data.b) * data.age / 8 + data.c + rng.normal(size=400)
    config = {"data": {"response": {"column": "y"}, "covariates": ["age"]}}
    config["mcmc"] = {"chains": 1, "draws": 400, "seed": 1}
    verge_cli.fit_frames(data, data, config=config, output=folder, progress=False, notify=lambda note: None)
    return folder


def test_a_groups_curve_is_that_of_its_members_together(folder):
    rows = table("effects", folder, "--findings", "--simultaneous")
    group, constant = rows[rows.finding != "c"], rows[rows.finding == "c"]
    assert set(group.finding.iloc[0].split(" and ")) == {"a", "b"} and group.value.tolist() == [0, 1, 2, 3, 4]
    assert ((group.lower < group.value / 4) & (group.value / 4 < group.upper)).all()
    assert (group.upper - group.lower).max() < 0.6
    assert constant.covariate.isna().all() and constant.effect.item() == pytest.approx(1, abs=0.15)
    assert len(table("effects", folder, "--findings", "--all-covariates")) == 10


def test_an_interval_of_no_width_is_not_passed_off_as_certainty(folder):
    never, found = (call("contrast", folder, "--predictor", name, "--covariate=age").stderr for name in "da")
    assert "from 0 to 0" in never and "from 0 to 0" not in found
