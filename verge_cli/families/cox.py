"""A survival time with proportional hazards and a flexible baseline.

The log cumulative hazard is the signal plus a baseline, which is linear in log time between knots at quantiles of the
events' times (Royston and Parmar, 2002, Statistics in Medicine 21:2175). An event is taken to have happened since the
previous time on record. That is as good as exact for distinct times, and is right for times that tie because they were
recorded coarsely (Prentice and Gloeckler, 1978, Biometrics 34:57).
"""

import math
from collections.abc import Sequence

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import counted
from verge_cli.families.base import Columns, Noise, Predictive, Ratio, Simulated, Targets, Wording
from verge_cli.families.cuts import CutForm
from verge_cli.families.densities import DENSITIES, Density
from verge_cli.families.latent import LatentForm
from verge_cli.families.response import Response
from verge_cli.families.simulated_noise import gumbel
from verge_cli.families.survival import Survival

_MOST_PIECES, _EVENTS_FOR_EACH = 12, 15
_NOISE_VARIANCE = math.pi**2 / 6
# The baseline is carried this far beyond its knots, in log time. Times and hazards out there mean nothing.
_REACH = 50.0
# A larger log hazard could overflow, and has no likelihood either way.
_FARTHEST = 300.0


def _extended(knots: Floats, cuts: Floats) -> tuple[Floats, Floats]:
    """Return the knots (K,) and the cuts (D, K) with a far one at each end, reached at the baseline's mean slope."""
    rise = _REACH * (cuts[:, -1:] - cuts[:, :1]) / (knots[-1] - knots[0])
    return np.r_[knots[0] - _REACH, knots, knots[-1] + _REACH], np.hstack(
        [cuts[:, :1] - rise, cuts, cuts[:, -1:] + rise]
    )


class _Curves:
    """The survival curves of some rows, averaged over D draws of their signal (D, rows) and of the cuts (D, K)."""

    def __init__(self, knots: Floats, cuts: Floats, signal: Floats) -> None:
        (self._knots, self._cuts), self._signal = _extended(knots, cuts), signal

    def surviving(self, log_time: Floats) -> Floats:
        """Return each row's probability of outliving its entry of `log_time`, or the only entry."""
        place = np.interp(log_time, self._knots, np.arange(len(self._knots)))
        below = np.minimum(place.astype(np.int64), len(self._knots) - 2)
        baseline = self._cuts[:, below] + np.diff(self._cuts)[:, below] * (place - below)
        return np.exp(-np.exp(np.minimum(baseline + self._signal, _FARTHEST))).mean(axis=0)

    def quantile(self, level: float) -> Floats:
        """Return the time by which each row has had the event with this probability, by false position.

        The search is on the scale of the mean baseline, against which log(-log(survival)) is nearly a straight line.
        """
        mean, goal = self._cuts.mean(axis=0), math.log(-math.log1p(-level))

        def excess(at: Floats) -> Floats:
            return np.log(-np.log(np.clip(self.surviving(np.interp(at, mean, self._knots)), 1e-300, 1 - 1e-15))) - goal

        own = (np.interp(goal - signal, cuts, mean) for signal, cuts in zip(self._signal, self._cuts, strict=True))
        older, newer = np.quantile(list(own), [0, 1], axis=0)
        before, now = excess(older), excess(newer)
        for _ in range(40):
            if np.abs(now).max(initial=0) < 1e-6:
                break
            # This is the Illinois rule, which halves the weight of an end that stays in place.
            at = newer - now * (newer - older) / np.where(now * before < 0, now - before, np.inf)
            crossed = (value := excess(at)) * now < 0
            older, before = np.where(crossed, newer, older), np.where(crossed, now, before / 2)
            newer, now = at, value
        return np.exp(np.interp(newer, mean, self._knots))


