"""How numba is asked to compile. No kernel allocates, so reference counting is off: it would
cost more than the loops themselves."""

from collections.abc import Callable
from typing import Any

import dimod
import numba
import numpy as np

from dimod_spvar.model.convert import from_cqm
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.kernel_cache import KernelCache, note_source

KERNELS: list[Any] = []
# Nothing calls a kernel from C, and none has array expressions; leaving those out compiles sooner.
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}


def kernel(function: Callable[..., Any]) -> Any:
    """For a function that Python calls."""
    if numba.config.DISABLE_JIT:  # compiled arithmetic wraps round and overflows in silence
        return np.errstate(all="ignore")(function)
    note_source(function)
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    compiled._cache = KernelCache(compiled)
    KERNELS.append(compiled)
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """For a function that only kernels call, and that is compiled into each of them."""
    note_source(function)
    return numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


def toy_problem() -> Problem:
    """For calling a kernel, so as to load it."""
    cqm, wait = dimod.ConstrainedQuadraticModel(), dimod.Integer("wait", upper_bound=2)
    cqm.add_constraint(dimod.Binary("late") - wait <= 0)
    return from_cqm(cqm).problem
