"""A resolved spec and its data, as the arrays that the mathematics works on."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.config.spec import Spec
from verge_cli.families.base import Family
from verge_cli.families.latent import LatentForm
from verge_cli.families.response import Response
from verge_cli.inputs.dataset import Dataset, Part
from verge_cli.kernels import Kernel, get_kernel
from verge_cli.model.background import Backgrounds
from verge_cli.model.between_groups import Confounded, confounded_by
from verge_cli.model.confounders import find_confounders
from verge_cli.model.covariates import Covariates, make_covariates, own_value
from verge_cli.model.fixed import FixedColumns
from verge_cli.model.functions import Functions
from verge_cli.model.groups import Group, candidate_groups
from verge_cli.model.joint import BINARY_JOINT_LIMIT, FEWEST_PREDICTORS, JOINT_LIMIT, Joint
from verge_cli.model.levels import Marker, constant_within, find_markers
from verge_cli.model.modifier_prior import ModifierPrior
from verge_cli.model.noise.base import NoiseModel
from verge_cli.model.noise.logistic import LogisticNoise
from verge_cli.model.noise.robust import RobustNoise
from verge_cli.model.noise.subjects import SubjectCurves
from verge_cli.model.variable_terms import VariableTerm, variable_terms

if TYPE_CHECKING:
    from verge_cli.inputs.imputation.imputer import Imputation, Imputer


def latent_form(spec: Spec, dataset: Dataset) -> LatentForm:
    """Return the family's latent form of the response, winsorised if the noise is robust."""
    form = spec.model.response_family.latent_form(dataset.response)
    return form.winsorised() if spec.model.noise == "robust" else form


def noise_model(spec: Spec, dataset: Dataset, uses_kernel: bool) -> NoiseModel:
    """Return the model of the noise. In the article's form of the model, its spread follows only the covariates."""
    own = spec.model.response_family.own_noise
    if spec.model.noise == "robust" and not own:
        return RobustNoise(dataset, (*dataset.encoding.covariates, *(() if uses_kernel else dataset.encoding.adjust)))
    return LogisticNoise(dataset) if own == "logistic" else NoiseModel(dataset)


