"""Somewhere that Annuum keeps data: a folder, or a prefix in a bucket. Runs and stores are reached only through it."""

import json
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

T = TypeVar("T")

UNFINISHED = ".partial"
# NFS remembers for up to a minute that a file did not exist.
VISIBILITY_SECONDS = 70.0


class Place(ABC):
    """It holds only its address, so it can be sent to workers."""

    # How often a running job writes a sign of life here.
    heartbeat_seconds: ClassVar[float]

    @property
    @abstractmethod
    def location(self) -> str:
        """In full, as `place_at` takes it."""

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
    def as_local_file(self) -> AbstractContextManager[Path]:
        """For reading what does not fit in memory. The path leads nowhere if this file does not exist."""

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

    @abstractmethod
    def sync(self) -> None:
        """Return once this file, or this folder and all it holds, would survive a power cut."""

    @abstractmethod
    def appears(self, seconds: float | None = None) -> bool:
        """Whether a file that another machine has written is here, or shows up within so long."""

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
