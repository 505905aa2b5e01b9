"""The joint-distribution tests fail when an acceptance ratio is broken on purpose.

Each fault is an edit to the sampler's own source. A compiled one takes seconds to build, so most of those run only
with VERGE_SLOW_TESTS=1.
"""

import importlib
from pathlib import Path

import numpy as np
import pytest

from tests.cases import slow
from tests.sampler.graph_joint import entries_step, graph_z_scores, rewire_step
from tests.sampler.joint import LATENT_MOVES, LIMIT, NOISE_MOVES, SELECTION, SWAPS, Case, joint_z_scores
from verge_cli.model import compiled
from verge_cli.sampler import chain


def rebuilt(move, right="", wrong="", **replaced):
    """The names in a move's module after one edit, compiled afresh and kept out of the cache."""
    source = Path(importlib.import_module(f"verge_cli.sampler.moves.{move}").__file__).read_text()
    assert right in source
    names = {"uncached": lambda function: compiled.numba.njit(**compiled._OPTIONS)(function)}
    exec(source.replace(right, wrong).replace("@compiled", "@uncached"), names)
    names.update(replaced)
    return names


def detected(scores):
    """The opposite of passing, so a move that leaves the parameter space and gives NaN is caught too."""
    return not np.abs(scores).max() < LIMIT


DEFAULT = Case(baseline="varying")
NOISE_PRIOR = "log_ratio -= current.log_likelihood + log_variance_density(shape, scale, before)"
NEW_PRIOR = "new) + log_pattern(prior.alpha[new]"
FAULTS = [
    ("collapsed_noise", "walk_collapsed_noise", NOISE_PRIOR, "log_ratio = 0.0", NOISE_MOVES),
    ("latent", "update_latent", "log_jacobian = len(fixed) * whole", "log_jacobian = 0", LATENT_MOVES),
    ("noise", "update_noise", "log_variance_prior(prior, NOISE, variances[0])", "0.0", NOISE_MOVES),
    ("selection", "scan", " - math.log(attempt)", "", DEFAULT),
    pytest.param("selection", "scan", "log_pattern(alpha, values) - ", "-", DEFAULT, marks=slow),
    pytest.param("selection", "scan", " - math.log(mixture)", "", SELECTION, marks=slow),
    pytest.param("swap", "swap", NEW_PRIOR, NEW_PRIOR.replace("new", "old"), SWAPS, marks=slow),
]


@pytest.mark.parametrize(("move", "function", "right", "wrong", "case"), FAULTS, ids=lambda value: str(value)[:20])
def test_a_broken_regression_move_is_caught(monkeypatch, move, function, right, wrong, case):
    monkeypatch.setattr(chain, function, rebuilt(move, right, wrong)[function])
    assert detected(joint_z_scores(case, 1500))


@slow
@pytest.mark.parametrize(
    ("right", "wrong"),
    [("return math.log(density) if before else -math.log(density)", "return 0.0"), ("return step", "return 0.0")],
)
def test_a_broken_move_within_a_term_is_caught(monkeypatch, right, wrong):
    monkeypatch.setattr(chain, "scan", rebuilt("selection", refine=rebuilt("within", right, wrong)["refine"])["scan"])
    assert detected(joint_z_scores(DEFAULT, 1500))


def test_a_broken_edge_move_is_caught():
    update_edges = rebuilt("edges", "odds[k] * math.sqrt(wide / narrow) *", "odds[k] *")["update_edges"]
    assert detected(graph_z_scores(entries_step(update_edges, 0), 1500))


@slow
def test_a_broken_relink_is_caught():
    relink = rebuilt("relink", "(count + 1) * _weigh", "_weigh")["relink"]
    assert detected(graph_z_scores(entries_step(rebuilt("edges", relink=relink)["update_edges"], 8), 6000))


@slow
def test_a_broken_rewire_is_caught():
    rewire = rebuilt("rewire", "accept(tally, log_ratio, rng)", "accept(tally, 0.0, rng)")["rewire"]
    assert detected(graph_z_scores(rewire_step(rewire), 6000))
