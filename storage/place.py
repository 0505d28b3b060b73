"""A folder that Annuum keeps data in. All access to runs and stores goes through it."""

import errno
import hashlib
import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from annuum.storage.errors import InputError, StorageError

_UNFINISHED = ".partial"
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(frozen=True)
class Place:
    path: Path

    @classmethod
    def at(cls, location: str | os.PathLike[str]) -> Self:
        if re.match(r"[a-zA-Z][a-zA-Z0-9]+://", os.fspath(location)):
            raise InputError(f"{location}: runs and scenario stores cannot be kept at a URL. Give a folder.")
        # Absolute, because workers have their own working directories.
        return cls(Path(location).expanduser().absolute())

    def __truediv__(self, name: str) -> Self:
        return type(self)(self.path / name)

    def __str__(self) -> str:
        here = Path.cwd()
        return str(self.path.relative_to(here) if self.path.is_relative_to(here) else self.path)

    def exists(self) -> bool:
        return os.access(self.path, os.F_OK)

    def is_file(self) -> bool:
        return self.exists() and self.path.is_file()

    def names(self) -> list[str]:
        """What the folder holds, less the remains of interrupted writes."""
        with self._reading():
            return sorted(item.name for item in self.path.iterdir() if item.suffix != _UNFINISHED)
        return []

    def read(self) -> bytes | None:
        with self._reading():
            return self.path.read_bytes()
        return None

    def sha256(self) -> str | None:
        with self._reading(), self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
        return None

    def read_json(self) -> dict[str, Any] | None:
        """The JSON object here, or None if it is missing or damaged."""
        try:
            document = json.loads(self.read() or b"")
        except ValueError:
            return None
        return document if isinstance(document, dict) else None

    def write(self, *pieces: bytes | memoryview) -> None:
        """Write all or nothing: a reader never sees half a file."""
        scratch = self.path.with_name(f"{self.path.name}.{uuid.uuid4().hex}{_UNFINISHED}")
        with self._writing():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            try:
                with scratch.open("wb") as file:
                    file.writelines(pieces)
                scratch.replace(self.path)
            finally:
                scratch.unlink(missing_ok=True)

    def write_json(self, document: dict[str, Any]) -> None:
        self.write(json.dumps(document, indent=2, allow_nan=False).encode(), b"\n")

    def remove(self) -> None:
        """Delete this folder and all it holds."""
        shutil.rmtree(self.path, ignore_errors=True)

    def size(self) -> int:
        return sum(
            item.stat().st_size for item in self.path.rglob("*") if item.suffix != _UNFINISHED and item.is_file()
        )

    def free_space(self) -> int:
        nearest = next(folder for folder in (self.path, *self.path.parents) if os.access(folder, os.F_OK))
        return shutil.disk_usage(nearest).free

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Turn the system's refusals into a message that says what to do."""
        try:
            yield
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
