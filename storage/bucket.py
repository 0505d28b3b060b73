"""A place in S3 or a store like it. Every request is safe to repeat, and is repeated while its fault may pass."""

import hashlib
import random
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from annuum.storage.errors import InputError, StorageError
from annuum.storage.folder import Folder
from annuum.storage.place import UNFINISHED, Place, T
from annuum.storage.s3_access import KEY_VARIABLES, NoKeysError, forget_keys, store_for
from annuum.storage.s3_failures import failure_of
from annuum.storage.stopping import is_stopping

if TYPE_CHECKING:
    from obstore.store import S3Store

PATIENCE_SECONDS, _FIRST_CONTACT_SECONDS = 180.0, 3.0
# A silent request is given up after this long. Each further try waits twice as long, in case the line is just slow.
STALL_SECONDS, _MOST_STALL_DOUBLINGS = 15.0, 2
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 4.0
_PARTS_AT_ONCE = 4
_jitter = random.SystemRandom()  # so that workers do not all try again at once


@dataclass(frozen=True)
class Bucket(Place):
    bucket: str
    key: str
    heartbeat_seconds = 10.0  # each write is paid for

    @classmethod
    def at_url(cls, url: str) -> Self:
        bucket, *parts = [part for part in url[3:].split("/") if part] or [""]
        if not re.fullmatch(r"[\w.-]+", bucket):  # not echoed: it may hold keys
            raise InputError(f"Give an S3 location as s3://bucket/name, and the keys in {KEY_VARIABLES}.")
        if {".", ".."} & set(parts):
            raise InputError(f"{url}: a part of an S3 location cannot be . or .. Write the name out.")
        return cls(bucket, "/".join(parts))

    @property
    def location(self) -> str:
        return f"s3://{self.bucket}/{self.key}".rstrip("/")

    def __truediv__(self, name: str) -> Self:
        return type(self)(self.bucket, f"{self.key}/{name}".lstrip("/"))

    def __str__(self) -> str:
        return self.location

    def check_reachable(self) -> None:
        self._ask("reach", lambda store: next(iter(store.list(self.key, chunk_size=1)), None), _FIRST_CONTACT_SECONDS)

    def exists(self) -> bool:
        return self.is_file() or bool(
            self._ask("read", lambda store: next(iter(store.list(self.key, chunk_size=1)), 0))
        )

    def is_file(self) -> bool:
        return bool(self.key and self._ask("read", lambda store: store.head(self.key)))

    def appears(self, seconds: float | None = None) -> bool:
        """S3 shows every write at once."""
        return self.is_file()

    def names(self) -> list[str]:
        found = self._ask("read", lambda store: store.list_with_delimiter(self.key))
        keys = [*found["common_prefixes"], *(item["path"] for item in found["objects"])] if found else []
        return sorted({key.rpartition("/")[2] for key in keys if key != self.key and not key.endswith(UNFINISHED)})

    def read(self) -> bytes | None:
        return self._ask("read", lambda store: store.get(self.key).bytes().to_bytes())

    @contextmanager
    def as_local_file(self) -> Iterator[Path]:
        def download(store: "S3Store") -> None:
            pieces = store.get(self.key)
            Folder(local).write_with(lambda path: save(pieces, path))

        def save(pieces: Iterable[Any], path: Path) -> None:
            with path.open("wb") as file:
                file.writelines(pieces)

        with tempfile.TemporaryDirectory(prefix="annuum-", ignore_cleanup_errors=True) as folder:
            local = Path(folder) / self.name
            self._ask("read", download)
            yield local

    def sha256(self) -> str | None:
        def digest(store: "S3Store") -> str:
            hashed = hashlib.sha256()
            for piece in store.get(self.key):
                hashed.update(piece)
            return hashed.hexdigest()

        return self._ask("read", digest)

    def write(self, *pieces: bytes | memoryview) -> None:
        self._ask("write to", lambda store: store.put(self.key, b"".join(pieces), max_concurrency=_PARTS_AT_ONCE))

    def write_with(self, fill: Callable[[Path], T]) -> T:
        with tempfile.TemporaryDirectory(prefix="annuum-", ignore_cleanup_errors=True) as folder:
            local = Folder(Path(folder) / self.name)
            result = local.write_with(fill)
            self._ask("write to", lambda store: store.put(self.key, local.path, max_concurrency=_PARTS_AT_ONCE))
        return result

    def create(self, data: bytes) -> bool:
        def create(store: "S3Store") -> bool:
            from obstore.exceptions import AlreadyExistsError

            try:
                store.put(self.key, data, mode="create")
            except AlreadyExistsError:  # which is also obstore's word for a 409, and that only means "try again"
                if not self.is_file():
                    raise
                return False
            return True

        return bool(self._ask("write to", create))

    def sync(self) -> None:
        """S3 confirms a write only once it is durable."""

    def remove(self) -> None:
        keys = list(self._sizes()) or [self.key]
        self._ask("delete", lambda store: store.delete(keys))

    def size(self) -> int:
        return sum(self._sizes().values())

    def free_space(self) -> int:
        return sys.maxsize

    def _sizes(self) -> dict[str, int]:
        items = self._ask("read", lambda store: store.list(self.key).collect())
        return {item["path"]: item["size"] for item in items or []}

    def _ask(self, verb: str, request: Callable[["S3Store"], T], patience: float | None = None) -> T | None:
        """None where an object to read or delete is missing. `patience` is for a store that gives no answer at all."""
        from obstore.exceptions import BaseError

        started, has_new_keys, patience = time.monotonic(), False, patience or PATIENCE_SECONDS
        for tries in count():
            try:
                return request(store_for(self.bucket, STALL_SECONDS * 2 ** min(tries, _MOST_STALL_DOUBLINGS)))
            except StorageError:
                raise
            except NoKeysError as error:
                cause = str(error)
                break
            except (BaseError, OSError, ValueError) as error:
                failure = failure_of(error)
            if failure.is_absence and verb in ("read", "delete"):
                return None
            cause, waited = failure.cause, time.monotonic() - started
            if failure.needs_new_keys and not has_new_keys:
                forget_keys()
                has_new_keys = True
            elif not failure.may_pass:
                if failure.is_unexplained and verb == "read":
                    self.check_reachable()  # the answer to a HEAD has no body, and that to a listing says why
                break
            elif is_stopping.is_set() or (tries and waited > (PATIENCE_SECONDS if failure.is_answer else patience)):
                cause += f", still after {waited:.0f} s of trying. Check the store and the way to it, and run "
                cause += "the same command again; finished work is kept"
                break
            time.sleep(_jitter.uniform(0.5, 1) * min(_FIRST_PAUSE * 2 ** min(tries, 10), _LONGEST_PAUSE))
        # Raised out here, so that the store's own words do not travel with it into a log.
        raise StorageError(f"Cannot {verb} {self}: {cause}.")
