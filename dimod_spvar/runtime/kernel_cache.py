"""A kernel's cache. This is numba's own, with four changes for which it has no public setting.

- numba watches only a kernel's own file, so the fingerprint of all that it uses joins the key.
- A folder that can't be written is still read, as in an image that was compiled when it was built.
- A damaged file, or a full disk, costs only the time to compile.
- A thread can be told of each kernel that is missing, before it is compiled.
"""

import hashlib
import inspect
from collections.abc import Iterator
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Protocol

from numba.core import caching

from dimod_spvar.runtime.fingerprint import fingerprint


class Watcher(Protocol):
    def missing(self, name: str, can_save: bool) -> None:
        """The kernel is compiled next, unless this raises."""

    def compiled(self, name: str) -> None: ...


WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def install(compiled: Any) -> None:
    """With a release of numba that gives no way to, it has no cache, since one might be stale."""
    if hasattr(compiled, "_cache") and hasattr(caching.FunctionCache, "_index_key"):
        with suppress(AttributeError):
            compiled._cache = KernelCache(compiled)


class KernelCache:
    """`cache_path` is the folder that it saves to; None if there is none that can be written."""

    def __init__(self, compiled: Any) -> None:
        self._compiled, self._function = compiled, compiled.py_func
        self._name = f"{self._function.__module__}.{self._function.__name__}"
        try:
            self._own = self._opened(caching.FunctionCache)
        except (RuntimeError, OSError):
            self._own = caching.NullCache()
        self.cache_path = self._own.cache_path

    def load_overload(self, *arguments: Any) -> Any:
        for cache in self._readable():
            try:
                if (found := cache.load_overload(*arguments)) is not None:
                    return found
            except Exception:
                if cache is self._own:  # a new index, so that the next save mends it
                    self.flush()
        if (watcher := WATCHER.get()) is not None:
            watcher.missing(self._name, self.cache_path is not None)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._own.save_overload(*arguments)
        if (watcher := WATCHER.get()) is not None:
            watcher.compiled(self._name)

    def flush(self) -> None:
        with suppress(Exception):
            self._own.flush()

    def _readable(self) -> Iterator[Any]:
        """Its own, and those that numba prefers, but passed over as it can't write them."""
        yield self._own
        for locator in getattr(caching.CacheImpl, "_locator_classes", ()):
            try:
                cache = self._opened(_reading(locator))
            except (RuntimeError, OSError):  # it is for another kind of source file
                continue
            if cache.cache_path == self.cache_path:
                return
            yield cache

    def _opened(self, kind: Any) -> Any:
        cache = kind(self._function)
        key = cache._index_key
        cache._index_key = lambda types, *rest: (
            key(types, *rest),
            fingerprint(self._compiled, types),
        )
        with suppress(OSError):  # older releases go by the file's time, which an image rounds
            source = Path(inspect.getfile(self._function)).read_bytes()
            cache._cache_file._source_stamp = hashlib.sha256(source).digest()
        return cache


def _reading(locator: type) -> type:
    """A kind of cache in this locator's folder, which it does not try to write."""
    reader = type(locator.__name__, (locator,), {"ensure_cache_path": lambda self: None})
    impl = type("Impl", (caching.CompileResultCacheImpl,), {"_locator_classes": [reader]})
    return type("Cache", (caching.FunctionCache,), {"_impl_class": impl})
