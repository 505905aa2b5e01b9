"""The `cluster` section of a config, as options of sbatch."""

import math
import re
from collections.abc import Iterator
from typing import Any

from verge_cli.common.wording import quoted
from verge_cli.config.mistakes import Mistake, Origin, refuse
from verge_cli.config.spec import ClusterSpec

# A job is one task, with logs where `status` looks for them, that is warned before its time is up and may requeue.
_SET_BY_VERGE = {"array", "output", "error", "open-mode", "signal", "no-requeue", "wrap", "wait"}
_SET_BY_VERGE |= {"nodes", "ntasks", "ntasks-per-node"}
_OWN_KEYS = {"time": "time", "partition": "partition", "account": "account", "mem": "memory"}
_LONGEST_WARNING_SECONDS = 120
# The signal by which Slurm warns a job of its time limit. It is the one that submitit listens for.
TIME_WARNING = "USR2"


def minutes(time: str) -> int | None:
    """Return a time limit in whole minutes, rounded up as Slurm does. None if it is in none of sbatch's six forms."""
    match = re.fullmatch(r"(?:([0-9]{1,4})-)?([0-9]{1,7}(?::[0-9]{1,7}){0,2})", time)
    if not match:
        return None
    parts = [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    seconds = 86400 * int(match[1] or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False))
    return math.ceil(seconds / 60)


def _option_name(key: str) -> str:
    return key.removeprefix("--").replace("_", "-")


def _mistakes(cluster: ClusterSpec) -> Iterator[Mistake]:
    if not minutes(cluster.time):
        text = f"{quoted(cluster.time)} is not a time limit. Write minutes (90), H:MM:SS (1:30:00) or D-H (2-12)."
        yield Mistake(("cluster", "time"), text)
    if cluster.memory is not None and not re.fullmatch(r"[0-9]+([KMGT]B?)?", cluster.memory, re.IGNORECASE):
        yield Mistake(("cluster", "memory"), f"{quoted(cluster.memory)} is not a size. Write it as 4G or 1500M.")
    values: dict[tuple[str, ...], str | None] = {("partition",): cluster.partition, ("account",): cluster.account}
    for key, value in cluster.options.items():
        name, place = _option_name(key), ("cluster", "options", key)
        values["options", key] = value
        if not re.fullmatch(r"[a-z][a-z0-9-]+", name):
            yield Mistake(place, "is not the long name of an sbatch option. Write it as in `qos: long`.")
        elif name in _OWN_KEYS:
            yield Mistake(place, f"has a key of its own. Set cluster.{_OWN_KEYS[name]} instead.")
        elif name in _SET_BY_VERGE:
            yield Mistake(place, "is set by verge, whose jobs depend on it. Remove it.")
    for where, text_or_none in values.items():
        if text_or_none and not is_one_word_to_sbatch(text_or_none):
            yield Mistake(("cluster", *where), "cannot hold a line break, a tab or a backslash. Remove it.")


def is_one_word_to_sbatch(text: str) -> bool:
    """Return whether quoting keeps this text whole. A line break would end the directive, and backslashes are lost."""
    return not re.search(r"[\x00-\x1f\\]", text)


def check_cluster(cluster: ClusterSpec, origin: Origin | None = None) -> None:
    """Raise `InputError` for every setting that sbatch would refuse or misread."""
    refuse(origin or Origin(), _mistakes(cluster))


def sbatch_options(cluster: ClusterSpec, name: str) -> dict[str, Any]:
    """Return sbatch's options for jobs of one core, by their long names with _ for -. True stands for a bare flag."""
    check_cluster(cluster)
    limit = minutes(cluster.time) or 0
    options = {
        "job_name": re.sub(r"[^\w.-]+", "_", name),
        "partition": cluster.partition,
        "account": cluster.account,
        "time": limit,
        "mem": cluster.memory,
        "ntasks_per_node": 1,
        "cpus_per_task": 1,
        # Slurm may warn up to a minute early, so a short job needs a short warning if it is to get anything done.
        "signal": f"{TIME_WARNING}@{min(_LONGEST_WARNING_SECONDS, 15 * limit)}",
        "requeue": True,
    }
    return {key: value for key, value in options.items() if value is not None} | {
        _option_name(key).replace("-", "_"): value.lower() in ("", "true") or value
        for key, value in cluster.options.items()
        if value.lower() != "false"
    }
