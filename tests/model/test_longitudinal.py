"""Time courses: when a problem is one, and its fast formulas against plain linear algebra."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import invgamma

from tests.cases import as_dataset, inclusion, plain_kernel, plain_log_density, resolved, sample
from verge_cli.model.conditional import Conditional
from verge_cli.model.longitudinal.layout import is_longitudinal
from verge_cli.model.problem import Problem
from verge_cli.sampler.chain import Chain
from verge_cli.sampler.regression.courses.model import CourseModel
from verge_cli.sampler.regression.courses.scales import TypicalScales
from verge_cli.sampler.regression.courses.terms import Visitor
from verge_cli.sampler.regression.moves import course_jumps
from verge_cli.sampler.regression.sweep import Sweep

VISITS, PREDICTORS = 9, 11


def courses(rng, subjects=12, missed=0.15, signal=lambda x, time: 0):
    """The rows are in no order. The covariates are time, a subject's age and its sex."""
    subject, visit = np.divmod(rng.permutation(subjects * VISITS), VISITS)
    kept = (rng.random(len(subject)) > missed) | (subject == 0)
    subject, time = subject[kept], visit[kept] / (VISITS - 1)
    x, age = rng.standard_normal((subjects, PREDICTORS))[subject], rng.random(subjects)[subject]
    y = signal(x, time) + rng.standard_normal(subjects)[subject] * np.cos(np.pi * time) + rng.standard_normal(len(x))
    return as_dataset(x, np.column_stack([time, age, subject % 2]), y, (2,), age[:, None] ** 2, group=subject)


def plain_covariance(problem, state):
    """Eight cosines give time a scale of (8/2)²."""
    z, subjects = problem.dataset.z, problem.subject_curves.subjects(state.shared)
    total = np.diag(state.shared["noise_variance"] * problem.noise.rows(state.shared).variance)
    total += (problem.group[:, None] == problem.group) * (subjects.features @ subjects.features.T)
    total += problem.fixed.T @ problem.fixed
    for part in problem.backgrounds:
        total += state.shared[part.name] * problem.background_rows[part.span].T @ problem.background_rows[part.span]
    for j in np.flatnonzero(state.included):
        (constant, amplitude, _, theta), x = state.values.term(j), problem.x[j]
        total += np.outer(x, x) * (constant + amplitude * plain_kernel(np.c_[z, x / 4], theta * [16, 1, 1, 1], (2,)))
    return total


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_the_likelihood_is_the_plain_one_as_terms_come_and_go(seed):
    rng = np.random.default_rng(seed)
    dataset = courses(rng)
    chain = Chain(resolved(dataset, graph="none"), dataset, 0)
    problem, state, layout = chain.problem, chain.state, chain.moves[0].courses
    state.included[:-1] = rng.random(PREDICTORS) < 0.3
    state.values.theta[:-1] = rng.exponential(size=(PREDICTORS, 4)) * (rng.random((PREDICTORS, 4)) < 0.4)
    state.shared |= {part.name: part.limit * rng.integers(2) for part in problem.backgrounds}
    response = state.response - np.sqrt(state.shared["noise_variance"]) * problem.noise.rows(state.shared).mean

    def plain():
        return pytest.approx(plain_log_density(response, plain_covariance(problem, state)), abs=0.01)

    model = CourseModel(layout, Sweep(problem, chain.data, chain.prior, chain.network, state, rng), brief=False)
    assert model.collapsed.log_likelihood == plain()
    assert Conditional(problem, state.parameters()).log_likelihood == plain()
    for j in rng.permutation(PREDICTORS)[:4]:
        others, state.included[j] = model.collapsed.without(j), False
        assert others.log_likelihood == plain()
        visitor = Visitor(layout, others, j, model.values(j))
        model.put(visitor, model.values(j))
        assert others.log_likelihood + visitor.gains(model.values(j)[None])[0] == plain()
        assert model.collapsed.log_likelihood == plain()
    pull = np.linalg.solve(plain_covariance(problem, state), response)
    assert model.collapsed.score[layout.subject, layout.visit] == pytest.approx(pull, abs=0.01)


@pytest.mark.parametrize("is_in", [False, True])
@pytest.mark.parametrize("curve", [0, 0.7])
def test_a_jump_is_judged_on_the_plain_posterior(is_in, curve, monkeypatch):
    rng, values = np.random.default_rng(0), np.array([0.2, 0.5, 0.3, 0, 0, curve])
    dataset = courses(rng, signal=lambda x, time: 2 * x[:, 0] * np.cos(np.pi * time))
    chain = Chain(resolved(dataset, graph="none"), dataset, 0)
    problem, state, (full, move) = chain.problem, chain.state, chain.moves[:2]
    state.included[:2], state.included[2:-1] = (is_in, True), False
    state.values.constant[0], state.values.amplitude[0], state.values.theta[:] = 0.2, 0.5, values[2:]
    sweep = Sweep(problem, chain.data, chain.prior, chain.network, state, rng)
    sweep.coefficients = CourseModel(full.courses, sweep, brief=False).draw()
    response = state.response - np.sqrt(state.shared["noise_variance"]) * problem.noise.rows(state.shared).mean
    monkeypatch.setattr(move.new_values, "draw", lambda count, *_: np.tile(values, (count, 1)))
    monkeypatch.setattr(course_jumps, "decide", lambda *_: True)

    def log_posterior():
        scales = state.shared["subject_scale"].astype(float)
        proposal = move.new_values.log_prior_over_proposal(values[None], chain.prior, 0)[0]
        prior = np.log(scales * invgamma.pdf(scales, 1.5, scale=0.5)).sum()
        total = plain_log_density(response, plain_covariance(problem, state)) + prior
        return total + state.included[0] * (chain.prior.a + proposal), scales

    model, (before, scales) = CourseModel(move.courses, sweep, brief=True, free=range(PREDICTORS + 1)), log_posterior()
    log_ratio, (after, moved) = move._jump(model, TypicalScales(model, move.root), 0), log_posterior()
    assert state.included[0] != is_in
    assert np.abs(np.log(moved / scales)).max() > 0.3
    assert log_ratio == pytest.approx(after - before, abs=0.01)


