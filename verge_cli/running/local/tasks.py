"""Independent tasks on the local cores."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from verge_cli.running.local.cores import worker_count
from verge_cli.running.local.pool import Pool

Item = TypeVar("Item")
Result = TypeVar("Result")


def run_tasks(
    function: Callable[[Item], Result], items: Iterable[Item], workers: int | None = None
) -> Iterator[tuple[Item, Result]]:
    """Yield each item with `function(item)`, in the order in which they finish. The function may be a closure.

    Call `ensure_compiled` first if the tasks sample, so that the workers need not compile.
    """
    todo = list(items)
    if not todo:
        return
    waiting = iter(range(len(todo)))

    def numbered(number: int) -> tuple[int, Result]:
        return number, function(todo[number])

    with Pool(numbered, worker_count(len(todo), workers)) as pool:
        for worker in pool.idle:
            pool.send(worker, next(waiting))
        for _ in todo:
            received = pool.receive()
            assert received
            worker, (number, result) = received
            if (following := next(waiting, None)) is not None:
                pool.send(worker, following)
            yield todo[number], result
