"""The published algorithm in plain NumPy: a yardstick for speed, and an independent check of the posterior.

It shares no code with the package. An iteration visits one term (add, delete or keep, then moves within the model),
updates the noise variance, and redraws the whole precision matrix by the column sampler of Wang (2015).
"""

import itertools
import time
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.special import expit

SCALE_STEP = 1.5
DELETE_PROBABILITY = 0.5
PRECISIONS = ("constant_precision", "amplitude_precision", "jitter_precision")


@dataclass(frozen=True)
class Priors:
    """The precisions are gamma (shape, rate), and the noise variance is inverse gamma (shape, scale)."""

    a: float
    b: float
    covariate_probability: float
    edge_probability: float
    constant_precision: tuple[float, float]
    amplitude_precision: tuple[float, float]
    jitter_precision: tuple[float, float]
    noise_variance: tuple[float, float]
    baseline: Literal["none", "constant", "varying"]
    nu0: float = 0.05
    nu1: float = 5.0
    graph_lambda: float = 1.0


def paper_priors(predictors: int) -> Priors:
    edge = min(0.5, 2 / max(predictors - 1, 1))
    return Priors(np.log(0.1), 0.5, 0.5, edge, (1, 1), (1, 1), (1, 0.01), (1, 1), "none")


def scaled_priors(predictors: int, y: np.ndarray, b: float) -> Priors:
    """Priors that scale with the response, and a varying baseline. `b` is the number that `b: auto` came to."""
    a, edge, v = np.log(min(0.06, 6 / predictors)), paper_priors(predictors).edge_probability, float(y.var(ddof=1))
    return Priors(a, b, 0.15, edge, (0.5, 0.002 * v), (0.5, 0.01 * v), (1, 0.0001 * v), (1, 0.01 * v), "varying")


@dataclass(frozen=True)
class Term:
    """theta: (K,), 0 for a covariate that does not modify the term."""

    theta: np.ndarray
    constant_precision: float
    amplitude_precision: float
    jitter_precision: float


class Traces(NamedTuple):
    """T iterations after warm-up, and the CPU seconds that they took.

    noise_variance: (T,). included: (T, P). modifiers: (T, P, K), False where the predictor is out.
    edge_frequency: (P, P), the share of iterations with each edge.
    """

    noise_variance: np.ndarray
    included: np.ndarray
    modifiers: np.ndarray
    edge_frequency: np.ndarray
    seconds: float


