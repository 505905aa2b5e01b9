"""The values that pass between the stages of scoring one term, the visited one, against all the others.

To score a term is to compute the log-likelihood with it included. Each stage is reused by the next: `Others`; then
`Factorised`, given the visited term's jitter; then `Candidate`, given its θ; and last the log-likelihood, given its
constant and amplitude.
"""

from typing import NamedTuple

from verge_cli.common.arrays import Bools, Floats
from verge_cli.model.covariates import Covariates
from verge_cli.model.noise.covariance import Noise
from verge_cli.model.noise.subjects import Subjects
from verge_cli.model.parameters import TermValues


class Data(NamedTuple):
    """The parts of a `Problem` that the compiled likelihoods need, under the same names. x has shape (P + 1, n)."""

    x: Floats
    covariates: Covariates
    dense: bool
    has_jitter: bool


class CurrentModel(NamedTuple):
    """The terms' current state during a sweep, with the likelihood's working arrays. Moves change it in place.

    included: (P + 1,). values: a row for every term, which means something only where it is included.
    response: (n,) the centred Gaussian response less the noise's mean. variance: (n,) the noise's, without jitter.
    fixed: (any, n) the columns that belong to no term and whose weights are integrated out. The effect of any such
    column whose weight is held at a drawn value has been subtracted from `response` instead.
    average_column, variation: (P + 1, n), for the low-rank likelihood. `low_rank.py` describes them.
    signal: (n, n), for the dense likelihood: the covariance of the fixed columns and all smooth effects.
    """

    included: Bools
    values: TermValues
    response: Floats
    variance: Floats
    subjects: Subjects
    fixed: Floats
    average_column: Floats
    variation: Floats
    signal: Floats


class Others(NamedTuple):
    """The model without the visited term: response ~ N(0, Σ).

    Σ is diag(variance), plus the subjects' effects, plus matrix' matrix for the low-rank likelihood or the matrix
    itself for the dense one. noise: the factorisation of the first two, as they are without any jitter.
    """

    response: Floats
    variance: Floats
    noise: Noise
    matrix: Floats


class Factorised(NamedTuple):
    """`Others`, with the visited term's jitter added to Σ, factorised.

    Low rank: `matrix` is W, the others' whitened rows, and `lower` factorises I + WW'.
    Dense: `matrix` is Σ, and `lower` factorises it.
    residual: Σ⁻¹ response. log_likelihood: without the visited term's smooth effect.
    """

    noise: Noise
    matrix: Floats
    lower: Floats
    response: Floats
    residual: Floats
    log_likelihood: float


class Candidate(NamedTuple):
    """The visited term with a given θ.

    Low rank: `kernel` is its (m, n) factor. With U the 1 + m rows x and x · factor, `gram` is UΣ⁻¹U' and `shift` is
    UΣ⁻¹ response.
    Dense: `kernel` is its (n, n) correlation matrix, and the others are empty.
    """

    kernel: Floats
    gram: Floats
    shift: Floats
