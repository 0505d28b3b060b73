"""A hash of a user's function with all that it refers to, so that a changed constant or helper makes another job."""

import hashlib
import inspect
import io
import sys
import sysconfig
from contextlib import suppress
from functools import cache, cached_property, partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import NDArray

LOADED_MODULE_PREFIX = "annuum_study_"  # of the modules that study files are loaded as
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range)
_MODULE_NAMES = {"__file__", "__name__"}  # they say where the code is, not what it does


@cache
def _library_folders() -> tuple[Path, ...]:
    return tuple(Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib"))


def _is_users(module_name: str | None) -> bool:
    """As opposed to installed, and so the same on a worker."""
    name = module_name or ""
    if name == "__main__" or name.startswith(LOADED_MODULE_PREFIX) or (module := sys.modules.get(name)) is None:
        return True
    if name.partition(".")[0] == "annuum" or (file := getattr(module, "__file__", None)) is None:
        return False
    path = Path(file).resolve()
    return "site-packages" not in path.parts and not any(map(path.is_relative_to, _library_folders()))


class _WithoutRandomState(cloudpickle.Pickler):  # type: ignore[misc]
    """SciPy's distributions hold NumPy's global generator, whose state differs in every process."""

    def persistent_id(self, value: Any) -> str | None:
        return "random" if isinstance(value, np.random.RandomState | np.random.Generator) else None


class Fingerprint:
    """Code counts by its instructions, except in a study file, whose text has a hash that no Python version changes."""

    def __init__(self, root: Any) -> None:
        self._hash, self._seen = hashlib.sha256(), dict[int, Any]()
        self.users_modules: set[str] = set()
        self.names_used: set[str] = set()  # of variables and attributes
        self.arrays: list[NDArray[Any]] = []
        self._add(root)
        self.digest = self._hash.hexdigest()

    def _note(self, text: str | bytes) -> None:
        data = text.encode(errors="backslashreplace") if isinstance(text, str) else text
        self._hash.update(b"%d:%b" % (len(data), data))

    def _add(self, value: Any) -> None:
        if isinstance(value, _PLAIN):
            self._note(repr(value))
        elif isinstance(value, set | frozenset):  # whose order differs between processes
            self._add(sorted(map(repr, value)))
        elif isinstance(value, dict | list | tuple) and id(value) not in self._seen:
            self._seen[id(value)] = value
            self._note(f"{type(value).__name__} of {len(value)}")
            for item in value.items() if isinstance(value, dict) else value:
                self._add(item)
            del self._seen[id(value)]
        elif isinstance(value, np.ndarray | np.generic):
            self.arrays += [value] if isinstance(value, np.ndarray) and not value.dtype.hasobject else []
            self._add((str(value.dtype), value.shape, value.tolist() if value.dtype.hasobject else value.tobytes()))
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            self._add_object(value)
        else:
            self._note(str(getattr(value, "__name__", "again")))

    def _add_object(self, value: Any) -> None:
        if isinstance(value, ModuleType):
            self._add_module(value)
        elif isinstance(value, staticmethod | classmethod):
            self._add(value.__func__)
        elif inspect.ismethod(value):
            self._add((value.__func__, value.__self__))
        elif isinstance(value, property | cached_property):
            self._add(value.fget if isinstance(value, property) else value.func)
        elif isinstance(value, partial):
            self._add((value.func, value.args, value.keywords))
        elif inspect.isfunction(value) and _is_users(value.__globals__.get("__name__")):
            self._add_function(value)
        elif isinstance(value, type) and _is_users(value.__module__):
            self._add_class(value)
        elif callable(value) and hasattr(value, "__wrapped__"):  # by Numba or functools, for example
            self._add(value.__wrapped__)
        elif _is_users(type(value).__module__) and hasattr(value, "__dict__"):
            self._add((type(value), vars(value)))
        else:
            try:
                _WithoutRandomState(pickled := io.BytesIO()).dump(value)
                self._note(pickled.getvalue())
            except Exception:  # its address then makes every run a job of its own, which errs on the safe side
                self._note(repr(value))

    def _add_module(self, module: ModuleType) -> None:
        self._note(module.__name__)
        if _is_users(module.__name__):
            self.users_modules.add(module.__name__)
            self._add({name: value for name, value in vars(module).items() if not name.startswith("__")})

    def _add_function(self, function: Any) -> None:
        self.users_modules.add(function.__module__)
        names = sorted(self._add_code(function.__code__, function.__module__) - _MODULE_NAMES)
        self.names_used.update(names)
        self._add({name: function.__globals__[name] for name in names if name in function.__globals__})
        self._add((function.__defaults__, function.__kwdefaults__))
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # a variable that has no value yet
                self._add(cell.cell_contents)

    def _add_code(self, code: CodeType, module_name: str) -> set[str]:
        """Returns the names that it uses."""
        names = set(code.co_names)
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                names |= self._add_code(constant, module_name)
        if not module_name.startswith(LOADED_MODULE_PREFIX):
            constants = [constant for constant in code.co_consts if not isinstance(constant, CodeType)]
            self._add((code.co_code, code.co_names, code.co_varnames, constants))
        return names

    def _add_class(self, kind: type) -> None:
        self.users_modules.add(kind.__module__)
        machinery = ("__pydantic", "__dataclass", "__signature__", "_abc", "model_config")
        for name, member in vars(kind).items():
            is_special = name.startswith(machinery) or (name.startswith("__") and not _is_written_by_user(member))
            if not (is_special or inspect.isdatadescriptor(member)) or isinstance(member, property):
                self._add((name, member))
        self._add([base for base in kind.__bases__ if _is_users(base.__module__)])


def _is_written_by_user(member: Any) -> bool:
    """Pydantic and dataclasses give a class methods whose code differs between versions of Python."""
    if not inspect.isfunction(member):
        return False
    code = inspect.unwrap(member).__code__
    return _is_users(member.__module__) and code.co_filename != "<string>"
