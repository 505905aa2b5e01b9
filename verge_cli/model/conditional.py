"""The Gaussian posterior of the coefficients, given one draw of the parameters."""

from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from verge_cli.arrays import Floats
from verge_cli.errors import VergeError
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.design import Design, make_design, row_variances
from verge_cli.model.kernels import Factor
from verge_cli.model.noise import LOG_2PI, make_noise, whiten_rows
from verge_cli.model.parameters import AMPLITUDE, CONSTANT, JITTER, THETA, Parameters
from verge_cli.model.problem import Problem


class Conditional:
    """The posterior of the design's M weights w ~ N(0, I), where y = rows.T @ w + noise.

    With B the whitened rows, it factorises I + BB' (M by M) or I + B'B (n by n), whichever is smaller.
    `design` may be passed on from a Conditional whose parameters differ only in their noise.
    """

    def __init__(self, problem: Problem, parameters: Parameters, design: Design | None = None) -> None:
        self.problem, self.parameters = problem, parameters
        terms, values = np.array(parameters.terms, dtype=np.int64), np.array(parameters.values, np.float64, order="C")
        self.design = design or make_design(problem.space, problem.x, problem.fixed, terms, values)
        self.variance = row_variances(problem.x, terms, values, float(parameters.noise_variance))
        self._noise = make_noise(self.variance, problem.group, float(parameters.group_variance))
        self._white = whiten_rows(self._noise, self.design.rows, False)
        self.size = len(self._white)
        self._wide = self.size > len(self.variance)
        self._lower = self._factorise()
        self._factors: dict[int, Factor] = {}
        self.observe(problem.family.value if parameters.latent is None else parameters.latent)

    def _factorise(self) -> Floats:
        if self.size == 0:
            return np.empty((0, 0))
        gram = blas.dsyrk(1.0, self._white.T, trans=not self._wide, lower=True)
        gram.flat[:: len(gram) + 1] += 1
        lower, failed = lapack.dpotrf(gram, lower=True, overwrite_a=True, clean=False)
        if failed:
            raise VergeError(
                "The effects' prior variances are too large for the response's noise to be resolved. "
                "Use `preset: default`, or give priors in the response's own units."
            )
        return lower

    def _solve(self, matrix: Floats) -> Floats:
        """inverse(lower) @ matrix"""
        return blas.dtrsm(1.0, self._lower, matrix, lower=True) if matrix.size else matrix

    def _regress(self, white_response: Floats) -> Floats:
        """The weights' posterior mean for a whitened response."""
        if self.size == 0:
            return np.empty(0)
        if self._wide:
            return self._white @ lapack.dpotrs(self._lower, white_response, lower=True)[0]
        return lapack.dpotrs(self._lower, self._white @ white_response, lower=True)[0]

    def observe(self, response: Floats) -> None:
        """Condition on this centred response, keeping the factorisation."""
        self.response = np.array(response, dtype=np.float64)
        self._white_response = whiten_rows(self._noise, self.response[None], False)[0]
        self.__dict__.pop("mean", None)

    @cached_property
    def mean(self) -> Floats:
        return self._regress(self._white_response)

    def draw(self, rng: np.random.Generator) -> Floats:
        """A draw of the weights: a prior draw, moved by the regression of what it leaves unexplained."""
        prior = rng.standard_normal(self.size)
        simulated = prior @ self._white + rng.standard_normal(len(self.response))
        return prior + self._regress(self._white_response - simulated)

    @property
    def log_likelihood(self) -> float:
        """log N(y | 0, Σ), with every coefficient integrated out."""
        residual = self._white_response - self.mean @ self._white
        log_determinant = self._noise.log_determinant + 2 * np.log(self._lower.diagonal()).sum()
        return -0.5 * float(len(residual) * LOG_2PI + log_determinant + residual @ residual + self.mean @ self.mean)

    @property
    def approximation_error(self) -> float:
        """A bound on the expected absolute error of `log_likelihood` that comes from truncating the factors."""
        return float((self.design.omitted / self.variance).sum())

    @property
    def precision_residual(self) -> Floats:
        """Σ⁻¹ y"""
        return whiten_rows(self._noise, (self._white_response - self.mean @ self._white)[None], True)[0]

    @property
    def fixed(self) -> slice:
        """The weights of the intercept and the adjustment columns."""
        return slice(0, int(self.design.start[0]))

    def span(self, position: int) -> slice:
        """The weights of `parameters.terms[position]`."""
        return slice(int(self.design.start[position]), int(self.design.start[position + 1]))

    def features(self, position: int, z: Floats) -> tuple[Floats, Floats]:
        """A term's smooth coefficient at z (n*, K) is rows.T @ w[span], plus an independent leftover variance."""
        values = self.parameters.values[position]
        if position not in self._factors:
            self._factors[position] = Factor.build(self.problem.space, values[THETA:])
        factor = self._factors[position].at(z)
        rows = np.empty((1 + len(factor), len(z)))
        rows[0] = np.sqrt(values[CONSTANT])
        rows[1:] = np.sqrt(values[AMPLITUDE]) * factor
        return rows, values[AMPLITUDE] * np.maximum(1 - np.einsum("ij,ij->j", factor, factor), 0)

    def moments(self, rows: Floats, span: slice = slice(None)) -> tuple[Floats, Floats]:
        """The posterior mean and variance of each entry of rows.T @ w[span]."""
        mean = self.mean[span] @ rows
        if self._wide:
            explained = self._solve(self._white[span].T @ rows)
            return mean, np.maximum((rows**2).sum(axis=0) - (explained**2).sum(axis=0), 0)
        spread = self._inverse_lower[:, span] @ rows
        return mean, np.einsum("ij,ij->j", spread, spread)

    @cached_property
    def _inverse_lower(self) -> Floats:
        return self._solve(np.eye(len(self._lower)))

    def subject_posterior(self, residuals: Floats) -> tuple[Floats, Floats]:
        """The random intercepts' means (any, G) given rows of residuals (any, n), and their (G,) variances."""
        group = self.problem.group
        variance = 1 / (1 / self.parameters.group_variance + np.bincount(group, 1 / self.variance))
        totals = np.array([np.bincount(group, row / self.variance) for row in residuals])
        return totals.reshape(len(residuals), len(variance)) * variance, variance

    def predict(self, new: Dataset) -> tuple[Floats, Floats, Floats]:
        """For new rows: the centred response's mean, the variance of that mean, and a new observation's noise."""
        count = len(new.x)
        rows = np.empty((self.size, count))
        rows[self.fixed] = self.problem.fixed_columns(new)
        shift, extra, noise = np.zeros(count), np.zeros(count), np.full(count, self.parameters.noise_variance)
        for position, term in enumerate(self.parameters.terms):
            x = new.x[:, term] if term < self.problem.predictors else np.ones(count)
            features, leftover = self.features(position, new.z)
            rows[self.span(position)] = features * x
            extra += leftover * x**2
            noise += self.parameters.values[position, JITTER] * x**2
        if len(self.problem.group):
            subject = np.full(count, -1) if new.group is None else new.group
            known = subject >= 0
            means, variances = self.subject_posterior(np.vstack([self.design.rows, self.response]))
            rows -= means[:-1, subject] * known
            shift = means[-1, subject] * known
            extra += variances[subject] * known
            noise += self.parameters.group_variance * ~known
        mean, variance = self.moments(rows)
        return mean + shift, variance + extra, noise

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """The mean and variance of each centred response given all the others, from the diagonal of Σ⁻¹."""
        if self._wide:
            whitening = whiten_rows(self._noise, np.eye(len(self.response)), False).T
            precision = (self._solve(whitening) ** 2).sum(axis=0)
        else:
            precision = 1 / self.variance
            if len(group := self.problem.group):
                precision -= self.subject_posterior(self.response[None])[1][group] / self.variance**2
            precision -= (self._solve(whiten_rows(self._noise, self._white, True)) ** 2).sum(axis=0)
        return self.response - self.precision_residual / precision, 1 / precision
