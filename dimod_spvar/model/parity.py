"""Fixing the bits that equalities decide when they are read modulo 2.

A row such as a + b + c − 2k = 1 says that a sum is odd. Neither bounds nor a relaxation see that.
"""

import numpy as np

from dimod_spvar.model.arrays import entry_rows, sums
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.domain import Domain

# Elimination takes time in the square of the rows, so more than these are left alone.
MAX_ROWS = 1500
MAX_ENTRIES = 30_000


def by_parity(rows: Constraints, domain: Domain) -> Domain | None:
    """None if the rows contradict each other."""
    exact = rows.hard & rows.equality & ~rows.quadratic & (rows.tolerance < 0.9)
    if not exact.any():
        return domain
    even = sums(entry_rows(rows.matrix), rows.matrix.data % 2 == 0, len(rows)) > 0
    if not (exact & even).any():
        return domain
    rows = rows.where(exact & even & rows.whole(domain))
    if not len(rows) or len(rows) > MAX_ROWS or rows.matrix.nnz > MAX_ENTRIES:
        return domain
    variables, column = np.unique(rows.matrix.indices, return_inverse=True)
    # An equation is a number: bit 0 is its right-hand side, and bit k + 1 is variables[k].
    equations = [int(rhs % 2) for rhs in np.rint(rows.rhs)]
    odd = np.rint(rows.matrix.data) % 2 == 1
    for row, k in zip(entry_rows(rows.matrix)[odd].tolist(), column[odd].tolist(), strict=True):
        equations[row] ^= 2 << k
    solved = _eliminated(equations)
    if 1 in solved:
        return None
    low, high = domain.low.copy(), domain.high.copy()
    for equation in solved:
        v = variables[equation.bit_length() - 2]
        if (equation >> 1).bit_count() == 1 and domain.bits[v]:
            low[v] = high[v] = equation & 1
    return domain.within(low, high)


def _eliminated(equations: list[int]) -> list[int]:
    """Equivalent equations, the highest bit of each being in no other."""
    pivots: dict[int, int] = {}
    for equation in equations:
        for top, other in pivots.items():
            if equation & top:
                equation ^= other
        if equation:
            top = 1 << equation.bit_length() - 1
            pivots = {k: other ^ equation if other & top else other for k, other in pivots.items()}
            pivots[top] = equation
    return list(pivots.values())
