"""Cross-validation of a config file, or of data frames."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from verge_cli.api.fitting import with_frames
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError
from verge_cli.posterior.chains import Location
from verge_cli.posterior.mixture import tails
from verge_cli.posterior.notices import Notify, warn

if TYPE_CHECKING:
    from pandas import DataFrame, Series

    from verge_cli.evaluation.crossval import CrossValidation
    from verge_cli.evaluation.crossval_responses import CrossValidations


def _cross_validated(
    spec: Spec,
    frames: Mapping[str, Any] | None,
    folds: int,
    seed: int,
    interval: float,
    workers: int | None,
    notify: Notify,
) -> "CrossValidation | CrossValidations":
    from verge_cli.evaluation.crossval import cross_validate
    from verge_cli.evaluation.crossval_responses import cross_validate_responses
    from verge_cli.inputs.load import load_raw

    for name, value, least in (("folds", folds, 2), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"`{name}` must be a whole number of at least {least}, not {value!r}.")
    tails(interval)  # It refuses a bad interval, which the fits would find only after sampling.
    options = folds, interval, workers, notify, seed
    many = spec.data.response.has_many
    result = (
        cross_validate_responses(spec, frames, *options)
        if many
        else cross_validate(spec, load_raw(spec, frames), *options)
    )
    for note in result.verdict():
        if note.warning:
            notify(note)
    return result


def cv(
    config: Location,
    *,
    overrides: Sequence[str] = (),
    folds: int = 5,
    seed: int = 1,
    interval: float = 0.95,
    workers: int | None = None,
    notify: Notify = warn,
) -> "CrossValidation | CrossValidations":
    """Cross-validate the model that a config file describes, as `verge cv` does, and return the `CrossValidation`.

    folds: the number of folds. The rows of one subject stay in one fold.
    seed: the seed of the split into folds. The sampler's own is `mcmc.seed`.
    interval: the probability inside the predictions' intervals.
    workers: the number of folds to fit at a time. The default is the cores allotted.

    `config`, `overrides` and `notify` are as for `fit`. `notify` is also warned if a fold has not converged.
    """
    from verge_cli.storage.resolved import load_config

    return _cross_validated(load_config(Path(config), overrides), None, folds, seed, interval, workers, notify)


def cv_frames(
    response: "DataFrame | Series",
    predictors: "DataFrame | Mapping[str, DataFrame] | None",
    covariates: "DataFrame | Series | None" = None,
    *,
    adjust: "DataFrame | Series | None" = None,
    graph: "DataFrame | None" = None,
    known_edges: "DataFrame | None" = None,
    config: Mapping[str, Any] | None = None,
    folds: int = 5,
    seed: int = 1,
    interval: float = 0.95,
    workers: int | None = None,
    notify: Notify = warn,
) -> "CrossValidation | CrossValidations":
    """Cross-validate the model on data frames, and return the `CrossValidation`.

    The frames and `config` are as for `fit_frames`, and the other arguments as for `cv`.
    """
    spec, frames = with_frames(config or {}, (response, predictors, covariates, adjust), graph, known_edges)
    return _cross_validated(spec, frames, folds, seed, interval, workers, notify)
