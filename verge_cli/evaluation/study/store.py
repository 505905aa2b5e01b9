"""A study's results: one small file for each task, which says what settings made it."""

import json
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from verge_cli.common.files import ensure_writable, replace_file
from verge_cli.common.wording import shown
from verge_cli.errors import InputError
from verge_cli.evaluation.designs import Settings
from verge_cli.evaluation.study.measure import Outcome, measure
from verge_cli.evaluation.study.plan import COMPARATORS, Task
from verge_cli.version import VERSION


def result_path(output: Path, task: Task) -> Path:
    """Return the path of a task's result in the study's output folder."""
    return output / task.scenario / task.method / f"seed-{task.seed}.json"


def is_result(path: Path) -> bool:
    """Return whether a file starts as a task's result does. The rest of it may be damaged."""
    with suppress(OSError), path.open("rb") as file:
        return b"".join(file.read(50).split()).startswith(b'{"definition":{"vers')
    return False


def definition(task: Task) -> dict[str, Any]:
    """Return every setting that a task's result depends on, under dotted keys."""
    settings: dict[str, Any] = {"version": VERSION, "seed": task.seed, "scenario": task.settings.model_dump()}
    if task.method not in COMPARATORS:
        fit = task.spec.model_dump(mode="json", include={"model", "priors", "mcmc"}, exclude_defaults=True)
        fit["mcmc"].pop("checkpoint_seconds", None)
        settings |= fit | {"group": task.spec.data.subject}
        settings |= {"prediction_draws": task.prediction_draws, "fdr_level": task.fdr_level}
    return dict(_flattened(settings))


def stored_versions(output: Path, tasks: Iterable[Task]) -> set[str]:
    """Return the versions of verge that made these tasks' stored results."""
    versions = set()
    for task in tasks:
        with suppress(OSError, ValueError, TypeError, KeyError):  # `read_outcome` reports a damaged file.
            versions.add(str(json.loads(result_path(output, task).read_bytes())["definition"]["version"]))
    return versions


def run_task(output: Path, task: Task) -> None:
    """Run one task, and store its result with its definition."""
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
    """Return a task's stored result, or None if it has none. Refuses one that is damaged or of other settings."""
    path, now = result_path(output, task), definition(task)
    try:
        stored = json.loads(path.read_bytes())
        then, outcome = dict(stored.pop("definition")), Outcome(**stored)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"{shown(path)} cannot be read: {error.strerror}. Check its permissions.") from error
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{shown(path)} is damaged, or is not a study's result. Move it away or delete it.") from error
    # A setting that did not exist when the result was made was at its default. Versions are compared by study.
    then = dict(_flattened({"scenario": Settings().model_dump()})) | then | {"version": VERSION}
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
