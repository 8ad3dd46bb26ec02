import itertools

import dimod
import numpy as np
import pytest

from dimod_spvar.problems import random_qap
from dimod_spvar.sources.ruin_and_recreate.source import Routing
from dimod_spvar.structure.routes import find_routes
from dimod_spvar.structure.tours import find_tour
from tests.sources.searching import energies, presolved

CAPACITY, HORIZON = 20, 200


class Deliveries:
    """Stop 0 is the depot. Distances differ by direction."""

    def __init__(self, seed, size=7, window=HORIZON):
        rng = np.random.default_rng(seed)
        self.stops = range(1, size)
        self.distance = rng.integers(10, 20, (size, size)).tolist()
        self.demand = [0, *rng.integers(3, 10, size - 1).tolist()]
        self.opens = [0, *(rng.integers(15, 80, size - 1) * (window < HORIZON)).tolist()]
        self.closes = [opens + window for opens in self.opens]

    def length(self, route, capacity):
        time = 0
        for i, j in itertools.pairwise([0, *route]):
            time = max(time + self.distance[i][j], self.opens[j])
            if time > self.closes[j]:
                return np.inf
        if sum(self.demand[j] for j in route) > capacity:
            return np.inf
        return sum(self.distance[i][j] for i, j in itertools.pairwise([0, *route, 0]))

    def shortest(self, fleets, capacity=CAPACITY):
        return min(
            sum(self.length(order[a:b], capacity) for a, b in itertools.pairwise([0, *cuts, None]))
            for order in itertools.permutations(self.stops)
            for fleet in fleets
            for cuts in itertools.combinations(range(1, len(order)), fleet - 1)
        )

    def model(self, sense, fleet):
        every = [0, *self.stops]
        self.arc = {(i, j): dimod.Binary((i, j)) for i, j in itertools.permutations(every, 2)}
        cqm = dimod.ConstrainedQuadraticModel()
        cqm.set_objective(sum(self.distance[i][j] * x for (i, j), x in self.arc.items()))
        for stop, side in itertools.product(every, (0, 1)):
            degree = sum(x for ends, x in self.arc.items() if ends[side] == stop)
            cqm.add_constraint(degree, *(("==", 1) if stop else (sense, fleet)))
        return cqm

    def add_loads(self, cqm, capacity=CAPACITY, backwards=False, lifted=False):
        d = self.demand
        load = {
            j: dimod.Integer(("load", j), lower_bound=d[j], upper_bound=capacity)
            for j in self.stops
        }
        for i, j in itertools.permutations(self.stops, 2):
            on, back = self.arc[(j, i) if backwards else (i, j)], self.arc[j, i]
            lift = (capacity - d[i] - d[j]) * back if lifted else 0
            cqm.add_constraint(load[i] - load[j] + capacity * on + lift <= capacity - d[j])

    def add_times(self, cqm):
        bounds = {
            j: {"lower_bound": self.opens[j], "upper_bound": self.closes[j]} for j in self.stops
        }
        time = {0: 0} | {j: dimod.Real(("time", j), **bounds[j]) for j in self.stops}
        for (i, j), on in self.arc.items():
            if j:
                cqm.add_constraint(time[i] + self.distance[i][j] - time[j] - 999 * (1 - on) <= 0)

    def add_flows(self, cqm, way=1, tight=False):
        flow = {ends: dimod.Real(("flow", ends)) for ends in self.arc}
        for (i, j), on in self.arc.items():
            cqm.add_constraint(flow[i, j] - (CAPACITY - tight * self.demand[i]) * on <= 0)
            if tight:
                cqm.add_constraint(flow[i, j] - self.demand[j] * on >= 0)
        for stop in self.stops:
            net = sum(
                f * ((j == stop) - (i == stop)) for (i, j), f in flow.items() if stop in (i, j)
            )
            cqm.add_constraint(way * net == self.demand[stop])


def best_found(cqm, work=300_000):
    return energies(presolved(cqm), Routing, work)[-1]


@pytest.mark.parametrize(
    ("add", "form"),
    [
        (Deliveries.add_loads, {}),
        (Deliveries.add_loads, {"backwards": True}),
        (Deliveries.add_loads, {"lifted": True}),
        (Deliveries.add_flows, {}),
        (Deliveries.add_flows, {"way": -1}),
        (Deliveries.add_flows, {"tight": True}),
    ],
)
def test_each_way_to_write_a_capacity(add, form):
    for seed, (sense, fleets) in enumerate([("==", [4]), ("<=", [1, 2, 3])]):
        case = Deliveries(seed, 6)
        add(case, cqm := case.model(sense, fleets[-1]), **form)
        assert best_found(cqm) == case.shortest(fleets)


