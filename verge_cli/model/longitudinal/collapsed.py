"""The likelihood of longitudinal data with every weight integrated out, updated as blocks of columns come and go."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.longitudinal.products import Columns, Evidence


class Newcomer(NamedTuple):
    """Candidate columns U that are not yet in a model, with the cross-products needed to score or add them.

    own: U N⁻¹ U'. cross: U N⁻¹ C', for the model's columns C. shift: U N⁻¹ response.
    information: U Σ⁻¹ U', for the model's covariance Σ = N + C'C, with U Σ⁻¹ response as a last row and column.
    """

    columns: Columns
    own: Floats
    cross: Floats
    shift: Floats
    information: Floats


class Collapsed:
    """The model response ~ N(0, N + C'C), in which the standard-normal weights of the columns C are integrated out.

    The columns come in numbered blocks, such as one for each term. A method that changes the model returns a new one.

    gram: C N⁻¹ C'. shift: C N⁻¹ response.
    flat_owner, shaped_owner: the block that each row of `columns.flat` and of `columns.shaped` belongs to.
    """

    def __init__(
        self, evidence: Evidence, columns: Columns, owners: tuple[Ints, Ints], gram: Floats, shift: Floats
    ) -> None:
        self.evidence, self.columns, self.gram, self.shift = evidence, columns, gram, shift
        self.flat_owner, self.shaped_owner = owners

    @staticmethod
    def build(evidence: Evidence, blocks: dict[int, Columns]) -> "Collapsed":
        """Return the model with these blocks of columns, keyed by their numbers."""
        columns = Columns(*(np.concatenate(parts) for parts in zip(*blocks.values(), strict=True)))
        flat, shaped = (np.repeat(list(blocks), [len(block[part]) for block in blocks.values()]) for part in (0, 1))
        return Collapsed(evidence, columns, (flat, shaped), evidence.cross(columns, columns), evidence.shift(columns))

    def under(self, evidence: Evidence) -> "Collapsed":
        """Return the model with the same columns, under another noise covariance or response."""
        columns, owners = self.columns, (self.flat_owner, self.shaped_owner)
        return Collapsed(evidence, columns, owners, evidence.cross(columns, columns), evidence.shift(columns))

    @property
    def owner(self) -> Ints:
        """Return the number of the block that each column belongs to."""
        return np.append(self.flat_owner, self.shaped_owner.repeat(self.columns.roots.shape[1]))

    def without(self, block: int) -> "Collapsed":
        """Return the model with one block's columns removed."""
        flat, shaped = self.flat_owner != block, self.shaped_owner != block
        columns = Columns(self.columns.flat[flat], self.columns.shaped[shaped], self.columns.roots[shaped])
        kept, owners = np.flatnonzero(self.owner != block), (self.flat_owner[flat], self.shaped_owner[shaped])
        return Collapsed(self.evidence, columns, owners, self.gram[kept].take(kept, axis=1), self.shift[kept])

    def joined(self, block: int, newcomer: Newcomer, columns: Columns, mixing: Floats) -> "Collapsed":
        """Return the model with `columns` added as a block. They must equal mixing' times the newcomer's columns.

        The new flat columns go before all the others, and the new shaped ones after.
        """
        old, flat, size = self.columns, len(columns.flat), len(self.gram) + columns.size
        middle, ends = slice(flat, flat + old.size), np.r_[:flat, flat + old.size : size]
        gram, shift, cross = np.empty((size, size)), np.empty(size), mixing.T @ newcomer.cross
        gram[middle, middle], gram[ends, middle], gram[middle, ends] = self.gram, cross, cross.T
        gram[ends[:, None], ends] = mixing.T @ newcomer.own @ mixing
        shift[middle], shift[ends] = self.shift, newcomer.shift @ mixing
        every = np.vstack([columns.flat, old.flat]), np.vstack([old.shaped, columns.shaped])
        owners = np.append([block] * flat, self.flat_owner), np.append(self.shaped_owner, [block] * len(columns.shaped))
        return Collapsed(self.evidence, Columns(*every, np.vstack([old.roots, columns.roots])), owners, gram, shift)

    @cached_property
    def _lower(self) -> Floats:
        precision = self.gram.copy()
        precision.flat[:: len(precision) + 1] += 1
        lower, failed = lapack.dpotrf(precision.T, lower=True, overwrite_a=True, clean=False)
        return lower * math.nan if failed else lower

    def _solve(self, matrix: Floats, transposed: bool = False) -> Floats:
        return blas.dtrsm(1.0, self._lower, matrix, lower=True, trans_a=transposed) if matrix.size else matrix

    @cached_property
    def _white(self) -> Floats:
        return self._solve(self.shift[:, None])[:, 0]

    @property
    def log_likelihood(self) -> float:
        """Return log N(response | 0, N + C'C), or NaN if the factorisation fails."""
        gain = 0.5 * self._white @ self._white - np.log(self._lower.diagonal()).sum()
        return float(self.evidence.log_likelihood + gain)

    def weights(self, noise: Floats | float = 0.0) -> Floats:
        """Return the posterior mean of the weights, or a posterior draw if `noise` is a standard normal vector."""
        return self._solve((self._white + noise)[:, None], True)[:, 0]

    @property
    def score(self) -> Floats:
        """Return (N + C'C)⁻¹ response, the log-likelihood's gradient in the mean, as a table of shape (G, D)."""
        fit = self.columns.table(self.weights())
        return self.evidence.score - np.einsum("abg,bg->ga", self.evidence.precision, fit)

    def meet(self, columns: Columns) -> Newcomer:
        """Return candidate columns with their cross-products against this model, which is left unchanged."""
        evidence = self.evidence
        own, cross = evidence.cross(columns, columns), evidence.cross(columns, self.columns)
        shift, explained = evidence.shift(columns), self._solve(cross.T)
        information = np.zeros((len(own) + 1, len(own) + 1))
        information[:-1, :-1] = own - explained.T @ explained
        information[-1, :-1] = information[:-1, -1] = shift - self._white @ explained
        return Newcomer(columns, own, cross, shift, information)


def term_gains(information: Floats, constants: Floats, roots: Floats) -> Floats:
    """Return what a candidate term adds to the log-likelihood under each of N priors on its weights, shape (N,).

    The gain is -inf where the factorisation fails.

    information: `Newcomer.information` of the term, which must have exactly one flat column.
    constants: (N,) the prior standard deviation of that column's weight.
    roots: (N, D, D) a factor of the prior covariance of each shaped row's D weights.
    """
    count, visits, size = len(roots), roots.shape[1], len(information)
    half, matrices = np.empty((2, count, size, size))
    transposed = roots.transpose(0, 2, 1)[:, None]
    for out, source in ((half, information[None]), (matrices, half.transpose(0, 2, 1))):
        out[:, 0], out[:, -1] = constants[:, None] * source[:, 0], source[:, -1]
        out[:, 1:-1] = (transposed @ source[:, 1:-1].reshape(len(source), -1, visits, size)).reshape(count, -1, size)
    # With the shift as a last row, the factor's last row is the whitened shift. The corner only has to be large enough.
    matrices[:, -1, -1] = (matrices[:, -1] ** 2).sum(axis=1)
    matrices.reshape(count, -1)[:, :: size + 1] += 1
    failed = [lapack.dpotrf(matrix.T, overwrite_a=True, clean=False)[1] for matrix in matrices]
    with np.errstate(invalid="ignore", divide="ignore"):
        gains = 0.5 * (matrices[:, -1, :-1] ** 2).sum(axis=1) - np.log(matrices.diagonal(0, 1, 2)[:, :-1]).sum(axis=1)
    return np.where(np.isfinite(gains) & np.equal(failed, 0), gains, -np.inf)
