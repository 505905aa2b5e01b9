"""Cross-products of the design's columns under the noise's precision, without ever forming the columns.

A column is a value for each subject times a value for each visit. So the cross-products of two sets of columns need
only weighted sums of the subjects' D by D precision matrices, which cost 1/D of a product of the columns themselves.
"""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.longitudinal.inverses import invert_subjects
from verge_cli.model.longitudinal.layout import Panel
from verge_cli.model.noise.covariance import LOG_2PI


class Columns(NamedTuple):
    """Design columns for G subjects and D visits, held in factored form.

    flat: (F, G) columns that are the same at every visit. They come first.
    shaped: (R, G) each row gives D columns: itself times each column of its own matrix in `roots` (R, D, D).
    """

    flat: Floats
    shaped: Floats
    roots: Floats

    @property
    def size(self) -> int:
        """Return the number of columns, F + R · D."""
        return len(self.flat) + len(self.shaped) * self.roots.shape[1]

    def table(self, weights: Floats) -> Floats:
        """Return the sum of the columns with these weights, as a table of shape (D, G)."""
        shapes = self.roots @ weights[len(self.flat) :].reshape(len(self.shaped), self.roots.shape[1], 1)
        return weights[: len(self.flat)] @ self.flat + shapes[:, :, 0].T @ self.shaped


@cache
def _packing(size: int) -> tuple[Ints, Floats]:
    """Return each entry's place in a packed lower triangle, and the matrix that turns such a triangle into row sums."""
    lower, places = np.tril_indices(size), np.empty((size, size), np.int64)
    places[lower] = places.T[lower] = np.arange(len(lower[0]))
    return places, np.eye(len(lower[0]))[places].sum(axis=1).T


class Evidence:
    """The response and the inverse of the noise's covariance N, which includes the subjects' own effects.

    score: (G, D) N⁻¹ response. log_likelihood: that of a model with no columns.
    """

    def __init__(self, panel: Panel, variance: Floats, between: Floats, scales: Floats, response: Floats) -> None:
        """Invert each subject's covariance: `between` (D, D) times its entry of `scales` (G,), plus the noise's.

        variance, response: (n,) each row's noise variance and response.
        """
        count, subjects = panel.visits, len(panel.first)
        tables = np.zeros((2, count * subjects))
        tables[0, panel.cell], tables[1, panel.cell] = variance, response
        self._packed = invert_subjects(between, scales, *tables.reshape(2, count, subjects))
        rows = count * (count + 1) // 2
        self._packed, self.score, deviance = self._packed[:rows].T, self._packed[rows:-1].T, self._packed[-1].sum()
        self.log_likelihood = -0.5 * float(len(response) * LOG_2PI + deviance)
        self._places, summing = _packing(count)
        self._sums = self._packed @ summing
        self._total, self._flat_score = self._sums.sum(axis=1), self.score.sum(axis=1)

    @cached_property
    def precision(self) -> Floats:
        """Return each subject's block of N⁻¹, with 0 for a visit that it missed, shape (D, D, G)."""
        return self._packed.T.take(self._places, axis=0)

    def shift(self, columns: Columns) -> Floats:
        """Return C N⁻¹ response for the columns C, shape (columns.size,)."""
        shaped = (columns.shaped @ self.score)[:, None, :] @ columns.roots
        return np.concatenate([columns.flat @ self._flat_score, shaped.ravel()])

    def _mixed(self, flat: Floats, other: Columns) -> Floats:
        (shaped, subjects), visits = other.shaped.shape, self._sums.shape[1]
        if len(flat) < visits:
            sums = (other.shaped[:, None] * flat).reshape(-1, subjects) @ self._sums
            sums = sums.reshape(shaped, len(flat), visits)
        else:
            sums = (other.shaped[:, None] * self._sums.T).reshape(-1, subjects) @ flat.T
            sums = sums.reshape(shaped, visits, len(flat)).transpose(0, 2, 1)
        return (sums @ other.roots).transpose(1, 0, 2).reshape(len(flat), shaped * visits)

    def cross(self, one: Columns, other: Columns) -> Floats:
        """Return the cross-products one N⁻¹ other', shape (one.size, other.size)."""
        out, (rows, columns) = np.empty((one.size, other.size)), (len(one.flat), len(other.flat))
        out[:rows, :columns] = (one.flat * self._total) @ other.flat.T
        out[:rows, columns:] = self._mixed(one.flat, other)
        if len(one.shaped):
            out[rows:, :columns] = out[:rows, columns:].T if one is other else self._mixed(other.flat, one).T
        if len(one.shaped) and len(other.shaped):
            pairs = (one.shaped[:, None] * other.shaped).reshape(-1, len(self._total))
            blocks = (pairs @ self._packed).take(self._places, axis=1)
            blocks = blocks.reshape(len(one.shaped), len(other.shaped), *self._places.shape) @ other.roots
            blocks = blocks.transpose(0, 2, 1, 3).reshape(len(one.shaped), len(self._places), -1)
            out[rows:, columns:] = (one.roots.transpose(0, 2, 1) @ blocks).reshape(one.size - rows, -1)
        return out
