"""By how much a row may be off: for dimod, for the search, and before the user is warned.

dimod's tolerance grows with the right-hand side, so a big-M of a billion lets jobs overlap by a
thousand. Every step of ours keeps to a tolerance that allows for rounding alone.
"""

import numpy as np

from dimod_spvar.model.arrays import Floats, sums
from dimod_spvar.model.constraints import ATOL, EPSILON, RTOL, Constraints
from dimod_spvar.model.domain import NO_BOUND, Domain

# In a row with reals; and in one without, where three times 0.333333 may be meant as 1.
REAL = 1e-7
DISCRETE = 2e-6
# Those shrink with a row whose coefficients are all under SMALL, but not below LEAST.
SMALL = 1e-2
LEAST = 1e-10
# The share of its right-hand side by which the sum of a long row may be rounded.
SUMMING = 4e-15
# Floats add whole numbers exactly, so such a row is never allowed more than this.
WHOLE = 0.25
# A coefficient that is not mere scale, as in a row that takes a remainder.
HUGE = 2.0**20
# A sample has leaned on dimod's tolerance if it is off by this many times the search's.
LEANING = 50


def of_dimod(rhs: Floats) -> Floats:
    return ATOL + RTOL * np.abs(rhs)


def of_search(rows: Constraints, domain: Domain, dimods: Floats) -> Floats:
    """A little within dimod's, so that whatever the search accepts, dimod does."""
    return np.minimum(0.999 * dimods, _rounding(rows, domain, 1) + _lost_digits(rows, domain))


def of_warning(rows: Constraints, domain: Domain) -> Floats:
    """Wider than the search's, since undoing presolve rounds again."""
    return _rounding(rows, domain, LEANING)


def _rounding(rows: Constraints, domain: Domain, factor: float) -> Floats:
    plain = np.where(rows.with_reals(domain), REAL, DISCRETE)
    plain = np.maximum(plain * np.minimum(1, rows.largest / SMALL), LEAST)
    allowed = factor * (plain + SUMMING * np.abs(rows.rhs))
    if (allowed > WHOLE).any():
        return np.where(rows.whole(domain), np.minimum(allowed, WHOLE), allowed)
    return allowed


def _lost_digits(rows: Constraints, domain: Domain) -> Floats | float:
    """Where sums pass 2⁵³, a state that satisfies its row exactly may not seem to."""
    if rows.largest.max(initial=0) < HUGE:
        return 0.0
    size, reach = np.abs(rows.matrix.data), domain.reach[rows.matrix.indices]
    terms = size * np.where((size >= HUGE) & np.isfinite(reach), reach, 0)
    total = sums(rows.entry_row, terms, len(rows))
    return np.where(total > NO_BOUND, EPSILON * total, 0)
