"""How numba is asked to compile. No kernel allocates, so reference counting is off: it would
cost more than the loops themselves."""

from collections.abc import Callable
from typing import Any

import numba

KERNELS: list[Any] = []


def kernel(function: Callable[..., Any]) -> Any:
    """For a function that Python calls."""
    try:
        compiled = numba.njit(function, cache=True, nogil=True, _nrt=False)
    except RuntimeError:  # nowhere to write a cache: compile in each process
        compiled = numba.njit(function, nogil=True, _nrt=False)
    KERNELS.append(compiled)
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """For a function that only kernels in its own file call."""
    return numba.njit(
        function, forceinline=True, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
    )
