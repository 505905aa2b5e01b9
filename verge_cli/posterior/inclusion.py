"""What the pooled draws include, and how often. Plain arrays, so that a summary needs no heavy library."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.model.problem import Problem
from verge_cli.posterior.indicators import covariate_estimates, edge_codes, term_estimates
from verge_cli.posterior.mixture import Band, tails
from verge_cli.posterior.selection import Rule, control_fdr
from verge_cli.sampler.draws import Draws


class Edges(NamedTuple):
    """Predictor positions, and each edge's mean partial correlation over the draws that include it."""

    source: Ints
    target: Ints
    probability: Floats
    correlation: Floats

    def take(self, rows: Ints | Bools) -> "Edges":
        return Edges(self.source[rows], self.target[rows], self.probability[rows], self.correlation[rows])


class Inclusion:
    """Arrays have a row for each term: the P predictors, then the varying baseline. Every chain must have draws."""

    def __init__(self, problem: Problem, chains: Sequence[Draws]) -> None:
        self.problem, self.chains = problem, chains
        self.draws = Draws.join(chains)
        self.counts = np.bincount(self.draws.term, minlength=problem.predictors + 1)
        self.probability = self.counts / len(self.draws)

    @cached_property
    def error(self) -> Floats:
        return term_estimates(self.chains, self.problem.predictors).error

    @cached_property
    def theta_probability(self) -> Floats:
        """(P + 1, len(θ)) that each entry of θ is above 0, given that the term is included; NaN if it never was."""
        hits = np.zeros(self.problem.theta_probability.shape)
        for k, theta in enumerate(self.draws.values.theta.T):
            hits[:, k] = np.bincount(self.draws.term[theta > 0], minlength=len(hits))
        return hits / np.where(self.counts > 0, self.counts, np.nan)[:, None]

    @cached_property
    def theta_error(self) -> Floats:
        error, seen = np.full(self.theta_probability.shape, np.nan), np.flatnonzero(self.counts)
        error[seen] = covariate_estimates(self.chains, self.problem.predictors, seen).error
        return np.where(np.isin(self.problem.theta_probability, (0, 1)), 0 * error, error)

    @property
    def covariate_probability(self) -> Floats:
        """(P + 1, K)"""
        return self.theta_probability[:, : self.problem.dataset.z.shape[1]]

    @property
    def covariate_error(self) -> Floats:
        return self.theta_error[:, : self.problem.dataset.z.shape[1]]

    def selected_curves(self, rule: Rule) -> Bools:
        """(P,) the selected predictors whose effect is found to curve. Curves are a family of their own."""
        none = np.zeros(self.problem.predictors, dtype=np.bool_)
        if not self.problem.spec.model.curves:
            return none
        return rule.choose(np.where(self.selected(rule), self.theta_probability[:-1, -1], np.nan), none)

    def selected(self, rule: Rule) -> Bools:
        """(P,)"""
        return rule.choose(self.probability[:-1], self.problem.forced[:-1])

    def ranked(self, rule: Rule) -> Ints:
        """The selected predictors that some draw includes, the most probable first."""
        order = np.argsort(-self.probability[:-1], kind="stable")
        return order[(self.selected(rule) & (self.counts[:-1] > 0))[order]]

    def candidate_covariates(self, rule: Rule) -> Floats:
        """(P, K) the covariate probabilities of the selected predictors; NaN for the others."""
        return np.where(self.selected(rule)[:, None], self.covariate_probability[:-1], np.nan)

    def selected_covariates(self, rule: Rule) -> Bools:
        """(P + 1, K). The baseline's covariates are a family of their own."""
        forced = self.problem.covariate_probability == 1
        baseline = rule.choose(self.covariate_probability[-1:], forced[-1:])
        return np.vstack([rule.choose(self.candidate_covariates(rule), forced[:-1]), baseline])

    @cached_property
    def edges(self) -> Edges:
        """Every edge that some draw includes. A fixed network's edges are certain, and have no correlation."""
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
        """The most probable first. The median graph takes edges strictly above the threshold."""
        probability = self.edges.probability
        edges = self.edges.take(probability > rule.cut if rule.fdr is None else control_fdr(probability, rule.fdr)[0])
        return edges.take(np.lexsort((-np.abs(edges.correlation), -edges.probability)))

    def draws_with(self, term: int) -> Ints:
        return np.searchsorted(self.draws.term_start, np.flatnonzero(self.draws.term == term), side="right") - 1

    def average_effects(self, terms: Ints, interval: float) -> Band:
        """Each term's coefficient averaged over the rows, per standard deviation, given that it is included."""
        levels = tails(interval)
        samples = (self.draws.term_effect[self.draws.term == term].astype(np.float64) for term in terms)
        return Band.join(Band(values.mean(), *np.quantile(values, levels)) for values in samples)
