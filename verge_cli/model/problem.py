"""A resolved spec and its data, as the arrays that the mathematics works on."""

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import logit

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.config.spec import Spec
from verge_cli.families.base import Family
from verge_cli.families.latent import LatentForm
from verge_cli.inputs.dataset import Dataset
from verge_cli.kernels import Kernel, get_kernel
from verge_cli.model.background import BACKGROUND_PROBABILITY, Background, Part
from verge_cli.model.counts import Counts
from verge_cli.model.covariates import Covariates, make_covariates, own_value
from verge_cli.model.joint import BINARY_JOINT_LIMIT, FEWEST_PREDICTORS, JOINT_LIMIT, JOINT_PROBABILITY, Joint
from verge_cli.model.levels import Marker, constant_within, find_markers
from verge_cli.model.noise.augmented import AugmentedNoise
from verge_cli.model.noise.base import NoiseModel
from verge_cli.model.noise.logistic import LogisticNoise
from verge_cli.model.noise.normal import NormalNoise
from verge_cli.model.noise.robust import RobustNoise
from verge_cli.model.noise.subjects import SubjectCurves

if TYPE_CHECKING:
    from verge_cli.inputs.imputation.imputer import Imputation, Imputer

# The prior probability that an included predictor's effect curves.
CURVE_PROBABILITY = 0.15
_NOISES: dict[str, Callable[[Dataset], NoiseModel]] = {
    "normal": NormalNoise,
    "robust": RobustNoise,
    "logistic": LogisticNoise,
    "augmented": AugmentedNoise,
}


def latent_form(spec: Spec, dataset: Dataset) -> LatentForm:
    """Return the family's latent form of the response, winsorised if the noise is robust."""
    form = spec.model.response_family.latent_form(dataset.response)
    return form.winsorised() if spec.model.noise == "robust" else form


