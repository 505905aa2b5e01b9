"""Advancing a chain by a segment, which is a short run of steps, and adding that to its record."""

import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from verge_cli.config.spec import Spec
from verge_cli.errors import InputError
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.problem import Problem
from verge_cli.sampler.chain import Chain
from verge_cli.sampler.draws import Draws
from verge_cli.sampler.regression.step import Setup
from verge_cli.storage.record import ChainRecord


class Order(NamedTuple):
    """An instruction to take chain `index` on to `steps`, or as far as it gets in `seconds`.

    state: where to start; None if the stepper has the chain from its last segment, and empty for a new chain.
    keep: the chains that the stepper should go on holding; None for all.
    """

    index: int  # type: ignore[assignment]
    steps: int
    seconds: float
    state: dict[str, np.ndarray] | None
    keep: frozenset[int] | None = None


@dataclass(frozen=True)
class Segment:
    """What one order gave: a chain's new draws, if any, and its state and acceptance counts after them."""

    index: int
    draws: Draws | None
    steps: int
    seconds: float
    acceptance: dict[str, tuple[int, int]]
    state: dict[str, np.ndarray]


class Stepper:
    """A callable that carries out an `Order` and returns its `Segment`. It keeps its chains between orders."""

    def __init__(self, spec: Spec, dataset: Dataset) -> None:
        self._spec, self._dataset = spec, dataset
        self._chains: dict[int, Chain] = {}

    @cached_property
    def _setup(self) -> Setup:
        """One for all the chains, as it holds several copies of the predictors."""
        return Setup(Problem.build(self._spec, self._dataset))

    def __call__(self, order: Order) -> Segment:
        started = time.process_time()
        if order.keep is not None:
            self._chains = {index: chain for index, chain in self._chains.items() if index in order.keep}
        if order.state is not None:
            self._chains[order.index] = self._start(order.index, order.state)
        chain = self._chains[order.index]
        deadline = time.monotonic() + order.seconds
        parts = []
        while chain.steps < order.steps:
            if (draw := chain.step()) is not None:
                parts.append(draw)
            if time.monotonic() >= deadline:
                break
        draws = Draws.join(parts) if parts else None
        state = chain.snapshot()
        return Segment(order.index, draws, chain.steps, time.process_time() - started, chain.acceptance(), state)

    def _start(self, index: int, state: dict[str, np.ndarray]) -> Chain:
        chain = Chain(self._setup, index)
        try:
            if state:
                chain.restore(state)
        except (KeyError, ValueError) as error:
            raise InputError(
                f"{self._spec.output}: this verge cannot continue from the sampler state of chain {index} ({error}). "
                "Resume with the version that wrote it, or start again with --force."
            ) from error
        return chain


class Track:
    """A chain in progress. Its draws lie in arrays with room to spare, so that adding some seldom copies the rest."""

    def __init__(self, record: ChainRecord) -> None:
        self.record = record
        self._room = record.draws.arrays()

    @property
    def steps(self) -> int:
        """Return the number of steps that the chain has taken, warm-up included."""
        return self.record.steps

    def add(self, segment: Segment) -> None:
        """Append a segment's draws to the record, which takes on the segment's state."""
        self.record = replace(
            self.record,
            draws=self.record.draws if segment.draws is None else self._extended(segment.draws),
            steps=segment.steps,
            seconds=self.record.seconds + segment.seconds,
            acceptance=segment.acceptance,
            state=segment.state,
        )

    def _extended(self, draws: Draws) -> Draws:
        arrays = self.record.draws.completed(draws).arrays()
        for name, new in draws.completed(self.record.draws).arrays().items():
            used = len(arrays[name])
            end = used + len(new)
            if name not in self._room or end > len(self._room[name]):
                self._room[name] = np.empty((2 * end, *new.shape[1:]), new.dtype)
                self._room[name][:used] = arrays[name]
            self._room[name][used:end] = new
            arrays[name] = self._room[name][:end]
        return Draws(**arrays)
