"""When chains stop.

An automatic run is judged only at the rungs of a fixed ladder of draw counts, and stops at the first that passes. Its
length thus depends on the draws alone, and not on the workers, the clock or any interruption.
"""

import math
from collections.abc import Sequence
from functools import cached_property

from verge_cli.config.spec import Spec
from verge_cli.errors import NotConverged
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.problem import Problem
from verge_cli.sampler.draws import Draws
from verge_cli.storage.record import ChainRecord

FIRST_RUNG = 250
# The cap on time never leaves a chain with fewer draws than this, so that there is always something to summarise.
FEWEST_DRAWS = 20
# One check's estimate of the draws that are needed is noisy, so it changes the last estimate by at most this factor.
_LARGEST_REVISION = 1.5


def rung_from(draws: int) -> int:
    """Return the first draw count, at or above this one, at which an automatic run is checked for convergence."""
    rung = FIRST_RUNG
    while rung < draws:
        rung += rung // 4
    return rung


def warmup_steps(spec: Spec) -> int:
    """Return the number of warm-up steps of a resolved spec."""
    assert spec.mcmc.warmup != "auto", "the spec is not resolved"
    return spec.mcmc.warmup


def out_of_time(spec: Spec, elapsed: float) -> bool:
    """Return whether a run of automatic length has used its `mcmc.max_minutes` after so many seconds."""
    return spec.mcmc.draws == "auto" and elapsed >= 60 * spec.mcmc.max_minutes


def judge(problem: Problem, chains: Sequence[Draws], share: int = 1) -> tuple[bool, float]:
    """Return whether the chains have converged, and the rough factor by which their length must grow to do so."""
    # Imported on first use, when the workers are already sampling and need no copy of it.
    from verge_cli.posterior.convergence import assess

    assessment = assess(problem, chains, share)
    return assessment.converged, assessment.shortfall if math.isfinite(assessment.shortfall) else 2.0


def require_share(record: ChainRecord) -> None:
    """Raise `NotConverged` if a chain of automatic length, which ran alone, ended short of its share of precision."""
    spec = record.spec
    if (
        spec.mcmc.draws == "auto"
        and not judge(Problem.build(spec, record.dataset), [record.draws], spec.mcmc.chains)[0]
    ):
        raise NotConverged(f"chain {record.index} is saved but has not converged. Raise mcmc.max_minutes and --resume.")


class Goal:
    """The number of draws that every chain is to reach next, and the number `expected` in the end.

    Until an automatic run has first been checked, nothing is known of its length, and `expected` is None.
    """

    def __init__(self, spec: Spec, dataset: Dataset, at_least: int = 0, share: int = 1) -> None:
        """No chain passes a rung until that rung has failed, so `at_least` the longest chain is where to go on."""
        self._spec, self._dataset, self._share = spec, dataset, share
        self.automatic = spec.mcmc.draws == "auto"
        self.draws = rung_from(at_least) if spec.mcmc.draws == "auto" else spec.mcmc.draws
        self.expected = None if self.automatic else self.draws

    @cached_property
    def _problem(self) -> Problem:
        return Problem.build(self._spec, self._dataset)

    @property
    def steps(self) -> int:
        """Return the number of steps, warm-up included, that every chain is to reach next."""
        return warmup_steps(self._spec) + self.draws

    @property
    def steps_after(self) -> int:
        """Return the number of steps that the chains must reach if they have not converged at this goal."""
        return warmup_steps(self._spec) + rung_from(self.draws + 1)

    def settle(self, chains: Sequence[Draws]) -> bool:
        """Return whether chains that have all reached the goal may stop. If not, the goal moves up a rung."""
        if not self.automatic:
            return True
        converged, shortfall = judge(self._problem, chains, self._share)
        if not converged:
            needed = self.draws * shortfall
            if self.expected:
                needed = min(max(needed, self.expected / _LARGEST_REVISION), self.expected * _LARGEST_REVISION)
            self.draws = rung_from(self.draws + 1)
            self.expected = max(self.draws, int(needed))
        return converged

    def outlook(self, steps: int, pace: float | None, elapsed: float) -> tuple[int, float | None]:
        """Return the draws that the chains will probably end with, and the seconds left at `pace` seconds a step.

        Before the first check, both are those of that check.
        """
        made, draws = steps - warmup_steps(self._spec), self.expected or self.draws
        if not pace:
            return draws, None
        if self.automatic:
            allowed = made + max(0.0, 60 * self._spec.mcmc.max_minutes - elapsed) / pace
            draws = int(min(draws, max(allowed, FEWEST_DRAWS)))
        return draws, max(0.0, pace * (draws - made))

    def capped(self, elapsed: float, fewest_steps: int) -> bool:
        """Return whether the time is used up and every chain has enough draws to be summarised."""
        return out_of_time(self._spec, elapsed) and fewest_steps >= warmup_steps(self._spec) + FEWEST_DRAWS
