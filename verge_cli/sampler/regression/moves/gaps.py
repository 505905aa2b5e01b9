"""Draw the missing and censored inputs, given the other inputs and the response. The parameter `filled` holds them.

A gap that no term or adjustment uses has a Gibbs step given its row's other inputs. Of those that are used, each row
picks one, and draws a few offers for it in the same way. The design is built over the rows and their offers together,
and its weights are drawn given the rows. The present value and the offers then compete by their likelihood alone:
iterated importance resampling (Tjelmeland, 2004).
"""

from typing import Any

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.conditional import Conditional
from verge_cli.model.design import Design, make_design
from verge_cli.model.noise.totals import draw_subject_effects
from verge_cli.model.parameters import Parameters
from verge_cli.model.problem import Problem
from verge_cli.sampler.regression.sweep import RegressionMove, Stage, Sweep

_OFFERS = 4
# An exact or rough kernel has a column for nearly every point, so it gets fewer.
_DEAR_OFFERS = 1


class DrawGaps(RegressionMove):
    name, stage = "gaps", Stage.MARGINAL

    @staticmethod
    def applies(problem: Problem) -> bool:
        return problem.dataset.missing is not None

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        state = self.problem.imputation.settled(rng)
        return {"filled": self.problem.imputation.values(state).astype(np.float32), "_gap_scores": state}

    def _used(self, parameters: Parameters) -> Bools:
        """(M,) the gaps that the response depends on."""
        problem, covariates = self.problem, self.problem.dataset.z.shape[1]
        predictors = np.isin(np.arange(problem.predictors), parameters.terms)
        modifiers = (parameters.values.theta[:, :covariates] > 0).any(axis=0)
        columns = np.concatenate([predictors, modifiers, np.ones(problem.dataset.adjust.shape[1], np.bool_)])
        return columns[problem.imputation.missing[:, 1]]

    def __call__(self, sweep: Sweep) -> None:
        problem, shared, rng, fill = self.problem, sweep.state.shared, sweep.rng, self.problem.imputation
        used = self._used(sweep.state.parameters())
        state = fill.cells.sweep(shared["_gap_scores"], rng, used)
        if len(shuffled := rng.permutation(np.flatnonzero(used))):
            cells = shuffled[np.unique(fill.missing[shuffled, 0], return_index=True)[1]]
            tries = _OFFERS if problem.kernel.smooth and not problem.dense else _DEAR_OFFERS
            offers = np.vstack([state[cells], fill.cells.offers(state, cells, tries, rng)])
            log_weight = self._log_likelihoods(sweep, cells, fill.values(offers[1:], cells).astype(np.float32))
            chosen = (log_weight + rng.gumbel(size=offers.shape)).argmax(axis=0)
            state[cells] = offers[chosen, np.arange(len(cells))]
            self.tallies += np.array([np.count_nonzero(chosen), len(cells)])
        shared.update(_gap_scores=state, filled=fill.values(state).astype(np.float32))
        problem.set_imputed(shared["filled"])

    def _points(self, filled: Floats, cells: Ints, offers: Floats) -> Dataset:
        """The rows as they stand, and then a copy of a row for each offer."""
        dataset, (rows, columns) = self.problem.dataset, self.problem.imputation.missing[cells].T
        inputs, n = dataset.with_imputed(filled).inputs, len(dataset.x)
        inputs = np.vstack([inputs, inputs[np.tile(rows, len(offers))]])
        inputs[np.arange(n, len(inputs)), np.tile(columns, len(offers))] = offers.ravel()
        return dataset.with_inputs(inputs)

    def _log_likelihoods(self, sweep: Sweep, cells: Ints, offers: Floats) -> Floats:
        """(1 + offers, cells) of each cell's row, at its present value and at each offer."""
        problem, parameters, n = self.problem, sweep.state.parameters(), len(sweep.state.response)
        points, rows = self._points(parameters.shared["filled"], cells, offers), problem.imputation.missing[cells, 0]
        x = np.array([problem.term_column(term, points) for term in parameters.terms]).reshape(-1, len(points.x))
        fixed = np.ascontiguousarray(problem.fixed_columns(points))
        design = make_design(problem.covariates_at(points), x, fixed, np.arange(len(x)), parameters.values)
        own = Design(np.ascontiguousarray(design.rows[:, :n]), design.start, design.average, design.omitted[:n])
        conditional = Conditional(problem, parameters, own)
        weights = conditional.draw(sweep.rng)
        residual = conditional.target - weights @ conditional.design.rows
        residual -= sum(draw_subject_effects(conditional.subjects, conditional.variance, residual, sweep.rng))
        places = np.vstack([rows, np.arange(n, len(points.x)).reshape(offers.shape)])
        signal = (weights[: len(design.rows)] @ design.rows)[places]
        variance = conditional.noise_variance[rows] + (parameters.values.jitter @ x**2)[places]
        return -0.5 * (np.log(variance) + (residual[rows] + signal[0] - signal) ** 2 / variance)


MOVE = DrawGaps
