"""Finding a time-indexed schedule: for each task, a group of bits that says when it starts.

A row that sets one group against another is a precedence. It shows which of two tasks goes first,
and which of a task's bits is the earlier. Bound propagation sees none of that, since it does not
know that exactly one bit of a group is set.
"""

from dataclasses import dataclass

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints, entry_rows, row_maxima, sums
from dimod_spvar.model.problem import Problem
from dimod_spvar.structure.groups import disjoint_groups
from dimod_spvar.structure.precedence import acyclic, depths


@dataclass(frozen=True)
class Timetable:
    """The bits are in the order of their tasks, and then of time. Task tail[k] precedes head[k].

    Attributes:
        time: Each bit's mean coefficient in the precedences.
    """

    problem: Problem
    bits: Ints
    task: Ints
    time: Floats
    tail: Ints
    head: Ints
    depth: Ints


def find_timetable(problem: Problem) -> Timetable | None:
    """None unless most variables are bits of tasks that have a precedence."""
    asks, members = disjoint_groups(problem)
    if 2 * members.nnz <= problem.size:
        return None
    bits, task, size = members.indices, entry_rows(members), members.shape[0]
    rows = problem.constraints
    rows = rows.where(~asks & rows.hard & ~rows.quadratic & ~rows.equality)
    matrix = rows.matrix[:, bits]
    row, owner = entry_rows(matrix), task[matrix.indices]
    tail, head = (row_maxima(matrix, (1 + owner) * (way * matrix.data > 0)) - 1 for way in (1, -1))
    strays = sums(row, owner != np.where(matrix.data > 0, tail[row], head[row]), len(rows))
    found = (strays == 0) & (np.minimum(tail, head) >= 0) & (tail != head)
    found &= np.diff(matrix.indptr) == np.diff(rows.matrix.indptr)
    matrix, tail, head = matrix[found], tail[found].astype(int), head[found].astype(int)
    if 2 * np.unique(matrix.indices).size <= problem.size:
        return None
    total = abs(matrix).sum(axis=0)
    time = total / np.maximum(sums(np.append(tail, head), np.ones(2 * len(tail)), size), 1)[task]
    # Rows of the form "started by t" count the periods that are left, so time runs backwards there.
    every, cost = problem.constraints, problem.objective.linear
    is_costly = ~every.hard | every.touching((cost > 0) & ~problem.domain.bits)
    cost = cost + every.matrix[is_costly].sum(axis=0)
    centred = time - (sums(task, time, size) / np.bincount(task))[task]
    if np.sum(centred * cost[bits]) < 0:
        time, tail, head = -time, head, tail
    kept = acyclic(size, tail, head, -rows.rhs[found])
    if 2 * kept.sum() <= len(kept):
        return None
    order = np.lexsort((cost[bits], time, task))
    tail, head = np.unique([tail[kept], head[kept]], axis=1)
    return Timetable(problem, bits[order], task, time[order], tail, head, depths(size, tail, head))
