"""Fix what persists: free the variables on which the voters disagree with the anchor."""

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats, Ints
from dimod_spvar.neighbourhoods.constraint_graph import filled_nearby
from dimod_spvar.neighbourhoods.request import Request, joined
from dimod_spvar.sources.source import Box

# Values closer than this agree.
AGREEMENT = 1e-3
# The most moves that are ranked by their cost.
MAX_TRACED = 10_000


def persistent(request: Request) -> Box | None:
    """Where the voters agree on nearly everything, variables nearby make up the size."""
    if not len(request.turn.anchor):
        return None
    # While nothing is feasible, half of the box is left for the violated rows.
    size = request.size if request.turn.is_feasible else request.size // 2
    return request.box(filled_nearby(request, disputed(request, size)))


def persistent_or_cheap(request: Request) -> Box | None:
    """The same, made up with the variables of the anchor's cheapest moves."""
    return _with_cheap_moves(request, request.size)


def persistent_and_cheap(request: Request) -> Box | None:
    """Half is kept for those moves. A small box holds too little of what the voters dispute."""
    return _with_cheap_moves(request, request.size // 2)


def _with_cheap_moves(request: Request, most_disputed: int) -> Box | None:
    if not request.turn.is_feasible:
        return persistent(request)
    chosen = disputed(request, most_disputed)
    if len(chosen) < request.size:
        chosen = joined(chosen, _cheap_moves(request), request.size)
    return request.box(chosen)


def disputed(request: Request, size: int) -> Ints:
    """A voter's differences at a time, so that the box holds whole samples and their blends."""
    anchor, (samples, fractional, infeasible) = request.anchor, request.voters
    voters = samples + infeasible + ([] if fractional is None else [fractional.values])
    differences = [
        np.flatnonzero(np.abs(voter - anchor.astype(float)) > AGREEMENT) for voter in voters
    ]
    chosen: Ints = np.zeros(0, np.int64)
    votes = np.bincount(np.concatenate([chosen, *differences]), minlength=len(anchor))
    dissent = votes / len(voters)
    in_doubt = (
        dissent > 1 - request.prepared.options["fixing_threshold"] + 1e-12
    ) & ~request.follows
    for k in request.rng.permutation(len(voters)):
        differs = differences[k][in_doubt[differences[k]]]
        if (room := size - len(chosen)) < len(differs):
            return np.concatenate([chosen, _part(request, differs, dissent, in_doubt, room)])
        chosen, in_doubt[differs] = np.concatenate([chosen, differs]), False
    return chosen


def _part(request: Request, differs: Ints, dissent: Floats, in_doubt: Bools, room: int) -> Ints:
    """Whole components, the most disputed first; and of one that is too large, a connected part."""
    part = request.graph.components(differs)
    sizes = np.bincount(part)
    keys = np.bincount(part, dissent[differs]) / sizes * request.rng.uniform(0.5, 1, len(sizes))
    order = np.lexsort((-keys, sizes > room))
    fits = np.zeros(len(sizes), dtype=bool)
    fits[order] = np.cumsum(sizes[order]) <= room
    whole, rest = differs[fits[part]], differs[~fits[part]]
    among = np.zeros(len(in_doubt), dtype=bool)
    among[rest] = True
    seed = request.rng.choice(rest, 1)
    return np.concatenate(
        [whole, request.graph.spread(seed, room - len(whole), among, request.rng)]
    )


def _cheap_moves(request: Request) -> Ints:
    """The variables of the anchor's cheapest chains, in an order shaken by chance."""
    rng, turn, size = request.rng, request.turn, request.problem.size
    starts: Ints = np.arange(size)
    if size > MAX_TRACED:
        starts = request.graph.spread(rng.choice(starts, 1), MAX_TRACED, starts >= 0, rng)
    costs, members = turn.descent.moves(request.anchor, rng.permutation(starts))
    keys = np.log1p(np.arange(len(costs))) + rng.normal(size=len(costs))
    cheapest = np.argsort(costs, kind="stable")  # ties fall by chance
    variables: Ints = members[cheapest[np.argsort(keys)[: 2 * request.size]]].ravel()
    return variables[~request.follows[variables]]
