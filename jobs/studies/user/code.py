"""A user's code: loading it, sending it to workers, and pointing at its lines."""

import ast
import hashlib
import inspect
import linecache
import pickle
import re
import sys
import textwrap
import threading
import tokenize
import traceback
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
from pydantic import ValidationError

from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.wording import plain
from annuum.jobs.studies.user.decorator import Declaration, StudyFunction, declaration_of
from annuum.jobs.studies.user.fingerprint import LOADED_MODULE_PREFIX, Fingerprint
from annuum.storage.errors import AnnuumError, InputError, StorageError
from annuum.storage.readers.cells.source import Source

_FILE_LIMIT = 10**6
_ADVICE = {
    "No module named": "A study is one file, which may import only installed packages.",
    "broadcast": "Arrays are [year, path], so one by year alone needs [:, None].",
    "StudyPaths.normal()": 'Draws take the name of their risk, as in paths.normal("wages").',
    "StudyPaths.uniform()": 'Draws take the name of their risk, as in paths.uniform("death").',
}
_LOADING = threading.RLock()
_files_being_loaded: set[str] = set()


class CodeError(InputError):
    """A fault in the user's code. The message starts with the file and the line."""


class Listing(NamedTuple):
    """The text in which a study's function stands."""

    shown_name: str
    file_name: str  # as tracebacks have it
    lines: list[str]

    def error(self, line: int | None, cause: str) -> CodeError:
        if line is None:
            return CodeError(f"{self.shown_name}: {cause}")
        quoted = f"\n    {plain(self.lines[line - 1].strip())}" if 0 < line <= len(self.lines) else ""
        return CodeError(f"{self.shown_name}, line {line}: {cause}{quoted}")

    @contextmanager
    def blamed_for_errors(self) -> Iterator[None]:
        """Whatever is raised becomes a `CodeError` at the last line of this text that it passed through."""
        try:
            yield
        except (CodeError, MemoryError, StorageError):
            raise
        except (Exception, SystemExit) as error:
            frames = traceback.walk_tb(error.__traceback__)
            passed = [line for frame, line in frames if frame.f_code.co_filename == self.file_name]
            raise self.error(passed[-1] if passed else None, _described(error)) from error


def _described(error: BaseException) -> str:
    if isinstance(error, AnnuumError | SpecError):
        return str(error)
    if isinstance(error, ValidationError) and error.errors()[0]["type"] == "frozen_instance":
        return "a spec's sections cannot be changed, since grid points share them. Use a variable."
    text = f"{type(error).__name__}: {str(error).strip()}".rstrip(": ")
    advice = next((advice for words, advice in _ADVICE.items() if words in text), "")
    return f"{text}{'' if text[-1] in '.?' else '.'} {advice}".strip()


class UserCode(ABC):
    name: str  # as the resolved spec gives the study
    kept_files: dict[str, bytes]  # for the run folder

    def __init__(self, function: StudyFunction, listing: Listing) -> None:
        declaration = declaration_of(function)
        assert declaration is not None
        self.function, self.listing = function, listing
        self.declaration: Declaration = declaration
        # Before the function first runs, and perhaps fills a cache of its own.
        found = Fingerprint([function, declaration.sections])
        self.fingerprint, self._users_modules = found.digest, found.users_modules
        self.names_used, self._arrays = found.names_used, found.arrays
        self._arrays_at_first = self._arrays_now()

    def _arrays_now(self) -> list[int]:
        return [zlib.crc32(array.tobytes()) for array in self._arrays]

    def check_arrays_unchanged(self) -> None:
        if self._arrays_now() != self._arrays_at_first:
            cause = "the function changes an array that is defined outside it, which would reach other grid points"
            raise self.listing.error(self.line_of_result(), f"{cause}. Work on a .copy() of it.")

    @abstractmethod
    def pickled(self, value: Any) -> bytes:
        """For a process that has unpickled this code, so the value may be of the user's classes."""

    def line_of_result(self, metric: str | None = None) -> int:
        """Where the function names this metric; failing that, its last `return`, or its first line."""
        first: int = inspect.unwrap(self.function).__code__.co_firstlineno
        try:
            block = textwrap.dedent("".join(inspect.getblock(self.listing.lines[first - 1 :])))
            nodes = list(ast.walk(ast.parse(block)))
        except (SyntaxError, tokenize.TokenError):
            return first
        named = [node.lineno for node in nodes if metric and isinstance(node, ast.Constant) and node.value == metric]
        returns = [node.lineno for node in nodes if isinstance(node, ast.Return)]
        return first - 1 + max(named or returns or [1])


