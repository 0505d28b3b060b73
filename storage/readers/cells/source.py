"""A user's file: its name for messages, its hash, and its text in whatever encoding it was saved."""

import codecs
import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from annuum.storage.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LEGACY_ENCODING = "windows-1252"
MOST_CHOICES = 16


def set_to_one_of(key: str, choices: Iterable[str], count: int = 0) -> str:
    """Advice whose choices are spelt as a spec takes them. `count` says how many there are, if not all are given."""
    spelt = [json.dumps(choice, ensure_ascii=False) for choice in choices]
    more = max(count, len(spelt)) - min(len(spelt), MOST_CHOICES)
    return f"Set {key} to one of {', '.join(spelt[:MOST_CHOICES])}{f', or {more:,} more' if more else ''}."


def encoding_of(data: bytes, whole: bool = True, chosen: str | None = None) -> str:
    """The byte-order mark's, or the user's choice; else UTF-16 if it looks so, UTF-8 if it can be, or Windows-1252."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if chosen is not None:
        return chosen
    head = data[:200]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data, final=whole)  # a file's start may end inside a letter
    except UnicodeDecodeError:
        return LEGACY_ENCODING
    return "utf-8"


@dataclass(frozen=True)
class Source:
    path: Path
    name: str
    encoding: str | None = None  # as the spec gives it

    def error(self, cause: str, place: str = "") -> InputError:
        return InputError(f"{self.name}{', ' + place if place else ''}: {cause}")

    @cached_property
    def sha256(self) -> str:
        try:
            with self.path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise self._unreadable(error) from error

    def head(self, size: int) -> bytes:
        try:
            with self.path.open("rb") as file:
                return file.read(size)
        except OSError as error:
            raise self._unreadable(error) from error

    def read(self, limit: int) -> bytes:
        data = self.head(limit + 1)
        if len(data) > limit:
            raise self.error(f"the file is larger than the limit of {limit // 10**6} MB for its kind. Make it smaller.")
        return data

    def decode(self, data: bytes) -> str:
        """The text, with every line ending as a line feed."""
        encoding = encoding_of(data, chosen=self.encoding)
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            cause = f"this is not {encoding.removesuffix('-sig').upper()} text"
            advice = 'Save it as UTF-8. A table\'s code page can be named instead, as in encoding = "windows-1250".'
            raise self.error(f"{cause}. {advice}", f"line {line}") from error
        text = text.lstrip("\ufeff").rstrip("\0\x1a")
        if "\0" in text:
            raise self.error("this is not a text file. Save it as UTF-8 text.")
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")

    def _unreadable(self, error: OSError) -> InputError:
        return self.error(f"cannot read the file: {error.strerror or error}. Check the path.")
