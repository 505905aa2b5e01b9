"""The joint-distribution tests fail when an acceptance ratio is broken on purpose, and otherwise pass on that build."""

import importlib
from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest

from tests.sampler.all_graphs import move_z_scores
from tests.sampler.faults import Fault, planted, switched_on
from tests.sampler.graph_joint import block_step, entries_step, graph_z_scores, rewire_step
from tests.sampler.joint import LIMIT
from tests.sampler.plain_model import Case
from tests.sampler.regression_joint import joint_test
from tests.sampler.test_offers import subject_z_scores, value_z_scores
from verge_cli.sampler.regression.adaptation import Guesses


def on_regression(case, replicates, steps=2):
    return lambda: joint_test(case, replicates, steps).values


def alone(part, test):
    """Return the test with steps that have only this one of their parts, since the others would mend what it does."""

    def restricted():
        with pytest.MonkeyPatch.context() as patches:
            for name in {"Regression.move_model", "SubjectMoves", "update_noise", "shift_share"} - {part}:
                patches.setattr(f"verge_cli.{STEP}.{name}", lambda *_: SimpleNamespace(run=lambda *_: None))
            return test()

    return restricted


def only_moves(counts, test):
    """Return the test with steps that make these counts of each kind of move on the model, and nothing else."""
    return patch.object(Guesses, "move_counts", lambda *_: np.array(counts, float))(
        alone("Regression.move_model", test)
    )


def on_graph(module, function, make_step):
    def test():
        move = getattr(importlib.import_module(f"verge_cli.{module}"), function)
        return graph_z_scores(make_step(move), 3000)

    return test


PROPOSALS, OFFERS, ACCEPTANCE, BLOCK_MOVE, WEIGHTS, MOVES = (
    f"sampler.regression.{name}"
    for name in ("proposals", "offers", "acceptance", "block_move", "weights_move", "moves")
)
SUBJECT_PRIOR, SUBJECT_OFFERS, POINT, SHARE = (
    f"sampler.regression.{name}" for name in ("subject_prior", "subject_offers", "point", "share")
)
NOISE, JITTER, DISPERSION, MISSING, SUBJECTS, STEP = (
    f"sampler.regression.{name}" for name in ("noise", "jitter", "dispersion", "missing", "subjects", "step")
)
CUTS, GROUPINGS = (f"sampler.regression.{name}" for name in ("cuts", "groupings"))
RELINK, EDGES, BLOCK, REWIRE = (
    f"sampler.graph.precision.moves.{name}" for name in ("relink", "edges", "block", "rewire")
)
FLIP, SHIFT, EXCHANGE = (f"sampler.graph.neighbourhoods.moves.{name}" for name in ("flip", "shift", "exchange"))
flip, shift, exchange = (partial(move_z_scores, f"edge_{name}") for name in ("flip", "shift", "exchange"))
terms, backgrounds = on_regression(Case(), 1200), on_regression(Case(background=True, learns_sparsity=True), 1200)
robust, jitter = on_regression(Case(robust=True), 400, 3), on_regression(Case(jitter=True), 1200, 3)
counts, gaps = on_regression(Case("count", robust=True), 2000, 3), on_regression(Case(gaps=True), 200)
ordinal, cox = (on_regression(Case(family), 800, 3) for family in ("ordinal", "cox"))
centres = on_regression(Case(centres=True), 800, 3)
tables = on_regression(Case(tables=True, background=True, learns_sparsity=True), 1200)
subjects = on_regression(Case(robust=True, grouped=True), 500, 3)
ADDITIONS = [30, 30, 0, 0, 0, 0, 0]
additions, bold = (only_moves(ADDITIONS, on_regression(Case(robust=True), *size)) for size in ((5000, 2), (16_000, 1)))
weights = only_moves([0, 0, 0, 0, 0, 0, 20], on_regression(Case(robust=True), 2000))
changing, refining = partial(value_z_scores, "changed_values"), partial(value_z_scores, "refined_values")
refinements = only_moves([0, 0, 0, 200, 0, 0, 2], on_regression(Case(), 3000))
walks = only_moves([0, 0, 0, 0, 30, 30, 2], on_regression(Case(background=True), 3000))


def sharing():
    """The poor approximation's response would hardly let this move change τ², so it is given the observed one."""
    move = importlib.import_module(f"verge_cli.{SHARE}").shift_share

    def with_observed(problem, prior, response, *rest):
        move(problem, prior, problem.latent.value, *rest)

    with patch(f"verge_cli.{STEP}.shift_share", with_observed):
        return alone("shift_share", on_regression(Case(background=True), 12_000, 4))()


