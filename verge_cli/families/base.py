"""What a family provides. The defaults suit a response that is Gaussian as it stands."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.errors import Note
from verge_cli.families.latent import LatentForm
from verge_cli.families.response import Response, ResponseColumn, ResponseSource

Columns = dict[str, Floats]


class Predictive(Protocol):
    """The posterior predictive distribution of the Gaussian response, for some new rows. Each answer is (rows,).

    rows: their exposure, and their response if it was given. Otherwise `rows.y` is empty.
    """

    rows: "NewRows"

    def expectation(self) -> Floats: ...

    def quantile(self, level: float) -> Floats:
        """Of a new observation."""

    def above(self, bound: float) -> Floats:
        """The probability that a new observation exceeds the bound."""

    def signal_quantile(self, level: float, noise: float = 1.0) -> Floats:
        """Of a row's mean, in standard deviations of its noise. noise: that of a component whose deviation is 1."""

    def signal(self) -> tuple[Floats, Floats]:
        """(draws, rows) the mean and the variance of all but the noise."""

    def parameters(self) -> Mapping[str, Floats]:
        """The (draws,) values of each single number that belongs to no term."""


class NewRows(NamedTuple):
    y: Floats
    log_exposure: Floats


class Scored(NamedTuple):
    """Rows' responses, with their predictions and intervals. What a method does not give is NaN."""

    y: Floats
    event: Bools | None
    prediction: Floats
    lower: Floats
    upper: Floats
    log_score: Floats | None = None

    @staticmethod
    def of(y: Floats, event: Bools | None, predictions: Any) -> "Scored":
        """predictions: a data frame as `Run.predict` gives."""
        return Scored(y, event, *predictions.reindex(columns=Scored._fields[2:]).to_numpy(float).T)

    def take(self, rows: Ints | Bools) -> "Scored":
        return Scored._make(None if field is None else field[rows] for field in self)


class Score(NamedTuple):
    """A measure of predictions. `over` says what `function` returns, and so how its standard error is found.

    rows: a value for each row, whose mean is the score. folds: one value, which is found within each fold.
    jackknife: one value that needs more rows than a fold has.
    """

    name: str
    label: str
    function: Callable[[Scored], Floats | float]
    over: Literal["rows", "folds", "jackknife"] = "rows"
    higher_is_better: bool = False

    def of(self, rows: Scored) -> float:
        return float(np.mean(self.function(rows)))


PMSE = Score("pmse", "PMSE", lambda rows: (rows.y - rows.prediction) ** 2)
COVERAGE = Score("coverage", "coverage", lambda rows: 1.0 * ((rows.lower <= rows.y) & (rows.y <= rows.upper)))


class Ratio(NamedTuple):
    """Where effects act on a logarithm: the names of their exponentials, and of the baseline's, in the tables."""

    column: str
    label: str
    baseline_column: str


class Wording(NamedTuple):
    """The phrases for one run's response. In the two axes, {} stands for the response's name, shortened to fit."""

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


class Simulated(NamedTuple):
    """The response's columns in a simulated table, and its value before any censoring."""

    columns: dict[str, np.ndarray]
    outcome: Floats


class Targets(NamedTuple):
    """What a simulation is asked for. None for what a family does not have."""

    event_rate: float | None = None
    mean_count: float | None = None
    dispersion: float | None = None


