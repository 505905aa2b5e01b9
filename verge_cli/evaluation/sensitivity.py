"""Refits over a grid of priors, to show which findings and selections hold."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from verge_cli.common.arrays import Bools, Floats
from verge_cli.config.spec import Spec
from verge_cli.errors import Note
from verge_cli.evaluation.finding_sensitivity import Fate, claims, fate, fate_table
from verge_cli.evaluation.parallel import fit_each, load_sampler, seeded
from verge_cli.evaluation.prior_grid import PriorSetting, idle_priors, make_grid
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.presets import ARTICLE_GRAPH
from verge_cli.posterior.drawn.whole import Effect
from verge_cli.posterior.run import Run
from verge_cli.posterior.selection import Rule
from verge_cli.running.chains.in_memory import sample_in_memory
from verge_cli.sampler.resolve import prior_sizes, resolve

CURVE_POINTS = 21
# The prior has passed its phase transition once it expects this many times the predictors that it does at b = 0.
TRANSITION = 2.0


class Refit(NamedTuple):
    """The result of the fit at one point of the grid.

    ppi, selected: shape (P, 1 + K). The first column is for the predictor, and the others for its covariates.
    edges: the number of edges in the median graph.
    prior_sizes: the prior's expected number of predictors at b = 0 and at the point's b.
    fate: that of the effects that the config's own fit claims.
    """

    ppi: Floats
    selected: Bools
    edges: int
    prior_sizes: Floats
    converged: bool
    fate: Fate

    @property
    def past_transition(self) -> bool:
        """Return whether the prior is past its phase transition: it expects over twice the predictors of b = 0."""
        return bool(self.prior_sizes[1] > TRANSITION * self.prior_sizes[0])


class Curve(NamedTuple):
    """The prior's expected number of predictors, `size`, at each of some values of b that rise from 0."""

    b: Floats
    size: Floats

    @property
    def transition(self) -> float | None:
        """Return the b at which the size has doubled, by interpolation, or None if it does not within the curve."""
        limit = TRANSITION * self.size[0]
        if not (self.size > limit).any():
            return None
        past = int((self.size > limit).argmax())
        return float(np.interp(limit, self.size[past - 1 : past + 1], self.b[past - 1 : past + 1]))


@dataclass(frozen=True)
class Sensitivity:
    """The fits under each setting of the priors, of which the first is the config's own.

    `curves` maps each value of a to the prior's expected size along b, at the config's ν0. It is empty if b plays no
    part in the model. `claims` are the treatment's effects and the findings under the config.
    """

    predictors: tuple[str, ...]
    covariates: tuple[str, ...]
    points: list[PriorSetting]
    refits: list[Refit]
    curves: dict[float, Curve]
    claims: list[Effect]

    @property
    def ppi(self) -> Floats:
        """Return each fit's inclusion probabilities of predictors and their covariates, shape (points, P, 1 + K)."""
        return np.array([refit.ppi for refit in self.refits])

    @property
    def selected(self) -> Bools:
        """Return which predictors and covariates each fit selected, shape (points, P, 1 + K)."""
        return np.array([refit.selected for refit in self.refits])

    @cached_property
    def only_past_transition(self) -> Bools:
        """Return which items are selected only under priors past the phase transition, shape (P, 1 + K).

        Such priors select almost anything. The config's own prior is never counted among them.
        """
        sound = [not place or not refit.past_transition for place, refit in enumerate(self.refits)]
        return np.asarray(self.selected.any(axis=0) & ~self.selected[sound].any(axis=0))

    def items(self) -> list[tuple[int, int]]:
        """Return what any prior selected, as pairs (j, 0) for predictor j and (j, 1 + k) for its covariate k.

        The predictors that were selected most often come first, each followed by its covariates.
        """
        counts = self.selected.sum(axis=0)
        order = np.lexsort((-self.ppi[0, :, 0], -counts[:, 0]))
        return [(int(j), int(k)) for j in order for k in np.flatnonzero(counts[j])]

    def names(self, item: tuple[int, int]) -> tuple[str, str | None]:
        """Return the names of an item's predictor and covariate. The second is None for the predictor itself."""
        return self.predictors[item[0]], self.covariates[item[1] - 1] if item[1] else None

    def findings(self) -> pd.DataFrame:
        """Return a table of how each of `claims` fares across the priors, with the columns of `fate_table`."""
        return fate_table(self.claims, [refit.fate for refit in self.refits])

    def selections(self) -> pd.DataFrame:
        """Return a table of how each of `items` fares across the priors.

        The columns are predictor, covariate, ppi (under the config), min_ppi, max_ppi, frequency (the share of the fits
        that select it), holds (whether all do) and only_past_transition.
        """
        items = self.items()
        j, k = np.array(items, dtype=np.int64).reshape(-1, 2).T
        ppi, selected = pd.DataFrame(self.ppi[:, j, k]), self.selected[:, j, k]
        return pd.DataFrame(map(self.names, items), columns=["predictor", "covariate"]).assign(
            ppi=ppi.iloc[0],
            min_ppi=ppi.min(),
            max_ppi=ppi.max(),
            frequency=selected.mean(axis=0),
            holds=selected.all(axis=0),
            only_past_transition=self.only_past_transition[j, k],
        )

    def grid(self) -> pd.DataFrame:
        """Return a row for each fit, with its priors, its prior and posterior mean model size, and what it selects."""
        rows = [
            point._asdict()
            | {
                "nu0": point.nu0 or np.nan,
                "prior_size": refit.prior_sizes[1],
                "past_transition": refit.past_transition,
                "model_size": refit.ppi[:, 0].sum(),
                "selected": int(refit.selected[:, 0].sum()),
                "findings": refit.fate.findings,
                "edges": refit.edges,
                "converged": refit.converged,
            }
            for point, refit in zip(self.points, self.refits, strict=True)
        ]
        return pd.DataFrame(rows)

    def verdict(self) -> list[Note]:
        """Return notes on how many findings and selections hold, on the phase transition, and on convergence."""
        chosen, count = self.selected[:, :, 0], len(self.points)
        held, own, extra = chosen.all(axis=0).sum(), chosen[0].sum(), (chosen.any(axis=0) & ~chosen[0]).sum()
        others = f"Under all {count} priors: {held}. Only under other priors: {extra}."
        notes = []
        if self.predictors:
            holds = self.findings().holds[[not effect.is_treatment for effect in self.claims]] if self.claims else []
            notes.append(Note(f"Findings under the config: {len(holds)}. Under all {count} priors: {sum(holds)}."))
            notes.append(Note(f"Predictors selected under the config: {own}. {others}"))
        if lavish := self.only_past_transition[:, 0].sum():
            text = f"Of those, {lavish} need a prior past the phase transition. Only --format csv or json lists them."
            notes.append(Note(text))
        if curve := self.curves.get(self.points[0].a):
            place = f"at b = {curve.transition:.2f}" if curve.transition else f"beyond b = {curve.b[-1]:g}, if anywhere"
            meaning = f"where it expects twice the {curve.size[0]:.1f} predictors that it does at b = 0"
            notes.append(
                Note(f"The prior's phase transition, {meaning}, is {place}. The config has {self.points[0].b:.3g}.")
            )
        if short := sum(not refit.converged for refit in self.refits):
            text = f"{short} of {count} fits did not converge, so some differences may be Monte Carlo error."
            notes.append(Note(f"{text} Raise mcmc.draws or mcmc.max_minutes.", warning=True))
        return notes


