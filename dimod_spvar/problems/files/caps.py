"""Bounds that we assume where a file gives none and a switch needs one, and when they are safe."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

from dimod_spvar.problems.files.draft import Draft, Row
from dimod_spvar.problems.files.ranges import WIDEST, implied_ranges

# A solver that takes 1e-6 for 0 lets cap · 1e-6 through a switch that is off, so begin low.
_LEAST_CAP = 1e4
# The share by which an energy is eased before bounds are drawn from it, to allow for rounding.
_MARGIN = 1e-6


@dataclass
class Caps:
    """The variables of ``draft`` that are held within ``size`` of 0, each with True for above."""

    draft: Draft
    size: float
    sides: list[tuple[Hashable, bool]] = field(default_factory=list)

    def sufficient(self, energy: float) -> float:
        """A cap that cuts off no solution of at most this energy; infinite if none follows."""
        draft = self.draft.relaxed()
        objective, sign = draft.objective, -1.0 if draft.maximize else 1.0
        if not objective.products:
            terms = {name: sign * bias for name, bias in objective.linear.items()}
            most = energy + _MARGIN * (1 + abs(energy)) - sign * objective.constant
            draft.rows.append(Row(objective.name, terms, upper=most))
        ranges, _ = implied_ranges(draft)
        return max(0.0, *(ranges[name][above] * (1 if above else -1) for name, above in self.sides))


def first_cap(draft: Draft) -> float:
    """A power of ten that is at least ten times every bound and every number in the rows."""
    numbers = [end for column in draft.columns.values() for end in (column.lower, column.upper)]
    numbers += [x for row in draft.rows for x in (row.lower, row.upper, *row.linear.values())]
    numbers += [x for curve in draft.curves for x, _ in curve.points]
    largest = max((abs(x) for x in numbers if abs(x) <= WIDEST), default=0.0)
    return min(10.0 ** math.ceil(math.log10(max(10 * largest, _LEAST_CAP))), WIDEST)