class Family(ABC):
    name: str
    title: str  # "a … response", in messages

    # Reading the response

    keys: tuple[str, ...] = ()  # The keys of `data.response` that it uses, beside `column`.
    required_keys: Mapping[str, str] = {}  # Those that it cannot do without, each with what it is.

    links: Mapping[str, str] = {}  # The values of `model.link` that it takes, each with the module here that has it.
    takes_exposure = False  # Whether it has a use for `data.offset`.

    def suits(self, column: ResponseColumn) -> bool:
        """Whether `verge init` should choose this family for the column, rather than the default."""
        return False

    @abstractmethod
    def read(self, source: ResponseSource) -> Response:
        """Refuses a value that the family cannot have, with its place."""

    def read_exposure(self, column: ResponseColumn) -> Floats:
        return column.numbers()

    def notes(self, name: str, response: Response) -> list[Note]:
        return [Note(f"Response: {name} is numeric ({response.y.min():.6g} to {response.y.max():.6g}).")]

    # Its latent form

    is_latent = False  # Whether the Gaussian response is seen only in part, and so must be drawn.
    has_bounds = False  # Whether what is seen of it is then a bound.
    has_noise_variance = True  # If not, the noise is standard normal, or else the family's own.
    may_be_robust = True  # Whether it takes `noise: robust`.
    own_noise: Literal["logistic", "augmented"] | None = None  # A file in `model/noise/`.

    def to_linear(self, y: Floats) -> Floats:
        """The response on the scale that effects add on, as far as a transform can put it there."""
        return y

    def from_linear(self, values: Floats) -> Floats:
        return values

    def log_jacobian(self, response: Response) -> Floats | float:
        """What turns each row's log density on the linear scale into that of the response itself."""
        return 0.0

    def latent_form(self, response: Response) -> LatentForm:
        return LatentForm.observed(self.to_linear(response.y))

    def from_latent(self, values: Floats) -> Floats:
        """The response that these values of the Gaussian one give, without censoring."""
        return self.from_linear(values)

    # Predictions and scores

    takes_times = False
    interval_is_for_outcome = True
    scores: tuple[Score, ...] = (PMSE, COVERAGE)

    @property
    def cv_scores(self) -> tuple[Score, ...]:
        """The verdict of `verge cv` rests on the first."""
        return self.scores

    def score(self, rows: Scored) -> dict[str, float]:
        return {score.name: score.of(rows) for score in self.scores}

    def predict(self, predictive: Predictive, tails: tuple[float, float], times: Sequence[float]) -> Columns:
        """The columns prediction, lower and upper, and any others. By default, the median and its interval."""
        levels = zip(("prediction", "lower", "upper"), (0.5, *tails), strict=True)
        return {name: self.from_linear(predictive.quantile(level)) for name, level in levels}

    def log_predictive(
        self, response: Response, mean: Floats, variance: Floats, shared: Mapping[str, Any]
    ) -> Floats | None:
        """Each row's log probability, where all but its noise is normal. None if the latent form gives it."""
        return None

    def replicate(
        self, response: Response, signal: Floats, shared: Mapping[str, Any], rng: np.random.Generator
    ) -> Floats | None:
        """New responses, given all but their noise. None if the latent form gives them."""
        return None

    def residuals(self, response: Response, fitted: Floats) -> Mapping[str, Floats | Bools]:
        """The last columns of the table of fitted values."""
        return {"residual": self.to_linear(response.y) - self.to_linear(fitted)}

    # Wording

    ratio: Ratio | None = None
    fit_figure: Literal["residuals", "calibration", "censored", "counts"] = "residuals"

    @abstractmethod
    def wording(self, name: str, response: Response, normal: bool) -> Wording:
        """normal: whether the model's noise is normal."""

    # Simulation and comparison

    lasso_loss: Literal["squared", "logistic", "counts"] = "squared"
    targets = Targets()  # A simulation's, unless it is given others.
    simulated_columns: Mapping[str, str] = {"column": "y"}  # `data.response` in a simulation's config.
    largest_simulated_scale = np.inf
    study_times: tuple[float, ...] = ()

    def strata(self, response: Response) -> dict[str, Bools]:
        """Kinds of row that every fold must train on, by what they have. The first is shared out evenly."""
        return {}

    def lasso_weights(self, response: Response) -> Floats:
        return np.ones(len(response.y))

    def simulated_noise(self, noise: Floats) -> Floats:
        """The latent response's, from standard normal noise."""
        return noise

    def simulate(self, latent: Floats, population: Floats, targets: Targets, rng: np.random.Generator) -> Simulated:
        """population: many more latent values, by which to meet the targets. Empty if the family has none."""
        y = self.from_latent(latent).round(5)
        return Simulated({"y": y}, y)

    def forecast(self, outcome: Floats, predictions: Any) -> tuple[Floats, Floats] | None:
        """For a study's calibration: whether something happened, and the probability that it was given."""
        return None
