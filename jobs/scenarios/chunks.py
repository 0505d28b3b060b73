"""Chunks of a scenario set. They are read a block at a time as they are used, while the block is still in the cache."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np

from annuum.jobs.scenarios.sets import Paths, ScenarioUse
from annuum.kernels import Floats
from annuum.storage.place import Place
from annuum.storage.scenarios import BLOCK_PATHS, StoredScenarios, blocks_for


@dataclass(frozen=True, eq=False)
class ScenarioReader:
    """Reads a set from the store. A block that is missing or damaged there is generated and stored first."""

    store: Place
    use: ScenarioUse

    def __call__(self, block_info: Any = None) -> "Chunk":
        return Chunk(self, *block_info[None]["array-location"][2])

    def block(self, number: int) -> dict[str, Floats]:
        """Each variable as [year, path]."""
        scenarios = self.use.scenarios
        stored = StoredScenarios(self.store, scenarios.key, scenarios.years)
        found, generated = {}, None
        for name in self.use.variables:
            if (values := stored.read(name, number)) is None:
                generated = generated or scenarios.generate(number * BLOCK_PATHS, BLOCK_PATHS)
                stored.write(name, number, values := generated[name])
            found[name] = values
        return found

    def ensure(self, number: int) -> None:
        self.block(number)


@dataclass(frozen=True, eq=False)
class Chunk:
    """The paths `first:end`, as an array [variable, year, path] that is not read until it is needed."""

    reader: ScenarioReader
    first: int
    end: int
    ndim, dtype = 3, np.dtype(np.float64)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.reader.use.variables), self.reader.use.scenarios.years + 1, self.end - self.first

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        parts = tiles([self.reader], self.first, self.end, BLOCK_PATHS)
        return np.concatenate([paths.stacked(self.reader.use.variables) for paths in parts], axis=2)


def scenario_array(store: Place, use: ScenarioUse, chunk_sizes: tuple[int, ...], name: str) -> Any:
    """A set's first paths as a Dask array [variable, year, path]."""
    chunks = (len(use.variables),), (use.scenarios.years + 1,), chunk_sizes
    return da.map_blocks(ScenarioReader(store, use), chunks=chunks, name=name, meta=np.empty((0, 0, 0)))


def tiles(readers: Sequence[ScenarioReader], first: int, end: int, tile_paths: int) -> Iterator[Paths]:
    """The paths `first:end` of these sets, no more than `tile_paths` at a time."""
    for number in range(first // BLOCK_PATHS, blocks_for(end)):
        origin = number * BLOCK_PATHS
        block = {name: values for reader in readers for name, values in reader.block(number).items()}
        stop = min(end - origin, BLOCK_PATHS)
        for start in range(max(first - origin, 0), stop, tile_paths):
            tile = slice(start, min(start + tile_paths, stop))
            # Writable, or each kernel would be compiled a second time for read-only arrays.
            variables = {name: np.require(values[:, tile], requirements=["C", "W"]) for name, values in block.items()}
            yield Paths(origin + start, tile.stop - start, variables)
