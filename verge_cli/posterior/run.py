"""`Run`, the Python interface to a fitted model: every table that is computed from its draws."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.errors import InputError
from verge_cli.families.base import Scored, as_coded
from verge_cli.inputs.dataset import Dataset
from verge_cli.posterior import contrasts, diagnostics, effect_tables, effects, selection_tables, treatment
from verge_cli.posterior.chains import Chains, Location
from verge_cli.posterior.credible_sets import SET_LEVEL
from verge_cli.posterior.drawn.thinned import Drawn
from verge_cli.posterior.explained import share_bands
from verge_cli.posterior.findings import table as finding_table
from verge_cli.posterior.findings.choice import FINDINGS_FDR
from verge_cli.posterior.mixture import Band
from verge_cli.posterior.names import find_predictor, find_term
from verge_cli.posterior.notices import Notify, warn
from verge_cli.posterior.selection import Rule
from verge_cli.posterior.summaries import Thinned

if TYPE_CHECKING:
    from pandas import DataFrame


def _frame(*arguments: Any, **options: Any) -> "DataFrame":
    import pandas  # A summary needs no table, and a fit should not wait for this import.

    return pandas.DataFrame(*arguments, **options)


class Run(Chains):
    """The chains of one fit, with methods that return its results as data frames.

    There are P predictors and K covariates. A PPI is a posterior inclusion probability, and the column mcse is its
    Monte Carlo standard error. These arguments mean the same in every method that takes them:

    threshold: select the items whose PPI is at least this.
    fdr: select the most items whose expected false discovery rate is at most this. Give at most one of the two. With
    neither, the threshold is 0.5, which is the median probability model.
    interval: the probability of the equal-tailed interval in the columns lower and upper.
    per: "unit" for effects per unit of the predictor, after any transform, or "sd" for per standard deviation.
    predictors: in a table of effects, the names of the predictors to report in place of the selected ones.

    whole: whether to give each predictor's whole effect, which averages over all draws. In those that leave the
    predictor out, that is its small effect in the background, or 0. Otherwise an effect is given that its predictor is
    included.
    simultaneous: whether the band from lower to upper is to hold each whole curve, and not each point of it.

    An effect is a posterior mean. Where effects are on a log scale, their tables also hold the exponentials:
    odds_ratio, hazard_ratio, rate_ratio or time_ratio, each with its _lower and _upper.

    PPIs, and average effects given inclusion, use all draws. Findings, contrasts and a treatment's effects use up to
    4,000. Other effects and predictions use up to `max_draws` evenly spaced ones.
    """

    def _terms(self, predictors: Sequence[str] | None, rule: Rule, whole: bool) -> Ints:
        if predictors is None:
            return self.inclusion.ranked(rule, whole)
        names = [predictors] if isinstance(predictors, str) else dict.fromkeys(predictors)
        terms = [find_predictor(self.problem, name) if whole else find_term(self.inclusion, name) for name in names]
        return np.array(terms, dtype=np.int64)

    def _thinned(self, whole: bool, simultaneous: bool = False) -> Thinned:
        """Return the draws for a table of effects. A simultaneous band needs ones that have weights."""
        if simultaneous and not (whole or self.draws.has_weights):
            return Drawn(self.whole.inclusion, self.max_draws)
        return self.whole if whole else self.thinned

    @property
    def _baseline(self) -> Ints:
        """Return an array that holds the baseline's term, or is empty if the baseline is constant or matched away."""
        varies = self.problem.forced[-1] and bool(self.dataset.encoding.covariates) and not self.problem.is_matched
        return np.array([self.problem.predictors] if varies else [], dtype=np.int64)

    def findings(self, fdr: float | None = FINDINGS_FDR, interval: float = 0.95) -> "DataFrame":
        """Return the predictors, or the smallest groups of them, that matter at this false discovery rate.

        There is a row for each member of each finding. The columns are finding (its name), predictor, direction (the
        member's: up, down or varies), probability, effect, lower, upper, ppi (the member's), per, modifiers and curved.

        The effect is the finding's whole effect, averaged over the training rows: that of every member moving in its
        direction at once, the first one upwards. Each moves by what `per` says, which is "sd" for a standard deviation
        or "difference" for that between its only two values.
        """
        return _frame(finding_table.columns(self.inclusion, self.whole, self.found(fdr), interval))

    def finding_effects(
        self,
        fdr: float | None = FINDINGS_FDR,
        interval: float = 0.95,
        *,
        all_covariates: bool = False,
        simultaneous: bool = False,
    ) -> "DataFrame":
        """Return each finding's whole effect along each of its modifiers, in the units of `findings`.

        The columns are finding, covariate, value, effect, lower, upper, and the probability of an effect above 0. A
        finding with no modifier has one row, its average effect, unless `all_covariates` is true.
        """
        found = [one.effect for one in self.found(fdr)]
        return _frame(contrasts.curves(self.whole, found, all_covariates, interval, simultaneous))

    def contrast(
        self,
        predictor: str | None = None,
        covariate: str | None = None,
        at: Any = None,
        against: Any = None,
        interval: float = 0.95,
        per: str = "unit",
    ) -> "DataFrame":
        """Return a whole effect where a covariate is `at` one value, less that effect at the value `against`.

        The columns are predictor, covariate, value, reference, difference, lower, upper, and the probability that the
        difference is above 0. By default every level is set against the first, or a number's upper quartile against its
        lower one.

        predictor: a predictor, a finding, or the treatment's column, for which every two levels are compared. By
        default, the treatment and each finding. A group's effect is in the units of `findings`, whatever `per` is.
        covariate: by default, each one that modifies the effect.
        """
        if covariate is None and (at, against) != (None, None):
            raise InputError("Name the covariate that those are values of.")
        pairs = contrasts.wanted_pairs(self.whole, contrasts.named_effects(self, predictor, per), covariate)
        return _frame(contrasts.contrasts(self.whole, pairs, at, against, interval))

    def effect_draws(
        self, predictor: str, at: "Mapping[str, Any] | DataFrame | None" = None, per: str = "unit"
    ) -> Floats:
        """Return draws of a whole effect at m sets of covariates, shape (draws, m).

        predictor: a predictor, a finding, a dose, or two levels of the treatment, as in "drug against placebo".
        at: the values of some covariates, by name and in your own units, as in {"age": [30, 60], "sex": "F"}. The
        effect is averaged over the training rows' values of the others.

        A row is the same draw in every call, so the results of several calls can be combined.
        """
        effect, *others = contrasts.named_effects(self, predictor, per)
        if others:
            raise InputError(f"{predictor!r} has several levels. Name two of them, as in {effect.name!r}.")
        return contrasts.draws_at(self.whole, effect, {} if at is None else at)

    def explained(self, interval: float = 0.95) -> "DataFrame":
        """Return the share of the response's variance that each part of the model explains in the training rows.

        The columns are part, share, lower and upper. The parts are covariates (with any adjustment variables),
        then treatment, predictors and subjects if the model has them, and last their total. Several tables of
        predictors each have a row too, and those add up to the predictors'.
        """
        rows = [(part, *map(float, band)) for part, band in share_bands(self.whole, interval).items()]
        return _frame(rows, columns=["part", "share", "lower", "upper"])

    def treatment_effects(
        self, interval: float = 0.95, *, against: Any = None, all_covariates: bool = False, simultaneous: bool = False
    ) -> "DataFrame":
        """Return the treatment's average effect, and its effect along each covariate that modifies it.

        The columns are treatment (a level), reference, covariate, value, effect, lower, upper, and the probability that
        the effect is above 0. The average over the training rows has no covariate. A dose's effect is per unit, and is
        followed by rows whose covariate is the dose itself, with the response at each dose less that at the lowest.

        against: the level or the dose to compare with, in place of the reference or the lowest.
        all_covariates: whether to follow every covariate, modifier or not.
        """
        return _frame(treatment.effects(self.whole, interval, against, all_covariates, simultaneous))

    def treatment_by_subject(self, interval: float = 0.95, *, against: Any = None) -> "DataFrame":
        """Return the treatment's expected effect at each training row's covariates, whichever level it received.

        The columns are id, treatment, reference, effect, lower, upper, and the probability that the effect is above 0.
        If the config has `data.treatment.better`, the column benefit is the probability that it is for the better.
        """
        return _frame(treatment.by_subject(self.whole, interval, against))

    def ppi(self, threshold: float | None = None, fdr: float | None = None) -> "DataFrame":
        """Return each predictor's posterior inclusion probability, and whether `threshold` or `fdr` selects it.

        The columns are predictor, ppi, mcse and selected, then lineage if the predictors are taxa, and table if there
        are several.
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
        whole: bool = False,
    ) -> "DataFrame":
        """Return each selected predictor's effect, averaged over the training rows.

        The columns are predictor, ppi, effect, lower and upper. The last three are per unit of the predictor, and are
        repeated per standard deviation in columns that end in _per_sd.
        """
        terms, thinned = self._terms(predictors, Rule(threshold, fdr), whole), self._thinned(whole)
        return _frame(effect_tables.averages(thinned, terms, self.predictor_probabilities, interval))

    def effects(
        self,
        interval: float = 0.95,
        *,
        per: str = "unit",
        all_covariates: bool = False,
        threshold: float | None = None,
        fdr: float | None = None,
        predictors: Sequence[str] | None = None,
        whole: bool = False,
        simultaneous: bool = False,
    ) -> "DataFrame":
        """Return each selected predictor's effect along each of its selected covariates, averaged over the others.

        The columns are predictor, covariate, value (of the covariate), effect, lower and upper. With `all_covariates`,
        every covariate is followed, selected or not. A predictor with no covariate to follow has one row, its average
        effect, with no covariate or value. Under the default preset, an effect is NaN at a level in which its predictor
        is constant.
        """
        rule = Rule(threshold, fdr)
        terms, shown = self._terms(predictors, rule, whole), self.inclusion.selected_covariates(rule)
        if predictors is not None:
            forced = self.problem.modifier_prior.covariate_probability[terms] == 1
            shown[terms] = rule.choose(self.inclusion.covariate_probability[terms], forced)
        thinned = self._thinned(whole, simultaneous)
        return _frame(effect_tables.curves(thinned, terms, shown | all_covariates, interval, per, simultaneous))

    def curve_effects(
        self,
        interval: float = 0.95,
        *,
        predictors: Sequence[str] | None = None,
        threshold: float | None = None,
        fdr: float | None = None,
        whole: bool = False,
        simultaneous: bool = False,
    ) -> "DataFrame":
        """Return what each selected predictor adds to the response, along a grid of its own values.

        The columns are predictor, value (of the predictor), contribution, lower and upper. The contribution is relative
        to the response at the predictor's mean, and is averaged over the covariates.
        """
        terms, thinned = self._terms(predictors, Rule(threshold, fdr), whole), self._thinned(whole, simultaneous)
        return _frame(effect_tables.contributions(thinned, terms, interval, simultaneous))

    def subject_effects(
        self,
        interval: float = 0.95,
        *,
        per: str = "unit",
        predictors: Sequence[str] | None = None,
        threshold: float | None = None,
        fdr: float | None = None,
        whole: bool = False,
    ) -> "DataFrame":
        """Return each selected predictor's coefficient in each training row, with any jitter.

        The columns are id, predictor, effect, lower and upper.
        """
        terms = self._terms(predictors, Rule(threshold, fdr), whole)
        return _frame(effect_tables.subjects(self._thinned(whole), terms, interval, per))

    def baseline(self, interval: float = 0.95, *, simultaneous: bool = False) -> "DataFrame":
        """Return the response expected at the predictors' means, along each covariate, on the scale of the effects.

        The columns are those of `effects`, but any exponentials are named odds, cumulative_hazard, rate or median_time.
        The table is empty unless the model has a varying baseline.
        """
        every = np.ones(self.problem.modifier_prior.covariate_probability.shape, dtype=np.bool_)
        thinned = self._thinned(False, simultaneous)
        return _frame(effect_tables.curves(thinned, self._baseline, every, interval, "unit", simultaneous))

    def adjustment_effects(self, interval: float = 0.95) -> "DataFrame":
        """Return the effects of the adjustment variables.

        The columns are variable, level, reference, effect, lower and upper. An effect is per unit of a numeric
        variable, or of a categorical one's level against its reference level. Where a numeric variable's effect bends,
        this is its least-squares slope over the training rows.
        """
        return _frame(effect_tables.adjustments(self.thinned, interval))

    def random_intercepts(self, interval: float = 0.95) -> "DataFrame":
        """Return each subject's random intercept.

        The columns are subject, effect, lower and upper. If `data.group` names several columns, a first column, group,
        says which of them each row's label is from. The table is empty without `data.group`, and for matched sets.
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
        predictors: "Location | DataFrame | Mapping[str, Location | DataFrame]",
        covariates: "Location | DataFrame | None" = None,
        response: "Location | DataFrame | None" = None,
        method: str = "average",
        notify: Notify = warn,
        accept: str | Sequence[str] = (),
    ) -> Dataset:
        """Return new rows for `predict`, prepared as the training data were. Each table is a path or a data frame.

        predictors: the new rows' predictors. One that `method` does not use may be absent. With several tables, give a
        mapping from their names, or one table that has the columns of all.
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

        The columns are id, prediction, lower and upper. The prediction is a mean, an event's probability, a median
        level or a median survival time. The interval is for a new observation, or for the probability if the response
        is binary. An ordinal response has a column probability_<level> for each level. Counts and levels that were
        given with the rows get a log_score: the logarithm of the probability of each. With `data.group`, known_subject
        says whether the subject's own random intercept was used.

        method: "average" averages over the draws. "median-model" is the article's rule, with the selected predictors.
        times: for a survival response, each time t adds a column survival_t, the probability of surviving past it.
        """
        from verge_cli.posterior.prediction import predict

        values = predict(self.thinned, new, method, interval, () if times is None else times)
        columns = {"id": new.ids, **self.problem.family.as_shown(self.dataset.encoding.labels, values)}
        if len(self.problem.group) and not self.problem.is_matched:
            columns["known_subject"] = np.zeros(len(new.x), dtype=np.bool_) if new.group is None else new.group >= 0
        return _frame(columns)

    def score(self, new: Dataset, predictions: "DataFrame") -> dict[str, float]:
        """Return measures of how well `predictions`, from `predict`, match the response that was given with `new`.

        The keys are pmse and coverage for a Gaussian response; auc, log_loss and brier for a binary one; concordance
        for survival times; log_score, level_error and coverage for ordered levels; and log_score, pmse and coverage for
        counts.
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
        family, response = self.problem.family, self.dataset.response
        frame.insert(1, "observed", family.shown(response.labels, response.y))
        return frame.assign(**family.residuals(response, as_coded(frame["fitted"])))

    def diagnostics(self) -> "DataFrame":
        """Return the checks of convergence, followed by figures such as acceptance rates that help to read them.

        The columns are quantity, measure, value, limit, passed and item, which names the worst probability, the move or
        the chain. Rows with nothing under passed only inform, and do not affect `converged`.
        """
        frame = _frame(diagnostics.rows(self.records, self.assessment), columns=diagnostics.COLUMNS)
        return frame.astype({"passed": "boolean"})
