"""The thinned draws of a run that stored its weights."""

import operator
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.inputs.dataset import Dataset, Part
from verge_cli.model.joint import Joint
from verge_cli.posterior.drawn.terms import FunctionTerms, KernelTerms, Terms
from verge_cli.posterior.slopes import small_effects
from verge_cli.posterior.summaries import Moments, Signal, Thinned
from verge_cli.posterior.threads import one_thread


def _certain(mean: Floats) -> Moments:
    return mean, np.zeros(mean.shape)


class Parts(NamedTuple):
    """The centred signal of m rows in D draws, in arrays of shape (D, m).

    means: what the covariates, the treatment, the predictors and the subjects add, by those names. Several tables of
    predictors have their own names instead. The intercept and the adjustment variables count among the covariates, and
    the other groupings among the subjects.
    variance: what the draws leave open. jitter: the variance that jitter adds to an observation.
    """

    means: dict[str, Floats]
    variance: Floats
    jitter: Floats


class Drawn(Thinned):
    """Each quantity is a linear function of the stored weights."""

    @cached_property
    def _terms(self) -> Terms:
        return (KernelTerms if self.problem.uses_kernel else FunctionTerms)(self.problem, self.draws)

    def _constant(self, term: int, positions: Ints) -> Moments:
        """Return what the linear background adds to a term's coefficient in each draw, in arrays (draws, 1)."""
        problem, own = self.problem, np.array([term])
        if not problem.spec.model.background or term >= problem.predictors:
            return _certain(np.zeros((len(positions), 1)))
        unseen = problem.backgrounds.unseen(self.draws.background_variance[positions], own, np.ones((1, 1)))
        return small_effects(problem, self.draws, positions, own), unseen

    def _jitter(self, term: int, positions: Ints) -> Floats:
        """Return the variance of a term's jitter in these draws, which must include it, shape (draws, 1)."""
        listed = self.draws.term_values[self.draws.term == term, 2:3] * (term < self.problem.predictors)
        return listed[np.searchsorted(self.inclusion.draws_with(term), positions)]

    def given(self, term: int, variables: Ints, values: Floats) -> Moments:
        """Return the coefficient in each draw."""
        problem, positions = self.problem, self.including(term)
        mean, variance = self._terms.given(term, positions, variables, values)
        if term == problem.predictors:
            z = np.zeros((len(values), problem.dataset.z.shape[1] + 1))
            z[:, variables] = values
            adjust = np.zeros((len(z), problem.dataset.adjust.shape[1]))
            columns = problem.fixed.at(replace(problem.dataset, x=z[:, :0], z=z[:, :-1], adjust=adjust))
            # The other fixed columns are centred, and so are 0 on average.
            counted = [True] + [k in variables for k in problem.fixed.covariates[1:]]
            mean = mean + self.draws.fixed_weights[positions][:, counted] @ columns[counted]
        small, unseen = self._constant(term, positions)
        return mean + small, variance + unseen

    def at_subjects(self, terms: Ints) -> Iterator[Moments]:
        """Yield the coefficients. A row's jitter has its moments given that row's response, by Tweedie's formula."""
        problem = self.problem
        for term in map(int, terms):
            positions = self.including(term)
            mean, left = self._terms.at(term, positions, problem.dataset)
            small, unseen = self._constant(term, positions)
            mean, variance = mean + small, np.zeros(mean.shape) + left + unseen
            if problem.has_jitter:
                jitter, x = self._jitter(term, positions), self._imputed_column(term, positions)
                score, curvature = np.stack([self._derivatives(position) for position in positions.tolist()], axis=1)
                mean, variance = (
                    mean + jitter * x * score,
                    variance + np.maximum(jitter - (jitter * x) ** 2 * curvature, 0),
                )
            yield mean, variance

    def _imputed_column(self, term: int, positions: Ints) -> Floats:
        """Return a term's x at the training rows, shape (n,), or (draws, n) if each draw imputes some of it."""
        problem, dataset = self.problem, self.problem.dataset
        if dataset.missing is None or term not in dataset.missing[:, 1]:
            return problem.term_column(term, dataset)
        return np.array([problem.term_column(term, dataset.with_imputed(own)) for own in self.draws.filled[positions]])

    @cached_property
    def _known_derivatives(self) -> dict[int, Floats]:
        return {}

    def _derivatives(self, position: int) -> Floats:
        """Return the derivative of each row's log-likelihood in its signal, and minus the second, shape (2, n)."""
        from verge_cli.families.densities.evaluate import derivatives

        if position not in self._known_derivatives:
            problem, (mean, extra) = self.problem, self._at_training(position)
            noise = problem.noise.at(self.draws.shared(position), problem.dataset)
            density = problem.family.density(problem.response, problem.latent, noise)
            self._known_derivatives[position] = np.array(
                derivatives(density, mean, extra, 1e-3 * noise.scale), np.float32
            )
        return self._known_derivatives[position]

    def adjustments(self, contrasts: Floats) -> Moments:
        """Return the contrasts. A bend adds its least-squares slope over the training rows."""
        problem, weights = self.problem, self.draws.fixed_weights[self.positions]
        for term, (position, *_) in enumerate(problem.variable_terms, problem.predictors + 1):
            if term in problem.treatment_terms:
                break
            column = problem.fixed.coefficients(position).argmax()
            slope = self._terms.given(term, self.positions, np.empty(0, np.int64), np.empty((1, 0)))[0][:, 0]
            weights[:, column] += slope / np.sqrt(problem.latent.variance)
        return _certain(weights @ contrasts)

    def random_intercepts(self) -> Moments:
        """Return the stored intercepts."""
        return _certain(self.draws.subject_weights[self.positions, :, 0].astype(np.float64))

    @cached_property
    def _landmarks(self) -> list[tuple[Part, Joint]]:
        """Return each table's joint background as a function for each landmark alone, centred on the training rows."""
        x = self.problem.dataset.x
        return [
            (part, one.with_weights(np.eye(len(one.weights)), x[:, part.columns])) for part, one in self.problem.joints
        ]

    def signal(self, rows: Dataset, positions: Ints, joint: bool = True) -> Signal:
        """Return the signal in each draw."""
        return self._signal(rows, rows, positions, joint)

    def _signal(self, rows: Dataset, guessed: Dataset, positions: Ints, joint: bool) -> Signal:
        problem, (means, variance, extra) = self.problem, self.parts(rows, guessed, positions, joint)
        if len(problem.group):
            curves = problem.subject_curves
            extra += curves.new_variance(np.array([curves.covariance(self.draws.shared(at)) for at in positions]), rows)
        for at, column in enumerate(problem.dataset.encoding.groupings):
            extra += self.draws.grouping_variances[positions, at, None] * (rows.adjust[:, column] < 0)
        return Signal(reduce(operator.iadd, means.values()), variance, extra)

    def parts(self, rows: Dataset, guessed: Dataset, positions: Ints, joint: bool = True) -> Parts:
        """Return the signal in these draws, part by part.

        guessed: the same rows as the backgrounds and the subjects' curves see them, with any missing input at its best
        guess. joint: whether to count the joint background.
        """
        problem, draws = self.problem, self.draws
        weights, columns = draws.fixed_weights[positions], problem.fixed.at(rows)
        means = {"covariates": weights @ columns}
        if problem.treatment_terms:
            own = problem.fixed.of_treatment
            means["treatment"] = weights[:, own] @ columns[own]
            means["covariates"] -= means["treatment"]
        tables = [part.name or "predictors" for part in problem.dataset.encoding.parts]
        variance, jitter, *own_parts = np.zeros((2 + len(tables), len(positions), len(rows.x)))
        means |= zip(tables, own_parts, strict=True)
        for term, places in self._terms.present(positions):
            x, (coefficient, left) = problem.term_column(term, rows), self._terms.at(term, positions[places], rows)
            other = "treatment" if term in problem.treatment_terms else "covariates"
            means[tables[problem.tables[term]] if term < problem.predictors else other][places] += coefficient * x
            if problem.uses_kernel:
                variance[places] += left * x**2
            if problem.has_jitter and term < problem.predictors:
                jitter[places] += self._jitter(term, positions[places]) * x**2
        if problem.spec.model.background and draws.background_variance[positions].any():
            slopes = small_effects(problem, draws, positions, np.arange(problem.predictors))
            for name, own_columns in zip(tables, problem.backgrounds.columns, strict=True):
                means[name] += slopes[:, own_columns] @ guessed.x[:, own_columns].T
            if guessed is not problem.dataset:
                variance += problem.backgrounds.outside(draws.background_variance[positions], guessed.x)
        if joint and problem.has_joint and (present := draws.joint_variance[positions] > 0).any():
            stored = np.split(draws.joint_weights[positions[present]].T.astype(np.float64), len(self._landmarks))
            for (part, each), drawn in zip(self._landmarks, stored, strict=True):
                function = replace(each, weights=drawn, centre=each.centre @ drawn)
                means[part.name or "predictors"][present] += function.at(guessed.x[:, part.columns])
        if problem.fixed.of_groupings:
            own = np.concatenate(problem.fixed.of_groupings)
            means["subjects"] = weights[:, own] @ columns[own]
            means["covariates"] -= means["subjects"]
        if len(problem.group) and rows.group is not None:
            known, means["subjects"] = np.flatnonzero(rows.group >= 0), means.get("subjects", np.zeros(variance.shape))
            effects, features = draws.subject_weights[positions], problem.subject_curves.features_at(guessed)
            for effect, feature in zip(effects.transpose(2, 0, 1), features.T, strict=True):
                means["subjects"][:, known] += effect[:, rows.group[known]] * feature[known]
        return Parts(means, variance, jitter)

    def _at_training(self, position: int) -> tuple[Floats, Floats]:
        """Return the training rows' signal in one draw, at its own imputed values, and the variance of its jitter."""
        dataset = self.problem.dataset
        (position,) = one_thread([position])
        rows = dataset.with_imputed(self.draws.filled[position]) if "filled" in self.draws else dataset
        mean, _, extra = self._signal(rows, dataset, np.array([position]), True)
        return mean[0], extra[0]

    def training_signal(self, position: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Return the drawn signal and the variance of its jitter, and that signal with fresh jitter."""
        mean, extra = self._at_training(position)
        return mean, extra, rng.normal(mean, np.sqrt(extra))
