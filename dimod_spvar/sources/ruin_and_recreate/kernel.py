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
# Prices change once in so many steps. Those of broken rows rise; if none is broken, all fall.
PRICING_STEPS = 30
RISE, FALL = 1.2, 0.85
# A step also prices what a row's slack is used for, by at most this share of its price.
SLACK_SHARE = 0.5


class Network(NamedTuple):
    """Stop 0 is the depot. No other is visited twice, and only an optional one is left out.

    Attributes:
        vehicle: Of each route. It is the first index of `cost`, `lag`, `low` and `high`.
        cost: Of each arc. One that doesn't exist costs `forbidden`, as does each fault.
        lag, low, high: Over arc i → j, resource r grows by at least lag[k, r, i, j]. At stop j it
            must lie in low[k, r, j]..high[k, r, j]. It leaves the depot at 0.
        serves: For each stop and route, whether it can be there.
        nearest: For each stop, all the stops by their distance.
        priorities: Each row is an order in which stops may be put back.
    """

    vehicle: Ints
    cost: Floats
    lag: Floats
    low: Floats
    high: Floats
    is_optional: Bools
    serves: Bools
    nearest: Ints
    priorities: Floats
    forbidden: float


class Prices(NamedTuple):
    """The side rows, by their columns: first the arcs, and then the resources at the stops.

    Attributes:
        excess: Of each row over its right-hand side. A unit of it costs the row's `price`.
        least, most: Bounds on each price. They are equal for a soft row.
        has_rows: For each resource, whether it is in any.
        column, amount, filled: What each route adds to the rows. The last is for an insertion
            that is only tried.
    """

    start: Ints
    row: Ints
    coefficient: Floats
    excess: Floats
    price: Floats
    least: Floats
    most: Floats
    has_rows: Bools
    column: Ints
    amount: Floats
    filled: Ints


class Tally(Effort):
    """`cost` is that of the routes as they were last kept, with their `penalty` for side rows."""

    temperature: float
    cost: float
    penalty: float
    slack_share: float
    best: float
    best_broken: int
    num_broken: int
    num_absent: int
    num_touched: int
    num_used: int


class Plan(NamedTuple):
    """Route k is stops[k, :length[k] + 2], with the depot at each end.

    Attributes:
        route, place: Where each stop is; its route is -1 while it is absent.
        early, late: The least that a resource can be at each place of a route, and the most that
            the rest allows.
        touched: The routes changed in this step; `old_stops` has them as they were, if
            `old_length` is not -1.
        absences: For how many steps each stop has been absent, plus one; 0 if it is optional.
        best: The `route` and the `place` in the best plan.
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
    side: Prices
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
def note(s: Prices, route: int, column: int, amount: float) -> None:
    if s.start[column] < s.start[column + 1]:
        s.column[route, s.filled[route]], s.amount[route, s.filled[route]] = column, amount
        s.filled[route] += 1


@helper
def post(s: Prices, tally: Tally, route: int, sign: float) -> float:
    """Add a route's amounts to the rows, or take them off. Returns their worth at the prices."""
    worth = 0.0
    for k in range(s.filled[route]):
        column = s.column[route, k]
        for entry in range(s.start[column], s.start[column + 1]):
            row, change = s.row[entry], sign * s.amount[route, k] * s.coefficient[entry]
            old = s.excess[row]
            s.excess[row] = new = old + change
            tally.penalty += s.price[row] * (max(new, 0.0) - max(old, 0.0))
            if s.least[row] < s.most[row]:
                tally.num_broken += int(new > 0) - int(old > 0)
                worth += s.price[row] * change
            tally.work += 2
    return worth


@helper
def review(n: Network, p: Plan, route: int) -> None:
    """Bring all that is kept about a route up to date."""
    length, cost, stops, side = p.length[route], 0.0, p.stops[route], p.side
    vehicle, size, num_resources = n.vehicle[route], len(p.route), len(side.has_rows)
    post(side, p.tally, route, -1.0)
    side.filled[route] = 0
    for k in range(length + 1 if length else 0):
        cost += n.cost[vehicle, stops[k], stops[k + 1]]
        p.route[stops[k]], p.place[stops[k]] = route, k
        note(side, route, (vehicle * size + stops[k]) * size + stops[k + 1], 1.0)
    for r in range(num_resources):
        lag, low, high = n.lag[vehicle, r], n.low[vehicle, r], n.high[vehicle, r]
        early, late, fits = 0.0, high[0], True
        p.late[route, r, length + 1] = late
        for k in range(1, length + 1):
            stop, back = stops[k], length + 1 - k
            p.early[route, r, k] = early = max(early + lag[stops[k - 1], stop], low[stop])
            late = min(late - lag[stops[back], stops[back + 1]], high[stops[back]])
            p.late[route, r, back] = late
            fits &= early <= high[stop]
            if side.has_rows[r]:
                column = n.cost.size + (vehicle * num_resources + r) * size + stop
                note(side, route, column, early - low[stop])
        if length and (not fits or early + lag[stops[length], 0] > high[0]):
            cost += n.forbidden
    post(side, p.tally, route, 1.0)
    p.route_cost[route] = cost
    p.tally.work += 4 + length * (1 + num_resources)


