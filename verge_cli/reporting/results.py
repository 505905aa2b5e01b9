"""A run under one rule of selection: the tables that the figures, the report and the graph file share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from verge_cli.families.base import Family
from verge_cli.inputs.dataset import Variable
from verge_cli.posterior.drawn.whole import Effect
from verge_cli.posterior.modifiers import modification
from verge_cli.posterior.run import Run
from verge_cli.reporting.answer import MOST_DRAWN, Answer
from verge_cli.reporting.labels import LIMIT, short_names

# Fitted values are only plotted, and this many draws place a point to within a tenth of its posterior SD.
_FITTED_DRAWS = 100
# Plots with a point for each row limit rows times draws to _POINT_CELLS, but use at least _FEWEST_DRAWS draws.
_POINT_CELLS, _FEWEST_DRAWS = 400_000, 25


@dataclass(frozen=True)
class Results(Answer):
    """An `Answer` with the tables of selection, each computed on first use.

    PPI stands for posterior probability of inclusion. whole: whether `averages` are whole effects, or given inclusion.
    """

    whole: bool = True

    @property
    def family(self) -> Family:
        """Return the family of the run's response."""
        return self.run.problem.family

    @property
    def covariates(self) -> tuple[Variable, ...]:
        """Return the variables that the effects may vary with, in the order of the columns of `dataset.z`."""
        return self.run.dataset.encoding.covariates

    @property
    def _selection(self) -> dict[str, Any]:
        return {"threshold": self.rule.threshold, "fdr": self.rule.fdr}

    @cached_property
    def position(self) -> dict[str, int]:
        """Map each predictor's name to its column in `dataset.x`."""
        return {name: j for j, name in enumerate(self.run.dataset.encoding.predictors)}

    @cached_property
    def labels(self) -> dict[str, str]:
        """Map the name of each predictor and other variable to the short label that every figure uses for it."""
        encoding = self.run.dataset.encoding
        others = [encoding.response, *(variable.name for variable in (*encoding.covariates, *encoding.adjust))]
        return short_names(list(dict.fromkeys([*encoding.predictors, *others, encoding.group or ""])))

    @cached_property
    def ppi(self) -> pd.DataFrame:
        """Return `Run.ppi`, in the data's order, with a column `kept` for predictors forced into the model."""
        return self.run.ppi(**self._selection).assign(kept=self.run.problem.forced[:-1])

    @cached_property
    def threshold(self) -> float:
        """Return the PPI at which predictors are selected: the rule's own, or the one that its FDR implies."""
        return self.rule.cut if self.rule.fdr is None else float(self.run.fdr(self.rule.fdr).attrs["threshold"])

    @cached_property
    def averages(self) -> pd.DataFrame:
        """Return the selected predictors' average effects, as `Run.average_effects` does, with a column `sign`.

        The most probable come first. Ties go to effects that vary with a covariate, and then to the largest effects.
        `sign` is "positive" or "negative", or "mixed" where the credible interval contains 0.
        """
        table = self.run.average_effects(self.interval, **self._selection, whole=self.whole)
        sign = np.select([table.lower > 0, table.upper < 0], ["positive", "negative"], "mixed")
        varies = table.predictor.isin(self.covariate_ppi.predictor[self.covariate_ppi.selected])
        order = np.lexsort((-table.effect_per_sd.abs(), ~varies, -table.ppi))
        return table.assign(sign=sign).iloc[order].reset_index(drop=True)

    @property
    def drawn(self) -> list[str]:
        """Return the names of the selected predictors that the figures show, the first `MOST_DRAWN` of `averages`."""
        return list(self.averages.predictor[:MOST_DRAWN])

    @cached_property
    def stepped(self) -> pd.DataFrame:
        """Return `averages` in the units of findings, in the columns predictor, ppi, effect, lower and upper."""
        steps = self.run.problem.steps[self.averages.predictor.map(self.position).to_numpy(np.int64)]
        ends = {end: self.averages[f"{end}_per_sd"] * steps for end in ("effect", "lower", "upper")}
        return self.averages[["predictor", "ppi"]].assign(**ends)

    @cached_property
    def followed(self) -> list[Effect]:
        """Return the effects to draw along covariates: the findings that vary, and then the selected predictors."""
        varying = [one.effect for one in self.profiles if one.modifiers]
        shown = {j for effect in varying for j in effect.terms.tolist()}
        others = [self.alone(self.position[name]) for name in self.drawn if self.position[name] not in shown]
        return (varying + others)[:MOST_DRAWN] if self.covariates else []

    def modifiers_of(self, effect: Effect) -> pd.DataFrame:
        """Return the columns covariate, ppi and selected of `candidates`, for a predictor or for a group."""
        changes = modification(self.run.whole.inclusion, effect)
        if len(effect.terms) == 1 and self.ppi.selected[effect.terms[0]]:
            rows = self.candidates(effect.name).fillna({"ppi": 0.0})
            return rows.assign(selected=rows.selected | rows.index.isin(changes.evident))
        rows = pd.DataFrame({"covariate": [variable.name for variable in self.covariates]})
        rows = rows.assign(ppi=changes.probability[: len(rows)], selected=rows.index.isin(changes.evident))
        return rows.sort_values("ppi", ascending=False, kind="stable")

    def label_of(self, effect: Effect) -> str:
        """Return the short label that the figures use for a predictor, a finding or a comparison of two arms."""
        return self.labels.get(effect.name) or short_names([effect.name], 2 * LIMIT)[effect.name]

    @cached_property
    def covariate_ppi(self) -> pd.DataFrame:
        """Return the PPI of every pair of predictor and covariate, with its prior probability in `prior`."""
        return self.run.covariate_ppi(**self._selection).assign(
            prior=self.run.problem.modifier_prior.covariate_probability[:-1].ravel()
        )

    @cached_property
    def curve_ppi(self) -> pd.DataFrame:
        """Return each selected predictor's posterior and prior probability of a curved effect, highest PPI first.

        The table is empty for a model without curves.
        """
        table = self.run.curve_ppi(**self._selection)
        table = table.assign(prior=self.run.problem.modifier_prior.curve_probability[: len(table)])
        return table[table.predictor.isin(self.averages.predictor)].sort_values("ppi", ascending=False, kind="stable")

    @property
    def curved(self) -> dict[str, float]:
        """Map each predictor whose curve is selected to the PPI of that curve."""
        rows = self.curve_ppi[self.curve_ppi.selected]
        return dict(zip(rows.predictor, rows.ppi, strict=True))

    @cached_property
    def sets(self) -> pd.DataFrame:
        """Return the credible sets of predictors at the default level, with a row for each member of each set."""
        return self.run.credible_sets()

    @cached_property
    def baseline_ppi(self) -> pd.DataFrame:
        """Return the PPI of each covariate's direct effect on the response, with its prior probability in `prior`.

        The table is empty if the model always adjusts for the covariates, as the data then have no say in it.
        """
        table = self.run.baseline_ppi(**self._selection)
        table = table[:0] if self.run.problem.always_adjusts else table
        return table.assign(prior=self.run.problem.modifier_prior.covariate_probability[-1, : len(table)])

    def candidates(self, predictor: str) -> pd.DataFrame:
        """Return a predictor's rows of `covariate_ppi`, most probable first, indexed by the covariate's position."""
        start = self.position[predictor] * len(self.covariates)
        rows = self.covariate_ppi.iloc[start : start + len(self.covariates)].reset_index(drop=True)
        return rows.sort_values("ppi", ascending=False, kind="stable")

    @cached_property
    def edges(self) -> pd.DataFrame:
        """Return the edges of the median graph, those with a PPI above 0.5, whatever the rule of selection."""
        return self.run.graph()

    @cached_property
    def for_points(self) -> Run:
        """Return the run to use for plotting a point per row or subject. It uses fewer draws if there are many rows."""
        draws = max(_POINT_CELLS // len(self.run.dataset.x), _FEWEST_DRAWS)
        return self.run if draws >= self.run.max_draws else self.run.with_max_draws(draws)

    @property
    def for_fitted(self) -> Run:
        """Return the run with only as many draws as a plot of its fitted values needs."""
        return self.run.with_max_draws(min(self.for_points.max_draws, _FITTED_DRAWS))

    @cached_property
    def fitted(self) -> pd.DataFrame:
        """Return the training rows' fitted values and residuals, for a plot."""
        return self.for_fitted.fitted(self.interval)

    @cached_property
    def adjustments(self) -> pd.DataFrame:
        """Return the adjustment variables' effects, with their credible intervals."""
        return self.run.adjustment_effects(self.interval)
