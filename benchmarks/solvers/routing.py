"""PyVRP on every core, for routes whose data can be read back from the CQM. Node 0 is the depot."""

from abc import ABC, abstractmethod
from collections import defaultdict
from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np

from benchmarks.solvers.cores import Send, search_on_every_core
from benchmarks.solvers.labels import Labels, Named, NamedRow
from benchmarks.solvers.program import whole_scale
from benchmarks.solvers.run import CannotTake, Run

# The stops of each vehicle that is used, in order.
Plan = list[list[int]]


def solve(run: Run) -> None:
    labels = Labels(run.case)
    shape = len(next(iter(labels.columns["x"]), ())), labels.names - {"x"}
    if shape in [(2, {"load"}), (2, {"load", "dropped"}), (2, {"load", "t", "late"})]:
        fleet: Fleet = ByArcs(labels)
    elif shape == (3, {"order"}):
        fleet = ByArcsOfVehicles(labels)
    elif shape == (3, set()) and len(labels.terms.objective.quadratic):
        fleet = ByPlaces(labels)
    else:
        raise CannotTake("anything but routes, with the labels that it knows")
    search = partial(_search, fleet.data())
    search_on_every_core(run, search, lambda plan: labels.state(fleet.values(plan)))


class Fleet(ABC):
    """The data of the routes. Each subclass reads them from one way of writing the model."""

    vehicles: float
    capacity: float

    def __init__(self, labels: Labels) -> None:
        self.size = 1 + max(index[-1] for index in labels.columns["x"])
        self.demand, self.distance = np.zeros(self.size), np.zeros((self.size, self.size))
        self.duration = np.zeros_like(self.distance)
        self.windows: dict[int, tuple[float, float]] = {}
        self.costs = labels.named(labels.terms.objective)

    @abstractmethod
    def values(self, plan: Plan) -> Named: ...

    def data(self) -> Any:
        """Distances and times are scaled to whole numbers."""
        import pyvrp

        model, scale = pyvrp.Model(), whole_scale(self.distance.ravel()) or 1000
        places = [model.add_location(0, 0) for _ in range(self.size)]
        model.add_depot(places[0])
        model.add_vehicle_type(int(self.vehicles), int(self.capacity))
        for j in range(1, self.size):
            ends = (round(scale * end) for end in self.windows.get(j, ()))
            window = dict(zip(("tw_early", "tw_late"), ends, strict=False))
            prize, demand = round(scale * self.costs["dropped"].get((j,), 0)), int(self.demand[j])
            model.add_client(places[j], demand, prize=prize, required=not prize, **window)
        for i, j in product(range(self.size), repeat=2):
            lengths = (round(scale * each[i, j]) for each in (self.distance, self.duration))
            model.add_edge(places[i], places[j], *lengths)
        return model.data()

    def _read_arc_costs(self) -> None:
        for (*_, i, j), cost in self.costs["x"].items():
            self.distance[i, j] = cost

    def _read_capacity_row(self, labels: Labels) -> None:
        """For bits whose first number is the vehicle."""
        if not (rows := _weighted_rows(labels)):
            raise CannotTake("vehicles with no capacity")
        self.vehicles, self.capacity = 1 + max(labels.columns["x"])[0], rows[0].high
        for (*_, j), demand in rows[0].terms["x"].items():
            self.demand[j] = demand


class ByArcs(Fleet):
    """`x_i_j` is an arc, with `load_j`, and perhaps `dropped_j`, or `t_j` and `late_j`.

    PyVRP has no soft windows, so it may never be late.
    """

    def __init__(self, labels: Labels) -> None:
        super().__init__(labels)
        if _weighted_rows(labels):
            raise CannotTake("a side row")
        self._read_arc_costs()
        for (j,) in labels.columns["load"]:
            self.demand[j], self.capacity = labels.bounds("load", j)
        self.vehicles = max(row.high for row in [*labels.rows("x"), *labels.rows("x", "dropped")])
        for row in labels.rows("t", "x"):
            ((arc, big_m),) = row.terms["x"].items()
            self.duration[arc] = big_m - row.high
        for row in labels.rows("t", "late"):
            ((j,),) = row.terms["t"]
            earliest, latest = labels.bounds("t", j)
            self.windows[j] = earliest, min(latest, row.high)

    def values(self, plan: Plan) -> Named:
        values: Named = defaultdict(dict)
        for j in set(range(1, self.size)).difference(*plan):
            values["dropped"][j,], values["load"][j,] = 1, self.demand[j]
        for stops in plan:
            load = time = 0.0
            for i, j in pairwise([0, *stops]):
                load += self.demand[j]
                time = max(time + self.duration[i, j], self.windows.get(j, (0, 0))[0])
                values["load"][j,], values["t"][j,] = load, time
            values["x"] |= dict.fromkeys(pairwise([0, *stops, 0]), 1)
        return values


class ByArcsOfVehicles(Fleet):
    """`x_k_i_j` is an arc of vehicle k, and `order_j` is a stop's place on its route."""

    def __init__(self, labels: Labels) -> None:
        super().__init__(labels)
        self._read_arc_costs()
        self._read_capacity_row(labels)

    def values(self, plan: Plan) -> Named:
        values: Named = defaultdict(dict)
        for k, stops in enumerate(plan):
            values["x"] |= {(k, *arc): 1 for arc in pairwise([0, *stops, 0])}
            values["order"] |= {(j,): place for place, j in enumerate(stops, 1)}
        return values


class ByPlaces(Fleet):
    """`x_k_p_j` puts stop j in place p of vehicle k, and the distances are products."""

    def __init__(self, labels: Labels) -> None:
        super().__init__(labels)
        self._read_capacity_row(labels)
        self._places = 1 + max(place for _, place, _ in labels.columns["x"])
        for u, v, bias in labels.terms.objective.quadratic.tolist():
            first, second = sorted([labels.keys[u][1], labels.keys[v][1]])
            self.distance[first[2], second[2]] = bias

    def values(self, plan: Plan) -> Named:
        """A vehicle waits at the depot in the places that are left over."""
        stops = {(k, place): j for k, route in enumerate(plan) for place, j in enumerate(route)}
        slots = product(range(int(self.vehicles)), range(self._places))
        return {"x": {(*slot, stops.get(slot, 0)): 1 for slot in slots}}


def _weighted_rows(labels: Labels) -> list[NamedRow]:
    return [row for row in labels.rows("x") if max(row.terms["x"].values()) > 1]


def _search(data: Any, seed: int, send: Send) -> None:
    import pyvrp

    class Reporter(pyvrp.IteratedLocalSearchCallbacks):
        def on_start(self, search: Any) -> None:
            self.on_best(search.initial_solution)

        def on_best(self, best: Any) -> None:
            if best.is_feasible():
                plan = [[s.idx + 1 for s in route if s.is_client()] for route in best.routes()]
                send((best.distance() + best.uncollected_prizes(), plan))

    params = pyvrp.SolveParams(pyvrp.IteratedLocalSearchParams(callbacks=Reporter()))
    pyvrp.solve(data, lambda _: False, seed, collect_stats=False, params=params)
