"""Compile the sampler once, before any worker starts.

The code is built by other processes, so that this one runs it from the cache as every later one will. Numba links
freshly compiled functions to other copies of their callees than cached ones, which rounds some sums differently. A
first run could then not be resumed or repeated bit for bit.
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import numpy as np

from verge_cli.common.files import write_failure
from verge_cli.common.python import start_module
from verge_cli.config.spec import Spec
from verge_cli.errors import VergeError
from verge_cli.inputs.dataset import Dataset, Encoding, Variable
from verge_cli.model.correlation import Factor
from verge_cli.model.problem import Problem
from verge_cli.model.sparsity import Field, grid_weights
from verge_cli.numerics.cache import cache_folder, install, is_whole
from verge_cli.numerics.compiled import Stream
from verge_cli.numerics.mixtures import mixture_quantiles
from verge_cli.sampler.chain import Chain
from verge_cli.sampler.graph.choice import make_graph
from verge_cli.sampler.regression.approximation import whiten
from verge_cli.sampler.regression.noise import update_noise
from verge_cli.sampler.regression.step import Aim, Setup
from verge_cli.sampler.regression.subject_prior import subject_prior
from verge_cli.sampler.regression.subjects import SubjectMoves
from verge_cli.sampler.resolve import resolve

_PRESETS = ("default", "paper")


def _example() -> Dataset:
    rng = np.random.default_rng(0)
    covariates = (Variable(name="u", kind="numeric"), Variable(name="v", kind="numeric"))
    encoding = Encoding(response="y", predictors=("a", "b"), means=(0, 0), sds=(1, 1), covariates=covariates)
    x, z, y = rng.standard_normal((9, 2)), rng.random((9, 2)), rng.standard_normal(9)
    return Dataset(encoding, tuple("abcdefghi"), x, z, np.empty((9, 0)), y, group=np.arange(9) // 3)


def _chain(preset: str, graph: str) -> Chain:
    config, dataset = {"model": {"preset": preset, "graph": graph}, "mcmc": {"seed": 0, "warmup": 0}}, _example()
    spec = resolve(Spec.model_validate(config | {"priors": {"b": 0}}), dataset)[0]
    return Chain(Setup(Problem.build(spec, dataset)), 0)


def _build_moves() -> None:
    """Call the largest compiled function, with the argument types that every run gives it."""
    chain = _chain("default", "none")
    chain.regression.move_model(chain.network, Aim(chain.regression.prior, chain.regression.setup.grid), chain.rng)


def _build_rest() -> None:
    """Call each other compiled function of the regression and of the summaries likewise."""
    chain = _chain("default", "none")
    regression, problem, rng = chain.regression, chain.problem, chain.rng
    state, tally = regression.state, regression.tallies[0]
    state.weights = np.zeros(1)
    update_noise(problem, regression.prior.noise, state, regression.extra, 1, rng, tally)
    state.shared["outlier_rate"] = 0.01  # Only with outliers are the subjects offered jumps.
    SubjectMoves(problem, regression.prior, regression.approximation, state, regression.extra).run(rng, tally)
    whiten(problem, regression.approximation)
    subject_prior(problem, state.shared, state.effects, regression.approximation.subject_scale)
    grid_weights(Field(regression.setup.grid, chain.network, regression.prior.forced, problem.tables), state.terms)
    Factor.build(problem.covariates, np.ones(2)).at(problem.dataset.z)
    mixture_quantiles(
        np.zeros((1, 2)),
        np.ones((1, 2)),
        np.ones((1, 2)),
        np.zeros(1, np.int64),
        problem.noise.components(state.shared),
        0.5,
    )


def _build_graphs() -> None:
    dataset, rng = _example(), Stream(np.random.PCG64(0))
    for preset in _PRESETS:
        spec = resolve(Spec.model_validate({"model": {"preset": preset}}), dataset)[0]
        graph = make_graph(Problem.build(spec, dataset), rng)
        graph.sweep(np.zeros(3, np.bool_), 0.0, rng)
        graph.partial_correlations(graph.pairs())


# They are built side by side, each in a folder of its own, so that what one builds cannot depend on how far the other
# has got. Of a function that both build, the later part's copy is kept.
_PARTS = {"rest": [_build_graphs, _build_rest], "moves": [_build_moves]}


def _build(folder: Path) -> None:
    with tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as scratch, ExitStack() as stack:
        children = []
        for part in _PARTS:
            log = stack.enter_context(tempfile.TemporaryFile())
            variables = {"VERGE_CACHE_DIR": str(Path(scratch, part))}
            child = start_module(__name__, part, variables=variables, stdin=subprocess.PIPE, stdout=log, stderr=log)
            children.append((stack.enter_context(child), log))
            stack.callback(child.kill)
        for child, log in children:
            while child.poll() is None:
                time.sleep(0.1)  # On Windows no signal would interrupt a wait.
            if child.returncode:
                log.seek(0)
                lines = log.read().decode(errors="replace").strip().splitlines() or [f"exit code {child.returncode}"]
                raise VergeError(f"the sampler could not be compiled ({lines[-1]}). That needs about 1 GB of memory.")
        install([Path(scratch, part, folder.name) for part in _PARTS], folder)


@contextmanager
def _one_at_a_time(folder: Path) -> Iterator[None]:
    """Let one job compile while the others wait for its result. Where there are no locks they all do, which is safe."""
    with open(folder / "lock", "ab") as lock:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
        yield


_checked: set[Path] = set()


def ensure_built(notify: Callable[[str], None] = lambda text: print(text, file=sys.stderr)) -> None:
    """Call this before any compiled function. If the cache is empty or damaged, it says so and builds it all."""
    if (folder := cache_folder()) not in _checked and not is_whole(folder):
        notify("Compiling the sampler. This happens once, and takes about half a minute.")
        try:
            with _one_at_a_time(folder):
                if not is_whole(folder):
                    _build(folder)
        except OSError as error:
            raise write_failure(folder, error) from error
    _checked.add(folder)


@cache
def _load(preset: str) -> None:
    _chain(preset, "learn").step()


def ensure_compiled(notify: Callable[[str], None], preset: str | None = None) -> None:
    """Also load the compiled code, or only what a preset needs, so that forked workers share it."""
    ensure_built(notify)
    for name in [preset] if preset else _PRESETS:
        _load(name)


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    if sys.platform != "win32":  # There a pending read of the standard input would block the loading of libraries.
        threading.Thread(target=_end_with_parent, daemon=True).start()
    for build in _PARTS[sys.argv[1]]:
        build()