@pytest.mark.parametrize("window", [15, 30])
@pytest.mark.parametrize("loads", [False, True])
def test_time_windows(window, loads):
    """Narrow ones leave stops that can only be first or last, whose arcs the presolve fixes."""
    for seed in range(4):
        case = Deliveries(seed, 6, window)
        case.add_times(cqm := case.model("<=", 4))
        if loads:
            case.add_loads(cqm)
        assert best_found(cqm) == case.shortest([1, 2, 3, 4], CAPACITY if loads else np.inf)


def test_balances_for_degrees_and_a_load_at_the_depot():
    case = Deliveries(0, 6)
    cqm, every = case.model("<=", 3), [0, *case.stops]
    for stop, label in zip(case.stops, list(cqm.constraints)[2::2], strict=True):
        cqm.remove_constraint(label)
        others = [other for other in every if other != stop]
        cqm.add_constraint(sum(case.arc[stop, k] - case.arc[k, stop] for k in others) == 0)
    load = [dimod.Integer(("load", j), upper_bound=CAPACITY) for j in every]
    for (i, j), on in case.arc.items():
        if j:
            cqm.add_constraint(load[i] + case.demand[j] - load[j] - 99 * (1 - on) <= 0)
    assert best_found(cqm) == case.shortest([1, 2, 3])


def test_one_route():
    case = Deliveries(0, 8)
    case.add_loads(cqm := case.model("==", 1), 99)
    assert best_found(cqm) == case.shortest([1], 99)


def test_the_shortest_way_round_a_grid():
    """No step is shorter than 1. Putting stops in cheaply, without annealing, ends far above."""
    case, points = Deliveries(0, 36), np.array(list(itertools.product(range(6), repeat=2)))
    case.distance = np.linalg.norm(points[:, None] - points, axis=2).tolist()
    case.add_loads(cqm := case.model("==", 1), 999)
    assert best_found(cqm, work=3_000_000) == pytest.approx(36)


def test_a_fleet_with_little_room_to_spare():
    case = Deliveries(0, 19)
    case.demand = [0, 50, 30, 20, 45, 33, 22, 61, 26, 13, 39, 36, 25, 71, 17, 12, 48, 42, 10]
    case.add_loads(cqm := case.model("==", 6), 102)
    assert best_found(cqm, work=3_000_000) < np.inf


def by_place(distance, is_ring, first=None):
    size = len(distance)
    first = np.zeros(size) if first is None else first
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_variables("BINARY", itertools.product(range(size), repeat=2))
    steps = itertools.product(itertools.permutations(range(size), 2), range(size - 1 + is_ring))
    terms = [((i, k), (j, (k + 1) % size), distance[i, j]) for (i, j), k in steps]
    cqm.set_objective([*terms, *(((i, 0), first[i]) for i in range(size))])
    for k, side in itertools.product(range(size), (0, 1)):
        cqm.add_constraint([(v, 1) for v in cqm.variables if v[side] == k], "==", 1)
    return cqm


@pytest.mark.parametrize("is_ring", [False, True])
def test_items_in_places(is_ring):
    rng = np.random.default_rng(0)
    distance, first = rng.integers(0, 30, (6, 6)), rng.integers(0, 30, 6) * (not is_ring)
    shortest = min(
        first[order[0]]
        + sum(distance[step] for step in itertools.pairwise(order + order[:is_ring]))
        for order in itertools.permutations(range(6))
    )
    assert best_found(by_place(distance, is_ring, first)) == shortest


def test_a_cost_that_depends_on_the_place_is_a_side_cost():
    cqm = by_place(np.arange(25).reshape(5, 5), True)
    assert find_tour(presolved(cqm).problem).has_all_costs
    cqm.objective.add_quadratic((0, 1), (1, 2), 1)
    assert not find_tour(presolved(cqm).problem).has_all_costs


def test_a_quadratic_assignment_has_no_routes():
    assert find_tour(problem := presolved(random_qap(5, seed=0).to_cqm()).problem) is None
    assert find_routes(problem) is None
