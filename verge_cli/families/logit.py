"""A binary response with a logit link: the event happens when a latent response with logistic noise is above 0."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from verge_cli.common.wording import counted
from verge_cli.families.base import Columns, Noise, Predictive, Ratio, Wording
from verge_cli.families.binary import Binary, event_text
from verge_cli.families.densities import DENSITIES, Density
from verge_cli.families.latent import LatentForm
from verge_cli.families.response import Response
from verge_cli.families.simulated_noise import logistic

# The logistic distribution function is within 0.01 of a normal one with this standard deviation.
_AS_NORMAL = 1.7


class Logit(Binary):
    """Logistic regression: the binary family with logistic noise, so that effects are log odds ratios."""

    own_noise = "logistic"
    ratio = Ratio("odds_ratio", "Odds ratio", "odds")

    def latent_form(self, response: Response) -> LatentForm:
        """Return a latent response of which only the sign is known, centred at the log odds of the event rate."""
        # As for the probit, v is twice the noise's variance.
        offset, signs = float(logit(response.y.mean())), 2 * response.y - 1
        return LatentForm(offset, 2 * math.pi**2 / 3, np.full(len(signs), -offset), signs, _AS_NORMAL)

    def density(self, response: Response, latent: LatentForm, noise: Noise) -> Density:
        """Return the logistic log-likelihood."""
        return super().density(response, latent, noise)._replace(kind=DENSITIES.index("logistic"))

    def predict(self, predictive: Predictive, tails: tuple[float, float], times: Sequence[float]) -> Columns:
        """Return each row's probability of the event, with a credible interval for it under the logit link."""
        lower, upper = (expit(_AS_NORMAL * predictive.signal_quantile(level, _AS_NORMAL)) for level in tails)
        return {"prediction": predictive.above(0.0), "lower": lower, "upper": upper}

    def wording(self, name: str, response: Response, normal: bool) -> Wording:
        """Return the binary family's phrases, with odds in place of probits."""
        event, probit = event_text(name, response), super().wording(name, response, normal)
        return probit._replace(
            heading=f"{event} (logit, {counted(int(response.y.sum()), 'event')})",
            scale="the log odds of the event",
            outcome=f"the odds of {event}",
            higher=f"higher odds of {event}",
            lower=f"lower odds of {event}",
            form="with a logit link",
            measure="an odds ratio of ",
            effect_axis="log odds",
            baseline_axis="Odds",
        )

    simulated_noise = staticmethod(logistic)


FAMILY = Logit()
