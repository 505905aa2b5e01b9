"""Which stored chains have more to do, now that the config may ask for more."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from verge_cli.model.problem import Problem
from verge_cli.running.chains.length import judge, out_of_time, rung_from
from verge_cli.storage.record import ChainRecord

# A shortfall is a rough guess, so lone chains that disagree are at most doubled before they are compared again.
_MOST_GROWTH = 2.0


def reopen_together(records: Sequence[ChainRecord]) -> list[ChainRecord]:
    """Return the records with `finished` decided anew, for chains that one process judges as a whole."""
    spec = records[0].spec
    if spec.mcmc.draws != "auto":
        return _against_count(records, spec.mcmc.draws)
    done = all(record.finished for record in records) and (
        out_of_time(spec, max(record.elapsed for record in records)) or _judge(records)[0]
    )
    return [replace(record, finished=done) for record in records]


def reopen_alone(records: Sequence[ChainRecord], others: Callable[[], list[ChainRecord]]) -> list[ChainRecord]:
    """Return the records with `finished` decided anew, for chains that each run as a job of their own.

    `others` reads the rest of the run.

    The first job to find that the finished chains disagree raises its `minimum_draws` above them all. The jobs that
    start later see that, and follow.
    """
    spec = records[0].spec
    if spec.mcmc.draws != "auto":
        return _against_count(records, spec.mcmc.draws)
    if not any(record.finished for record in records):
        return list(records)
    run = sorted([*records, *others()], key=lambda record: record.index)
    minimum = max(record.minimum_draws for record in run)
    if len(run) >= spec.mcmc.chains and all(record.finished and len(record.draws) >= minimum for record in run):
        converged, shortfall = _judge(run)
        if converged:
            return list(records)
        longest = max(len(record.draws) for record in run)
        minimum = rung_from(max(longest + 1, int(longest * min(shortfall, _MOST_GROWTH))))
    return [
        record if _may_rest(record, minimum) else replace(record, finished=False, minimum_draws=minimum)
        for record in records
    ]


def _may_rest(record: ChainRecord, minimum: int) -> bool:
    if not record.finished or out_of_time(record.spec, record.elapsed):
        return record.finished
    return len(record.draws) >= minimum and _judge([record], record.spec.mcmc.chains)[0]


def _against_count(records: Sequence[ChainRecord], draws: int) -> list[ChainRecord]:
    return [replace(record, finished=len(record.draws) >= draws) for record in records]


def _judge(records: Sequence[ChainRecord], share: int = 1) -> tuple[bool, float]:
    return judge(Problem.build(records[0].spec, records[0].dataset), [record.draws for record in records], share)
