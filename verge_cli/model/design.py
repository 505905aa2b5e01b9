"""The regression as a linear model with standard-normal weights.

A term's smooth coefficient is β = √constant · w₀ + √amplitude · Σ_l factor_l w_l, so its columns are x times those.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.correlation import factorise, with_own_value
from verge_cli.model.covariates import Covariates
from verge_cli.model.noise.covariance import with_jitter
from verge_cli.model.parameters import Term, TermValues
from verge_cli.model.terms import get_term
from verge_cli.numerics.compiled import compiled, inner
from verge_cli.numerics.linalg import assign


class Design(NamedTuple):
    """The design matrix for one draw of the parameters, stored transposed: each of its M columns is a row here.

    rows: (M, n) the fixed columns, then each term's, then any joint background's, then any linear background's.
    start: (s + 1,) where each term's rows begin, and where the last one's end.
    average: (M,) what a unit of each weight adds to its term's coefficient, averaged over the subjects.
    omitted: (n,) the variance of each response that the factors leave out.
    """

    rows: Floats
    start: Ints
    average: Floats
    omitted: Floats


@inner
def term_rows(rows: Floats, average: Floats, x: Floats, term: Term, factor: Floats) -> None:
    """Write one term's part of `Design.rows` (1 + m, n) and of `Design.average` (1 + m,), for a factor of rank m."""
    average[0] = math.sqrt(term.constant)
    assign(rows[0], average[0], x)
    deviation = math.sqrt(term.amplitude)
    for column in range(len(factor)):
        out, source, total = rows[column + 1], factor[column], 0.0
        for i in range(len(x)):
            out[i] = deviation * source[i] * x[i]
            total += source[i]
        average[column + 1] = deviation * total / len(x)


@compiled
def make_design(covariates: Covariates, x: Floats, fixed: Floats, terms: Ints, values: TermValues) -> Design:
    """Return the design of the fixed columns and the given terms, without the backgrounds.

    x: (P + 1, n) and fixed: (q, n) are as in `Problem`. terms and values are as in `Parameters`.
    """
    n = x.shape[1]
    start = np.empty(len(terms) + 1, np.int64)
    start[0] = len(fixed)
    omitted = np.zeros(n)
    factors = []
    for position in range(len(terms)):
        factor, _, leftover = factorise(*with_own_value(covariates, x[terms[position]], values.theta[position]))
        factors.append(factor)
        start[position + 1] = start[position] + 1 + len(factor)
        for i in range(n):
            omitted[i] += values.amplitude[position] * x[terms[position], i] ** 2 * abs(leftover[i])
    rows, average = np.empty((start[-1], n)), np.zeros(start[-1])
    for column in range(len(fixed)):
        assign(rows[column], 1.0, fixed[column])
    for position in range(len(terms)):
        first, end = start[position], start[position + 1]
        term = get_term(values, position)
        term_rows(rows[first:end], average[first:end], x[terms[position]], term, factors[position])
    return Design(rows, start, average, omitted)


@compiled
def row_variances(x: Floats, terms: Ints, jitter: Floats, variance: Floats) -> Floats:
    """Return each row's noise `variance` plus what the jitter of each of the terms adds to it, shape (n,)."""
    for position in range(len(terms)):
        variance = with_jitter(variance, jitter[position], x[terms[position]])
    return variance
