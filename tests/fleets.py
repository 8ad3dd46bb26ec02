"""Small routing models in several forms, with ordinary rules, and their optima by enumeration.

A plan is a list of stops for each vehicle. A rule adds to the model, and returns what it adds to
the cost of a plan: infinity if the plan breaks it.
"""

import itertools

import dimod
import numpy as np

BIG = 1000


class Fleet:
    """The forms: `arcs`, `vehicles` (arcs for each), `visits` (and a bit for each), `places`."""

    def __init__(self, form, seed, size=6, vehicles=2, is_optional=False):
        self.rng = rng = np.random.default_rng(seed)
        self.form, self.stops, self.vehicles = form, range(1, size), range(vehicles)
        points = rng.integers(0, 60, (size, 2))
        self.distance = np.rint(np.linalg.norm(points[:, None] - points, axis=2)) + 1
        self.distance = (self.distance + rng.integers(0, 5, (size, size))).tolist()
        self.demand = [0, *rng.integers(3, 10, size - 1).tolist()]
        self.capacity = int(1.4 * sum(self.demand) / vehicles)
        self.prize = [0, *rng.integers(15, 70, size - 1).tolist()] if is_optional else None
        self.cqm, self.costs, self.rules = dimod.ConstrainedQuadraticModel(), [], []
        self.cqm.add_variables("BINARY", [("skip", j) for j in self.stops if is_optional])
        self.skip = {j: [(("skip", j), 1)] * is_optional for j in self.stops}
        self.costs += [(("skip", j), self.prize[j]) for j in self.stops if is_optional]
        self._add_places() if form == "places" else self._add_arcs()

    def row(self, terms, sense, rhs):
        self.cqm.add_constraint(terms, sense, rhs)

    def variable(self, kind, label, cost=0, **bounds):
        self.cqm.add_variable(kind, label, **bounds)
        self.costs.append((label, cost))
        return label

    def arc(self, i, j, factor=1, vehicles=None):
        return [((k, i, j), factor) for k in vehicles or self.kinds if i != j]

    def entering(self, j, factor=1, vehicles=None):
        return [term for i in [0, *self.stops] for term in self.arc(i, j, factor, vehicles)]

    def leaving(self, i, factor=1, vehicles=None):
        return [term for j in [0, *self.stops] for term in self.arc(i, j, factor, vehicles)]

    def visit(self, k, j, factor=1):
        if self.form == "places":
            return [((k, t, j), factor) for t in self.places]
        return [(("do", k, j), factor)] if self.form == "visits" else self.entering(j, factor, [k])

    def _add_arcs(self):
        self.kinds = [0] if self.form == "arcs" else self.vehicles
        pairs = list(itertools.permutations([0, *self.stops], 2))
        for k, (i, j) in itertools.product(self.kinds, pairs):
            self.variable("BINARY", (k, i, j), self.distance[i][j])
        for j in self.stops:
            self.variable("REAL", ("time", j), upper_bound=BIG)
        for i, j in pairs:
            times = [(("time", i), 1)] * (i > 0) + [(("time", j), -1)]
            if j:
                self.row(self.arc(i, j, 2 * BIG) + times, "<=", 2 * BIG - self.distance[i][j])
        for k in self.kinds:
            self.row(self.leaving(0, 1, [k]), "<=", len(self.vehicles) // len(self.kinds))
        self._add_loads() if self.form == "arcs" else self._add_vehicles()

    def _add_loads(self):
        for j in self.stops:
            self.row(self.entering(j) + self.skip[j], "==", 1)
            self.row(self.leaving(j) + self.skip[j], "==", 1)
            self.variable(
                "INTEGER", ("load", j), lower_bound=self.demand[j], upper_bound=self.capacity
            )
        for i, j in itertools.permutations(self.stops, 2):
            loads = [(("load", i), 1), (("load", j), -1)]
            self.row(self.arc(i, j, self.capacity) + loads, "<=", self.capacity - self.demand[j])

    def _add_vehicles(self):
        for k, j in itertools.product(self.vehicles, self.stops):
            if self.form == "visits":
                self.variable("BINARY", ("do", k, j))
                self.row(self.entering(j, 1, [k]) + self.visit(k, j, -1), "==", 0)
            self.row(self.leaving(j, 1, [k]) + self.visit(k, j, -1), "==", 0)
        self._add_visits()

    def _add_places(self):
        self.places, every = range(self.capacity // min(self.demand[1:])), [0, *self.stops]
        self.places = self.places[: len(self.stops)]
        for k, t in itertools.product(self.vehicles, self.places):
            for j in every:
                ends = (t == 0) * self.distance[0][j] + (t == self.places[-1]) * self.distance[j][0]
                self.variable("BINARY", (k, t, j), ends * (j > 0))
            self.row([((k, t, j), 1) for j in every], "==", 1)
            for i, j in itertools.permutations(every, 2) if t else ():
                self.costs.append(((k, t - 1, i), (k, t, j), self.distance[i][j]))
        self._add_visits()

    def _add_visits(self):
        for j in self.stops:
            self.row(
                [term for k in self.vehicles for term in self.visit(k, j)] + self.skip[j], "==", 1
            )
        for k in self.vehicles:
            loads = [term for j in self.stops for term in self.visit(k, j, self.demand[j])]
            self.row(loads, "<=", self.capacity)

    def model(self, *rules):
        self.rules = [rule(self) for rule in rules]
        self.cqm.set_objective(self.costs)
        return self.cqm

    def pick(self, count):
        return self.rng.choice(self.stops, count, replace=False).tolist()

    def length(self, route):
        return sum(self.distance[i][j] for i, j in steps([route]))

    def times(self, plan):
        return {
            route[k]: self.length(route[: k + 1]) - self.distance[route[k]][0]
            for route in plan
            for k in range(len(route))
        }

    def plain_cost(self, plan):
        if any(sum(self.demand[j] for j in route) > self.capacity for route in plan):
            return np.inf
        left_out = set(self.stops).difference(*plan)
        return sum(map(self.length, plan)) + sum(self.prize[j] for j in left_out)

    def plans(self):
        size = len(self.stops)
        for order in itertools.permutations(self.stops):
            for cuts in itertools.combinations_with_replacement(
                range(size + 1), len(self.vehicles)
            ):
                if cuts[-1] == size or (
                    self.prize and sorted(order[cuts[-1] :]) == list(order[cuts[-1] :])
                ):
                    yield [order[a:b] for a, b in itertools.pairwise([0, *cuts])]

    def plain_best(self):
        """The best plan without any rule, which most rules are made to break."""
        return min(self.plans(), key=self.plain_cost)

    def optimum(self):
        return min(
            self.plain_cost(plan) + sum(rule(plan) for rule in self.rules) for plan in self.plans()
        )


def steps(plan):
    return [step for route in plan if route for step in itertools.pairwise([0, *route, 0])]


def unless(holds):
    return 0 if holds else np.inf


def tolls(fleet):
    toll = fleet.rng.integers(0, 9, (len(fleet.demand),) * 2).tolist()

    def total(plan):
        return sum(toll[i][j] for i, j in steps(plan))

    most, pairs = 0.8 * total(fleet.plain_best()), np.ndindex(len(toll), len(toll))
    fleet.row([term for i, j in pairs for term in fleet.arc(i, j, toll[i][j])], "<=", most)
    return lambda plan: unless(total(plan) <= most)


def tie_break(fleet):
    fleet.costs += [(("time", j), 0.001) for j in fleet.stops]
    return lambda plan: 0.001 * sum(fleet.times(plan).values())


def lateness(fleet, most=np.inf):
    due = {j: int(fleet.rng.integers(20, 70)) for j in fleet.stops}
    for j in fleet.stops:
        late = fleet.variable("REAL", ("late", j), 2, upper_bound=min(most, 1e30))
        fleet.row([(("time", j), 1), (late, -1)], "<=", due[j])

    def cost(plan):
        late = [max(time - due[j], 0) for j, time in fleet.times(plan).items()]
        return 2 * sum(late) + unless(max(late, default=0) <= most)

    return cost


def limited_lateness(fleet):
    return lateness(fleet, 80)


def forced_arc(fleet):
    used = steps(fleet.plain_best())
    i, j = next(pair for pair in itertools.permutations(fleet.pick(3), 2) if pair not in used)
    fleet.row(fleet.arc(i, j), "==", 1)
    return lambda plan: unless((i, j) in steps(plan))


def one_of_some_arcs(fleet):
    some = [pair for pair in itertools.permutations(fleet.stops, 2) if fleet.rng.random() < 0.3]
    fleet.row([term for pair in some for term in fleet.arc(*pair)], "==", 1)
    return lambda plan: unless(sum(step in some for step in steps(plan)) == 1)


def apart(fleet):
    a, b = max(fleet.plain_best(), key=len)[:2]
    for k in fleet.vehicles:
        fleet.row(fleet.visit(k, a) + fleet.visit(k, b), "<=", 1)
    return lambda plan: unless(not any(a in route and b in route for route in plan))


def pickup_and_delivery(fleet):
    a, b = fleet.pick(2)
    for k in fleet.vehicles:
        fleet.row(fleet.visit(k, a) + fleet.visit(k, b, -1), "==", 0)
    fleet.row([(("time", a), 1), (("time", b), -1)], "<=", 0)

    def cost(plan):
        orders = [[j for j in route if j in (a, b)] for route in plan]
        return unless(all(order in ([], [a, b]) for order in orders))

    return cost


def unequal_vehicles(fleet):
    """The first is dearer to drive, and costs more if it is used at all."""
    used = fleet.variable("BINARY", "used", 15)
    fleet.row([*fleet.leaving(0, 1, [0]), (used, -1)], "==", 0)
    pairs = itertools.permutations([0, *fleet.stops], 2)
    fleet.costs += [((0, i, j), fleet.distance[i][j] / 2) for i, j in pairs]
    return lambda plan: fleet.length(plan[0]) / 2 + 15 * bool(plan[0])


def overtime(fleet):
    for k in fleet.vehicles:
        extra = fleet.variable("REAL", ("overtime", k), 3, upper_bound=BIG)
        for j in fleet.stops:
            terms = [(("time", j), 1), (extra, -1), *fleet.arc(j, 0, BIG, [k])]
            fleet.row(terms, "<=", BIG + 90 - fleet.distance[j][0])
    return lambda plan: sum(3 * max(fleet.length(route) - 90, 0) for route in plan)


def crews(fleet):
    """Each vehicle takes one of three crews, and each stop has two that it will let in."""
    refused = {j: j % 3 for j in fleet.stops}
    for k in fleet.vehicles:
        own = [fleet.variable("BINARY", ("crew", k, crew)) for crew in range(3)]
        fleet.row([(crew, 1) for crew in own], "==", 1)
        for j in fleet.stops:
            fleet.row([*fleet.visit(k, j), (own[refused[j]], 1)], "<=", 1)
    return lambda plan: unless(all(len({refused[j] for j in route}) < 3 for route in plan))
