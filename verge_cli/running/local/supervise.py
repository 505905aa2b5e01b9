"""The parent's loop while chains run: feed the workers, judge, report and save."""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import replace

from verge_cli.errors import Interrupted, VergeError
from verge_cli.running.chains.length import Goal, warmup_steps
from verge_cli.running.chains.segments import Stepper, Track
from verge_cli.running.checkpoints.folder import Opened
from verge_cli.running.checkpoints.locks import BEAT_SECONDS, chain_lock
from verge_cli.running.checkpoints.status_file import Progress, remove_status_file, write_status_file
from verge_cli.running.local.dispatch import Dispatcher
from verge_cli.running.local.pool import OwnProcess, Pool
from verge_cli.running.local.progress import make_display
from verge_cli.running.signals import Watch
from verge_cli.storage.record import ChainRecord

_TICK_SECONDS = 0.2


class Supervisor:
    """Takes unfinished chains to their goal. However that ends, their files then hold all that came back.

    With no `workers`, the chains are sampled in this process.
    """

    def __init__(self, opened: Opened, records: Sequence[ChainRecord], share: int, workers: int, show: bool) -> None:
        self._opened, self._workers, self._pool = opened, max(workers, 1), Pool if workers else OwnProcess
        self._spec, self._dataset = records[0].spec, records[0].dataset
        self._tracks = [Track(record) for record in records]
        reached = max(max(len(record.draws), record.minimum_draws) for record in records)
        self._goal = Goal(self._spec, self._dataset, reached, share)
        self._display = make_display(show, warmup_steps(self._spec), self._goal.automatic)
        self._first_steps = sum(record.steps for record in records)
        self._earlier = max(record.elapsed for record in records)
        self._started = self._shown = self._posted = time.monotonic()

    @property
    def _elapsed(self) -> float:
        return self._earlier + time.monotonic() - self._started

    def run(self, watch: Watch) -> list[ChainRecord]:
        """Sample until the chains may stop, and return their saved records. A signal raises `Interrupted`."""
        with watch.defer():
            try:
                self._post(self._progress())
                with self._pool(Stepper(self._spec, self._dataset), self._workers) as pool:
                    finished = self._sample(Dispatcher(pool, self._tracks, self._goal), watch)
                if finished:
                    return self._finish()
                self._save_unsaved()
            except Exception as error:
                with contextlib.suppress(VergeError):
                    self._save_unsaved()
                self._end((str(error).strip() or repr(error)).splitlines()[-1], failed=True)
                if type(error) is VergeError:
                    raise VergeError(f"{error} The last checkpoint is intact, and --resume goes on from it.") from error
                raise
            assert watch.received
            self._end(f"by {watch.received.name}", failed=False)
            raise Interrupted(
                f"{watch.received.name} received, and every chain is saved in {self._opened.folder}. "
                "Run again with --resume to go on."
            )

    def _sample(self, dispatcher: Dispatcher, watch: Watch) -> bool:
        """True when the chains may stop; False when a signal came first."""
        checkpoints = self._opened.checkpoints
        while not watch.received:
            dispatcher.feed(checkpoints.slowest)
            fewest = min(track.steps for track in self._tracks)
            if self._goal.capped(self._elapsed, fewest):
                return True
            if fewest >= self._goal.steps:
                if self._goal.settle([track.record.draws for track in self._tracks]):
                    return True
                continue
            self._report()
            if due := checkpoints.due(self._tracks, self._workers):
                self._save(due)
            dispatcher.collect(0 if due else _TICK_SECONDS)
        return False

    def _save(self, track: Track, finished: bool = False) -> ChainRecord:
        return self._opened.checkpoints.save(replace(track.record, finished=finished, elapsed=self._elapsed))

    def _save_unsaved(self) -> None:
        for track in self._opened.checkpoints.unsaved(self._tracks):
            self._save(track)

    def _finish(self) -> list[ChainRecord]:
        records = [self._save(track, finished=True) for track in self._tracks]
        for record in records:
            remove_status_file(self._opened.folder, record.index)
        self._display.show({record.index: Progress(record.steps, len(record.draws)) for record in records}, last=True)
        return records

    def _end(self, ending: str, failed: bool) -> None:
        reports = {i: replace(chain, ending=ending, failed=failed) for i, chain in self._progress().items()}
        self._post(reports)
        self._display.show(reports, last=True)

    def _report(self) -> None:
        self._opened.locks.beat()
        now = time.monotonic()
        if now - self._shown >= _TICK_SECONDS:
            self._shown, reports = now, self._progress()
            self._display.show(reports)
            if now - self._posted >= BEAT_SECONDS:
                self._posted = now
                self._post(reports)

    def _post(self, reports: dict[int, Progress]) -> None:
        for index, reported in reports.items():
            if self._opened.locks.holds(chain_lock(index)):
                write_status_file(self._opened.folder, index, reported)

    def _progress(self) -> dict[int, Progress]:
        """Return each chain's progress. They take turns on the workers and end together, so they share one outlook."""
        steps, chains = sum(track.steps for track in self._tracks), len(self._tracks)
        taken = steps - self._first_steps
        pace = (time.monotonic() - self._started) * chains / taken if taken else None
        outlook, unchecked = self._goal.outlook(steps // chains, pace, self._elapsed), self._goal.expected is None
        return {track.record.index: Progress(track.steps, *outlook, unchecked=unchecked) for track in self._tracks}
