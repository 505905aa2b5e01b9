"""What warm-up learns: the Gaussian approximation, which terms are worth proposing, and how many moves to make."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from verge_cli.common.arrays import Bools, Floats
from verge_cli.model.columns import Basis
from verge_cli.model.functions import LOG_THETAS
from verge_cli.model.priors import AMPLITUDE, THETA, Prior, VariancePrior
from verge_cli.model.problem import Problem
from verge_cli.model.sparsity import Grid
from verge_cli.sampler.regression import tuning
from verge_cli.sampler.regression.offers import ADD
from verge_cli.sampler.regression.partners import Partners
from verge_cli.sampler.regression.proposals import TermProposals
from verge_cli.sampler.regression.state import BACKGROUNDS, State

_THETA = int(np.abs(LOG_THETAS - np.log(tuning.SCREENED_THETA)).argmin())
# The median of a squared standard normal value, and the number of predictors that is enough to estimate a median.
_MEDIAN_SQUARE, _ENOUGH = 0.455, 400


class Guesses(NamedTuple):
    """Rough posterior probabilities from the warm-up steps so far, in which the recent steps count most.

    inclusion: (P,). modification: (terms, K + 1) that each variable modifies each term, if the term is included.
    size: the number of terms. angle: the size of the move on all the weights. Both have shape (1,).
    strength, seen: (terms, K + 2) a weighted sum of what `TermProposals.centres` estimates, and the weights' sum.
    backgrounds: (2,) the probability that the joint background is present, and that the linear one is.
    scores: (2, n) the mean derivative of each row's log-likelihood, and the same as the bold moves see it.
    """

    inclusion: Floats
    modification: Floats
    size: Floats
    angle: Floats
    strength: Floats
    seen: Floats
    backgrounds: Floats
    scores: Floats

    @staticmethod
    def from_prior(prior: Prior, state: State) -> "Guesses":
        inclusion = expit(prior.a + prior.shifts[prior.tables])
        none, size = np.zeros((len(prior.alpha), prior.alpha.shape[1] + 1)), np.array([float(len(state.terms))])
        return Guesses(
            inclusion, prior.alpha, size, np.ones(1), none, none, np.ones(2), np.zeros((2, len(state.signal)))
        )

    def move_counts(self, has_backgrounds: Bools) -> Floats:
        """Return how many moves of each kind a step makes on average, in the order of `offers.MOVES`."""
        terms = np.array(tuning.MOVES_PER_TERM) * (self.size[0] + tuning.SPARE_TERMS)
        terms[ADD] *= len(self.inclusion) > 0
        use = np.minimum(tuning.UNUSED_SHARE + tuning.EAGERNESS * self.backgrounds, 1) * has_backgrounds
        refinements = tuning.REFINEMENTS * (self.size[0] + 1) * (self.modification.shape[1] + 1)
        return np.concatenate([terms, [refinements], use * tuning.BACKGROUND_MOVES, [tuning.WEIGHTS_MOVES]])

    @property
    def noise_rounds(self) -> int:
        """Return how many rounds of proposals for the noise a step makes."""
        cheap = min(tuning.NOISE_ROWS / self.scores.shape[1], tuning.SPARE_TERMS)
        return round(tuning.NOISE_ROUNDS_PER_TERM * (self.size[0] + tuning.SPARE_TERMS) + cheap)

    def proposals(self, prior: Prior, partners: Partners) -> TermProposals:
        """Return proposals that favour the likely terms, and the predictors that could take their place."""
        network, inclusion = partners.network, np.minimum(tuning.EAGERNESS * self.inclusion, 1.0) + 1e-300
        source = np.repeat(np.arange(len(inclusion)), np.diff(network.start))
        weight = inclusion + np.bincount(source, partners.weight * inclusion[network.neighbours], len(inclusion)) / 2
        chance = (1 - tuning.EXPLORATION) * weight / weight.sum() + tuning.EXPLORATION / (len(weight) or 1)
        modifiers = self.modification + tuning.PRIOR_SHARE * (prior.alpha - self.modification)
        modifiers = np.minimum(modifiers, np.maximum(prior.alpha, tuning.MOST_MODIFYING))
        modifiers = np.where(np.isin(prior.alpha, (0, 1)), prior.alpha, modifiers)
        cumulative = np.append(0.0, np.cumsum(chance))
        attention = np.ones(len(modifiers))
        attention[: len(inclusion)] = np.maximum(inclusion, tuning.LEAST_ATTENTION)
        return TermProposals(cumulative, attention, modifiers, *self._centres(prior.variances[AMPLITUDE]), partners)

    def _centres(self, amplitude: VariancePrior) -> tuple[Floats, Floats]:
        """Return `TermProposals.centres` and their spreads.

        A term that was seldom included borrows its centres from the predictors that were, and they from the prior. Its
        θ is offered over a wide range, as a weak effect may be seen only at a θ that is rare under the prior.
        """
        trust, own = self.seen / (self.seen + tuning.FEW_STEPS), self.strength / (self.seen + tuning.FEW_STEPS)
        is_theta, lenders = np.arange(trust.shape[1]) > 0, slice(len(self.inclusion))
        typical = np.log(amplitude.scale / amplitude.shape) - tuning.WIDER * is_theta
        common = (own[lenders].sum(axis=0) + typical / 2) / (trust[lenders].sum(axis=0) + 1 / 2)
        return own + (1 - trust) * common, tuning.VALUES_SD + tuning.WIDER * (1 - trust) ** 2 * is_theta


def generous(prior: Prior, n: int, variance: float) -> tuple[Prior, Grid]:
    """Return the prior and the sparsity for the first part of warm-up, on n rows of a response with this variance.

    It favours more predictors and modifiers, larger effects and less noise. b is 0, so that the field cannot pass its
    phase transition.
    """
    usual, sizes = prior.a + prior.shifts, np.bincount(prior.tables, minlength=1) + 1
    raised = np.clip(np.log(tuning.GENEROUS_SIZE / sizes) - usual, 0, np.log(tuning.GENEROSITY))
    alpha = np.maximum(prior.alpha, np.minimum(3 * prior.alpha, min(0.4, 1.6 / prior.alpha.shape[1])))
    constant, amplitude, jitter = prior.variances
    scale = max(tuning.GENEROSITY * amplitude.scale, tuning.LEAST_GENEROUS_SCALE * variance)
    prior = prior._replace(
        shifts=prior.shifts + raised,
        b=0.0,
        alpha=alpha,
        variances=(constant, amplitude._replace(scale=scale), jitter),
        noise=prior.noise._replace(shape=max(prior.noise.shape, min(n / 10, 10.0))),
    )
    return prior, Grid.single(prior)


class Screen:
    """Score tests of every predictor's constant effect, and of its change with each variable, by matrix products.

    precision: (n,) that of each row.
    """

    def __init__(self, problem: Problem, prior: Prior, basis: Basis, precision: Floats) -> None:
        variable, first = problem.functions.variable_of, basis.first
        categorical = np.append(problem.covariates.categorical, False)
        rank = np.arange(len(variable)) - first[variable]
        functions = np.flatnonzero((categorical[variable] | (rank < tuning.SCREENED_FUNCTIONS))[: len(basis.functions)])
        self._prior, self._x = prior, basis.x[: problem.predictors, -len(precision) :]
        self._functions, self._squares = basis.functions[functions], self._x**2
        # The last column is the predictor's square, which stands for its curve.
        self._variables = np.append(variable[functions], len(categorical) - 1)
        self._variances = prior.variances[AMPLITUDE].scale * basis.variances[_THETA, np.append(functions, first[-2])]
        self._information = np.column_stack(
            [self._squares @ (self._functions**2 * precision).T, self._squares**2 @ precision]
        )

    def probabilities(self, score: Floats, log_odds: float | Floats | None) -> tuple[Floats, Floats]:
        """Return each predictor's rough probabilities of inclusion (P,) and of modification (P, K + 1).

        score: (n,) the posterior mean of the derivative of each row's log-likelihood. log_odds: each table's.
        """
        if not len(self._x):
            return np.empty(0), self._prior.alpha[:0]
        squares = np.column_stack([self._x @ (self._functions * score).T, self._squares @ score]) ** 2
        # Other effects absorb some of a column's information. Most predictors have no effect, so they show how much.
        ratios, some = squares / (self._information + 1e-300), slice(None, None, 1 + len(squares) // _ENOUGH)
        kept = np.clip(np.median(ratios[some], axis=0) / _MEDIAN_SQUARE, 1e-6, 1)
        # Single precision makes the logarithms several times as fast.
        chi, prior = np.float32(np.minimum(ratios / kept, 1e9)), np.float32(self._information * kept * self._variances)
        widening = 1 + np.array(tuning.SCREENED_AMPLITUDES, np.float32)[:, None, None] * prior
        columns = (chi - chi / widening - np.log(widening)) / 2
        owned = self._variables[:, None] == np.arange(-1, self._prior.alpha.shape[1])
        factors = np.exp(np.minimum(columns @ owned, 30)).mean(axis=0, dtype=np.float64) + 1e-300
        alpha = self._prior.alpha[: len(factors)]
        either = 1 - alpha + alpha * factors[:, 1:]
        usual = self._prior.a + self._prior.shifts
        own = np.atleast_1d(usual if log_odds is None else log_odds)[self._prior.tables]
        return expit(own + np.log(factors[:, 0]) + np.log(either).sum(axis=1)), alpha * factors[:, 1:] / either


def updated(guesses: Guesses, screen: Screen, state: State, scores: Floats, angle: Floats, weight: float) -> Guesses:
    """Return the guesses moved by `weight` towards one more step's. scores, angle: as in `Guesses`, from that step."""
    scores = guesses.scores + min(2 * weight, 1.0) * (scores - guesses.scores)
    inclusion, modification = screen.probabilities(scores[0], state.shared.get("log_odds"))
    if state.shared.get("outlier_rate"):
        bold, bold_modification = screen.probabilities(scores[1], state.shared.get("log_odds"))
        higher = bold * tuning.BOLD_SHARE > inclusion
        inclusion[higher], modification[higher] = bold[higher] * tuning.BOLD_SHARE, bold_modification[higher]
    modification = np.vstack([modification, guesses.modification[len(modification) :]])
    inclusion[state.terms[state.terms < len(inclusion)]] = 1.0
    modification[state.terms] = state.values[:, THETA:] > 0
    products = state.values[:, [AMPLITUDE]] * np.column_stack([np.ones(len(state.terms)), state.values[:, THETA:]])
    strength, seen = np.zeros((2, *guesses.seen.shape))
    strength[state.terms], seen[state.terms] = np.log(np.where(products > 0, products, 1.0)), products > 0
    backgrounds = np.array([np.any(state.shared.get(name, 0)) for name in BACKGROUNDS])
    # The modifiers are averaged given inclusion, so a step counts as much as its term was likely.
    now, before = np.ones((2, len(modification), 1))
    now[: len(inclusion), 0], before[: len(inclusion), 0] = inclusion + 1e-300, guesses.inclusion
    modification = guesses.modification + (modification - guesses.modification) * now / (
        before + weight * (now - before)
    )
    latest = inclusion, modification, np.array([float(len(state.terms))]), angle, strength, seen, backgrounds
    return Guesses._make([*(old + weight * (new - old) for old, new in zip(guesses, latest, strict=False)), scores])
