"""Fixing a problem's integers one by one, as near to a plan as its hard linear rows allow."""

import numpy as np
from scipy import sparse

from dimod_spvar.cdcl import kernel
from dimod_spvar.model.arrays import Floats, Ints, entry_rows, sums
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.propagation import Propagator
from dimod_spvar.runtime.compiling import toy_problem
from dimod_spvar.runtime.records import WORK_PER_SECOND
from dimod_spvar.runtime.work import Work

# An open end is closed this far out. Any further would leave rounding in the rows' slack.
REACH = 1e7
# Room for learned clauses, and for their literals.
MAX_CLAUSES = 100_000
LITERALS_PER_CLAUSE = 50


class CDCL:
    """It keeps what it has learned from one search to the next. It proves nothing."""

    def __init__(self, rows: Constraints, domain: Domain) -> None:
        self._given = rows, domain
        self._build(rows, domain)

    def _build(self, rows: Constraints, domain: Domain) -> None:
        rows, size = rows.where(rows.hard & ~rows.quadratic).one_sided(), len(domain)
        domain = domain.closed(REACH)
        narrowed = Propagator(rows).narrowed(domain, 2)
        self.is_exhausted, domain = narrowed is None, narrowed or domain
        self.integral = np.flatnonzero(domain.integral)
        bound = np.stack([domain.low, -domain.high], axis=1).ravel()
        variables = kernel.Variables(
            *(bound, bound.copy(), np.full(2 * size, kernel.NONE), domain.integral),
            *(np.zeros(size), np.zeros(size), np.zeros(size, np.int64), np.full(size, -1)),
        )
        length = 12 * size + 100_000
        kinds = np.int64, float, float, np.int64, np.int64, np.int64, bool, np.int64, np.int64
        literals = MAX_CLAUSES * LITERALS_PER_CLAUSE + length
        clauses = kernel.Clauses(
            *(np.zeros(MAX_CLAUSES, np.int64), np.zeros(literals, np.int64), np.zeros(literals)),
            *(np.full(2 * size, kernel.NONE), np.zeros(2 * MAX_CLAUSES, np.int64)),
        )
        self._counts = kernel.Counts.new(bump=1.0)
        trail = kernel.Trail(*(np.zeros(length, kind) for kind in kinds))
        self._state = kernel.State(_by_side(rows, bound), trail, clauses, variables)
        self.is_exhausted |= bool((self._state.rows.slack < 0).any())
        self._plan: tuple[Ints, Floats] = np.zeros(0, np.int64), np.zeros(0)

    @staticmethod
    def load_kernels() -> None:
        problem = toy_problem()
        CDCL(problem.constraints, problem.domain).release()

    @property
    def low(self) -> Floats:
        return self._state.variables.bound[::2]

    @property
    def high(self) -> Floats:
        return -self._state.variables.bound[1::2]

    @property
    def is_infeasible(self) -> bool:
        """Whether it has ruled out every state, and has not just run out of room."""
        return self.is_exhausted and not self._counts.level

    def release(self) -> None:
        """Undo every choice, and forget which variables were in conflicts; if full, forget all."""
        if self.is_exhausted and not self.is_infeasible:
            self._build(*self._given)
        variables = self._state.variables
        variables.activity[:], variables.heap_place[:], self._counts.heap = 0, -1, 0
        self._counts.is_final = False
        self.plan(np.zeros(0, np.int64), np.zeros(0))
        self.is_exhausted |= (
            kernel.search(self._state, self._counts, *self._plan, 0, 0) == kernel.EXHAUSTED
        )

    def plan(self, sides: Ints, values: Floats) -> None:
        """For these sides to be at least these values, in this order."""
        self._plan = sides.astype(np.int64), values.astype(np.float64)
        self._counts.decision = self._state.trail.level_decision[: self._counts.level] = 0

    def extend_plan(self, sides: Ints, values: Floats) -> None:
        """After the decisions planned so far."""
        self._plan = np.append(self._plan[0], sides), np.append(self._plan[1], values)

    def tighten_last_row(self, rhs: float) -> None:
        """Undo every choice, and give that row a lower right-hand side."""
        rows = self._state.rows
        self.plan(np.zeros(0, np.int64), np.zeros(0))
        kernel.search(self._state, self._counts, *self._plan, 0, 0)
        rows.slack[-1] -= rows.rhs[-1] - rhs
        rows.rhs[-1] = rhs
        self.is_exhausted |= bool(rows.slack[-1] < 0)

    def refute(self, row: Floats, rhs: float) -> bool:
        """Learn from a valid row over the integers, if the choices so far violate it.

        The plan is cut after the choice that did so.
        """
        (_, trail, clauses, variables), counts = self._state, self._counts
        by_side, sides = np.stack([row, -row], axis=1).ravel().clip(0), trail.side[: counts.length]
        rises = by_side[sides] * (trail.new[: counts.length] - trail.old[: counts.length])
        changes = np.flatnonzero((rises > 0) & (trail.level[: counts.length] > 0))
        excess = np.sum(by_side * variables.root) - rhs + np.cumsum(rises[changes])
        if not (excess > 0).any():
            return False
        last = int(np.argmax(excess > 0))
        level, earlier = trail.level[changes[last]], changes[:last]
        earlier = earlier[np.argsort(rises[earlier], kind="stable")]
        blamed = np.append(earlier[np.cumsum(rises[earlier]) >= excess[last]], changes[last])
        place = slice(clauses.start[counts.clauses], clauses.start[counts.clauses] + len(blamed))
        clauses.side[place], clauses.value[place] = sides[blamed] ^ 1, 1 - trail.new[blamed]
        counts.clauses, counts.is_refuted = counts.clauses + 1, True
        clauses.start[counts.clauses], kept = place.stop, trail.level_decision[level - 1] + 1
        self._plan = self._plan[0][:kept], self._plan[1][:kept]
        status = kernel.search(self._state, counts, *self._plan, int(level), 0)
        self.is_exhausted = status == kernel.EXHAUSTED
        return True

    def plan_values(self, guide: Floats, order: Ints) -> None:
        """For these variables to be fixed at whole values: first those that have to rise."""
        self.follow_conflicts(guide)
        risers = order[guide[order] > self._state.variables.root[2 * order]]
        sides = np.concatenate([2 * risers, 2 * order[::-1] + 1, 2 * order])
        self.plan(sides, guide[sides // 2] * (1 - 2 * (sides & 1)))

    def plan_groups(self, guide: Floats, groups: list[Ints]) -> None:
        """The same from the top, but group by group, ignoring which were in conflicts."""
        self.release()
        for group in groups:
            risers = group[guide[group] > self.low[group]]
            self.extend_plan(2 * risers, guide[risers])
            self.extend_plan(2 * group + 1, -guide[group])
            self.extend_plan(2 * group, guide[group])

    def follow_conflicts(self, guide: Floats) -> None:
        """From now on a variable that has been in conflicts is decided before the planned ones."""
        self._state.variables.saved_phase[:], self._counts.is_final = guide, True

    def decide(self, work: Work, seconds: float = np.inf) -> bool:
        """Search until the planned decisions are made as far as they can be, or the time ends."""
        end = work.spent() + seconds
        while not self.is_exhausted:
            before = int(self._counts.work)
            until = before + int(WORK_PER_SECOND * 0.01)
            status = kernel.search(self._state, self._counts, *self._plan, 2**62, until)
            work.spend((int(self._counts.work) - before) / WORK_PER_SECOND + 1e-5)
            self.is_exhausted = status == kernel.EXHAUSTED
            if status == kernel.DECIDED or not work.left() or work.spent() >= end:
                return bool(status == kernel.DECIDED)
        return False


def _by_side(rows: Constraints, bound: Floats) -> kernel.Rows:
    matrix, row = rows.matrix, entry_rows(rows.matrix)
    side, size = 2 * matrix.indices + (matrix.data < 0), np.abs(matrix.data)
    swing = size * (-bound[side] - bound[side ^ 1])
    if ((np.diff(swing) > 0) & (np.diff(row) == 0)).any():
        order = np.lexsort((-swing, row))
        side, size, swing = side[order], size[order], swing[order]
    columns = sparse.csr_array((size, side, matrix.indptr), (len(rows), len(bound))).tocsc()
    rhs = rows.rhs + np.maximum(rows.tolerance, 1e-6 * np.minimum(rows.units(), 1e3))
    return kernel.Rows(
        *(matrix.indptr.astype(np.int64), side.astype(np.uint32), size, swing),
        *(columns.indptr.astype(np.int64), columns.indices.astype(np.uint32), columns.data),
        *(rhs, rhs - sums(row, size * bound[side], len(rows))),
    )


def has_rows_to_propagate(problem: Problem) -> bool:
    rows = problem.constraints
    return bool((rows.hard & ~rows.quadratic).any())
