"""A place on a local or shared file system."""

import errno
import hashlib
import os
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

from annuum.storage import file_system
from annuum.storage.errors import StorageError
from annuum.storage.file_system import patiently
from annuum.storage.place import UNFINISHED, VISIBILITY_SECONDS, Place, T

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_WRITE_TRIES = 5


@dataclass(frozen=True)
class Folder(Place):
    path: Path
    heartbeat_seconds = 1.0

    def __reduce__(self) -> tuple[Any, ...]:
        return _folder_at, (self.location,)  # a Path is pickled differently by each version of Python

    @property
    def location(self) -> str:
        return str(self.path)

    def __truediv__(self, name: str) -> Self:
        return type(self)(self.path / name)

    def __str__(self) -> str:
        with suppress(OSError, ValueError):
            return str(self.path.relative_to(Path.cwd()))
        return self.location

    def check_reachable(self) -> None:
        """A file system fails at once by itself."""

    def exists(self) -> bool:
        return os.access(self.path, os.F_OK)

    def is_file(self) -> bool:
        return self.exists() and self.path.is_file()

    def appears(self, seconds: float | None = None) -> bool:
        return file_system.appears(self.path, VISIBILITY_SECONDS if seconds is None else seconds)

    def names(self) -> list[str]:
        found = self._read(lambda: sorted(item.name for item in self.path.iterdir() if item.suffix != UNFINISHED))
        return found or []

    def read(self) -> bytes | None:
        return self._read(self.path.read_bytes)

    @contextmanager
    def as_local_file(self) -> Iterator[Path]:
        yield self.path

    def sha256(self) -> str | None:
        def digest() -> str:
            with self.path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()

        return self._read(digest)

    def write(self, *pieces: bytes | memoryview) -> None:
        with self._writing():
            for _ in range(_WRITE_TRIES - 1):  # another run of the job may clear the folder meanwhile
                with suppress(FileNotFoundError), self._scratch(pieces) as scratch:
                    return self._put_in_place(scratch)
            with self._scratch(pieces) as scratch:
                return self._put_in_place(scratch)

    def write_with(self, fill: Callable[[Path], T]) -> T:
        with self._writing(), self._scratch([]) as scratch:
            result = fill(scratch)
            self._put_in_place(scratch)
        return result

    def create(self, data: bytes) -> bool:
        with self._writing(), self._scratch([data]) as scratch:
            with suppress(OSError):
                self.path.hardlink_to(scratch)
                return True
            with suppress(FileExistsError), self.path.open("xb") as file:  # a file system may have no links
                file.write(data)
                return True
        return False

    def sync(self) -> None:
        with self._writing():
            file_system.sync(self.path)

    def remove(self) -> None:
        with suppress(OSError):
            patiently(partial(shutil.rmtree, self.path) if self.path.is_dir() else self.path.unlink)
        shutil.rmtree(self.path, ignore_errors=True)  # whatever can go of the rest

    def size(self) -> int:
        size = 0
        for item in self.path.rglob("*"):
            with suppress(FileNotFoundError):
                size += item.stat().st_size if item.suffix != UNFINISHED and item.is_file() else 0
        return size

    def free_space(self) -> int:
        for folder in (self.path, *self.path.parents):
            if os.access(folder, os.F_OK):
                return shutil.disk_usage(folder).free
        raise StorageError(f"Cannot write to {self}: there is no drive or share {self.path.anchor}. Check the path.")

    @contextmanager
    def _scratch(self, pieces: Sequence[bytes | memoryview]) -> Iterator[Path]:
        # Short, since a path on Windows may have only 260 characters.
        scratch = self.path.with_name(f"{uuid.uuid4().hex[:12]}{UNFINISHED}")
        try:
            with file_system.new_file(scratch) as file:
                file.writelines(pieces)
            yield scratch
        finally:
            with suppress(OSError):
                scratch.unlink()

    def _put_in_place(self, scratch: Path) -> None:
        try:
            file_system.replace(scratch, self.path)
        except PermissionError as error:
            if not self.path.is_file():
                raise
            advice = "If it is open in another program, close it and run the same command again; finished work is kept."
            raise StorageError(f"Cannot replace {self}: {error.strerror or error}. {advice}") from error

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Turn the system's refusals into a message that says what to do."""
        try:
            yield
        except StorageError:  # from what was being written, and already complete
            raise
        except OSError as error:
            advice = "Choose a folder that you can write to."
            if error.errno in _FULL:
                advice = "Free some space and run the same command again; finished work is kept."
            elif error.errno in (errno.EIO, errno.ESTALE):
                advice = "Check the disk and run the same command again; finished work is kept."
            elif file_system.may_be_too_long(self.path):
                advice = "Choose a folder with a shorter path, or enable long paths in Windows."
            raise StorageError(f"Cannot write to {self}: {error.strerror or error}. {advice}") from error

    def _read(self, read: Callable[[], T]) -> T | None:
        def unless_absent() -> T | None:
            try:
                return read()
            except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
                return None
            except PermissionError:
                if file_system.IS_WINDOWS and self.path.is_dir():  # its word for IsADirectoryError
                    return None
                raise

        try:
            return patiently(unless_absent)
        except OSError as error:
            raise StorageError(f"Cannot read {self}: {error.strerror or error}.") from error


def _folder_at(location: str) -> Folder:
    return Folder(Path(location))
