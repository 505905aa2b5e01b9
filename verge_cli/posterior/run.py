"""`Run`, the Python interface to a fitted model: its draws, and every table that is computed from them."""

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
from verge_cli.posterior.drawn.thinned import Drawn
from verge_cli.posterior.inclusion import Inclusion
from verge_cli.posterior.integrated.upgrade import earlier_problem, with_weights
from verge_cli.posterior.mixture import Band
from verge_cli.posterior.names import find_term
from verge_cli.posterior.notices import Notify, warn
from verge_cli.posterior.selection import Rule
from verge_cli.posterior.summaries import Thinned
from verge_cli.sampler.draws import Draws
from verge_cli.storage.read import read_run
from verge_cli.storage.record import ChainRecord

if TYPE_CHECKING:
    from pandas import DataFrame

Location = str | PathLike[str]
MAX_DRAWS = 400


def locations(paths: Location | Iterable[Location]) -> list[Path]:
    """Return one path, or several, as a list."""
    return [Path(path) for path in ([paths] if isinstance(paths, str | PathLike) else paths)]


def _frame(*arguments: Any, **options: Any) -> "DataFrame":
    import pandas  # A summary needs no table, and a fit should not wait for this import.

    return pandas.DataFrame(*arguments, **options)


class Run:
    """The chains of one fit, with methods that return its results as data frames.

    There are P predictors and K covariates. A PPI is a posterior inclusion probability, and the column mcse is its
    Monte Carlo standard error. These arguments mean the same in every method that takes them:

    threshold: select the items whose PPI is at least this.
    fdr: select the most items whose expected false discovery rate is at most this. Give at most one of the two. With
    neither, the threshold is 0.5, which is the median probability model.
    interval: the probability of the equal-tailed interval in the columns lower and upper.
    per: "unit" for effects per unit of the predictor, after any transform, or "sd" for per standard deviation.
    predictors: in a table of effects, the names of the predictors to report in place of the selected ones.

    An effect is a posterior mean, given that its predictor is included. Where effects are on a log scale, their tables
    also hold the exponentials: odds_ratio, rate_ratio or time_ratio, each with its _lower and _upper.

    Probabilities and average effects use all draws. Other effects and predictions use up to `max_draws` evenly spaced
    ones.
    """

    def __init__(self, records: Sequence[ChainRecord], max_draws: int = MAX_DRAWS) -> None:
        if not records or max_draws < 1:
            raise InputError("A run needs at least one chain, and `max_draws` must be at least 1.")
        self.records, self.max_draws = list(records), max_draws
        self.spec, self.dataset = records[0].spec, records[0].dataset
        if any(record.draws.has_weights for record in records):
            self.records, self.problem = list(map(with_weights, records)), Problem.build(self.spec, self.dataset)
        else:
            self.problem = earlier_problem(records[0])

    @classmethod
    def load(cls, paths: Location | Iterable[Location], max_draws: int = MAX_DRAWS) -> "Run":
        """Return the run stored in an output folder, or in one or more chain files, finished or not."""
        return cls(read_run(locations(paths)), max_draws)

    def __repr__(self) -> str:
        count = sum(len(record.draws) for record in self.records)
        return f"<Run of {self.dataset.encoding.response!r}: {len(self.records)} chains, {count} draws>"

    @cached_property
    def wording(self) -> Wording:
        """Return the phrases that describe this run's response in summaries, reports and figures."""
        return self.problem.family.wording(
            self.dataset.encoding.response, self.dataset.response, self.spec.model.noise != "robust"
        )

    @property
    def has_draws(self) -> bool:
        """Return whether any chain has stored a draw, which it does only after warm-up."""
        return any(len(record.draws) for record in self.records)

    @property
    def partial(self) -> bool:
        """Return whether any of the run's chains is unfinished or absent."""
        return diagnostics.partial_note(self.records) is not None

    @cached_property
    def assessment(self) -> Assessment:
        """Return the checks of convergence, each with its value and its limit."""
        return assess(self.spec, self.dataset, [record.draws for record in self.records])

    @property
    def converged(self) -> bool:
        """Return whether the run passes every check of convergence. `diagnostics` lists them."""
        return self.assessment.converged

    @property
    def warnings(self) -> tuple[Note, ...]:
        """Return any warnings that the draws are partial, or that an earlier release's kernels were too coarse."""
        notes = diagnostics.partial_note(self.records), diagnostics.approximation_note(self.records)
        return tuple(note for note in notes if note)

    @property
    def limits(self) -> tuple[Note, ...]:
        """Return any warnings about what the data cannot identify.

        They are about extreme responses, predictors that are constant within a level, separation, and too few subjects
        or events.
        """
        selected = self.inclusion.ranked(Rule()) if self.has_draws else np.empty(0, np.int64)
        return (*data_warnings(self.problem), *joint_separation(self.problem, selected))

    @cached_property
    def inclusion(self) -> Inclusion:
        """Return the inclusion probabilities of all chains together. Raise `InputError` if there are no draws yet."""
        if not self.has_draws:
            raise InputError(
                f"{self.records[0].path or 'The run'} has no draws yet: every chain is still in warm-up. "
                "Wait for the fit, or continue it with `verge fit CONFIG --resume`."
            )
        return Inclusion(self.problem, [record.draws for record in self.records if len(record.draws)])

    @cached_property
    def thinned(self) -> Thinned:
        """Return the evenly spaced draws, at most `max_draws`, that effects and predictions average over."""
        return self.thinned_to(self.max_draws)

    def thinned_to(self, count: int) -> Thinned:
        """Return at most so many evenly spaced draws."""
        if self.draws.has_weights:
            return Drawn(self.inclusion, count)
        from verge_cli.posterior.integrated.thinned import Integrated  # Its compiled code is slow to import.

        return Integrated(self.inclusion, count)

    def with_max_draws(self, max_draws: int) -> "Run":
        """Return the run with another `max_draws`. The two share their draws, which can take gigabytes."""
        run = Run(self.records, max_draws)
        run.inclusion = self.inclusion
        return run

    @property
    def draws(self) -> Draws:
        """Return the stored draws of all chains, end to end. docs/chain-format.md describes their arrays."""
        return self.inclusion.draws

    @property
    def predictor_probabilities(self) -> Floats:
        """Return each predictor's posterior inclusion probability, shape (P,)."""
        return self.inclusion.probability[:-1]

    @property
    def covariate_probabilities(self) -> Floats:
        """Return the posterior probability that each covariate modifies each predictor's effect, shape (P, K).

        It is conditional on the predictor's inclusion, and is NaN for a predictor that no draw includes.
        """
        return self.inclusion.covariate_probability[:-1]

    def _terms(self, predictors: Sequence[str] | None, rule: Rule) -> Ints:
        if predictors is None:
            return self.inclusion.ranked(rule)
        names = [predictors] if isinstance(predictors, str) else dict.fromkeys(predictors)
        return np.array([find_term(self.inclusion, name) for name in names], dtype=np.int64)

    @property
    def _baseline(self) -> Ints:
        """Return an array that holds the baseline's term, or is empty if the baseline cannot vary."""
        varies = self.problem.forced[-1] and bool(self.dataset.encoding.covariates)
        return np.array([self.problem.predictors] if varies else [], dtype=np.int64)

    def ppi(self, threshold: float | None = None, fdr: float | None = None) -> "DataFrame":
        """Return each predictor's posterior inclusion probability, and whether `threshold` or `fdr` selects it.

        The columns are predictor, ppi, mcse and selected, and lineage if the predictors are taxa.
        """
        return _frame(selection_tables.predictors(self.inclusion, Rule(threshold, fdr)))

    def covariate_ppi(self, threshold: float | None = None, fdr: float | None = None) -> "DataFrame":
        """Return the probability that each covariate modifies each predictor's effect, given the predictor's inclusion.

        The columns are predictor, covariate, ppi, mcse and selected. The ppi is NaN if no draw includes the predictor.
        A covariate is selected only if its predictor is, by the same `threshold` or `fdr`.
        """
        terms = np.arange(self.problem.predictors)
        return _frame(selection_tables.covariates(self.inclusion, Rule(threshold, fdr), terms))

    def baseline_ppi(self, threshold: float | None = None, fdr: float | None = None) -> "DataFrame":
        """Return the probability that each covariate acts on the response directly, through the baseline.

        The columns are those of `covariate_ppi`. The table is empty unless the model has a varying baseline. The
        default model always adjusts for every covariate, so there each probability is 1.
        """
        return _frame(selection_tables.covariates(self.inclusion, Rule(threshold, fdr), self._baseline))

    def curve_ppi(self, threshold: float | None = None, fdr: float | None = None) -> "DataFrame":
        """Return the probability that each predictor's effect is nonlinear in its own value, given its inclusion.

        The columns are predictor, ppi, mcse and selected. The table is empty for a model without curves.
        """
        return _frame(selection_tables.curves(self.inclusion, Rule(threshold, fdr)))

    def credible_sets(self, level: float = SET_LEVEL) -> "DataFrame":
        """Return groups of correlated predictors, of which at least one is included with probability `level` or more.

        There is a row for each member of each set. The columns are set (its number, from 1), predictor, ppi,
        set_probability, and min_correlation (the least absolute correlation between two members).
        """
        return _frame(selection_tables.sets(self.inclusion, level))

    def graph(self, threshold: float | None = None, fdr: float | None = None) -> "DataFrame":
        """Return the selected edges of the predictors' graph, the most probable first.

        The columns are source, target, ppi and partial_correlation, which is the mean over the draws that include the
        edge. An edge's PPI must be strictly above `threshold`. A fixed network's edges have a PPI of 1 and no partial
        correlation.
        """
        return _frame(selection_tables.edges(self.inclusion, self.inclusion.selected_edges(Rule(threshold, fdr))))

    def fdr(self, level: float, of: str = "predictors") -> "DataFrame":
        """Return the largest set of items whose expected false discovery rate is at most `level`.

        `of` is "predictors", "covariates" or "edges". The columns are the items' names (predictor; predictor and
        covariate; or source and target), then ppi, threshold and expected_fdr. The last two describe the whole set, and
        are in the frame's `attrs` as well. What the config forces into the model is left out.
        """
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
        """Return each selected predictor's effect, averaged over the training rows.

        The columns are predictor, ppi, effect, lower and upper. The last three are per unit of the predictor, and are
        repeated per standard deviation in columns that end in _per_sd.
        """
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
        """Return each selected predictor's effect along each of its selected covariates, averaged over the others.

        The columns are predictor, covariate, value (of the covariate), effect, lower and upper. With `all_covariates`,
        every covariate is followed, selected or not. A predictor with no covariate to follow has one row, its average
        effect, with no covariate or value. Under the default preset, an effect is NaN at a level in which its predictor
        is constant.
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
        """Return what each selected predictor adds to the response, along a grid of its own values.

        The columns are predictor, value (of the predictor), contribution, lower and upper. The contribution is relative
        to the response at the predictor's mean, and is averaged over the covariates.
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
        """Return each selected predictor's coefficient in each training row, with any jitter.

        The columns are id, predictor, effect, lower and upper.
        """
        terms = self._terms(predictors, Rule(threshold, fdr))
        return _frame(effect_tables.subjects(self.thinned, terms, interval, per))

    def baseline(self, interval: float = 0.95) -> "DataFrame":
        """Return the response expected at the predictors' means, along each covariate, on the scale of the effects.

        The columns are those of `effects`, but any exponentials are named odds, rate or median_time. The table is empty
        unless the model has a varying baseline.
        """
        every = np.ones(self.problem.covariate_probability.shape, dtype=np.bool_)
        return _frame(effect_tables.curves(self.thinned, self._baseline, every, interval, "unit"))

    def adjustment_effects(self, interval: float = 0.95) -> "DataFrame":
        """Return the effects of the adjustment variables.

        The columns are variable, level, reference, effect, lower and upper. An effect is per unit of a numeric
        variable, or of a categorical one's level against its reference level. Where a numeric variable's effect bends,
        this is its least-squares slope over the training rows.
        """
        return _frame(effect_tables.adjustments(self.thinned, interval))

    def random_intercepts(self, interval: float = 0.95) -> "DataFrame":
        """Return each subject's random intercept.

        The columns are subject, effect, lower and upper. The table is empty without `data.group`.
        """
        return _frame(effect_tables.intercepts(self.thinned, interval))

    def effect_at(self, predictor: str | int, z_coded: Floats, interval: float = 0.95, per: str = "unit") -> Band:
        """Return the arrays (mean, lower, upper) of one predictor's effect at m chosen sets of covariates.

        predictor: a name or a position. Position P is the baseline.
        z_coded: (m, K) the covariates, coded as in `dataset.z`: a number scaled so that its training range is [0, 1],
        and a level by its position.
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
        accept: str | Sequence[str] = (),
    ) -> Dataset:
        """Return new rows for `predict`, prepared as the training data were. Each table is a path or a data frame.

        predictors: the new rows' predictors. One that `method` does not use may be absent.
        covariates: their covariates, and any adjustment variables, group and exposure.
        response: their observed response, which `score` needs.
        method: the method that will be given to `predict`.
        notify: a function that receives each note about the data. By default, only warnings are shown.
        accept: the names of checks, such as "scale", that you have looked into and that are not to stop the reading.
        """
        from verge_cli.posterior.new_rows import read_new

        names = [accept] if isinstance(accept, str) else accept
        return read_new(self.inclusion, (predictors, covariates, response), method, notify, names)

    def predict(
        self, new: Dataset, method: str = "average", interval: float = 0.95, times: Sequence[float] | None = None
    ) -> "DataFrame":
        """Return a prediction and an interval for each row of `new`, which must come from this run's `new_data`.

        The columns are id, prediction, lower and upper. The prediction is a mean, an event's probability or a median
        survival time. The interval is for a new observation, or for the probability if the response is binary. Counts
        that were given with the rows get a log_score: the logarithm of the probability of each. With `data.group`,
        known_subject says whether the subject's own random intercept was used.

        method: "average" averages over the draws. "median-model" is the article's rule, with the selected predictors.
        times: for a survival response, each time t adds a column survival_t, the probability of surviving past it.
        """
        from verge_cli.posterior.prediction import predict

        values = predict(self.thinned, new, method, interval, () if times is None else times)
        columns = {"id": new.ids, **values}
        if len(self.problem.group):
            columns["known_subject"] = np.zeros(len(new.x), dtype=np.bool_) if new.group is None else new.group >= 0
        return _frame(columns)

    def score(self, new: Dataset, predictions: "DataFrame") -> dict[str, float]:
        """Return measures of how well `predictions`, from `predict`, match the response that was given with `new`.

        The keys are pmse and coverage for a Gaussian response; auc, log_loss and brier for a binary one; concordance
        for survival; and log_score, pmse and coverage for counts.
        """
        if new.y is None:
            raise InputError("Scores need the new rows' response. Give it with the predictors.")
        return self.problem.family.score(Scored.of(new.y, new.event, predictions))

    def fitted(self, interval: float = 0.95) -> "DataFrame":
        """Return the in-sample prediction of each training row, with its interval as in `predict`.

        The columns are id, observed, fitted, lower, upper and residual. A survival time's residual is on the log scale,
        and is a lower bound where the further column event is false.
        """
        frame = self.predict(replace(self.dataset, y=None), interval=interval)[["id", "prediction", "lower", "upper"]]
        frame = frame.rename(columns={"prediction": "fitted"})
        frame.insert(1, "observed", self.dataset.y)
        return frame.assign(**self.problem.family.residuals(self.dataset.response, frame["fitted"].to_numpy()))

    def diagnostics(self) -> "DataFrame":
        """Return the checks of convergence, followed by figures such as acceptance rates that help to read them.

        The columns are quantity, measure, value, limit, passed and item, which names the worst probability, the move or
        the chain. Rows with nothing under passed only inform, and do not affect `converged`.
        """
        frame = _frame(diagnostics.rows(self.records, self.assessment), columns=diagnostics.COLUMNS)
        return frame.astype({"passed": "boolean"})
