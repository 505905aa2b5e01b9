"""How often the draws of all chains include each term, covariate and edge.

The results are plain arrays, so that a summary needs no heavy library.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.model.problem import Problem
from verge_cli.posterior.indicators import covariate_estimates, edge_codes, term_estimates
from verge_cli.posterior.mixture import Band, sample_band
from verge_cli.posterior.selection import Rule, control_fdr
from verge_cli.sampler.draws import Draws

# With fewer draws than this, the ends of a 95% interval would rest on one or two of them.
FEWEST_INCLUDING = 100


class Edges(NamedTuple):
    """Edges of the predictors' graph, with an entry for each in every field.

    source, target: the two predictors' positions. probability: the posterior inclusion probability.
    correlation: the mean partial correlation over the draws that include the edge.
    """

    source: Ints
    target: Ints
    probability: Floats
    correlation: Floats

    def take(self, rows: Ints | Bools) -> "Edges":
        """Return the edges at these positions, or under this mask."""
        return Edges(self.source[rows], self.target[rows], self.probability[rows], self.correlation[rows])


class Inclusion:
    """Posterior inclusion probabilities from the draws of all chains, and the selections made from them.

    Arrays have a row for each term: the P predictors, then the varying baseline. Every chain must have draws.

    counts, probability: (P + 1,) the number and the share of the draws that include each term.
    """

    def __init__(self, problem: Problem, chains: Sequence[Draws]) -> None:
        self.problem, self.chains = problem, chains
        self.draws = Draws.join(chains)
        self.counts = np.bincount(self.draws.term, minlength=problem.predictors + 1)
        self.probability = self.counts / len(self.draws)

    @cached_property
    def error(self) -> Floats:
        """Return the Monte Carlo standard error of each term's inclusion probability, shape (P + 1,)."""
        return term_estimates(self.chains, self.problem.predictors).error

    @cached_property
    def theta_probability(self) -> Floats:
        """Return the probability that each entry of θ is above 0, given that its term is included.

        The shape is (P + 1, len(θ)). The row of a term that no draw includes is NaN.
        """
        hits = np.zeros(self.problem.modifier_prior.theta_probability.shape)
        for k, theta in enumerate(self.draws.theta.T):
            hits[:, k] = np.bincount(self.draws.term[theta > 0], minlength=len(hits))
        hits[-1, : self.problem.dataset.z.shape[1] * self.problem.always_adjusts] = self.counts[-1]
        return hits / np.where(self.counts > 0, self.counts, np.nan)[:, None]

    @cached_property
    def theta_error(self) -> Floats:
        """Return the Monte Carlo standard errors of `theta_probability`. They are 0 where the prior is 0 or 1."""
        error, seen = np.full(self.theta_probability.shape, np.nan), np.flatnonzero(self.counts)
        error[seen] = covariate_estimates(self.chains, self.problem.predictors, seen).error
        return np.where(np.isin(self.problem.modifier_prior.theta_probability, (0, 1)), 0 * error, error)

    @property
    def covariate_probability(self) -> Floats:
        """Return the probability that each covariate modifies each term, given its inclusion, shape (P + 1, K)."""
        return self.theta_probability[:, : self.problem.dataset.z.shape[1]]

    @property
    def covariate_error(self) -> Floats:
        """Return the Monte Carlo standard errors of `covariate_probability`, shape (P + 1, K)."""
        return self.theta_error[:, : self.problem.dataset.z.shape[1]]

    def selected_curves(self, rule: Rule) -> Bools:
        """Return a mask of the selected predictors whose effect is found to be nonlinear, shape (P,).

        A false discovery rate is controlled among the curves separately.
        """
        none = np.zeros(self.problem.predictors, dtype=np.bool_)
        if not self.problem.spec.model.curves:
            return none
        return rule.choose(np.where(self.selected(rule), self.theta_probability[:-1, -1], np.nan), none)

    def selected(self, rule: Rule) -> Bools:
        """Return a mask of the predictors that the rule selects, shape (P,)."""
        return rule.choose(self.probability[:-1], self.problem.forced[:-1])

    @property
    def has_enough_draws(self) -> Bools:
        """Return a mask of the terms whose effect, given inclusion, can be estimated, shape (P + 1,).

        A PPI of a quarter is always enough. It means fewer draws only in a run that is reported as too short.
        """
        return (self.counts >= FEWEST_INCLUDING) | (self.probability >= 0.25)

    def ranked(self, rule: Rule, rare: bool = False) -> Ints:
        """Return the positions of the selected predictors, the most probable first.

        Unless `rare` is true, only those that have enough draws are returned.
        """
        order = np.argsort(-self.probability[:-1], kind="stable")
        return order[(self.selected(rule) & (self.has_enough_draws[:-1] | rare))[order]]

    def candidate_covariates(self, rule: Rule) -> Floats:
        """Return the selected predictors' covariate probabilities, with NaN for the other predictors, shape (P, K)."""
        return np.where(self.selected(rule)[:, None], self.covariate_probability[:-1], np.nan)

    def selected_covariates(self, rule: Rule) -> Bools:
        """Return a mask of the covariates selected for each selected predictor and the baseline, shape (P + 1, K).

        A false discovery rate is controlled among the baseline's covariates separately.
        """
        forced = self.problem.modifier_prior.covariate_probability == 1
        baseline = rule.choose(self.covariate_probability[-1:], forced[-1:])
        return np.vstack([rule.choose(self.candidate_covariates(rule), forced[:-1]), baseline])

    @cached_property
    def edges(self) -> Edges:
        """Return every edge that some draw includes. A fixed network's have probability 1 and a NaN correlation."""
        if self.problem.spec.model.graph != "learn":
            network = self.problem.dataset.network
            if network is None or self.problem.spec.model.graph == "none":
                network = np.empty((0, 2), dtype=np.int64)
            return Edges(network[:, 0], network[:, 1], np.ones(len(network)), np.full(len(network), np.nan))
        seen = edge_codes(self.chains)
        position = np.searchsorted(seen, self.draws.edge)
        counts = np.bincount(position)
        correlation = np.bincount(position, self.draws.edge_correlation) / counts
        source, target = np.divmod(seen, self.problem.predictors)
        return Edges(source, target, counts / len(self.draws), correlation)

    def selected_edges(self, rule: Rule) -> Edges:
        """Return the edges that the rule selects, the most probable first.

        An edge must lie strictly above a threshold, as in the median graph.
        """
        probability = self.edges.probability
        edges = self.edges.take(probability > rule.cut if rule.fdr is None else control_fdr(probability, rule.fdr)[0])
        return edges.take(np.lexsort((-np.abs(edges.correlation), -edges.probability)))

    def draws_with(self, term: int) -> Ints:
        """Return the positions of the draws that include this term, in order."""
        return np.searchsorted(self.draws.term_start, np.flatnonzero(self.draws.term == term), side="right") - 1

    def entries(self, positions: Ints, terms: Ints) -> tuple[Ints, Ints, Ints]:
        """Return, for each time that one of these draws includes one of these terms, three positions.

        They are those of the draw in `positions`, of the term in `terms`, and of its entry in the draws' list of terms.
        """
        row, column = np.full(len(self.draws), -1), np.full(len(self.counts), -1)
        row[positions], column[terms] = np.arange(len(positions)), np.arange(len(terms))
        rows, columns = np.repeat(row, self.draws.term_count), column[self.draws.term]
        entries = np.flatnonzero((rows >= 0) & (columns >= 0))
        return rows[entries], columns[entries], entries

    def unseen(self, predictors: Ints, weights: Floats) -> Floats:
        """Return, for each draw, a draw of what the data do not see of a weighted sum of background effects.

        The same sum always gets the same values. Draws without weights get 0, as in the releases that wrote them.
        """
        if not (self.problem.spec.model.background and self.draws.has_weights and len(predictors)):
            return np.zeros(len(self.draws))
        variance = self.problem.backgrounds.unseen(self.draws.background_variance, predictors, weights[None])[:, 0]
        return np.sqrt(variance) * np.random.default_rng(predictors).standard_normal(len(variance))

    def average_effects(self, terms: Ints, interval: float) -> Band:
        """Return the band of each term's average coefficient over the rows, per standard deviation, if included."""
        samples = (
            self.draws.term_effect[self.draws.term == term]
            + self.unseen(np.array([term] * (term < self.problem.predictors)), np.ones(1))[self.draws_with(term)]
            for term in terms.tolist()
        )
        return Band.join(sample_band(values, interval) for values in samples)
