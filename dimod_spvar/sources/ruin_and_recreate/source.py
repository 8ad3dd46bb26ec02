"""Ruin and recreate by string removals, in runs of annealing that are each longer than the last.

See Christiaens and Vanden Berghe, "Slack Induction by String Removals for Vehicle Routing
Problems" (2020).
"""

import numpy as np

from dimod_spvar.model.arrays import Floats, States
from dimod_spvar.model.problem import Problem
from dimod_spvar.sources.ruin_and_recreate.kernel import REMOVED, Network, Plan, Tally, reroute
from dimod_spvar.sources.structured import FIRST_RUN, Search, StructuredSource
from dimod_spvar.structure.network import Routes
from dimod_spvar.structure.routes import find_routes
from dimod_spvar.structure.tours import find_tour

# A run cools between these multiples of the usual difference between a stop's cheaper arcs.
TEMPERATURES = (2.0, 0.05)


def network(
    cost: Floats, lag: Floats, low: Floats, high: Floats, fewest: int, most: int
) -> Network:
    """`cost` is infinite where there is no arc."""
    size, exists = len(cost), np.isfinite(cost)
    # Every stop is left once, so taking a constant from each row of costs changes no choice.
    least = np.where(exists.any(axis=1), cost.min(axis=1), 0) * (np.arange(size) > 0)
    distance = np.minimum(cost, cost.T)[:, 1:]
    distance[np.arange(1, size), np.arange(size - 1)] = -np.inf
    cost = cost - least[:, None]
    forbidden = 8 * size * float(np.abs(cost[exists]).max(initial=0)) or 1.0
    cost = np.where(exists, cost, forbidden)
    cost[0, 0] = 0
    away = cost[0] + cost[:, 0] + least
    nearest = 1 + np.argsort(distance, axis=1, kind="stable").astype(np.uint32)
    priorities = np.stack([*(high - low), -away, away])
    # A route may begin or end at any stop on the way, at the cost of a fault, or none could grow.
    exists[0] = exists[:, 0] = True
    lag, high = (
        np.where(exists, lag, forbidden + np.abs([low, high]).max(initial=0) * 4),
        high + 1e-9,
    )
    # Kernels are compiled afresh for each layout of an array.
    cost, lag, low, high, priorities = map(np.ascontiguousarray, (cost, lag, low, high, priorities))
    return Network(cost, lag, low, high, nearest.copy(), priorities, fewest, most, forbidden)


class RouteSearch(Search):
    def __init__(self, routes: Routes, rng: np.random.Generator) -> None:
        n = network(routes.cost, routes.lag, routes.low, routes.high, routes.fewest, routes.most)
        self._layout, self._network = routes.layout, n
        self._handed_in, size = n.forbidden / 2, len(n.cost)
        self.effort: Tally = Tally.new(
            random=rng.integers(2**31), cost=np.inf, best=np.inf, num_absent=size - 1
        )
        self._plan = _empty_plan(n, self.effort)
        cheaper = np.sort(n.cost, axis=1)[:, :REMOVED]
        spread = (cheaper - cheaper[:, :1])[cheaper < n.forbidden]
        self._scale = float(spread.mean()) or n.forbidden / size**2
        self._began, self._length = 0, FIRST_RUN * size**2

    def advance(self, until: int) -> None:
        tally, (hot, cold) = self.effort, TEMPERATURES
        while tally.work < until:
            if tally.work >= self._began + self._length:
                self._began, self._length = int(tally.work), self._length * 3 // 2
            progress = (tally.work - self._began) / self._length
            tally.temperature = self._scale * hot * (cold / hot) ** progress
            reroute(self._network, self._plan, min(until, tally.work + self._length // 20))

    def take(self) -> States | None:
        if self.effort.best >= self._handed_in:
            return None
        self._handed_in = self.effort.best - 1e-9 * self._scale  # more than a sum's rounding
        following = self._plan.best.tolist()
        routes = [[first] for first in sorted(set(range(1, len(following))) - set(following))]
        for route in routes:
            while following[route[-1]]:
                route.append(following[route[-1]])
        return self._layout.state([np.array(route) for route in routes])


def _empty_plan(n: Network, tally: Tally) -> Plan:
    size = len(n.cost)
    return Plan(
        stops=np.zeros((n.most, size + 1), np.uint32),
        length=np.zeros(n.most, np.int64),
        route=np.full(size, -1),
        place=np.zeros(size, np.int64),
        route_cost=np.zeros(n.most),
        early=np.zeros(n.low.shape),
        late=n.high.copy(),
        touched=np.zeros(n.most, np.int64),
        old_stops=np.zeros((n.most, size + 1), np.uint32),
        old_length=np.full(n.most, -1),
        absent=np.arange(1, size, dtype=np.uint32),
        keys=np.zeros(size),
        absences=np.ones(size, np.int64),
        was_absent=np.ones(size, bool),
        best=np.zeros(size, np.int64),
        tally=tally,
    )


def load_kernels() -> None:
    none = np.zeros((0, 2))
    toy = network(np.ones((2, 2)), np.zeros((0, 2, 2)), none, none, 1, 1)
    reroute(toy, _empty_plan(toy, Tally.new()), 0)


class Routing(StructuredSource):
    load_kernels, search = staticmethod(load_kernels), RouteSearch

    @staticmethod
    def find(problem: Problem) -> Routes | None:
        return find_routes(problem) or find_tour(problem)

    @staticmethod
    def summary(found: Routes) -> str:
        return f"routes over {len(found.cost) - 1:,} stops"
