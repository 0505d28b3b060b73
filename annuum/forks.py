"""A forked process inherits Polars' pool of threads without the threads, and would wait for them for ever."""

import os
import sys
import threading

from annuum.storage.errors import AnnuumError

_PATIENCE_SECONDS = 2.0


def _was_forked_before_import() -> bool:
    if (multiprocessing := sys.modules.get("multiprocessing")) is None:
        return False
    is_child = multiprocessing.parent_process() is not None
    return is_child and multiprocessing.get_start_method(allow_none=True) != "spawn"


# Having Polars loaded is not enough: its threads start when they are first needed.
_may_lack_threads = _was_forked_before_import() and "polars" in sys.modules


def _note_fork() -> None:
    global _may_lack_threads
    _may_lack_threads = "polars" in sys.modules


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def _use_polars_threads() -> None:
    import polars as pl

    pl.DataFrame({"key": [1, 2] * 1000}).lazy().group_by("key").len().collect()


def check_not_stuck_by_fork() -> None:
    global _may_lack_threads
    if not _may_lack_threads:
        return
    probe = threading.Thread(target=_use_polars_threads, daemon=True)
    probe.start()
    probe.join(_PATIENCE_SECONDS)
    if probe.is_alive():
        raise AnnuumError(
            "This process was forked from one that had used Polars, which cannot work after that. Start the pool with "
            'multiprocessing.get_context("spawn"), or put the variants into one [grid], which uses every core.'
        )
    _may_lack_threads = False
