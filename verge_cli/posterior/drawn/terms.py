"""The terms' coefficients in some draws, from their stored weights: in the default model, and in the article's."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.functions import OWN_RANGE
from verge_cli.model.problem import Problem
from verge_cli.posterior.summaries import Moments
from verge_cli.posterior.threads import one_thread
from verge_cli.sampler.draws import Draws


class Terms(ABC):
    """The coefficients of a run's terms. Every method takes the positions of draws that include the term."""

    def __init__(self, problem: Problem, draws: Draws) -> None:
        self.problem, self.draws = problem, draws

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.draws.weight_term, kind="stable")

    @cached_property
    def _starts(self) -> Ints:
        return np.append(0, np.bincount(self.draws.weight_term).cumsum())

    def entries(self, term: int, positions: Ints) -> tuple[Ints, Ints]:
        """Return the list entries of a term's weights in these draws, and each one's place in `positions`."""
        entries = self._order[self._starts[term] : self._starts[term + 1]]
        draw = np.searchsorted(self.draws.weight_start, entries, side="right") - 1
        place = np.minimum(np.searchsorted(positions, draw), len(positions) - 1)
        return entries[positions[place] == draw], place[positions[place] == draw]

    def present(self, positions: Ints) -> Iterator[tuple[int, Ints]]:
        """Yield each term that any of these draws includes, with the places in `positions` of those that do."""
        starts = self.draws.weight_start
        terms = [np.unique(self.draws.weight_term[starts[position] : starts[position + 1]]) for position in positions]
        places, listed = np.repeat(np.arange(len(terms)), list(map(len, terms))), np.concatenate(terms)
        return ((int(term), places[listed == term]) for term in np.unique(listed))

    @abstractmethod
    def given(self, term: int, positions: Ints, variables: Ints, values: Floats) -> Moments:
        """Return the coefficient as `Thinned.given` does, but without the backgrounds and the fixed columns."""

    @abstractmethod
    def at(self, term: int, positions: Ints, rows: Dataset) -> tuple[Floats, Floats | float]:
        """Return the mean and the variance of the coefficient at these rows, each of shape (draws, rows)."""


class FunctionTerms(Terms):
    """Coefficients that are sums of fixed functions, so that all the draws are one matrix product."""

    _latest: tuple[Floats, Floats] | None = None

    def _weights(self, term: int, positions: Ints) -> tuple[Floats, Ints]:
        """Return the weights (draws, U) of the U columns that the term has in any of the draws, and their functions."""
        (entries, place), count = self.entries(term, positions), self.problem.functions.first[-1]
        codes, column = np.unique(self.draws.weight_functions[entries] @ [count, 1], return_inverse=True)
        weights = np.zeros((len(positions), len(codes)))
        weights[place, column] = self.draws.weight[entries]
        return weights, np.column_stack(np.divmod(codes, count))

    def _functions(self, term: int, rows: Dataset, wanted: Ints) -> Floats:
        """Return these functions at the rows, shape (wanted, rows). The covariates' serve every term in turn."""
        if self._latest is None or self._latest[0] is not rows.z:
            self._latest = rows.z, self.problem.functions.of_covariates(rows.z)
        known = self._latest[1]
        out = known[np.minimum(wanted, len(known) - 1)]
        if (own := wanted >= len(known)).any():
            out[own] = self.problem.functions.of_own_value(self.problem.term_column(term, rows))[
                wanted[own] - len(known)
            ]
        return out

    def given(self, term: int, positions: Ints, variables: Ints, values: Floats) -> Moments:
        """Return the coefficient, in which each function of a variable that is not set is averaged over the rows.

        A numeric adjustment variable or a dose weights the rows by its square, which gives its least-squares slope.
        """
        problem, later = self.problem, term - self.problem.predictors - 1
        is_slope = later >= 0 and problem.variable_terms[later].level is None
        counts = problem.term_column(term, problem.dataset) ** 2 if is_slope else None
        functions, (weights, pairs) = self.problem.functions, self._weights(term, positions)
        table = np.ones((functions.first[-1], len(values)))
        for variable, own in zip(variables, values.T, strict=True):
            is_own = variable == len(functions.variables) - 1
            part = functions.of_own_value(OWN_RANGE * own) if is_own else functions.variables[variable].at(own)
            table[functions.first[variable] : functions.first[variable + 1]] = part
        averaged = np.where(np.isin(functions.variable_of[pairs], variables), 0, pairs)
        first, second = (self._functions(term, self.problem.dataset, side) for side in averaged.T)
        mean = weights * np.average(first * second, axis=1, weights=counts) @ table[pairs].prod(axis=1)
        return mean, np.zeros(mean.shape)

    def at(self, term: int, positions: Ints, rows: Dataset) -> tuple[Floats, Floats | float]:
        """Return the coefficient at these rows, which the weights fix exactly."""
        weights, pairs = self._weights(term, positions)
        return weights @ (self._functions(term, rows, pairs[:, 0]) * self._functions(term, rows, pairs[:, 1])), 0.0


class KernelTerms(Terms):
    """Coefficients on a kernel's factor, which differs between draws. What it leaves out keeps its prior variance."""

    def given(self, term: int, positions: Ints, variables: Ints, values: Floats) -> Moments:
        """Return the coefficient, draw by draw."""
        from verge_cli.model.coefficients import pivot_triangle  # Only the article's model needs compiled code here.
        from verge_cli.posterior.kernel_coefficient import Coefficient

        draws, kernel = self.draws, self.problem.covariates_of(term, self.problem.dataset)
        (entries, place), out = self.entries(term, positions), np.empty((2, len(positions), len(values)))
        each = np.split(entries, np.flatnonzero(np.diff(place)) + 1)
        for row in one_thread(range(len(positions))):
            first, end = draws.term_start[positions[row] : positions[row] + 2]
            listed, own = first + np.searchsorted(draws.term[first:end], term), each[row]
            theta, pivots = draws.theta[listed], draws.weight_pivot[own[1:]]
            triangle, certain = pivot_triangle(kernel, theta, pivots), np.zeros((len(own), len(own)))
            coefficient = Coefficient(
                kernel, theta, draws.term_values[listed, 1], pivots, triangle, draws.weight[own], certain
            )
            out[:, row] = coefficient.given(variables, values)
        return out[0], out[1]

    def at(self, term: int, positions: Ints, rows: Dataset) -> tuple[Floats, Floats | float]:
        """Return the coefficient with every variable set to each row's value."""
        points = self.problem.points(rows.z, self.problem.term_column(term, rows))
        return self.given(term, positions, np.arange(points.shape[1]), points)