@dataclass(frozen=True)
class Problem:
    """A model and its data, with the arrays derived from them that the sampler and the summaries share.

    A term is one predictor times its coefficient, which may vary with the covariates. Terms are numbered as the
    predictors are, 0 to P - 1. Term P is the varying baseline, whose x is 1. Any later ones are the `variable_terms`.

    Where the inputs have missing values, `dataset` holds a single best imputation. That defines the backgrounds, the
    noise's heteroscedasticity and the subjects' curves. Only the terms and the fixed columns follow each draw of the
    missing values.

    uses_kernel: whether this is the article's form of the model, in which a coefficient is one Gaussian process over
    all its covariates, and the baseline selects its covariates as any term does.
    """

    spec: Spec
    dataset: Dataset
    latent: LatentForm
    noise: NoiseModel
    uses_kernel: bool

    @staticmethod
    def build(spec: Spec, dataset: Dataset) -> "Problem":
        """Return the problem for this spec and data, with the latent form and the noise model that they call for."""
        uses_kernel = spec.model.preset == "paper"
        return Problem(spec, dataset, latent_form(spec, dataset), noise_model(spec, dataset, uses_kernel), uses_kernel)

    @property
    def family(self) -> Family:
        """Return the response's family, in its variant for the model's link."""
        return self.spec.model.response_family

    @cached_property
    def response(self) -> Response:
        """Return the training rows' response."""
        return self.dataset.response

    @property
    def kernel(self) -> Kernel:
        """Return the kernel that `model.kernel` names."""
        return get_kernel(self.spec.model.kernel)

    @property
    def predictors(self) -> int:
        """Return the number of predictors, P, which is also the number of the baseline's term."""
        return self.dataset.x.shape[1]

    @property
    def has_intercept(self) -> bool:
        """Return whether the model has an intercept. If it has, that is the first of the `fixed` columns."""
        return self.spec.model.baseline != "none"

    @property
    def sees_only_bounds(self) -> bool:
        """Return whether only bounds on the latent response are observed, so that its noise fixes its scale."""
        return self.family.has_bounds and not self.family.has_noise_variance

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

    @cached_property
    def variable_terms(self) -> list[VariableTerm]:
        """Return the terms from P + 1 on, which the article's form of the model does not have."""
        return [] if self.uses_kernel else variable_terms(self.dataset)

    @cached_property
    def treatment_terms(self) -> dict[int, VariableTerm]:
        """Return the treatment's terms by their numbers, or nothing if there is no treatment."""
        encoding, terms = self.dataset.encoding, enumerate(self.variable_terms, self.predictors + 1)
        return {j: term for j, term in terms if encoding.adjust[term.position].name == encoding.treatment}

    @property
    def bends(self) -> bool:
        """Return whether the effect of any adjustment variable, other than the treatment, may be nonlinear."""
        return len(self.variable_terms) > len(self.treatment_terms)

    def term_column(self, term: int, rows: Dataset) -> Floats:
        """Return the column that the term's coefficient multiplies at these rows, shape (rows,)."""
        if term > self.predictors:
            return self.variable_terms[term - self.predictors - 1].column(rows)
        for marker in self.markers:
            if marker.predictor == term:
                return marker.column(rows)
        return rows.x[:, term] if term < self.predictors else np.ones(len(rows.x))

    def term_columns(self, rows: Dataset) -> Floats:
        """Return every term's `term_column`, shape (terms, rows)."""
        later = range(self.predictors, self.predictors + 1 + len(self.variable_terms))
        columns = np.vstack([rows.x.T, *(self.term_column(term, rows) for term in later)], dtype=np.float64)
        for marker in self.markers:
            columns[marker.predictor] = marker.column(rows)
        return columns

    @cached_property
    def x(self) -> Floats:
        """Return the column of each predictor's term and of the baseline at the training rows, shape (P + 1, n)."""
        return np.ascontiguousarray(self.term_columns(self.dataset)[: self.predictors + 1])

    @cached_property
    def steps(self) -> Floats:
        """Return the change in each predictor that a finding's effect is for, in its standard deviations, shape (P,).

        It is the gap between the values of a two-valued predictor, and 1 for any other.
        """
        return np.where(self.two_valued, np.ptp(self.dataset.x, axis=0), 1.0)

    @cached_property
    def two_valued(self) -> Bools:
        """Return a mask of the predictors that have only two values, shape (P,)."""
        x = self.dataset.x
        return np.asarray(((x == x.min(axis=0)) | (x == x.max(axis=0))).all(axis=0))

    @cached_property
    def groups(self) -> list[Group]:
        """Return the groups of predictors that could be a finding."""
        return candidate_groups(self.dataset, self.latent.tamed())

    @cached_property
    def functions(self) -> Functions:
        """Return the fixed functions of which the coefficients are sums, unless the model `uses_kernel`."""
        return Functions(self.dataset, self.subject_curves.theta_scale)

    @cached_property
    def covariates(self) -> Covariates:
        """Return the training rows' covariates in the form that the kernels take."""
        return self.covariates_at(self.dataset)

    def covariates_at(self, rows: Dataset) -> Covariates:
        """Return these rows' covariates in the form that the kernels take."""
        categorical = np.array([variable.kind == "categorical" for variable in rows.encoding.covariates])
        dense = self.spec.mcmc.likelihood == "dense"
        return make_covariates(rows.z, categorical, self.spec.model.kernel, dense, self.subject_curves.theta_scale)

    def covariates_of(self, term: int, rows: Dataset) -> Covariates:
        """Return the variables of a term's kernel: the covariates, and in a model with curves its predictor too."""
        covariates = self.covariates if rows is self.dataset else self.covariates_at(rows)
        if not self.spec.model.curves:
            return covariates
        z, categorical, scale = covariates[:3]
        z = np.vstack([z, own_value(self.term_column(term, rows))])
        return covariates._replace(z=z, categorical=np.append(categorical, False), scale=np.append(scale, 1.0))

    def points(self, z: Floats, x: Floats) -> Floats:
        """Return the points at which to evaluate a term's kernel, from covariates z (m, K) and predictor x (m,)."""
        return np.column_stack([z, own_value(x)]) if self.spec.model.curves else z

    @property
    def has_jitter(self) -> bool:
        """Return whether each coefficient has jitter: a part that is independent between rows."""
        return self.spec.priors.jitter_precision is not None

    @cached_property
    def tables(self) -> Ints:
        """Return the number of the table that each predictor is in, shape (P,)."""
        sizes = [len(part.encoding.predictors) for part in self.dataset.encoding.parts]
        return np.repeat(np.arange(len(sizes)), sizes)

    def by_table(self, values: Any) -> Any:
        """Return a copy of a parameter that each table has, as it is stored: an array (T,), or a number for one."""
        count = len(self.dataset.encoding.tables)
        return np.array(np.broadcast_to(values, count), np.float64) if count else float(np.ravel(values)[0])

    @cached_property
    def backgrounds(self) -> Backgrounds:
        """Return the tables' linear backgrounds. Use them only for a model that has them."""
        return Backgrounds(self.dataset)

    @cached_property
    def _joint_parts(self) -> list[Part]:
        parts = self.dataset.encoding.parts if self.spec.model.background else []
        return [part for part in parts if len(part.encoding.predictors) >= FEWEST_PREDICTORS]

    @property
    def has_joint(self) -> bool:
        """Return whether the model has a joint background, which needs `model.background` and enough predictors."""
        return bool(self._joint_parts)

    @cached_property
    def joints(self) -> list[tuple[Part, Joint]]:
        """Return each table that has enough predictors for a joint background, with its components of that."""
        return [(part, Joint.build(self.dataset.x[:, part.columns])) for part in self._joint_parts]

    @cached_property
    def joint_rows(self) -> Floats:
        """Return the joint background's components at the training rows, shape (m, n). m is 0 if there is none."""
        x = self.dataset.x
        return np.vstack([np.empty((0, len(x))), *(joint.at(x[:, part.columns]) for part, joint in self.joints)])

    @property
    def background_rows(self) -> Floats:
        """Return the linear backgrounds' components at the training rows, shape (r, n). r is 0 if there is none."""
        return self.backgrounds.rows if self.spec.model.background else np.empty((0, len(self.dataset.x)))

    @property
    def background_limits(self) -> Floats:
        """Return the largest variance of the joint background and of the linear one. It is 0 for one that is absent."""
        joint = (BINARY_JOINT_LIMIT if self.sees_only_bounds else JOINT_LIMIT) * self.latent.variance
        return np.array(
            [joint * self.has_joint, (self.spec.priors.background_limit or 0) * bool(self.spec.model.background)]
        )

    @cached_property
    def subject_curves(self) -> SubjectCurves:
        """Return the basis of the subjects' own curves, which is empty if the model has none."""
        return SubjectCurves(self.dataset, bool(self.spec.model.subject_curves), spare=0 if self.uses_kernel else 1)

    @cached_property
    def group(self) -> Ints:
        """Return the number of each row's subject, shape (n,), or an empty array without a random intercept."""
        return np.array([] if self.dataset.group is None else self.dataset.group, dtype=np.int64)

    @property
    def is_matched(self) -> bool:
        """Return whether the subjects are matched sets, between which nothing is compared."""
        return bool(self.family.set_variance)

    @property
    def random_groups(self) -> list[str]:
        """Return the names of the groupings whose variances are learned: the subjects', and then the others."""
        encoding = self.dataset.encoding
        subjects = [encoding.group] if encoding.group and not self.is_matched else []
        return [*subjects, *(variable.name for variable in encoding.groupings.values())]

    @cached_property
    def confounded(self) -> dict[str, Confounded]:
        """Return those of `random_groups` that confound some predictor. The article's model looks for none."""
        dataset, encoding = self.dataset, self.dataset.encoding
        groups = {one.name: dataset.adjust[:, at].astype(np.int64) for at, one in encoding.groupings.items()}
        others = np.delete(self.fixed_rows, [at for own in self.fixed.of_groupings for at in own], axis=0)
        names = () if self.uses_kernel else self.random_groups
        found = {name: confounded_by(groups.get(name, self.group), dataset.x, self.latent, others) for name in names}
        return {name: one for name, one in found.items() if one}

    def as_compared(self, values: Floats) -> Floats:
        """Return values (..., n) of the training rows less their mean, or less their set's if the sets are matched."""
        if not self.is_matched:
            return values - values.mean(axis=-1, keepdims=True)
        totals = np.zeros((*values.shape[:-1], self.group.max() + 1))
        np.add.at(totals.T, self.group, values.T)
        return values - (totals / np.bincount(self.group))[..., self.group]

    @cached_property
    def forced(self) -> Bools:
        """Return a mask of the terms that are included in every draw, shape (P + 1,)."""
        model, names = self.spec.model, self.dataset.encoding.predictors
        always = [not model.select_predictors or name in model.always_include for name in names]
        forced = np.array([*always, model.baseline == "varying"])
        forced[self.confounders] = True
        return forced

    @cached_property
    def confounders(self) -> list[int]:
        """Return the predictors that are in every draw because they predict the treatment."""
        if not self.treatment_terms:
            return []
        treatment = np.array([term.column(self.dataset) for term in self.treatment_terms.values()])
        return find_confounders(self.dataset, treatment, self.fixed_rows[~self.fixed.of_treatment])

    @property
    def always_adjusts(self) -> bool:
        """Return whether every covariate has a direct effect in every draw, as one of the fixed columns."""
        return self.spec.model.baseline == "varying" and not self.uses_kernel

    @cached_property
    def constant_within(self) -> dict[int, Bools]:
        """Return a mask (P, levels) for each categorical covariate, true where a predictor is constant in a level."""
        return constant_within(self.dataset)

    @cached_property
    def markers(self) -> list[Marker]:
        """Return the predictors whose constant value marks a level: see `Marker`. Only the default preset has any."""
        return find_markers(self.dataset, self.constant_within) if self.spec.model.preset == "default" else []

    @cached_property
    def modifier_prior(self) -> ModifierPrior:
        """Return the prior probabilities that each variable modifies each term."""
        return ModifierPrior(
            self.spec,
            self.dataset,
            self.x,
            self.constant_within,
            self.markers,
            self.variable_terms,
            list(self.treatment_terms),
            self.always_adjusts,
        )

    @cached_property
    def fixed(self) -> FixedColumns:
        """Return the columns that are in every model."""
        return FixedColumns(self.dataset, self.latent.variance, self.has_intercept, self.always_adjusts)

    @cached_property
    def fixed_rows(self) -> Floats:
        """Return the fixed columns at the training rows, with any missing value at its best guess, shape (q, n)."""
        return self.fixed.at(self.dataset)
