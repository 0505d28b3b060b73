"""A place in S3 or a store like it. Each process takes the keys and the endpoint from its own environment."""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Self

from annuum.storage.errors import InputError, StorageError
from annuum.storage.folder import Folder
from annuum.storage.place import UNFINISHED, Place, T

if TYPE_CHECKING:
    from obstore.store import S3Store

_PATIENCE = timedelta(minutes=3)
_KEY_SOURCES = (
    "AWS_ACCESS_KEY_ID",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_METADATA_ENDPOINT",
    "AWS_SKIP_SIGNATURE",
)
_SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_KEY_ADVICE = "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"


@lru_cache(maxsize=32)
def _store(bucket: str, patient: bool, environment: tuple[tuple[str, str], ...]) -> "S3Store":
    from obstore.store import S3Store

    plain = any(name.startswith("AWS_ENDPOINT") and value.startswith("http://") for name, value in environment)
    return S3Store(
        bucket,
        client_options={"allow_http": plain, "timeout": timedelta(minutes=5) if patient else timedelta(seconds=10)},
        retry_config={
            "max_retries": 1000 if patient else 3,
            "retry_timeout": _PATIENCE,
            "backoff": {"init_backoff": timedelta(seconds=0.1), "max_backoff": timedelta(seconds=2), "base": 2},
        },
    )


def _cause(error: Exception) -> str:
    """In one line and without the keys, which a store may quote in its answer."""
    text = str(error).partition("\n\nDebug source")[0]
    if "NoSuchBucket" in text:
        return "there is no such bucket. Create it, or check the name and AWS_ENDPOINT_URL"
    if re.search(r"\b40[13] (Unauthorized|Forbidden)", text):
        return f"the store refuses these keys. Check {_KEY_ADVICE}, AWS_REGION and the bucket's policy"
    for secret in filter(None, map(os.environ.get, _SECRETS)):
        text = text.replace(secret, "***")
    text = " ".join(re.sub(r"(?<=//)[^/@ ]*@", "***@", text).split())
    return f"{text[:400]}. Check AWS_ENDPOINT_URL and AWS_REGION, and try again; finished work is kept"


@dataclass(frozen=True)
class Bucket(Place):
    bucket: str
    key: str

    @classmethod
    def at_url(cls, url: str) -> Self:
        bucket, *parts = [part for part in url[3:].split("/") if part] or [""]
        if not re.fullmatch(r"[\w.-]+", bucket):  # not echoed: it may hold keys
            raise InputError(f"Give an S3 location as s3://bucket/name, and the keys in {_KEY_ADVICE}.")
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
        self._ask("reach", lambda store: next(iter(store.list(self.key, chunk_size=1)), None), patient=False)

    def exists(self) -> bool:
        return self.is_file() or bool(
            self._ask("read", lambda store: next(iter(store.list(self.key, chunk_size=1)), 0))
        )

    def is_file(self) -> bool:
        return bool(self.key and self._ask("read", lambda store: store.head(self.key)))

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
            with local.open("wb") as file:
                file.writelines(pieces)

        with tempfile.TemporaryDirectory(prefix="annuum-") as folder:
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
        self._ask("write to", lambda store: store.put(self.key, b"".join(pieces)))

    def write_with(self, fill: Callable[[Path], T]) -> T:
        with tempfile.TemporaryDirectory(prefix="annuum-") as folder:
            local = Folder(Path(folder) / self.name)
            result = local.write_with(fill)
            self._ask("write to", lambda store: store.put(self.key, local.path))
        return result

    def create(self, data: bytes) -> bool:
        return self._ask("write to", lambda store: store.put(self.key, data, mode="create")) is not None

    def remove(self) -> None:
        keys = list(self._sizes()) or [self.key]
        self._ask("write to", lambda store: store.delete(keys))

    def size(self) -> int:
        return sum(self._sizes().values())

    def free_space(self) -> int:
        return sys.maxsize

    def _sizes(self) -> dict[str, int]:
        items = self._ask("read", lambda store: store.list(self.key).collect())
        return {item["path"]: item["size"] for item in items or []}

    def _ask(self, verb: str, request: Callable[["S3Store"], T], patient: bool = True) -> T | None:
        """None where an object to read is missing, or one to create is there."""
        from obstore.exceptions import AlreadyExistsError, BaseError

        # Without keys obstore would wait on a cloud's metadata service, which most machines do not have.
        if not any(map(os.environ.get, _KEY_SOURCES)):
            raise StorageError(f"Cannot {verb} {self}: there are no keys. Set {_KEY_ADVICE}.")
        environment = tuple((name, os.environ[name]) for name in os.environ if name.startswith("AWS_"))
        try:
            return request(_store(self.bucket, patient, environment))
        except AlreadyExistsError:
            return None
        except (BaseError, OSError, ValueError) as error:
            if isinstance(error, FileNotFoundError) and verb == "read" and "NoSuchBucket" not in str(error):
                return None
            cause = _cause(error)
        # Raised out here, so that the store's own words do not travel with it into a log.
        raise StorageError(f"Cannot {verb} {self}: {cause}.")
