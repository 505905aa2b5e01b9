"""The missing and censored inputs, given the other inputs and the response. The parameter `filled` holds them.

A value that no term or fixed column uses has a Gibbs step given its row's other inputs. Of those that are used, each
row picks one, and draws a few offers for it from the same distribution, at times close to the present value. That value
and the offers then compete by their likelihood alone (Tjelmeland, 2004).
"""

from dataclasses import replace

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.families.densities.evaluate import log_density
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.coefficients import factor_at, function_pairs, pivot_triangle
from verge_cli.model.columns import Basis
from verge_cli.model.design import pivot_points
from verge_cli.model.priors import JITTER, THETA
from verge_cli.model.problem import Problem
from verge_cli.sampler.regression.state import State
from verge_cli.sampler.regression.tuning import OFFER_REACHES, OFFERS


def _used(problem: Problem, state: State) -> Bools:
    """Return a mask of the missing cells that the signal depends on."""
    predictors = np.isin(np.arange(problem.predictors), state.terms)
    covariates = (state.values[:, THETA:-1] > 0).any(axis=0) | problem.always_adjusts
    columns = np.concatenate([predictors, covariates, np.ones(problem.dataset.adjust.shape[1], np.bool_)])
    return columns[problem.imputation.missing[:, 1]]


def _signal_and_jitter(problem: Problem, basis: Basis, state: State, rows: Dataset) -> tuple[Floats, Floats]:
    """Return what the terms and the fixed columns add to these rows' signal, and the variance of their jitter."""
    signal, extra = state.weights[: len(problem.fixed.scale)] @ problem.fixed.at(rows), np.zeros(len(rows.x))
    functions = problem.functions.of_covariates(rows.z)
    for term, values in zip(state.terms, state.values, strict=True):
        x, weights, names = (
            problem.term_column(term, rows),
            *(a[state.owners == term] for a in (state.weights, state.names)),
        )
        if problem.uses_kernel:
            kernel, pivots = (
                problem.covariates_of(term, problem.dataset),
                pivot_points(problem, basis, term, names[1:] - 1),
            )
            theta = values[THETA : THETA + pivots.shape[1]]
            factor = factor_at(kernel, theta, pivots, pivot_triangle(kernel, theta, pivots), problem.points(rows.z, x))
            signal += x * (weights[0] + weights[1:] @ factor)
        else:
            every = np.vstack([functions, problem.functions.of_own_value(x)])
            signal += x * (weights @ every[function_pairs(problem, names)].prod(axis=1))
        extra += values[JITTER] * (term < basis.jittered) * x**2
    return signal, extra[: len(extra) * problem.has_jitter]


def draw_missing(problem: Problem, basis: Basis, state: State, rng: np.random.Generator, tally: Ints) -> None:
    """Update the imputed values, and the signal with them."""
    imputation, used = problem.imputation, _used(problem, state)
    scores = imputation.cells.sweep(state.shared["_gap_scores"], rng, used)
    if len(shuffled := rng.permutation(np.flatnonzero(used))):
        cells = shuffled[np.unique(imputation.missing[shuffled, 0], return_index=True)[1]]
        reach = rng.choice(OFFER_REACHES, len(cells))
        offers = np.vstack([scores[cells], imputation.cells.offers(scores, cells, OFFERS, reach, rng)])
        rows, columns = np.tile(imputation.missing[cells], (len(offers), 1)).T
        inputs = problem.dataset.with_imputed(state.shared["filled"]).inputs[rows]
        inputs[np.arange(len(rows)), columns] = imputation.values(offers, cells).astype(np.float32).ravel()
        own, extra = _signal_and_jitter(
            problem, basis, state, replace(problem.dataset, missing=None).with_inputs(inputs)
        )
        signal = state.signal[rows] + own - np.tile(own[: len(cells)], len(offers))
        density = state.density(problem)
        log_weight = log_density(density._replace(rows=np.ascontiguousarray(density.rows[:, rows])), signal, extra)[0]
        chosen = (log_weight.reshape(offers.shape) + rng.gumbel(size=offers.shape)).argmax(axis=0)
        winners = chosen * len(cells) + np.arange(len(cells))
        scores[cells], state.signal = offers.ravel()[winners], state.signal.copy()
        state.signal[rows[winners]] = signal[winners]
        tally += np.array([np.count_nonzero(chosen), len(cells)])
    state.shared.update(_gap_scores=scores, filled=imputation.values(scores).astype(np.float32))
