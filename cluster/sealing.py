"""A task's function as it travels to a worker."""

import hashlib
import io
import pickle
from collections.abc import Callable
from pathlib import Path, PurePath
from typing import Any

import cloudpickle
from distributed import get_worker

from annuum.cluster.orderly_stops import watch_for_stops_from_task


def _path_at(text: str) -> Path:
    return Path(text)


class _PortablePickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # The class of a Path is found in another module in each version of Python, and only on its own system.
        return (_path_at, (str(value),)) if isinstance(value, PurePath) else super().reducer_override(value)


class SealedFunction:
    """As bytes. Dask would otherwise hash each grid point in it, and the scheduler would rebuild them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        _PortablePickler(buffer := io.BytesIO()).dump(function)
        self._pickled = buffer.getvalue()

    def __dask_tokenize__(self) -> bytes:
        return hashlib.sha1(self._pickled, usedforsecurity=False).digest()

    def __call__(self, *arguments: Any) -> Any:
        watch_for_stops_from_task(get_worker())  # here, since a worker may join at any time
        return pickle.loads(self._pickled)(*arguments)