def grouped_moves():
    """The moves on the model integrate out each subject's scale, so the scales are drawn before they are read."""
    subjects, step = (importlib.import_module(f"verge_cli.{name}") for name in (SUBJECTS, STEP))
    move = step.Regression.move_model

    def with_scales(self, network, aim, rng):
        move(self, network, aim, rng)
        subjects._draw_scales(self.problem, aim.prior, self.state, rng, np.zeros(2, np.int64))

    with patch.object(step.Regression, "move_model", with_scales):
        return only_moves([20, 20, 6, 12, 0, 0, 20], on_regression(Case(robust=True, grouped=True), 4000))()


def trading():
    """Only a trade with the subjects' variances may change τ²."""
    moves = importlib.import_module(f"verge_cli.{SUBJECTS}").SubjectMoves
    proposal = moves._proposal

    def without_noise(self, name, *rest):
        return ({}, 0.0) if name == "noise_variance" else proposal(self, name, *rest)

    with patch.object(moves, "_proposal", without_noise):
        return alone("SubjectMoves", on_regression(Case(grouped=True), 1500, 3))()


# Each build's modules, and the faults in them.
BUILDS = {
    "regression": (
        [
            *(SUBJECT_PRIOR, SUBJECT_OFFERS, POINT, SHARE, PROPOSALS, OFFERS, ACCEPTANCE, BLOCK_MOVE, WEIGHTS, MOVES),
            *(NOISE, JITTER, DISPERSION, CUTS, GROUPINGS, MISSING, SUBJECTS, STEP, "sampler.chain"),
        ],
        [
            # Additions and deletions.
            Fault(OFFERS, "math.log(chance)", "0.0", terms),
            Fault(OFFERS, "len(terms) + (move == ADD)", "1", terms),
            Fault(OFFERS, "log_importance(prior, proposals, term, values)", "0.0", terms),
            Fault(PROPOSALS, "(1 - FROM_PRIOR) * learned", "math.exp(-top)", terms),
            Fault(MOVES, "checks[0] > passed", "(checks[0] > passed or move == ADD)", terms),
            # The second stage, and a bold move whose limit is not that of its reverse.
            Fault(ACCEPTANCE, "remainder(old, new, offer.sharpness)", "0.0", terms),
            Fault(ACCEPTANCE, "max(backward, 0.0)", "0.0", additions),
            Fault(ACCEPTANCE, "linalg.dot(after, after)", "linalg.dot(before, before)", terms),
            Fault(ACCEPTANCE, "min(forward, 0.0)", "min(log_ratio if forward == offer.low else forward, 0.0)", bold),
            # All the weights, and the two backgrounds.
            Fault(WEIGHTS, "_innovations(normal, origin, angle)", "origin", weights),
            Fault(WEIGHTS, "math.log(whole.shrinkage[component] / whole.variance)", "0.0", backgrounds),
            Fault(OFFERS, "choices.limits[0]", "2 * choices.limits[0]", backgrounds),
            Fault(PROPOSALS, "math.log(odds * power / 2 * new ** (1 - 1 / power))", "0.0", backgrounds),
            Fault(PROPOSALS, "new * (1 - new)", "1e9 * (new < share)", walks),
            # A swap, fresh values, a walk, a switch, and whether the variables act together.
            Fault(PROPOSALS, "prior.alpha[other]", "prior.alpha[term]", terms),
            Fault(PROPOSALS, "log_importance(prior, proposals, other, new)", "0.0", changing),
            Fault(PROPOSALS, "math.log(chance_of(proposals, term) / chance_of(proposals, other))", "0.0", changing),
            Fault(PROPOSALS, "step + values[which]", "values[which]", refinements),
            Fault(PROPOSALS, "rng.random() * math.log(new[AMPLITUDE] / values[AMPLITUDE])", "0.3", refining),
            Fault(PROPOSALS, "log_variance_prior(prior.variances[which], new[which])", "0.0", refining),
            Fault(PROPOSALS, "log_importance(prior, proposals, term, new)", "0.0", refinements),
            Fault(PROPOSALS, "new[TOGETHER] != values[TOGETHER]", "new[TOGETHER] > values[TOGETHER]", refining),
            Fault(STEP, "chances.cumsum(axis=1)", "chances.cumsum(axis=1) ** 2", backgrounds),
            Fault(STEP, "rng.random((len(chances), 1))", "rng.random()", tables),
            Fault(SHARE, "math.log(variance)", "0.0", sharing),
            Fault(SHARE, "math.sqrt(noise / variance)", "1 / math.sqrt(variance)", sharing),
            Fault(NOISE, "log_variance_prior(prior, point.variance)", "0.0", terms),
            Fault(NOISE, "math.log(point.shape[WIDTH])", "0.0", robust),
            Fault(NOISE, "rng.random() < probability", "rng.random() < 1.5 * probability", robust),
            Fault(NOISE, "density * 0.7 * error / attempt", "0.7 * error / attempt", robust),
            Fault(JITTER, "log_variance_density(prior, old)", "log_variance_density(prior, new)", jitter),
            Fault(JITTER, "_log_prior_ratio(prior.noise, traded, noise)", "0", jitter),
            Fault(DISPERSION, "step / 2", "-step / 2", counts),
            Fault(DISPERSION, "rng.uniform(-1, 1)", "rng.uniform(-0.3, 1)", counts),
            Fault(CUTS, "steps.sum()", "0.0", ordinal),
            Fault(CUTS, "trial - current", "0.0", ordinal),
            Fault(CUTS, "((new - gaps) / form.mean_gaps).sum()", "0.0", cox),
            Fault(GROUPINGS, "len(own) / 2", "len(own)", centres),
            Fault(GROUPINGS, "trial - current", "0.0", centres),
            Fault(MISSING, "log_weight.reshape(offers.shape)", "0.0", gaps),
            Fault(SUBJECT_PRIOR, "count + size + PRIOR_SUBJECTS", "count", grouped_moves),
            Fault(SUBJECT_OFFERS, "new - old", "0.0", partial(subject_z_scores, "heavy_tailed")),
            Fault(SUBJECT_OFFERS, "math.sin(angle)", "angle", partial(subject_z_scores, "turned")),
            Fault(SUBJECT_OFFERS, "np.log(sd)", "0.0", partial(subject_z_scores, "RowJump")),
            Fault(SUBJECTS, "math.log(old / noise)", "2 * math.log(noise / old)", trading),
            Fault(SUBJECTS, "-rng.standard_exponential(len(trial))", "-math.inf", subjects),
            Fault(SUBJECTS, "log_variance_density(prior, shared[name])", "log_variance_density(prior, new)", subjects),
            Fault(SUBJECTS, "shapes @ np.log(factors)", "0.0", subjects),
            Fault(SUBJECTS, "PRIOR_SUBJECTS + len(weights)", "len(weights)", subjects),
            Fault(SUBJECTS, "dimensions * shift / 2", "0.0", subjects),
            Fault(SUBJECTS, "shape + size / 2", "shape + size", subjects),
        ],
    ),
    "neighbourhoods": (
        [FLIP, SHIFT, EXCHANGE],
        [
            Fault(FLIP, "math.log(chance)", "0.0", flip),
            Fault(FLIP, "gain(target, state, k, NOBODY, j)", "0.0", flip),
            Fault(SHIFT, "math.log(count_of(near, i) / count_of(near, k))", "0.0", shift),
            # Most crossings can be proposed from both ends, where errors in this factor nearly cancel.
            Fault(SHIFT, "math.log(degree[k] / degree[i])", "math.log(degree[i] / degree[k])", partial(shift, 20_000)),
            Fault(SHIFT, "gain(target, state, other, k, i)", "0.0", shift),
            Fault(SHIFT, "_is_likely(proposals, j, i)", "True", shift),
            Fault(EXCHANGE, "gain(target, state, other, k, i)", "0.0", exchange),
        ],
    ),
    "precision": (
        [RELINK, EDGES, BLOCK, REWIRE],
        [
            Fault(
                EDGES,
                "math.sqrt(wide / narrow)",
                "1.0",
                on_graph(EDGES, "update_edges", partial(entries_step, relinks=0)),
            ),
            Fault(RELINK, "(count + 1)", "1", on_graph(EDGES, "update_edges", partial(entries_step, relinks=8))),
            Fault(BLOCK, "bonus[members]", "np.ones(size)", on_graph(BLOCK, "update_block", block_step)),
            Fault(
                REWIRE,
                "accept(tally, log_ratio, rng)",
                "accept(tally, 0.0 * log_ratio, rng)",
                on_graph(REWIRE, "rewire", rewire_step),
            ),
        ],
    ),
}


def largest(scores):
    """A NaN is no detection: it would mean that the fault, or the test, is broken in some other way."""
    assert np.isfinite(scores).all()
    return float(np.abs(scores).max())


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILDS)
def test_each_fault_is_caught_and_the_unbroken_build_passes(name):
    modules, faults = BUILDS[name]
    with planted(modules, faults):
        controls = [largest(test()) for test in dict.fromkeys(fault.test for fault in faults)]
        broken = {}
        for number, fault in enumerate(faults, 1):
            with switched_on(number):
                broken[number, fault.right] = largest(fault.test())
    print(np.round(controls, 1), {fault: round(score, 1) for fault, score in broken.items()})
    assert max(controls) < LIMIT < min(broken.values()), (controls, broken)
