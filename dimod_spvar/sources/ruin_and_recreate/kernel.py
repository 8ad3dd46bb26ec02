"""Annealing routes by taking out strings of neighbouring stops, and putting each back cheaply.

The method follows Christiaens and Vanden Berghe's slack induction by string removals.
"""

from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats, Ints
from dimod_spvar.runtime.compiling import helper, kernel
from dimod_spvar.runtime.random_numbers import exponential, random_below
from dimod_spvar.runtime.records import Effort

# About this many stops are taken out in a step, in strings of at most this many.
REMOVED = 10


class Network(NamedTuple):
    """Stop 0 is the depot. Between `fewest` and `most` routes must visit every other stop once.

    Attributes:
        cost: Of each arc. One that doesn't exist costs `forbidden`, as does each fault.
        lag, low, high: Over arc i → j, resource r grows by at least lag[r, i, j]. At stop j it
            must lie in low[r, j]..high[r, j]. It leaves the depot at 0.
        nearest: For each stop, all the stops by their distance.
        priorities: Each row is an order in which stops may be put back.
    """

    cost: Floats
    lag: Floats
    low: Floats
    high: Floats
    nearest: Ints
    priorities: Floats
    fewest: int
    most: int
    forbidden: float


class Tally(Effort):
    """`cost` is that of the routes as they were last kept, without the absent stops."""

    temperature: float
    cost: float
    best: float
    num_absent: int
    num_touched: int
    num_used: int


class Plan(NamedTuple):
    """Route k is stops[k, :length[k] + 2], with the depot at each end.

    Attributes:
        route, place: Where each stop is; its route is -1 while it is absent.
        early, late: The least that a resource can be at a stop, and the most that the rest allows.
        touched: The routes changed in this step; `old_stops` has them as they were, if
            `old_length` is not -1.
        absences: For how many steps each stop has been absent, plus one.
        best: The stop after each one, in the best plan.
    """

    stops: Ints
    length: Ints
    route: Ints
    place: Ints
    route_cost: Floats
    early: Floats
    late: Floats
    touched: Ints
    old_stops: Ints
    old_length: Ints
    absent: Ints
    keys: Floats
    absences: Ints
    was_absent: Bools
    best: Ints
    tally: Tally


@helper
def touch(p: Plan, route: int) -> None:
    if p.old_length[route] < 0:
        p.touched[p.tally.num_touched], p.old_length[route] = route, p.length[route]
        p.tally.num_touched += 1
        for k in range(p.length[route] + 2):
            p.old_stops[route, k] = p.stops[route, k]


@helper
def resize(p: Plan, route: int, length: int) -> None:
    p.tally.num_used += int(length > 0) - int(p.length[route] > 0)
    p.length[route] = length


@helper
def review(n: Network, p: Plan, route: int) -> None:
    """Bring all that is kept about a route up to date."""
    length, cost, stops = p.length[route], 0.0, p.stops[route]
    for k in range(length + 1 if length else 0):
        cost += n.cost[stops[k], stops[k + 1]]
        p.route[stops[k]], p.place[stops[k]] = route, k
    for r in range(len(n.lag) if length else 0):
        early, late, fits = 0.0, n.high[r, 0], True
        for k in range(1, length + 1):
            stop, back = stops[k], stops[length + 1 - k]
            p.early[r, stop] = early = max(early + n.lag[r, stops[k - 1], stop], n.low[r, stop])
            late = min(late - n.lag[r, back, stops[length + 2 - k]], n.high[r, back])
            p.late[r, back] = late
            fits &= early <= n.high[r, stop]
        if not fits or early + n.lag[r, stops[length], 0] > n.high[r, 0]:
            cost += n.forbidden
    p.route_cost[route] = cost
    p.tally.work += 4 + length * (1 + len(n.lag))


