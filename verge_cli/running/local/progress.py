"""Progress on standard error: a bar for each chain on a terminal, and an occasional plain line in a log."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from verge_cli.running.checkpoints.status_file import Progress

_FIRST_LINE_SECONDS, _LONGEST_PAUSE_SECONDS = 10.0, 300.0
_COUNT_SECONDS = 30.0
_BAR = "{desc} {percentage:3.0f}%|{bar}| {unit}"
_BAR_TEXT_WIDTH = 48


def duration(seconds: float) -> str:
    """Return a length of time in seconds, minutes or hours, as suits it."""
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def position(steps: int, warmup: int, draws: int, automatic: bool, unchecked: bool) -> str:
    """Return how far a chain is, as in "warm-up 20 of 100" or "310 of about 487 draws"."""
    if steps < warmup:
        return f"warm-up {steps:,} of {warmup:,}"
    how = "at least " if automatic and unchecked else "about " * automatic
    return f"{steps - warmup:,} of {how}{max(draws, steps - warmup):,} draws"


class Display:
    """The progress display that shows nothing. Its subclasses draw."""

    def __init__(self, warmup: int, automatic: bool) -> None:
        self._warmup, self._automatic = warmup, automatic

    def show(self, chains: Mapping[int, Progress], last: bool = False) -> None:
        """Show each chain's progress. `last` marks the final call."""
        # Losing the terminal, or the disk that holds the log, must not cost the run its checkpoint.
        with contextlib.suppress(OSError):
            self._draw(chains, last)

    def _draw(self, chains: Mapping[int, Progress], last: bool) -> None:
        pass

    def _text(self, chain: Progress, last: bool) -> str:
        if last and chain.steps >= self._warmup + chain.draws:
            return f"{chain.steps - self._warmup:,} draws"
        text = position(chain.steps, self._warmup, chain.draws, self._automatic, chain.unchecked)
        if last or not chain.seconds_left:
            return text
        left = duration(chain.seconds_left)
        return f"{text}, first check in {left}" if chain.unchecked else f"{text}, {left} left"


class Lines(Display):
    """Progress for a log: a plain line for each chain, at intervals that grow to five minutes."""

    def __init__(self, warmup: int, automatic: bool) -> None:
        super().__init__(warmup, automatic)
        self._started = time.monotonic()
        self._due = _FIRST_LINE_SECONDS

    def _draw(self, chains: Mapping[int, Progress], last: bool) -> None:
        elapsed = time.monotonic() - self._started
        if last or elapsed >= self._due:
            self._due = elapsed + min(elapsed, _LONGEST_PAUSE_SECONDS)
            for index, chain in chains.items():
                print(f"[{duration(elapsed)}] chain {index}: {self._text(chain, last)}", file=sys.stderr, flush=True)


class Bars(Display):
    """Progress for a terminal: a bar for each chain."""

    def __init__(self, warmup: int, automatic: bool) -> None:
        super().__init__(warmup, automatic)
        self._bars: dict[int, Any] = {}

    def _draw(self, chains: Mapping[int, Progress], last: bool) -> None:
        for row, (index, chain) in enumerate(chains.items()):
            if index not in self._bars:
                self._bars[index] = _new_bar(f"chain {index}", row)
            bar = self._bars[index]
            bar.n, bar.total = chain.steps, max(chain.steps, self._warmup + chain.draws)
            bar.unit = self._text(chain, last).ljust(_BAR_TEXT_WIDTH)
            bar.refresh()
        for bar in self._bars.values() if last else ():
            bar.close()


def _new_bar(label: str, row: int) -> Any:
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # No thread, since this process may fork again.

    # A terminal that does not know its size says 0, and tqdm would then draw nothing.
    columns, rows = os.get_terminal_size(sys.stderr.fileno())
    size = {"ncols": min(columns or 80, 110) - len("^C "), "nrows": rows or 24}
    return Bar(desc=label, total=1, unit="", position=row, bar_format=_BAR, **size)


def make_display(wanted: bool, warmup: int, automatic: bool) -> Display:
    """Return the display that suits standard error, or a silent one if none is wanted."""
    return (Display if not wanted else Bars if sys.stderr.isatty() else Lines)(warmup, automatic)


@contextlib.contextmanager
def counter(total: int, unit: str, wanted: bool = True) -> Iterator[Callable[[], None]]:
    """Yield a function to call as each of many fits ends. It moves a bar on a terminal, or writes to a log at times."""
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # No thread, since this process may fork again.

    done, logged = 0, time.monotonic()
    with Bar(total=total, unit=unit, disable=None if wanted else True, leave=False, smoothing=0) as bar:

        def advance() -> None:
            nonlocal done, logged
            done += 1
            with contextlib.suppress(OSError):
                bar.update()
                if wanted and bar.disable and time.monotonic() - logged > _COUNT_SECONDS:
                    logged = time.monotonic()
                    print(f"{done} of {total} {unit}s done", file=sys.stderr)

        yield advance
