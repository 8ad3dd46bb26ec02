"""Ruin and recreate by string removals, in runs of annealing that are each longer than the last.

See Christiaens and Vanden Berghe, "Slack Induction by String Removals for Vehicle Routing
Problems" (2020). Side rows have prices, which rise while they are broken. What the routes leave
open is filled in by propagation, and a path for which that fails is forbidden by a new side row:
an infeasible path constraint, as in logic-based Benders decomposition.
"""

import numpy as np
from scipy import sparse

from dimod_spvar.cdcl.solver import CDCL
from dimod_spvar.continuous.reals import with_best_reals
from dimod_spvar.model.arrays import Bools, States, pointers
from dimod_spvar.model.problem import Problem
from dimod_spvar.sources.ruin_and_recreate.kernel import Tally, reroute
from dimod_spvar.sources.ruin_and_recreate.tables import best_routes, network, new_plan, prices
from dimod_spvar.sources.source import Turn
from dimod_spvar.sources.structured import FIRST_RUN, Search, StructuredSource, side_rows
from dimod_spvar.structure.network import Resources, Route, Routes, SideRows
from dimod_spvar.structure.routes import find_routes
from dimod_spvar.structure.tours import find_tour

# A run cools between these multiples of the network's scale.
HOT, COLD = 2.0, 0.05
# One that goes on from given routes begins at this, and has this share of a first run's work.
WARM, SHORT = 0.3, 0.25
# Deciding what the routes leave open may take these seconds for each term of the problem.
FINISHING = 5e-7


class RouteSearch(Search):
    def __init__(self, routes: Routes, rng: np.random.Generator) -> None:
        self._routes, self._side, self.is_exact = routes, routes.side, routes.has_all_costs
        self._network, self._scale = network(
            routes.cost, routes.resources, routes.most, routes.is_optional
        )
        self._prices = prices(routes.side, routes.resources, self._scale)
        self._first = self._length = FIRST_RUN * len(routes.is_optional) ** 2
        self._handed_in = self._taken = len(routes.side.rhs) + 1, np.inf
        self.effort: Tally = Tally.new(random=rng.integers(2**31))
        self._energy, self._run = np.inf, (0, 0, HOT)
        self._start: list[Route] | None = None
        self._cdcl: CDCL | None = None
        self._load([])

    def begin_at(self, state: States) -> None:
        self._start = self._routes.layout.routes(state)

    def adopt(self, state: States, energy: float) -> None:
        if energy < self._energy and self._start is None:
            self._energy, self._start = energy, self._routes.layout.routes(state)

    def advance(self, until: int) -> None:
        tally = self.effort
        if tally.work >= self._run[1]:
            self._begin()
        began, end, hot = self._run
        while tally.work < min(until, end):
            progress = (tally.work - began) / (end - began)
            tally.temperature = self._scale * hot * (COLD / hot) ** progress
            reroute(self._network, self._plan, min(until, end, tally.work + (end - began) // 20))

    def take(self) -> States | None:
        """States that have to be finished are dear, so they wait for the end of a run."""
        tally = self.effort
        is_dear = self._cdcl is not None or tally.best_broken
        if (tally.best_broken, tally.best) >= self._handed_in or (
            is_dear and tally.work < self._run[1]
        ):
            return None
        self._taken = self._handed_in
        self._handed_in = tally.best_broken, tally.best - 1e-9 * self._scale  # more than rounding
        self._best = best_routes(self._network, self._plan)
        state, self._bits = self._routes.state(self._best)
        return state

    def finish(self, state: States, turn: Turn) -> States | None:
        """An infeasible one keeps its arcs as far as it can, while the rest is decided."""
        problem, bits = turn.problem, np.concatenate([*self._bits, [-1]])
        if not problem.evaluate(state[None])[1][0]:
            return state
        if self._cdcl is None:
            self._cdcl = CDCL(problem.constraints, problem.domain)
        cdcl, bits, seconds = self._cdcl, bits[bits >= 0], FINISHING * problem.num_terms
        rest = cdcl.integral[np.argsort(-problem.objective.linear[cdcl.integral], kind="stable")]
        cdcl.plan_groups(state, [bits, rest[~self._routes.variables.known[rest]]])
        if not cdcl.decide(turn, seconds) or not cdcl.high[bits].all():
            self.is_exact = False
            turn.standing.admit_infeasible(state)
            if not self.effort.best_broken and not cdcl.high[bits].all():
                self._forbid(np.append(cdcl.high == 0, False))
                if turn.has_feasible():
                    return None
        cdcl.plan_groups(state, [bits, rest])
        if not cdcl.decide(turn, seconds):
            return state
        return with_best_reals(turn, np.clip(state, cdcl.low, cdcl.high))

    def _begin(self) -> None:
        now = int(self.effort.work)
        if self._start is None:
            self._run, self._length = (now, now + self._length, HOT), self._length * 3 // 2
        else:
            self._load(self._start)
            self._run, self._start = (now, now + int(SHORT * self._first), WARM), None

    def _load(self, routes: list[Route]) -> None:
        self._plan = new_plan(self._network, self._prices, routes, self.effort)
        self.effort.best_broken, self.effort.best = self._handed_in

    def _forbid(self, is_lost: Bools) -> None:
        """Each route up to its first bit that could not be kept. Then go on from those routes."""
        paths = [
            np.ravel_multi_index(route.arcs, self._routes.cost.shape)[: is_lost[bits].argmax() + 1]
            for route, bits in zip(self._best, self._bits, strict=True)
            if is_lost[bits].any()
        ]
        side, lengths = self._side, np.array([len(path) for path in paths])
        entries = np.ones(lengths.sum()), np.concatenate(paths), pointers(lengths)
        rows = sparse.csr_array(entries, (len(paths), side.matrix.shape[1]))
        weight = np.full(len(paths), self._network.forbidden / len(self._routes.is_optional))
        self._side = SideRows(
            sparse.vstack([side.matrix, rows], format="csr"),
            np.append(side.rhs, lengths - 1),
            np.append(side.weight, weight),
        )
        self._prices = prices(self._side, self._routes.resources, self._scale)
        self._handed_in, self._start = self._taken, self._best
        self._begin()


def load_kernels() -> None:
    none = np.zeros((1, 0, 2))
    side = SideRows(sparse.csr_array((0, 4)), np.zeros(0), np.zeros(0))
    resources = Resources(np.zeros((1, 0, 2, 2)), none, none)
    toy, _ = network(np.ones((1, 2, 2)), resources, np.ones(1, np.int64), np.zeros(2, bool))
    reroute(toy, new_plan(toy, prices(side, resources, 1.0), [], Tally.new()), 0)
    CDCL.load_kernels()


class Routing(StructuredSource):
    load_kernels, search = staticmethod(load_kernels), RouteSearch

    @staticmethod
    def find(problem: Problem) -> Routes | None:
        return find_routes(problem) or find_tour(problem)

    @staticmethod
    def summary(found: Routes) -> str:
        return f"routes over {len(found.is_optional) - 1:,} stops{side_rows(found.num_side_rows)}"
