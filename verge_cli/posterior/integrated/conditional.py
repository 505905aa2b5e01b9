"""The Gaussian posterior of the weights, given one draw of the other parameters and of each row's latent variables."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import csc_array

from verge_cli.common.arrays import Floats, Ints
from verge_cli.errors import VergeError
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.correlation import Factor
from verge_cli.model.problem import Problem
from verge_cli.numerics.whitening import make_whitening, whiten_rows
from verge_cli.sampler.draws import Draws


def _row_noise(problem: Problem, shared: Mapping[str, Any]) -> tuple[Floats, Floats]:
    """Return the mean and variance of each training row's noise, given its component or its Pólya-Gamma variable."""
    scale, (_, mean, deviation), _ = problem.noise.at(shared, problem.dataset)
    if "row_variance" in shared:
        return 0 * scale, shared["row_variance"].astype(np.float64)
    own = shared.get("noise_component", 0)
    return scale * mean[own], (scale * deviation[own]) ** 2


class SubjectPosterior:
    """The Gaussian posterior of each subject's Q weights, given a residual whose rows have these (n,) variances.

    prior, covariance: (G, Q, Q) the weights' covariance before and after.
    """

    def __init__(self, problem: Problem, shared: Mapping[str, Any], variance: Floats) -> None:
        self._curves, self._group, self._variance = problem.subject_curves, problem.group, variance
        scale = shared.get("subject_scale", np.ones(self._group.max(initial=-1) + 1)).astype(np.float64)
        self.prior = self._curves.covariance(shared)
        self.covariance = scale[:, None, None] * self.prior
        self.whitening = make_whitening(variance, self._group, self._curves.features, self.covariance)

    def means(self, residuals: Floats) -> Floats:
        """Return each subject's posterior mean weights for each of `residuals` (any, n), shape (G, Q, any)."""
        sums = csc_array((1 / self._variance, self._group, np.arange(len(self._group) + 1)))
        return self.covariance @ np.stack([sums @ (residuals * f).T for f in self._curves.features.T], axis=1)

    def at(self, rows: Dataset, residuals: Floats) -> tuple[Floats, Floats]:
        """Return the posterior means (any, m) and variance (m,) of the subjects' effects at m rows.

        There is one mean for each of `residuals` (any, n). Both are 0 for a subject who is not in the training data.
        """
        group: Ints = np.full(len(rows.x), -1) if rows.group is None else rows.group
        features, means = self._curves.features_at(rows) * (group >= 0)[:, None], self.means(residuals)
        mean = sum(means[group, a].T * features[:, a] for a in range(features.shape[1]))
        return np.asarray(mean), np.einsum("ia,iab,ib->i", features, self.covariance[group], features)


