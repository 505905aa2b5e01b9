"""Running the tasks that a study has yet to do, and gathering their results."""

from collections.abc import Callable
from functools import partial

from verge_cli.common.files import ensure_writable
from verge_cli.common.wording import counted, shown
from verge_cli.errors import InputError, Note
from verge_cli.evaluation.parallel import fit_each
from verge_cli.evaluation.study.plan import Study, Task
from verge_cli.evaluation.study.store import is_result, read_outcome, result_path, run_task, stored_versions
from verge_cli.evaluation.study.tables import Outcomes, collect
from verge_cli.version import VERSION


def _one_version(study: Study, *to_come: str) -> str:
    """Return the one version of verge that made the study's results, or raise `InputError` if there are several.

    `to_come` is the version that is about to add results, if one is.
    """
    first, *others = sorted(stored_versions(study.output, study.tasks).union(to_come)) or [VERSION]
    if others:
        raise InputError(
            f"{shown(study.output)} holds results of verge {first}, and a study's tables cannot mix them with those of "
            f"{others[-1]}. Set another `output`, or run the whole study again with --restart."
        )
    return first


def pending(study: Study) -> list[Task]:
    """Return the tasks that have no result. Refuses to add any to the results of another version of verge.

    They are in the order of their seeds, so that a study stopped early has all methods on the same data.
    """
    todo = [task for task in study.tasks if read_outcome(study.output, task) is None]
    if todo:
        _one_version(study, VERSION)
    return sorted(todo, key=lambda task: task.seed)


def discard(study: Study) -> None:
    """Remove the stored results of this study's tasks, and nothing else in the folder."""
    ensure_writable(study.output)
    paths = [path for task in study.tasks if (path := result_path(study.output, task)).exists()]
    if foreign := [path for path in paths if not is_result(path)]:
        raise InputError(
            f"{shown(foreign[0])} is in the way, and verge did not write it. Move it, or set another `output`."
        )
    for path in paths:
        path.unlink(missing_ok=True)


def run_locally(study: Study, restart: bool, workers: int | None, notify: Callable[[Note], None]) -> None:
    """Run the pending tasks on this machine, and store each result. `restart` first discards the stored ones."""
    if restart:
        discard(study)
    if not (todo := pending(study)):
        return
    ensure_writable(study.output)
    notify(Note(f"Running {len(todo):,} of {counted(len(study.tasks), 'fit')}. Results go to {shown(study.output)}."))
    fit_each(partial(run_task, study.output), todo, "fit", workers, stored=True)


def results(study: Study, notify: Callable[[Note], None]) -> Outcomes:
    """Return the stored outcomes, with a warning if some are absent or another version of verge made them.

    Raises `InputError` if there are none.
    """
    outcomes = [read_outcome(study.output, task) for task in study.tasks]
    absent = outcomes.count(None)
    if absent == len(outcomes):
        raise InputError(f"{shown(study.output)} holds no results of this study yet. Run it without --partial.")
    if absent:
        notify(Note(f"The tables are partial: {absent:,} of {counted(len(outcomes), 'fit')} have yet to run.", True))
    if (version := _one_version(study)) != VERSION:
        notify(Note(f"These results were made by verge {version}, whose defaults may differ from this one's.", True))
    return collect(study.tasks, outcomes)
