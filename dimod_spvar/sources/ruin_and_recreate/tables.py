"""The kernel's arrays, from the routes that were found in a problem."""

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats, Ints
from dimod_spvar.sources.ruin_and_recreate.kernel import REMOVED, Network, Plan, Prices, Tally
from dimod_spvar.structure.network import Resources, Route, SideRows

# A hard row's price for its largest coefficient lies between these multiples of the arcs' scale.
PRICES = (1e-2, 1e4)


def network(
    cost: Floats, resources: Resources, most: Ints, is_optional: Bools
) -> tuple[Network, float]:
    """And its scale: the usual difference between a stop's cheaper arcs."""
    (lag, low, high), optional = resources, is_optional.copy()
    size, exists, optional[0] = len(optional), np.isfinite(cost), False
    # What a visit earns is in all the arcs on one side of its stop, and is no part of a distance.
    travel = cost.min(axis=0)
    least = np.nan_to_num(travel[:, 1:].min(axis=1), posinf=0) * (np.arange(size) > 0)
    travel = travel - (least * optional)[:, None]
    prize = np.nan_to_num(travel[1:].min(axis=0), posinf=0) * optional
    travel -= prize
    distance = np.minimum(travel, travel.T)[:, 1:]
    distance[np.arange(1, size), np.arange(size - 1)] = -np.inf
    nearest = 1 + np.argsort(distance, axis=1, kind="stable").astype(np.uint32)

    # A stop that must be visited is left once, so a constant in its costs changes no choice.
    cost = cost - (least * ~optional)[:, None]
    forbidden = 8 * size * float(np.abs(cost[exists]).max(initial=0)) or 1.0
    cost, travel = np.where(exists, cost, forbidden), np.minimum(travel, forbidden + least[:, None])
    cost[:, 0, 0] = 0
    cheaper = np.sort(travel, axis=1)[:, :REMOVED]
    spread = (cheaper - cheaper[:, :1])[cheaper < forbidden + least[:, None]]
    away, worth = travel[0] + travel[:, 0], np.where(optional, prize + least, -np.inf)
    priorities = np.stack([*(high - low).max(axis=0), -away, away, *[worth] * int(optional.any())])

    vehicle = np.repeat(np.arange(len(cost)), most)
    serves = exists.max(axis=1)[vehicle].T
    # At the cost of a fault, a route may for a while begin or end at any stop, or lack the only
    # neighbour of one. Otherwise none could grow.
    exists |= (exists.sum(axis=1, keepdims=True) == 1) | (exists.sum(axis=2, keepdims=True) == 1)
    exists[:, 0] = exists[:, :, 0] = True
    lag = np.where(exists[:, None], lag, forbidden + np.abs([low, high]).max(initial=0) * 4)
    # Kernels are compiled afresh for each layout of an array.
    arrays = vehicle, cost, lag, low, high + 1e-9, optional, serves, nearest, priorities
    found = Network._make([*map(np.ascontiguousarray, arrays), forbidden])
    return found, float(spread.mean()) or forbidden / size**2


def prices(side: SideRows, resources: Resources, scale: float) -> Prices:
    """With no route yet. Each price begins at its greatest."""
    columns, low = side.matrix.tocsc(), resources.low
    largest = abs(side.matrix).max(axis=1).toarray().ravel() if len(side.rhs) else side.rhs
    least, most = (
        np.where(np.isinf(side.weight), p * scale / largest, side.weight) for p in PRICES
    )
    has_rows = np.diff(columns.indptr)[columns.shape[1] - low.size :].reshape(low.shape).any((0, 2))
    start, row = columns.indptr.astype(np.uint32), columns.indices.astype(np.uint32)
    none = np.zeros(0, np.int64)
    return Prices(
        start,
        row,
        columns.data,
        -side.rhs,
        most.copy(),
        least,
        most,
        has_rows,
        none,
        np.zeros(0),
        none,
    )


def new_plan(n: Network, side: Prices, routes: list[Route], tally: Tally) -> Plan:
    """The kernel has yet to review it. A route for which no vehicle is left is dropped."""
    count, (_, num_resources, size) = len(n.vehicle), n.low.shape
    stops, length = np.zeros((count, size + 1), np.uint32), np.zeros(count, np.int64)
    for vehicle, own in routes:
        for k in np.flatnonzero((n.vehicle == vehicle) & (length == 0))[:1]:
            stops[k, 1 : 1 + len(own)], length[k] = own, len(own)
    room = count + 1, (size + 2) * (1 + num_resources)
    side = side._replace(
        excess=side.excess.copy(),
        column=np.zeros(room, np.int64),
        amount=np.zeros(room),
        filled=np.zeros(count + 1, np.int64),
    )
    tally.cost, tally.penalty = np.inf, float(np.sum(side.price * side.excess.clip(0)))
    tally.num_broken = int(np.sum((side.excess > 0) & (side.least < side.most)))
    tally.num_absent, tally.num_touched, tally.num_used = 0, count, 0
    return Plan(
        stops=np.zeros_like(stops),
        length=np.zeros_like(length),
        route=np.full(size, -1),
        place=np.zeros(size, np.int64),
        route_cost=np.zeros(count),
        early=np.zeros((count, num_resources, size + 1)),
        late=np.zeros((count, num_resources, size + 1)),
        touched=np.arange(count),
        old_stops=stops,
        old_length=length,
        absent=np.zeros(size, np.uint32),
        keys=np.zeros(size),
        absences=(~n.is_optional).astype(np.int64),
        was_absent=~np.isin(np.arange(size), stops),
        best=np.zeros((2, size), np.int64),
        side=side,
        tally=tally,
    )


def best_routes(n: Network, plan: Plan) -> list[Route]:
    route, place = plan.best[:, 1:]
    order = np.lexsort((place, route))
    return [
        Route(int(n.vehicle[k]), 1 + order[route[order] == k]) for k in np.unique(route[route >= 0])
    ]