class Conditional:
    """The posterior of M weights w ~ N(0, I), where the latent response is rows.T @ w + noise.

    `rows` (M, n) holds the fixed columns, then each term's, then any joint background's, then any linear background's.
    Σ is the covariance of the response with the weights integrated out. With B the whitened rows, this class factorises
    I + BB' (M by M) or I + B'B (n by n), whichever is smaller.

    terms, constant, amplitude, jitter, factors, x: the included terms, with each one's variances, kernel and column.
    noise_mean, noise_variance: (n,) those of each row's noise. variance: (n,) the latter plus the terms' jitter.
    response: (n,) the centred latent response. target: (n,) that less the noise's mean.
    """

    def __init__(self, problem: Problem, draws: Draws, position: int) -> None:
        self.problem, self.shared = problem, draws.shared(position)
        listed = slice(*draws.term_start[position : position + 2])
        self.terms, (self.constant, self.amplitude, self.jitter) = draws.term[listed], draws.term_values[listed, :3].T
        data = problem.dataset.with_imputed(self.shared.get("filled", np.empty(0)))
        pairs = zip(self.terms, draws.theta[listed], strict=True)
        self.factors = [Factor.build(problem.covariates_of(term, data), theta) for term, theta in pairs]
        self.x = np.array([problem.term_column(term, data) for term in self.terms]).reshape(-1, len(data.x))
        self.joint_deviation, self.background_deviation = (
            float(np.sqrt(self.shared.get(name, 0.0))) for name in ("joint_variance", "background_variance")
        )
        parts = [problem.fixed.at(data)]
        parts += [self._scaled(at, factor.rows) * self.x[at] for at, factor in enumerate(self.factors)]
        parts += [self.joint_deviation * problem.joint_rows[: None if self.joint_deviation else 0]]
        parts += [self.background_deviation * problem.background_rows[: None if self.background_deviation else 0]]
        self.rows, ends = np.vstack(parts), np.cumsum([0, *map(len, parts)])
        self.fixed, *self._spans, self.joint, self.small_effects = map(slice, ends[:-1], ends[1:])
        self.noise_mean, self.noise_variance = _row_noise(problem, self.shared)
        self.variance = self.noise_variance + self.jitter @ self.x**2
        self.subjects = SubjectPosterior(problem, self.shared, self.variance)
        self._white, self.size = whiten_rows(self.subjects.whitening, self.rows), len(self.rows)
        self._wide = self.size > len(self.variance)
        self._lower = self._factorise()
        self.response = self.shared["latent"].astype(np.float64) if problem.family.is_latent else problem.latent.value
        self.target = self.response - self.noise_mean
        self._white_response = whiten_rows(self.subjects.whitening, self.target[None])[0]

    def deviations(self, position: int) -> Floats:
        """Return the prior standard deviation of a term's constant, and then of each weight of its factor."""
        return np.sqrt([self.constant[position], *[self.amplitude[position]] * len(self.factors[position].rows)])

    def _scaled(self, position: int, factor: Floats) -> Floats:
        return self.deviations(position)[:, None] * np.vstack([np.ones(factor.shape[1]), factor])

    def whiten_transposed(self, white: Floats) -> Floats:
        """Return the vectors that `white` stands for, times the inverse of their covariance given the weights."""
        rows = whiten_rows(self.subjects.whitening, white, inverse=True)
        return (
            rows - self.subjects.at(self.problem.dataset, rows)[0] if len(self.problem.group) else rows
        ) / self.variance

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

    @cached_property
    def mean(self) -> Floats:
        """Return the posterior mean of the weights, shape (M,)."""
        return self._regress(self._white_response)

    def draw(self, rng: np.random.Generator) -> Floats:
        """Return a posterior draw of the weights, shape (M,).

        It is a draw from the prior, corrected by regressing the difference between the response and one simulated from
        that draw.
        """
        prior = rng.standard_normal(self.size)
        simulated = prior @ self._white + rng.standard_normal(len(self.response))
        return prior + self._regress(self._white_response - simulated)

    @property
    def precision_residual(self) -> Floats:
        """Return Σ⁻¹ target, shape (n,)."""
        return self.whiten_transposed((self._white_response - self.mean @ self._white)[None])[0]

    def span(self, position: int) -> slice:
        """Return the slice of the weights that belongs to the term `terms[position]`."""
        return self._spans[position]

    def moments(self, rows: Floats, span: slice = slice(None)) -> tuple[Floats, Floats]:
        """Return the posterior mean and variance of each entry of rows.T @ w[span]."""
        mean = self.mean[span] @ rows
        if self._wide:
            explained = self._solve(self._white[span].T @ rows)
            return mean, np.maximum((rows**2).sum(axis=0) - (explained**2).sum(axis=0), 0)
        root = self._solve(rows) if len(rows) == self.size else self._inverse_lower[:, span] @ rows
        return mean, np.einsum("ij,ij->j", root, root)

    @cached_property
    def _inverse_lower(self) -> Floats:
        return self._solve(np.eye(len(self._lower)))

    def predict(self, new: Dataset, joint: bool = True) -> tuple[Floats, Floats, Floats]:
        """Return three arrays for the new rows: the centred response's mean, its variance, and an extra variance.

        The second is the posterior variance of the mean. The third is what the jitter and a new subject's own effects
        add to a new observation, and does not include the noise itself. If `joint` is false, the joint background is
        held at its average, which is 0.
        """
        count = len(new.x)
        rows = np.empty((self.size, count))
        rows[self.fixed] = self.problem.fixed.at(new)
        shift, extra, noise = np.zeros((3, count))
        for position, term in enumerate(self.terms):
            x = self.problem.term_column(term, new)
            factor = self.factors[position].at(self.problem.points(new.z, x))
            rows[self.span(position)] = self._scaled(position, factor) * x
            extra += self.amplitude[position] * np.maximum(1 - np.einsum("ij,ij->j", factor, factor), 0) * x**2
            noise += self.jitter[position] * x**2
        if deviation := self.joint_deviation:
            rows[self.joint] = deviation * self.problem.joints[0][1].at(new.x) if joint else 0.0
        if deviation := self.background_deviation:
            scores, outside = self.problem.backgrounds.each[0].at(new.x)
            rows[self.small_effects] = deviation * scores
            extra += deviation**2 * outside
        if len(self.problem.group):
            means, variance = self.subjects.at(new, np.vstack([self.rows, self.target]))
            rows -= means[:-1]
            shift, extra = means[-1], extra + variance
            noise += self.problem.subject_curves.new_variance(self.subjects.prior, new)
        mean, variance = self.moments(rows)
        return mean + shift, variance + extra, noise

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Return the mean and variance of each centred response given all the others, from the diagonal of Σ⁻¹."""
        if self._wide:
            whitening = whiten_rows(self.subjects.whitening, np.eye(len(self.response))).T
            precision = (self._solve(whitening) ** 2).sum(axis=0)
        else:
            precision = 1 / self.variance
            if len(self.problem.group):
                precision -= self.subjects.at(self.problem.dataset, self.target[None])[1] / self.variance**2
            precision -= (self._solve(self.whiten_transposed(self._white)) ** 2).sum(axis=0)
        return self.response - self.precision_residual / precision, 1 / precision
