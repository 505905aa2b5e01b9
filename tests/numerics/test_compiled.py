"""The compile cache is never stale or damaged, and compiled code can call any build of BLAS."""

import ctypes
from pathlib import Path

import llvmlite.binding as llvm
import numba
import pytest

import verge_cli
from verge_cli.numerics import linalg
from verge_cli.numerics.cache import build_key, compiled_sources, install
from verge_cli.sampler import compile

FILES = {
    "model/noise/deep/fast.py": "from verge_cli.numerics.compiled import inner\nfrom verge_cli.model import limits\n",
    "model/limits.py": "from verge_cli.model.units import (\n    UNIT,\n)\n",
    "model/units/__init__.py": "UNIT = 1\n",
    "model/presets.py": "ALPHA = 1\n",
}


@pytest.mark.parametrize("name", FILES)
def test_the_key_follows_compiled_code_at_any_depth_and_what_it_imports(tmp_path, name):
    for path, text in FILES.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    before = build_key(tmp_path)
    (tmp_path / name).write_text(FILES[name] + "CHANGED = 2\n")
    assert (build_key(tmp_path) == before) == (name == "model/presets.py")


def test_no_compiled_code_lies_outside_the_key():
    package = Path(verge_cli.__file__).parent
    marked = {path for path in package.rglob("*.py") if {"@inner", "@compiled"} & set(path.read_text().splitlines())}
    assert len(marked) > 10 and marked <= set(compiled_sources(package))


def test_the_key_follows_the_processors_features(tmp_path, monkeypatch):
    before = build_key(tmp_path)
    monkeypatch.setattr(llvm, "get_host_cpu_features", lambda: llvm.FeatureMap(avx2=False))
    assert build_key(tmp_path) != before


DAMAGE = {
    "emptied": lambda path: path.write_bytes(b""),
    "changed": lambda path: path.write_bytes(path.read_bytes()[::-1]),
    "removed": Path.unlink,
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("name", ["model/f.nbi", "model/f.1.nbc", "manifest.json"])
def test_a_damaged_cache_is_rebuilt_and_that_is_said(tmp_path, monkeypatch, name, damage):
    def build(folder):
        (tmp_path / "build" / "model").mkdir(parents=True, exist_ok=True)
        for file in ("f.nbi", "f.1.nbc"):
            (tmp_path / "build" / "model" / file).write_bytes(b"code")
        install([tmp_path / "build"], folder)

    def messages():
        monkeypatch.setattr(compile, "_checked", set())
        compile.ensure_built((said := []).append)
        return len(said)

    (folder := tmp_path / "cache").mkdir()
    monkeypatch.setattr(compile, "cache_folder", lambda: folder)
    monkeypatch.setattr(compile, "_build", build)
    assert [messages(), messages()] == [1, 0]
    DAMAGE[damage](folder / name)
    assert [messages(), messages()] == [1, 0] and (folder / "model/f.1.nbc").read_bytes() == b"code"


@pytest.mark.parametrize("integer", [ctypes.c_int32, ctypes.c_int64])
def test_a_blas_of_either_width_gets_the_right_integers(monkeypatch, integer):
    seen, pointer = [], ctypes.POINTER(integer)
    routine = ctypes.CFUNCTYPE(None, pointer, pointer)(lambda first, second: seen.extend([first[0], second[0]]))
    monkeypatch.setattr(linalg, "get_cython_function_address", lambda *_: ctypes.cast(routine, ctypes.c_void_p).value)
    call = linalg._routine("blas", f"stand_in_{ctypes.sizeof(integer)}")
    numba.njit(lambda: call((70_000, -3)))()
    assert seen == [70_000, -3]
