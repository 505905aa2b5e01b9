"""The interface of a response family. The defaults suit a response that is Gaussian without any transform."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.errors import Note
from verge_cli.families.densities import DENSITIES, Density
from verge_cli.families.latent import LatentForm
from verge_cli.families.response import Labels, Response, ResponseColumn, ResponseSource

if TYPE_CHECKING:
    from verge_cli.numerics.mixtures import Components

Columns = dict[str, Floats]


class Noise(NamedTuple):
    """The noise of n rows, at one value of the parameters.

    A row's noise is its `scale` (n,) times a draw from the mixture `components`. `shared` holds the parameters that
    belong to no term, by name, from which a family with a noise of its own reads it.
    """

    scale: Floats
    components: "Components"
    shared: Mapping[str, Any]


class Predictive(Protocol):
    """The posterior predictive distribution of the latent Gaussian response at some new rows.

    A method returns shape (rows,) unless it says otherwise. A row's signal is its latent response less its noise.

    rows: the rows' exposure, and their response if it was given.
    rule_error: (draws, rows) the part of the signal's variance that is the squared error of the median model's rule.
    It is 0 for predictions that average over the draws.
    latent, labels: those of the training rows.
    """

    rows: "NewRows"
    rule_error: Floats | float
    latent: LatentForm
    labels: Labels

    def expectation(self) -> Floats:
        """Return each row's posterior predictive mean."""

    def quantile(self, level: float) -> Floats:
        """Return the `level` quantile of a new observation at each row."""

    def above(self, bound: float) -> Floats:
        """Return the probability that a new observation at each row exceeds `bound`."""

    def signal_quantile(self, level: float, noise: float = 1.0) -> Floats:
        """Return the `level` posterior quantile of each row's mean, in standard deviations of its noise.

        noise: the standard deviation to assume for the noise, before it is multiplied by the row's scale.
        """

    def signal(self) -> tuple[Floats, Floats]:
        """Return the mean and the variance of each row's signal in each draw, both of shape (draws, rows)."""

    def spread_signal(self) -> Floats:
        """Return one value of each row's signal in each draw, spread as its variance says, shape (draws, rows)."""

    def parameters(self) -> Mapping[str, Floats]:
        """Return the draws of each parameter that belongs to no term, by name, each of shape (draws, ...)."""


class NewRows(NamedTuple):
    """The response, the log exposure and the subjects' codes of the rows to predict. What is not known is empty."""

    y: Floats
    log_exposure: Floats
    subjects: Ints


def as_coded(column: Any) -> Floats:
    """Return a data frame's column of responses as numbers. This undoes `Family.shown`."""
    return np.asarray(column.cat.codes if column.dtype == "category" else column, dtype=np.float64)


class Scored(NamedTuple):
    """Observed responses beside their predictions and intervals. What a method does not predict is NaN."""

    y: Floats
    event: Bools | None
    prediction: Floats
    lower: Floats
    upper: Floats
    log_score: Floats | None = None

    @staticmethod
    def of(y: Floats, event: Bools | None, predictions: Any) -> "Scored":
        """Return the responses paired with `predictions`, a data frame with the columns of `Run.predict`."""
        return Scored(y, event, *map(as_coded, dict(predictions.reindex(columns=Scored._fields[2:])).values()))

    def take(self, rows: Ints | Bools) -> "Scored":
        """Return the subset at these row positions, or under this mask."""
        return Scored._make(None if field is None else field[rows] for field in self)


class Score(NamedTuple):
    """A measure of predictive accuracy.

    `over` says what `function` returns, and so how cross-validation finds the standard error:

    rows: a value for each row, whose mean is the score.
    folds: a single value, which is computed within each fold.
    jackknife: a single value that needs more rows than a fold has, and so is jackknifed.
    """

    name: str
    label: str
    function: Callable[[Scored], Floats | float]
    over: Literal["rows", "folds", "jackknife"] = "rows"
    higher_is_better: bool = False

    def of(self, rows: Scored) -> float:
        """Return the value of this measure over all the given rows."""
        return float(np.mean(self.function(rows)))


PMSE = Score("pmse", "PMSE", lambda rows: (rows.y - rows.prediction) ** 2)
LOG_SCORE = Score("log_score", "log score", lambda rows: np.asarray(rows.log_score), higher_is_better=True)
COVERAGE = Score("coverage", "coverage", lambda rows: 1.0 * ((rows.lower <= rows.y) & (rows.y <= rows.upper)))


class Ratio(NamedTuple):
    """The names of exponentiated effects, for a family whose effects add on a logarithmic scale.

    column: their column in the tables, such as "odds_ratio". label: their name in text.
    baseline_column: the column of the exponentiated baseline, such as "odds".
    """

    column: str
    label: str
    baseline_column: str


