"""The Gaussian posterior of the coefficients, given one draw of the parameters."""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from verge_cli.common.arrays import Floats
from verge_cli.errors import VergeError
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.correlation import Factor
from verge_cli.model.design import Design, make_design, row_variances
from verge_cli.model.noise.covariance import LOG_2PI, make_noise, whiten_rows
from verge_cli.model.noise.subjects import SubjectPosterior
from verge_cli.model.parameters import Parameters
from verge_cli.model.problem import Problem


class Conditional:
    """The posterior of the design's M weights w ~ N(0, I), where y = rows.T @ w + noise.

    Σ is the covariance of y with the weights integrated out. With B the whitened rows, this class factorises I + BB' (M
    by M) or I + B'B (n by n), whichever is smaller. `design` may be passed on from a Conditional whose parameters
    differ only in their noise or their background.

    noise_mean, noise_variance: (n,) those of each row's noise. variance: (n,) the latter plus the terms' jitter.
    target: (n,) the response less the noise's mean.
    """

    def __init__(self, problem: Problem, parameters: Parameters, design: Design | None = None) -> None:
        self.problem, self.parameters = problem, parameters
        terms, values = parameters.terms, parameters.values
        self.design = self._with_background(
            design or make_design(problem.covariates, problem.x, problem.fixed, terms, values)
        )
        rows = problem.noise.rows(parameters.shared)
        self.noise_mean = math.sqrt(parameters.noise_variance) * rows.mean
        self.noise_variance = parameters.noise_variance * rows.variance
        self.variance = row_variances(problem.x, terms, values.jitter, self.noise_variance)
        self.subjects = problem.subject_curves.subjects(parameters.shared)
        self._noise = make_noise(self.variance, self.subjects)
        self._white = whiten_rows(self._noise, self.design.rows, False)
        self.size = len(self._white)
        self._wide = self.size > len(self.variance)
        self._lower = self._factorise()
        self._factors: dict[int, Factor] = {}
        self.observe(problem.latent.value if parameters.latent is None else parameters.latent)

    def _with_background(self, design: Design) -> Design:
        end = design.start[-1]
        parts = [deviation * self.problem.joint_rows] if (deviation := self.parameters.joint_deviation) else []
        if deviation := self.parameters.background_deviation:
            parts.append(deviation * self.problem.background.rows)
        if not parts:
            return Design(design.rows[:end], design.start, design.average[:end], design.omitted)
        rows = np.vstack([design.rows[:end], *parts])
        return Design(rows, design.start, np.append(design.average[:end], np.zeros(len(rows) - end)), design.omitted)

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
        """Condition on this centred response in place of the last one, keeping the factorisation."""
        self.response = np.array(response, dtype=np.float64)
        self.target = self.response - self.noise_mean
        self._white_response = whiten_rows(self._noise, self.target[None], False)[0]
        self.__dict__.pop("mean", None)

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
    def log_likelihood(self) -> float:
        """Return the marginal log-likelihood log N(target | 0, Σ), with every coefficient integrated out."""
        residual = self._white_response - self.mean @ self._white
        log_determinant = self._noise.log_determinant + 2 * np.log(self._lower.diagonal()).sum()
        return -0.5 * float(len(residual) * LOG_2PI + log_determinant + residual @ residual + self.mean @ self.mean)

    @property
    def approximation_error(self) -> float:
        """Return a bound on the expected absolute error in `log_likelihood` from truncating the kernels' factors."""
        return float((self.design.omitted / self.variance).sum())

    @property
    def precision_residual(self) -> Floats:
        """Return Σ⁻¹ target, shape (n,)."""
        return whiten_rows(self._noise, (self._white_response - self.mean @ self._white)[None], True)[0]

    def information(self, rows: Floats) -> Floats:
        """Return rows Σ⁻¹ rows' for `rows` of shape (any, n). Only the lower triangle is computed."""
        white = whiten_rows(self._noise, rows, False)
        if self._wide:
            return blas.dsyrk(1.0, self._solve(white.T), trans=True, lower=True)
        gram = blas.dsyrk(1.0, white.T, trans=True, lower=True)
        if self.size == 0:
            return gram
        return blas.dsyrk(-1.0, self._solve(self._white @ white.T), 1.0, gram, trans=True, lower=True, overwrite_c=True)

    @property
    def background(self) -> slice:
        """Return the slice of the weights that belongs to the two backgrounds. One whose variance is 0 has none."""
        return slice(int(self.design.start[-1]), self.size)

    @property
    def joint(self) -> slice:
        """Return the slice of the weights that belongs to the joint background."""
        first = int(self.design.start[-1])
        return slice(first, first + len(self.problem.joint_rows) if self.parameters.joint_deviation else first)

    @property
    def small_effects(self) -> slice:
        """Return the slice of the weights that belongs to the linear background."""
        return slice(self.joint.stop, self.size)

    @property
    def fixed(self) -> slice:
        """Return the slice of the weights that belongs to the intercept and the adjustment columns."""
        return slice(0, int(self.design.start[0]))

    def span(self, position: int) -> slice:
        """Return the slice of the weights that belongs to the term `parameters.terms[position]`."""
        return slice(int(self.design.start[position]), int(self.design.start[position + 1]))

    def features(self, position: int, z: Floats) -> tuple[Floats, Floats]:
        """Return the basis of a term's smooth coefficient at the points z, and the variance that it leaves out.

        z is as `Problem.points` gives it. The coefficient there is basis.T @ w[span(position)], plus an independent
        part with that variance. The shapes are (1 + m, len(z)) and (len(z),), for a factor of rank m.
        """
        term = self.parameters.values.term(position)
        if position not in self._factors:
            self._factors[position] = Factor.build(
                self.problem.covariates_of(self.parameters.terms[position]), term.theta
            )
        factor = self._factors[position].at(z)
        rows = np.empty((1 + len(factor), len(z)))
        rows[0] = np.sqrt(term.constant)
        rows[1:] = np.sqrt(term.amplitude) * factor
        return rows, term.amplitude * np.maximum(1 - np.einsum("ij,ij->j", factor, factor), 0)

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

    @cached_property
    def subject_posterior(self) -> SubjectPosterior:
        """Return the posterior of the subjects' intercepts and curves, as a function of the residual."""
        return SubjectPosterior(self.subjects, self.variance)

    def predict(self, new: Dataset, joint: bool = True) -> tuple[Floats, Floats, Floats]:
        """Return three arrays for the new rows: the centred response's mean, its variance, and an extra variance.

        The second is the posterior variance of the mean. The third is what the jitter and a new subject's own effects
        add to a new observation, and does not include the noise itself. If `joint` is false, the joint background is
        held at its average, which is 0.
        """
        count = len(new.x)
        rows = np.empty((self.size, count))
        rows[self.fixed] = self.problem.fixed_columns(new)
        shift, extra, noise = np.zeros((3, count))
        for position, term in enumerate(self.parameters.terms):
            x = self.problem.term_column(term, new)
            features, leftover = self.features(position, self.problem.points(new.z, x))
            rows[self.span(position)] = features * x
            extra += leftover * x**2
            noise += self.parameters.values.jitter[position] * x**2
        if deviation := self.parameters.joint_deviation:
            rows[self.joint] = deviation * self.problem.joint.at(new.x) if joint else 0.0
        if deviation := self.parameters.background_deviation:
            scores, outside = self.problem.background.at(new.x)
            rows[self.small_effects] = deviation * scores
            extra += deviation**2 * outside
        if len(self.problem.group):
            subjects = self.problem.subject_curves.subjects(self.parameters.shared, new)
            subjects = subjects._replace(group=np.full(count, -1)) if new.group is None else subjects
            means, variance = self.subject_posterior.at(subjects, np.vstack([self.design.rows, self.target]))
            rows -= means[:-1]
            shift, extra = means[-1], extra + variance
            noise += (subjects.features**2).sum(axis=1) * (subjects.group < 0)
        mean, variance = self.moments(rows)
        return mean + shift, variance + extra, noise

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Return the mean and variance of each centred response given all the others, from the diagonal of Σ⁻¹."""
        if self._wide:
            whitening = whiten_rows(self._noise, np.eye(len(self.response)), False).T
            precision = (self._solve(whitening) ** 2).sum(axis=0)
        else:
            precision = 1 / self.variance
            if len(self.problem.group):
                precision -= self.subject_posterior.at(self.subjects, self.target[None])[1] / self.variance**2
            precision -= (self._solve(whiten_rows(self._noise, self._white, True)) ** 2).sum(axis=0)
        return self.response - self.precision_residual / precision, 1 / precision
