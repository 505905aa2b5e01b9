"""Predictions for new rows, on the scale of each response family."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from verge_cli.common.arrays import Floats
from verge_cli.errors import InputError
from verge_cli.families import all_families
from verge_cli.families.base import Columns, Family, NewRows
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.problem import Problem
from verge_cli.numerics.mixtures import Components
from verge_cli.posterior.median_model import MedianModel
from verge_cli.posterior.mixture import blocks, noisy_quantile, quantile, tails
from verge_cli.posterior.summaries import CELLS, Signal, Thinned
from verge_cli.posterior.threads import one_thread

_GOLDEN = (np.sqrt(5) - 1) / 2


class PredictiveMixture:
    """The `Predictive` distribution of new rows, as a mixture over D draws and the components of each draw's noise.

    mean, variance: (D, rows) the posterior moments of each row's mean.
    extra: (D, rows) the variance that jitter and a new subject add.
    scale: (D, rows) the multiplier of the draw's noise. noise: the components of each draw's noise.
    rule_error: the part of `variance` that is the median model's squared error, beyond the spread of drawn weights.
    """

    def __init__(
        self,
        mean: Floats,
        variance: Floats,
        extra: Floats,
        scale: Floats,
        noise: Sequence[Components],
        rows: NewRows,
        thinned: Thinned,
        rule_error: Floats | float,
    ) -> None:
        self.mean, self.variance, self.extra, self.scale = mean, variance, extra, scale
        self.rows, self.rule_error, self._thinned = rows, rule_error, thinned
        self.latent, self.labels = thinned.problem.latent, thinned.problem.response.labels
        parts = np.vstack([np.column_stack([np.full(len(one.weight), d), *one]) for d, one in enumerate(noise)])
        draw, weight, offset, deviation = parts[parts[:, 1] > 0].T
        self._draw, self._noise = draw.astype(np.int64), (weight / len(noise), offset, deviation)

    def expectation(self) -> Floats:
        """Return the average of the draws' means, since the noise has mean 0."""
        return self.mean.mean(axis=0)

    def quantile(self, level: float) -> Floats:
        """Return the `level` quantile of each row's mixture over the draws and the noise's components."""
        return noisy_quantile(self.mean, self.variance + self.extra, self.scale, self._draw, self._noise, level)

    def above(self, bound: float) -> Floats:
        """Return the mass of each row's mixture that lies above `bound`."""
        out, (weight, offset, deviation) = np.empty(self.mean.shape[1]), self._noise
        for rows in blocks(len(out), CELLS // (10 * len(self._draw))):
            mean, variance, extra, scale = (
                a[self._draw, rows] for a in (self.mean, self.variance, self.extra, self.scale)
            )
            total = variance + extra + (scale * deviation[:, None]) ** 2
            out[rows] = weight @ ndtr((mean + scale * offset[:, None] - bound) / np.sqrt(total))
        return out

    def signal_quantile(self, level: float, noise: float = 1.0) -> Floats:
        """Return the quantile of each row's mean, in standard deviations of its noise and `extra` together."""
        total = self.extra + (noise * self.scale) ** 2
        return quantile(self.mean / np.sqrt(total), self.variance / total, level)

    def signal(self) -> tuple[Floats, Floats]:
        """Return each draw's mean, and its variance with `extra` included, both of shape (D, rows)."""
        return self.mean, self.variance + self.extra

    def spread_signal(self) -> Floats:
        """Return each draw's signal at one quantile. The quantiles cover (0, 1) evenly, with no random numbers."""
        quantiles = ndtri((0.5 + _GOLDEN * np.arange(len(self.mean))) % 1)
        return self.mean + np.sqrt(self.variance + self.extra) * quantiles[:, None]

    def parameters(self) -> Mapping[str, Floats]:
        """Return the parameters of the D thinned draws, by name."""
        return self._thinned.draws.shared(self._thinned.positions)


def _check(family: Family, method: str, interval: float, times: Sequence[float]) -> None:
    tails(interval)
    if method not in ("average", "median-model"):
        raise InputError(f"The method must be 'average' or 'median-model', not {method!r}.")
    if len(times) and not family.takes_times:
        timed = " or ".join(f"`family: {other.name}`" for other in all_families() if other.takes_times)
        raise InputError(f"Times are for {timed}, and this run is {family.name}. Leave them out.")
    if not all(0 < time < np.inf for time in times):
        raise InputError("Survival probabilities need times above 0, in the units of the response.")


def _completions(problem: Problem, new: Dataset) -> Iterator[Dataset]:
    """Yield the rows endlessly, each time with a new draw of their missing values given their other inputs alone."""
    imputation, rng = problem.imputation_of(new), np.random.default_rng(0)
    state = imputation.settled(rng)
    while True:
        state = imputation.cells.sweep(state, rng)
        yield new.with_imputed(imputation.values(state))


def _spread(mean: Floats) -> Floats:
    """Return the variance of each row's drawn means (D, rows), as the normal's that has the same mean exponential.

    That much of the median model's squared error is the posterior's own uncertainty, which raises an expected count
    under either method. Measured so, it cannot raise the median model's by a larger factor than the average's.
    """
    return 2 * (logsumexp(mean, axis=0, b=1 / len(mean)) - mean.mean(axis=0))


def _predictive(thinned: Thinned, new: Dataset, median: MedianModel | None) -> PredictiveMixture:
    model, positions, scale, noise, parts = thinned.problem.noise, thinned.positions, [], [], []
    completions = None if new.missing is None else _completions(thinned.problem, new)
    for position in one_thread(positions):
        rows = next(completions) if completions else new
        own = model.at(thinned.draws.shared(position), rows)
        scale.append(own.scale)
        noise.append(own.components)
        parts += [thinned.signal(rows, np.array([position]))] if completions else []
    mean, variance, extra = (
        Signal(*map(np.vstack, zip(*parts, strict=True))) if parts else thinned.signal(new, positions)
    )
    error: Floats | float = 0.0
    if median is not None:
        # The rule gives only a point. Its uncertainty is its squared error under each draw of the full posterior,
        # which counts what the predictors that it leaves out may add.
        point = median.predict(new if new.missing is None else thinned.problem.imputation_of(new).best_guess)
        error = added = (mean - point) ** 2
        if thinned.draws.has_weights:
            # One draw of the weights gives one error, which is no variance. Used as one, it would fatten the tails.
            added = added.mean(axis=0)
            error = np.maximum(added - _spread(mean), 0)
        variance += added
        mean[:] = point
    mean += thinned.problem.latent.offset
    log_exposure = np.zeros(len(new.x)) if new.exposure is None else np.log(new.exposure)
    known = NewRows(
        np.empty(0) if new.y is None else new.y, log_exposure, np.empty(0, np.int64) if new.group is None else new.group
    )
    return PredictiveMixture(mean, variance, extra, np.array(scale), noise, known, thinned, error)


def predict(thinned: Thinned, new: Dataset, method: str, interval: float, times: Sequence[float]) -> Columns:
    """Return the family's columns of predictions for the new rows. The arguments are as in `Run.predict`."""
    family = thinned.problem.family
    _check(family, method, interval, times)
    if not isinstance(new, Dataset) or new.encoding != thinned.problem.dataset.encoding:
        raise InputError("Rows must be prepared by the run that predicts them: `run.predict(run.new_data(...))`.")
    median = MedianModel(thinned) if method == "median-model" else None
    size = len(new.x) if thinned.problem.is_matched else CELLS // max(len(thinned.positions), 400)  # Sets stay whole.
    pieces = list(blocks(len(new.x), size)) or [slice(0, 0)]
    parts = [family.predict(_predictive(thinned, new.part(rows), median), tails(interval), times) for rows in pieces]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
