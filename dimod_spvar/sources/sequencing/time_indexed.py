"""Searching a time-indexed schedule as a list of its tasks. Every linear row has its say."""

import dimod
import numpy as np

from dimod_spvar.model.arrays import Ints, States, entry_rows, pointers
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.sources.sequencing.list_kernel import Listing, anneal_list
from dimod_spvar.sources.sequencing.metropolis import reheat
from dimod_spvar.sources.sequencing.runs import Runs
from dimod_spvar.sources.sequencing.schedule import Table
from dimod_spvar.sources.structured import StructuredSource
from dimod_spvar.structure.groups import as_loads
from dimod_spvar.structure.time_indexed import Timetable, find_timetable

# A run has this many steps for each step of patience, and keeps these shares of the uphill ones at
# first and at last.
STEPS, HOT, COLD = 2, 0.03, 0.002


class ListSearch(Runs):
    """A variable outside the groups stays at its least, unless a row raises it as a ceiling."""

    def __init__(self, found: Timetable, rng: np.random.Generator) -> None:
        super().__init__(found.problem, found.depth, rng)
        problem, size, self._timetable = found.problem, len(found.depth), found
        cost, self._low = problem.objective.linear, problem.working_box.low
        rows = problem.constraints.where(~problem.constraints.quadratic).one_sided()
        row, column, entry = entry_rows(rows.matrix), rows.matrix.indices, rows.matrix.data
        rises = (cost > 0) | np.isinf(problem.domain.high)
        lifts = (entry < 0) & rises[column] & rows.hard[row] & ~np.isin(column, found.bits)
        ceiling = np.where(rows.hard, np.inf, problem.size + np.arange(len(rows)))
        units, price = np.where(rows.hard, rows.units(), 1), np.append(cost, rows.weight)
        ceiling[row[lifts]], units[row[lifts]] = column[lifts], -entry[lifts]
        order = np.argsort(ceiling, kind="stable")
        rows = self._rows = rows.divided(units).reordered(order)
        self._ceilings, ceiling = np.unique(ceiling[order], return_inverse=True)
        self._ceilings = self._ceilings[np.isfinite(self._ceilings)].astype(int)
        room = rows.rhs + rows.tolerance / 2 - rows.matrix @ self._low
        loads, room = as_loads(rows.matrix[:, found.bits], room, found.task)
        is_tied = np.zeros((size, size), bool)
        is_tied[found.tail, found.head] = is_tied[found.head, found.tail] = True
        self._listing = Listing(
            pointers(np.bincount(found.task)),
            cost[found.bits],
            Table.of(loads.T),
            room,
            ceiling[ceiling < len(self._ceilings)],
            price[self._ceilings],
            is_tied,
            np.zeros(len(room)),
            np.zeros(len(self._ceilings)),
            *np.zeros((4, size), np.uint32),
        )

    def _begin(self, order: Ints, parents: list[States]) -> None:
        self._listing.order[:] = order
        reheat(self.effort, STEPS * self._patience, HOT, COLD)

    def _go_on(self, until: int) -> bool:
        return bool(anneal_list(self._listing, self.effort, until))

    def _result(self) -> tuple[Ints, States]:
        g, state = self._listing, np.append(self._low, np.zeros(len(self._rows)))
        state[self._timetable.bits[g.best]] = 1
        excess = self._rows.residuals(state[None, : len(self._low)])[0, : len(g.ceiling)]
        raised = self._ceilings[g.ceiling]
        np.maximum.at(state, raised, state[raised] + excess)
        domain, state = self._problem.domain, state[: len(self._low)]
        state = domain.nearest(np.where(domain.integral, np.ceil(state - 1e-7), state))
        return self._order_of(state), state

    def _order_of(self, state: States) -> Ints:
        found = self._timetable
        times = np.zeros(len(found.depth))
        times[found.task[state[found.bits] > 0]] = found.time[state[found.bits] > 0]
        return np.lexsort((found.depth, times))


def load_kernels() -> None:
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_discrete("ab")
    cqm.add_discrete("cd")
    cqm.add_constraint(zip("abcd", (1, 2, -1, -2), strict=True), "<=", -1)
    found = find_timetable(from_cqm(cqm).problem)
    assert found is not None
    ListSearch(found, np.random.default_rng(0)).advance(0)


class ListScheduling(StructuredSource):
    load_kernels, search = staticmethod(load_kernels), ListSearch
    find = staticmethod(find_timetable)

    @staticmethod
    def summary(found: Timetable) -> str:
        return f"a time-indexed schedule of {len(found.depth):,} tasks"
