"""The scenario store: one Zarr group for each set, named by its key, with an array [year, path] for each variable."""

import json
import zlib
from collections.abc import Iterable, Mapping
from typing import Any

from annuum.kernels import Floats
from annuum.storage.arrays import StoredArray, stored_metadata, write_group
from annuum.storage.place import Place

FORMAT_VERSION = 1

# Fixed, so that runs with any path count or chunk size share the same stored chunks.
BLOCK_PATHS = 4096


def blocks_for(paths: int) -> int:
    return -(-paths // BLOCK_PATHS)


def stored_description(store: Place | None, key: str) -> dict[str, Any]:
    """Empty unless the store holds the set, and its description is as it was written."""
    attributes = (
        {} if store is None else dict(stored_metadata(StoredScenarios(store, key, 0).place).get("attributes", {}))
    )
    return attributes if attributes.pop("checksum", None) == _checksum(attributes) else {}


def first_stored_block(store: Place | None, key: str, years: int, variable: str) -> Floats | None:
    return None if store is None else StoredScenarios(store, key, years).read(variable, 0)


def _checksum(attributes: Mapping[str, Any]) -> int:
    return zlib.crc32(json.dumps(attributes, sort_keys=True).encode())


class StoredScenarios:
    """One set. A chunk appears only by an atomic rename after its data is written, which is its completion mark."""

    def __init__(self, store: Place, key: str, years: int) -> None:
        self.place = store / f"{key}.zarr"
        self._years = years

    def declare(self, variables: Iterable[str], paths: int, description: Mapping[str, Any]) -> None:
        """Create the group, or widen it to hold more paths or variables."""
        present = {name: stored_metadata(self.place / name).get("shape") for name in self.place.names()}
        shapes = {name: shape for name, shape in present.items() if shape}
        width = max([blocks_for(paths) * BLOCK_PATHS, *(shape[-1] for shape in shapes.values())])
        attributes = {"format_version": FORMAT_VERSION, **description}
        write_group(self.place, attributes | {"checksum": _checksum(attributes)})
        for variable in {*variables, *shapes}:
            self._array(variable).declare({"year": self._years + 1, "path": width})

    def read(self, variable: str, block: int) -> Floats | None:
        return self._array(variable).read((0, block))

    def write(self, variable: str, block: int, values: Floats) -> None:
        self._array(variable).write((0, block), values)

    def _array(self, variable: str) -> StoredArray:
        return StoredArray(self.place / variable, (self._years + 1, BLOCK_PATHS))
