"""Compile a hot loop with Numba, and keep the machine code for the next process."""

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.options import DefaultOptions

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(*, allocates: bool = True, **options: Any) -> Callable[[Function], Function]:
    """Return a decorator that compiles a function with these Numba options.

    A kernel that makes no array should say `allocates=False`. Numba then counts no references to arrays in it, which
    nearly halves the cost of a call on a live chunk and shortens the compilation.

    Numba caches in NUMBA_CACHE_DIR, or beside the source, or in the user's cache: the first that it can write.
    """
    if not allocates and hasattr(DefaultOptions, "_nrt"):  # the option is private, and only a matter of speed
        options["_nrt"] = False

    def compiled(function: Function) -> Function:
        try:
            return cast(Function, njit(cache=True, **options)(function))
        except RuntimeError:  # it can write none
            _warn_once()
            return cast(Function, njit(**options)(function))

    return compiled


@functools.cache
def _warn_once() -> None:
    logging.getLogger(__name__).warning(
        "No folder can hold compiled code, so every start is slow. Set NUMBA_CACHE_DIR."
    )