@helper
def ruin(n: Network, p: Plan) -> None:
    """Take a string out of each of the routes nearest to a stop. Half have a gap that stays."""
    tally, size = p.tally, len(n.cost)
    longest = max(1, min(REMOVED, (size - 1) // max(tally.num_used, 1)))
    strings = 1 + random_below(tally, 4 * REMOVED // (1 + longest) - 1)
    centre = 1 + random_below(tally, size - 1)
    for stop in n.nearest[centre]:
        route = p.route[stop]
        if route < 0 or p.old_length[route] >= 0:
            continue
        touch(p, route)
        length = p.length[route]
        count = 1 + random_below(tally, min(length, longest))
        gap = random_below(tally, length - count + 1) if random_below(tally, np.int64(2)) else 0
        low, high = max(1, p.place[stop] - count - gap + 1), length - count - gap + 1
        first = low + random_below(tally, min(high, p.place[stop]) - low + 1)
        gap_first, kept = first + random_below(tally, count + 1), first
        for k in range(first, length + 2):
            other = p.stops[route, k]
            if k >= first + count + gap or gap_first <= k < gap_first + gap:
                p.stops[route, kept] = other
                kept += 1
            else:
                p.absent[tally.num_absent], p.route[other] = other, -1
                tally.num_absent += 1
        resize(p, route, length - count)
        review(n, p, route)
        if tally.num_touched == strings:
            break


@helper
def fits(n: Network, p: Plan, before: int, stop: int, after: int) -> bool:
    for r in range(len(n.lag)):
        early = max(p.early[r, before] + n.lag[r, before, stop], n.low[r, stop])
        if early > n.high[r, stop] or early + n.lag[r, stop, after] > p.late[r, after]:
            return False
    return True


@helper
def insert(n: Network, p: Plan, stop: int) -> bool:
    """Put a stop where it costs least, if it fits anywhere."""
    best, best_place, least, seen_empty = -1, 0, np.inf, False
    for route in range(n.most):
        length, stops = p.length[route], p.stops[route]
        if not length and seen_empty:
            continue
        seen_empty |= not length
        reward = n.forbidden if not length and p.tally.num_used < n.fewest else 0.0
        for k in range(length + 1):
            before, after = stops[np.uint32(k)], stops[np.uint32(k + 1)]
            cost = n.cost[before, stop] + n.cost[stop, after] - n.cost[before, after] - reward
            if cost < least and fits(n, p, before, stop, after):
                best, best_place, least = route, k + 1, cost
    p.tally.work += len(n.cost) + 2 * n.most
    if best < 0:
        return False
    touch(p, best)
    for k in range(p.length[best] + 1, best_place - 1, -1):
        p.stops[best, k + 1] = p.stops[best, k]
    p.stops[best, best_place] = stop
    resize(p, best, p.length[best] + 1)
    review(n, p, best)
    return True


@helper
def recreate(n: Network, p: Plan) -> None:
    """Put the absent stops back, in the order of a priority or, as often, at random."""
    tally, way = p.tally, random_below(p.tally, 2 * len(n.priorities))
    for k in range(tally.num_absent):
        stop, place = p.absent[k], k
        key = n.priorities[way, stop] if way < len(n.priorities) else exponential(tally)
        while place and p.keys[place - 1] > key:
            p.absent[place], p.keys[place] = p.absent[place - 1], p.keys[place - 1]
            place -= 1
        p.absent[place], p.keys[place] = stop, key
    count, tally.num_absent = tally.num_absent, 0
    for k in range(count):
        if not insert(n, p, p.absent[k]):
            p.absent[tally.num_absent] = p.absent[k]
            tally.num_absent += 1


@helper
def end_step(n: Network, p: Plan, keep: bool) -> None:
    tally = p.tally
    for route in p.touched[: tally.num_touched]:
        if not keep:
            resize(p, route, p.old_length[route])
            for k in range(p.length[route] + 2):
                p.stops[route, k] = p.old_stops[route, k]
            review(n, p, route)
        p.old_length[route] = -1
    tally.num_touched = tally.num_absent = 0
    for stop in range(1, len(n.cost)):
        if p.route[stop] < 0 if keep else p.was_absent[stop]:
            p.absent[tally.num_absent], p.route[stop] = stop, -1
            p.absences[stop] += 1
            tally.num_absent += 1
        p.was_absent[stop] = p.route[stop] < 0
    tally.work += 100 + len(n.cost)


@helper
def absence(p: Plan) -> int:
    total = 0
    for k in range(p.tally.num_absent):
        total += p.absences[p.absent[k]]
    return total


@kernel
def reroute(n: Network, p: Plan, until: int) -> None:
    """While stops are absent, a step is kept if fewer are, or ones that have been so less."""
    tally = p.tally
    while tally.work < until:
        count, weight = tally.num_absent, absence(p)
        ruin(n, p)
        recreate(n, p)
        cost = n.forbidden * max(n.fewest - tally.num_used, 0)
        for route in range(n.most):
            cost += p.route_cost[route]
        keep = cost < tally.cost + tally.temperature * exponential(tally)
        if absence(p) != weight:
            keep = tally.num_absent < count or absence(p) < weight
        end_step(n, p, keep)
        tally.cost = cost if keep else tally.cost
        if keep and not tally.num_absent and cost < tally.best:
            tally.best = cost
            for stop in range(1, len(n.cost)):
                p.best[stop] = p.stops[p.route[stop], p.place[stop] + 1]
