"""A whole fit, from a spec and its data to chain files."""

from collections.abc import Callable

from verge_cli.common.wording import counted
from verge_cli.config.spec import Spec
from verge_cli.errors import Note
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.limits import check_size
from verge_cli.running.chains.length import out_of_time
from verge_cli.running.chains.settings import with_chains
from verge_cli.running.checkpoints.folder import Request, open_run
from verge_cli.running.local.cores import worker_count
from verge_cli.running.local.supervise import Supervisor
from verge_cli.running.signals import stop_signals
from verge_cli.storage.record import ChainRecord


def run_fit(
    spec: Spec,
    dataset: Dataset,
    *,
    resume: bool = False,
    force: bool = False,
    chain: int | None = None,
    workers: int | None = None,
    notify: Callable[[Note], None] = lambda note: None,
    progress: bool = True,
    in_process: bool = False,
) -> list[ChainRecord]:
    """Sample into `spec.output`, and return the chains, or just chain number `chain`, as they were stored.

    in_process: whether to sample in this process, which spares a worker from starting another.
    Raises `Interrupted` if a signal stops the run, by which time every chain is saved.
    """
    alone = chain is not None
    chains = 1 if alone else spec.mcmc.chains
    size = worker_count(chains, workers)
    if workers and size < min(workers, chains):
        notify(Note(f"Only {counted(size, 'core')} may be used here, so --workers {workers} is cut to that."))
    check_size(with_chains(spec, chains), dataset, size)
    with stop_signals() as watch, open_run(Request(spec, dataset, resume, force, chain, alone, notify)) as opened:
        records = {record.index: record for record in opened.records}
        if todo := [record for record in opened.records if not record.finished]:
            size = min(size, len(todo))
            notify(Note(_plan(todo, size)))
            share = spec.mcmc.chains if alone else 1
            done = Supervisor(opened, todo, share, 0 if in_process else size, progress).run(watch)
            records |= {record.index: record for record in done}
        else:
            notify(Note("Already finished: there is nothing to sample."))
    if out_of_time(spec, max(record.elapsed for record in records.values())):
        text = f"The run has used its mcmc.max_minutes ({spec.mcmc.max_minutes:g}). To go on, raise it and --resume."
        notify(Note(text, warning=True))
    return list(records.values())


def _plan(records: list[ChainRecord], workers: int) -> str:
    mcmc = records[0].spec.mcmc
    chains = f"chain {records[0].index}" if len(records) == 1 else counted(len(records), "chain")
    length = "until converged" if mcmc.draws == "auto" else f"to {counted(mcmc.draws, 'draw')}"
    if any(record.steps for record in records):
        stored = counted(sum(len(record.draws) for record in records), "stored draw")
        return f"Resuming {chains} from {stored} on {counted(workers, 'core')}, {length}."
    return f"Sampling {chains} on {counted(workers, 'core')}, {length}."
