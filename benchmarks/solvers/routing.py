"""PyVRP on every core, for routes whose data can be read back from the CQM. Node 0 is the depot.

The bits are `x_i_j` for an arc, with `load_j`, and perhaps `dropped_j`, or `t_j` and `late_j`. Or
they are `x_k_i_j` for an arc of vehicle k, with `order_j`. Or they are `x_k_p_j` for place p of
vehicle k, and the distances are products. PyVRP has no soft windows, so it may never be late.
"""

import multiprocessing
import os
from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise, product
from multiprocessing.connection import wait
from typing import Any

import numpy as np

from benchmarks.solvers.labels import Labels, Named
from benchmarks.solvers.program import whole_scale
from benchmarks.solvers.run import CannotTake, Run

FORMS = [{"load"}, {"load", "dropped"}, {"load", "t", "late"}, {"order"}, set()]
# The stops of each vehicle that is used, in order.
Plan = list[list[int]]


class Fleet:
    def __init__(self, labels: Labels) -> None:
        self._labels, bits = labels, np.array(list(labels.columns["x"]))
        self._is_placed = len(labels.terms.objective.quadratic) > 0
        if labels.names - {"x"} not in FORMS or bits.shape[1:] != (3 - ("load" in labels.names),):
            raise CannotTake("anything but routes, with the labels that it knows")
        self._size, costs = bits[:, -1].max() + 1, labels.named(labels.terms.objective)
        self._prizes, self._distance = costs["dropped"], self._distances(costs["x"])
        self._demand, self._duration = np.zeros(self._size), np.zeros_like(self._distance)
        self._windows: dict[int, tuple[float, float]] = {}
        weighted = [row for row in labels.rows("x") if max(row.terms["x"].values()) > 1]
        if "load" in labels.names:
            if weighted:
                raise CannotTake("a side row")
            self._read_arcs()
        elif not weighted:
            raise CannotTake("vehicles with no capacity")
        else:
            self._vehicles, self._capacity = bits[:, 0].max() + 1, weighted[0].high
            self._places = bits[:, 1].max() + 1
            for (*_, j), demand in weighted[0].terms["x"].items():
                self._demand[j] = demand

    def _distances(self, costs: dict[Any, float]) -> np.ndarray:
        distance, keys = np.zeros((self._size, self._size)), self._labels.keys
        for u, v, bias in self._labels.terms.objective.quadratic.tolist():
            first, second = sorted([keys[u][1], keys[v][1]])
            distance[first[2], second[2]] = bias
        for (*_, i, j), cost in {} if self._is_placed else costs.items():
            distance[i, j] = cost
        return distance

    def _read_arcs(self) -> None:
        labels = self._labels
        for (j,) in labels.columns["load"]:
            self._demand[j], self._capacity = labels.bounds("load", j)
        rows = labels.rows("x", *labels.names & {"dropped"}), labels.rows("x")
        self._vehicles = max(row.high for each in rows for row in each)
        for row in labels.rows("t", "x"):
            ((arc, big_m),) = row.terms["x"].items()
            self._duration[arc] = big_m - row.high
        for row in labels.rows("t", "late"):
            ((j,),) = row.terms["t"]
            earliest, latest = labels.bounds("t", j)
            self._windows[j] = earliest, min(latest, row.high)

    def data(self) -> Any:
        """Distances and times are scaled to whole numbers."""
        import pyvrp

        model, scale = pyvrp.Model(), whole_scale(self._distance.ravel()) or 1000
        places = [model.add_location(0, 0) for _ in range(self._size)]
        model.add_depot(places[0])
        model.add_vehicle_type(int(self._vehicles), int(self._capacity))
        for j in range(1, self._size):
            ends = (round(scale * end) for end in self._windows.get(j, ()))
            window = dict(zip(("tw_early", "tw_late"), ends, strict=False))
            prize, demand = round(scale * self._prizes.get((j,), 0)), int(self._demand[j])
            model.add_client(places[j], demand, prize=prize, required=not prize, **window)
        for i, j in product(range(self._size), repeat=2):
            lengths = (round(scale * each[i, j]) for each in (self._distance, self._duration))
            model.add_edge(places[i], places[j], *lengths)
        return model.data()

    def state(self, plan: Plan) -> np.ndarray:
        values: Named = defaultdict(dict)
        for j in set(range(1, self._size)).difference(*plan):
            values["dropped"][j,], values["load"][j,] = 1, self._demand[j]
        for k, stops in enumerate(plan):
            load = time = 0.0
            for place, (i, j) in enumerate(pairwise([0, *stops])):
                load += self._demand[j]
                time = max(time + self._duration[i, j], self._windows.get(j, (0, 0))[0])
                values["load"][j,], values["t"][j,], values["order"][j,] = load, time, place + 1
            for arc in [] if self._is_placed else pairwise([0, *stops, 0]):
                values["x"][arc if "load" in self._labels.names else (k, *arc)] = 1
        for k in range(self._vehicles if self._is_placed else 0):
            stops = [*(plan[k] if k < len(plan) else []), *[0] * self._places]
            values["x"] |= {(k, place, stops[place]): 1 for place in range(self._places)}
        return self._labels.state(values)


def solve(run: Run) -> None:
    fleet = Fleet(Labels(run.case))
    data, context, best = fleet.data(), multiprocessing.get_context("fork"), np.inf
    pipes = [context.Pipe(duplex=False) for _ in os.sched_getaffinity(0)]
    run.begin()
    for core, (_, out) in enumerate(pipes):
        given = data, run, run.seed * len(pipes) + core, out.send, os.getpid()
        context.Process(target=_search, args=given, daemon=True).start()
    while run.left() > 0:
        for pipe in wait([pipe for pipe, _ in pipes], run.left()):
            cost, plan = pipe.recv()
            if cost < best:
                best = cost
                run.found(fleet.state(plan))


def _search(data: Any, run: Run, seed: int, send: Callable[[Any], None], parent: int) -> None:
    import pyvrp

    class Reporter(pyvrp.IteratedLocalSearchCallbacks):
        def on_start(self, search: Any) -> None:
            self.on_best(search.initial_solution)

        def on_best(self, best: Any) -> None:
            if best.is_feasible():
                plan = [[s.idx + 1 for s in route if s.is_client()] for route in best.routes()]
                send((best.distance() + best.uncollected_prizes(), plan))

    def has_ended(_: float) -> bool:
        return run.left() <= 0 or os.getppid() != parent

    params = pyvrp.SolveParams(pyvrp.IteratedLocalSearchParams(callbacks=Reporter()))
    pyvrp.solve(data, has_ended, seed, collect_stats=False, params=params)
