"""The model as scikit-learn estimators. They fit through `fit_frames`, so the data are read and checked as any are."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import Tags, assert_all_finite, check_array, check_consistent_length, check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from verge_cli.api import Run, fit_frames
from verge_cli.common.arrays import Floats
from verge_cli.common.labels import same_label
from verge_cli.common.wording import counted, listed, quoted, suggestion
from verge_cli.config.data_spec import ROLES, VARIABLE_ROLES
from verge_cli.errors import InputError, Note
from verge_cli.families.events import plain_event
from verge_cli.inputs.limits import MIN_SAMPLES
from verge_cli.inputs.read.frames import value_text
from verge_cli.inputs.read.records import clean
from verge_cli.posterior.notices import warn

Config = dict[str, Any]

# The checks of scikit-learn's `check_estimator` that cannot apply, in the form of its `expected_failed_checks`.
EXPECTED_FAILED_CHECKS = {
    "check_regressors_no_decision_function": "Its response is a copy of a predictor, which the check `copy` refuses.",
}

# The settings that would read other data than X and y, rearrange their rows, or make every clone write to one folder.
_UNUSABLE = (
    "output",
    "data.match",
    "data.response.column",
    "data.response.columns",
    *(f"data.{role}.{key}" for role in ROLES for key in ("file", "samples", "names_from", "values_from", "visit")),
)


class EstimatorError(InputError, ValueError):
    """An estimator's `InputError`. It is a `ValueError` too, which is what scikit-learn expects for bad input."""


@contextmanager
def _as_value_errors() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise EstimatorError(str(error)) from None


def _setting(config: Any, key: str) -> Any:
    """Return the value of a dotted key, or None if the config does not have it."""
    for name in key.split("."):
        config = config.get(name) if isinstance(config, Mapping) else None
    return config


def _with(config: Any, key: str, value: Any) -> Config:
    """Return a copy of the config in which a dotted key has this value."""
    name, _, rest = key.partition(".")
    if not isinstance(config := {} if config is None else config, Mapping):
        raise InputError(f"The config has {config!r} where a dictionary is needed, with keys such as {quoted(name)}.")
    return {**config, name: _with(config.get(name), rest, value) if rest else value}


def _without_a_role(columns: list[str], config: Config) -> list[str]:
    """Return the columns that the config gives no role, which are therefore the predictors."""
    keys = ("id", "group", "offset", "treatment", "treatment.column", *(f"{role}.columns" for role in VARIABLE_ROLES))
    taken = {str(name) for key in keys for name in np.ravel(_setting(config, f"data.{key}")) if name is not None}
    return [name for name in columns if name not in taken]


def _label(value: Any) -> str:
    """Return a class, or the name of a row or a column, as verge reads it from a frame."""
    return clean(value_text(value))


def _row_names(index: pd.Index) -> pd.Index:
    """Return a distinct name for each row, by which the run's tables and messages refer to it.

    Labels that repeat are numbered and not dropped, so that the check `repeats` can still see if their rows are alike.
    """
    names = pd.Series(["_".join(map(_label, one if isinstance(one, tuple) else [one])) for one in index], dtype=str)
    if not names.is_unique:
        names += "_" + (names.groupby(names).cumcount() + 1).astype(str)
    return pd.Index(names)


