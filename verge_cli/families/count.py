"""A count: negative binomial, with a log link, a learned dispersion and an optional exposure."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import logsumexp

from verge_cli.common.arrays import Bools, Floats
from verge_cli.common.wording import counted, quoted
from verge_cli.errors import InputError, Note
from verge_cli.families.base import (
    COVERAGE,
    LOG_SCORE,
    PMSE,
    Columns,
    Family,
    Noise,
    Predictive,
    Ratio,
    Simulated,
    Targets,
    Wording,
)
from verge_cli.families.densities import DENSITIES, Density
from verge_cli.families.latent import LatentForm
from verge_cli.families.response import Response, ResponseColumn, ResponseSource
from verge_cli.numerics import negative_binomial

_LARGEST, _SKEWED = 1e12, 1.0
# The median model's squared error widens the interval in full. In the expected count, exp(mean + variance / 2), it
# counts only up to this, and so raises the prediction by about 5% at most.
_LARGEST_RULE_ERROR = 0.1


def _are_counts(values: Floats) -> Bools:
    return (values >= 0) & (values <= _LARGEST) & (values == np.round(values))


class Count(Family):
    """Negative binomial regression, in which effects add on the logarithm of the mean count per unit of exposure."""

    name = title = "count"
    is_latent, has_noise_variance, own_noise, takes_exposure = True, False, "counts", True
    scores = (LOG_SCORE, PMSE, COVERAGE)
    ratio = Ratio("rate_ratio", "Rate ratio", "rate")
    fit_figure = "counts"
    lasso_loss = "counts"
    targets = Targets(mean_count=10.0, dispersion=0.25)
    largest_simulated_scale = 5

    def suits(self, column: ResponseColumn) -> bool:
        """Return whether the column holds non-negative whole numbers with a skewness above 1.

        The largest value is left out of that, since one mistyped measurement would make any column skewed.
        """
        try:
            y = column.numbers()
        except InputError:
            return False
        rest = np.sort(y)[:-1]
        is_skewed = len(rest) > 2 and np.mean((rest - rest.mean()) ** 3) > _SKEWED * rest.std() ** 3
        return bool(is_skewed and _are_counts(y).all())

    def read(self, source: ResponseSource) -> Response:
        """Return the counts, refusing any value that is not a whole number from 0 to 1e12."""
        y = source.column.numbers()
        if len(bad := np.flatnonzero(~_are_counts(y))):
            raise InputError(
                f"{source.column.place(int(bad[0]))}: a count is a whole number from 0 to {_LARGEST:.0e}, not "
                f"{y[bad[0]]:.12g} ({counted(len(bad), 'such row')}). For a rate, give the count and name its "
                "exposure in data.offset. Otherwise choose another model.family."
            )
        return Response(y)

    def read_exposure(self, column: ResponseColumn) -> Floats:
        """Return the exposures, refusing any that is not above 0."""
        values = column.numbers()
        if len(bad := np.flatnonzero(values <= 0)):
            raise InputError(
                f"{column.place(int(bad[0]))}: an exposure must be above 0, not {values[bad[0]]:g} "
                f"({counted(len(bad), 'such row')}). data.offset takes the exposure itself, and not its logarithm."
            )
        return values

    def notes(self, name: str, response: Response) -> list[Note]:
        """Return a note that summarises the counts, and a warning if they are strongly underdispersed."""
        y = response.y
        text = f"Response: {name} is a count ({y.min():,.0f} to {y.max():,.0f}), with mean {y.mean():.4g}, "
        notes = [Note(f"{text}variance {y.var(ddof=1):.4g} and {counted(int((y == 0).sum()), 'zero')}.")]
        if response.exposure is None and y.var(ddof=1) < 0.5 * y.mean():
            text = f"{quoted(name)} varies much less than a count of independent events can."
            notes.append(Note(f"{text} Its intervals will be too wide. Consider model.family: gaussian.", True))
        return notes

    def to_linear(self, y: Floats) -> Floats:
        """Return log(y + 0.5), which is finite for a count of 0."""
        return np.log(y + 0.5)

    def from_linear(self, values: Floats) -> Floats:
        """Return the mean counts that these log means give."""
        return np.exp(values)

    def latent_form(self, response: Response) -> LatentForm:
        """Return the centred log rates as rough values of the signal, from which the chains start.

        The priors' scale v is their variance, plus a term for the Poisson noise that a small count's logarithm hides.
        """
        y, log_exposure = response.y, response.log_exposure
        offset, values = float(np.log(y.sum() / np.exp(log_exposure).sum())), self.to_linear(y) - log_exposure
        return LatentForm(offset, float(values.var(ddof=1) + 1 / (y.mean() + 0.5)), values - offset, np.zeros(len(y)))

    def predict(self, predictive: Predictive, tails: tuple[float, float], times: Sequence[float]) -> Columns:
        """Return each row's expected count, a predictive interval, and a log_score if its count was given."""
        rows, (mean, variance) = predictive.rows, predictive.signal()
        mean, kinds = mean + rows.log_exposure, negative_binomial.kinds_of_row(predictive.parameters())
        share, dispersion = np.concatenate(kinds, axis=1)
        draw, share, dispersion = np.flatnonzero(share) % len(mean), share[share > 0] / len(mean), dispersion[share > 0]
        log_means = (predictive.spread_signal() + rows.log_exposure)[draw]
        lower, upper = (negative_binomial.mixture_quantile(log_means, dispersion, share, level) for level in tails)
        bounded = variance - np.maximum(predictive.rule_error - _LARGEST_RULE_ERROR, 0)
        expected = np.exp(np.minimum(mean + bounded / 2, negative_binomial.LARGEST_LOG_MEAN)).mean(axis=0)
        columns = {"prediction": expected, "lower": lower, "upper": upper}
        if len(rows.y):
            each = negative_binomial.log_mixed_probability(rows.y, mean[draw], variance[draw], dispersion[:, None])
            columns["log_score"] = logsumexp(each, axis=0, b=share[:, None])
        return columns

    def density(self, response: Response, latent: LatentForm, noise: Noise) -> Density:
        """Return the counts' log probability as a function of their log means, summed over which are outliers."""
        kinds = [(share, dispersion) for share, dispersion in negative_binomial.kinds_of_row(noise.shared) if share]
        values, position = np.unique(response.y, return_inverse=True)
        constants = [np.log(share) + negative_binomial.log_constant(values, value)[position] for share, value in kinds]
        rows = np.array([response.y, latent.offset + response.log_exposure, *constants])
        return Density(DENSITIES.index("counts"), rows, np.array([[dispersion for _, dispersion in kinds]]))

    def noise_variance(self, response: Response, noise: Noise) -> float:
        """Return roughly the variance of a count's logarithm about that of its mean."""
        return float(noise.shared["dispersion"] + np.mean(1 / (response.y + 0.5)))

    def plain_derivatives(
        self, response: Response, latent: LatentForm, signal: Floats, noise: Noise
    ) -> tuple[Floats, Floats]:
        """Return the derivatives of the negative binomial log-likelihood, with one dispersion for every row."""
        mean, dispersion = np.exp(signal + latent.offset + response.log_exposure), noise.shared["dispersion"]
        inflation = 1 + dispersion * mean
        return (response.y - mean) / inflation, mean * (1 + dispersion * response.y) / inflation**2

    def replicate(
        self, response: Response, latent: LatentForm, signal: Floats, noise: Noise, rng: np.random.Generator
    ) -> Floats:
        """Return new negative binomial counts at the rows' exposures, drawing afresh which rows are outliers."""
        share, dispersion = np.transpose(negative_binomial.kinds_of_row(noise.shared))
        own = dispersion[rng.choice(len(share), len(signal), p=share)]
        return negative_binomial.draw_counts(signal + response.log_exposure, own, rng)

    def residuals(self, response: Response, fitted: Floats) -> Mapping[str, Floats | Bools]:
        """Return the residual as the observed count less the expected one."""
        return {"residual": response.y - fitted}

    def wording(self, name: str, response: Response, normal: bool) -> Wording:
        """Return phrases that describe effects as ratios of the rate, or of the mean if there is no exposure."""
        rate = f"the rate of {name}" if response.exposure is not None else f"the mean of {name}"
        return Wording(
            heading=f"{name} (negative binomial count)",
            scale=f"the logarithm of {rate}",
            outcome=rate,
            target=name,
            higher=f"more {name}",
            lower=f"fewer {name}",
            modelled=f"the count {name}",
            form="with a negative binomial distribution and a log link",
            measure="a rate ratio of ",
            baseline_axis="Rate of {}" if response.exposure is not None else "Expected {}",
            prediction="Predictions are expected counts"
            + ", at each row's exposure" * (response.exposure is not None)
            + ".",
            priors="standard exponential for the square root of the dispersion",
        )

    def simulated_noise(self, noise: Floats) -> Floats:
        """Return zeros, since a count's noise comes from its negative binomial distribution."""
        return 0 * noise

    def simulate(self, latent: Floats, population: Floats, targets: Targets, rng: np.random.Generator) -> Simulated:
        """Return negative binomial counts with the target dispersion, scaled to have the target mean."""
        assert targets.mean_count and targets.dispersion
        shift = np.log(targets.mean_count * len(population)) - logsumexp(population)
        y = np.minimum(negative_binomial.draw_counts(latent + shift, targets.dispersion, rng), _LARGEST)
        return Simulated({"y": y.astype(np.int64)}, y)


FAMILY = Count()
