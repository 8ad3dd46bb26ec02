"""Feasible states of a small problem whose integers have huge coefficients.

In a row such as a · x − 2³¹ · k = r, HiGHS takes k + 1e-7 for a whole number, and no local move
keeps the row. So ranges are halved and narrowed in Python's integers, which never round.
"""

from collections.abc import Callable

import numpy as np

from dimod_spvar.model.arrays import States
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.tolerances import HUGE

# The size of a small problem, and how many terms may be read in all: about two seconds' worth.
MAX_TERMS = 500
MAX_READS = 4_000_000
MAX_PASSES = 20
MAX_STATES = 20

# Σ a · x[k] ≤ rhs, as the pairs (k, a) and the right-hand side.
Row = tuple[list[tuple[int, int]], int]


def branched(problem: Problem, has_ended: Callable[[], bool] = bool) -> States:
    """Those found until it `has_ended`; none for any other problem."""
    rows, domain = problem.constraints, problem.domain
    found: list[list[int]] = []
    small = problem.num_terms <= MAX_TERMS and domain.integral.all()
    if small and ((np.abs(rows.matrix.data) >= HUGE) & domain.wide[rows.matrix.indices]).any():
        found = _leaves(problem, has_ended)
    states = np.array(found, domain.dtype).reshape(len(found), problem.size)
    return states[problem.evaluate(states)[1] == 0] if found else states


def _leaves(problem: Problem, has_ended: Callable[[], bool]) -> list[list[int]]:
    """Depth first, halving the narrowest range, and taking its cheaper half first."""
    rows, box = _whole_rows(problem), problem.working_box
    boxes = [([*map(int, box.low)], [*map(int, box.high)])]
    found: list[list[int]] = []
    reads = 0
    while boxes and len(found) < MAX_STATES and reads < MAX_READS and not has_ended():
        low, high = boxes.pop()
        for _ in range(MAX_PASSES):
            reads += 4 * problem.num_terms
            if not (moved := _narrow(rows, low, high)):
                break
        if moved is None:
            continue
        if low == high:
            found.append(low)
            continue
        _, k = min((b - a, k) for k, (a, b) in enumerate(zip(low, high, strict=True)) if b > a)
        middle = (low[k] + high[k]) // 2
        lower = low, [*high[:k], middle, *high[k + 1 :]]
        upper = [*low[:k], middle + 1, *low[k + 1 :]], high
        boxes += [upper, lower] if problem.objective.linear[k] >= 0 else [lower, upper]
    return found


def _whole_rows(problem: Problem) -> list[Row]:
    rows = problem.constraints
    rows = rows.where(rows.hard & ~rows.quadratic & rows.whole(problem.domain)).one_sided()
    terms = list(zip(rows.matrix.indices.tolist(), map(round, rows.matrix.data), strict=True))
    starts = rows.matrix.indptr
    return [(terms[starts[k] : starts[k + 1]], round(rhs)) for k, rhs in enumerate(rows.rhs)]


def _narrow(rows: list[Row], low: list[int], high: list[int]) -> bool | None:
    """One pass, in place. Returns whether a bound moved; None if a row can't hold."""
    moved = False
    for terms, rhs in rows:
        room = rhs - sum(a * (low[k] if a > 0 else high[k]) for k, a in terms)
        if room < 0:
            return None
        for k, a in terms:
            if (steps := room // abs(a)) < high[k] - low[k]:
                low[k], high[k] = (low[k], low[k] + steps) if a > 0 else (high[k] - steps, high[k])
                moved = True
    return moved
