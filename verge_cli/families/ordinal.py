"""Ordered levels, by cumulative logits: a latent response with logistic noise falls between learned thresholds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit, logit

from verge_cli.common.arrays import Floats
from verge_cli.common.labels import same_label
from verge_cli.common.wording import listed, quoted
from verge_cli.errors import InputError, Note
from verge_cli.families.base import (
    COVERAGE,
    LOG_SCORE,
    Columns,
    Family,
    Noise,
    Predictive,
    Ratio,
    Score,
    Simulated,
    Targets,
    Wording,
)
from verge_cli.families.cuts import CutForm
from verge_cli.families.densities import DENSITIES, Density
from verge_cli.families.latent import LatentForm
from verge_cli.families.response import Labels, Response, ResponseColumn, ResponseSource
from verge_cli.families.scales import LEVELS_KEY, is_graded, plain_order, stated_order, unclear_order
from verge_cli.families.simulated_noise import logistic

MOST_LEVELS = 30
_STEPS = Score("level_error", "mean error in levels", lambda rows: np.abs(rows.y - rows.prediction))
# Compiled code may assume that numbers are finite, so this stands for an open end.
_OPEN = 1e30


def level_columns(up_to: Floats, labels: Labels, y: Floats, tails: tuple[float, float]) -> Columns:
    """Return the columns of predictions, given each row's probability of each level but the last or a lower one.

    up_to: (levels - 1, rows). y: the rows' levels, or an empty array if they are not known.
    """
    chances = np.diff(up_to, axis=0, prepend=0.0, append=1.0)
    ends = zip(("prediction", "lower", "upper"), (0.5, *tails), strict=True)
    columns = {name: (up_to < level).sum(axis=0, dtype=np.float64) for name, level in ends}
    columns |= {f"probability_{level}": own for level, own in zip(labels.order, chances, strict=True)}
    if len(y):
        columns["log_score"] = np.log(np.maximum(chances[y.astype(np.int64), np.arange(len(y))], 1e-15))
    return columns


class Ordinal(Family):
    """Proportional odds regression. A level is coded by its position, and effects are log odds of a higher one."""

    name = title = "ordinal"
    keys = ("levels",)
    is_latent, has_bounds, has_noise_variance, own_noise = True, True, False, "logistic"
    may_be_robust = may_have_jitter = False
    scores = (LOG_SCORE, _STEPS, COVERAGE)
    ratio = Ratio("odds_ratio", "Odds ratio", "odds")
    fit_figure = "levels"
    lasso_loss = "levels"
    targets = Targets(levels=4)

    def suits(self, column: ResponseColumn) -> bool:
        """Return whether the column has a few values that recur, and whose order is plain."""
        levels, codes = column.labels()
        return is_graded(len(levels), len(codes)) and plain_order(column) is not None

    def read(self, source: ResponseSource) -> Response:
        """Return each row's position among the ordered levels. New data are coded with the training data's."""
        column, (levels, codes) = source.column, source.column.labels()
        if len(levels) == 1 and not source.known:
            raise InputError(f"{column}: the response is constant ({quoted(levels[0])} in every row).")
        if (count := max(len(levels), len(source.levels or ()))) > MOST_LEVELS:
            raise InputError(
                f"{column} has {count:,} levels, and an ordinal response may have at most {MOST_LEVELS}. Merge some, "
                "or use model.family: gaussian."
            )
        stated = source.known.order if source.known else stated_order(column, source.levels or ())
        if not (order := stated or plain_order(column)):
            raise unclear_order(column)
        positions = []
        for code, level in enumerate(levels):
            if (match := same_label(level, order)) is None:
                where = "the training data's levels" if source.known else LEVELS_KEY
                raise InputError(
                    f"{column.place(int((codes == code).argmax()))}: {quoted(level)} is not among {where} "
                    f"({listed(order, MOST_LEVELS)}). Correct it. If it means missing, list it in "
                    "data.missing_values."
                )
            positions.append(order.index(match))
        return Response(np.array(positions, dtype=np.float64)[codes], labels=Labels(order=order))

    def notes(self, name: str, response: Response) -> list[Note]:
        """Return a note with the levels in their order, and the number of samples in each."""
        levels = [f"{level} ({(response.y == at).sum():,})" for at, level in enumerate(response.labels.order)]
        return [Note(f"Response: {name} is ordinal, with the levels {' < '.join(levels)}.")]

    def latent_form(self, response: Response) -> CutForm:
        """Return a cut above each level but the last. The one that halves the rows most evenly is fixed at 0."""
        y = response.y.astype(np.int64)
        counts = np.bincount(y, minlength=len(response.labels.order))
        shares = (counts + 0.5) / (counts + 0.5).sum()
        up_to, knots = shares.cumsum(), np.arange(len(shares) - 1.0)
        marginal = logit(up_to[:-1])
        anchor = int(np.abs(marginal).argmin())
        return CutForm(
            offset=-float(marginal[anchor]),
            variance=2 * math.pi**2 / 3,
            value=(2 * up_to - shares - 1)[y],
            side=np.zeros(len(y)),
            knots=knots,
            anchor=anchor,
            marginal=marginal - marginal[anchor],
            counts=1.0 * counts[1:-1],
            bounds=np.array([y - 1.0, y]),
            # By Whitehead (1993), Statistics in Medicine 12:2257.
            sampling_variance=3 / (1 - float((shares**3).sum())),
        )

    def density(self, response: Response, latent: LatentForm, noise: Noise) -> Density:
        """Return the log probability that each row's latent response lies between its level's two cuts."""
        assert isinstance(latent, CutForm)
        lower, upper = np.clip(latent.intervals(noise.shared["cuts"]) - latent.offset, -_OPEN, _OPEN)
        rows = np.array([lower, upper, np.log(-np.expm1(np.minimum(lower - upper, -1e-300)))])
        return Density(DENSITIES.index("ordinal"), rows, np.empty((0, 0)))

    def predict(self, predictive: Predictive, tails: tuple[float, float], times: Sequence[float]) -> Columns:
        """Return each row's median level, an interval of levels, and the probability of each level."""
        signal, cuts = predictive.spread_signal(), predictive.parameters()["cuts"]
        up_to = np.array([expit(cut[:, None] - signal).mean(axis=0) for cut in cuts.T])
        return level_columns(up_to, predictive.labels, predictive.rows.y, tails)

    def shown(self, labels: Labels, values: Floats) -> Any:
        """Return positions as the levels that they stand for, in an ordered categorical array."""
        from pandas import Categorical

        return Categorical.from_codes(values.astype(np.int64), list(labels.order), ordered=True)

    def replicate(
        self, response: Response, latent: LatentForm, signal: Floats, noise: Noise, rng: np.random.Generator
    ) -> Floats:
        """Return the positions of new levels for the same rows."""
        return 1.0 * np.searchsorted(noise.shared["cuts"], rng.logistic(signal))

    def wording(self, name: str, response: Response, normal: bool) -> Wording:
        """Return phrases that describe effects as ratios of the odds of a higher level."""
        order = response.labels.order
        middle = order[self.latent_form(response).anchor]
        return Wording(
            heading=f"{name} (cumulative logit, {len(order)} levels)",
            scale=f"the log odds of a higher level of {name}",
            outcome=f"the odds of a higher level of {name}",
            target=name,
            higher=f"higher levels of {name}",
            lower=f"lower levels of {name}",
            modelled=f"the ordered levels of {name} ({' < '.join(order)})",
            form="with cumulative logits and proportional odds",
            measure="an odds ratio of ",
            effect_axis="log odds",
            baseline_axis="Odds of a level above " + middle.replace("{", "{{").replace("}", "}}"),
            prediction="The prediction is the median level, and each level's probability follows it.",
            baseline=f"the odds that {name} is above {middle}",
            priors="exponential for each gap between thresholds, with a mean √2 times that gap in the pooled sample",
        )

    simulated_noise = staticmethod(logistic)

    def simulate(self, latent: Floats, population: Floats, targets: Targets, rng: np.random.Generator) -> Simulated:
        """Return levels numbered from 1, which are equally common in the population."""
        assert targets.levels
        position = np.searchsorted(np.quantile(population, np.arange(1, targets.levels) / targets.levels), latent)
        return Simulated({"y": position + 1}, 1.0 * position)


FAMILY = Ordinal()
