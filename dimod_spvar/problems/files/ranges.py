"""Finite bounds for the variables that a file leaves open, where its linear rows imply them."""

import math
from collections import defaultdict
from collections.abc import Hashable

from dimod_spvar.problems.files.draft import Draft, Row

# Each pass follows one more link of a chain of rows, at least.
_PASSES = 10
# A wider bound counts as open: added to a row and taken off again, it would round the row away.
WIDEST = 1e10

Ranges = dict[Hashable, tuple[float, float]]
# The names of the rows that a variable's bound follows from, with True for its upper one.
Reasons = defaultdict[tuple[Hashable, bool], frozenset[str]]


def implied_ranges(draft: Draft) -> tuple[Ranges, Reasons]:
    """The least and the greatest value of each variable. A stated bound is left as it is."""
    ranges = {
        name: (
            c.lower if c.lower >= -WIDEST else -math.inf,
            c.upper if c.upper <= WIDEST else math.inf,
        )
        for name, c in draft.columns.items()
    }
    rows = [row for row in draft.rows if not row.products]
    reasons: Reasons = defaultdict(frozenset)
    for _ in range(_PASSES):
        closed = [_close(ranges, reasons, row, sign) for row in rows for sign in (1.0, -1.0)]
        if not any(closed):
            break
    return ranges, reasons


def _close(ranges: Ranges, reasons: Reasons, row: Row, sign: float) -> bool:
    """Close the open bounds that sign · row ≤ rhs limits, and say whether there were any."""
    rhs = (row.upper if sign > 0 else -row.lower) - sign * row.constant
    if math.isinf(rhs):
        return False
    terms = {name: sign * bias for name, bias in row.linear.items() if bias}
    least = {name: bias * ranges[name][bias < 0] for name, bias in terms.items()}
    unlimited = [name for name, value in least.items() if math.isinf(value)]
    if len(unlimited) > 1:
        return False
    room = rhs - sum(value for value in least.values() if math.isfinite(value))
    closed: frozenset[str] = frozenset()
    for name in unlimited or terms:
        bias, (low, high) = terms[name], ranges[name]
        bound = (room if unlimited else room + least[name]) / bias
        if math.isinf(high if bias > 0 else low) and abs(bound) <= WIDEST:
            ranges[name] = (low, max(bound, low)) if bias > 0 else (min(bound, high), high)
            if not closed:
                closed = closed.union([row.name], *(reasons[v, a < 0] for v, a in terms.items()))
            reasons[name, bias > 0] = closed
    return bool(closed)
