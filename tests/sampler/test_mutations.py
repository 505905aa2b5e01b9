"""The joint-distribution tests fail when an acceptance ratio is broken on purpose, and otherwise pass on that build."""

import importlib
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from tests.sampler.all_choices import contest_z_scores as contests
from tests.sampler.all_graphs import move_z_scores
from tests.sampler.faults import Fault, planted, switched_on
from tests.sampler.graph_joint import block_step, entries_step, graph_z_scores, rewire_step
from tests.sampler.joint import (
    COLLAPSED_NOISE,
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
from tests.sampler.whole_model import Whole, courses_joint_test, sparsity_z_scores, whole_joint_test


def on_regression(case):
    return lambda: joint_test(case, 700).scores


def on_default(move, replicates, **case):
    return lambda: whole_joint_test(Whole(only=(move,), **case), replicates).scores


def on_graph(module, function, make_step):
    def test():
        move = getattr(importlib.import_module(f"verge_cli.{module}"), function)
        return graph_z_scores(make_step(move), 3000)

    return test


WITHIN, SELECT, SWAP, COLLAPSED, LATENT, VARIANCES = (
    f"sampler.regression.moves.{name}"
    for name in ("within", "selection", "swap", "collapsed_noise", "latent", "variances")
)
RELINK, EDGES, BLOCK, REWIRE = (
    f"sampler.graph.precision.moves.{name}" for name in ("relink", "edges", "block", "rewire")
)
NEW_TERMS, CONTEST = "sampler.regression.new_terms", "sampler.regression.contest"
POOL, SPARSITY, CURVES, SCALES, SHAPE = (
    f"sampler.regression.moves.{name}"
    for name in ("pool", "sparsity", "subject_curves", "subject_scales", "noise_shape")
)
SWITCH, COUNT, LOGISTIC, GAP = (
    f"sampler.regression.moves.{name}" for name in ("background_switch", "counts", "logistic_scales", "gaps")
)
BACKGROUNDS, ENTRANTS, FLIPS = (f"sampler.regression.{name}" for name in ("backgrounds", "entrants", "count_terms"))
FLIP, SHIFT, EXCHANGE = (f"sampler.graph.neighbourhoods.moves.{name}" for name in ("flip", "shift", "exchange"))
flip, shift, exchange = (partial(move_z_scores, f"edge_{name}") for name in ("flip", "shift", "exchange"))
curves, shape = on_default("subject_curves", 3000, grouped=True), on_default("noise_shape", 500)
scales, few_curves = (on_default(move, 300, grouped=True) for move in ("subject_scales", "subject_curves"))
pool, switch = on_default("pool", 800), on_default("background_switch", 400)
counts, flips, logit, gaps = (
    partial(lambda case: small_joint_test(case, 500).scores, replace(case, only=(move,)))
    for case, move in (
        (COUNTS, "counts"),
        (replace(COUNTS, jitter=False), "counts"),
        (LOGIT, "logistic_scales"),
        (GAPS, "gaps"),
    )
)
whole, noise = on_regression(Case(baseline="varying")), on_regression(NOISE_MOVES)
DENSE_LIKELIHOOD, dense = "model.likelihood.dense", lambda: joint_test(DENSE[0], DENSE_REPLICATES).scores
COURSE_VALUES, COURSE_SCAN = (f"sampler.regression.courses.{name}" for name in ("values", "scan"))
COURSES, JUMPS = (f"sampler.regression.moves.{name}" for name in ("time_courses", "course_jumps"))
courses, jumps, swaps, refinements = (
    partial(lambda move, count: courses_joint_test((move,), count).scores, *case)
    for case in (("time_courses", 400), ("course_jumps", 400), ("swap", 500), ("refine", 400))
)
# Each build's modules, and the faults in them.
BUILDS = {
    "terms": (
        [WITHIN, NEW_TERMS, SELECT, SWAP],
        [
            Fault(SELECT, "math.log(attempt)", "0.0", whole),
            Fault(NEW_TERMS, "log_pattern(alpha, term.theta)", "0.0", whole),
            Fault(NEW_TERMS, "math.log(mixture)", "0.0", on_regression(SELECTION)),
            Fault(SWAP, "prior.alpha[new]", "prior.alpha[old]", on_regression(SWAPS)),
            Fault(WITHIN, "math.log(share)", "0.0", on_default("selection", 500)),
            Fault(WITHIN, "math.log(density)", "0.0", whole),
            Fault(
                WITHIN,
                "Term(term.constant, amplitude, term.jitter, theta), step",
                "Term(term.constant, amplitude, term.jitter, theta), 0.0",
                whole,
            ),
        ],
    ),
    "dense likelihood": (
        [DENSE_LIKELIHOOD, "model.likelihood.scoring", WITHIN, SELECT],
        [
            Fault(DENSE_LIKELIHOOD, "log_determinant + linalg.dot(white, white)", "linalg.dot(white, white)", dense),
            Fault(DENSE_LIKELIHOOD, "weight * x[i] * term.amplitude", "0.0", dense),
        ],
    ),
    "noise": (
        [COLLAPSED, LATENT, VARIANCES],
        [
            Fault(COLLAPSED, "current.log_likelihood", "proposed.log_likelihood", on_regression(COLLAPSED_NOISE)),
            Fault(LATENT, "len(fixed) * whole", "0.0", on_regression(LATENT_MOVES)),
            Fault(VARIANCES, "log_variance_prior(prior.noise, variances[_NOISE])", "0.0", noise),
            Fault(VARIANCES, "deviation * rows.mean[i]", "0.0", noise),
        ],
    ),
    "default": (
        [ENTRANTS, POOL, SWITCH, CURVES, SCALES, SHAPE],
        [
            Fault(ENTRANTS, "np.log(invited[terms])", "0.0", pool),
            Fault(POOL, "math.log(chance)", "0.0", pool),
            Fault(SWITCH, "part.log_odds", "0.0", switch),
            Fault(SWITCH, "np.log(lower.diagonal()).sum()", "0.0", switch),
            Fault(CURVES, "log_variance_density(prior, variance)", "log_variance_density(prior, proposed)", curves),
            Fault(CURVES, "freedom + len(drawn)", "freedom + len(drawn) - 1", curves),
            Fault(CURVES, "shapes @ np.log(factors)", "0.0", few_curves),
            Fault(
                CURVES,
                "log_variance_density(prior, before * factor)",
                "log_variance_density(prior, before)",
                few_curves,
            ),
            Fault(SCALES, "len(lengths) * size * shift / 2", "0.0", scales),
            Fault(SCALES, "np.log(len(FREEDOMS))", "0.0", scales),
            Fault(SCALES, "shape + size / 2", "shape + size", scales),
            Fault(SHAPE, "math.log(point.shape[WIDTH])", "0.0", shape),
            Fault(SHAPE, "math.log(shape[WIDTH] / point.shape[WIDTH])", "0.0", shape),
            Fault(SHAPE, "(peak * factor * scale) ** 2", "1.1 * (peak * factor * scale) ** 2", shape),
            Fault(SHAPE, "slope - slopes[h]", "slope", shape),
            Fault(SHAPE, "density * 0.7 * error / attempt", "0.7 * error / attempt", shape),
            Fault(SHAPE, "abs(value - guess) / (0.7 * error)", "0.0", shape),
            Fault(SHAPE, "rng.random() * running[OUTLIER, i]", "0.9 * rng.random() * running[OUTLIER, i]", shape),
        ],
    ),
    "time courses": (
        [COURSE_VALUES, COURSE_SCAN, COURSES, JUMPS],
        [
            Fault(COURSE_VALUES, "chances / means", "chances", courses),
            Fault(COURSE_SCAN, "len(sets) * attempt", "attempt", courses),
            Fault(COURSE_SCAN, "steps[:, THETA] @ (values[THETA] > 0)", "0.0", refinements),
            Fault(COURSE_SCAN, "target - current + log_hastings", "target - current", refinements),
            Fault(COURSES, "others.log_likelihood - model.collapsed.log_likelihood", "0.0", swaps),
            Fault(COURSES, "(part.log_odds + log_odds)", "log_odds + 2", courses),
            Fault(JUMPS, "log_scale_prior(np.log(moved), tails)", "log_scale_prior(np.log(scales), tails)", jumps),
        ],
    ),
    "contest": (
        [SPARSITY, BACKGROUNDS, CONTEST],
        [
            Fault(SPARSITY, "edge_ends * grid.coupling[other]", "-edge_ends * grid.coupling[other]", sparsity_z_scores),
            Fault(BACKGROUNDS, "math.log(0.5 * math.sqrt((variance + proposed) / background.limit))", "0.0", contests),
            Fault(BACKGROUNDS, "information * (work.trial[k] ** 2 - weight**2)", "0.0", contests),
            Fault(BACKGROUNDS, "math.sqrt(new / old)", "new / old", contests),
            Fault(CONTEST, "(total - factors.log_determinant[e])", "total", contests),
            Fault(CONTEST, "2 * field.grid.coupling[point]", "field.grid.coupling[point]", contests),
            Fault(
                CONTEST,
                "bound + rng.standard_exponential() / rate",
                "bound + rng.standard_exponential() / (3 * rate)",
                contests,
            ),
        ],
    ),
    "families and gaps": (
        [FLIPS, COUNT, LOGISTIC, GAP],
        [
            Fault(COUNT, "step / 2", "step", counts),
            Fault(COUNT, "max(rng.uniform(-1, 1), 0.0)", "max(rng.uniform(-0.3, 1), 0.0)", counts),
            Fault(COUNT, "form.successes - form.total / 2", "form.successes - form.total / 2.1", counts),
            Fault(FLIPS, "np.log(lower.diagonal()).sum()", "0.0", flips),
            Fault(FLIPS, "information @ weights / 2", "0.0", flips),
            Fault(LOGISTIC, "np.sqrt(variance)", "1.0", logit),
            Fault(GAP, "residual[rows] + signal[0] - signal", "residual[rows] + 0 * signal", gaps),
            Fault(GAP, "log_weight + rng.gumbel(size=offers.shape)", "log_weight", gaps),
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
                broken[fault.right] = largest(fault.test())
    assert max(controls) < LIMIT < min(broken.values()), (controls, broken)
