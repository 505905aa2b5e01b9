"""Reading the rows to predict."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.load_new import load_new
from verge_cli.posterior.inclusion import Inclusion
from verge_cli.posterior.notices import Notify
from verge_cli.posterior.selection import Rule


def read_new(
    inclusion: Inclusion, tables: tuple[Any, Any, Any], method: str, notify: Notify, accept: Sequence[str]
) -> Dataset:
    """Return new rows prepared as the training data were, and pass each note about them to `notify`.

    tables: the predictors, covariates and response, each a path, a data frame or None.
    method: the method of prediction, which decides the predictors that must be present.
    accept: the names of checks that are not to stop the reading.
    """
    encoding = inclusion.problem.dataset.encoding
    used = inclusion.selected(Rule()) if method == "median-model" else inclusion.counts[:-1] > 0
    spec = inclusion.problem.spec
    # Any predictor may help to impute another's missing values.
    if spec.data.missing == "impute" or (method != "median-model" and spec.model.background):
        used[:] = True
    needed = {name for name, wanted in zip(encoding.predictors, used, strict=True) if wanted}
    predictors, covariates, response = (Path(t) if isinstance(t, str | PathLike) else t for t in tables)
    new = load_new(spec, inclusion.problem.dataset, predictors, covariates, response, needed, accept)
    for note in new.notes:
        notify(note)
    return new
