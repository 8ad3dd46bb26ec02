"""RINS and RENS: the fractional voter decides, and what is cheapest to move is freed besides."""

import numpy as np

from dimod_spvar.model.arrays import Ints, States
from dimod_spvar.neighbourhoods.constraint_graph import around_one_spot
from dimod_spvar.neighbourhoods.persistent import AGREEMENT
from dimod_spvar.neighbourhoods.request import Request, joined, lowest
from dimod_spvar.sources.source import Box


def rins(request: Request) -> Box | None:
    """Fix where the anchor and the relaxation agree."""
    if (relaxation := request.voters.fractional) is None or not len(request.turn.anchor):
        return None
    differs = (np.abs(relaxation.values - request.anchor) > AGREEMENT) & ~request.follows
    if np.count_nonzero(differs) > request.size:
        return request.box(around_one_spot(request, differs, request.size))
    return request.box(_with_cheapest(request, np.flatnonzero(differs)))


def rens(request: Request) -> Box | None:
    """Fix where the relaxation is whole. This needs no sample, and the box may hold none."""
    if (relaxation := request.voters.fractional) is None:
        return None
    values, domain = relaxation.values, request.problem.domain
    base: States = domain.nearest(values)
    distance = np.abs(values - base) * ~request.follows
    fractional = np.flatnonzero(distance > AGREEMENT)
    chosen = _with_cheapest(request, lowest(fractional, -distance[fractional], request.size))
    return Box(np.concatenate([chosen, np.flatnonzero(request.follows)]), base)


def _with_cheapest(request: Request, chosen: Ints) -> Ints:
    more = request.cheapest(np.flatnonzero(~request.follows), request.size)
    return joined(chosen, more, request.size)
