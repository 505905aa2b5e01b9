"""Which worker advances which chain.

Chains take turns, a short segment each, and every segment comes back with the state that follows it. The parent thus
always holds a checkpoint of every chain, and any worker can take any chain on.
"""

from collections.abc import Sequence

from verge_cli.running.chains.length import Goal
from verge_cli.running.chains.segments import Order, Segment, Track
from verge_cli.running.local.pool import Pool

_SEGMENT_SECONDS = 0.5
# A large state takes time to send, so it goes with a longer segment.
_STATE_BYTES_PER_SECOND = 1e7


class Dispatcher:
    """Sends the chains' segments to a pool's idle workers, and adds the results to the chains."""

    def __init__(self, pool: Pool[Order, Segment], tracks: Sequence[Track], goal: Goal) -> None:
        self._pool, self._goal = pool, goal
        self._tracks = {track.record.index: track for track in tracks}
        self._longest_segment = tracks[0].record.spec.mcmc.checkpoint_seconds
        self._holder: dict[int, int] = {}
        self._running: set[int] = set()
        # Segments beyond the goal, taken rather than wait for the verdict. They count only if the verdict is no.
        self._early: dict[int, Segment] = {}

    def feed(self, at_least_seconds: float = 0.0) -> None:
        """Give every idle worker a segment, if there is one to give."""
        for index, segment in list(self._early.items()):
            if segment.steps <= self._goal.steps:
                self._tracks[index].add(self._early.pop(index))
        for worker in self._pool.idle:
            if (chosen := self._choose(worker)) is not None:
                self._send(worker, chosen, at_least_seconds)

    def _choose(self, worker: int) -> int | None:
        """The chain furthest behind. Taking one from another worker costs a restore, so that comes second."""
        free = [index for index in self._tracks if index not in self._running and index not in self._early]
        free.sort(key=lambda index: self._tracks[index].steps)
        behind = [index for index in free if self._tracks[index].steps < self._goal.steps]
        own = [index for index in free if self._holder.get(index, worker) == worker]
        choices = [index for index in behind if index in own] or behind or (own if self._goal.automatic else [])
        return choices[0] if choices else None

    def _send(self, worker: int, index: int, at_least_seconds: float) -> None:
        record = self._tracks[index].record
        steps = self._goal.steps if record.steps < self._goal.steps else self._goal.steps_after
        sending = sum(array.nbytes for array in record.state.values()) / _STATE_BYTES_PER_SECOND
        seconds = min(max(_SEGMENT_SECONDS, sending, at_least_seconds), self._longest_segment)
        state = None if self._holder.get(index) == worker else record.state
        self._holder[index] = worker
        self._running.add(index)
        keep = frozenset(chain for chain, holder in self._holder.items() if holder == worker)
        self._pool.send(worker, Order(index, steps, seconds, state, keep))

    def collect(self, timeout: float) -> None:
        """Take in every segment that is ready, waiting up to `timeout` for the first."""
        while received := self._pool.receive(timeout):
            _, segment = received
            self._running.remove(segment.index)
            if segment.steps <= self._goal.steps:
                self._tracks[segment.index].add(segment)
            else:
                self._early[segment.index] = segment
            timeout = 0
