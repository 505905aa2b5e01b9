"""Many fits on the local cores, with their progress on standard error."""

import sys
from collections.abc import Callable, Iterable
from typing import TypeVar

from verge_cli.config.spec import Spec
from verge_cli.errors import Interrupted, VergeError
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.limits import check_size
from verge_cli.running.local.cores import worker_count
from verge_cli.running.local.progress import counter
from verge_cli.running.local.tasks import run_tasks
from verge_cli.running.signals import stop_signals
from verge_cli.sampler.compile import ensure_compiled

Item = TypeVar("Item")
Result = TypeVar("Result")

DEFAULT_SEED = 1


def seeded(spec: Spec) -> Spec:
    """Return the spec with a fixed seed if it has none, since these fits leave no file to record a drawn one in."""
    seed = DEFAULT_SEED if spec.mcmc.seed is None else spec.mcmc.seed
    return spec.model_copy(update={"mcmc": spec.mcmc.model_copy(update={"seed": seed})})


def load_sampler() -> None:
    """Load the compiled sampler, compiling it first if need be, so that forked workers share it."""
    ensure_compiled(lambda text: print(text, file=sys.stderr))


def fit_each(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    unit: str,
    workers: int | None,
    largest: tuple[Spec, Dataset] | None = None,
    stored: bool = False,
) -> list[Result]:
    """Return `function(item)` for each item, in order, computed on the local cores.

    `largest` is a fit whose size is checked against the limits first.

    `stored` says that the function saves its own results, so that a stop loses only the fits in hand.
    """
    todo = list(items)
    if largest:
        check_size(*largest, worker_count(len(todo), workers))
    try:
        with stop_signals():
            load_sampler()
            return _run(function, todo, unit, workers)
    except Interrupted:
        if stored:
            raise Interrupted("the finished fits are stored. Run the same command again to go on.") from None
        raise VergeError("stopped by a signal. These fits are kept in memory only, so run it again.") from None


def _run(function: Callable[[Item], Result], todo: list[Item], unit: str, workers: int | None) -> list[Result]:
    results: dict[int, Result] = {}
    with counter(len(todo), unit) as advance:
        for number, result in run_tasks(lambda number: function(todo[number]), range(len(todo)), workers):
            results[number] = result
            advance()
    return [results[number] for number in range(len(todo))]
