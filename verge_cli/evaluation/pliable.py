"""The pliable lasso (Tibshirani and Friedman), by accelerated proximal gradient descent. It minimises

    |y - β0 - Zθ0 - Σ_j x_j (β_j + Zθ_j)|² / 2n + (1 - α) λ Σ_j (|(β_j, θ_j)|₂ + |θ_j|₂) + α λ Σ_j |θ_j|₁

Coefficients have the shape (A, 1 + K, P): β and then θ, for each of A values of α, which are solved together.
"""

from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.evaluation.folds import splits

ALPHAS = (0.1, 0.3, 0.5, 0.7, 0.9)
PATH_LENGTH = 20
PATH_DEPTH = 0.02
TOLERANCE = 1e-3
MAX_ITERATIONS = 20_000


class Pliable:
    """The pliable lasso's optimisation problem for the predictors x (n, P), modifiers z (n, K) and response y (n,).

    β0 and θ0 carry no penalty, so they are projected out once.
    """

    def __init__(self, x: Floats, z: Floats, y: Floats) -> None:
        self.shape = (1 + z.shape[1], x.shape[1])
        free, penalised = _columns(x, z)
        inverse = np.linalg.pinv(free)
        self._free_of_y, self._free_of_columns = inverse @ y, inverse @ penalised
        self._y = (y - free @ self._free_of_y) / np.sqrt(len(y))
        self._design = (penalised - free @ self._free_of_columns) / np.sqrt(len(y))
        # Above this value of (1 - α) λ every coefficient is 0.
        self.largest_penalty = float(np.linalg.norm((self._y @ self._design).reshape(self.shape), axis=0).max())
        self._step = 1 / max(float(np.linalg.norm(self._design, 2)) ** 2, 1e-12)

    def solve(
        self, alphas: Floats, lambdas: Floats, start: Floats | None = None, tolerance: float = TOLERANCE
    ) -> Floats:
        """Return the coefficients that minimise the objective for each pair of α and λ, shape (A, 1 + K, P).

        The method is FISTA, restarted when the momentum points uphill. It stops when the gradient map is small relative
        to λ, or after `MAX_ITERATIONS`.
        """
        current = np.zeros((len(alphas), *self.shape)) if start is None else start
        grouped, single = (self._step * (share * lambdas)[:, None, None] for share in (1 - alphas, alphas))
        ahead, age = current, np.zeros((len(alphas), 1, 1))
        for _ in range(MAX_ITERATIONS):
            residual = self._y - ahead.reshape(len(alphas), -1) @ self._design.T
            new = _shrink(ahead + self._step * (residual @ self._design).reshape(ahead.shape), grouped, single)
            descent, change = new - ahead, new - current
            if (np.abs(descent) <= tolerance * grouped).all():
                return new
            age = (age + 1) * ((descent * change).sum(axis=(1, 2), keepdims=True) >= 0)
            current, ahead = new, new + age / (age + 3) * change
        return current

    def path(self, alphas: Floats, penalties: Floats) -> Floats:
        """Return the solutions for L falling values of (1 - α) λ, with warm starts, shape (L, A, 1 + K, P)."""
        solutions: list[Floats] = []
        for penalty in penalties:
            solutions.append(self.solve(alphas, penalty / (1 - alphas), solutions[-1] if solutions else None))
        return np.array(solutions)

    def predict(self, coefficients: Floats, x: Floats, z: Floats) -> Floats:
        """Return the predictions for m new rows, shape (..., m), from coefficients of the shape (..., 1 + K, P)."""
        free, penalised = _columns(x, z)
        flat = coefficients.reshape(*coefficients.shape[:-2], -1)
        return (self._free_of_y - flat @ self._free_of_columns.T) @ free.T + flat @ penalised.T


class Tuned(NamedTuple):
    """A pliable lasso whose α and λ were chosen by cross-validation.

    path: the solutions at the best α, shape (L, 1 + K, P).
    best: the position of the best λ in the path.
    error: the cross-validated mean squared error at that α and λ.
    """

    problem: Pliable
    path: Floats
    best: int
    error: float


def tune(x: Floats, z: Floats, y: Floats, fold: Ints) -> Tuned:
    """Choose α and λ together by cross-validation over the rows' folds, and return the fit to all the rows."""
    alphas, problem = np.array(ALPHAS), Pliable(x, z, y)
    penalties = problem.largest_penalty * np.geomspace(1, PATH_DEPTH, PATH_LENGTH)
    errors = np.zeros((len(penalties), len(alphas)))
    for train, held in splits(fold):
        inner = Pliable(x[train], z[train], y[train])
        errors += ((y[held] - inner.predict(inner.path(alphas, penalties), x[held], z[held])) ** 2).sum(axis=-1)
    best, best_alpha = divmod(int(errors.argmin()), len(alphas))
    return Tuned(problem, problem.path(alphas[[best_alpha]], penalties)[:, 0], best, float(errors.min() / len(y)))


def _columns(x: Floats, z: Floats) -> tuple[Floats, Floats]:
    """Return the unpenalised columns (n, 1 + K), an intercept and Z, and each times each predictor (n, (1 + K) P)."""
    free = np.column_stack([np.ones(len(x)), z])
    return free, (free[:, :, None] * x[:, None, :]).reshape(len(x), -1)


def _shrink(values: Floats, grouped: Floats, single: Floats) -> Floats:
    """The penalty's proximal map, in place. The groups are nested, so shrinking from the inside out is exact."""
    theta = values[:, 1:]
    theta -= np.clip(theta, -single, single)
    for group in (theta, values):
        group *= 1 - grouped / np.maximum(np.sqrt((group * group).sum(axis=1, keepdims=True)), grouped)
    return values