def test_the_typical_scales_do_not_depend_on_the_present_ones():
    """The jumps' ratio rests on it."""
    rng = np.random.default_rng(0)
    dataset = courses(rng)
    chain, found, one = Chain(resolved(dataset, graph="none"), dataset, 0), [], (1, (0, 0, 0, 0))
    for first in (frozenset(), frozenset({one, (2, (0, 0, 0, 1.0))})):
        chain.state.shared["subject_scale"] = rng.exponential(size=12)
        sweep = Sweep(chain.problem, chain.data, chain.prior, chain.network, chain.state, rng)
        typical = TypicalScales(CourseModel(chain.moves[0].courses, sweep, brief=False), np.eye(VISITS))
        typical.log_scales(first)
        found.append(typical.log_scales(frozenset({one})))
    assert np.ptp(found[0]) > 0.1
    assert found[0].tolist() == found[1].tolist()


def test_what_is_not_a_table_of_subjects_by_visits_takes_the_general_moves():
    rng = np.random.default_rng(0)
    dataset = courses(rng)

    def is_one(dataset, likelihood="auto", **model):
        return is_longitudinal(Problem.build(resolved(dataset, likelihood, graph="none", **model), dataset))

    assert is_one(dataset)
    assert not is_one(dataset, "dense")
    assert not is_one(dataset, preset="paper")
    assert not is_one(dataset, "low_rank", kernel="matern32")
    assert not is_one(replace(dataset, y=1.0 * (dataset.y > 0)), family="binary")
    assert not is_one(replace(dataset, x=dataset.x + (np.arange(len(dataset.x)) == 0)[:, None]))
    assert not is_one(replace(dataset, adjust=rng.random(dataset.adjust.shape)))
    assert not is_one(replace(dataset, z=dataset.z + rng.random(dataset.z.shape) * [0.01, 0, 0]))
    assert not is_one(replace(dataset, z=np.minimum(dataset.z, [0.8, 1, 1])))
    assert not is_one(courses(rng, missed=0.6))


def test_an_effect_that_cycles_twice_is_found_with_its_average():
    dataset = courses(np.random.default_rng(1), 80, signal=lambda x, time: x[:, 3] * (1 + np.sin(4 * np.pi * time)))
    draws = sample(resolved(dataset, graph="none", warmup=40), dataset, 100)
    assert np.flatnonzero(inclusion(draws, PREDICTORS) > 0.5).tolist() == [3]
    assert (draws.values.theta[draws.term == 3, 0] > 0).all()
    assert draws.term_effect[draws.term == 3].mean() == pytest.approx(1, abs=0.15)


def test_a_chain_restored_in_warm_up_or_after_it_goes_on_to_the_same_draws():
    dataset = courses(np.random.default_rng(2), 30, signal=lambda x, time: 0.4 * x[:, 0] * np.cos(6 * time))
    spec = resolved(dataset, warmup=20)
    unbroken, broken = Chain(spec, dataset, 0), Chain(spec, dataset, 0)
    for step in range(40):
        if step % 7 == 0:
            snapshot, broken = broken.snapshot(), Chain(spec, dataset, 0)
            broken.restore(snapshot)
        expected, found = unbroken.step(), broken.step()
    assert unbroken.state.shared["_jump_chances"].any()
    assert all(np.array_equal(found.arrays()[name], array) for name, array in expected.arrays().items())


@pytest.mark.parametrize(
    "model",
    [
        {"baseline": "none", "background": False},
        {"baseline": "constant", "noise": "normal", "sparsity": "fixed"},
        {"subject_curves": False, "curves": False},
        {"select_predictors": False, "graph": "none"},
        {"always_include": ["x1"], "modifiers": {"x1": [], "x2": ["z2"]}},
    ],
    ids=str,
)
@pytest.mark.parametrize("by_levels", [False, True])
def test_every_option_samples_what_the_general_likelihood_reads(model, by_levels):
    dataset = courses(np.random.default_rng(3), signal=lambda x, time: 2 * x[:, 0] * np.cos(5 * time))
    if by_levels:
        z = np.column_stack([np.minimum(dataset.z[:, 0] * 8, 7), dataset.z[:, 0] == 1, dataset.z[:, 1]])
        dataset = as_dataset(dataset.x, z, dataset.y, (0, 1), group=dataset.group)
    spec = resolved(dataset, "low_rank", warmup=10, **model)
    problem, draws = Problem.build(spec, dataset), sample(spec, dataset, 3)
    assert is_longitudinal(problem)
    assert draws.log_likelihood[2] == pytest.approx(Conditional(problem, draws.parameters(2)).log_likelihood, abs=0.02)


def test_many_rows_with_no_covariate_are_no_time_course():
    dataset = courses(np.random.default_rng(0))
    dataset = as_dataset(dataset.x, dataset.z[:, :0], dataset.y, group=dataset.group)
    assert not is_longitudinal(Problem.build(resolved(dataset), dataset))
