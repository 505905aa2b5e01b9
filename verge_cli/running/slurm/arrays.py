"""Job arrays on Slurm, through submitit, whose jobs requeue themselves as often as they need to."""

import contextlib
import io
import os
import re
import shlex
import shutil
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import submitit
from submitit.core.utils import FailedJobError, FailedSubmissionError
from submitit.helpers import DelayedSubmission

from verge_cli.common.files import ensure_writable, write_failure
from verge_cli.config.spec import ClusterSpec
from verge_cli.errors import InputError, Interrupted, VergeError
from verge_cli.running.signals import STOP_SIGNALS, stop_signals
from verge_cli.running.slurm.options import TIME_WARNING, is_one_word_to_sbatch, sbatch_options
from verge_cli.running.slurm.queue import slurm_command, with_cluster

Item = TypeVar("Item")

_ENDLESS = 10**9
# srun would inherit a job's --export=NONE, and start Python with no environment at all.
_SRUN_OPTIONS = ["--export=ALL"]
# -P keeps the folder of submission, where a user may have a random.py, off the path of imports.
_PYTHON = [sys.executable, "-P"]
_MOST_RUNNING = 256  # submitit's limit on the jobs of an array that run at once


class Requeuing:
    """One job's work: `function(item)`, which must go on from its own saved work when it is called again.

    Submitit's handler would requeue the job from inside the warning signal, before any checkpoint. Ours takes its
    place, so the function first saves its work and raises `Interrupted`, and only then is the job requeued.
    """

    def __init__(self, function: Callable[[Any], object], item: object) -> None:
        self.function, self.item = function, item

    def __call__(self) -> None:
        try:
            with stop_signals() as watch:
                self.function(self.item)
        except VergeError as error:
            for number in STOP_SIGNALS:
                signal.signal(number, signal.SIG_IGN)  # Nothing is left to save, and the requeue must not be cut short.
            stopped = isinstance(error, Interrupted)
            print(f"{'Stopped' if stopped else 'Error'}: {error}", file=sys.stderr, flush=True)
            if stopped:
                _requeue_if_due(watch.received)
            raise SystemExit(error.exit_code) from None

    def checkpoint(self) -> DelayedSubmission:
        """Return the same work again, so that submitit can requeue a job that is warned just before or after it."""
        return DelayedSubmission(self)


def _time_warning() -> signal.Signals:
    return signal.Signals[f"SIG{TIME_WARNING}"]


@contextlib.contextmanager
def failing_at_the_time_limit(text: str) -> Iterator[None]:
    """Fail with `text` at the time limit. It is for work that saves nothing until it ends, which a requeue repeats."""
    with stop_signals() as watch:
        try:
            yield
        except BaseException:
            if watch.received != _time_warning():
                raise
            watch.deferred = True
            raise VergeError(text) from None


def _requeue_if_due(received: signal.Signals | None) -> None:
    """After the time limit's warning, or the SIGTERM of pre-emption.

    scancel sends SIGTERM too, but by then the job is no longer RUNNING, and to requeue it would bring it back.
    """
    environment, warning = submitit.JobEnvironment(), _time_warning()
    if received not in (warning, signal.SIGTERM):
        return
    state = re.search(r"\sJobState=(\w+)", slurm_command("scontrol", "show", "job", environment.job_id).stdout)
    if not (state[1] == "RUNNING" if state else received == warning):
        return
    print(f"Requeueing job {environment.job_id}.", file=sys.stderr, flush=True)
    if (answer := slurm_command("scontrol", "requeue", environment.job_id)).returncode:
        print(f"Error: Slurm did not requeue the job: {answer.stderr.strip()}", file=sys.stderr, flush=True)


def _check_folder(folder: Path) -> None:
    if "%" in str(folder) or not is_one_word_to_sbatch(str(folder)):
        raise InputError(
            f"{folder}: Slurm cannot keep logs under a path with a %, a backslash or a line break. Use another folder."
        )


def job_script(count: int, cluster: ClusterSpec, folder: Path, name: str) -> str:
    """Return the script that `submit_array` would give to sbatch for so many items. Slurm need not be installed.

    submitit shows its script only by submitting it, so this is a copy for `--dry-run`. A test compares the two.
    """
    _check_folder(folder)
    job = folder / ("%A_%a" if count > 1 else "%j")
    options = sbatch_options(cluster, name) | {"nodes": 1, "open_mode": "append", "output": f"{job}_0_log.out"}
    options |= {"array": f"0-{count - 1}%{min(count, _MOST_RUNNING)}"} if count > 1 else {}
    flags = [
        f"#SBATCH --{key.replace('_', '-')}" + ("" if value is True else f"={shlex.quote(str(value))}")
        for key, value in sorted(options.items())
    ]
    srun = ["srun", "--unbuffered", "--output", f"{job}_%t_log.out", *_SRUN_OPTIONS]
    command = shlex.join([*srun, *_PYTHON, "-u", "-m", "submitit.core._submit", str(folder)])
    return "\n".join(["#!/bin/bash", "", *flags, "", "export SUBMITIT_EXECUTOR=slurm", command, ""])


def require_slurm() -> None:
    """Raise `InputError` unless Slurm's commands can be found."""
    if not (shutil.which("sbatch") and shutil.which("srun")):
        raise InputError(
            "Slurm's sbatch and srun are not on the PATH. Submit from a cluster's login node, or run here with "
            "`verge fit`. Under other schedulers, run `verge fit CONFIG --chain I --resume` as an array job."
        )


def submit_array(
    function: Callable[[Item], object], items: Sequence[Item], cluster: ClusterSpec, folder: Path, name: str
) -> list[str]:
    """Submit `function(item)` for each item as a job of one core, and return their ids. `folder` gets the logs.

    The function must be importable, and must save its own results: see `Requeuing`.
    """
    _check_folder(folder)
    require_slurm()
    ensure_writable(folder)
    executor = submitit.SlurmExecutor(folder, max_num_timeout=_ENDLESS, python=shlex.join(_PYTHON))
    options = sbatch_options(cluster, name)
    executor.update_parameters(
        time=options["time"], wckey=None, stderr_to_stdout=True, srun_args=_SRUN_OPTIONS, additional_parameters=options
    )
    try:
        # Submitit prints sbatch's complaint as well as raising it.
        with _outside_any_job(), contextlib.redirect_stderr(io.StringIO()):
            jobs: list[Any] = executor.submit_array([Requeuing(function, item) for item in items])
    except (FailedJobError, FailedSubmissionError) as error:
        complaint = " ".join(str(error).split())
        raise InputError(f"Slurm refused the jobs: {complaint}\nCheck the config's `cluster` section.") from error
    except OSError as error:
        raise write_failure(folder, error) from error
    job_ids = [job.job_id for job in jobs]
    # As for sbatch, the environment overrules the script.
    clusters = os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS") or options.get("clusters")
    return with_cluster(job_ids, clusters, options["job_name"]) if clusters else job_ids


@contextlib.contextmanager
def _outside_any_job() -> Iterator[None]:
    """Jobs submitted from within a job would inherit its cores and memory. Submitit's `clean_env` hides too much:
    the site's SLURM_CONF and the user's SBATCH_ACCOUNT as well."""
    inside = "SLURM_JOB_ID" in os.environ
    names = [name for name in os.environ if inside and name.startswith("SLURM_") and not name.startswith("SLURM_CONF")]
    hidden = {name: os.environ.pop(name) for name in names}
    try:
        yield
    finally:
        os.environ.update(hidden)
