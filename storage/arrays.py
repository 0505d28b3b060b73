"""How Annuum keeps numbers in Zarr: uncompressed, with a checksum on each chunk and NaN where nothing is written."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec
from zarr.storage import MemoryStore, StorePath

from annuum.kernels import Floats
from annuum.storage.place import Place

_METADATA = "zarr.json"


def write_group(place: Place, attributes: Mapping[str, Any]) -> None:
    _write_metadata(place, zarr.create_group(MemoryStore(), attributes=dict(attributes)).metadata.to_dict())


def write_coordinate(group: Place, name: str, values: Sequence[int] | Sequence[str]) -> None:
    is_text = isinstance(values[0], str)
    with group.writing():
        zarr.create_array(
            (group / name).zarr_store(),
            shape=(len(values),),
            dtype=str if is_text else "int64",
            dimension_names=[name],
            overwrite=True,
        )[:] = np.array(values, dtype=object if is_text else np.int64)


def _write_metadata(place: Place, metadata: dict[str, Any]) -> None:
    (place / _METADATA).write_json(metadata)


class StoredArray:
    """A Zarr array whose layout the caller knows, so that reading it never rests on the stored metadata."""

    def __init__(self, place: Place, dimensions: Mapping[str, int], chunks: Sequence[int]) -> None:
        self.place = place
        self._metadata = zarr.create_array(
            MemoryStore(),
            shape=tuple(dimensions.values()),
            chunks=tuple(chunks),
            dtype="float64",
            fill_value=np.nan,
            compressors=[Crc32cCodec()],
            dimension_names=list(dimensions),
        ).metadata
        store = StorePath(place.zarr_store())
        self._array: Any = zarr.Array(zarr.AsyncArray(self._metadata, store, config={"write_empty_chunks": True}))

    def declare(self) -> None:
        """Write the metadata, for Zarr and xarray to open the array by. Stored chunks stay as they are."""
        _write_metadata(self.place, self._metadata.to_dict())

    def write(self, chunk: tuple[int, ...], values: Floats) -> None:
        with self.place.writing():
            self._array.blocks[chunk] = values

    def read(self, chunk: tuple[int, ...]) -> Floats | None:
        """The chunk, or None if it is missing or fails its checksum."""
        if not self.has(chunk):
            return None
        try:
            values: Floats = self._array.blocks[chunk]
        except ValueError:
            return None
        return values if self.has(chunk) else None

    def has(self, chunk: tuple[int, ...]) -> bool:
        return (self.place / self._metadata.encode_chunk_key(chunk)).exists()


def stored_metadata(place: Place) -> dict[str, Any]:
    """The metadata of the group or array at `place`; empty if there is none to read."""
    return (place / _METADATA).read_json() or {}