class Wording(NamedTuple):
    """The phrases that describe one run's response in summaries, reports and figures.

    Each field's comment shows where it goes. In the two axes, {} stands for the response's name, shortened to fit.
    """

    heading: str  # "… on 60 predictors", in the summary
    scale: str  # "Effects are on …", in the summary
    outcome: str  # "Effects on …", in the report
    target: str  # "selected as associated with …"
    higher: str  # "higher values go with …"
    lower: str
    modelled: str  # "We related … to 60 predictors", in the methods
    form: str  # "by Bayesian regression, …"
    measure: str = ""  # "… 0.3 per standard deviation"
    effect_axis: str = "{}"  # "Change in …"
    baseline_axis: str = "Expected {}"
    prediction: str = ""  # What `predict` says of its column, if that needs saying.
    baseline: str = ""  # "The baseline: …", where that is not `outcome`.
    priors: str = ""  # "The other priors were …", for the family's own parameters.


class Simulated(NamedTuple):
    """A simulated response: its columns in the written table, and its value before any censoring."""

    columns: dict[str, np.ndarray]
    outcome: Floats


class Targets(NamedTuple):
    """The properties that a simulated response should have. One that does not apply to the family is None."""

    event_rate: float | None = None
    mean_count: float | None = None
    dispersion: float | None = None
    levels: int | None = None


