"""The joint background: a smooth function of all the predictors together, such as an effect of a community's diversity.

It stands for many small curves and interactions. Its components are the leading eigenvectors of a Gaussian kernel on
the predictors, less the multiple of the linear kernel that fits it best. Each has a standard-normal weight, and
together they have the variance joint_variance. With several tables of predictors, each has its own components, and
they share that variance.
"""

from dataclasses import dataclass, replace

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.background import oriented

# The prior probability that joint_variance is not 0.
JOINT_PROBABILITY = 0.25
# Its limit, in units of v. A binary response fixes the noise and not the total, and a well-predicted one needs more.
JOINT_LIMIT, BINARY_JOINT_LIMIT = 0.5, 2.0
# With fewer predictors, the components could stand in for one predictor's own curve.
FEWEST_PREDICTORS = 10
_COMPONENTS, _LANDMARKS, _ROWS_AT_ONCE = 20, 400, 4096


def _gaussian(first: Floats, second: Floats, width: float) -> tuple[Floats, Floats]:
    """The kernel between two sets of rows, and their inner products."""
    products = first @ second.T
    distances = (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1) - 2 * products
    return np.exp(-distances / width), products


def _centred(matrix: Floats) -> Floats:
    return matrix - matrix.mean(axis=0) - matrix.mean(axis=1, keepdims=True) + matrix.mean()


@dataclass(frozen=True)
class Joint:
    """The m components of the joint background, as functions of a row's predictors.

    A row's components are (its kernel with the landmarks - slope · its inner products with them) @ weights - centre.

    landmarks: (L, P) evenly spaced training rows. width: the mean squared distance between them. weights: (L, m).
    slope: the least-squares slope of the kernel on the inner products. centre: (m,) gives each component a mean of 0.
    """

    landmarks: Floats
    width: float
    slope: float
    weights: Floats
    centre: Floats

    @staticmethod
    def build(x: Floats) -> "Joint":
        """Return the components for the standardised training predictors x (n, P)."""
        landmarks = x[np.linspace(0, len(x) - 1, min(len(x), _LANDMARKS)).astype(np.int64)]
        width = 2 * float(landmarks.var(axis=0).sum()) or 1.0
        kernel, products = _gaussian(landmarks, landmarks, width)
        straight = _centred(products)
        slope = float((kernel * straight).sum() / ((straight**2).sum() or 1.0))
        power, vectors = np.linalg.eigh(_centred(kernel - slope * products))
        kept = np.flatnonzero(power > 1e-8)[::-1][:_COMPONENTS]
        weights = oriented(vectors[:, kept]) / np.sqrt(power[kept] * power[kept].sum() / len(landmarks))
        return Joint(landmarks, width, slope, weights, np.empty(0)).with_weights(weights, x)

    def with_weights(self, weights: Floats, x: Floats) -> "Joint":
        """Return the functions that have these weights (L, m) on the landmarks, centred on the training rows x."""
        joint = replace(self, weights=weights, centre=np.zeros(weights.shape[1]))
        return replace(joint, centre=joint.at(x).mean(axis=1))

    def at(self, x: Floats) -> Floats:
        """Return the components' values at the predictors x (rows, P), shape (m, rows)."""
        out = np.empty((self.weights.shape[1], len(x)))
        for start in range(0, len(x), _ROWS_AT_ONCE):
            block = x[start : start + _ROWS_AT_ONCE]
            kernel, products = _gaussian(block, self.landmarks, self.width)
            out[:, start : start + len(block)] = ((kernel - self.slope * products) @ self.weights - self.centre).T
        return out
