"""The values that pass between the stages of scoring one term, the visited one, against all the others.

Each stage is reused by the next: `Others`; then `Factorised`, given the visited term's jitter; then `Candidate`, given
its θ; and last a score, given its constant and amplitude.
"""

from typing import NamedTuple

from verge_cli.common.arrays import Bools, Floats
from verge_cli.model.covariates import Covariates
from verge_cli.model.noise.covariance import Noise
from verge_cli.model.noise.subjects import Subjects
from verge_cli.model.parameters import TermValues


class Data(NamedTuple):
    """All as in `Problem`. x: (P + 1, n)."""

    x: Floats
    covariates: Covariates
    dense: bool
    has_jitter: bool


class CurrentModel(NamedTuple):
    """The terms as they stand during a sweep, and what the likelihood keeps of them. Moves change it in place.

    included: (P + 1,). values: a row for every term, which means something only where it is included.
    response: (n,) the centred Gaussian response less the noise's mean. variance: (n,) the noise's, without jitter.
    fixed: (any, n) columns of no term whose weights are integrated out. Those held at drawn values are off `response`.
    average_column, variation: (P + 1, n), for the low-rank likelihood, which describes them.
    signal: (n, n), for the dense one: the covariance of the fixed columns and all smooth effects.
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
