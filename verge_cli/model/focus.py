"""What the two likelihoods share. Both score one term, the focus, against a background of all the others.

The work is staged so that each stage is reused: Background → View (given the focus's jitter) → Candidate (given its
θ) → a score (given its constant and amplitude).
"""

from typing import NamedTuple

from verge_cli.arrays import Bools, Floats, Ints
from verge_cli.model.noise import Noise
from verge_cli.model.space import Space


class Data(NamedTuple):
    """x: (P + 1, n). fixed: (q, n). group: (n,) or empty. All as in `Problem`."""

    x: Floats
    fixed: Floats
    group: Ints
    space: Space
    dense: bool


class State(NamedTuple):
    """The regression's parameters, changed in place.

    included: (P + 1,). values: (P + 1, 3 + K), meaningful where included. variances: the noise's and the group's.
    """

    included: Bools
    values: Floats
    variances: Floats


class Parts(NamedTuple):
    """The included terms, as a likelihood keeps them during a sweep.

    response: (n,) the centred Gaussian response.
    lead, rest: (P + 1, n), for the low-rank likelihood.
    signal: (n, n), for the dense one: the covariance of the fixed columns and all smooth effects.
    """

    response: Floats
    lead: Floats
    rest: Floats
    signal: Floats


class Background(NamedTuple):
    """response ~ N(0, Σ), where Σ is diag(variance), the random intercept, and the part that `matrix` holds.

    That part is matrix' matrix for the low-rank likelihood, and the matrix itself for the dense one.
    """

    response: Floats
    variance: Floats
    group_variance: float
    matrix: Floats


class View(NamedTuple):
    """A background, with the focus's jitter added to Σ, factorised.

    Low rank: `matrix` is W, the background's whitened rows, and `lower` factorises I + WW'.
    Dense: `matrix` is Σ, and `lower` factorises it.
    residual: Σ⁻¹ response. log_likelihood: without the focus's smooth effect.
    """

    noise: Noise
    matrix: Floats
    lower: Floats
    response: Floats
    residual: Floats
    log_likelihood: float


class Candidate(NamedTuple):
    """The focus with a given θ.

    Low rank: `kernel` is its (m, n) factor. With U the 1 + m rows x and x · factor, `gram` is UΣ⁻¹U' and `shift` is
    UΣ⁻¹ response.
    Dense: `kernel` is its (n, n) correlation matrix, and the others are empty.
    """

    kernel: Floats
    gram: Floats
    shift: Floats
