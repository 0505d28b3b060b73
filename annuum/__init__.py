"""Annuum: a distributed batch engine for pension and annuity risk studies.

The names in `__all__` are the whole public API; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from annuum import forks as _forks  # noqa: F401 (it must be there before any fork)
from annuum.storage.version import VERSION

if TYPE_CHECKING:
    from annuum.api import Run, check, open_run, run, scenarios
    from annuum.jobs.studies.user.decorator import study
    from annuum.jobs.studies.user.sections import Section
    from annuum.storage.errors import AnnuumError, InputError, StorageError

__version__ = VERSION
__all__ = [
    "AnnuumError",
    "InputError",
    "Run",
    "Section",
    "StorageError",
    "check",
    "open_run",
    "run",
    "scenarios",
    "study",
]

_MODULES = {
    **dict.fromkeys(["AnnuumError", "InputError", "StorageError"], "storage.errors"),
    **dict.fromkeys(["Run", "check", "open_run", "run", "scenarios"], "api"),
    "Section": "jobs.studies.user.sections",
    "study": "jobs.studies.user.decorator",
}


def __getattr__(name: str) -> Any:
    # On demand, so that `annuum --help` and workers import only what they use.
    if name not in _MODULES:
        raise AttributeError(f"module 'annuum' has no attribute {name!r}")
    return getattr(import_module(f"annuum.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
