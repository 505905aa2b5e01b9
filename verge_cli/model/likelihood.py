"""The operations that moves use, on whichever likelihood the run has."""

import numpy as np

from verge_cli.arrays import Floats
from verge_cli.model import dense, linalg, low_rank
from verge_cli.model.compiled import compiled, inner
from verge_cli.model.design import Design
from verge_cli.model.focus import Background, Candidate, Data, Parts, State, View
from verge_cli.model.noise import make_noise, with_jitter
from verge_cli.model.parameters import JITTER, THETA


@inner
def _shift_signal(data: Data, state: State, parts: Parts, term: int, weight: float) -> None:
    values = state.values[term]
    kernel = dense.make_candidate(data, values[THETA:]).kernel
    dense.add_term(parts.signal, parts.signal, weight, data.x[term], kernel, values)


@compiled
def make_parts(data: Data, state: State, response: Floats, design: Design, weights: Floats) -> Parts:
    """`weights` is a draw of the design's weights given the state. The dense likelihood has no use for it."""
    terms, n = data.x.shape
    kept, size = (0, n) if data.dense else (terms, 0)
    parts = Parts(response, np.empty((kept, n)), np.empty((kept, n)), np.zeros((size, size)))
    for i in range(size):
        for column in range(len(data.fixed)):
            linalg.accumulate(parts.signal[i][: i + 1], data.fixed[column, i], data.fixed[column])
    position = 0
    for term in range(terms):
        if not state.included[term]:
            continue
        if data.dense:
            _shift_signal(data, state, parts, term, 1.0)
        else:
            first, end = design.start[position], design.start[position + 1]
            low_rank.split_term(parts, term, design.rows[first:end], design.average[first:end], weights[first:end])
        position += 1
    return parts


@inner
def take_out(data: Data, state: State, parts: Parts, term: int) -> None:
    """Exclude a term. Its values stay in the state."""
    state.included[term] = False
    if data.dense:
        _shift_signal(data, state, parts, term, -1.0)


@inner
def put_in(data: Data, state: State, parts: Parts, term: int, candidate: Candidate, rng: np.random.Generator) -> None:
    """Include a term with the values that the state has for it."""
    state.included[term] = True
    if data.dense:
        dense.add_term(parts.signal, parts.signal, 1.0, data.x[term], candidate.kernel, state.values[term])
    else:
        low_rank.put_in(parts, term, data.x[term], candidate, state.values[term], rng)


@inner
def make_background(data: Data, state: State, parts: Parts) -> Background:
    """All the terms that are now included."""
    variance: Floats = np.empty(data.x.shape[1])
    for i in range(len(variance)):
        variance[i] = state.variances[0]
    for term in range(len(state.included)):
        if state.included[term]:
            variance = with_jitter(variance, state.values[term, JITTER], data.x[term])
    if data.dense:
        return Background(parts.response, variance, state.variances[1], parts.signal)
    return low_rank.make_background(data, state, parts, variance)


@inner
def make_view(data: Data, background: Background, x: Floats, jitter: float) -> View:
    noise = make_noise(with_jitter(background.variance, jitter, x), data.group, background.group_variance)
    if data.dense:
        return dense.make_view(background, noise)
    return low_rank.make_view(background, noise)


@inner
def information(data: Data, view: View, x: Floats) -> float:
    """x'Σ⁻¹x"""
    return dense.information(view, x) if data.dense else low_rank.information(view, x)


@inner
def make_candidate(data: Data, view: View, x: Floats, values: Floats) -> Candidate:
    if data.dense:
        return dense.make_candidate(data, values[THETA:])
    return low_rank.make_candidate(data, view, x, values[THETA:])


@inner
def score(data: Data, view: View, x: Floats, candidate: Candidate, values: Floats) -> float:
    """The log-likelihood with the focus included. NaN if rounding defeats the factorisation, which rejects a move."""
    return dense.score(view, x, candidate, values) if data.dense else low_rank.score(view, candidate, values)
