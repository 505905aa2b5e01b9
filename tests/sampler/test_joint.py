"""Every move, in every form of the model, leaves the joint distribution of parameters and data alone."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from tests.sampler.joint import (
    DENSE,
    DENSE_REPLICATES,
    LATENT_MOVES,
    LIMIT,
    NOISE_MOVES,
    SELECTION,
    SWAPS,
    Case,
    joint_test,
)
from tests.sampler.small_joint import COUNTS, GAPS, LOGIT, small_joint_test
from tests.sampler.whole_model import Whole, courses_joint_test, whole_joint_test
from verge_cli.sampler.graph.precision import moves as graph
from verge_cli.sampler.metropolis import load_moves
from verge_cli.sampler.regression import moves as regression

KNOWLEDGE = {"always_include": ["x3"], "known_edges": "edges.csv"}
CASES = {
    "paper": Case(),
    "paper-dense": Case("dense"),
    "adjusted": Case(baseline="varying", adjusted=True, extra=KNOWLEDGE),
    "adjusted-dense-matern32": Case("dense", kernel="matern32", baseline="varying", adjusted=True, extra=KNOWLEDGE),
    "grouped-matern52-known-graph": Case(kernel="matern52", baseline="constant", graph="edges.csv", grouped=True),
    "binary-grouped-matern32": Case(
        family="binary", kernel="matern32", baseline="varying", grouped=True, adjusted=True
    ),
    "binary-dense": Case("dense", family="binary", baseline="constant"),
    "survival": Case(family="survival", baseline="varying"),
    "survival-dense-grouped-matern52": Case("dense", "survival", "matern52", grouped=True),
    "uneven-noise": Case(baseline="varying", uneven=True),
    "uneven-noise-survival-dense-grouped": Case("dense", "survival", baseline="constant", grouped=True, uneven=True),
    "moves-gated-on-size": Case(gates_open=True),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_step_keeps_the_joint_distribution(name):
    scores = joint_test(CASES[name], 1500).scores
    assert np.count_nonzero(scores) >= 15
    assert np.abs(scores).max() < LIMIT, scores.round(1)


@pytest.mark.parametrize("case", DENSE, ids=lambda case: case.family)
def test_a_step_on_the_dense_likelihood_keeps_it_in_a_short_run(case):
    """The planted faults show what so few replicates can see."""
    scores = joint_test(case, DENSE_REPLICATES).scores
    assert np.count_nonzero(scores) >= 15
    assert np.abs(scores).max() < LIMIT, scores.round(1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [NOISE_MOVES, LATENT_MOVES, SWAPS, SELECTION], ids=["noise", "latent", "swaps", "selection"]
)
def test_moves_that_others_could_hide_keep_it_on_their_own(case):
    scores = joint_test(case, 1500).scores
    assert np.count_nonzero(scores) >= 4
    assert np.abs(scores).max() < LIMIT, scores.round(1)


SMALL = {"counts": COUNTS, "logit": LOGIT, "gaps": GAPS}


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL)
def test_a_step_keeps_it_for_counts_the_logit_and_gaps(name):
    """Without a jitter, so that the pool has its contests. The mutations' controls have one."""
    scores = small_joint_test(replace(SMALL[name], jitter=False), 700).scores
    assert np.count_nonzero(scores) >= 20
    assert np.abs(scores).max() < LIMIT, scores.round(1)


@pytest.mark.slow
def test_the_cases_reach_every_kind_of_proposal():
    """A move that is gated on the problem's size, or is new, must not pass by never being made."""
    made = sum((joint_test(case, 40).made for case in CASES.values()), Counter())
    made += whole_joint_test(Whole(grouped=True), 80).made + courses_joint_test(("course_jumps",), 100).made
    made += sum((small_joint_test(replace(case, jitter=False), 40).made for case in SMALL.values()), Counter())
    moves = load_moves(regression.__name__, regression.MOVES) + load_moves(graph.__name__, graph.MOVES)
    rare = {name: made[name] for move in moves for name in move.proposals or [move.name] if made[name] < 40}
    assert len(moves) >= 9 and rare == {}