@dataclass(frozen=True)
class Problem:
    """A model and its data, with the arrays derived from them that the sampler and the summaries share.

    A term is one predictor times its coefficient, which may vary with the covariates. Terms are numbered as the
    predictors are, 0 to P - 1. Term P is the varying baseline, whose x is 1.

    Where the inputs have missing values, `dataset` holds a single best imputation. That defines the backgrounds, the
    noise's heteroscedasticity and the subjects' curves. Only `x`, `covariates` and `fixed` follow each draw of the
    missing values: see `completed`.
    """

    spec: Spec
    dataset: Dataset
    latent: LatentForm
    noise: NoiseModel

    @staticmethod
    def build(spec: Spec, dataset: Dataset) -> "Problem":
        """Return the problem for this spec and data, with the latent form and the noise model that they call for."""
        noise = _NOISES[spec.model.response_family.own_noise or spec.model.noise or "normal"]
        return Problem(spec, dataset, latent_form(spec, dataset), noise(dataset))

    @property
    def family(self) -> Family:
        """Return the response's family, in its variant for the model's link."""
        return self.spec.model.response_family

    @property
    def kernel(self) -> Kernel:
        """Return the kernel that `model.kernel` names."""
        return get_kernel(self.spec.model.kernel)

    @property
    def dense(self) -> bool:
        """Return whether the run uses the dense likelihood rather than the low-rank one."""
        return self.spec.mcmc.likelihood == "dense"

    @property
    def predictors(self) -> int:
        """Return the number of predictors, P, which is also the number of the baseline's term."""
        return self.dataset.x.shape[1]

    @property
    def has_intercept(self) -> bool:
        """Return whether the model has an intercept. If it has, that is row 0 of `fixed`."""
        return self.spec.model.baseline != "none"

    @property
    def sees_only_signs(self) -> bool:
        """Return whether only the sign of the latent response is observed, as for a binary response."""
        return self.family.has_bounds and not self.family.has_noise_variance

    @cached_property
    def counts(self) -> Counts:
        """Return the response prepared for the negative binomial likelihood. Use it only for the count family."""
        return Counts(self.dataset.response.y)

    @cached_property
    def known_log_mean(self) -> Floats:
        """Return the known part of each count's log mean, shape (n,): the centring constant plus the log exposure."""
        return self.latent.offset + self.dataset.response.log_exposure

    @cached_property
    def imputer(self) -> "Imputer":
        """Return the joint model of the inputs from which missing values are imputed, fitted to the training rows."""
        from verge_cli.inputs.imputation.imputer import (
            Imputer,  # Complete data need not wait for SciPy's sparse matrices.
        )

        return Imputer(self.dataset)

    def imputation_of(self, rows: Dataset) -> "Imputation":
        """Return the distribution of these rows' missing values given their observed inputs, under `imputer`."""
        from verge_cli.inputs.imputation.imputer import Imputation

        return Imputation(self.imputer, rows)

    @cached_property
    def imputation(self) -> "Imputation":
        """Return the distribution of the training rows' missing values given their observed inputs."""
        return self.imputation_of(self.dataset)

    @cached_property
    def graph_data(self) -> Dataset:
        """Return the data from which the graph is learned, with one random imputation of any missing values.

        The best imputation would tie a predictor too closely to those that it was imputed from.
        """
        return self.dataset if self.dataset.missing is None else self.imputation.one_draw()

    def completed(self, shared: Mapping[str, Any]) -> "Problem":
        """Return a copy of the problem with one draw's imputed values, or the problem itself if the draw has none.

        The values are `shared["filled"]`. Calling `set_imputed` on the copy leaves this problem as it is.
        """
        if "filled" not in shared:
            return self
        # Cache what the best imputation defines before copying, so that every copy shares it.
        _ = self.markers, self.theta_probability, self.backgrounds, self.subject_curves, self._adjustment
        own = copy.copy(self)
        vars(own).update(
            x=self.x.copy(), fixed=self.fixed.copy(), covariates=self.covariates._replace(z=self.covariates.z.copy())
        )
        own.set_imputed(shared["filled"])
        return own

    def set_imputed(self, values: Floats) -> None:
        """Write these imputed values, one for each missing cell, into `x`, `covariates` and `fixed`, in place."""
        rows = self.dataset.with_imputed(values)
        self.x[:-1], self.covariates.z[:], self.fixed[:] = rows.x.T, rows.z.T, self.fixed_columns(rows)
        for marker in self.markers:
            self.x[marker.predictor] = marker.column(rows)

    def term_column(self, term: int, rows: Dataset) -> Floats:
        """Return the column that the term's coefficient multiplies at these rows, shape (rows,)."""
        for marker in self.markers:
            if marker.predictor == term:
                return marker.column(rows)
        return rows.x[:, term] if term < self.predictors else np.ones(len(rows.x))

    @cached_property
    def x(self) -> Floats:
        """Return each term's column at the training rows, shape (P + 1, n)."""
        return np.array([self.term_column(term, self.dataset) for term in range(self.predictors + 1)], dtype=np.float64)

    @cached_property
    def covariates(self) -> Covariates:
        """Return the training rows' covariates in the form that the kernels take."""
        return self.covariates_at(self.dataset)

    def covariates_at(self, rows: Dataset) -> Covariates:
        """Return these rows' covariates in the form that the kernels take."""
        categorical = np.array([variable.kind == "categorical" for variable in rows.encoding.covariates])
        return make_covariates(rows.z, categorical, self.spec.model.kernel, self.dense, self.subject_curves.theta_scale)

    def covariates_of(self, term: int) -> Covariates:
        """Return the variables of a term's kernel: the covariates, and in a model with curves its predictor too."""
        if not self.spec.model.curves:
            return self.covariates
        z, categorical, scale = self.covariates[:3]
        z = np.vstack([z, own_value(self.x[term])])
        return self.covariates._replace(z=z, categorical=np.append(categorical, False), scale=np.append(scale, 1.0))

    def points(self, z: Floats, x: Floats) -> Floats:
        """Return the points at which to evaluate a term's kernel, from covariates z (m, K) and predictor x (m,)."""
        return np.column_stack([z, own_value(x)]) if self.spec.model.curves else z

    @property
    def has_jitter(self) -> bool:
        """Return whether each coefficient has jitter: a part that is independent between rows."""
        return self.spec.priors.jitter_precision is not None

    @cached_property
    def background(self) -> Background:
        """Return the principal components of the linear background. Use it only for a model that has one."""
        return Background.build(self.dataset.x)

    @property
    def has_joint(self) -> bool:
        """Return whether the model has a joint background, which needs `model.background` and enough predictors."""
        return bool(self.spec.model.background) and self.predictors >= FEWEST_PREDICTORS

    @cached_property
    def joint(self) -> Joint:
        """Return the components of the joint background. Use it only for a model that has one."""
        return Joint.build(self.dataset.x)

    @cached_property
    def joint_rows(self) -> Floats:
        """Return the joint background's components at the training rows, shape (m, n). m is 0 if there is none."""
        return self.joint.at(self.dataset.x) if self.has_joint else np.empty((0, len(self.dataset.x)))

    @cached_property
    def background_rows(self) -> Floats:
        """Return the joint background's components and then the linear one's at the training rows, shape (m + r, n)."""
        return np.vstack([self.joint_rows, self.background.rows]) if self.spec.model.background else self.joint_rows

    @cached_property
    def backgrounds(self) -> tuple[Part, Part]:
        """Return the prior and the position of the joint background, and then those of the linear one."""
        joint, end = len(self.joint_rows), len(self.background_rows)
        joint_limit = (BINARY_JOINT_LIMIT if self.sees_only_signs else JOINT_LIMIT) * self.latent.variance
        limit = float(self.spec.priors.background_limit or 0)
        return (
            Part("joint_variance", float(logit(JOINT_PROBABILITY)), joint_limit, slice(0, joint)),
            Part("background_variance", float(logit(BACKGROUND_PROBABILITY)), limit, slice(joint, end)),
        )

    @cached_property
    def subject_curves(self) -> SubjectCurves:
        """Return the basis of the subjects' own curves, which is empty if the model has none."""
        return SubjectCurves(self.dataset, bool(self.spec.model.subject_curves))

    @cached_property
    def group(self) -> Ints:
        """Return the number of each row's subject, shape (n,), or an empty array without a random intercept."""
        return np.array([] if self.dataset.group is None else self.dataset.group, dtype=np.int64)

    @cached_property
    def forced(self) -> Bools:
        """Return a mask of the terms that are included in every draw, shape (P + 1,)."""
        model, names = self.spec.model, self.dataset.encoding.predictors
        always = [not model.select_predictors or name in model.always_include for name in names]
        return np.array([*always, model.baseline == "varying"])

    @cached_property
    def covariate_probability(self) -> Floats:
        """Return α, the prior probability that each covariate modifies each term, shape (P + 1, K)."""
        encoding, priors = self.dataset.encoding, self.spec.priors
        covariates = [variable.name for variable in encoding.covariates]
        alpha = np.full((self.predictors + 1, len(covariates)), priors.covariate_probability, dtype=np.float64)
        if self.spec.model.preset == "default":
            # With under two levels to compare, x times an effect of the level would only stand in for the level's mean.
            for k, constant in self.constant_within.items():
                alpha[:-1, k] *= (~constant).sum(axis=1) >= 2
        for j, predictor in enumerate(encoding.predictors):
            for covariate, probability in priors.pair_probabilities.get(predictor, {}).items():
                if covariate in covariates:
                    alpha[j, covariates.index(covariate)] = probability
            if (allowed := self.spec.model.modifiers.get(predictor)) is not None:
                alpha[j] *= [covariate in allowed for covariate in covariates]
        return alpha

    @cached_property
    def constant_within(self) -> dict[int, Bools]:
        """Return a mask (P, levels) for each categorical covariate, true where a predictor is constant in a level."""
        return constant_within(self.dataset)

    @cached_property
    def markers(self) -> list[Marker]:
        """Return the predictors whose constant value marks a level: see `Marker`. Only the default preset has any."""
        return find_markers(self.dataset, self.constant_within) if self.spec.model.preset == "default" else []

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
        """Return the prior probability that each entry of each term's θ is above 0, shape (P + 1, len(θ))."""
        alpha = self.covariate_probability
        return np.column_stack([alpha, self.curve_probability]) if self.spec.model.curves else alpha

    def _raw_fixed(self, dataset: Dataset) -> tuple[Floats, Floats]:
        """Return the adjustment columns' coded values (q, n), and each one's unit in the user's units."""
        columns, widths = [], []
        for variable, values in zip(dataset.encoding.adjust, dataset.adjust.T, strict=True):
            if variable.kind == "categorical":
                columns += [values == code for code in range(len(variable.levels))]
                widths += [1.0] * len(variable.levels)
            else:
                columns.append(values)
                widths.append(variable.high - variable.low)
        return np.array(columns, dtype=np.float64).reshape(len(widths), len(dataset.x)), np.array(widths)

    @cached_property
    def _adjustment(self) -> tuple[Floats, Floats]:
        """Each adjustment column's centre and prior standard deviation.

        A level's effect is N(0, v). So is a numeric variable's, for each of its standard deviations.
        """
        columns, _ = self._raw_fixed(self.dataset)
        numeric = [v.kind != "categorical" for v in self.dataset.encoding.adjust for _ in v.levels or [v.name]]
        sd = columns.std(axis=1, ddof=1)
        return columns.mean(axis=1), math.sqrt(self.latent.variance) / np.where(
            np.array(numeric, np.bool_) & (sd > 0), sd, 1.0
        )

    def fixed_columns(self, dataset: Dataset) -> Floats:
        """Return the intercept and the adjustment columns at these rows, shape (q, rows).

        They are scaled so that their weights have standard normal priors.
        """
        intercept = np.full((int(self.has_intercept), len(dataset.x)), math.sqrt(self.latent.variance))
        if not dataset.encoding.adjust:
            return intercept
        centre, deviation = self._adjustment
        return np.vstack([intercept, (self._raw_fixed(dataset)[0] - centre[:, None]) * deviation[:, None]])

    @cached_property
    def fixed(self) -> Floats:
        """Return the columns that are in every model, the intercept and the adjustment variables, shape (q, n)."""
        return np.ascontiguousarray(self.fixed_columns(self.dataset))

    @property
    def fixed_scale(self) -> Floats:
        """Return what turns each fixed column's weight into a coefficient in the user's units, shape (q,)."""
        intercept = [math.sqrt(self.latent.variance)] * self.has_intercept
        if not self.dataset.encoding.adjust:
            return np.array(intercept)
        return np.array([*intercept, *self._adjustment[1] / self._raw_fixed(self.dataset)[1]])
