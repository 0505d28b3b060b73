"""Compiler settings and the compile cache, for every kernel."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it would let vector and scalar code round differently, and chunk sizes would then change results.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_listeners: list[Callable[[], None]] = []


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "annuum"
    with suppress(RuntimeError):  # no home folder
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "annuum"
    with suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else None
        private = Path(tempfile.gettempdir()) / f"annuum-{user}"
        private.mkdir(mode=0o700, exist_ok=True)
        # The cache holds code, so a folder that someone else made in a shared place will not do.
        if user in (None, private.lstat().st_uid):
            yield private


@cache
def cache_folder() -> Path | None:
    """A writable folder named after all the kernels' source, since Numba misses changes to helpers in other files."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    name = hashlib.sha256(sources).hexdigest()[:16]
    for root in _cache_roots():
        with suppress(OSError):
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
            return root / name
    return None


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


class _NoCache(NullCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> None:
        _announce_compiling()


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Numba's own sets up its whole compiler before it loads finished code, which takes longer than the loading."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            if (compiled := self._load_overload(signature, context)) is not None:
                return compiled
        _announce_compiling()
        return None


def kernel(function: Function) -> Function:
    """Compile on first use and keep the machine code on disk."""
    folder = cache_folder()
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        compiled = numba.njit(**_OPTIONS)(function)
        compiled._cache = _NoCache() if folder is None else _QuickCache(function)
        return cast(Function, compiled)
    finally:
        numba.config.CACHE_DIR = users_folder


def inline(function: Function) -> Function:
    """A helper that is compiled into its callers. Python cannot call it."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def routine(function: Function) -> Function:
    """A larger helper that kernels call. It allocates nothing, so its arrays need no reference counting."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))