class Family(ABC):
    """A kind of response: how it is read, linked to a latent Gaussian response, predicted, described and simulated.

    A subclass must set `name` and `title`, and define `read` and `wording`.
    """

    name: str
    title: str  # "a … response", in messages

    # Reading the response

    keys: tuple[str, ...] = ()  # The keys of `data.response` that it uses, beside `column`.
    required_keys: Mapping[str, str] = {}  # Those that it cannot do without, each with what it is.

    links: Mapping[str, str] = {}  # The values of `model.link` that it takes, each with the module here that has it.
    takes_exposure = False  # Whether it has a use for `data.offset`.

    def suits(self, column: ResponseColumn) -> bool:
        """Return whether `verge init` should choose this family for the column, rather than the default."""
        return False

    @abstractmethod
    def read(self, source: ResponseSource) -> Response:
        """Return the response in these columns. Raise `InputError`, naming the cell, for an impossible value."""

    def read_exposure(self, column: ResponseColumn) -> Floats:
        """Return each row's exposure, read from the column that `data.offset` names."""
        return column.numbers()

    def notes(self, name: str, response: Response) -> list[Note]:
        """Return notes that tell the user how the response called `name` was understood, and any warnings about it."""
        return [Note(f"Response: {name} is numeric ({response.y.min():.6g} to {response.y.max():.6g}).")]

    # Its latent form

    is_latent = False  # Whether the Gaussian response is seen only in part, or not at all.
    has_bounds = False  # Whether some rows then give only a bound on it, as a censored time does.
    has_noise_variance = True  # If not, the noise is standard normal unless `own_noise` names another.
    may_be_robust = True  # Whether it takes `noise: robust`.
    may_have_jitter = True  # Whether its density takes an extra normal error, which the article's model needs.
    own_noise: Literal["logistic", "counts", "hazard"] | None = None
    set_variance = 0.0  # If it is not 0, the subjects are matched sets, whose intercepts have this fixed variance.
    direction = 1  # It is -1 if a positive effect lowers the response, as a hazard shortens a time.

    def to_linear(self, y: Floats) -> Floats:
        """Return the response on the scale on which effects add, as far as a transform can put it there."""
        return y

    def from_linear(self, values: Floats) -> Floats:
        """Return values of the linear scale in the response's own units."""
        return values

    def log_jacobian(self, response: Response) -> Floats | float:
        """Return what to add to each row's log density on the linear scale to get that of the response itself."""
        return 0.0

    def latent_form(self, response: Response) -> LatentForm:
        """Return what the observed response says of the latent Gaussian one. By default it gives its exact value."""
        return LatentForm.observed(self.to_linear(response.y))

    def density(self, response: Response, latent: LatentForm, noise: Noise) -> Density:
        """Return the rows' log density as a function of their signal, which is all that the sampler asks of a family.

        By default it is that of the latent response's noise, or its tail probability where the response is a bound.
        """
        rows = np.array([latent.value, latent.side, noise.scale])
        return Density(DENSITIES.index("mixture"), rows, np.array(noise.components))

    def noise_variance(self, response: Response, noise: Noise) -> float:
        """Return the variance of the latent response's noise, averaged over the rows."""
        weight, mean, deviation = noise.components
        return float(np.mean(noise.scale**2) * (weight @ (mean**2 + deviation**2)))

    def plain_derivatives(
        self, response: Response, latent: LatentForm, signal: Floats, noise: Noise
    ) -> tuple[Floats, Floats]:
        """Return the derivative of each row's log-likelihood in its signal (..., n), and minus the second derivative.

        The likelihood is the plain one, which discounts no row as an outlier. By default its noise is normal, with the
        variance of `noise`. Only a family that `may_be_robust` is asked for this, and only if there is a treatment.
        """
        from scipy.special import erfcx  # Reading a numeric response needs no SciPy, and should not wait for it.

        sd = np.sqrt(self.noise_variance(response, noise))
        z, is_bound = (latent.value - signal) / sd, latent.side != 0
        # Where the response is a bound, this is the mean of the standardised noise beyond it.
        expected = np.where(is_bound, latent.side * np.sqrt(2 / np.pi) / erfcx(latent.side * z / np.sqrt(2)), z)
        return expected / sd, np.where(is_bound, expected * (expected - z), 1) / sd**2

    def from_latent(self, values: Floats) -> Floats:
        """Return the response that these values of the latent Gaussian one give, without censoring."""
        return self.from_linear(values)

    # Predictions and scores

    takes_times = False  # Whether `predict` can give survival probabilities at chosen times.
    interval_is_for_outcome = True  # Whether `predict`'s interval is for a new response, and not for its probability.
    scores: tuple[Score, ...] = (PMSE, COVERAGE)

    @property
    def cv_scores(self) -> tuple[Score, ...]:
        """Return the scores that `verge cv` reports. Its verdict rests on the first."""
        return self.scores

    def score(self, rows: Scored) -> dict[str, float]:
        """Return the value of each of the family's `scores` on these rows, by name."""
        return {score.name: score.of(rows) for score in self.scores}

    def predict(self, predictive: Predictive, tails: tuple[float, float], times: Sequence[float]) -> Columns:
        """Return the columns prediction, lower and upper, and any others. By default the prediction is the median.

        tails: the quantile levels of the interval's two ends.
        times: the times at which to give survival probabilities, for a family that takes them.
        """
        levels = zip(("prediction", "lower", "upper"), (0.5, *tails), strict=True)
        return {name: self.from_linear(predictive.quantile(level)) for name, level in levels}

    def shown(self, labels: Labels, values: Floats) -> Any:
        """Return values of the response as a table of results shows them."""
        return values

    def as_shown(self, labels: Labels, columns: Columns) -> dict[str, Any]:
        """Return the columns of `predict`, with those that hold values of the response as they are `shown`."""
        return columns | {name: self.shown(labels, columns[name]) for name in ("prediction", "lower", "upper")}

    def replicate(
        self, response: Response, latent: LatentForm, signal: Floats, noise: Noise, rng: np.random.Generator
    ) -> Floats:
        """Return new responses for the same rows, given each one's signal on the linear scale. None is censored."""
        weight, mean, deviation = noise.components
        own = rng.choice(len(weight), len(signal), p=weight)
        return self.from_latent(signal + noise.scale * rng.normal(mean[own], deviation[own]))

    def residuals(self, response: Response, fitted: Floats) -> Mapping[str, Floats | Bools]:
        """Return the last columns of the table of fitted values: by default, the residual on the linear scale."""
        return {"residual": self.to_linear(response.y) - self.to_linear(fitted)}

    # Wording

    ratio: Ratio | None = None
    fit_figure = "residuals"  # One of those in `reporting/figures/fit_figures.py`.

    @abstractmethod
    def wording(self, name: str, response: Response, normal: bool) -> Wording:
        """Return the phrases for the response called `name`. `normal` says whether the model's noise is normal."""

    # Simulation and comparison

    lasso_loss: Literal["squared", "logistic", "counts", "levels"] = "squared"
    targets = Targets()  # What a simulation aims for, unless it is given other targets.
    simulated_columns: Mapping[str, str] = {"column": "y"}  # `data.response` in a simulation's config.
    largest_simulated_scale = np.inf
    study_times: tuple[float, ...] = ()

    def illustration(self, response: Response, effect: float) -> str:
        """Return a clause, with its leading comma, that makes an effect concrete if its scale is unfamiliar."""
        return ""

    def strata(self, response: Response) -> dict[str, Bools]:
        """Return a mask for each kind of row that every training fold must contain.

        A key completes the phrase "samples with …", as "an event" does. The folds are stratified by the first mask.
        """
        return {}

    def lasso_weights(self, response: Response) -> Floats:
        """Return each row's weight in the lasso and the other methods that verge is compared with."""
        return np.ones(len(response.y))

    def simulated_noise(self, noise: Floats) -> Floats:
        """Return the noise of a simulated latent response, made from standard normal noise."""
        return noise

    def simulate(self, latent: Floats, population: Floats, targets: Targets, rng: np.random.Generator) -> Simulated:
        """Return the simulated response that these latent values give.

        population: many more latent values, used to calibrate the response to `targets`. It is empty if the family has
        no targets.
        """
        y = self.from_latent(latent).round(5)
        return Simulated({"y": y}, y)

    def forecast(self, outcome: Floats, predictions: Any) -> tuple[Floats, Floats] | None:
        """Return whether an event happened in each row, and its predicted probability, for a study of calibration.

        Return None if the family predicts no probability.
        """
        return None
