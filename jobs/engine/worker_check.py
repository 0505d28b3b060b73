"""Whether a process may work on a job. Workers that join a running job have passed no other check."""

from functools import cache, lru_cache
from importlib.metadata import version
from typing import NamedTuple

from annuum.storage import version as source
from annuum.storage.errors import AnnuumError
from annuum.storage.place import Place


@cache
def installed_version() -> str:
    installed = version("annuum")
    return installed if installed == source.VERSION else f"{source.VERSION}, installed as {installed}"


class WorkerRequirements(NamedTuple):
    version: str
    job_file: Place


@lru_cache(maxsize=64)
def check_worker(required: WorkerRequirements) -> None:
    if installed_version() != required.version:
        raise AnnuumError(
            f"A worker has Annuum {installed_version()}, but the job needs {required.version}. Replace it."
        )
    if not required.job_file.is_file():
        raise AnnuumError(
            f"A worker cannot see {required.job_file.location}. Give it the storage that the others have."
        )
