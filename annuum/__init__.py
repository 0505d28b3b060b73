"""Annuum: a distributed batch engine for pension and annuity risk studies.

The names in `__all__` are the whole public API; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from annuum.api import Run, open_run, run
    from annuum.storage.errors import AnnuumError, InputError, StorageError

__version__ = "0.2.0"
__all__ = ["AnnuumError", "InputError", "Run", "StorageError", "open_run", "run"]


def __getattr__(name: str) -> Any:
    # On demand, so that `annuum --help` and workers import only what they use.
    if name not in __all__:
        raise AttributeError(f"module 'annuum' has no attribute {name!r}")
    return getattr(import_module("annuum.storage.errors" if name.endswith("Error") else "annuum.api"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
