"""Somewhere that Annuum keeps data: a folder, or a prefix in a bucket. All access to runs and stores goes
through it.
"""

import json
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self, TypeVar

from annuum.storage.errors import InputError

T = TypeVar("T")

UNFINISHED = ".partial"


class Place(ABC):
    """It holds only its address, so it can be sent to workers."""

    @staticmethod
    def at(location: str | os.PathLike[str]) -> "Place":
        from annuum.storage.bucket import Bucket
        from annuum.storage.folder import Folder

        text = os.fspath(location)
        if text.lower().startswith("s3:/"):  # a Path keeps only one of the two slashes
            bucket = Bucket.at_url(text)
            bucket.check_reachable()
            return bucket
        if scheme := re.match(r"[a-zA-Z][a-zA-Z0-9]+://", text):
            raise InputError(f"Runs and stores cannot be kept at a {scheme[0]} URL. Give a folder or s3://bucket/name.")
        # Absolute, because workers have their own working directories.
        return Folder(Path(location).expanduser().absolute())

    @property
    @abstractmethod
    def location(self) -> str:
        """In full, as `Place.at` takes it."""

    @property
    def name(self) -> str:
        return re.split(r"[/\\]", self.location)[-1]

    @abstractmethod
    def __truediv__(self, name: str) -> Self: ...

    @abstractmethod
    def check_reachable(self) -> None:
        """Fail at once where other calls would keep trying."""

    @abstractmethod
    def exists(self) -> bool: ...

    @abstractmethod
    def is_file(self) -> bool: ...

    @abstractmethod
    def names(self) -> list[str]:
        """What the folder holds, less the remains of interrupted writes."""

    @abstractmethod
    def read(self) -> bytes | None: ...

    @abstractmethod
    def sha256(self) -> str | None: ...

    @abstractmethod
    def write(self, *pieces: bytes | memoryview) -> None:
        """Write all or nothing: a reader never sees half a file."""

    @abstractmethod
    def write_with(self, fill: Callable[[Path], T]) -> T:
        """As `write`, for what does not fit in memory: `fill` writes it to a local file."""

    @abstractmethod
    def create(self, data: bytes) -> bool:
        """Write only if nothing is here. Of any number of simultaneous callers, one gets True."""

    @abstractmethod
    def remove(self) -> None:
        """Delete this file, or this folder and all it holds."""

    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def free_space(self) -> int: ...

    def read_json(self) -> dict[str, Any] | None:
        """The JSON object here, or None if it is missing or damaged."""
        try:
            document = json.loads(self.read() or b"")
        except ValueError:
            return None
        return document if isinstance(document, dict) else None

    def write_json(self, document: dict[str, Any]) -> None:
        self.write(as_json(document))


def as_json(document: dict[str, Any]) -> bytes:
    return json.dumps(document, indent=2, allow_nan=False).encode() + b"\n"
