"""Compiler settings, for every kernel."""

import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_name

from annuum.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it would let vector and scalar code round differently, and chunk sizes would then change results.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_listeners: list[Callable[[], None]] = []


def processor_name() -> str:
    """As the compiler knows it, such as "x86_64 znver3"."""
    return f"{platform.machine()} {numba.config.CPU_NAME or get_host_cpu_name()}"


@contextmanager
def on_compiling(announce: Callable[[], None]) -> Iterator[None]:
    """Call this once, if any kernel has to be compiled meanwhile."""
    _listeners.append(announce)
    try:
        yield
    finally:
        with suppress(ValueError):
            _listeners.remove(announce)


def _announce_compiling() -> None:
    while _listeners:
        _listeners.pop()()


def kernel(function: Function) -> Function:
    """Compile on first use and keep the machine code on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = KernelCache(function, _announce_compiling)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A helper that is compiled into its callers. Python cannot call it."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def routine(function: Function) -> Function:
    """A larger helper that kernels call. It allocates nothing, so its arrays need no reference counting."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))
