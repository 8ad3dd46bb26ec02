"""A digest of all that is compiled into a kernel, wherever it is written.

It follows the names in a kernel's code to the functions and constants that they stand for. So it
changes with any of those, and with nothing else in their files.
"""

import hashlib
import inspect
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted


def fingerprint(kernel: Any, signature: Any) -> str:
    """`signature` has the numba types of the arguments."""
    parts = _Parts(_package(kernel.py_func))
    text = "\n".join([*parts.of(kernel, ()), *_fields(signature)])
    return hashlib.sha256(text.encode()).hexdigest()


class _Parts:
    """Lines of text that are the same in every process."""

    def __init__(self, package: str) -> None:
        self._package = package
        self._seen: set[tuple[int, tuple[str, ...]]] = set()

    def of(self, value: Any, names: tuple[str, ...]) -> Iterator[str]:
        """`names` are those in the code that uses the value, so a module's attributes too."""
        yield type(value).__name__
        if isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | None):
            yield repr(value)
        elif isinstance(value, np.ndarray):
            yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
        elif isinstance(value, tuple | list):
            yield f"{len(value)} {getattr(value, '_fields', '')}"
            for item in value:
                yield from self.of(item, names)
        elif isinstance(value, set | frozenset):
            yield from sorted(map(repr, value))
        elif isinstance(value, dict):
            yield from self.of(sorted(value.items(), key=lambda item: str(item[0])), names)
        elif isinstance(value, numba.types.Type):
            yield str(value)
        elif isinstance(value, CodeType):
            code = value.co_code, value.co_consts, value.co_names, value.co_varnames
            yield from self.of(code, names)
        else:
            yield str(getattr(value, "__qualname__", None) or getattr(value, "__name__", ""))
            key = id(value), names if isinstance(value, ModuleType) else ()
            if key not in self._seen:
                self._seen.add(key)
                yield from self._within(value, names)

    def _within(self, value: Any, names: tuple[str, ...]) -> Iterator[str]:
        if is_jitted(value):
            yield from self.of((value.targetoptions, value.locals), ())
            yield from self._function(value.py_func)
        elif _package(value) != self._package:
            return
        elif isinstance(value, ModuleType):
            yield from self.of({n: v for n, v in vars(value).items() if n in names}, names)
        elif isinstance(function := inspect.unwrap(value), FunctionType):
            # An intrinsic, or a function whose compiled form is registered elsewhere in its file.
            yield from self._function(function)
            with suppress(OSError, TypeError):
                yield inspect.getsource(inspect.getmodule(function) or function)
        elif isinstance(value, type):
            members = {name: m.value for name, m in getattr(value, "__members__", {}).items()}
            shape = getattr(value, "_fields", ()), getattr(value, "_field_defaults", {}), members
            yield from self.of(shape, names)

    def _function(self, function: FunctionType) -> Iterator[str]:
        names = tuple(sorted(set(_names(function.__code__))))
        used = {name: function.__globals__[name] for name in names if name in function.__globals__}
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        defaults = function.__defaults__, function.__kwdefaults__
        yield from self.of((function.__code__, defaults, cells, used), names)


def _package(value: Any) -> str:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    return str(name).partition(".")[0]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _fields(kinds: Any) -> Iterator[str]:
    """numba takes a named tuple for the same type after two of its fields have changed places."""
    for kind in getattr(kinds, "args", kinds):
        if isinstance(kind, numba.types.BaseTuple):
            yield str(getattr(kind, "fields", ""))
            yield from _fields(kind.types)
