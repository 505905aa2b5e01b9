"""Evenly thinned draws and their conditional posteriors, which effects and predictions average over."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import ThreadpoolController

from verge_cli.common.arrays import Ints
from verge_cli.posterior.inclusion import Inclusion
from verge_cli.posterior.mixing import evenly

if TYPE_CHECKING:
    from verge_cli.posterior.coefficient import Coefficient, Draw

# How many (draw, row) pairs are held at once. More rows than that take further passes over the draws.
CELLS = 12_000_000
_CACHE_BYTES = 256 * 2**20


class Thinned:
    """At most `max_draws` evenly spaced draws, whose conditional posteriors are computed on demand.

    positions: their positions among the draws of all chains.
    """

    def __init__(self, inclusion: Inclusion, max_draws: int) -> None:
        self.inclusion, self.problem, self.max_draws = inclusion, inclusion.problem, max_draws
        self.positions = evenly(len(inclusion.draws), max_draws)
        self._coefficients: dict[tuple[int, int], Coefficient] = {}
        self._room = _CACHE_BYTES

    @cached_property
    def _threads(self) -> ThreadpoolController:
        import scipy.linalg  # noqa: F401  The controller sees only the libraries that are already loaded.

        return ThreadpoolController()

    def including(self, term: int) -> Ints:
        """Return the positions of the thinned draws that include a term.

        If they are fewer than a quarter of `max_draws`, up to that many are taken from all the draws that include it.
        """
        every = self.inclusion.draws_with(term)
        shared = np.intersect1d(every, self.positions)
        least = -(-self.max_draws // 4)
        return shared if len(shared) >= least else every[evenly(len(every), least)]

    def draw(self, position: int) -> "Draw":
        """Return the coefficients' conditional posterior in the draw at this position, with its imputed values."""
        from verge_cli.posterior.coefficient import Draw  # Most summaries need no compiled code, and start sooner.

        parameters = self.inclusion.draws.parameters(position)
        return Draw(self.problem.completed(parameters.shared), parameters)

    def each(self, positions: Iterable[int]) -> Iterator[int]:
        """Yield the positions, with the compiled code loaded and BLAS limited to one thread while the loop runs.

        On matrices this small, NumPy's and SciPy's threads only hinder each other.
        """
        from verge_cli.sampler.compile import ensure_built

        ensure_built()
        with self._threads.limit(limits=1):
            yield from map(int, positions)

    def draws(self, positions: Iterable[int] | None = None) -> Iterator["Draw"]:
        """Yield the conditional posterior of each draw at `positions`, which by default are the thinned ones."""
        return (self.draw(position) for position in self.each(self.positions if positions is None else positions))

    def visits(self, terms: Ints) -> Iterator[tuple[int, "Draw"]]:
        """Yield (term, draw) for each term and each of its draws in `including`, factorising a draw only once."""
        users: dict[int, list[int]] = {}
        for term in map(int, terms):
            for position in self.including(term):
                users.setdefault(int(position), []).append(term)
        for position in self.each(sorted(users)):
            draw = self.draw(position)
            yield from ((term, draw) for term in users[position])

    def coefficients(self, term: int) -> Iterator["Coefficient"]:
        """Yield the posterior of a term's coefficient in each of its draws in `including`, from the cache if there."""
        for position in self.each(self.including(term)):
            yield self._coefficients.get((position, term)) or self._compute(position, term)

    def _compute(self, position: int, term: int) -> "Coefficient":
        """Return a term's coefficient in one draw, and cache it while there is room.

        Factorising the draw is the main cost, so the coefficients of its other probable terms are cached too.
        """
        draw = self.draw(position)
        wanted = draw.coefficient(draw.position(term))
        for place, other in enumerate(map(int, draw.parameters.terms)):
            probable = other == term or self.inclusion.probability[other] >= 0.25
            if probable and self._room > 0 and (position, other) not in self._coefficients:
                kept = self._coefficients[position, other] = wanted if other == term else draw.coefficient(place)
                self._room -= kept.nbytes
        return wanted
