"""The folder that caches compiled code: its name, its place, and whether it is whole."""

import atexit
import hashlib
import json
import os
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
import numba

from verge_cli.common.files import atomic_write, patiently

_MANIFEST = "manifest.json"
_COMPILED_FOLDERS = ("numerics", "kernels", "model", "sampler")
_IMPORT = re.compile(r"^from verge_cli\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def compiled_sources(package: Path) -> list[Path]:
    """The files that hold compiled code, at any depth, and those in the same folders that they import.

    An imported file counts because compiled code freezes the constants and the named tuples that it takes from there.
    """
    paths = [path for folder in _COMPILED_FOLDERS for path in (package / folder).rglob("*.py")]
    modules = {
        ".".join(path.relative_to(package).with_suffix("").parts).removesuffix(".__init__"): path for path in paths
    }
    sources = {name: path.read_text(encoding="utf-8") for name, path in modules.items()}
    found: set[str] = set()
    waiting = {name for name, source in sources.items() if "compiled import" in source}
    while waiting:
        found |= waiting
        imports = [match for name in waiting for match in _IMPORT.findall(sources[name])]
        named = {f"{module}.{name}" for module, names in imports for name in re.findall(r"\w+", names)}
        waiting = (named | {module for module, _ in imports}) & sources.keys() - found
    return sorted(modules[name] for name in found)


def _processor() -> str:
    """Virtual machines give processors of one name different features, and numba's settings override both."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    chosen = [os.environ.get(f"NUMBA_{name}") for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")]
    return f"{llvm.get_host_cpu_name()} {features} {chosen}"


def _user() -> int:
    """Windows reports 0 as every file's owner, and gives each user a temporary folder of their own."""
    return 0 if sys.platform == "win32" else os.getuid()


def build_key(package: Path) -> str:
    """The cache's name. Numba notices a change only in a function's own file, so every compiled source is in it.

    The processor is part of the name because the nodes of a cluster share a home folder.
    """
    versions = f"{sys.version} {numba.__version__} {llvmlite.__version__}"
    digest = hashlib.sha256(f"{versions} {package!a} {_processor()}".encode())
    for path in compiled_sources(package):
        digest.update(path.read_bytes() + str(path.stat().st_mtime).encode())
    return digest.hexdigest()[:16]


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("VERGE_CACHE_DIR"):
        yield Path(chosen).absolute()
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "verge"
    yield Path(tempfile.gettempdir()) / f"verge-cache-{_user()}"


@cache
def cache_folder() -> Path:
    """The first place that can be written and belongs to this user: cached code is run, so it must be theirs."""
    key = build_key(Path(__file__).resolve().parents[1])
    for root in _cache_roots():
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.stat().st_uid != _user():
                continue
            folder = root / key
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    root = Path(tempfile.mkdtemp(prefix="verge-cache-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    (root / key).mkdir()
    return root / key


def is_whole(folder: Path) -> bool:
    """Whether a build finished there, and every file is still as it left it. Numba would run a damaged one."""
    try:
        sums = json.loads((folder / _MANIFEST).read_bytes())
        return bool(sums) and all(zlib.crc32((folder / name).read_bytes()) == value for name, value in sums.items())
    except (OSError, ValueError, AttributeError):
        return False


def install(parts: Sequence[Path], folder: Path) -> None:
    """Move a finished build into the cache. Builds of one key are interchangeable, so several may do this at once."""
    sums = {}
    files = {path.relative_to(part).as_posix(): path for part in parts for path in sorted(part.rglob("*.nb[ci]"))}
    for name, path in files.items():
        sums[name] = zlib.crc32(path.read_bytes())
        (folder / name).parent.mkdir(exist_ok=True)
        patiently(path.replace, folder / name)
    with atomic_write(folder / _MANIFEST) as draft:
        draft.write_bytes(json.dumps(sums).encode())
