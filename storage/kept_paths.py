"""Every path's outcomes, where a job keeps them: one Zarr group with an array [point, label, time, path] a metric."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from annuum.kernels import Floats
from annuum.storage.arrays import StoredArray, write_coordinate, write_group
from annuum.storage.errors import StorageError
from annuum.storage.place import Place

if TYPE_CHECKING:
    import dask.array

FORMAT_VERSION = 2
_CHUNK_PATHS_OF_VERSION_1 = 1 << 20  # later layouts say theirs

SeriesAddress = tuple[int, str | None, int | None]  # point, label, time


@dataclass(frozen=True)
class KeptMetric:
    """One metric's array. It has a label or time axis only if the metric has labels or dates.

    Every chunk is written, as NaN where a point has no such outcome, so one that is absent has been lost.
    """

    place: Place
    points: int
    labels: tuple[str, ...]
    times: tuple[int, ...]
    paths: int
    chunk_paths: int

    @cached_property
    def axes(self) -> dict[str, Sequence[int] | Sequence[str]]:
        axes: dict[str, Sequence[int] | Sequence[str]]
        axes = {"point": range(self.points), f"{self.place.name}_label": self.labels, "time": self.times}
        return {name: values for name, values in axes.items() if values}

    @cached_property
    def _chunk_shape(self) -> tuple[int, ...]:
        return (*[1] * len(self.axes), min(self.paths, self.chunk_paths))

    @cached_property
    def array(self) -> StoredArray:
        return StoredArray(self.place, self._chunk_shape)

    @property
    def dimensions(self) -> dict[str, int]:
        return {name: len(values) for name, values in self.axes.items()} | {"path": self.paths}

    def addresses(self) -> Iterator[SeriesAddress]:
        for point in range(self.points):
            for label in self.labels or [None]:
                yield from ((point, label, time) for time in self.times or [None])

    def _position(self, address: SeriesAddress) -> list[int]:
        wanted = [part for part in address if part is not None]
        return [values.index(part) for values, part in zip(self.axes.values(), wanted, strict=True)]

    def _chunks(self, address: SeriesAddress) -> Iterator[tuple[int, ...]]:
        return ((*self._position(address), index) for index in range(-(-self.paths // self.chunk_paths)))

    def write(self, address: SeriesAddress, first_path: int, outcomes: Floats) -> None:
        """From the start of a chunk, to the end of one or of all paths."""
        first, size = first_path // self.chunk_paths, self._chunk_shape[-1]
        for start in range(0, max(len(outcomes), 1), self.chunk_paths):
            values = outcomes[start : start + self.chunk_paths]
            padded = np.pad(values, (0, size - len(values)), constant_values=np.nan) if len(values) < size else values
            self.array.write((*self._position(address), first + start // self.chunk_paths), padded)

    def intact(self, address: SeriesAddress) -> bool:
        return all(self.array.read(chunk) is not None for chunk in self._chunks(address))

    def lazy(self) -> "dask.array.Array":
        import dask.array as da

        chunks = da.core.normalize_chunks(self._chunk_shape, tuple(self.dimensions.values()))
        array: da.Array = da.map_blocks(self._read, chunks=chunks, meta=np.empty((0,) * len(chunks)))
        return array

    def _read(self, block_id: Any = None) -> Floats:
        if (values := self.array.read(block_id)) is None:
            raise StorageError(
                f"{self.place}: outcomes of point {block_id[0]} are missing or damaged. "
                "Run the same job into this folder again to restore them."
            )
        return values[..., : self.paths - block_id[-1] * self.chunk_paths]


@dataclass(frozen=True)
class KeptPaths:
    place: Place
    metrics: Mapping[str, KeptMetric]

    @classmethod
    def laid_out(cls, place: Place, layout: Mapping[str, Any]) -> Self:
        """`layout` is as in the manifest: points, paths, chunk_paths, times, and each metric's labels and dates."""
        metrics = {
            name: KeptMetric(
                place / name,
                layout["points"],
                tuple(metric["labels"]),
                tuple(layout["times"]) if metric["dated"] else (),
                layout["paths"],
                layout.get("chunk_paths", _CHUNK_PATHS_OF_VERSION_1),
            )
            for name, metric in layout["metrics"].items()
        }
        return cls(place, metrics)

    def declare(self, computed: set[tuple[str, SeriesAddress]]) -> None:
        """Write the metadata, and NaN for every series that is not among those to be computed."""
        write_group(self.place, {"format_version": FORMAT_VERSION})
        for name, metric in self.metrics.items():
            metric.array.declare(metric.dimensions)
            for address in metric.addresses():
                if (name, address) not in computed:
                    for first_path in range(0, metric.paths, metric.chunk_paths):
                        metric.write(address, first_path, np.empty(0))
        for axis, values in {axis: values for m in self.metrics.values() for axis, values in m.axes.items()}.items():
            write_coordinate(self.place, axis, values)

    def intact(self) -> bool:
        return all(metric.intact(address) for metric in self.metrics.values() for address in metric.addresses())
