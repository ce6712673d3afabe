"""Importing compiled loops at their first use, since importing Numba takes a second."""

import functools
import importlib
from collections.abc import Callable
from typing import Any


def imported_late(name: str) -> Callable[[], Any]:
    """A function that gives the module of that name."""
    return functools.cache(lambda: importlib.import_module(name))
