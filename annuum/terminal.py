"""The command's own process on each system: its output streams, its signals, and words for its shell."""

import io
import os
import re
import shlex
import signal
import sys


def set_up_streams() -> None:
    """A file or a pipe gets UTF-8, where Windows would choose a code page that lacks most of the world's letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            keeps_encoding = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if keeps_encoding else "utf-8", errors="replace")


def stop_in_order_when_asked() -> None:
    """A time limit, a shutdown and Ctrl-Break act as Ctrl-C does: running tasks still store their work."""
    for name in ("SIGTERM", "SIGBREAK"):
        if (number := getattr(signal, name, None)) is not None:
            signal.signal(number, signal.default_int_handler)


def quoted(word: str, for_windows: bool = os.name == "nt") -> str:
    """As one argument of a command that the user may paste."""
    word = os.curdir + os.sep + word if word.startswith("-") else word
    if not for_windows:
        return shlex.quote(word)
    if re.fullmatch(r"[\w./\\:-]+", word):
        return word
    if re.search(r'[$`%"]', word):  # both of its shells expand something in double quotes; PowerShell's single do not
        return "'" + word.replace("'", "''") + "'"
    return f'"{word}"'
