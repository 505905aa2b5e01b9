"""A numba compiler that stops short of machine code, for functions that only other compiled functions call.

Numba optimises every function together with all that it calls, and makes machine code of the lot. The sampler's calls
go six deep, so that work would be repeated at each depth, and double the time to compile. Here it is left to the
outermost function. The overridden methods are private to numba, which is why pyproject.toml caps its version.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _UnfinishedLibrary(JITCodeLibrary):
    """A function's LLVM module, which can be linked into another but cannot be run."""

    # Numba would write the address of the function's Python environment into its machine code.
    codegen: Any = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class UnfinishedCompiler(Compiler):
    """The `pipeline_class` that compiles a function into an `_UnfinishedLibrary`."""

    def __init__(self, typing_context: Any, target_context: Any, library: Any, *arguments: Any) -> None:
        library = _UnfinishedLibrary(target_context.codegen(), "unfinished")
        super().__init__(typing_context, target_context, library, *arguments)
