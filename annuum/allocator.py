"""How the command's own process gets its memory. A program that imports Annuum keeps its settings."""

import ctypes
import platform

# glibc's names for mallopt, with their values.
_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3
_SETTINGS = {_TRIM_THRESHOLD: 2**30, _TOP_PAD: 64 * 2**20, _MMAP_THRESHOLD: 32 * 2**20}


def reuse_freed_memory() -> None:
    """Otherwise each chunk's arrays go back to the system, which must clear new pages for the next chunk's."""
    if platform.libc_ver()[0] == "glibc":
        for setting, value in _SETTINGS.items():
            ctypes.CDLL(None).mallopt(setting, value)
