"""The likelihood whose cost is linear in n.

Each term's standard-normal weights are split in two. The direction that sets its average coefficient gives one column
of the design, its `average_column`, whose weight is always integrated out: that is where correlated predictors compete.
The weights orthogonal to it are held at drawn values, and `variation` is what they add to the response. The visited
term is integrated out whole, and its weights are drawn again when it is put back.
"""

import math

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.correlation import factorise, with_own_value
from verge_cli.model.design import term_rows
from verge_cli.model.likelihood.stages import Candidate, CurrentModel, Data, Factorised, Others
from verge_cli.model.noise.covariance import LOG_2PI, Noise, decorrelate_rows, whiten, whiten_transposed
from verge_cli.model.parameters import Term
from verge_cli.numerics import linalg
from verge_cli.numerics.compiled import inner


@inner
def split_term(model: CurrentModel, j: int, rows: Floats, average: Floats, weights: Floats) -> None:
    """Store the average column and the variation of term j, given its design rows (1 + m, n) and their weights."""
    column, variation = model.average_column[j], model.variation[j]
    length = math.sqrt(linalg.dot(average, average))
    for i in range(len(column)):
        column[i] = 0.0
    linalg.add_combination(column, 1 / length, average, rows)
    linalg.assign(variation, -linalg.dot(average, weights) / length, column)
    linalg.add_combination(variation, 1.0, weights, rows)


@inner
def make_others(model: CurrentModel, noise: Noise, variance: Floats) -> Others:
    """Return the included terms as `Others`, with their variation subtracted from the response.

    Its matrix holds the columns whose weights are integrated out: the fixed ones, and each term's average column.
    """
    count = len(model.fixed)
    for j in range(len(model.included)):
        count += model.included[j]
    rows, response = np.empty((count, len(variance))), linalg.copy(model.response)
    for row in range(len(model.fixed)):
        linalg.assign(rows[row], 1.0, model.fixed[row])
    for j in range(len(model.included)):
        if model.included[j]:
            count -= 1
            linalg.assign(rows[count], 1.0, model.average_column[j])
            linalg.accumulate(response, -1.0, model.variation[j])
    return Others(response, variance, noise, rows)


@inner
def factorise_others(others: Others, noise: Noise) -> Factorised:
    """Return the other terms factorised through I + WW', where W holds their whitened columns."""
    count, n = others.matrix.shape
    white, lower = np.empty((count, n)), np.zeros((count, count))
    for row in range(count):
        linalg.multiply(white[row], noise.scale, others.matrix[row])
        lower[row, row] = 1.0
    decorrelate_rows(noise, white)
    linalg.add_gram(lower, 1.0, white)
    log_determinant = noise.log_determinant + linalg.cholesky(lower)
    unexplained, weights, residual = np.empty(n), np.empty(count), np.empty(n)
    whiten(unexplained, noise, others.response)
    linalg.project(weights, white, unexplained)
    linalg.solve(lower, weights)
    linalg.solve_transposed(lower, weights)
    linalg.add_combination(unexplained, -1.0, weights, white)
    whiten_transposed(residual, noise, unexplained)
    distance = linalg.dot(unexplained, unexplained) + linalg.dot(weights, weights)
    return Factorised(noise, white, lower, others.response, residual, -0.5 * (n * LOG_2PI + log_determinant + distance))


@inner
def information(factorised: Factorised, x: Floats) -> float:
    """Return x'Σ⁻¹x, by the Woodbury identity."""
    white, overlap = np.empty(len(x)), np.empty(len(factorised.matrix))
    whiten(white, factorised.noise, x)
    linalg.project(overlap, factorised.matrix, white)
    linalg.solve(factorised.lower, overlap)
    return linalg.dot(white, white) - linalg.dot(overlap, overlap)


@inner
def make_candidate(data: Data, factorised: Factorised, x: Floats, theta: Floats) -> Candidate:
    """Return the term's kernel factor at this θ, with the cross-products of its columns under Σ⁻¹."""
    factor = factorise(*with_own_value(data.covariates, x, theta))[0]
    size, n = 1 + len(factor), len(x)
    white, shift, row_scores = np.empty((size, n)), np.empty(size), np.empty(n)
    linalg.multiply(row_scores, x, factorised.residual)
    shift[0] = linalg.dot(x, factorised.residual)
    linalg.project(shift[1:], factor, row_scores)
    linalg.multiply(white[0], factorised.noise.scale, x)
    for row in range(1, size):
        linalg.multiply(white[row], white[0], factor[row - 1])
    decorrelate_rows(factorised.noise, white)
    overlap = linalg.cross_products(white, factorised.matrix)
    linalg.solve_rows(factorised.lower, overlap)
    gram = np.zeros((size, size))
    linalg.add_gram(gram, 1.0, white)
    linalg.add_gram(gram, -1.0, overlap)
    return Candidate(factor, gram, shift)


@inner
def _weights_posterior(candidate: Candidate, term: Term) -> tuple[Floats, Floats, float]:
    """Return the Cholesky factor L of the term's weights' posterior precision, L' times their mean, and log|LL'|."""
    size = len(candidate.shift)
    lower, centre = np.empty((size, size)), np.empty(size)
    constant, amplitude = math.sqrt(term.constant), math.sqrt(term.amplitude)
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
def score(factorised: Factorised, candidate: Candidate, term: Term) -> float:
    """Return the log-likelihood with the term included and all its weights integrated out."""
    _, centre, log_determinant = _weights_posterior(candidate, term)
    return factorised.log_likelihood + 0.5 * (linalg.dot(centre, centre) - log_determinant)


@inner
def put_in(model: CurrentModel, j: int, x: Floats, candidate: Candidate, term: Term, rng: np.random.Generator) -> None:
    """Draw the weights of term j from their posterior, and store its average column and its variation."""
    lower, weights, _ = _weights_posterior(candidate, term)
    for row in range(len(weights)):
        weights[row] += rng.standard_normal()
    linalg.solve_transposed(lower, weights)
    rows, average = np.empty((len(weights), len(x))), np.empty(len(weights))
    term_rows(rows, average, x, term, candidate.kernel)
    split_term(model, j, rows, average, weights)
