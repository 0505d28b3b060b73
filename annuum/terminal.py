"""The command's own process on each system: its output streams, its signals, and words for its shell."""

import io
import os
import re
import shlex
import signal
import sys

from annuum.storage.stopping import is_stopping


def set_up_streams() -> None:
    """A file or a pipe gets UTF-8, where Windows would choose a code page that lacks most of the world's letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            keeps_encoding = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if keeps_encoding else "utf-8", errors="replace")


def stop_in_order_when_asked() -> None:
    """A time limit, a shutdown and Ctrl-Break act as Ctrl-C does: running tasks still store their work."""

    def stop(*_: object) -> None:
        is_stopping.set()
        raise KeyboardInterrupt

    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if (number := getattr(signal, name, None)) is not None and signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, stop)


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
