"""Thresholded splines: our own comparator of the kind of BEHAVIOR (Ni and others, 2019), whose source is not public.

    y = Σ_j x_j β_j(z) + noise        β_j(z) = θ_j(z) where |θ_j(z)| > t_j, and else 0

θ_j is a sum of parts: a constant, and for each covariate a straight line and a penalised spline. Each part is 0, or has
normal weights with one of a few variances. Each kind of part has its own uniform prior on its share that is not 0. The
last x is 1, for the covariates' direct effects. The response is standardised, and there is no graph. One chain makes
1,000 sweeps of warm-up and 2,000 more, whatever a study's `mcmc` says.

A part is proposed from its conditional posterior in the model without thresholds, and accepted on what the threshold
changes in the likelihood, over what it changed before. A threshold is proposed from its prior.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline

from verge_cli.common.arrays import Floats
from verge_cli.evaluation.comparators import guessed, in_units
from verge_cli.evaluation.fitted import Fitted, Selection
from verge_cli.families.base import Family
from verge_cli.inputs.dataset import Dataset
from verge_cli.posterior.mixture import band

CONSTANT, LINEAR, SPLINE = range(3)
VARIANCES = np.array([0.0, 0.004, 0.02, 0.1, 0.5])
# The shape and scale of the thresholds' gamma prior, and of the noise variance's inverse gamma.
THRESHOLD, NOISE = (2.0, 0.01), (1.0, 0.01)
_SPLINES, _WARMUP, _DRAWS, _THINNING = 12, 1000, 200, 10


class EffectPart(NamedTuple):
    """The basis of one part of θ, whose `kind` is CONSTANT, LINEAR or SPLINE.

    `covariate` is the position of its covariate, or -1 for the constant. `functions` holds its m basis functions, shape
    (m, rows), scaled so that the sum of their squares averages 1 over the training rows.
    """

    kind: int
    covariate: int
    functions: Floats


def make_parts(train: Dataset, z: Floats) -> list[EffectPart]:
    """Return the constant part and each covariate's linear and spline parts, evaluated at the rows of z.

    The training rows come first in z. Over them, a covariate's parts are orthogonal to each other and to the constant.
    A covariate that is categorical or has only two values gets no spline.
    """
    parts, n = [EffectPart(CONSTANT, -1, np.ones((1, len(z))))], len(train.x)
    knots = np.arange(-3, _SPLINES + 1) / (_SPLINES - 3)
    # These turn independent weights into those whose second differences are independent.
    smoothing = np.linalg.pinv(np.diff(np.eye(_SPLINES), 2, axis=0))
    for k, variable in enumerate(train.encoding.covariates):
        lower = np.ones((len(z), 1))
        forms = {LINEAR: z[:, k, None] == np.arange(len(variable.levels)) if variable.levels else z[:, k, None]}
        if not variable.levels and len(np.unique(z[:n, k])) > 2:
            forms[SPLINE] = BSpline.design_matrix(np.clip(z[:, k], 0, 1), knots, 3, extrapolate=True) @ smoothing
        for kind, form in forms.items():
            own = form - lower @ np.linalg.lstsq(lower[:n], 1.0 * form[:n])[0]
            parts.append(EffectPart(kind, k, own.T / np.sqrt((own[:n] ** 2).sum() / n)))
            lower = np.column_stack([lower, own])
    return parts


def thresholded(theta: Floats, threshold: Floats | float) -> Floats:
    """Return θ where its absolute value exceeds the threshold, and 0 elsewhere."""
    return theta * (np.abs(theta) > threshold)


class Sampler:
    """One Markov chain for the thresholded splines model.

    `x` holds the predictors and a last row of ones, shape (P + 1, n). The parts may be evaluated at new rows too, after
    those n training rows.

    slab: the position in VARIANCES of each part's prior variance, 0 if the part is out, shape (P + 1, parts).
    values: what each part adds to θ, shape (P + 1, parts, rows).
    """

    def __init__(self, x: Floats, parts: list[EffectPart], y: Floats, rng: np.random.Generator) -> None:
        self.x, self.y, self.rng, self.kinds = x, y, rng, np.array([part.kind for part in parts])
        self.slab = np.zeros((len(x), len(parts)), np.int64)
        self.values = np.zeros((*self.slab.shape, parts[0].functions.shape[1]))
        self.threshold, self.shares, self.noise = np.zeros(len(x)), np.full(3, 1 / len(x)), 1.0
        self.start = np.cumsum([0, *(len(part.functions) for part in parts)])
        # Each predictor's weights are rotated so that the data inform them independently.
        self.functions, self.power = (
            np.empty((len(x), self.start[-1], self.values.shape[2])),
            np.empty((len(x), self.start[-1])),
        )
        for j, p in np.ndindex(self.slab.shape):
            own, columns = slice(*self.start[p : p + 2]), parts[p].functions[:, : len(y)] * x[j]
            self.power[j, own], rotation = np.linalg.eigh(columns @ columns.T)
            self.functions[j, own] = rotation.T @ parts[p].functions

    def effects(self, rows: int | None = None) -> Floats:
        """Return the current coefficients β_j(z) at the first `rows` rows, or at all of them, shape (P + 1, rows)."""
        return thresholded(self.values[:, :, :rows].sum(axis=1), self.threshold[:, None])

    def sweep(self) -> None:
        """Update each predictor's parts and threshold, then the noise variance and the parts' prior shares."""
        n, rng = len(self.y), self.rng
        # These terms of the posteriors depend only on the noise variance and the shares, which change at the end.
        shrinkage, share = 1 + VARIANCES[:, None] * self.power[:, None] / self.noise, self.shares[self.kinds]
        self.variance = VARIANCES[:, None] / shrinkage
        self.log_odds = -0.5 * np.add.reduceat(np.log(shrinkage), self.start[:-1], axis=2)
        self.log_odds[:, 1:] += np.log(share / (1 - share) / (len(VARIANCES) - 1))
        fits = self.x * self.effects(n)
        residual = self.y - fits.sum(axis=0)
        for j in range(len(self.x)):
            target = residual + fits[j]
            residual = target - self._update(j, target)
        self.noise = (NOISE[1] + residual @ residual / 2) / rng.standard_gamma(NOISE[0] + n / 2)
        used = np.bincount(self.kinds, (self.slab > 0).sum(axis=0), 3)
        self.shares = rng.beta(1 + used, 1 + len(self.x) * np.bincount(self.kinds, minlength=3) - used)

    def _posterior(self, j: int, residual: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the conditional posterior of each of predictor j's parts, given a residual that leaves the part out.

        It ignores the threshold. For each of VARIANCES it gives a log weight, and the weights' means and variances.
        """
        score = self.functions[j, :, : len(residual)] @ (self.x[j] * residual) / self.noise
        mean = self.variance[j] * score
        return self.log_odds[j] + 0.5 * np.add.reduceat(mean * score, self.start[:-1], axis=1), mean, self.variance[j]

    def _update(self, j: int, target: Floats) -> Floats:
        """Update predictor j's parts and threshold, and return what it then adds to the training rows."""
        n, x, rng, posterior = len(target), self.x[j], self.rng, None
        theta, gumbels = self.values[j, :, :n].sum(axis=0), rng.gumbel(size=(len(self.kinds), len(VARIANCES)))

        def misfit(theta: Floats, threshold: float) -> float:
            residual = target - x * thresholded(theta, threshold)
            return float(residual @ residual) / (2 * self.noise)

        def change(theta: Floats) -> float:
            """Return what the threshold adds to the misfit. Only the rows in which it sets θ to 0 contribute."""
            hidden = x * (theta - thresholded(theta, self.threshold[j]))
            return float(hidden @ (2 * target - hidden)) / (2 * self.noise)

        for p, was_in in enumerate(self.slab[j].tolist()):
            # Parts that are out and stay out share one posterior.
            if posterior is None or was_in:
                rest = theta - self.values[j, p, :n]
                posterior = self._posterior(j, target - x * rest)
                slabs = (posterior[0].T + gumbels).argmax(axis=1).tolist()
            if not ((slab := slabs[p]) or was_in):
                continue
            own, (_, mean, variance), posterior = slice(*self.start[p : p + 2]), posterior, None
            weights = mean[slab, own] + np.sqrt(variance[slab, own]) * rng.standard_normal(own.stop - own.start)
            value = weights @ self.functions[j, own]
            if change(rest + value[:n]) - change(theta) < rng.standard_exponential():
                self.slab[j, p], self.values[j, p], theta = slab, value, rest + value[:n]
        proposed = rng.gamma(*THRESHOLD)
        if (
            not self.slab[j].any()
            or misfit(theta, proposed) - misfit(theta, self.threshold[j]) < rng.standard_exponential()
        ):
            self.threshold[j] = proposed
        return x * thresholded(theta, self.threshold[j])


