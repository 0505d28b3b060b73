"""Whether a process may work on a job. Workers that join a running job have passed no other check."""

from functools import cache, lru_cache
from importlib.metadata import version
from typing import NamedTuple

import annuum
from annuum.storage.errors import AnnuumError
from annuum.storage.place import Place


@cache
def own_version() -> str:
    installed = version("annuum")
    return installed if installed == annuum.__version__ else f"{annuum.__version__}, installed as {installed}"


class Needs(NamedTuple):
    version: str
    job_file: Place


@lru_cache(maxsize=64)
def check_fit(needs: Needs) -> None:
    if own_version() != needs.version:
        raise AnnuumError(f"A worker has Annuum {own_version()}, but the job needs {needs.version}. Replace it.")
    if not needs.job_file.is_file():
        raise AnnuumError(f"A worker cannot see {needs.job_file.location}. Give it the storage that the others have.")