@helper
def ruin(n: Network, p: Plan) -> None:
    """Take a string out of each of the routes nearest to a stop. Half have a gap that stays."""
    tally, size = p.tally, len(p.route)
    longest = max(1, min(REMOVED, (size - 1 - tally.num_absent) // max(tally.num_used, 1)))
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
def fits(n: Network, p: Plan, route: int, k: int, stop: int) -> bool:
    """Whether a stop can come after place k."""
    vehicle, before, after = n.vehicle[route], p.stops[route, k], p.stops[route, k + 1]
    for r in range(len(p.side.has_rows)):
        lag = n.lag[vehicle, r]
        early = max(p.early[route, r, k] + lag[before, stop], n.low[vehicle, r, stop])
        if early > n.high[vehicle, r, stop] or early + lag[stop, after] > p.late[route, r, k + 1]:
            return False
    return True


@helper
def side_cost(n: Network, p: Plan, route: int, k: int, stop: int) -> float:
    """What a stop after place k would add to the penalty."""
    side, tally, stops, trial = p.side, p.tally, p.stops[route], len(p.length)
    vehicle, size, num_resources = n.vehicle[route], len(p.route), len(side.has_rows)
    side.filled[trial], first = 0, vehicle * size
    note(side, trial, (first + stops[k]) * size + stop, 1.0)
    note(side, trial, (first + stop) * size + stops[k + 1], 1.0)
    note(side, trial, (first + stops[k]) * size + stops[k + 1], -1.0)
    for r in range(num_resources):
        early, before, own = p.early[route, r, k], stops[k], stop
        for place in range(k, p.length[route] + 1 if side.has_rows[r] else 0):
            low = n.low[vehicle, r, own]
            early = max(early + n.lag[vehicle, r, before, own], low)
            rise = early - (p.early[route, r, place] if place > k else low)
            if place > k and not rise:
                break
            note(side, trial, n.cost.size + (vehicle * num_resources + r) * size + own, rise)
            before, own = own, stops[place + 1]
    penalty = tally.penalty
    worth = post(side, tally, trial, 1.0)
    cost = tally.penalty - penalty + tally.slack_share * worth
    post(side, tally, trial, -1.0)
    tally.penalty = penalty
    tally.work += 10
    return cost


@helper
def insert(n: Network, p: Plan, stop: int, least: float) -> bool:
    """Put a stop where it costs least, if it fits anywhere for less than this."""
    best, best_place, empty, relief = -1, 0, -1, p.tally.penalty
    for route in range(len(p.length)):
        length, stops, vehicle = p.length[route], p.stops[route], n.vehicle[route]
        if not n.serves[stop, route] or (not length and empty == vehicle):
            continue
        empty, costs = empty if length else vehicle, n.cost[vehicle]
        for k in range(length + 1):
            before, after = stops[np.uint32(k)], stops[np.uint32(k + 1)]
            cost = costs[before, stop] + costs[stop, after] - costs[before, after]
            if cost < least + relief and fits(n, p, route, k, stop):
                if len(p.side.price):
                    cost += side_cost(n, p, route, k, stop)
                if cost < least:
                    best, best_place, least = route, k + 1, cost
        p.tally.work += length
    p.tally.work += 2 * len(p.length)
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
    tally.slack_share = SLACK_SHARE * np.exp(-4 * exponential(tally))
    for k in range(count):
        # An optional stop must pay for itself, but for one that others nearby may then follow.
        may_stay_out = n.is_optional[p.absent[k]] and (k > 0 or random_below(tally, np.int64(2)))
        if not insert(n, p, p.absent[k], tally.temperature if may_stay_out else np.inf):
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
    for stop in range(1, len(p.route)):
        if p.route[stop] < 0 if keep else p.was_absent[stop]:
            p.absent[tally.num_absent], p.route[stop] = stop, -1
            p.absences[stop] += not n.is_optional[stop]
            tally.num_absent += 1
        p.was_absent[stop] = p.route[stop] < 0
    tally.work += 100 + len(p.route)


@helper
def absence(p: Plan) -> tuple[int, int]:
    """How many stops are absent that must not be, and for how long they have been."""
    count = total = 0
    for k in range(p.tally.num_absent):
        count += p.absences[p.absent[k]] > 0
        total += p.absences[p.absent[k]]
    return count, total


@helper
def reprice(s: Prices, tally: Tally) -> None:
    penalty = 0.0
    for row in range(len(s.price)):
        factor = RISE if s.excess[row] > 0 else 1.0 if tally.num_broken else FALL
        s.price[row] = min(max(s.price[row] * factor, s.least[row]), s.most[row])
        penalty += s.price[row] * max(s.excess[row], 0.0)
    tally.cost += penalty - tally.penalty
    tally.penalty = penalty
    tally.work += len(s.price)


@kernel
def reroute(n: Network, p: Plan, until: int) -> None:
    """While stops are missing, a step is kept if fewer are, or ones that have been so less.

    A new plan has an infinite cost, and all its routes touched. Its first step only reviews them.
    """
    tally = p.tally
    while tally.work < until:
        (count, weight), is_new = absence(p), tally.cost == np.inf
        if not is_new:
            ruin(n, p)
            recreate(n, p)
        keep, (missing, new_weight) = not is_new, absence(p)
        if new_weight != weight:
            keep = missing < count or new_weight < weight
        elif keep:
            keep = length_of(p) + tally.penalty < tally.cost + tally.temperature * exponential(
                tally
            )
        end_step(n, p, keep)
        if keep or is_new:
            tally.cost = length_of(p) + tally.penalty
            is_sound = not absence(p)[0] and length_of(p) < n.forbidden / 2
            if is_sound and (tally.num_broken, tally.cost) < (tally.best_broken, tally.best):
                tally.best_broken, tally.best = tally.num_broken, tally.cost
                for stop in range(1, len(p.route)):
                    p.best[0, stop], p.best[1, stop] = p.route[stop], p.place[stop]
        if not random_below(tally, np.int64(PRICING_STEPS)):
            reprice(p.side, tally)


@helper
def length_of(p: Plan) -> float:
    total = 0.0
    for cost in p.route_cost:
        total += cost
    return total
