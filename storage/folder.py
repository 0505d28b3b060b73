"""A place on a local or shared file system."""

import errno
import hashlib
import os
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from annuum.storage.errors import StorageError
from annuum.storage.place import UNFINISHED, Place, T

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_WRITE_TRIES = 5


@dataclass(frozen=True)
class Folder(Place):
    path: Path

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

    def names(self) -> list[str]:
        with self._reading():
            return sorted(item.name for item in self.path.iterdir() if item.suffix != UNFINISHED)
        return []

    def read(self) -> bytes | None:
        with self._reading():
            return self.path.read_bytes()
        return None

    @contextmanager
    def as_local_file(self) -> Iterator[Path]:
        yield self.path

    def sha256(self) -> str | None:
        with self._reading(), self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
        return None

    def write(self, *pieces: bytes | memoryview) -> None:
        with self._writing():
            for _ in range(_WRITE_TRIES - 1):  # another run of the job may clear the folder meanwhile
                with suppress(FileNotFoundError, FileExistsError), self._scratch(pieces) as scratch:
                    scratch.replace(self.path)
                    return
            with self._scratch(pieces) as scratch:
                scratch.replace(self.path)

    def write_with(self, fill: Callable[[Path], T]) -> T:
        with self._writing(), self._scratch([]) as scratch:
            result = fill(scratch)
            scratch.replace(self.path)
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

    def remove(self) -> None:
        with suppress(OSError):
            self.path.unlink()
        shutil.rmtree(self.path, ignore_errors=True)

    def size(self) -> int:
        return sum(item.stat().st_size for item in self.path.rglob("*") if item.suffix != UNFINISHED and item.is_file())

    def free_space(self) -> int:
        nearest = next(folder for folder in (self.path, *self.path.parents) if os.access(folder, os.F_OK))
        return shutil.disk_usage(nearest).free

    @contextmanager
    def _scratch(self, pieces: Sequence[bytes | memoryview]) -> Iterator[Path]:
        scratch = self.path.with_name(f"{self.path.name}.{uuid.uuid4().hex}{UNFINISHED}")
        self.path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with scratch.open("wb") as file:
                file.writelines(pieces)
            yield scratch
        finally:
            scratch.unlink(missing_ok=True)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Turn the system's refusals into a message that says what to do."""
        try:
            yield
        except StorageError:  # from what was being written, and already complete
            raise
        except OSError as error:
            advice = (
                "Free some space and run the same command again; finished work is kept."
                if error.errno in _FULL
                else "Choose a folder that you can write to."
            )
            raise StorageError(f"Cannot write to {self}: {error.strerror or error}. {advice}") from error

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            pass
        except OSError as error:
            raise StorageError(f"Cannot read {self}: {error.strerror or error}.") from error
