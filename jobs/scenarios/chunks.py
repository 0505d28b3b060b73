"""Chunks of a scenario set. They are read a block at a time as they are used, while the block is still in the cache."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from annuum.jobs.scenarios.sets import Paths, ScenarioSet, ScenarioUse
from annuum.kernels import Floats
from annuum.storage.place import Place
from annuum.storage.scenarios import BLOCK_PATHS, StoredScenarios, blocks_for
from annuum.storage.shared_tables import StoredTable


class ScenarioStore(NamedTuple):
    place: Place
    # Imported sets are always kept: workers have no other way to them.
    keeps: Literal["all", "costly", "imported"] = "all"

    def holds(self, scenarios: ScenarioSet) -> bool:
        is_costly = self.keeps == "costly" and not scenarios.is_cheap_to_draw
        return self.keeps == "all" or is_costly or bool(scenarios.fixed_paths)

    def stored(self, scenarios: ScenarioSet) -> StoredScenarios:
        return StoredScenarios(self.place, scenarios.key, scenarios.years)

    def declare(self, use: ScenarioUse, paths: int) -> None:
        if self.holds(use.scenarios):
            self.stored(use.scenarios).declare(use.variables, paths, use.scenarios.description)

    def block(self, use: ScenarioUse, number: int) -> dict[str, Floats]:
        """Each variable as [year, path]. One that is missing or damaged in the store is generated and stored first."""
        stored, found, generated = self.stored(use.scenarios), {}, None
        for name in use.variables:
            if (values := stored.read(name, number)) is None:
                generated = generated or use.scenarios.generate_only(use.variables, number * BLOCK_PATHS, BLOCK_PATHS)
                stored.write(name, number, values := generated[name])
            found[name] = values
        return found

    def ensure(self, use: ScenarioUse, number: int) -> None:
        self.block(use, number)

    def tiles(self, uses: Sequence[ScenarioUse], paths: range, tile_paths: int) -> Iterator[Paths]:
        """These paths of these sets, no more than `tile_paths` at a time."""
        kept, drawn = ([use for use in uses if self.holds(use.scenarios) == is_kept] for is_kept in (True, False))
        for number in range(paths.start // BLOCK_PATHS, blocks_for(paths.stop)):
            origin = number * BLOCK_PATHS
            block = {name: values for use in kept for name, values in self.block(use, number).items()}
            stop = min(paths.stop, origin + BLOCK_PATHS)
            for first in range(max(paths.start, origin), stop, tile_paths):
                count = min(tile_paths, stop - first)
                variables = {name: values[:, first - origin :][:, :count] for name, values in block.items()}
                for use in drawn:
                    generated = use.scenarios.generate_only(use.variables, first, count)
                    variables.update((name, generated[name]) for name in use.variables)
                # Writable, or each kernel would be compiled a second time for read-only arrays.
                yield Paths(
                    first, count, {name: np.require(part, None, ["C", "W"]) for name, part in variables.items()}
                )


class StoredShelf(NamedTuple):
    """Where a shared table's parts are kept."""

    store: ScenarioStore
    table: StoredTable

    def read(self, part: int) -> Floats | None:
        return self.table.read(part)

    def write(self, part: int, rows: Floats) -> None:
        self.table.write(part, rows)

    def paths(self, uses: Sequence[ScenarioUse], paths: range) -> Paths:
        return next(self.store.tiles(uses, paths, len(paths)))
