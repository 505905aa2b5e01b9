"""Turning the signals that ask a run to stop into `Interrupted`, at a moment when stopping is safe."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from verge_cli.errors import Interrupted

# Windows has only the first three, and is alone in having SIGBREAK.
_NAMES = ("SIGINT", "SIGTERM", "SIGBREAK", "SIGUSR1", "SIGUSR2", "SIGHUP")
STOP_SIGNALS = tuple(signal.Signals[name] for name in _NAMES if hasattr(signal, name))


class _Stop(BaseException):
    """Not an `Exception`, so that it passes through libraries that catch those."""


@dataclass
class Watch:
    """A signal handler that remembers the first stop signal in `received`."""

    received: signal.Signals | None = None
    deferred: bool = False

    def __call__(self, number: int, frame: object) -> None:
        self.received = self.received or signal.Signals(number)
        self.check()

    def check(self) -> None:
        """Stop the work if a signal has come and stopping is not deferred."""
        if self.received and not self.deferred:
            raise _Stop

    @contextmanager
    def defer(self) -> Iterator[None]:
        """Return a context in which a signal only sets `received`, so that the caller can first save its work."""
        self.check()
        self.deferred = True
        try:
            yield
        finally:
            self.deferred = self.received is not None  # A second signal must not disturb an orderly exit.


@contextmanager
def stop_signals(advice: str = "") -> Iterator[Watch]:
    """Yield a `Watch`. Within the block, a stop signal raises `Interrupted` at once unless it is deferred.

    Nested uses share one watch.
    """
    if threading.current_thread() is not threading.main_thread():
        yield Watch()  # Python delivers signals to the main thread only.
        return
    current = signal.getsignal(signal.SIGTERM)
    if isinstance(current, Watch):
        yield current
        return
    watch = Watch()
    # Under nohup, a hang-up stays ignored.
    numbers = [one for one in STOP_SIGNALS if one.name != "SIGHUP" or signal.getsignal(one) != signal.SIG_IGN]
    previous = {number: signal.signal(number, watch) for number in numbers}
    try:
        yield watch
    except BaseException:
        # Not only `_Stop`: an import or a compiler that it lands in may turn it into an error of its own.
        if watch.received is None or watch.deferred:
            raise
        raise Interrupted(f"{watch.received.name} received. {advice}".strip()) from None
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
