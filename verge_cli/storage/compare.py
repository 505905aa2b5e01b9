"""Whether two chains are of the same data and the same model, and if not, what differs.

Where files lie is no difference. Nor are the last digits of a number, which depend on the processor that prepared it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from verge_cli.common.wording import listed
from verge_cli.config.spec import Spec
from verge_cli.inputs.dataset import Dataset

_TOLERANCE = 1e-11
_MOST_LISTED = 6
_ARRAY_NAMES = {
    "x": "predictor",
    "z": "covariate",
    "adjust": "adjustment variable",
    "y": "the response",
    "event": "the event column",
    "group": "the grouping of rows",
    "network": "the known network",
    "exposure": "the exposure",
    "missing": "the cells that are missing",
    "limits": "the detection limits",
    "centres": "the rows' mean logarithms",
}


def differences_text(differences: Sequence[str]) -> str:
    """Return the first few differences as one phrase for a message."""
    return listed(differences, _MOST_LISTED, show=str, separator="; ")


def model_differences(old: Spec, new: Spec) -> list[str]:
    """Return a description of each setting that differs between resolved specs and changes the posterior."""
    sections = {"model", "priors"}
    return list(_differences(old.model_dump(include=sections), new.model_dump(include=sections)))


def sampling_differences(old: Spec, new: Spec) -> list[str]:
    """Return a description of each setting that differs and changes the draws but not the posterior."""
    keys = {"mcmc": {"seed", "warmup", "likelihood"}}
    return list(_differences(old.model_dump(include=keys), new.model_dump(include=keys)))


def _differences(old: Any, new: Any, key: str = "") -> Iterator[str]:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for name in {**old, **new}:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}" if key else name)
    elif not _same(old, new):
        yield f"{key} ({_shown(old)}, then {_shown(new)})"


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, Path) and isinstance(new, Path):
        return True  # What the files hold is compared as part of the data.
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=_TOLERANCE)
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return not any(_differences(old, new))
    if isinstance(old, tuple) and isinstance(new, tuple):
        return len(old) == len(new) and all(map(_same, old, new))
    return bool(old == new)


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        value = f"[{', '.join(map(str, value))}]"
    text = "not set" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 60 else f"{text[:59]}…"


def data_differences(old: Dataset, new: Dataset) -> list[str]:
    """Return descriptions of how two data sets differ, or an empty list.

    Only the coarsest kind of difference is given, since other rows, say, would change every value as well.
    """
    if len(old.ids) != len(new.ids):
        return [f"the number of rows ({len(old.ids)}, then {len(new.ids)})"]
    before, after = _labels(old), _labels(new)
    labels = [_label_difference(what, before[what], after[what]) for what in before if before[what] != after[what]]
    return labels or list(_value_differences(old, new)) or list(_encoding_differences(old, new))


def _labels(dataset: Dataset) -> dict[str, tuple[str, ...]]:
    encoding = dataset.encoding
    return {
        "row": dataset.ids,
        "response": (encoding.response,),
        "predictor": encoding.predictors,
        "covariate": tuple(variable.name for variable in encoding.covariates),
        "adjustment variable": tuple(variable.name for variable in encoding.adjust),
    }


def _label_difference(what: str, old: tuple[str, ...], new: tuple[str, ...]) -> str:
    changes = {"without": sorted(set(old) - set(new)), "with": sorted(set(new) - set(old))}
    parts = [f"{word} {_shown(', '.join(names))}" for word, names in changes.items() if names]
    return f"the {what}s (now {' and '.join(parts)})" if parts else f"the order of the {what}s"


def _value_differences(old: Dataset, new: Dataset) -> Iterator[str]:
    for item in fields(Dataset):
        before, after = getattr(old, item.name), getattr(new, item.name)
        if not (isinstance(before, np.ndarray) or isinstance(after, np.ndarray)):
            continue
        what = _ARRAY_NAMES.get(item.name, item.name)
        if before is None or after is None or before.shape != after.shape:
            yield what
        elif not np.array_equal(before, after):
            scale = float(np.abs(before[np.isfinite(before)].astype(float)).max(initial=0))
            changed = ~np.isclose(before, after, rtol=0, atol=_TOLERANCE * scale, equal_nan=True)
            if names := _labels(old).get(what):
                yield from (f"the values of {what} {names[j]}" for j in np.flatnonzero(changed.any(axis=0)))
            elif changed.any():
                yield what + (
                    f" in row {old.ids[int(changed.argmax())]}"
                    if changed.shape == (len(old.ids),) and item.name != "limits"
                    else ""
                )


def _encoding_differences(old: Dataset, new: Dataset) -> Iterator[str]:
    """A change of units leaves the scaled values as they were, but not the results."""
    before, after = old.encoding, new.encoding
    scales = np.array([[before.means, before.sds], [after.means, after.sds]])
    moved = np.abs(scales[0] - scales[1]) > _TOLERANCE * np.abs(scales[0]).sum(axis=0)
    yield from (f"the units of predictor {before.predictors[j]}" for j in np.flatnonzero(moved.any(axis=0)))
    for first, second in zip(before.covariates + before.adjust, after.covariates + after.adjust, strict=True):
        if not _same(first.model_dump(), second.model_dump()):
            yield f"the units or levels of {first.name}"
    if [(one.name, one.columns) for one in before.parts] != [(one.name, one.columns) for one in after.parts]:
        yield "the tables that the predictors are in"
    if before.lineages != after.lineages:
        yield "the lineages of the predictors"
    seen = {"means", "sds", "covariates", "adjust", "taxa", "tables"}
    yield from _differences(before.model_dump(exclude=seen), after.model_dump(exclude=seen))
