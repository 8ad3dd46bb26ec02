"""A kernel's cache. It has numba's folders and files, and differs from numba's own in four ways.

- A file's name has a digest of all that its machine code was made from. numba watches only the
  kernel's own source, and reuses names, so after a write that failed it would load old code.
- A folder that can't be written is still read, as in an image that was compiled when it was built.
- A damaged file, a full disk, or a change in numba's private parts costs only the time to compile.
- A thread can be told of each kernel that is missing, before it is compiled.
"""

import hashlib
import inspect
import os
import sys
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from contextvars import ContextVar
from enum import EnumType
from pathlib import Path
from typing import Any, Protocol

import numba
import numpy as np
from numba.core import caching, compiler


class Watcher(Protocol):
    def missing(self, name: str, can_save: bool) -> None:
        """The kernel is compiled next, unless this raises."""

    def compiled(self, name: str) -> None: ...


WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)

# For each module that has compiled functions: the digest of its source, or None if it has no
# source, and the names in those functions' code.
_sources: dict[str, str | None] = {}
_names: defaultdict[str, set[str]] = defaultdict(set)


def note_source(function: Callable[..., Any]) -> None:
    """Call it on import: by the time of compiling, an upgrade may have replaced the file."""
    codes = [function.__code__]
    for code in codes:
        _names[function.__module__].update(code.co_names)
        codes += filter(inspect.iscode, code.co_consts)
    _sources[function.__module__] = None
    with suppress(OSError, AttributeError):
        if getattr(sys, "frozen", False):
            app = os.stat(sys.executable)
            source = f"{app.st_size} {app.st_mtime}".encode()
        else:
            source = function.__globals__["__loader__"].get_data(inspect.getfile(function))
        _sources[function.__module__] = hashlib.sha256(source).hexdigest()


class KernelCache:
    """`cache_path` is the folder that it saves to; None if there is none that can be written."""

    def __init__(self, compiled: Any) -> None:
        self._function, self._options = compiled.py_func, compiled.targetoptions
        self._name = f"{self._function.__module__}.{self._function.__name__}"
        self._folders: list[str] = []
        self.cache_path: str | None = None
        for folder in _folders(self._function):
            self._folders.append(folder)
            if _is_writable(folder):
                self.cache_path = folder
                break

    def load_overload(self, signature: Any, context: Any) -> Any:
        for folder in self._folders:
            with suppress(Exception):
                context.refresh()
                if saved := self._file(folder, signature, context.codegen()).load(signature):
                    return compiler.CompileResult._rebuild(context, *saved)
        if (watcher := WATCHER.get()) is not None:
            watcher.missing(self._name, self.cache_path is not None)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            # Dynamic globals are addresses, which mean nothing to another process.
            if self.cache_path is not None and not result.library.has_dynamic_globals:
                os.makedirs(self.cache_path, exist_ok=True)
                file = self._file(self.cache_path, signature, result.codegen)
                file.flush()  # its index may be damaged
                file.save(signature, result._reduce())
        if (watcher := WATCHER.get()) is not None:
            watcher.compiled(self._name)

    def flush(self) -> None:
        """No file is ever out of date."""

    def _file(self, folder: str, signature: Any, codegen: Any) -> Any:
        tools = sys.implementation.cache_tag, numba.__version__, codegen.magic_tuple()
        sources = list(_ingredients(self._function.__module__, set()))
        made_from = self._name, self._options, _layout(signature), sources, tools
        digest = hashlib.sha256(repr(made_from).encode()).hexdigest()[:20]
        return caching.IndexDataCacheFile(folder, f"{self._function.__name__}-{digest}", None)


def _ingredients(module: str, seen: set[str]) -> Iterator[object]:
    """A module's source, the constants that its compiled code names, and so for those it calls.

    A constant counts by its value, so other edits to the file that it comes from compile nothing.
    """
    if module in seen:
        return
    seen.add(module)
    if _sources[module] is None:
        raise OSError(f"{module} has no source to tell its releases apart by")
    yield _sources[module]
    scopes = [sys.modules[module]]
    for scope in scopes:
        for name in sorted(_names[module] & vars(scope).keys()):
            value = vars(scope)[name]
            if inspect.ismodule(value):
                is_ours = value.__name__.partition(".")[0] == module.partition(".")[0]
                scopes += [value] if is_ours and value not in scopes else []
            elif getattr(value, "__module__", None) in _sources:
                yield from _ingredients(value.__module__, seen)
            yield name, _constant(value)


def _constant(value: Any) -> object:
    """What numba would build into the machine code for this global, if anything."""
    if isinstance(value, np.ndarray):  # the last bits of a logarithm depend on the processor
        rounded = value.astype(np.float32) if value.dtype.kind == "f" else value
        return value.dtype, value.shape, hashlib.sha256(rounded.tobytes()).hexdigest()
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_constant(item) for item in value]
    if isinstance(value, EnumType):
        return dict(value.__members__)
    if isinstance(value, type):
        return getattr(value, "_fields", value.__name__), getattr(value, "_field_defaults", {})
    return value if isinstance(value, int | float | str | np.generic | np.dtype) else None


def _layout(kinds: Any) -> list[object]:
    """The name of a named tuple's type stays the same when two of its fields change places."""
    return [
        (getattr(kind, "fields", ()), _layout(kind.types))
        if isinstance(kind, numba.types.BaseTuple)
        else str(kind)
        for kind in getattr(kinds, "args", kinds)
    ]


def _folders(function: Callable[..., Any]) -> Iterator[str]:
    """Those that numba would try, in its order."""
    for locator in getattr(caching.CacheImpl, "_locator_classes", ()):
        untried: Any = type("Untried", (locator,), {"ensure_cache_path": lambda self: None})
        with suppress(Exception):  # it is for another kind of source file
            yield untried.from_function(function, inspect.getfile(function)).get_cache_path()


def _is_writable(folder: str) -> bool:
    """numba tries with `tempfile`, which on Windows answers each refusal with another name."""
    probe = Path(folder, uuid.uuid4().hex)
    try:
        probe.parent.mkdir(parents=True, exist_ok=True)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError:
        return False
    return True