def analyse_sensitivity(
    spec: Spec,
    dataset: Dataset,
    given: Mapping[str, Sequence[Any]],
    crossed: bool,
    rule: Rule,
    workers: int | None,
    notify: Callable[[Note], None],
) -> Sensitivity:
    """Fit the model at every point of the grid that `make_grid` gives, and return the `Sensitivity`.

    `b: auto` is resolved once, under the config's priors, and keeps that value while the other priors vary.
    """
    load_sampler()
    if given.get("nu0") and spec.model.graph == "learn" and not spec.has_precision_graph:
        notify(Note("nu0 belongs to the article's graph prior, so every fit here has that prior."))
        spec = spec.model_copy(update={"priors": spec.priors.model_copy(update=ARTICLE_GRAPH)})
    spec, notes = resolve(seeded(spec), dataset)
    for note in (*dataset.notes, *notes):
        notify(note)
    points = make_grid(spec, dataset, given, crossed)
    # The config's own fit comes first, since the others must be told which findings to follow.
    ((own, followed),) = fit_each(
        lambda point: _refit(point, spec, dataset, rule), points[:1], "fit", workers, (spec, dataset)
    )
    others = fit_each(
        lambda point: _refit(point, spec, dataset, rule, followed)[0], points[1:], "fit", workers, (spec, dataset)
    )
    curves = {}
    if "b" not in idle_priors(spec, dataset):
        along = np.linspace(0, max(1.0, *(point.b for point in points)), CURVE_POINTS)
        for a in sorted({point.a for point in points}):
            curves[a] = Curve(along, prior_sizes(points[0]._replace(a=a).applied_to(spec), dataset, along.tolist()))
    covariates = tuple(variable.name for variable in dataset.encoding.covariates)
    return Sensitivity(dataset.encoding.predictors, covariates, points, [own, *others], curves, followed)


def _refit(
    point: PriorSetting, spec: Spec, dataset: Dataset, rule: Rule, followed: list[Effect] | None = None
) -> tuple[Refit, list[Effect]]:
    """Return the fit at one point, and the effects whose fate it holds: `followed`, or else its own claims."""
    spec = point.applied_to(spec)
    run = Run(sample_in_memory(spec, dataset))
    inclusion, followed = run.inclusion, claims(run, rule.fdr) if followed is None else followed
    return Refit(
        np.column_stack([run.predictor_probabilities, run.covariate_probabilities]),
        np.column_stack([inclusion.selected(rule), inclusion.selected_covariates(rule)[:-1]]),
        len(inclusion.selected_edges(Rule()).source),
        prior_sizes(spec, dataset, [0.0, point.b]),
        run.converged,
        fate(run, followed, rule.fdr),
    ), followed
