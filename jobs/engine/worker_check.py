"""Whether a process may work on a job, and the record of those that did.

Workers that join a running job have passed no other check.
"""

import platform
from functools import cache, lru_cache
from importlib.metadata import version
from typing import Any, NamedTuple

from annuum.jobs.scenarios.sets import key_of
from annuum.kernels.jit import processor_name
from annuum.storage import version as source
from annuum.storage.errors import AnnuumError
from annuum.storage.place import Place

_LIBRARIES = ("annuum", "dask", "numba", "numpy", "polars", "scipy", "zarr")


@cache
def installed_version() -> str:
    installed = version("annuum")
    return installed if installed == source.VERSION else f"{source.VERSION}, installed as {installed}"


@cache
def library_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


class WorkerRequirements(NamedTuple):
    version: str
    job_file: Place
    record: Place  # where workers sign in
    attempt: str


@lru_cache(maxsize=64)
def check_worker(required: WorkerRequirements) -> None:
    if installed_version() != required.version:
        raise AnnuumError(
            f"A worker has Annuum {installed_version()}, but the job needs {required.version}. Replace it."
        )
    if not required.job_file.appears():
        raise AnnuumError(
            f"A worker cannot see {required.job_file.location}. Give it the storage that the others have."
        )


@lru_cache(maxsize=64)
def enlist_worker(required: WorkerRequirements) -> None:
    """Before a process computes anything for the job."""
    check_worker(required)
    kind = {"processor": processor_name(), "versions": library_versions()}
    if not (file := required.record / f"{key_of(kind)[:12]}.json").is_file():
        file.write_json(kind)


def enlisted_workers(required: WorkerRequirements) -> list[dict[str, Any]]:
    """Each kind once, over all attempts."""
    files = [required.record / name for name in required.record.names()]
    return [kind for file in files if file.appears() and (kind := file.read_json())]


def version_warnings(workers: list[dict[str, Any]]) -> list[str]:
    found = {name: sorted({worker["versions"][name] for worker in workers}) for name in library_versions()}
    if not (differences := [f"{name} {' and '.join(kinds)}" for name, kinds in found.items() if len(kinds) > 1]):
        return []
    return [
        f"The job was computed with different versions ({'; '.join(differences)}), so a rerun may differ in the last "
        "digits. Install the same on every worker."
    ]
