"""When chain files are written."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from verge_cli.running.chains.segments import Track
from verge_cli.running.checkpoints.locks import Locks, chain_lock
from verge_cli.storage.layout import chain_path
from verge_cli.storage.record import ChainRecord
from verge_cli.storage.write import ChainWriter

# Writing out again what was stored before may take this long for each worker, 1% of the default interval.
_BUDGET_SECONDS = 0.6
_MOST_THINNING = 20


def thinning(cost: float) -> float:
    """Return the factor by which checkpoints are spaced out when they cost each worker `cost` seconds."""
    return min(max(1.0, cost / _BUDGET_SECONDS), _MOST_THINNING)


class Checkpoints:
    """The writer of the locked chains' files. It times each write, to decide when the next is due."""

    def __init__(self, folder: Path, locks: Locks) -> None:
        self._folder, self._locks = folder, locks
        self._writer = ChainWriter()
        self._written: dict[int, tuple[int, float]] = {}
        self._cost: dict[int, float] = {}

    def save(self, record: ChainRecord) -> ChainRecord:
        """Write a chain's file, and return its record with the file's path."""
        started, index = time.monotonic(), record.index
        path = chain_path(self._folder, index)
        self._writer.write(record, path, guard=lambda: self._locks.verify(chain_lock(index)))
        self._locks.beat()
        # The first write compresses everything, and says nothing about the cost of the next.
        self._cost[index] = time.monotonic() - started if index in self._written else 0.0
        self._written[index] = record.steps, time.monotonic()
        return replace(record, path=path)

    @property
    def slowest(self) -> float:
        """Return the seconds for which one write may leave the workers waiting for their next tasks."""
        return max(self._cost.values(), default=0.0)

    def unsaved(self, tracks: Sequence[Track]) -> list[Track]:
        """Return the chains that are ahead of their files, the longest unsaved first."""
        ahead = [track for track in tracks if track.steps != self._written[track.record.index][0]]
        return sorted(ahead, key=lambda track: self._written[track.record.index][1])

    def due(self, tracks: Sequence[Track], workers: int) -> Track | None:
        """Return one chain whose checkpoint is due, or None. Workers can thus get new tasks between two writes."""
        rewriting = sum(cost - self._writer.compressing_seconds(index) for index, cost in self._cost.items())
        factor = thinning(rewriting / workers)
        for track in self.unsaved(tracks)[:1]:
            waited = time.monotonic() - self._written[track.record.index][1]
            if waited >= track.record.spec.mcmc.checkpoint_seconds * factor:
                return track
        return None
