"""How numba is asked to compile. No kernel allocates, so reference counting is off: it would
cost more than the loops themselves."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np

from dimod_spvar.runtime.fingerprint import fingerprint

KERNELS: list[Any] = []
# Nothing calls a kernel from C, and none has array expressions; leaving those out compiles sooner.
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}


def kernel(function: Callable[..., Any]) -> Any:
    """For a function that Python calls."""
    if numba.config.DISABLE_JIT:  # compiled arithmetic wraps round and overflows in silence
        return np.errstate(all="ignore")(function)
    try:
        compiled = numba.njit(function, cache=True, nogil=True, **_OPTIONS)
    except RuntimeError:  # nowhere to write a cache: compile in each process
        compiled = numba.njit(function, nogil=True, **_OPTIONS)
    else:
        if not _adopt_cache(compiled):  # rather no cache than one that may be stale
            compiled = numba.njit(function, nogil=True, **_OPTIONS)
    KERNELS.append(compiled)
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """For a function that only kernels call, and that is compiled into each of them."""
    return numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


def _adopt_cache(compiled: Any) -> bool:
    """numba's cache watches only a kernel's own file, and pip leaves it behind on an upgrade.

    So the fingerprint joins its key. Returns False if this release of numba gives no way to.
    """
    cache: Any = getattr(compiled, "_cache", None)
    if (key := getattr(cache, "_index_key", None)) is None:
        return False
    cache._index_key = lambda types, *rest: (key(types, *rest), fingerprint(compiled, types))
    compiled._cache = _Forgiving(cache)
    return True


class _Forgiving:
    """A kernel's cache, whose damaged files and full disks cost only the time to compile.

    numba has no public setting for this.
    """

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:
            with suppress(Exception):  # a new index, so that the next save mends the cache
                self._cache.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(*arguments)
