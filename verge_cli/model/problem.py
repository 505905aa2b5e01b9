"""A resolved spec and its data, as the arrays that the mathematics works on."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from verge_cli.arrays import Bools, Floats, Ints
from verge_cli.config.spec import Spec
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.families import Family, make_family
from verge_cli.model.space import Space, make_space


@dataclass(frozen=True)
class Problem:
    """Terms are numbered as the predictors are, 0 to P - 1. Term P is the varying baseline, whose x is 1."""

    spec: Spec
    dataset: Dataset
    family: Family

    @staticmethod
    def build(spec: Spec, dataset: Dataset) -> "Problem":
        return Problem(spec, dataset, make_family(spec.model.family, dataset))

    @property
    def dense(self) -> bool:
        return self.spec.mcmc.likelihood == "dense"

    @property
    def predictors(self) -> int:
        return self.dataset.x.shape[1]

    @property
    def has_intercept(self) -> bool:
        """If so, it is the first fixed column."""
        return self.spec.model.baseline != "none"

    @cached_property
    def x(self) -> Floats:
        """(P + 1, n) each term's predictor."""
        x = np.ones((self.predictors + 1, len(self.dataset.x)))
        x[:-1] = self.dataset.x.T
        return x

    @cached_property
    def space(self) -> Space:
        categorical = np.array([variable.kind == "categorical" for variable in self.dataset.encoding.covariates])
        return make_space(self.dataset.z, categorical, self.spec.model.kernel, self.dense)

    @cached_property
    def group(self) -> Ints:
        """(n,) each row's subject; empty without a random intercept."""
        return np.array([] if self.dataset.group is None else self.dataset.group, dtype=np.int64)

    @cached_property
    def forced(self) -> Bools:
        """(P + 1,) the terms that are in every draw."""
        model, names = self.spec.model, self.dataset.encoding.predictors
        always = [not model.select_predictors or name in model.always_include for name in names]
        return np.array([*always, model.baseline == "varying"])

    @cached_property
    def covariate_probability(self) -> Floats:
        """(P + 1, K) α for each term and covariate."""
        encoding, priors = self.dataset.encoding, self.spec.priors
        covariates = [variable.name for variable in encoding.covariates]
        alpha = np.full((self.predictors + 1, len(covariates)), priors.covariate_probability, dtype=np.float64)
        for j, predictor in enumerate(encoding.predictors):
            for covariate, probability in priors.pair_probabilities.get(predictor, {}).items():
                if covariate in covariates:
                    alpha[j, covariates.index(covariate)] = probability
            if (allowed := self.spec.model.modifiers.get(predictor)) is not None:
                alpha[j] *= [covariate in allowed for covariate in covariates]
        return alpha

    def _raw_fixed(self, dataset: Dataset) -> tuple[tuple[str, ...], Floats, Floats]:
        """The adjustment columns' names, their (q, n) values, and the width of 1 in the user's units."""
        names, columns, widths = [], [], []
        for variable, values in zip(dataset.encoding.adjust, dataset.adjust.T, strict=True):
            if variable.kind == "categorical":
                names += [f"{variable.name}={level}" for level in variable.levels]
                columns += [values == code for code in range(len(variable.levels))]
                widths += [1.0] * len(variable.levels)
            else:
                names.append(variable.name)
                columns.append(values)
                widths.append(variable.high - variable.low)
        return tuple(names), np.array(columns, dtype=np.float64).reshape(len(names), len(dataset.x)), np.array(widths)

    @cached_property
    def _adjustment(self) -> tuple[Floats, Floats]:
        """Each adjustment column's centre and prior standard deviation.

        A level's effect is N(0, v). So is a numeric variable's, for each of its standard deviations.
        """
        _, columns, _ = self._raw_fixed(self.dataset)
        numeric = [v.kind != "categorical" for v in self.dataset.encoding.adjust for _ in v.levels or [v.name]]
        spread = columns.std(axis=1, ddof=1)
        return columns.mean(axis=1), math.sqrt(self.family.variance) / np.where(numeric & (spread > 0), spread, 1.0)

    def fixed_columns(self, dataset: Dataset) -> Floats:
        """(q, n) the intercept and the adjustment columns, scaled so that their weights are standard normal."""
        intercept = np.full((int(self.has_intercept), len(dataset.x)), math.sqrt(self.family.variance))
        if not dataset.encoding.adjust:
            return intercept
        centre, deviation = self._adjustment
        return np.vstack([intercept, (self._raw_fixed(dataset)[1] - centre[:, None]) * deviation[:, None]])

    @cached_property
    def fixed(self) -> Floats:
        """The training data's fixed columns."""
        return np.ascontiguousarray(self.fixed_columns(self.dataset))

    @property
    def fixed_names(self) -> tuple[str, ...]:
        return ("intercept",) * self.has_intercept + self._raw_fixed(self.dataset)[0]

    @property
    def fixed_scale(self) -> Floats:
        """(q,) what turns a fixed column's weight into a coefficient in the user's units."""
        intercept = [math.sqrt(self.family.variance)] * self.has_intercept
        if not self.dataset.encoding.adjust:
            return np.array(intercept)
        return np.array([*intercept, *self._adjustment[1] / self._raw_fixed(self.dataset)[2]])
