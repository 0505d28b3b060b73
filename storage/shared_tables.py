"""Shared tables in the scenario store: a Zarr group for each, under `tables/`, with one array [row, column]."""

from collections.abc import Mapping
from typing import Any

from annuum.kernels import Floats
from annuum.storage.arrays import StoredArray, stored_metadata, write_group
from annuum.storage.place import Place

FORMAT_VERSION = 1


class StoredTable:
    def __init__(self, store: Place, key: str, part_shape: tuple[int, int]) -> None:
        self._place = store / "tables" / f"{key}.zarr"
        self._array = StoredArray(self._place / "values", part_shape)

    def declare(self, parts: int, description: Mapping[str, Any]) -> None:
        """Create the group, or lengthen it to hold more parts."""
        rows, columns = self._array.chunk_shape
        stored_rows = stored_metadata(self._array.place).get("shape", [0])[0]
        write_group(self._place, {"format_version": FORMAT_VERSION, **description})
        self._array.declare({"row": max(parts * rows, stored_rows), "column": columns})

    def read(self, part: int) -> Floats | None:
        return self._array.read((part, 0))

    def write(self, part: int, rows: Floats) -> None:
        self._array.write((part, 0), rows)
