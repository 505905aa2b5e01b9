"""What a run has to say, as the summary and the report both give it. Every effect here is a whole effect."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from verge_cli.posterior.drawn.whole import Effect
from verge_cli.posterior.explained import share_bands
from verge_cli.posterior.findings.choice import FINDINGS_FDR, Finding
from verge_cli.posterior.mixture import Band, sample_band
from verge_cli.posterior.modifiers import Modifier, Profile, modifier, profile
from verge_cli.posterior.run import Run
from verge_cli.posterior.selection import Rule
from verge_cli.posterior.treatment import every_comparison, treatment_modification

# Past this many findings, or predictors that are kept in the model, only the leading ones are described and drawn.
MOST_DRAWN = 50
# The predictors are said to matter together if their share of the variance is surely above this.
_LARGE_SHARE = 0.05


class Comparison(NamedTuple):
    """An average effect of the treatment, with the probability that it is above 0."""

    effect: Effect
    average: Band
    probability: float


class TreatmentModifier(NamedTuple):
    """A covariate that probably modifies the treatment's effect, shown on the comparison that it changes most.

    is_evident: whether a Bayes factor supports it too. With several arms its prior probability is near a half.
    """

    effect: Effect
    modifier: Modifier
    probability: float
    is_evident: bool


@dataclass(frozen=True)
class Answer:
    """A run with a rule of selection and a level for credible intervals. Each part is computed on first use."""

    run: Run
    rule: Rule = Rule()
    interval: float = 0.95

    @property
    def percent(self) -> str:
        """Return the level of the credible intervals as text, such as "95%"."""
        return f"{100 * self.interval:g}%"

    @property
    def fdr(self) -> float:
        """Return the false discovery rate of the findings, which is the rule's if it has one."""
        return FINDINGS_FDR if self.rule.fdr is None else self.rule.fdr

    @cached_property
    def found(self) -> list[Finding]:
        """Return all the findings, the clearest first."""
        return self.run.found(self.fdr)

    @cached_property
    def profiles(self) -> list[Profile]:
        """Return the profiles of the first `MOST_DRAWN` findings."""
        return [profile(self.run.whole, finding.effect, self.interval) for finding in self.found[:MOST_DRAWN]]

    @cached_property
    def members(self) -> set[int]:
        """Return the positions of the predictors that belong to a finding."""
        return {j for finding in self.found for j in finding.effect.terms.tolist()}

    def alone(self, term: int) -> Effect:
        """Return one predictor's effect, in the unit that a finding's has."""
        return Effect(self.run.dataset.encoding.predictors[term], np.array([term]), self.run.problem.steps[[term]])

    @cached_property
    def kept(self) -> list[Profile]:
        """Return the profiles of the predictors that the config keeps in the model and that are no finding alone."""
        found = {int(finding.effect.terms[0]) for finding in self.found if len(finding.effect.terms) == 1}
        terms = [j for j in np.flatnonzero(self.run.problem.forced[:-1]).tolist() if j not in found]
        sizes = np.abs(self.run.whole.average_effects(np.array(terms, np.int64), self.interval).mean)
        largest = np.argsort(-sizes, kind="stable")[:MOST_DRAWN]
        return [profile(self.run.whole, self.alone(terms[at]), self.interval) for at in largest]

    @cached_property
    def explained(self) -> dict[str, Band]:
        """Return the share of the variance that each part of the model explains, and their total."""
        return share_bands(self.run.whole, self.interval)

    @property
    def matter_together(self) -> bool:
        """Return whether the predictors surely explain over 5% of the variance although there is no finding.

        That is never said if the config keeps some in the model, since those take a share of any noise.
        """
        unforced = not self.run.problem.forced[:-1].any()
        return bool(unforced and not self.found and self.explained["predictors"].lower > _LARGE_SHARE)

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """Return the treatment's average effect for every two levels, or the dose's; or nothing if there is none."""
        effects = every_comparison(self.run.problem) if self.run.dataset.encoding.treatment else []
        pairs = ((effect, self.run.whole.average(effect)) for effect in effects)
        return [Comparison(one, sample_band(draws, self.interval), float((draws > 0).mean())) for one, draws in pairs]

    @property
    def against_reference(self) -> list[Comparison]:
        """Return those of `comparisons` that set a level against the reference, or the dose's."""
        return [one for one in self.comparisons if not one.effect.levels or one.effect.levels[1] == 0]

    @property
    def dose_curves(self) -> bool:
        """Return whether the treatment is a dose whose effect is evidently nonlinear."""
        own = self.run.dataset.z.shape[1]
        return bool(self.comparisons) and own in treatment_modification(self.run.whole.inclusion).evident

    @cached_property
    def treatment_modifiers(self) -> list[TreatmentModifier]:
        """Return the covariates that probably modify the treatment's effect, the most probable first."""
        if not self.comparisons:
            return []
        whole, found = self.run.whole.finer, []
        changes = treatment_modification(whole.inclusion)
        for k in (k for k in changes.probable if k < self.run.dataset.z.shape[1]):
            # A planned analysis compares with the reference, and not whichever two arms differ most.
            shown = self.against_reference if changes.is_imposed[k] else self.comparisons
            each = ((one.effect, modifier(whole, one.effect, k, self.interval)) for one in shown)
            if informed := [(effect, along) for effect, along in each if along]:
                largest = max(informed, key=lambda pair: abs(float(pair[1].difference.mean)))
                found.append(TreatmentModifier(*largest, float(changes.probability[k]), k in changes.evident))
        return found
