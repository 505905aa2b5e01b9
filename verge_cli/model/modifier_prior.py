"""The prior probabilities that a covariate, or a variable's own value, modifies each term."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from verge_cli.common.arrays import Bools, Floats
from verge_cli.config.spec import Spec
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.levels import Marker
from verge_cli.model.variable_terms import VariableTerm

# The prior probability that an included predictor's effect curves, and that a numeric adjustment variable's does.
CURVE_PROBABILITY = 0.15


@dataclass(frozen=True)
class ModifierPrior:
    """The probabilities for one `Problem`, whose members of the same names these fields are."""

    spec: Spec
    dataset: Dataset
    x: Floats
    constant_within: dict[int, Bools]
    markers: list[Marker]
    variable_terms: list[VariableTerm]
    treatment_terms: list[int]
    always_adjusts: bool

    def _stated_probabilities(self, name: str, usual: Floats) -> Floats:
        """Return the α (K,) of a predictor or the treatment, which is `usual` unless the config says otherwise."""
        covariates = [variable.name for variable in self.dataset.encoding.covariates]
        stated, allowed = (
            self.spec.priors.pair_probabilities.get(name, {}),
            self.spec.model.modifiers.get(name, covariates),
        )
        return np.array(
            [stated.get(one, alpha) * (one in allowed) for one, alpha in zip(covariates, usual, strict=True)]
        )

    @cached_property
    def covariate_probability(self) -> Floats:
        """Return α, the prior probability that each covariate modifies each term, shape (P + 1, K)."""
        priors, shape = self.spec.priors, (len(self.x), self.dataset.z.shape[1])
        alpha = np.full(shape, priors.covariate_probability, dtype=np.float64)
        if self.spec.model.preset == "default":
            # With under two levels to compare, x times an effect of the level would only stand in for the level's mean.
            for k, constant in self.constant_within.items():
                alpha[:-1, k] *= (~constant).sum(axis=1) >= 2
        for j, name in enumerate(self.dataset.encoding.predictors):
            if name in priors.pair_probabilities or name in self.spec.model.modifiers:
                alpha[j] = self._stated_probabilities(name, alpha[j])
        if self.always_adjusts:
            alpha[-1] = 1.0
        return alpha

    @cached_property
    def curve_probability(self) -> Floats:
        """Return the prior probability that each term's effect is nonlinear in its own predictor, shape (P + 1,).

        It is 0 for a marker, and for a column with fewer than three distinct values, such as the baseline's.
        """
        if not self.spec.model.curves:
            return np.zeros(len(self.x))
        between = (self.x > self.x.min(axis=1, keepdims=True)) & (self.x < self.x.max(axis=1, keepdims=True))
        between[[marker.predictor for marker in self.markers]] = False
        return CURVE_PROBABILITY * between.any(axis=1)

    @cached_property
    def theta_probability(self) -> Floats:
        """Return `covariate_probability`, with `curve_probability` as a last column if the model has curves."""
        alpha = self.covariate_probability
        return np.column_stack([alpha, self.curve_probability]) if self.spec.model.curves else alpha

    @cached_property
    def modification_probability(self) -> Floats:
        """Return the prior probability that each entry of each term's θ is above 0, shape (terms, K + 1).

        If the model `always_adjusts`, the baseline's term holds only what the covariates' fixed columns leave.
        """
        alpha = np.column_stack([self.covariate_probability, self.curve_probability])
        if self.always_adjusts:
            alpha[-1, :-1] = CURVE_PROBABILITY
        alpha = np.vstack([alpha, np.zeros((len(self.variable_terms), alpha.shape[1]))])
        alpha[len(self.x) :, -1] = [CURVE_PROBABILITY * (term.level is None) for term in self.variable_terms]
        if treatment := self.dataset.encoding.treatment:
            usual = np.full(alpha.shape[1] - 1, self.spec.priors.covariate_probability)
            alpha[self.treatment_terms, :-1] = self._stated_probabilities(treatment, usual)
        return alpha
