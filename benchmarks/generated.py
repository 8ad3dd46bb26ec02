"""Models of the kinds that users bring, made from a seed. Never tune a default on them.

Each has its variables renamed, its variables and rows shuffled, and its rows and objective
rescaled, so that only its structure is left to go by. Each has a feasible answer.
"""

from collections.abc import Callable, Iterable
from itertools import combinations, pairwise, permutations, product
from typing import Any

import dimod
import numpy as np

# (variable, bias) or (variable, variable, bias), as dimod takes them.
Term = tuple[Any, ...]
ROW_SCALES = (0.25, 1, 1, 3, 10, 40)
OBJECTIVE_SCALES = (0.02, 0.5, 7, 300)


class Draft:
    """A model whose variables are numbers, until `disguised` makes a CQM of it."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.objective: list[Term] = []
        self._variables: list[tuple[str, float]] = []
        self._rows: list[tuple[list[Term], str, float, float | None]] = []

    def variables(self, *shape: int, vartype: str = "BINARY", high: float = 1) -> np.ndarray:
        first = len(self._variables)
        self._variables += [(vartype, float(high))] * int(np.prod(shape))
        return np.arange(first, len(self._variables)).reshape(shape)

    def row(
        self, terms: Iterable[Term], sense: str, rhs: float, weight: float | None = None
    ) -> None:
        self._rows.append((list(terms), sense, float(rhs), weight))

    def disguised(self) -> dimod.ConstrainedQuadraticModel:
        rng, cqm = self.rng, dimod.ConstrainedQuadraticModel()
        names = [f"v{number}" for number in rng.permutation(len(self._variables))]
        for index in rng.permutation(len(names)):
            vartype, high = self._variables[index]
            bounds = {} if vartype == "BINARY" else {"lower_bound": 0, "upper_bound": high}
            cqm.add_variable(vartype, names[index], **bounds)

        def scaled(terms: list[Term], scale: float) -> list[Term]:
            shuffled = (terms[index] for index in rng.permutation(len(terms)))
            return [(*(names[v] for v in term[:-1]), scale * term[-1]) for term in shuffled]

        unit = float(rng.choice(OBJECTIVE_SCALES))
        cqm.set_objective(scaled(self.objective, unit))
        for number, index in enumerate(rng.permutation(len(self._rows))):
            terms, sense, rhs, weight = self._rows[index]
            scale = float(rng.choice(ROW_SCALES))
            soft = {} if weight is None else {"weight": weight * unit / scale}
            row = scaled(terms, scale), sense, scale * rhs
            cqm.add_constraint_from_iterable(*row, label=f"c{number}", **soft)
        return cqm


def total(variables: np.ndarray, biases: Any = 1) -> list[Term]:
    spread = np.broadcast_to(biases, variables.shape)
    return list(zip(variables.ravel().tolist(), spread.ravel().tolist(), strict=True))


def distances(here: np.ndarray, there: np.ndarray) -> np.ndarray:
    return np.linalg.norm(here[:, None] - there[None], axis=2)


def job_shop(seed: int = 0, jobs: int = 15, machines: int = 10) -> dimod.CQM:
    """The least makespan. Each either-or is one quadratic row, in place of two with a big M."""
    draft = Draft(seed)
    length = draft.rng.integers(1, 100, (jobs, machines))
    start = draft.variables(jobs, machines, vartype="INTEGER", high=length.sum())
    (end,) = draft.variables(1, vartype="INTEGER", high=length.sum())
    draft.objective = [(end, 1)]
    for job in range(jobs):
        route = draft.rng.permutation(machines)
        for before, after in pairwise(route):
            draft.row([(start[job, after], 1), (start[job, before], -1)], ">=", length[job, before])
        draft.row([(end, 1), (start[job, route[-1]], -1)], ">=", length[job, route[-1]])
    for machine, (a, b) in product(range(machines), combinations(range(jobs), 2)):
        # first (t - s - p) + (1 - first) (s - t - q) >= 0
        (first,), (s, t), (p, q) = (
            draft.variables(1),
            start[[a, b], machine],
            length[[a, b], machine],
        )
        draft.row([(first, t, 2), (first, s, -2), (first, q - p), (s, 1), (t, -1)], ">=", q)
    return draft.disguised()


def bin_packing(seed: int = 0, items: int = 90) -> dimod.CQM:
    """The cheapest bins, of several sizes, that hold all the items."""
    draft, bins = Draft(seed), 2 * items // 3
    weight, room = draft.rng.integers(20, 70, items), draft.rng.choice([140, 170, 220], bins)
    inside, used = draft.variables(items, bins), draft.variables(bins)
    draft.objective = total(used, np.rint(room * draft.rng.uniform(0.8, 1.2, bins)))
    for places in inside:
        draft.row(total(places), "==", 1)
    for box in range(bins):
        draft.row([*total(inside[:, box], weight), (used[box], -room[box])], "<=", 0)
    return draft.disguised()


def facility_location(seed: int = 0, sites: int = 60, clients: int = 150) -> dimod.CQM:
    """Which sites to open, and the real share of each client's demand that each serves."""
    draft = Draft(seed)
    rng, demand = draft.rng, draft.rng.integers(5, 36, clients)
    room = rng.uniform(10, 160, sites)
    room = np.ceil(room * 4 * demand.sum() / room.sum())
    cost = 10 * distances(rng.random((sites, 2)), rng.random((clients, 2))) * demand
    opened, share = draft.variables(sites), draft.variables(sites, clients, vartype="REAL")
    rent = rng.uniform(0, 90, sites) + rng.uniform(100, 110, sites) * np.sqrt(room)
    draft.objective = total(opened, rent.round(2)) + total(share, cost.round(2))
    for shares in share.T:
        draft.row(total(shares), "==", 1)
    for site in range(sites):
        draft.row([*total(share[site], demand), (opened[site], -room[site])], "<=", 0)
    return draft.disguised()


