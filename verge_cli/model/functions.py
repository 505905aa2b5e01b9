"""The fixed functions of which the default model's coefficients are sums, and the variance that a kernel gives each.

A coefficient's variables are the covariates and then its predictor's own value. A numeric variable has orthonormal
polynomials, and a categorical one has contrasts between its levels. All have mean 0, so a coefficient's constant is
its average. A function's weight has the variance that the kernel's Gaussian process has along that function.
"""

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.inputs.dataset import Dataset

# A numeric variable has at most so many polynomials, which can follow about five cycles over its range.
DEGREES = 16
# A polynomial is tabulated at so many points, and is linear between them and constant beyond them.
POINTS = 129
# The variances are tabulated at these values of log θ, and θ is rounded to the nearest. They span the prior.
LOG_THETAS = np.linspace(-9, 4, 53)
# A standardised predictor's own value is cut off here. Beyond it the coefficient is constant, and the effect straight.
OWN_RANGE = 4.0
# This share of the weight is spread evenly over the range, so that the prior stays moderate where there are few data.
_EVEN_SHARE = 0.4
_GRID = np.linspace(0, 1, POINTS)


def _polynomials(weight: Floats) -> Floats:
    """Return the polynomials of degree 1 to DEGREES that are orthonormal under a weight on the grid."""
    rows = np.ones((DEGREES + 1, POINTS))
    for degree in range(1, DEGREES + 1):
        row = (_GRID - weight @ _GRID) * rows[degree - 1]
        for _ in range(2):  # The second pass removes the rounding error of the first.
            row -= rows[:degree] @ (weight * row) @ rows[:degree]
        rows[degree] = row / np.sqrt(weight @ row**2)
    return rows[1:]


class Polynomials:
    """The functions of a numeric variable that is coded from 0 to 1.

    density: (POINTS,) the variable's distribution on the grid. stretch: the length of that range in the kernel's units.
    is_covariate: whether it is a covariate, and not a predictor's own value.
    """

    def __init__(self, density: Floats, stretch: float, is_covariate: bool) -> None:
        self._weight = (1 - _EVEN_SHARE) * density / density.sum() + _EVEN_SHARE / POINTS
        self.table = _polynomials(self._weight)
        self.table -= (self.table @ density / density.sum())[:, None]
        self._stretch, self._is_covariate = stretch, is_covariate

    @staticmethod
    def of_covariate(values: Floats, stretch: float) -> "Polynomials":
        """Return the polynomials for a covariate with these training values."""
        place = np.clip(values, 0, 1) * (POINTS - 1)
        below = np.minimum(place.astype(np.int64), POINTS - 2)
        density = np.bincount(below, below + 1 - place, POINTS) + np.bincount(below + 1, place - below, POINTS)
        return Polynomials(density.astype(np.float64), stretch, True)

    @staticmethod
    def of_own_value() -> "Polynomials":
        """Return the polynomials that all predictors share, which are those for a standard normal one."""
        return Polynomials(np.exp(-0.5 * (OWN_RANGE * (2 * _GRID - 1)) ** 2), 2.0, False)

    def __len__(self) -> int:
        return DEGREES

    def at(self, values: Floats) -> Floats:
        """Return the functions at these coded values, shape (functions, values)."""
        place = np.clip(values, 0, 1) * (POINTS - 1)
        below = np.minimum(place.astype(np.int64), POINTS - 2)
        return self.table[:, below] * (below + 1 - place) + self.table[:, below + 1] * (place - below)

    def distances(self, thetas: Floats) -> Floats:
        """Return the kernel's distance D from the first point of the grid to each, at each θ, shape (θs, POINTS).

        Along a covariate θ² is added to θ. That leaves a slow change as it is, and gives a whole cycle a fair prior
        probability. Without it, the bands of such an effect missed the truth in a quarter of simulations.
        """
        return np.outer(thetas * (self._stretch**2 + self._is_covariate * thetas), _GRID**2)

    def variances(self, correlation: Floats) -> Floats:
        """Return the variance of a process's mean and then of each function's weight, shape (any, 1 + functions).

        correlation: (any, POINTS) the process's correlation at each of `distances`.
        """
        weighted = np.vstack([np.ones(POINTS), self.table]) * self._weight
        lagged = np.array([np.correlate(row, row, "full")[POINTS - 1 :] for row in weighted])
        lagged[:, 1:] *= 2
        # Taking 1 from the correlation keeps a constant from leaking into the polynomials, and loses fewer digits.
        variances = (correlation - 1) @ lagged.T
        variances[:, 0] += 1
        return np.maximum(variances, 0)


class Contrasts:
    """The functions of a categorical covariate: Helmert's orthonormal contrasts, centred on the training rows."""

    def __init__(self, codes: Floats, levels: int) -> None:
        self._shares = np.bincount(codes.astype(np.int64), minlength=levels) / len(codes)
        rank = np.arange(1, levels)[:, None]
        table = ((np.arange(levels) < rank) - rank * (np.arange(levels) == rank)) / np.sqrt(rank * (rank + 1))
        self.table = table - (table @ self._shares)[:, None]

    def __len__(self) -> int:
        return len(self.table)

    def at(self, values: Floats) -> Floats:
        """Return the functions at these level codes, shape (functions, values)."""
        return self.table[:, values.astype(np.int64)]

    def distances(self, thetas: Floats) -> Floats:
        """Return the kernel's distance D between two different levels at each θ, shape (θs, 1)."""
        return thetas[:, None]

    def variances(self, correlation: Floats) -> Floats:
        """Return what `Polynomials.variances` does, given the correlation between two levels, shape (any, 1)."""
        own = 1 - correlation
        return np.hstack([correlation + own * (self._shares @ self._shares), own.repeat(len(self), axis=1)])


class Functions:
    """Every variable's functions, numbered in one sequence of B. Function 0 is the constant 1.

    variables: the functions of each covariate, and then those of the predictor's own value.
    first: (K + 2,) where each variable's functions begin, and where the last one's end.
    """

    def __init__(self, dataset: Dataset, theta_scale: Floats) -> None:
        self.variables: list[Polynomials | Contrasts] = [
            Contrasts(values, len(variable.levels)) if variable.levels else Polynomials.of_covariate(values, scale**0.5)
            for variable, values, scale in zip(dataset.encoding.covariates, dataset.z.T, theta_scale, strict=True)
        ]
        self.variables.append(Polynomials.of_own_value())
        self.first = np.cumsum([1, *map(len, self.variables)])

    @property
    def variable_of(self) -> np.ndarray:
        """Return the variable that each function belongs to, shape (B,). It is -1 for the constant."""
        return np.repeat(np.arange(-1, len(self.variables)), np.diff(self.first, prepend=0))

    def of_covariates(self, z: Floats) -> Floats:
        """Return the constant and the covariates' functions at the rows of z (m, K), shape (first[K], m)."""
        parts = [variable.at(values) for variable, values in zip(self.variables, z.T, strict=False)]
        return np.ascontiguousarray(np.vstack([np.ones(len(z)), *parts]))

    def of_own_value(self, x: Floats) -> Floats:
        """Return the functions of a standardised predictor's own value at x (m,), shape (DEGREES, m)."""
        return self.variables[-1].at(0.5 + x / (2 * OWN_RANGE))
