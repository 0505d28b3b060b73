"""An economy's scenarios as a lazy xarray dataset."""

import uuid
from collections.abc import Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from annuum.jobs.economies.export import ExportedEconomy
from annuum.kernels import Floats
from annuum.storage.scenario_exports import block_paths


def dataset_of(exported: ExportedEconomy) -> xr.Dataset:
    """Variables are computed in groups, so that an index does not cost a whole curve."""
    dates, groups = exported.years + 1, dict[str, list[str]]()
    for name in exported.variables:
        groups.setdefault(name.rstrip("0123456789") if name[-1].isdecimal() else "indices", []).append(name)
    path_chunks = da.core.normalize_chunks((block_paths(exported),), (exported.paths,))[0]
    variables: dict[str, Any] = {}
    for group, names in groups.items():
        stacked = da.map_blocks(
            partial(_stacked, exported, names),
            chunks=((len(names),), (dates,), path_chunks),
            name=f"{group}-{uuid.uuid4().hex}",
            meta=np.empty((0, 0, 0)),
        )
        variables |= {name: (("year", "path"), stacked[row]) for row, name in enumerate(names)}
    coordinates = {"year": np.arange(dates), "path": np.arange(exported.paths)}
    return xr.Dataset(
        variables, coordinates, {"measure": exported.simulation.measure, "seed": exported.simulation.seed}
    )


def _stacked(exported: ExportedEconomy, names: Sequence[str], block_info: Any = None) -> Floats:
    first, end = block_info[None]["array-location"][2]
    return np.stack([*exported.block(first, end - first, names).values()])
