"""How large a problem the child is given."""

import math
from functools import partial

import numpy as np

from dimod_spvar.model.problem import Problem
from dimod_spvar.model.substitution import bit_lengths
from dimod_spvar.runtime.options import Options
from dimod_spvar.samplers import capabilities
from dimod_spvar.samplers.child import Child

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

    def __init__(self, problem: Problem, children: tuple[Child, Child], options: Options) -> None:
        box, given = problem.working_box, options["max_variables"]
        bits = int(bit_lengths(box.width, box.integral).sum())
        self.model, whole = (problem.size if each.is_hybrid else bits for each in children)
        sent = [_most_sent(child, bits) for child in children]
        limit, pool_limit = map(partial(_default_limit, problem, options), children, sent)
        self.limit = limit = given or limit
        is_one = children[0] is children[1]
        self.sent = given or sent[0], (given or sent[0]) if is_one else max(given or 0, sent[1])
        self.fits = whole <= (limit if is_one else max(limit, pool_limit))


def _default_limit(problem: Problem, options: Options, child: Child, most: int) -> int:
    if child.takes_cqms and capabilities.is_exhaustive(child.sampler):
        return EXHAUSTIVE_BITS
    if child.is_hybrid:
        affordable = problem.size * math.sqrt(HYBRID_TERMS / max(1, problem.num_terms))
        return max(1, int(min(child.size or math.inf, affordable)))
    couplings = QUICK_COUPLINGS if child.size is None else most_couplings(options)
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
