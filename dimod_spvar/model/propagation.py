"""Narrowing every variable's bounds to what the hard rows leave it."""

from dataclasses import replace

import numpy as np

from dimod_spvar.model.arrays import Floats, entry_rows, sums
from dimod_spvar.model.bounds import tighten
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.domain import Domain

MAX_PASSES = 30
# A real's bound moves only by at least this share of its range, or passes would never end.
LEAST_STEP = 0.05
# An implied bound larger than this helps nobody, and would cost precision.
LARGEST = 1e12
# A row's terms are summed with this relative error, which matters once they pass LARGE.
ROUNDING = 1e-15
LARGE = 1e4
# A real's bounds are one value if they are this close.
CLOSE = 1e-11


class Propagator:
    """For the linear hard rows of `constraints`."""

    def __init__(self, constraints: Constraints) -> None:
        self._rows = rows = constraints.where(constraints.hard & ~constraints.curved).one_sided()
        self._row, self._x, self._a = entry_rows(rows.matrix), rows.matrix.indices, rows.matrix.data
        self._alone = (np.diff(rows.matrix.indptr) == 1)[self._row]

    def narrowed(self, domain: Domain, max_passes: int = MAX_PASSES) -> Domain | None:
        """None if some variable is left no value."""
        for _ in range(max_passes):
            low, high = self._pass(domain)
            with np.errstate(invalid="ignore"):
                if (low - high > CLOSE * np.where(domain.integral, 0, 1 + np.abs(low))).any():
                    return None
            if (low == domain.low).all() and (high == domain.high).all():
                break
            low = np.minimum(low, domain.high)
            domain = replace(domain, low=low, high=np.maximum(high, low))
        return domain

    def _pass(self, domain: Domain) -> tuple[Floats, Floats]:
        rows, row, x, a = self._rows, self._row, self._x, self._a
        least = a * np.where(a > 0, domain.low[x], domain.high[x])
        endless = np.isinf(least)
        least[endless] = 0
        size = sums(row, np.abs(least), len(rows))[row]
        others = sums(row, least, len(rows))[row] - least
        room = rows.rhs[row] - others + ROUNDING * size * ((size > LARGE) & ~self._alone)
        whole = domain.integral[x]
        limit = (room + rows.tolerance[row] * whole) / np.abs(a)
        limit = np.where(whole, np.floor(limit + 1e-9), limit)

        gain = np.where(a > 0, domain.high[x], -domain.low[x]) - limit
        enough = whole | self._alone | (gain >= LEAST_STEP * domain.width[x])
        known = sums(row, endless, len(rows))[row] <= endless
        useful = known & (gain > 0) & enough & (np.abs(limit) < LARGEST)
        low, high = domain.low.copy(), domain.high.copy()
        np.minimum.at(high, x[useful & (a > 0)], limit[useful & (a > 0)] + 0.0)
        np.maximum.at(low, x[useful & (a < 0)], 0.0 - limit[useful & (a < 0)])
        return low, high


def narrowed(rows: Constraints, domain: Domain) -> Domain | None:
    """By all the hard rows, those with products too. None if they can't all hold."""
    found = Propagator(rows).narrowed(domain)
    if found is not None and (rows.curved & rows.hard).any():
        closer = tighten(rows, found)
        # Squares can send a bound that the rows contradict towards infinity.
        sane = (np.abs(closer.low) < LARGEST, np.abs(closer.high) < LARGEST)
        found = found.within(*np.where(sane, (closer.low, closer.high), (found.low, found.high)))
    return None if found is None or rows.impossible(found).any() else found


def loosened(rows: Constraints) -> Constraints:
    """Inequalities that hold exactly wherever these hard rows hold within their tolerance."""
    sides = rows.where(rows.hard).one_sided()
    return replace(sides, rhs=sides.rhs + sides.tolerance, tolerance=sides.tolerance * 1e-6)
