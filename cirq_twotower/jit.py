"""Compiling loops with Numba. Modules that import this one are themselves imported late."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function, inline: str = "never") -> _Function:
    """Compiles a function on its first call, and keeps the code on disk for later processes."""
    jit: Any = numba.njit
    try:
        return cast(_Function, jit(cache=True, nogil=True, inline=inline)(function))
    except RuntimeError:  # No directory can hold the cache.
        return cast(_Function, jit(nogil=True, inline=inline)(function))


def inlined(function: _Function) -> _Function:
    """Compiles a helper into its callers."""
    return compiled(function, "always")
