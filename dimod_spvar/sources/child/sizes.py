"""How large a problem the child is given, and the bits that a box of variables takes."""

import math

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.substitution import bit_lengths
from dimod_spvar.sources.child import constrained, tuning
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Turn

# A real is freed over at least this share of its range.
LEAST_RADIUS = 1e-3


class Sizes:
    """In bits; for a hybrid child, in variables.

    Attributes:
        model, limit: The size of the model, and the most of a reduced problem.
        fits: Whether the pool's sampler can take the whole model.
    """

    def __init__(self, prepared: Prepared) -> None:
        problem, children = prepared.problem, prepared.children
        box, quick = problem.working_box, prepared.built(quick_size)
        bits = int(bit_lengths(box.width, box.integral).sum())
        self.model, whole = (problem.size if each.is_hybrid else bits for each in children)
        limit, pool_limit = (
            constrained.default_limit(each, problem, quick) if each.takes_cqms else quick
            for each in children
        )
        self.limit = limit = prepared.options["max_variables"] or limit
        self.fits = whole <= (limit if children[0] is children[1] else max(limit, pool_limit))


def quick_size(problem: Problem) -> int:
    """How many bits a reduced problem can have and still be quick to build and to anneal."""
    lengths = np.diff(problem.constraints.matrix.indptr).astype(np.float64)
    pairs = problem.num_products + float(np.sum(lengths**2)) / 2
    density = min(1.0, 2 * max(pairs, 1) / max(problem.size, 1) ** 2)
    return min(tuning.MAX_VARIABLES, int(math.sqrt(2 * tuning.QUICK_COUPLINGS / density)))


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
        radius = within.width * LEAST_RADIUS**draw
        rises = (middle <= within.low) | ((middle < within.high) & (rng.random(len(free)) < 0.5))
        down = np.where(within.integral, down, radius * ~rises)
        up = np.where(within.integral, up, radius * rises)
    others = turn.standing.samples.states[:, free] - middle
    below, above = -others.min(axis=0, initial=0), others.max(axis=0, initial=0)
    spanned = within.integral & (below + above > 0)
    down, up = np.where(spanned, below, down), np.where(spanned, above, up)
    return np.maximum(middle - down, within.low), np.minimum(middle + up, within.high)