def staff_rota(seed: int = 0, staff: int = 30, days: int = 28) -> dimod.CQM:
    """Three shifts a day. Rest and hours are hard; cover and lone days off or on are soft."""
    draft = Draft(seed)
    works = draft.variables(staff, days, 3)
    draft.objective = total(works, draft.rng.integers(0, 6, works.shape))
    for person in works:
        draft.row(total(person), ">=", days * 4 // 7)
        draft.row(total(person), "<=", days * 5 // 7)
        draft.row(total(person[:, 2]), "<=", days // 4)
        for day in range(days):
            draft.row(total(person[day]), "<=", 1)
        for today, tomorrow in pairwise(person):
            draft.row([(today[2], 1), *total(tomorrow[:2])], "<=", 1)
        for day in range(days - 5):
            draft.row(total(person[day : day + 6]), "<=", 5)
        for day in range(days - 2):
            lone = np.array([[-1], [1], [-1]])
            draft.row(total(person[day : day + 3], lone), "<=", 0, weight=6)
            draft.row(total(person[day : day + 3], -lone), "<=", 1, weight=4)
    for day, shift in product(range(days), range(3)):
        need = round(staff * (0.28, 0.24, 0.15)[shift] * draft.rng.uniform(0.8, 1.2))
        draft.row(total(works[:, day, shift]), "==", need, weight=20)
    return draft.disguised()


def travelling_salesman(seed: int = 0, cities: int = 40) -> dimod.CQM:
    """The shortest tour, as a permutation matrix of places by cities."""
    draft = Draft(seed)
    points = draft.rng.random((cities, 2))
    length, visits = np.rint(1000 * distances(points, points)), draft.variables(cities, cities)
    draft.objective = [
        (visits[place - 1, a], visits[place, b], length[a, b])
        for place, (a, b) in product(range(cities), permutations(range(cities), 2))
    ]
    for line in *visits, *visits.T:
        draft.row(total(line), "==", 1)
    return draft.disguised()


def set_cover(seed: int = 0, sets: int = 3000, elements: int = 800) -> dimod.CQM:
    """The cheapest sets that cover every element. Costs are close, which weakens the bounds."""
    draft = Draft(seed)
    chosen = draft.variables(sets)
    draft.objective = total(chosen, draft.rng.integers(10, 30, sets))
    for _ in range(elements):
        draft.row(total(draft.rng.choice(chosen, max(2, sets // 50), replace=False)), ">=", 1)
    return draft.disguised()


def balanced_cut(seed: int = 0, nodes: int = 900) -> dimod.CQM:
    """The heaviest cut of a weighted graph, with exactly a third of the nodes on one side."""
    draft = Draft(seed)
    side = draft.variables(nodes)
    for _ in range(5 * nodes):
        (u, v), weight = draft.rng.choice(side, 2, replace=False), draft.rng.integers(1, 20)
        draft.objective += [(u, -weight), (v, -weight), (u, v, 2 * weight)]
    draft.row(total(side), "==", nodes // 3)
    return draft.disguised()


def lot_sizing(seed: int = 0, goods: int = 25, periods: int = 24) -> dimod.CQM:
    """When to set one machine up for each good, and how much to make, store and buy in."""
    draft, shape = Draft(seed), (goods, periods)
    rng = draft.rng
    demand, setting = rng.integers(0, 180, shape), rng.integers(10, 50, goods)
    hours = round(1.05 * demand.sum() / periods + 0.3 * setting.sum())
    made, stock, bought = (draft.variables(*shape, vartype="REAL", high=hours) for _ in range(3))
    set_up = draft.variables(*shape)
    draft.objective = total(set_up, rng.integers(200, 1000, (goods, 1))) + total(bought, 30)
    draft.objective += total(stock, rng.integers(1, 6, (goods, 1)))
    for at in product(range(goods), range(periods)):
        good, period = at
        before = [(stock[good, period - 1], 1)] * (period > 0)
        draft.row([*before, (made[at], 1), (bought[at], 1), (stock[at], -1)], "==", demand[at])
        draft.row([(made[at], 1), (set_up[at], -min(hours, demand[good, period:].sum()))], "<=", 0)
    for period in range(periods):
        draft.row(total(made[:, period]) + total(set_up[:, period], setting), "<=", hours)
    return draft.disguised()


MODELS: dict[str, Callable[..., dimod.CQM]] = {
    make.__name__: make
    for make in (
        job_shop,
        bin_packing,
        facility_location,
        staff_rota,
        travelling_salesman,
        set_cover,
        balanced_cut,
        lot_sizing,
    )
}
