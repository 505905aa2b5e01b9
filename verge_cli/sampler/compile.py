"""Compile the sampler once, before any worker starts."""

import fcntl
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

import numpy as np

from verge_cli.config.spec import McmcSpec, Spec
from verge_cli.inputs.dataset import Dataset, Encoding, Variable
from verge_cli.model.compiled import cache_folder
from verge_cli.model.kernels import Factor
from verge_cli.sampler.chain import Chain
from verge_cli.sampler.resolve import resolve


@cache
def _exercise() -> None:
    """Call every compiled function, with the only argument types that any run gives it."""
    rng = np.random.default_rng(0)
    covariates = (Variable(name="u", kind="numeric"), Variable(name="v", kind="numeric"))
    encoding = Encoding(response="y", predictors=("a", "b"), means=(0, 0), sds=(1, 1), covariates=covariates)
    x, z, y = rng.standard_normal((9, 2)), rng.random((9, 2)), rng.standard_normal(9)
    dataset = Dataset(encoding, tuple("abcdefghi"), x, z, np.empty((9, 0)), y)
    chain = Chain(resolve(Spec(mcmc=McmcSpec(seed=0, warmup=0)), dataset)[0], dataset, 0)
    chain.step()
    Factor.build(chain.problem.space, np.ones(2)).at(z)


@contextmanager
def _one_at_a_time() -> Iterator[None]:
    """Let one job compile while the others wait for its result.

    Where the file system has no locks they all compile. That is safe too: numba renames each cache file into place,
    and with one signature for each function every job writes the same thing.
    """
    with open(cache_folder() / "lock", "a") as lock:
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _fill_cache() -> bool:
    """Compile in a child process, so that this one runs the cached code as every later one will.

    Numba links freshly compiled functions to other copies of their callees than cached ones, which rounds some sums
    differently. A first run could then not be resumed or repeated bit for bit.
    """
    if not (child := os.fork()):
        try:
            _exercise()
            os._exit(0)
        finally:
            os._exit(1)
    try:
        return os.waitpid(child, 0)[1] == 0
    except BaseException:
        with suppress(OSError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
        raise


def ensure_compiled(notify: Callable[[str], None]) -> None:
    """Load the compiled code, or say that it must be built and build it."""
    ready = cache_folder() / "ready"
    if not ready.exists():
        notify("Compiling the sampler. This happens once, and takes up to a minute.")
        with _one_at_a_time():
            if not ready.exists() and _fill_cache():
                ready.touch()
    _exercise()  # If the child failed, this meets the same fault and reports it.