class Cox(Survival):
    """Proportional hazards regression for right-censored times, in which effects are log hazard ratios."""

    name, title = "cox", "Cox"
    has_noise_variance, own_noise = False, "hazard"
    may_be_robust = may_have_jitter = False
    direction = -1
    ratio = Ratio("hazard_ratio", "Hazard ratio", "cumulative_hazard")
    fit_figure = "hazards"

    def latent_form(self, response: Response) -> CutForm:
        """Return the log cumulative hazard at the knots as cuts. The one that is known best is fixed at 0."""
        event, (times, position) = response.observed, np.unique(np.log(response.y), return_inverse=True)
        events, at_risk = np.bincount(position, event), np.bincount(position)[::-1].cumsum()[::-1]
        pieces = int(np.clip(event.sum() // _EVENTS_FOR_EACH, 1, _MOST_PIECES))
        inner = np.quantile(position[event], np.arange(1, pieces + 1) / pieces, method="inverted_cdf")
        kept = np.unique([0, *inner, len(times) - 1]).astype(np.int64)
        hazard = -np.log1p(-events / (at_risk + 0.5)).cumsum()
        # A piece without events is given half of one, so that the cuts increase.
        marginal = np.maximum(np.diff(hazard[kept], prepend=0.0), 0.5 / at_risk[np.append(0, kept[:-1])]).cumsum()
        anchor = int((hazard[kept] ** 2 / np.maximum((events / at_risk**2).cumsum()[kept], 1e-300)).argmax())
        start = np.where(event, np.append(-np.inf, times)[position], times[position])
        return CutForm(
            offset=math.log(marginal[anchor]),
            variance=2 * _NOISE_VARIANCE,
            value=event - (events / at_risk).cumsum()[position],
            side=np.zeros(len(event)),
            knots=times[kept],
            anchor=anchor,
            marginal=np.log(marginal / marginal[anchor]),
            counts=np.diff(events.cumsum()[kept]),
            bounds=np.array([start, np.where(event, times[position], np.inf)]),
            sampling_variance=len(event) / int(event.sum()),
        )

    def density(self, response: Response, latent: LatentForm, noise: Noise) -> Density:
        """Return the log probability of an event within each row's interval, or of none before a censored time."""
        assert isinstance(latent, CutForm)
        start, end = np.exp(np.minimum(latent.intervals(noise.shared["cuts"]) + latent.offset, _FARTHEST))
        within = np.where(np.isfinite(latent.bounds[1]), np.maximum(end - start, 1e-13 * end), 0.0)
        return Density(DENSITIES.index("hazard"), np.array([start, within]), np.empty((0, 0)))

    def noise_variance(self, response: Response, noise: Noise) -> float:
        """Return the variance of the logarithm of an exponential time."""
        return _NOISE_VARIANCE

    def log_jacobian(self, response: Response) -> Floats:
        """Return minus the log length of each event's interval, which turns its probability into a density."""
        times, position = np.unique(response.y, return_inverse=True)
        return -np.log(np.diff(times, prepend=0.0))[position] * response.observed

    def predict(self, predictive: Predictive, tails: tuple[float, float], times: Sequence[float]) -> Columns:
        """Return each row's median time, a predictive interval, and its probability of surviving each of `times`."""
        assert isinstance(predictive.latent, CutForm)
        curves = _Curves(predictive.latent.knots, predictive.parameters()["cuts"], predictive.spread_signal())
        columns = dict(zip(("prediction", "lower", "upper"), map(curves.quantile, (0.5, *tails)), strict=True))
        return columns | {f"survival_{time:.12g}": curves.surviving(np.log([time])) for time in times}

    def replicate(
        self, response: Response, latent: LatentForm, signal: Floats, noise: Noise, rng: np.random.Generator
    ) -> Floats:
        """Return new times for the same rows. None is censored."""
        assert isinstance(latent, CutForm)
        knots, (cuts,) = _extended(latent.knots, noise.shared["cuts"][None])
        return np.exp(np.interp(np.log(rng.standard_exponential(len(signal))) - signal, cuts, knots))

    def wording(self, name: str, response: Response, normal: bool) -> Wording:
        """Return phrases that describe effects as hazard ratios."""
        latent = self.latent_form(response)
        by, last = f"{math.exp(latent.knots[latent.anchor]):.4g}", f"{response.y.max():.4g}"
        own = super().wording(name, response, normal)
        return own._replace(
            heading=f"{name} (proportional hazards, {counted(int(response.observed.sum()), 'event')})",
            scale="the log hazard",
            outcome="the hazard",
            higher="a higher hazard",
            lower="a lower hazard",
            form="with proportional hazards, and a baseline whose log cumulative hazard was linear in log time between "
            f"{len(latent.knots)} knots at quantiles of the event times",
            measure="a hazard ratio of ",
            effect_axis="log hazard",
            baseline_axis=f"Cumulative hazard by {by}",
            prediction=f"The prediction is the median time. Times beyond the last on record, {last}, are extrapolated.",
            baseline=f"the cumulative hazard by {name} {by}",
            priors="exponential for the baseline's rise between knots, with a mean √2 times that in the pooled sample",
        )

    simulated_noise = staticmethod(gumbel)

    def simulate(self, latent: Floats, population: Floats, targets: Targets, rng: np.random.Generator) -> Simulated:
        """Return exponential times, which a higher latent value shortens, with the survival family's censoring."""
        return super().simulate(-latent, -population, targets, rng)


FAMILY = Cox()
