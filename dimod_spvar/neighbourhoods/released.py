"""Release some of the variables that are set, and free all that could take their place."""

import numpy as np

from dimod_spvar.model.problem import Problem
from dimod_spvar.model.propagation import Propagator
from dimod_spvar.neighbourhoods.constraint_graph import around_one_spot
from dimod_spvar.neighbourhoods.request import Request
from dimod_spvar.sources.source import Box

# The most unset variables that are freed in a linear problem.
MAX_REPLACEMENTS = 5000


def released(request: Request) -> Box | None:
    if not request.turn.is_feasible:
        return None
    problem, anchor, follows = request.problem, request.anchor, request.follows
    domain = problem.domain
    is_set = (anchor != np.clip(0, domain.low, domain.high)) & ~follows
    count = 1 + round(np.count_nonzero(is_set) * request.size / len(domain))
    let_go, fixed = around_one_spot(request, is_set, count), is_set.copy()
    fixed[let_go] = False
    narrowed = request.prepared.built(_propagator).narrowed(domain.fixing(fixed, anchor), 2)
    request.turn.spend(5e-8 * problem.num_terms)
    spare = np.flatnonzero(~is_set & ~follows & ((narrowed or domain).width > 0))
    most = request.size if problem.num_products else MAX_REPLACEMENTS
    return request.box(np.concatenate([let_go, request.cheapest(spare, most)]))


def _propagator(problem: Problem) -> Propagator:
    return Propagator(problem.constraints)
