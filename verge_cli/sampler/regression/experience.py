"""What warm-up teaches the proposals. It is fixed from the first draw on, and so leaves the posterior as it is.

The constants were chosen for the time to convergence on the real data sets of docs/real-data.md, with seed 1.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.noise.augmented import AugmentedNoise
from verge_cli.model.parameters import Parameters
from verge_cli.model.priors import Prior
from verge_cli.model.problem import Problem

# A sweep's weight falls by this factor with each later one, so that the start is forgotten.
_MEMORY = 0.98
# Under the generous prior a sweep says much of who could be in, and this little of who is.
_GENEROUS_WEIGHT = 0.1
_SUMS = ("sweeps", "inclusion", "visits", "promise", "modifiers", "backgrounds", "held", "patterns")
# A term is invited in proportion to how often it was in and how near it came, unless it was nearly always in.
_FOR_INCLUSION, _FOR_PROMISE, _SURE = 8.0, 2.0, 0.98
# The limit on the pool grows with the number of doubtful terms, between these two.
_SMALL_POOL, _LARGE_POOL, _MOST_COPIES = 8.0, 50.0, 4
# The pool's terms times the rows, which bounds its memory.
_MOST_CELLS = 5e5
# Above so many rows, the work that is done just in case falls in proportion.
_MANY_ROWS = 3000
# Up to so many rows, the coefficients and the rows' own variances hold each other back.
FEW_ROWS = 1000


def can_hold_contests(problem: Problem) -> bool:
    """A jitter changes the noise, and so every whitened column. Exact or rough kernels have too many columns."""
    return problem.kernel.smooth and not (problem.has_jitter or problem.dense)


class Invitations(NamedTuple):
    """Who joins the pool of `moves.pool`, and how much work it does.

    terms, backgrounds: (P + 1,) and (2,) each one's chance. copies: (P + 1,) with how many sets of values.
    modifiers: (P + 1, len(θ)) the chance of proposing each entry of θ above 0.
    switches: (2,) each background's chance in `moves.background_switch`.
    flips: (P + 1, len(θ)) the share of the proposals to switch each entry of θ on that `moves.within` makes.
    scanned: the share of all the predictors that `moves.selection` offers a change, as the pool sees to the doubtful.
    turns: how many pools a sweep has. rounds: how many each one's contest has.
    """

    terms: Floats
    backgrounds: Floats
    copies: Ints
    modifiers: Floats
    switches: Floats
    flips: Floats
    scanned: float
    turns: int
    rounds: int


class Experience:
    """Weighted sums over warm-up's sweeps, which start from one sweep's worth of the prior.

    sweeps: of 1. inclusion: (P + 1,) of each term's indicator and the screen's guess at it, averaged.
    backgrounds: (2,) of each one's being on. held: (P + 1,) of the indicator alone.
    patterns: (P + 1, len(θ)) of the indicator, with that entry of θ above 0.
    visits: of 1, with the generous prior's sweeps in full. promise: (P + 1,) likewise, of the indicator plus a guess
    from the square root of the screen's odds, which also shows the terms that came near.
    modifiers: (P + 1, len(θ)) of the promise, with that entry of θ above 0.
    """

    def __init__(self, problem: Problem, prior: Prior) -> None:
        self._prior, self._names = prior, [part.name for part in problem.backgrounds]
        self._largest_pool = can_hold_contests(problem) * min(_LARGE_POOL, _MOST_CELLS / problem.x.shape[1])
        # A response that shows only its sign lets each round move less far.
        self._patience = 2.0 if problem.sees_only_signs else 1.0
        self._cheapness = min(_MANY_ROWS / problem.x.shape[1], 1)
        self._is_tall = problem.x.shape[1] > FEW_ROWS
        # A count's stand-in holds the terms still, and has moves of its own for them.
        self._patience = 0.5 if isinstance(problem.noise, AugmentedNoise) else self._patience
        self.sweeps, self.visits, self.backgrounds = np.ones(()), np.ones(()), np.full(2, 0.5)
        self.inclusion = self.promise = np.full(len(prior.forced), expit(prior.a))
        self.modifiers = self.promise[:, None] * prior.alpha
        self.held, self.patterns = np.zeros(len(prior.forced)), np.zeros(prior.alpha.shape)

    def add(self, parameters: Parameters, odds: Floats, chances: Floats, generous: bool) -> None:
        """odds, chances: the screen's, for each term."""
        odds, weight = np.nan_to_num(odds), _GENEROUS_WEIGHT if generous else 1.0
        inclusion, promise = 0.5 - 0.5 / (1 + odds), 1 - 1 / (1 + np.sqrt(odds))
        modifiers = promise[:, None] * chances
        inclusion[parameters.terms] += np.where(self._prior.forced[parameters.terms], 1.0, 0.5)
        promise[parameters.terms] += 1
        modifiers[parameters.terms] += parameters.values.theta > 0
        on = np.array([parameters.shared.get(name, 0.0) > 0 for name in self._names])
        held, patterns = np.zeros(self.held.shape), np.zeros(self.patterns.shape)
        held[parameters.terms], patterns[parameters.terms] = weight, weight * (parameters.values.theta > 0)
        sums = weight, weight * inclusion, 1.0, promise, modifiers, weight * on, held, patterns
        for name, seen in zip(_SUMS, sums, strict=True):
            setattr(self, name, _MEMORY * getattr(self, name) + seen)
        self.__dict__.pop("invitations", None)

    @cached_property
    def invitations(self) -> Invitations:
        seen, alpha = self.inclusion / self.sweeps, self._prior.alpha
        doubtful = ~self._prior.forced & (seen < _SURE)
        doubtful[-1] = False
        wish = doubtful * (_FOR_INCLUSION * seen + _FOR_PROMISE * self.promise / self.visits)
        size = float(np.minimum(seen, 2 - 2 * seen) @ doubtful)
        room = min(_FOR_INCLUSION * size + _SMALL_POOL, self._largest_pool)
        for _ in range(3):
            wish *= min(room / max(np.minimum(wish, 1).sum(), 1), 1)
        modified = self.modifiers / np.maximum(self.promise, 1e-300)[:, None]
        varying = float(seen[:-1] @ modified[:-1].max(axis=1, initial=0))
        backgrounds = np.clip(_FOR_INCLUSION * self.backgrounds / self.sweeps, 0.2 * self._cheapness, 1)
        # Another covariate multiplies a term's columns, so one that it never had is seldom tried on many rows.
        flips = (8 * self.patterns + 2) / np.maximum(self.held, 1)[:, None] + 0.3 * self._cheapness
        return Invitations(
            terms=np.minimum(wish, 1),
            backgrounds=backgrounds,
            copies=np.clip(wish * np.minimum(4 - 4 * seen, 1), 1, _MOST_COPIES).astype(np.int64),
            modifiers=np.where(alpha == 1, 1.0, 0.1 * alpha + 0.9 * modified),
            switches=np.clip(4 * self.backgrounds / self.sweeps * min((varying - 1.5) / 2, 1), 0.02, 1),
            flips=np.minimum(flips, 1),
            scanned=max(0.3 * self._cheapness, 0.1) if self._largest_pool else 1.0,
            # With many predictors or rows the rest of a sweep is dear, and so is shared among more pools.
            turns=min(1 + int(size * (1 + len(seen) / 100) / 4 + 0.7 * self._is_tall), 4),
            rounds=int(min(3 + 11 * self._cheapness + 5 * size, 40) * self._patience),
        )

    def snapshot(self) -> dict[str, np.ndarray]:
        return {f"seen_{name}": np.array(getattr(self, name)) for name in _SUMS}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        for name in _SUMS:
            setattr(self, name, np.array(snapshot.get(f"seen_{name}", getattr(self, name))))
        self.__dict__.pop("invitations", None)
