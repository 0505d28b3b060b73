"""Compiled kernels on disk. Nothing that happens to this cache can fail a run: what cannot be loaded is compiled.

Numba's own cache has a shared index and numbered files with no checksum. A cut file crashes it, and two kinds of
processor that write at once can be given each other's code. Here a file is named by all that its code depends on,
and begins with a hash of that name and its content.
"""

import hashlib
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_SEAL_BYTES = hashlib.sha256().digest_size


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
    """A writable folder named after all the kernels' source, since a kernel has its helpers compiled into it."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    name = hashlib.sha256(sources).hexdigest()[:16]
    for root in _cache_roots():
        with suppress(OSError):
            (root / name).mkdir(parents=True, exist_ok=True)
            # Not by tempfile, which tries for ever in a folder that Windows has made read-only.
            probe = root / name / uuid.uuid4().hex[:12]
            try:
                probe.write_bytes(b"0")  # a full disk still takes an empty file
            finally:
                probe.unlink(missing_ok=True)
            return root / name
    return None


def _seal(file: Path, content: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + content).digest()


class KernelCache(NullCache):  # type: ignore[misc]
    """Of one function. Unlike Numba's, it loads finished code without first setting up the whole compiler."""

    def __init__(self, function: Callable[..., Any], on_miss: Callable[[], None]) -> None:
        self._function, self._on_miss = function, on_miss

    def _file(self, signature: Any, codegen: Any) -> Path | None:
        if (folder := cache_folder()) is None:
            return None
        compiler = sys.version, numba.__version__, llvmlite.__version__, numba.config.BOUNDSCHECK, numba.config.OPT
        key = repr((self._function.__module__, signature, codegen.magic_tuple(), compiler))
        return folder / f"{self._function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with suppress(Exception):
            if (file := self._file(signature, context.codegen())) is not None:
                stored = file.read_bytes()
                if stored[:_SEAL_BYTES] == _seal(file, content := stored[_SEAL_BYTES:]):
                    return CompileResult._rebuild(context, *pickle.loads(content))
        self._on_miss()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Such code holds addresses that are valid only in this process.
        if compiled.library.has_dynamic_globals or (file := self._file(signature, compiled.codegen)) is None:
            return
        content, scratch = dumps(compiled._reduce()), file.with_name(uuid.uuid4().hex[:12])
        with suppress(OSError):
            try:
                file.parent.mkdir(parents=True, exist_ok=True)
                scratch.write_bytes(_seal(file, content) + content)
                scratch.replace(file)
            finally:
                scratch.unlink(missing_ok=True)
