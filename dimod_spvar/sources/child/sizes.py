"""How large a problem the child is given, and the bits that a box of variables takes."""

import math
from functools import partial

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.substitution import REAL_LEVELS, bit_lengths
from dimod_spvar.runtime.options import Options
from dimod_spvar.samplers import capabilities
from dimod_spvar.samplers.child import Child
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Turn

# For a child that states no size: the most variables, and about the most couplings, that neal
# anneals quickly.
MAX_VARIABLES = 2000
QUICK_COUPLINGS = 30_000
# For one that does: the couplings of 8,192 dense variables; and under a time limit, as many for
# each of its seconds as take a small share of that second to build and send.
MAX_COUPLINGS = 35_000_000
COUPLINGS_PER_SECOND = 300_000
# The most bits for a child that lists every state, and about the most terms that Leap's CQM solver
# takes in its least time.
EXHAUSTIVE_BITS = 12
HYBRID_TERMS = 800_000


class Sizes:
    """In bits; for a hybrid child, in variables.

    Attributes:
        model, limit: The size of the model, and the most of a reduced problem.
        sent: The most variables of a BQM, with its auxiliary bits: for the child, and for the pool.
        fits: Whether the pool's sampler can take the whole model.
    """

    def __init__(self, prepared: Prepared) -> None:
        problem, children = prepared.problem, prepared.children
        box, given = problem.working_box, prepared.options["max_variables"]
        bits = int(bit_lengths(box.width, box.integral).sum())
        self.model, whole = (problem.size if each.is_hybrid else bits for each in children)
        sent = [_most_sent(child, bits) for child in children]
        limit, pool_limit = map(partial(_default_limit, prepared), children, sent)
        self.limit = limit = given or limit
        is_one = children[0] is children[1]
        self.sent = given or sent[0], (given or sent[0]) if is_one else max(given or 0, sent[1])
        self.fits = whole <= (limit if is_one else max(limit, pool_limit))


def _default_limit(prepared: Prepared, child: Child, most: int) -> int:
    problem = prepared.problem
    if child.takes_cqms and capabilities.is_exhaustive(child.sampler):
        return EXHAUSTIVE_BITS
    if child.is_hybrid:
        affordable = problem.size * math.sqrt(HYBRID_TERMS / max(1, problem.num_terms))
        return max(1, int(min(child.size or math.inf, affordable)))
    couplings = QUICK_COUPLINGS if child.size is None else most_couplings(prepared.options)
    return min(most, size_with(couplings, problem))


def _most_sent(child: Child, bits: int) -> int:
    """Leap's least time grows with the size, so its stated cost is kept near the model's."""
    size = child.size or MAX_VARIABLES
    is_leap = child.machine is not None and child.machine.category == "hybrid"
    return min(size, bits + max(bits, MAX_VARIABLES)) if is_leap else size


def most_couplings(options: Options) -> float:
    """For a child that states its size."""
    in_time = COUPLINGS_PER_SECOND * (options["time_limit"] or math.inf)
    return max(QUICK_COUPLINGS, min(MAX_COUPLINGS, in_time))


def size_with(couplings: float, problem: Problem) -> int:
    """How many bits a part of the problem can have, for about this many couplings."""
    lengths = np.diff(problem.constraints.matrix.indptr).astype(np.float64)
    pairs = problem.num_products + float(np.sum(lengths**2)) / 2
    density = min(1.0, 2 * max(pairs, 1) / max(problem.size, 1) ** 2)
    return int(math.sqrt(2 * couplings / density))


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