class FileCode(UserCode):
    """It travels as its source, which a worker runs again."""

    def __init__(self, name: str, file_name: str, content: bytes) -> None:
        self.name, self._content = name, content
        self.kept_files = {PureWindowsPath(name.removeprefix("example:")).name: content}
        # The same in every process, where Numba's cache and pickles look for it.
        self._module_name = LOADED_MODULE_PREFIX + hashlib.sha256(content).hexdigest()[:16]
        text = _decoded(Source(Path(file_name), name), content)
        listing = Listing(name, file_name, [f"{line}\n" for line in text.split("\n")])
        super().__init__(_only_study(_run_as_module(text, listing, self._module_name), listing), listing)
        _loaded[self.name, content, self.fingerprint] = self

    @classmethod
    def read(cls, source: Source) -> "FileCode":
        return cls(source.name, str(source.path), source.read(_FILE_LIMIT))

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived_file, (self.name, self.listing.file_name, self._content, self.fingerprint)

    def pickled(self, value: Any) -> bytes:
        return bytes(cloudpickle.dumps(value))


_loaded: dict[tuple[str, bytes, str], FileCode] = {}


def _arrived_file(name: str, file_name: str, content: bytes, fingerprint: str) -> FileCode:
    with _LOADING:
        code = _loaded.get((name, content, fingerprint)) or FileCode(name, file_name, content)
    if code.fingerprint != fingerprint:
        cause = "its variables have other values on a worker than where the job was sent from"
        raise code.listing.error(None, f"{cause}. Only this file travels: put its data into the file or the spec.")
    return code


def _decoded(source: Source, content: bytes) -> str:
    """As Python would read it if it names its encoding, and otherwise as any text file."""
    declared = re.match(rb"(?:.*\n)?[ \t]*#.*?coding[:=][ \t]*([-\w.]+)", content)
    try:
        return replace(source, encoding=declared[1].decode() if declared else None).decode(content)
    except LookupError as error:
        raise source.error(f"{error}. Save the file as UTF-8.") from None


def _run_as_module(text: str, listing: Listing, module_name: str) -> ModuleType:
    try:
        compiled = compile(text, listing.file_name, "exec", dont_inherit=True)
    except SyntaxError as error:
        raise listing.error(error.lineno, f"this is not valid Python: {error.msg}.") from None
    module = sys.modules[module_name] = ModuleType(module_name)
    module.__file__ = listing.file_name
    with _LOADING:
        if listing.file_name in _files_being_loaded:
            raise InputError('the file runs its own study as it loads. Put that under if __name__ == "__main__".')
        _files_being_loaded.add(listing.file_name)
        try:
            with listing.blamed_for_errors():
                exec(compiled, vars(module))
        finally:
            _files_being_loaded.remove(listing.file_name)
    return module


def _only_study(module: ModuleType, listing: Listing) -> StudyFunction:
    studies = {value: name for name, value in vars(module).items() if declaration_of(value) is not None}
    if not studies:
        raise listing.error(None, "there is no study in this file. Put @annuum.study() above its function.")
    if len(studies) > 1:
        raise listing.error(None, f"there are several studies: {', '.join(studies.values())}. Give each its own file.")
    function: StudyFunction = next(iter(studies))
    return function


class FunctionCode(UserCode):
    """From a script or a notebook, which a worker must not run again. So it travels as a pickle."""

    def __init__(self, function: StudyFunction) -> None:
        if declaration_of(function) is None:
            raise SpecError("study", "this function is not marked as a study. Put @annuum.study() above it.")
        file_name = inspect.unwrap(function).__code__.co_filename
        linecache.checkcache(file_name)
        super().__init__(function, Listing(Path(file_name).name, file_name, linecache.getlines(file_name)))
        stem = function.__name__ if function.__name__.isidentifier() else "study"
        self.name, sources = f"{stem}()", []
        parts: list[Any] = [*self.declaration.sections.values(), function]
        for part in parts:
            with suppress(OSError, TypeError):  # Python keeps no source of what is typed at its prompt
                sources.append(textwrap.dedent(inspect.getsource(part)))
        self.kept_files = {f"{stem}.py": "\n\n".join(sources).encode()} if sources else {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived_function, (self.pickled(vars(self)),)

    def pickled(self, value: Any) -> bytes:
        with _LOADING:  # the registry is global
            names = self._users_modules & sys.modules.keys() - cloudpickle.list_registry_pickle_by_value()
            modules = [sys.modules[name] for name in names]
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            try:
                return bytes(cloudpickle.dumps(value))
            except Exception as error:
                cause = f"{self.name} uses something that cannot be sent to workers ({error})"
                raise self.listing.error(None, f"{cause}. Put the study into a file of its own.") from error
            finally:
                for module in modules:
                    cloudpickle.unregister_pickle_by_value(module)


@lru_cache(maxsize=16)
def _arrived_function(pickled: bytes) -> FunctionCode:
    code = FunctionCode.__new__(FunctionCode)
    vars(code).update(pickle.loads(pickled))
    return code
