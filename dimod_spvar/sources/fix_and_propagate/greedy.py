"""A guide by cost: raise the variables in order of their cost for each unit of use."""

from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime import heap
from dimod_spvar.runtime.compiling import helper, kernel


class Columns(NamedTuple):
    """Of the hard linear rows, each as an inequality in units of its mean coefficient.

    Attributes:
        origin: Where each variable starts, and `room` how far it can rise from there.
        excess: By how much each row is violated at the origin; negative where it has slack.
    """

    start: Ints
    row: Ints
    entry: Floats
    origin: Floats
    room: Floats
    excess: Floats

    @classmethod
    def build(cls, problem: Problem) -> "Columns":
        rows, box = problem.constraints, problem.working_box
        rows = rows.where(rows.hard & ~rows.quadratic).one_sided()
        units, matrix = rows.units(), rows.matrix.tocsc()
        origin = np.clip(0.0, box.low, box.high)
        excess = (matrix @ origin - rows.rhs) / units
        parts = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32)
        return cls(*parts, matrix.data / units[matrix.indices], origin, box.high - origin, excess)


def greedy(problem: Problem, columns: Columns, costs: Floats) -> tuple[Floats, Ints]:
    """A state, and the variables that were raised to reach it, in order. It may be infeasible."""
    size, excess = problem.size, columns.excess.copy()
    steps, order = np.zeros(size), np.zeros(size, np.int64)
    scratch = np.zeros(size), np.zeros(size, np.int64), np.zeros(size, np.int64)
    count = _fill(columns, problem.domain.integral, costs, excess, steps, order, *scratch)
    return columns.origin + steps, order[:count]


@helper
def _rating(c: Columns, excess: Floats, v: int, cost: float) -> tuple[float, float]:
    """A variable's place in the order, and how far it should rise.

    One that gains is rated by its gain for each share of the slack that it takes. One that costs is
    rated by its cost for each unit of violation that it removes, so it comes after those.
    """
    used, helped, fits, needed = 0.0, 0.0, c.room[v], 0.0
    for k in range(c.start[v], c.start[v + 1]):
        entry, over = c.entry[k], excess[c.row[k]]
        if entry > 0:
            fits, used = min(fits, -over / entry), used + entry / max(-over, 1e-9)
        elif over > 1e-9:
            needed, helped = max(needed, -over / entry), helped + min(-entry, over)
    if cost < 0:
        return cost / (1e-9 + used), fits
    return (cost / helped if helped else np.inf), min(fits, needed + 0.0)


@kernel
def _fill(
    c: Columns,
    integral: np.ndarray,
    costs: Floats,
    excess: Floats,
    steps: Floats,
    order: Ints,
    keys: Floats,
    items: Ints,
    places: Ints,
) -> int:
    """A rating only ever worsens, so it is worked out again when its variable comes to the top."""
    size = count = num_gainers = num_violated = 0
    for row in range(len(excess)):
        num_violated += excess[row] > 1e-9
    for v in range(len(costs)):
        keys[v] = _rating(c, excess, v, costs[v])[0]
        if keys[v] < np.inf:
            heap.rise(items, places, keys, v, size)
            size, num_gainers = size + 1, num_gainers + (costs[v] < 0)
    while size and (num_gainers or num_violated):
        v = heap.pop(items, places, keys, size)
        keys[v], step = _rating(c, excess, v, costs[v])
        if integral[v]:
            step = _whole_step(c, excess, v, step)
        if step > 0 and size > 1 and keys[v] > keys[items[0]]:
            heap.rise(items, places, keys, v, size - 1)
            continue
        size, num_gainers = size - 1, num_gainers - (costs[v] < 0)
        if step > 0:
            steps[v], order[count], count = step, v, count + 1
            for k in range(c.start[v], c.start[v + 1]):
                before = excess[c.row[k]]
                excess[c.row[k]] += c.entry[k] * step
                num_violated -= before > 1e-9 >= excess[c.row[k]]
    return count


@helper
def _whole_step(c: Columns, excess: Floats, v: int, step: float) -> float:
    """Rounded up if that fits, and otherwise down."""
    up = np.ceil(step - 1e-9)
    for k in range(c.start[v], c.start[v + 1]):
        if c.entry[k] > 0 and excess[c.row[k]] + c.entry[k] * up > 1e-9:
            return np.floor(step + 1e-9)
    return up
