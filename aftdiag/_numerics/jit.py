"""The settings with which every hot loop is compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, and cache on disk if any cache folder is writable.

    Numba checks only a kernel's own file for staleness, so a kernel's helpers and
    constants belong in that file. Kernels may assume that every number is finite.
    """
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def lean(function: Function) -> Function:
    """A kernel that makes no array, and is given all that it fills. It compiles much faster."""
    return kernel(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a helper into the lean kernels that call it."""
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))