class _VergeEstimator(BaseEstimator):
    """What the two estimators share. A subclass lists the `_families` that it takes, with its default first."""

    _families: tuple[str, ...]

    def __init__(
        self,
        covariates: Sequence[str | int] | None = None,
        config: Mapping[str, Any] | None = None,
        *,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.covariates, self.config, self.random_state, self.n_jobs = covariates, config, random_state, n_jobs

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._missing() == "impute"
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "run_")

    def fit(self, X: ArrayLike, y: Any) -> Self:
        """Sample the model's posterior, keep it as `run_`, and return the estimator. Rows pair by position."""
        self.__dict__.pop("run_", None)  # If this fit fails, an earlier run must not predict from the new columns.
        name = _label(y.name if isinstance(y, pd.Series) else None) or "y"
        table, y = self._table(X, y, reset=True), column_or_1d(y, warn=True)
        check_consistent_length(table, y)
        assert_all_finite(np.where(pd.isna(y), np.nan, y) if y.dtype == object else y, input_name="y")
        with _as_value_errors():
            config = self._with_response(self._with_covariates(self._config(), list(table)), y)
            self._predictors = _without_a_role(list(table), config)
            self.run_ = self._run(self._as_numbers(table), pd.Series(y, table.index, name=name), config)
        self._warn_of_unused()
        return self

    def _run(self, table: pd.DataFrame, response: pd.Series, config: Config) -> Run:
        """Fit X and y as a single table, so that no rows are joined and none is rearranged."""
        while response.name in table:
            response = response.rename(f"{response.name}_")
        # A study of a treatment may have no predictors, and its config must then say nothing of them.
        role = "predictors" if self._predictors or _setting(config, "data.treatment") is None else "response"
        for key, value in (("match", "position"), (f"{role}.samples", "rows"), ("response.column", response.name)):
            config = _with(config, f"data.{key}", value)
        table = pd.concat([table, response], axis=1)
        predictors = table if role == "predictors" else None
        run = fit_frames(table, predictors, config=config, workers=effective_n_jobs(self.n_jobs), progress=False)
        assert isinstance(run, Run)
        if run.problem.is_matched:
            raise InputError(
                "The groups are matched sets, whose model gives the probability of being a set's case, and not of a "
                "class. Use `fit_frames` and `cv_frames` for them."
            )
        return run

    def _warn_of_unused(self) -> None:
        """Warn of predictors that were left out, as row numbers and IDs are, unless the config chooses among them."""
        settings, used = self.run_.spec.data.predictors, {*self.run_.dataset.encoding.predictors}
        if settings.columns or settings.min_abundance or settings.min_prevalence or self.run_.dataset.encoding.taxa:
            return
        if unused := [name for name in self._predictors if name not in used and name not in settings.exclude]:
            warn(Note(f"The model does not use {listed(unused)} of X. run_.dataset.notes says why.", warning=True))

    def _predictions(self, X: ArrayLike) -> Floats:
        """Return the run's prediction for every row of X, in order."""
        check_is_fitted(self)
        table, notes = self._as_numbers(self._table(X)), list[Note]()
        with _as_value_errors():
            new = self.run_.new_data(table, notify=notes.append)
        if len(new.ids) != len(table):
            text = (
                f"Only {len(new.ids):,} of {counted(len(table), 'row')} can be predicted, and none may be left out. "
                "Remove the others, or fit with data.missing: impute if they lack values."
            )
            raise EstimatorError("\n".join([text, *(note.text for note in notes if note.warning)]))
        for note in notes:
            warn(note)
        return self.run_.predict(new)["prediction"].to_numpy(copy=True)

    def _as_numbers(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the table with true and false as 1 and 0 in the predictors, where they would be refused as text."""
        return table.astype(dict.fromkeys(table.select_dtypes("bool").columns.intersection(self._predictors), "Int64"))

    def _missing(self) -> str:
        return str(_setting(self.config, "data.missing") or "error").casefold()

    def _table(self, X: Any, y: Any = "no_validation", reset: bool = False) -> pd.DataFrame:
        """Return X as a frame with the names that the run uses, once scikit-learn has checked its shape and columns."""
        values = X
        if not isinstance(X, pd.DataFrame):
            options = {"estimator": self, "input_name": "X", "ensure_min_samples": MIN_SAMPLES if reset else 1}
            values = check_array(X, dtype=None, ensure_all_finite=False, **options)
            if values.dtype.kind not in "OU" or not any(isinstance(cell, str) for cell in values.flat):
                values = check_array(values, ensure_all_finite=self._missing() == "error" or "allow-nan", **options)
        validate_data(self, X, y, reset=reset, skip_check_array=True)
        table = pd.DataFrame(values)
        names = getattr(self, "feature_names_in_", [f"x{at}" for at in range(table.shape[1])])
        return table.set_axis([_label(name) for name in names], axis=1).set_axis(_row_names(table.index))

    def _config(self) -> Config:
        """Return a copy of `config` with the family and the seed, and with lists of variables written in full."""
        config = self.config
        if keys := [key for key in _UNUSABLE if _setting(config, key) is not None]:
            raise InputError(f"An estimator reads X and y row by row, and writes no files. Remove {listed(keys)}.")
        for key in (f"data.{role}" for role in VARIABLE_ROLES):
            if isinstance(names := _setting(config, key), str | list | tuple):
                config = _with(config, key, {"columns": names})
        family = str(_setting(config, "model.family") or self._families[0])
        if family.casefold() not in self._families:
            raise InputError(
                f"{type(self).__name__} takes the family {listed(self._families, last=' or ')}, not {quoted(family)}. "
                "`fit_frames` takes every family."
            )
        seed = _setting(config, "mcmc.seed") if self.random_state is None else self.random_state
        if seed is None or isinstance(seed, np.random.RandomState):
            seed = check_random_state(seed).randint(2**31 - 1)
        config = _with(config, "mcmc.seed", int(seed) if isinstance(seed, np.integer) else seed)
        return _with(config, "model.family", family)

    def _with_response(self, config: Config, y: NDArray[Any]) -> Config:
        """Return the config with any settings that this response needs."""
        return config

    def _with_covariates(self, config: Config, columns: list[str]) -> Config:
        """Return the config with the names of the columns that `covariates` stands for."""
        given = [] if self.covariates is None else self.covariates
        names = []
        for one in [given] if isinstance(given, str | Integral) else given:
            if isinstance(one, Integral) and not isinstance(one, bool) and -len(columns) <= int(one) < len(columns):
                one = columns[int(one)]
            if not isinstance(one, str) or _label(one) not in columns:
                advice = "Give positions, or a frame. In a Pipeline, set_output(transform='pandas') keeps the names."
                if not isinstance(one, str):
                    advice = f"Give a name, or a position from 0 to {len(columns) - 1}."
                elif hasattr(self, "feature_names_in_"):
                    advice = suggestion(one, columns, "columns")
                raise InputError(f"`covariates` has {quoted(str(one))}, which is not a column of X. {advice}")
            names.append(_label(one))
        if names and _setting(config, "data.covariates.columns") is not None:
            raise InputError("Both `covariates` and the config's data.covariates list the covariates. Remove one list.")
        return _with(config, "data.covariates.columns", names) if names else config


class VergeRegressor(RegressorMixin, _VergeEstimator):
    """Varying-effects regression of a number or a count, as a scikit-learn estimator.

    covariates: the names or positions of the columns of X that the predictors' effects may vary with. The other columns
        are the predictors, but for those that `config` gives another role. An array's columns are named x0, x1, ….
    config: a config file's sections as dictionaries, without files. Its `model.family` is gaussian or count.
    random_state: the sampler's seed, which takes the place of `mcmc.seed`.
    n_jobs: the number of chains to sample at a time. None means one, and -1 means as many as there are cores.

    After `fit`, `run_` is the `Run`.
    """

    _families = ("gaussian", "count")

    def predict(self, X: ArrayLike) -> Floats:
        """Return each row's posterior predictive mean, shape (rows,)."""
        return self._predictions(X)


class VergeClassifier(ClassifierMixin, _VergeEstimator):
    """Varying-effects regression of a response with two classes, as a scikit-learn estimator.

    The parameters are those of `VergeRegressor`, and the family is binary. After `fit`, `classes_` holds the sorted
    labels and `run_` is the `Run`.

    The run's effects are on the probability of the event. That is the class in `data.response.positive`, or the one
    whose label plainly says so, or else, with a warning, the second. The predictions mean the same whichever it is.
    """

    _families = ("binary",)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _with_response(self, config: Config, y: NDArray[Any]) -> Config:
        """Set `classes_`, and return the config with the event named if the labels do not say which it is."""
        check_classification_targets(y)
        self.classes_ = np.unique(y)
        labels = [_label(one) for one in self.classes_]
        if len(labels) != 2:
            found = "one class" if len(labels) == 1 else f"{len(labels):,} classes"
            raise InputError(f"Only binary classification is supported. y has {found}: {listed(labels)}.")
        if _setting(config, "data.response.positive") is not None or plain_event(labels):
            return config
        text = (
            f"The labels {listed(labels, last=' and ')} do not say which is the event, so the effects in run_ are on "
            f"the probability of {quoted(labels[1])}. To choose, set data.response.positive."
        )
        warn(Note(text, warning=True))
        return _with(config, "data.response.positive", [labels[1]])

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return each row's posterior probability of each class in `classes_`, shape (rows, 2)."""
        event = self._predictions(X)
        is_second = same_label(_label(self.classes_[1]), self.run_.dataset.encoding.positive) is not None
        return np.column_stack([1 - event, event] if is_second else [event, 1 - event])

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return each row's more probable class, shape (rows,)."""
        positions = self.predict_proba(X).argmax(axis=1)
        return self.classes_[positions]
