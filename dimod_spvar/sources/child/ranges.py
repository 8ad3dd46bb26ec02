"""The ranges of a box's variables that fit a child's bits."""

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.substitution import REAL_LEVELS, bit_lengths
from dimod_spvar.sources.source import Turn


def within_bits(turn: Turn, limit: int) -> Domain:
    """The first of a turn's free variables, in ranges that take at most `limit` bits in all."""
    assert turn.state is not None and turn.box.free is not None
    anchor, free = turn.state.astype(np.float64), turn.box.free
    within = turn.problem.box_around(turn.state)
    first, last = _ranges(turn, free, within[free])
    fit = np.cumsum(bit_lengths(last - first, within.integral[free])) <= limit
    low, high = anchor.copy(), anchor.copy()
    low[free[fit]], high[free[fit]] = first[fit], last[fit]
    if not (high > low).any():  # one bit, which for a real makes it a whole step
        v = turn.rng.integers(len(anchor))
        low[v] = max(min(anchor[v], within.high[v] - 1), within.low[v])
        high[v] = min(low[v] + 1, within.high[v])
    return Domain(low, high, within.integral)


def _ranges(turn: Turn, free: Ints, within: Domain) -> tuple[Floats, Floats]:
    """What the pool spans; or, where it agrees, a radius that may be of any order.

    A real is freed to one side, so that the anchor is among the values that its bits can take.
    """
    middle, rng = turn.anchor.states[0, free].astype(np.float64), turn.rng
    draw = rng.random(len(free))
    down = up = np.ceil((2.0 * within.width) ** draw)
    if not within.integral.all():
        radius = within.width / REAL_LEVELS ** (2 * draw)  # down to a step of a step
        rises = (middle <= within.low) | ((middle < within.high) & (rng.random(len(free)) < 0.5))
        down = np.where(within.integral, down, radius * ~rises)
        up = np.where(within.integral, up, radius * rises)
    others = turn.standing.samples.states[:, free] - middle
    below, above = -others.min(axis=0, initial=0), others.max(axis=0, initial=0)
    spanned = within.integral & (below + above > 0)
    down, up = np.where(spanned, below, down), np.where(spanned, above, up)
    return np.maximum(middle - down, within.low), np.minimum(middle + up, within.high)
