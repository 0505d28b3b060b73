"""How Annuum keeps numbers in Zarr: uncompressed, with a checksum on each chunk and NaN where nothing is written.

Chunks and their metadata are written and read here. That takes half the Zarr library's time and spares importing it,
and a missing chunk shows as missing, where the library would return its fill value.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numpy as np

from annuum.kernels import Floats
from annuum.storage.place import Place

_METADATA = "zarr.json"
_FLOAT = np.dtype("<f8")


def write_group(place: Place, attributes: Mapping[str, Any]) -> None:
    (place / _METADATA).write_json({"attributes": dict(attributes), "zarr_format": 3, "node_type": "group"})


def write_coordinate(group: Place, name: str, values: Sequence[int] | Sequence[str]) -> None:
    import zarr

    files: dict[str, Any] = {}
    is_text = isinstance(values[0], str)
    array = zarr.create_array(files, shape=(len(values),), dtype=str if is_text else "int64", dimension_names=[name])
    array.with_config({"write_empty_chunks": True})[:] = np.array(values, dtype=object if is_text else np.int64)
    for key, content in files.items():
        (group / name / key).write(content.to_bytes())


def stored_metadata(place: Place) -> dict[str, Any]:
    """The metadata of the group or array at `place`; empty if there is none to read."""
    return (place / _METADATA).read_json() or {}


def _checksum(values: Any) -> bytes:
    return int(google_crc32c.value(values)).to_bytes(4, "little")


@dataclass(frozen=True)
class StoredArray:
    """A Zarr array whose chunk shape the caller knows, so that reading it never rests on the stored metadata."""

    place: Place
    chunk_shape: tuple[int, ...]

    def declare(self, dimensions: Mapping[str, int]) -> None:
        """Write the metadata, for Zarr and xarray to open the array by. Stored chunks stay as they are."""
        metadata = {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(dimensions.values()),
            "dimension_names": list(dimensions),
            "data_type": "float64",
            "fill_value": "NaN",
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunk_shape)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "codecs": [{"name": "bytes", "configuration": {"endian": "little"}}, {"name": "crc32c"}],
            "attributes": {},
        }
        (self.place / _METADATA).write_json(metadata)

    def write(self, chunk: tuple[int, ...], values: Floats) -> None:
        whole = np.ascontiguousarray(values, _FLOAT).reshape(self.chunk_shape)
        self._file(chunk).write(whole.data.cast("B"), _checksum(whole))

    def read(self, chunk: tuple[int, ...]) -> Floats | None:
        """The chunk, or None if it is missing, has the wrong size or fails its checksum."""
        data, count = self._file(chunk).read(), math.prod(self.chunk_shape)
        if data is None or len(data) != count * _FLOAT.itemsize + 4:
            return None
        values = np.frombuffer(data, _FLOAT, count)
        return values.reshape(self.chunk_shape) if _checksum(values) == data[-4:] else None

    def _file(self, chunk: tuple[int, ...]) -> Place:
        return self.place / "/".join(["c", *map(str, chunk)])
