"""Every move, in every form of the model, leaves the joint distribution of parameters and data alone."""

import numpy as np
import pytest

from tests.cases import slow_but
from tests.sampler.joint import LIMIT
from tests.sampler.plain_model import Case
from tests.sampler.regression_joint import joint_test
from verge_cli.sampler.regression.step import PROPOSALS

CASES = {
    "normal": Case(background=True, learns_sparsity=True),
    "robust-grouped": Case(robust=True, grouped=True, background=True),
    "survival-jitter-forced": Case("survival", robust=True, jitter=True, forced=True, kernel="matern32"),
    "probit-grouped-jitter": Case("probit", grouped=True, jitter=True, background=True),
    "logit": Case("logit", background=True, forced=True, learns_sparsity=True),
    "counts": Case("count", robust=True, background=True),
    "counts-grouped-jitter": Case("count", robust=True, grouped=True, jitter=True),
    "ordinal": Case("ordinal", background=True),
    "ordinal-grouped": Case("ordinal", grouped=True),
    "cox": Case("cox", background=True),
    "cox-grouped-gaps": Case("cox", grouped=True, gaps=True),
    "centres": Case(centres=True, grouped=True, robust=True),
    "logit-centres": Case("logit", centres=True),
    "tables": Case(tables=True, background=True, learns_sparsity=True),
    "tables-grouped-gaps": Case("logit", tables=True, background=True, grouped=True, gaps=True),
    "tables-learned-graph": Case(tables=True, graph="learn", learns_sparsity=True),
    "gaps": Case(gaps=True, robust=True, jitter=True, background=True),
    "dose": Case(dose=True, robust=True),
    "no-intercept": Case(robust=True, baseline="none", graph="none"),
    "paper": Case(preset="paper", baseline="none"),
    "paper-learned-graph": Case(preset="paper", baseline="none", graph="learn"),
    "paper-logit-grouped": Case("logit", "paper", kernel="matern52", likelihood="dense", grouped=True),
    "paper-gaps": Case(preset="paper", likelihood="dense", gaps=True),
    "learned-graph-and-sparsity": Case(graph="learn", learns_sparsity=True),
}
QUICK = ("normal", "robust-grouped", "survival-jitter-forced", "logit", "counts", "ordinal", "cox", "tables", "paper")


def expected_proposals(case):
    """Return the kinds of proposal that the case is meant to reach."""
    wanted = dict.fromkeys(("add", "delete", "change", "refine", "weights", "exact_check"), True)
    wanted |= {"joint_background": case.background, "background": case.background, "subjects": case.grouped}
    wanted |= dict.fromkeys(("bold", "bold_check"), case.robust)
    wanted |= {
        "noise": not case.is_binary,
        "background_share": case.background and case.family in ("gaussian", "survival"),
        "jitter": case.jitter or case.preset == "paper",
        "missing_values": case.gaps,
        "groupings": case.centres,
    }
    return {name for name, is_wanted in wanted.items() if is_wanted}


@pytest.mark.parametrize("name", slow_but(CASES, *QUICK))
def test_a_step_keeps_the_joint_distribution(name):
    outcome = joint_test(CASES[name], 2000 if name in QUICK else 5000)
    assert {kind for kind, count in outcome.accepted.items() if count > 1000} >= expected_proposals(CASES[name])
    assert len(outcome.scores) >= 40
    assert np.abs(outcome.values).max() < LIMIT, outcome.worst()


def test_the_cases_reach_every_kind_of_proposal():
    assert set(PROPOSALS) == set().union(*map(expected_proposals, CASES.values()))