def fit_splines(family: Family, train: Dataset, test: Dataset, interval: float, seed: int) -> Fitted:
    """Run one chain, and return its predictions and its selections of predictors and covariates at a PPI above 0.5.

    A predictor counts as included in a draw if its effect is nonzero in at least one training row.
    """
    test, y, n = guessed(train, test), family.to_linear(train.response.y), len(train.x)
    x = np.vstack([np.vstack([train.x, test.x]).T, np.ones(n + len(test.x))])
    parts, centre, scale = make_parts(train, np.vstack([train.z, test.z])), y.mean(), y.std()
    sampler = Sampler(x[:, :n], parts, (y - centre) / scale, np.random.default_rng(seed))
    belongs = np.array([part.covariate for part in parts])[:, None] == np.arange(train.z.shape[1])
    means, variances = np.empty((2, _DRAWS, len(test.x)))
    predictors, pairs = np.zeros(len(x)), np.zeros((len(x), train.z.shape[1]))
    for draw in range(_DRAWS):
        for _ in range(_THINNING if draw else _WARMUP):
            sampler.sweep()
        effects = sampler.effects()
        included = np.count_nonzero(effects[:, :n], axis=1) > 0
        predictors += included / _DRAWS
        pairs += included[:, None] * ((sampler.slab > 0) @ belongs) / _DRAWS
        means[draw], variances[draw] = (x * effects)[:, n:].sum(axis=0), sampler.noise
    predicted = band(means, variances, interval).scaled(scale, centre)
    frame = pd.DataFrame(dict(zip(("prediction", "lower", "upper"), predicted, strict=True)))
    chosen, modifiers = (Selection(part[:-1], part[:-1] > 0.5) for part in (predictors, pairs))
    return Fitted(in_units(family, frame), chosen, modifiers)
