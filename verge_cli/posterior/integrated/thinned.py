"""The thinned draws of a run that stored no weights, each with its conditional posterior."""

from collections.abc import Iterable, Iterator

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.inputs.dataset import Dataset
from verge_cli.posterior.inclusion import Inclusion
from verge_cli.posterior.integrated.draw import Draw
from verge_cli.posterior.kernel_coefficient import Coefficient
from verge_cli.posterior.mixture import blocks
from verge_cli.posterior.summaries import CELLS, Moments, Signal, Thinned
from verge_cli.posterior.threads import one_thread

_CACHE_BYTES = 256 * 2**20


def _stacked(moments: Iterable[tuple[Floats, Floats]]) -> Moments:
    means, variances = zip(*moments, strict=True)
    return np.array(means), np.array(variances)


def drawn_effects(draw: Draw, weights: Floats, rng: np.random.Generator) -> Floats:
    """Return a draw of the subjects' weights given these others, shape (G, Q)."""
    values, vectors = np.linalg.eigh(draw.subjects.covariance)
    noise = vectors @ (np.sqrt(np.maximum(values, 0)) * rng.standard_normal(values.shape))[:, :, None]
    return (draw.subjects.means((draw.target - weights @ draw.rows)[None]) + noise)[:, :, 0]


class Integrated(Thinned):
    """Factorising a draw is the main cost, so the coefficients of its probable terms are cached."""

    def __init__(self, inclusion: Inclusion, max_draws: int) -> None:
        super().__init__(inclusion, max_draws)
        self._coefficients: dict[tuple[int, int], Coefficient] = {}
        self._room = _CACHE_BYTES

    def _each(self, positions: Iterable[int]) -> Iterator[Draw]:
        return (Draw(self.problem, self.draws, position) for position in one_thread(positions))

    def _coefficient(self, position: int, term: int) -> Coefficient:
        if (position, term) in self._coefficients:
            return self._coefficients[position, term]
        draw = Draw(self.problem, self.draws, position)
        wanted = draw.coefficient(draw.position(term))
        for place, other in enumerate(map(int, draw.terms)):
            probable = other == term or self.inclusion.probability[other] >= 0.25
            if probable and self._room > 0 and (position, other) not in self._coefficients:
                kept = self._coefficients[position, other] = wanted if other == term else draw.coefficient(place)
                self._room -= kept.nbytes
        return wanted

    def given(self, term: int, variables: Ints, values: Floats) -> Moments:
        """Return the coefficient's conditional moments in each draw."""
        return _stacked(self._coefficient(at, term).given(variables, values) for at in one_thread(self.including(term)))

    def at_subjects(self, terms: Ints) -> Iterator[Moments]:
        """Yield the conditional moments of a few terms at a time, so that a draw is factorised once for them all."""
        for part in blocks(len(terms), 2 * CELLS // (len(self.problem.dataset.x) * len(self.positions))):
            wanted = {int(term): set(self.including(term).tolist()) for term in terms[part]}
            found: dict[int, list[Moments]] = {term: [] for term in wanted}
            positions = sorted(set().union(*wanted.values()))
            for position, draw in zip(positions, self._each(positions), strict=True):
                for term in (term for term in wanted if position in wanted[term]):
                    found[term].append(draw.at_subjects(draw.position(term)))
            yield from (_stacked(found.pop(term)) for term in wanted)

    def adjustments(self, contrasts: Floats) -> Moments:
        """Return the contrasts' conditional moments in each draw."""
        return _stacked(draw.moments(contrasts, draw.fixed) for draw in self._each(self.positions))

    def random_intercepts(self) -> Moments:
        """Return the intercepts' conditional moments in each draw."""
        return _stacked(draw.random_intercepts() for draw in self._each(self.positions))

    def signal(self, rows: Dataset, positions: Ints, joint: bool = True) -> Signal:
        """Return the signal's conditional moments in each draw."""
        return Signal(*np.stack([draw.predict(rows, joint) for draw in self._each(positions)], axis=1))

    def training_signal(self, position: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Return each row's moments given the other rows' latent responses, and a draw given them all."""
        (draw,) = self._each([position])
        (mean, variance), weights = draw.leave_one_out(), draw.draw(rng)
        signal = rng.normal(weights @ draw.rows, np.sqrt(draw.variance - draw.noise_variance))
        if len(group := self.problem.group):
            signal += (self.problem.subject_curves.features * drawn_effects(draw, weights, rng)[group]).sum(axis=1)
        return mean - draw.noise_mean, np.maximum(variance - draw.noise_variance, 0), signal
