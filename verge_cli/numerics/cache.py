"""The folder that caches compiled code: how it is named, where it goes, and how its contents are verified."""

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
_COMPILED_FOLDERS = ("numerics", "families", "kernels", "model", "sampler")
_IMPORT = re.compile(r"^from verge_cli\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def compiled_sources(package: Path) -> list[Path]:
    """Return the files that hold compiled code, and those in the same folders that they import, at any depth.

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
    """Return a description of the processor that the code is compiled for.

    Its name is not enough: virtual machines give processors of one name different features, and numba's settings
    override both.
    """
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    chosen = [os.environ.get(f"NUMBA_{name}") for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")]
    return f"{llvm.get_host_cpu_name()} {features} {chosen}"


def _user() -> int:
    """Return the user's ID, or 0 on Windows, where every file's owner is 0 and each user has a temporary folder."""
    return 0 if sys.platform == "win32" else os.getuid()


def build_key(package: Path) -> str:
    """Return the cache folder's name: a hash of the compiled sources, their location, the tools and the processor.

    Numba notices a change only in a function's own file, so every compiled source goes into the hash. The processor
    does because the nodes of a cluster share a home folder.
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
    """Return the cache folder, creating it in the first place that is writable and belongs to this user.

    Cached code is run, so nobody else may own it. If no place will do, a temporary folder serves until the process
    ends.
    """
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
    """Return whether the folder holds a finished build whose checksums all match. Numba would run a damaged file."""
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
