"""The likelihood whose cost is linear in n.

Each term's standard-normal weights are split in two. The direction that sets its average coefficient gives one
column, its `lead`, whose weight is always integrated out: that is where correlated predictors compete. The weights
orthogonal to it are held at drawn values, and `rest` is what they add to the response. The focus is integrated out
whole, and its weights are drawn again when it is put back.
"""

import math

import numpy as np

from verge_cli.arrays import Floats
from verge_cli.model import linalg
from verge_cli.model.compiled import inner
from verge_cli.model.design import term_rows
from verge_cli.model.focus import Background, Candidate, Data, Parts, State, View
from verge_cli.model.kernels import factorise
from verge_cli.model.noise import LOG_2PI, Noise, decorrelate, whiten, whiten_transposed
from verge_cli.model.parameters import AMPLITUDE, CONSTANT


@inner
def split_term(parts: Parts, term: int, rows: Floats, average: Floats, weights: Floats) -> None:
    """Store the lead and the rest of a term with these (1 + m, n) design rows."""
    lead, rest = parts.lead[term], parts.rest[term]
    length = math.sqrt(linalg.dot(average, average))
    for i in range(len(lead)):
        lead[i] = 0.0
    linalg.add_combination(lead, 1 / length, average, rows)
    linalg.assign(rest, -linalg.dot(average, weights) / length, lead)
    linalg.add_combination(rest, 1.0, weights, rows)


@inner
def make_background(data: Data, state: State, parts: Parts, variance: Floats) -> Background:
    count = len(data.fixed)
    for term in range(len(state.included)):
        count += state.included[term]
    rows, response = np.empty((count, len(variance))), linalg.copy(parts.response)
    for row in range(len(data.fixed)):
        linalg.assign(rows[row], 1.0, data.fixed[row])
    for term in range(len(state.included)):
        if state.included[term]:
            count -= 1
            linalg.assign(rows[count], 1.0, parts.lead[term])
            linalg.accumulate(response, -1.0, parts.rest[term])
    return Background(response, variance, state.variances[1], rows)


@inner
def make_view(background: Background, noise: Noise) -> View:
    count, n = background.matrix.shape
    white, lower = np.empty((count, n)), np.zeros((count, count))
    for row in range(count):
        whiten(white[row], noise, background.matrix[row])
        lower[row, row] = 1.0
    linalg.add_gram(lower, 1.0, white)
    log_determinant = noise.log_determinant + linalg.cholesky(lower)
    unexplained, weights, residual = np.empty(n), np.empty(count), np.empty(n)
    whiten(unexplained, noise, background.response)
    linalg.project(weights, white, unexplained)
    linalg.solve(lower, weights)
    linalg.solve_transposed(lower, weights)
    linalg.add_combination(unexplained, -1.0, weights, white)
    whiten_transposed(residual, noise, unexplained)
    distance = linalg.dot(unexplained, unexplained) + linalg.dot(weights, weights)
    return View(noise, white, lower, background.response, residual, -0.5 * (n * LOG_2PI + log_determinant + distance))


@inner
def information(view: View, x: Floats) -> float:
    white, overlap = np.empty(len(x)), np.empty(len(view.matrix))
    whiten(white, view.noise, x)
    linalg.project(overlap, view.matrix, white)
    linalg.solve(view.lower, overlap)
    return linalg.dot(white, white) - linalg.dot(overlap, overlap)


@inner
def make_candidate(data: Data, view: View, x: Floats, theta: Floats) -> Candidate:
    factor = factorise(data.space, theta)[0]
    size, n = 1 + len(factor), len(x)
    white, shift, pull = np.empty((size, n)), np.empty(size), np.empty(n)
    linalg.multiply(pull, x, view.residual)
    shift[0] = linalg.dot(x, view.residual)
    linalg.project(shift[1:], factor, pull)
    linalg.multiply(white[0], view.noise.scale, x)
    for row in range(1, size):
        linalg.multiply(white[row], white[0], factor[row - 1])
    for row in range(size if len(data.group) else 0):
        decorrelate(view.noise, white[row])
    overlap = linalg.cross_products(white, view.matrix)
    linalg.solve_rows(view.lower, overlap)
    gram = np.zeros((size, size))
    linalg.add_gram(gram, 1.0, white)
    linalg.add_gram(gram, -1.0, overlap)
    return Candidate(factor, gram, shift)


@inner
def _weights_posterior(candidate: Candidate, values: Floats) -> tuple[Floats, Floats, float]:
    """L with LL' the precision of the focus's weights, L' times their mean, and log|LL'|."""
    size = len(candidate.shift)
    lower, centre = np.empty((size, size)), np.empty(size)
    constant, amplitude = math.sqrt(values[CONSTANT]), math.sqrt(values[AMPLITUDE])
    for row in range(size):
        deviation = amplitude if row else constant
        lower[row, 0] = deviation * constant * candidate.gram[row, 0]
        for column in range(1, row + 1):
            lower[row, column] = deviation * amplitude * candidate.gram[row, column]
        lower[row, row] += 1.0
        centre[row] = deviation * candidate.shift[row]
    log_determinant = linalg.cholesky(lower)
    linalg.solve(lower, centre)
    return lower, centre, log_determinant


@inner
def score(view: View, candidate: Candidate, values: Floats) -> float:
    _, centre, log_determinant = _weights_posterior(candidate, values)
    return view.log_likelihood + 0.5 * (linalg.dot(centre, centre) - log_determinant)


@inner
def put_in(parts: Parts, term: int, x: Floats, candidate: Candidate, values: Floats, rng: np.random.Generator) -> None:
    lower, weights, _ = _weights_posterior(candidate, values)
    for row in range(len(weights)):
        weights[row] += rng.standard_normal()
    linalg.solve_transposed(lower, weights)
    rows, average = np.empty((len(weights), len(x))), np.empty(len(weights))
    term_rows(rows, average, x, values, candidate.kernel)
    split_term(parts, term, rows, average, weights)
