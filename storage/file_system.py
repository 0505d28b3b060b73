"""Where Windows and shared disks differ from a local disk on Linux.

Windows refuses to replace, remove or sometimes read a file while any process has it open, a virus scanner included.
NFS answers from a cache, so a file that another machine has just written or replaced may seem absent or stale.
"""

import errno
import filecmp
import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from annuum.storage.place import VISIBILITY_SECONDS, T

IS_WINDOWS = sys.platform == "win32"
BUSY_SECONDS = 10.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.002, 0.5
_LONGEST_WINDOWS_PATH = 240  # which leaves room for the name of a scratch file
_SYNC_THREADS = 16
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EBADF, errno.ENOSYS)


def _tries(seconds: float) -> Iterator[None]:
    """With growing pauses between them, until the time is up."""
    deadline, pause = time.monotonic() + seconds, _FIRST_PAUSE
    while time.monotonic() < deadline:
        yield
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)


def patiently(operation: Callable[[], T]) -> T:
    """Tries again while the file is busy or stale."""
    for _ in _tries(BUSY_SECONDS):
        try:
            return operation()
        except OSError as error:
            if not (error.errno == errno.ESTALE or (IS_WINDOWS and isinstance(error, PermissionError))):
                raise
    return operation()


def replace(scratch: Path, target: Path) -> None:
    """A disk that Windows serves may refuse this on any system. A target that already has these bytes can stay."""
    for _ in _tries(BUSY_SECONDS):
        try:
            scratch.replace(target)
            return
        except PermissionError:
            with suppress(OSError):
                if filecmp.cmp(scratch, target, shallow=False):
                    return
    scratch.replace(target)


def new_file(path: Path) -> BinaryIO:
    """In a folder that is made if need be, perhaps by another machine at the same moment."""
    with suppress(FileNotFoundError):
        return path.open("wb")
    for _ in _tries(VISIBILITY_SECONDS):
        with suppress(FileNotFoundError, FileExistsError):
            path.parent.mkdir(parents=True, exist_ok=True)
            return path.open("wb")
        if may_be_too_long(path) or not any(map(os.path.isdir, path.parents)) or any(map(_is_in_the_way, path.parents)):
            break
        _forget_cached_absence(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.open("wb")


def _is_in_the_way(folder: Path) -> bool:
    return os.path.lexists(folder) and not folder.is_dir()


def appears(path: Path, seconds: float) -> bool:
    if os.access(path, os.F_OK):
        return True
    for _ in _tries(seconds):
        _forget_cached_absence(path)
        if os.access(path, os.F_OK):
            return True
    return False


def _forget_cached_absence(path: Path) -> None:
    """Opening a folder makes NFS ask the server whether it has changed."""
    for folder in reversed(path.parents):
        with suppress(OSError), os.scandir(folder) as entries:
            next(entries, None)


def may_be_too_long(path: Path) -> bool:
    return IS_WINDOWS and len(str(path)) > _LONGEST_WINDOWS_PATH


def sync(path: Path) -> None:
    """A file or a whole tree, and then its own entry in the folder above."""
    inside = list(path.rglob("*")) if path.is_dir() else []
    if inside:
        with ThreadPoolExecutor(_SYNC_THREADS) as pool:
            list(pool.map(_sync_one, inside))
    _sync_one(path, through_the_drives_cache=True)
    _sync_one(path.parent, through_the_drives_cache=True)


def _sync_one(path: Path, through_the_drives_cache: bool = False) -> None:
    if IS_WINDOWS and path.is_dir():
        return  # it cannot open a folder, and its journal keeps the entries
    try:
        descriptor = patiently(lambda: os.open(path, os.O_RDWR if IS_WINDOWS else os.O_RDONLY))
    except FileNotFoundError:
        return
    try:
        os.fsync(descriptor)
        if sys.platform == "darwin" and through_the_drives_cache:
            import fcntl

            with suppress(OSError):  # not every disk offers it
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise
    finally:
        os.close(descriptor)
