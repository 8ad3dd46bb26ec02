"""Loading every kernel before the search begins."""

from functools import cache

import dimod
import numpy as np

from dimod_spvar.model.convert import from_bqm
from dimod_spvar.runtime.compiling import KERNELS
from dimod_spvar.sources.child import cholesky
from dimod_spvar.sources.walk import kernels
from dimod_spvar.sources.walk.tables import Position, Tables


@cache
def warm_up() -> bool:
    """Returns whether any had to be compiled."""
    tables = Tables.build(from_bqm(dimod.Binary("x"), None).problem)
    position, none = Position.allocate(tables), np.zeros(0, np.int64)
    kernels.list_movers(tables, position)
    kernels.move_to(tables, position, np.zeros(1))
    kernels.measure(tables, position)
    kernels.repair(tables, position, 1, 1)
    kernels.polish(tables, position, 0.0, 1)
    kernels.trace_moves(tables, position, none, np.zeros(0), none.reshape(0, 1))
    cholesky.factorize(np.eye(2))
    cholesky.solve(np.eye(2), np.eye(2))
    return any(kernel.stats.cache_misses for kernel in KERNELS)
