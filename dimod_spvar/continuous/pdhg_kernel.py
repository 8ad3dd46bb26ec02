"""Steps of the primal-dual hybrid gradient method, reflected and anchored (Lu and Yang's form)."""

from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.runtime.compiling import helper, kernel


class Columns(NamedTuple):
    """The matrix by columns, and what goes with each.

    Attributes:
        point, anchor, value: The iterate, where its run began, and the last step's result.
        slope: The reduced cost at the last look.
        moving: The columns that the steps between two looks visit.
    """

    start: Ints
    row: Ints
    entry: Floats
    cost: Floats
    low: Floats
    high: Floats
    step: Floats
    point: Floats
    anchor: Floats
    value: Floats
    slope: Floats
    moving: Ints


class Rows(NamedTuple):
    """A row's multiplier lies in least..most. A soft row that is squared has some `give`.

    Attributes:
        rest: The residual without the moving columns.
        residual: After the last step, by how much the row is off from what its multiplier needs.
        size: The sum of the sizes of the moving columns' entries.
    """

    rhs: Floats
    least: Floats
    most: Floats
    give: Floats
    point: Floats
    anchor: Floats
    value: Floats
    rest: Floats
    residual: Floats
    size: Floats
    step: Floats


@helper
def reduced_cost(c: Columns, r: Rows, j: int) -> float:
    slope = c.cost[j]
    for k in range(c.start[j], c.start[np.uint32(j + 1)]):
        slope += c.entry[k] * r.point[c.row[k]]
    return slope


@helper
def look(c: Columns, r: Rows) -> int:
    """Leave out each column that is held at a bound by more than its reduced cost has moved."""
    count = 0
    for i in range(len(r.rhs)):
        r.rest[i], r.size[i] = -r.rhs[i], 0.0
    for j in range(len(c.cost)):
        is_held, end = c.low[j] == c.high[j], c.low[j]
        if not is_held:
            slope = reduced_cost(c, r, j)
            end = c.low[j] if slope > 0 else c.high[j]
            is_held = c.value[j] == end and abs(slope) > 2 * abs(slope - c.slope[j])
            c.slope[j] = slope
        if is_held:
            c.point[j] = c.anchor[j] = c.value[j] = end
            for k in range(c.start[j], c.start[j + 1] if end else 0):
                r.rest[c.row[k]] += c.entry[k] * end
        else:
            c.moving[count] = j
            count += 1
            for k in range(c.start[j], c.start[j + 1]):
                r.size[c.row[k]] += abs(c.entry[k])
    return count


@kernel
def iterate(c: Columns, r: Rows, weight: float, age: int, steps: int) -> tuple[float, int]:
    """`weight` favours the rows' steps over the columns'. The run has had `age` steps before.

    Returns the length of the last step, and the entries visited.
    """
    count, work, length, inverse = look(c, r), 0, 0.0, 1 / weight
    for i in range(len(r.rhs)):
        r.step[i], r.residual[i] = weight / max(r.size[i], 0.5), r.rest[i]
    for done in range(age, age + steps):
        pull, is_last, work = 1 / (done + 2), done == age + steps - 1, 2 * len(r.rhs)
        for place in range(count):
            j = c.moving[place]
            old, step, end = c.point[j], c.step[j] * inverse, c.start[np.uint32(j + 1)]
            new = min(max(old - step * reduced_cost(c, r, j), c.low[j]), c.high[j])
            beyond = 2 * new - old
            if beyond:
                for k in range(c.start[j], end):
                    r.residual[c.row[k]] += c.entry[k] * beyond
            c.point[j] = beyond + pull * (c.anchor[j] - beyond)
            if is_last:
                c.value[j], length = new, length + (new - old) ** 2 / step
                work += 4 + int(end - c.start[j])
        for i in range(len(r.rhs)):
            old, step = r.point[i], r.step[i]
            new = old + step * r.residual[i]
            if r.give[i]:
                new /= 1 + step * r.give[i]
            new = min(max(new, r.least[i]), r.most[i])
            beyond = 2 * new - old
            r.point[i] = beyond + pull * (r.anchor[i] - beyond)
            if is_last:
                r.value[i], length = new, length + (new - old) ** 2 / step
                r.residual[i] = (new - old) / step
            else:
                r.residual[i] = r.rest[i]
    return np.sqrt(length), len(c.row) + steps * work
