"""Time courses, in which each subject is seen at several visits."""

import numpy as np
import pytest

from tests.cases import as_dataset, chain_of, inclusion, modification, resolved, sample

VISITS, PREDICTORS = 9, 11


def courses(rng, subjects=12, missed=0.15, signal=lambda x, time: 0):
    """The rows are in no order. The covariates are time, a subject's age and its sex."""
    subject, visit = np.divmod(rng.permutation(subjects * VISITS), VISITS)
    kept = (rng.random(len(subject)) > missed) | (subject == 0)
    subject, time = subject[kept], visit[kept] / (VISITS - 1)
    x, age = rng.standard_normal((subjects, PREDICTORS))[subject], rng.random(subjects)[subject]
    y = signal(x, time) + rng.standard_normal(subjects)[subject] * np.cos(np.pi * time) + rng.standard_normal(len(x))
    return as_dataset(x, np.column_stack([time, age, subject % 2]), y, (2,), age[:, None] ** 2, group=subject)


def test_an_effect_that_cycles_twice_is_found_with_its_average():
    dataset = courses(np.random.default_rng(1), 80, signal=lambda x, time: x[:, 3] * (1 + np.sin(4 * np.pi * time)))
    draws = sample(resolved(dataset, graph="none", warmup=40), dataset, 100)
    assert np.flatnonzero(inclusion(draws, PREDICTORS) > 0.5).tolist() == [3]
    assert modification(draws, 3)[0] == 1
    assert draws.term_effect[draws.term == 3].mean() == pytest.approx(1, abs=0.15)


def test_a_chain_restored_in_warm_up_or_after_it_goes_on_to_the_same_draws():
    dataset = courses(np.random.default_rng(2), 30, signal=lambda x, time: 0.4 * x[:, 0] * np.cos(6 * time))
    spec = resolved(dataset, warmup=20)
    unbroken, broken = chain_of(spec, dataset, 0), chain_of(spec, dataset, 0)
    for step in range(40):
        if step % 7 == 0:
            snapshot, broken = broken.snapshot(), chain_of(spec, dataset, 0)
            broken.restore(snapshot)
        expected, found = unbroken.step(), broken.step()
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
def test_every_option_finds_a_strong_effect_that_changes_with_time(model, by_levels):
    dataset = courses(np.random.default_rng(3), 30, signal=lambda x, time: 2 * x[:, 3] * np.cos(5 * time))
    if by_levels:
        z = np.column_stack([np.minimum(dataset.z[:, 0] * 8, 7), dataset.z[:, 0] == 1, dataset.z[:, 1]])
        dataset = as_dataset(dataset.x, z, dataset.y, (0, 1), group=dataset.group)
    draws = sample(resolved(dataset, warmup=30, **model), dataset, 20)
    assert inclusion(draws, PREDICTORS)[3] == 1
    assert modification(draws, 3)[0] == 1
