"""The decorators for compiled code, and the folder that caches it."""

import atexit
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. NaN and infinity keep their meaning: both must reject a proposal.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def _build_key() -> str:
    """Numba notices a change only in a function's own file, not in what it calls, so all sources name the cache.

    The processor is part of the name because the nodes of a cluster share a home folder.
    """
    package = Path(__file__).parent.parent
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {package} {llvm.get_host_cpu_name()}".encode())
    for path in sorted([*package.glob("model/*.py"), *package.glob("sampler/**/*.py")]):
        source = path.read_bytes()
        if b"compiled import" in source or b"NamedTuple" in source or path.name == "compiled.py":
            digest.update(source + str(path.stat().st_mtime).encode())
    return digest.hexdigest()[:16]


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("VERGE_CACHE_DIR"):
        yield Path(chosen)
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "verge"
    yield Path(tempfile.gettempdir()) / f"verge-cache-{os.getuid()}"


@cache
def cache_folder() -> Path:
    """The first place that can be written and belongs to this user: cached code is run, so it must be theirs."""
    for root in _cache_roots():
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.stat().st_uid != os.getuid():
                continue
            folder = root / _build_key()
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    folder = Path(tempfile.mkdtemp(prefix="verge-cache-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    # Numba fixes a function's cache folder when it is decorated, so other users of numba keep their own setting.
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = previous


def inner(function: Function) -> Function:
    """Compile a function that only compiled code may call. Leaving out its Python wrapper halves the compile time."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))
