"""Every move, in every form of the model, leaves the joint distribution of parameters and data alone."""

import numpy as np
import pytest

from tests.sampler.joint import LATENT_MOVES, LIMIT, NOISE_MOVES, SELECTION, SWAPS, Case, joint_z_scores

KNOWLEDGE = {"always_include": ["x3"], "known_edges": "edges.csv"}
CASES = {
    "paper": Case(),
    "paper-dense": Case("dense"),
    "default": Case(baseline="varying", adjusted=True, extra=KNOWLEDGE),
    "default-dense-matern32": Case("dense", kernel="matern32", baseline="varying", adjusted=True, extra=KNOWLEDGE),
    "grouped-matern52-known-graph": Case(kernel="matern52", baseline="constant", graph="edges.csv", grouped=True),
    "binary-grouped-matern32": Case(
        family="binary", kernel="matern32", baseline="varying", grouped=True, adjusted=True
    ),
    "binary-dense": Case("dense", family="binary", baseline="constant"),
    "survival": Case(family="survival", baseline="varying"),
    "survival-dense-grouped-matern52": Case("dense", "survival", "matern52", grouped=True),
}


@pytest.mark.parametrize("name", CASES)
def test_a_step_keeps_the_joint_distribution(name):
    scores = joint_z_scores(CASES[name], 1500)
    assert np.count_nonzero(scores) >= 15
    assert np.abs(scores).max() < LIMIT, scores.round(1)


@pytest.mark.parametrize(
    "case", [NOISE_MOVES, LATENT_MOVES, SWAPS, SELECTION], ids=["noise", "latent", "swaps", "selection"]
)
def test_moves_that_others_could_hide_keep_it_on_their_own(case):
    scores = joint_z_scores(case, 1500)
    assert np.count_nonzero(scores) >= 4
    assert np.abs(scores).max() < LIMIT, scores.round(1)