def prepare(x: np.ndarray, z: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Standardised predictors, numeric covariates on [0, 1], and a centred response."""
    return (x - x.mean(0)) / x.std(0, ddof=1), (z - z.min(0)) / np.ptp(z, axis=0), y - y.mean()


def run_baseline(
    x: np.ndarray,
    z: np.ndarray,
    y: np.ndarray,
    priors: Priors,
    seed: int,
    *,
    iterations: int | None = None,
    cpu_seconds: float | None = None,
    warmup: int = 0,
    start: tuple[int, ...] = (),
    categorical: tuple[int, ...] = (),
) -> Traces:
    """Samples for prepared x (n, P), z (n, K) and y (n,) until either limit is met; warm-up counts towards neither.

    `start` lists the predictors included at first, and `categorical` the columns of z that hold level codes.
    """
    if iterations is None and cpu_seconds is None:
        raise ValueError("give a limit in iterations or CPU seconds")
    rng = np.random.default_rng(seed)
    regression = Regression(x, z, y - y.mean(), priors, start, categorical, rng)
    graph = Graph(x, priors, rng)
    for _ in range(warmup):
        regression.step(graph.edges)
        graph.sweep(regression.included())
    noise, included, modifiers, edge_counts = [], [], [], np.zeros(graph.edges.shape)
    began = time.process_time()
    for _ in itertools.count() if iterations is None else range(iterations):
        regression.step(graph.edges)
        graph.sweep(regression.included())
        noise.append(regression.noise_variance)
        included.append(regression.included())
        modifiers.append(regression.modifiers())
        edge_counts += graph.edges
        if cpu_seconds is not None and time.process_time() - began >= cpu_seconds:
            break
    seconds = time.process_time() - began
    return Traces(np.array(noise), np.array(included), np.array(modifiers), edge_counts / len(noise), seconds)


class Regression:
    """The included terms and the noise variance, with the coefficients integrated out. Term P is the baseline."""

    def __init__(
        self,
        x: np.ndarray,
        z: np.ndarray,
        y: np.ndarray,
        priors: Priors,
        start: tuple[int, ...],
        categorical: tuple[int, ...],
        rng: np.random.Generator,
    ) -> None:
        self.x, self.y, self.priors, self.rng = x, y, priors, rng
        (self.n, self.p), self.k = x.shape, z.shape[1]
        self.distances = (z[:, None, :] - z[None, :, :]) ** 2
        for k in categorical:
            self.distances[:, :, k] = self.distances[:, :, k] > 0
        self.noise_variance = float(y.var(ddof=1))
        self.intercept_variance = 0.0 if priors.baseline == "none" else float(y.var(ddof=1))
        self.terms = {j: self.prior_term() for j in (*start, *([self.p] if priors.baseline == "varying" else []))}
        self.covariances = {j: self.covariance(j, term) for j, term in self.terms.items()}
        self.log_likelihood = self.likelihood(self.covariances, self.noise_variance)

    def included(self) -> np.ndarray:
        return np.array([j in self.terms for j in range(self.p)])

    def modifiers(self) -> np.ndarray:
        active = np.zeros((self.p + 1, self.k), dtype=bool)
        for j, term in self.terms.items():
            active[j] = term.theta > 0
        return active[: self.p]

    def prior_term(self) -> Term:
        active = self.rng.random(self.k) < self.priors.covariate_probability
        gammas = (getattr(self.priors, name) for name in PRECISIONS)
        return Term(active * self.rng.exponential(size=self.k), *(self.rng.gamma(a, 1 / rate) for a, rate in gammas))

    def covariance(self, j: int, term: Term) -> np.ndarray:
        """(n, n) what term j adds to the covariance of y."""
        kernel = 1 / term.constant_precision + np.exp(-(self.distances @ term.theta)) / term.amplitude_precision
        if j == self.p:
            return kernel
        return np.outer(self.x[:, j], self.x[:, j]) * (kernel + np.eye(self.n) / term.jitter_precision)

    def likelihood(self, covariances: dict[int, np.ndarray], noise_variance: float) -> float:
        total = sum(covariances.values(), noise_variance * np.eye(self.n) + self.intercept_variance)
        try:
            lower = cholesky(total, lower=True, check_finite=False)
        except np.linalg.LinAlgError:
            # A vague prior can propose a variance so large that rounding hides the noise.
            return -np.inf
        whitened = solve_triangular(lower, self.y, lower=True, check_finite=False)
        return float(-np.log(lower.diagonal()).sum() - whitened @ whitened / 2)

    def accepts(self, log_likelihood: float, log_ratio: float) -> bool:
        accepted = -self.rng.exponential() < log_likelihood - self.log_likelihood + log_ratio
        if accepted:
            self.log_likelihood = log_likelihood
        return accepted

    def propose(self, j: int, term: Term | None, log_ratio: float) -> None:
        """Replaces term j, or deletes it. `log_ratio` is the prior ratio times the proposal ratio, on the log scale."""
        covariances = {other: matrix for other, matrix in self.covariances.items() if other != j}
        if term is not None:
            covariances[j] = self.covariance(j, term)
        if self.accepts(self.likelihood(covariances, self.noise_variance), log_ratio):
            self.covariances = covariances
            if term is None:
                del self.terms[j]
            else:
                self.terms[j] = term

    def step(self, edges: np.ndarray) -> None:
        j = int(self.rng.integers(self.p + (self.priors.baseline == "varying")))
        if j < self.p:
            self.between_models(j, edges)
        if j in self.terms:
            for k in range(self.k):
                self.update_covariate(j, k)
            for name in PRECISIONS:
                self.update_precision(j, name)
        self.update_noise()

    def between_models(self, j: int, edges: np.ndarray) -> None:
        """New parameters come from their prior, which cancels.

        An addition is always proposed for a predictor that is out, and a deletion only half the time for one that is
        in; the other half keeps it, with new parameters. Hence the factor of a half in the addition's ratio.
        """
        neighbours = (edges[j] & self.included()).sum()
        log_add = self.priors.a + 2 * self.priors.b * neighbours + np.log(DELETE_PROBABILITY)
        if j not in self.terms:
            self.propose(j, self.prior_term(), log_add)
        elif self.rng.random() < DELETE_PROBABILITY:
            self.propose(j, None, -log_add)
        else:
            self.propose(j, self.prior_term(), 0.0)

    def update_covariate(self, j: int, k: int) -> None:
        """Switches covariate k on (theta from its prior) or off; then, if it is on, a random walk on log theta."""
        alpha = self.priors.covariate_probability
        log_odds = np.log(alpha / (1 - alpha))
        if self.terms[j].theta[k] > 0:
            self.propose_theta(j, k, 0.0, -log_odds)
        else:
            self.propose_theta(j, k, self.rng.exponential(), log_odds)
        if self.terms[j].theta[k] > 0:
            self.propose_theta(j, k, *self.gamma_walk(self.terms[j].theta[k], 1.0, 1.0, SCALE_STEP))

    def propose_theta(self, j: int, k: int, value: float, log_ratio: float) -> None:
        theta = self.terms[j].theta.copy()
        theta[k] = value
        self.propose(j, replace(self.terms[j], theta=theta), log_ratio)

    def update_precision(self, j: int, name: str) -> None:
        shape, rate = getattr(self.priors, name)
        value, log_ratio = self.gamma_walk(getattr(self.terms[j], name), shape, rate, SCALE_STEP)
        self.propose(j, replace(self.terms[j], **{name: value}), log_ratio)

    def update_noise(self) -> None:
        """The noise precision has a gamma prior; its logarithm has a posterior SD of about sqrt(2 / n)."""
        step = 2.4 * np.sqrt(2 / self.n)
        precision, log_ratio = self.gamma_walk(1 / self.noise_variance, *self.priors.noise_variance, step)
        if self.accepts(self.likelihood(self.covariances, 1 / precision), log_ratio):
            self.noise_variance = 1 / precision

    def gamma_walk(self, value: float, shape: float, rate: float, step: float) -> tuple[float, float]:
        """A random walk on the logarithm of a gamma variable, with the log of its prior ratio times its Jacobian."""
        jump = step * self.rng.standard_normal()
        proposed = value * np.exp(jump)
        return proposed, shape * jump - rate * (proposed - value)


class Graph:
    """The precision matrix, its inverse and the edge indicators."""

    def __init__(self, x: np.ndarray, priors: Priors, rng: np.random.Generator) -> None:
        self.priors, self.rng = priors, rng
        self.n, self.p = x.shape
        self.scatter = x.T @ x
        # The column sampler is slow to leave the spike, so it starts from a full graph and lets edges go.
        self.precision = np.eye(self.p)
        self.edges = ~np.eye(self.p, dtype=bool)

    def sweep(self, included: np.ndarray) -> None:
        covariance = np.linalg.inv(self.precision)
        for j in range(self.p):
            self.update_column(j, covariance)
        self.update_edges(included)

    def update_column(self, j: int, covariance: np.ndarray) -> None:
        """Draws column j of the precision matrix given the rest, and brings `covariance` up to date in place."""
        priors, rest = self.priors, np.delete(np.arange(self.p), j)
        block = np.ix_(rest, rest)
        inverse = covariance[block] - np.outer(covariance[rest, j], covariance[rest, j]) / covariance[j, j]
        rate = self.scatter[j, j] + priors.graph_lambda
        prior_variances = np.where(self.edges[rest, j], priors.nu1, priors.nu0) ** 2
        upper = cholesky(rate * inverse + np.diag(1 / prior_variances), check_finite=False)
        column = cho_solve((upper, False), -self.scatter[rest, j], check_finite=False)
        column += solve_triangular(upper, self.rng.standard_normal(self.p - 1), check_finite=False)
        excess, solved = self.rng.gamma(self.n / 2 + 1, 2 / rate), inverse @ column
        self.precision[rest, j] = self.precision[j, rest] = column
        self.precision[j, j] = excess + column @ solved
        covariance[block] = inverse + np.outer(solved, solved) / excess
        covariance[rest, j] = covariance[j, rest] = -solved / excess
        covariance[j, j] = 1 / excess

    def update_edges(self, included: np.ndarray) -> None:
        priors = self.priors
        log_odds = (
            np.log(priors.edge_probability / (1 - priors.edge_probability))
            + 2 * priors.b * np.outer(included, included)
            + np.log(priors.nu0 / priors.nu1)
            + self.precision**2 * (priors.nu0**-2 - priors.nu1**-2) / 2
        )
        upper = np.triu(self.rng.random((self.p, self.p)) < expit(log_odds), 1)
        self.edges = upper | upper.T
