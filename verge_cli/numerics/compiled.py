"""The decorators for compiled code."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from verge_cli.numerics.cache import cache_folder
from verge_cli.numerics.unfinished import UnfinishedCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. NaN and infinity keep their meaning: both must reject a proposal.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # Unless they are stated, a function takes these two from whichever function first calls it.
    "_nrt": True,
    "forceinline": False,
}
_INNER: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": UnfinishedCompiler}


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
    """Compile a function that only compiled code may call. That takes a fraction of the time."""
    return cast(Function, numba.njit(**_INNER)(function))


def lean(function: Function) -> Function:
    """Compile as `inner` does, for a function that neither allocates nor returns an array.

    The function is inlined into its callers, and does not count references to the arrays that it is given. That
    counting can otherwise cost a small function most of its time.
    """
    options: dict[str, Any] = {**_INNER, "_nrt": False, "forceinline": True}
    return cast(Function, numba.njit(**options)(function))


def by_position(functions: Sequence[Callable[..., Any]]) -> Callable[[int, tuple[Any, ...]], Any]:
    """Return one compiled function that takes a position and a tuple of arguments, and calls that one of several.

    Compiled code cannot index a list of functions.
    """
    first = functions[0]
    if len(functions) == 1:
        return inner(lambda position, arguments: first(*arguments))
    later = by_position(functions[1:])
    return inner(lambda position, arguments: later(position - 1, arguments) if position else first(*arguments))


@intrinsic
def _borrowed(typing_context: Any, bundle: Any) -> Any:
    def strip(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, numba.types.Array):
            array = context.make_array(kind)(context, builder, value)
            array.meminfo = array.meminfo.type(None)
            return array._getvalue()
        if isinstance(kind, numba.types.NamedTuple | numba.types.NamedUniTuple):
            for position, member in enumerate(kind):
                own = strip(context, builder, member, builder.extract_value(value, position))
                value = builder.insert_value(value, own, position)
        return value

    return bundle(bundle), lambda context, builder, signature, values: strip(context, builder, bundle, values[0])


# Returns a named tuple, at any depth, with arrays whose references are not counted. Counting them at every call of a
# function that takes the tuple costs a small move a sixth of its time. The arrays must outlive the copy, as those that
# Python passed in do, and must not be returned to Python.
borrowed: Any = _borrowed


class Stream(np.random.Generator):
    """A random generator that declares its numba type, which numba would otherwise infer in Python at every call."""

    _numba_type_ = numba.typeof(np.random.default_rng(0))
