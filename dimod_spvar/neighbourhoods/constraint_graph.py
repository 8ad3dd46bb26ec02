"""The constraint graph neighbourhood: free variables that share constraints.

While nothing is feasible, it begins at violated ones.
"""

import numpy as np

from dimod_spvar.model.arrays import Bools, Ints
from dimod_spvar.neighbourhoods.request import Request, joined
from dimod_spvar.sources.source import Box

# The chance that nearness is ignored.
SCATTER = 0.25
# While nothing is feasible, a box begins at up to one violated row for each so many variables.
PER_VIOLATED_ROW = 20


def constraint_graph(request: Request) -> Box | None:
    if not len(request.turn.anchor):
        return None
    return request.box(around_one_spot(request, ~request.follows, request.size))


def filled_nearby(request: Request, chosen: Ints) -> Ints:
    """With more variables, if these are fewer than were asked for."""
    if len(chosen) >= request.size:
        return chosen
    seeds = chosen if request.turn.is_feasible and request.rng.random() < 0.5 else None
    more = around_one_spot(request, ~request.follows, request.size, seeds)
    return joined(chosen, more, request.size)


def around_one_spot(request: Request, among: Bools, count: int, seeds: Ints | None = None) -> Ints:
    rng, graph = request.rng, request.graph
    if not request.turn.is_feasible:
        most = 1 + int(rng.random() * count / PER_VIOLATED_ROW)
        seeds = graph.in_violated_rows(request.anchor, most, rng)
    if seeds is None or not len(seeds):
        candidates = np.flatnonzero(among)
        wanted = count if rng.random() < SCATTER else rng.integers(1, 3)
        seeds = rng.choice(candidates, min(wanted, len(candidates)), replace=False)
    return graph.spread(seeds, count, among, rng)
