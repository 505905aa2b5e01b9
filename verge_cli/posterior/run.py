"""A run's pooled draws, and every table that they answer."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.errors import InputError, Note
from verge_cli.families.base import Scored, Wording
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.identification import data_warnings, joint_separation
from verge_cli.model.problem import Problem
from verge_cli.posterior import diagnostics, effect_tables, effects, selection_tables
from verge_cli.posterior.convergence import Assessment, assess
from verge_cli.posterior.credible_sets import SET_LEVEL
from verge_cli.posterior.inclusion import Inclusion
from verge_cli.posterior.mixture import Band
from verge_cli.posterior.names import find_term
from verge_cli.posterior.notices import Notify, warn
from verge_cli.posterior.selection import Rule
from verge_cli.posterior.thinned import Thinned
from verge_cli.sampler.draws import Draws
from verge_cli.storage.read import read_run
from verge_cli.storage.record import ChainRecord

if TYPE_CHECKING:
    from pandas import DataFrame

Location = str | PathLike[str]
MAX_DRAWS = 400


def _frame(*arguments: Any, **options: Any) -> "DataFrame":
    import pandas  # A summary needs no table, and a fit should not wait for this import.

    return pandas.DataFrame(*arguments, **options)


class Run:
    """The chains of one fit.

    Selections take `threshold` or `fdr`, and are the median model with neither. Effects are given that the predictor
    is included, and per unit of it unless `per="sd"`. Curves and predictions use `max_draws` evenly spaced draws;
    probabilities use them all.
    """

    def __init__(self, records: Sequence[ChainRecord], max_draws: int = MAX_DRAWS) -> None:
        if not records or max_draws < 1:
            raise InputError("A run needs at least one chain, and `max_draws` must be at least 1.")
        self.records, self.max_draws = list(records), max_draws
        self.spec, self.dataset = records[0].spec, records[0].dataset
        self.problem = Problem.build(self.spec, self.dataset)

    @classmethod
    def load(cls, paths: Location | Iterable[Location], max_draws: int = MAX_DRAWS) -> "Run":
        """From an output folder, or from chain files."""
        return cls(read_run([Path(p) for p in ([paths] if isinstance(paths, str | PathLike) else paths)]), max_draws)

    def __repr__(self) -> str:
        count = sum(len(record.draws) for record in self.records)
        return f"<Run of {self.dataset.encoding.response!r}: {len(self.records)} chains, {count} draws>"

    @cached_property
    def wording(self) -> Wording:
        """The family's phrases for this run's response."""
        return self.problem.family.wording(
            self.dataset.encoding.response, self.dataset.response, self.spec.model.noise != "robust"
        )

    @property
    def has_draws(self) -> bool:
        return any(len(record.draws) for record in self.records)

    @property
    def partial(self) -> bool:
        """Whether any of the run's chains is unfinished or absent."""
        return diagnostics.partial_note(self.records) is not None

    @cached_property
    def assessment(self) -> Assessment:
        return assess(self.spec, self.dataset, [record.draws for record in self.records])

    @property
    def converged(self) -> bool:
        return self.assessment.converged

    @property
    def warnings(self) -> tuple[Note, ...]:
        """That the draws are partial, or that the low-rank likelihood missed its bound."""
        notes = diagnostics.partial_note(self.records), diagnostics.approximation_note(self.records)
        return tuple(note for note in notes if note)

    @property
    def limits(self) -> tuple[Note, ...]:
        """What the data cannot tell: through a far-out response, separation, or too few subjects or events."""
        selected = self.inclusion.ranked(Rule()) if self.has_draws else np.empty(0, np.int64)
        return (*data_warnings(self.problem), *joint_separation(self.problem, selected))

    @cached_property
    def inclusion(self) -> Inclusion:
        if not self.has_draws:
            raise InputError(
                f"{self.records[0].path or 'The run'} has no draws yet: every chain is still in warm-up. "
                "Wait for the fit, or continue it with `verge fit CONFIG --resume`."
            )
        return Inclusion(self.problem, [record.draws for record in self.records if len(record.draws)])

    @cached_property
    def thinned(self) -> Thinned:
        return Thinned(self.inclusion, self.max_draws)

    @property
    def draws(self) -> Draws:
        """All chains, end to end."""
        return self.inclusion.draws

    @property
    def predictor_probabilities(self) -> Floats:
        """(P,)"""
        return self.inclusion.probability[:-1]

    @property
    def covariate_probabilities(self) -> Floats:
        """(P, K) given that the predictor is included; NaN if it never was."""
        return self.inclusion.covariate_probability[:-1]

    def _terms(self, predictors: Sequence[str] | None, rule: Rule) -> Ints:
        if predictors is None:
            return self.inclusion.ranked(rule)
        names = [predictors] if isinstance(predictors, str) else dict.fromkeys(predictors)
        return np.array([find_term(self.inclusion, name) for name in names], dtype=np.int64)

    @property
    def _baseline(self) -> Ints:
        """The baseline's term, if it varies with anything."""
        varies = self.problem.forced[-1] and bool(self.dataset.encoding.covariates)
        return np.array([self.problem.predictors] if varies else [], dtype=np.int64)

    def ppi(self, threshold: float | None = None, fdr: float | None = None) -> "DataFrame":
        """predictor, ppi, mcse, selected, and lineage if the predictors are taxa."""
        return _frame(selection_tables.predictors(self.inclusion, Rule(threshold, fdr)))

    def covariate_ppi(self, threshold: float | None = None, fdr: float | None = None) -> "DataFrame":
        """predictor, covariate, ppi, mcse, selected. Only a selected predictor has selected covariates."""
        terms = np.arange(self.problem.predictors)
        return _frame(selection_tables.covariates(self.inclusion, Rule(threshold, fdr), terms))

    def baseline_ppi(self, threshold: float | None = None, fdr: float | None = None) -> "DataFrame":
        """As `covariate_ppi`, for the covariates' direct effects on the response."""
        return _frame(selection_tables.covariates(self.inclusion, Rule(threshold, fdr), self._baseline))

    def curve_ppi(self, threshold: float | None = None, fdr: float | None = None) -> "DataFrame":
        """predictor, ppi, mcse, selected: that the effect bends, given that the predictor is included."""
        return _frame(selection_tables.curves(self.inclusion, Rule(threshold, fdr)))

    def credible_sets(self, level: float = SET_LEVEL) -> "DataFrame":
        """set, predictor, ppi, set_probability, min_correlation: a row for each member of each set."""
        return _frame(selection_tables.sets(self.inclusion, level))

    def graph(self, threshold: float | None = None, fdr: float | None = None) -> "DataFrame":
        """source, target, ppi, partial_correlation, for the selected edges."""
        return _frame(selection_tables.edges(self.inclusion, self.inclusion.selected_edges(Rule(threshold, fdr))))

    def fdr(self, level: float, of: str = "predictors") -> "DataFrame":
        """The chosen items, with ppi, threshold and expected_fdr. The last two are in `.attrs` as well."""
        columns, found = selection_tables.discoveries(self.inclusion, level, of)
        frame = _frame(columns)
        frame.attrs = {"threshold": found.threshold, "expected_fdr": found.expected_fdr}
        return frame

    def average_effects(
        self,
        interval: float = 0.95,
        *,
        threshold: float | None = None,
        fdr: float | None = None,
        predictors: Sequence[str] | None = None,
    ) -> "DataFrame":
        """predictor, ppi, effect, lower, upper, and the last three per standard deviation: averages over the rows."""
        return _frame(effect_tables.averages(self.inclusion, self._terms(predictors, Rule(threshold, fdr)), interval))

    def effects(
        self,
        interval: float = 0.95,
        *,
        per: str = "unit",
        all_covariates: bool = False,
        threshold: float | None = None,
        fdr: float | None = None,
        predictors: Sequence[str] | None = None,
    ) -> "DataFrame":
        """predictor, covariate, value, effect, lower, upper: curves, each averaged over the other covariates.

        A predictor with no selected covariate has one row, its average effect, with no covariate or value.
        Under the default preset, an effect is NaN at a level in which its predictor is constant.
        """
        rule = Rule(threshold, fdr)
        terms, shown = self._terms(predictors, rule), self.inclusion.selected_covariates(rule)
        if predictors is not None:
            forced = self.problem.covariate_probability[terms] == 1
            shown[terms] = rule.choose(self.inclusion.covariate_probability[terms], forced)
        return _frame(effect_tables.curves(self.thinned, terms, shown | all_covariates, interval, per))

    def curve_effects(
        self,
        interval: float = 0.95,
        *,
        predictors: Sequence[str] | None = None,
        threshold: float | None = None,
        fdr: float | None = None,
    ) -> "DataFrame":
        """predictor, value, contribution, lower, upper: the response along each selected predictor's own values.

        It is relative to the response at the predictor's mean, and averaged over the covariates.
        """
        terms = self._terms(predictors, Rule(threshold, fdr))
        return _frame(effect_tables.contributions(self.thinned, terms, interval))

    def subject_effects(
        self,
        interval: float = 0.95,
        *,
        per: str = "unit",
        predictors: Sequence[str] | None = None,
        threshold: float | None = None,
        fdr: float | None = None,
    ) -> "DataFrame":
        """id, predictor, effect, lower, upper: each training row's own coefficient."""
        terms = self._terms(predictors, Rule(threshold, fdr))
        return _frame(effect_tables.subjects(self.thinned, terms, interval, per))

    def baseline(self, interval: float = 0.95) -> "DataFrame":
        """As `effects`: the response expected at the predictors' means, along each covariate."""
        every = np.ones(self.problem.covariate_probability.shape, dtype=np.bool_)
        return _frame(effect_tables.curves(self.thinned, self._baseline, every, interval, "unit"))

    def adjustment_effects(self, interval: float = 0.95) -> "DataFrame":
        """variable, level, reference, effect, lower, upper: per unit, or of a level against the reference."""
        return _frame(effect_tables.adjustments(self.thinned, interval))

    def random_intercepts(self, interval: float = 0.95) -> "DataFrame":
        """subject, effect, lower, upper. Empty without `data.group`."""
        return _frame(effect_tables.intercepts(self.thinned, interval))

    def effect_at(self, predictor: str | int, z_coded: Floats, interval: float = 0.95, per: str = "unit") -> Band:
        """(mean, lower, upper) of an effect at each row of covariates (m, K), coded as in `dataset.z`.

        `predictor` is a name or a position; position P is the baseline. Calls share one pass over the draws.
        """
        term = find_term(self.inclusion, predictor)
        band = effects.at_points(self.thinned, term, np.asarray(z_coded, dtype=np.float64), interval)
        return effect_tables.in_units(self.problem, term, band, per)

    def new_data(
        self,
        predictors: "Location | DataFrame",
        covariates: "Location | DataFrame | None" = None,
        response: "Location | DataFrame | None" = None,
        method: str = "average",
        notify: Notify = warn,
    ) -> Dataset:
        """New rows, prepared as the training data were. A predictor that `method` does not use may be absent."""
        from verge_cli.posterior.new_rows import read_new

        return read_new(self.inclusion, (predictors, covariates, response), method, notify)

    def predict(
        self, new: Dataset, method: str = "average", interval: float = 0.95, times: Sequence[float] | None = None
    ) -> "DataFrame":
        """id, prediction, lower, upper, for rows from `new_data`: a mean, a probability or a median time.

        Counts that were given with the rows get a log_score: the logarithm of the probability of each.
        Each of `times` adds a column of survival probabilities. With `data.group`, known_subject says whose random
        intercept was used.
        """
        from verge_cli.posterior.prediction import predict

        values = predict(self.thinned, new, method, interval, () if times is None else times)
        columns = {"id": new.ids, **values}
        if len(self.problem.group):
            columns["known_subject"] = np.zeros(len(new.x), dtype=np.bool_) if new.group is None else new.group >= 0
        return _frame(columns)

    def score(self, new: Dataset, predictions: "DataFrame") -> dict[str, float]:
        """pmse and coverage; auc, log_loss and brier if binary; concordance if survival; log_score too for counts."""
        if new.y is None:
            raise InputError("Scores need the new rows' response. Give it with the predictors.")
        return self.problem.family.score(Scored.of(new.y, new.event, predictions))

    def fitted(self, interval: float = 0.95) -> "DataFrame":
        """id, observed, fitted, lower, upper, residual, for the training rows.

        A survival time's residual is on the log scale, and is a lower bound where the column `event` is false.
        """
        frame = self.predict(replace(self.dataset, y=None), interval=interval)[["id", "prediction", "lower", "upper"]]
        frame = frame.rename(columns={"prediction": "fitted"})
        frame.insert(1, "observed", self.dataset.y)
        return frame.assign(**self.problem.family.residuals(self.dataset.response, frame["fitted"].to_numpy()))

    def diagnostics(self) -> "DataFrame":
        """quantity, measure, value, limit, passed, item. Rows with nothing under `passed` only inform."""
        frame = _frame(diagnostics.rows(self.records, self.assessment), columns=diagnostics.COLUMNS)
        return frame.astype({"passed": "boolean"})
