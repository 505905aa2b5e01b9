"""What warm-up teaches the proposals. It is fixed from the first draw on, and so leaves the posterior as it is."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.parameters import Parameters
from verge_cli.model.priors import Prior
from verge_cli.model.problem import Problem

BACKGROUNDS = ("background_variance", "joint_variance")
# A sweep's weight falls by this factor with each later one, so that the start is forgotten.
_MEMORY = 0.98
_SUMS = ("sweeps", "inclusion", "modifiers", "backgrounds", "variance")
# A term is invited this many times as often as it was in, unless it nearly always was.
_BOLDNESS, _SURE = 8.0, 0.98
# On average so many terms are invited at random. The limit on all grows with the number of doubtful ones.
_STRANGERS, _SMALL_POOL, _LARGE_POOL = 2.0, 12.0, 50.0
# The pool's terms times the rows, which bounds its memory.
_MOST_CELLS = 1e6


class Invitations(NamedTuple):
    """Who joins the pool of `moves.pool`.

    terms, backgrounds: (P + 1,) and (2,) each one's chance. copies: (P + 1,) with how many sets of values.
    modifiers: (P + 1, len(θ)) the chance of proposing each entry of θ above 0.
    usual_variance: the linear background's, where it was there. rounds: how many the contest has.
    """

    terms: Floats
    backgrounds: Floats
    copies: Ints
    modifiers: Floats
    usual_variance: float
    rounds: int


class Experience:
    """Weighted sums over warm-up's sweeps, which start from one sweep's worth of the prior.

    inclusion: (P + 1,) of each term's indicator and the screen's guess at it, averaged.
    modifiers: (P + 1, len(θ)) likewise, of its being included with that entry of θ above 0.
    backgrounds: (2,) of each of BACKGROUNDS being there. variance: of the linear one's.
    """

    def __init__(self, problem: Problem, prior: Prior) -> None:
        # A jitter changes the noise, and so every cross-product. Exact or rough kernels have too many columns.
        affordable = problem.kernel.smooth and not (problem.has_jitter or problem.dense)
        self._prior, self._largest_pool = prior, affordable * min(_LARGE_POOL, _MOST_CELLS / problem.x.shape[1])
        self.sweeps, self.backgrounds, self.variance = np.ones(()), np.full(2, 0.5), np.zeros(())
        self.inclusion = np.full(len(prior.forced), expit(prior.a))
        self.modifiers = self.inclusion[:, None] * prior.alpha

    def add(self, parameters: Parameters, odds: Floats, chances: Floats) -> None:
        """odds, chances: the screen's, for each term."""
        inclusion = 0.5 - 0.5 / (1 + np.nan_to_num(odds))
        modifiers = inclusion[:, None] * chances
        inclusion[parameters.terms] += 0.5
        modifiers[parameters.terms] += 0.5 * (parameters.values.theta > 0)
        variances = np.array([parameters.shared.get(name, 0.0) for name in BACKGROUNDS])
        for name, seen in zip(_SUMS, (1.0, inclusion, modifiers, variances > 0, variances[0]), strict=True):
            setattr(self, name, _MEMORY * getattr(self, name) + seen)
        self.__dict__.pop("invitations", None)

    @cached_property
    def invitations(self) -> Invitations:
        seen, alpha = self.inclusion / self.sweeps, self._prior.alpha
        doubtful = ~self._prior.forced & (seen < _SURE)
        doubtful[-1] = False
        wish = doubtful * (_BOLDNESS * seen + _STRANGERS / len(seen))
        size = float(seen @ doubtful)
        room = min(max(_BOLDNESS * size, _SMALL_POOL), self._largest_pool)
        for _ in range(3):
            wish *= min(room / max(np.minimum(wish, 1).sum(), 1), 1)
        modifiers = 0.25 * alpha + 0.75 * self.modifiers / np.maximum(self.inclusion, 1e-300)[:, None]
        return Invitations(
            terms=np.minimum(wish, 1),
            backgrounds=np.clip(_BOLDNESS * self.backgrounds / self.sweeps, 0.2, 1),
            copies=1 + (wish > 2),
            modifiers=np.where(alpha == 1, 1.0, modifiers),
            usual_variance=float(self.variance / max(self.backgrounds[0], 1e-300)),
            # More doubtful terms need more rounds, until the square of their number makes a round dear.
            rounds=int(max(min(3 + 2 * size, 700 / (1 + size**2)), 1)),
        )

    def snapshot(self) -> dict[str, np.ndarray]:
        return {f"seen_{name}": np.array(getattr(self, name)) for name in _SUMS}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        for name in _SUMS:
            setattr(self, name, np.array(snapshot.get(f"seen_{name}", getattr(self, name))))
        self.__dict__.pop("invitations", None)
