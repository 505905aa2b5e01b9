"""A study's results: one small file for each task, which says what settings made it."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from verge_cli.common.files import ensure_writable, replace_file
from verge_cli.common.wording import shown
from verge_cli.errors import InputError, Note
from verge_cli.evaluation.study.measure import Outcome, measure
from verge_cli.evaluation.study.plan import COMPARATORS, Study, Task
from verge_cli.version import VERSION

# Release 1.0 had none of these, so they are part of a definition only where they are set.
_LATER_KEYS = ("link", "mean_count", "dispersion", "missing_rate", "censored_rate")
_FIRST_RELEASE = "1.0.0"


def result_path(output: Path, task: Task) -> Path:
    return output / task.scenario / task.method / f"seed-{task.seed}.json"


def definition(task: Task) -> dict[str, Any]:
    """Every setting that the result depends on, under dotted keys."""
    scenario = task.settings.model_dump(exclude={key for key in _LATER_KEYS if getattr(task.settings, key) is None})
    settings: dict[str, Any] = {"version": VERSION, "seed": task.seed, "scenario": scenario}
    if task.method not in COMPARATORS:
        fit = task.spec.model_dump(mode="json", include={"model", "priors", "mcmc"}, exclude_defaults=True)
        fit["mcmc"].pop("checkpoint_seconds", None)
        settings |= fit | {"group": task.spec.data.group}
        settings |= {"prediction_draws": task.prediction_draws, "fdr_level": task.fdr_level}
    return dict(_flattened(settings))


def _upgraded(stored: dict[str, Any]) -> dict[str, Any]:
    """Release 1.0 gave the results that this one does, but its default preset is now `classic`."""
    if stored.get("version") != _FIRST_RELEASE:
        return stored
    preset = {"model.preset": "classic"} if "fdr_level" in stored else {}
    return preset | stored | {"version": VERSION, "scenario.noise_kind": "normal"}


def with_stored_model(study: Study, notify: Callable[[Note], None]) -> Study:
    """A study that release 1.0 began goes on with that release's default model, so that its tables mix no two."""
    defaults = [task for task in study.tasks if task.spec.model.preset == "default" and task.method not in COMPARATORS]
    if not any(_version(result_path(study.output, task)) == _FIRST_RELEASE for task in defaults):
        return study
    notify(Note("verge 1.0 began this study, so its `default` is today's `classic`. --restart runs today's.", True))
    return replace(study, tasks=[_as_classic(task) for task in study.tasks])


def _as_classic(task: Task) -> Task:
    if task.spec.model.preset != "default":
        return task
    model = task.spec.model.model_copy(update={"preset": "classic"})
    return replace(task, spec=task.spec.model_copy(update={"model": model}))


def _version(path: Path) -> object:
    """None for a file that cannot be read, which `read_outcome` reports."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        return json.loads(path.read_bytes())["definition"]["version"]
    return None


def run_task(output: Path, task: Task) -> None:
    try:
        outcome = measure(task)
    except InputError as error:
        raise InputError(f"In {task}: {error}") from error
    measures = {
        table: {name: float(value) for name, value in values.items() if math.isfinite(value)}
        for table, values in outcome.measures.items()
    }
    path, content = result_path(output, task), outcome._replace(measures=measures)._asdict()
    ensure_writable(path.parent)
    replace_file(path, json.dumps({"definition": definition(task), **content}, indent=1).encode())


def read_outcome(output: Path, task: Task) -> Outcome | None:
    """None if the task has yet to be run. A damaged result, or one of other settings, is refused."""
    path, now = result_path(output, task), definition(task)
    try:
        stored = json.loads(path.read_bytes())
        then, outcome = _upgraded(dict(stored.pop("definition"))), Outcome(**stored)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"{shown(path)} cannot be read: {error.strerror}. Check its permissions.") from error
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(
            f"{shown(path)} is damaged, or is not a study's result. Delete it, or add --restart."
        ) from error
    if changes := [_change(key, then.get(key), now.get(key)) for key in now | then if then.get(key) != now.get(key)]:
        raise InputError(
            f"{shown(path)} was made with other settings: {'; '.join(changes)}. "
            "Undo the change, set another `output`, or run this study's tasks again with --restart."
        )
    return outcome


def _change(key: str, old: Any, new: Any) -> str:
    return f"{key} was {'the default' if old is None else old} and is {'the default' if new is None else new}"


def _flattened(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, value
