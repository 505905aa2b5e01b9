"""Faults planted in the sampler's own source. One build holds them all, and a switch turns on one of them or none."""

import importlib
import sys
import types
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
import pytest
from llvmlite import ir
from numba.extending import intrinsic

from verge_cli.numerics import compiled

_SWITCH = np.zeros(1, np.int64)


class Fault(NamedTuple):
    """While it is on, every `right` expression in the module becomes `wrong`. `test` returns z-scores."""

    module: str
    right: str
    wrong: str
    test: Any


@intrinsic
def _read_switch(typing_context):
    """Compiled code would freeze a global array, so the switch is read from its address."""

    def generate(context, builder, signature, values):
        word = ir.IntType(64)
        return builder.load(builder.inttoptr(word(_SWITCH.ctypes.data), word.as_pointer()))

    return numba.int64(), generate


@numba.njit
def _fault():
    return _read_switch()


@contextmanager
def switched_on(number):
    """Faults count from 1."""
    _SWITCH[0] = number
    try:
        yield
    finally:
        _SWITCH[0] = 0


@contextmanager
def planted(modules, faults):
    """Within this, the modules are rebuilt with the faults in them. A module must come after those that it imports."""
    assert {fault.module for fault in faults} <= set(modules)
    with pytest.MonkeyPatch.context() as patch:
        for name in modules:
            original = importlib.import_module(f"verge_cli.{name}")
            source = Path(original.__file__).read_text().replace("@compiled", "@_uncached")
            for number, fault in enumerate(faults, 1):
                if fault.module == name:
                    assert fault.right in source, fault
                    source = source.replace(
                        fault.right, f"(({fault.wrong}) if _fault() == {number} else ({fault.right}))"
                    )
            module = types.ModuleType(original.__name__)
            vars(module).update(_fault=_fault, _uncached=numba.njit(**compiled._OPTIONS))
            patch.setitem(sys.modules, module.__name__, module)
            exec(source, vars(module))
            # Numba tells named tuples apart by their names, so a second class of one name would slow every call.
            vars(module).update({key: one for key, one in vars(original).items() if hasattr(one, "_fields")})
            patch.setattr(module.__name__, module)
        yield
