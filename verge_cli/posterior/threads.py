"""A loop over draws that calls compiled code and small matrix routines."""

from collections.abc import Iterable, Iterator
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  The controller sees only the libraries that are already loaded.

    return ThreadpoolController()


def one_thread(positions: Iterable[int]) -> Iterator[int]:
    """Yield the positions, with the compiled code loaded and BLAS limited to one thread while the loop runs.

    On matrices this small, NumPy's and SciPy's threads only hinder each other.
    """
    from verge_cli.sampler.compile import ensure_built

    ensure_built()
    with _controller().limit(limits=1):
        yield from map(int, positions)
