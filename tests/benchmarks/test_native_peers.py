"""The peers that read a problem back from its labels, against enumeration."""

import sys
from itertools import combinations, pairwise, permutations, product

import dimod
import numpy as np
import pytest

from tests.benchmarks.running import run
from tests.schedules import least_makespan, random_jobs
from tests.support import make_cqm

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the benchmarks need Linux")

# Two vehicles that carry 6 each, and five stops. Node 0 is the depot.
DISTANCE = (np.random.default_rng(0).integers(1, 30, (6, 6)) * ~np.eye(6, dtype=bool)).tolist()
DEMAND, STOPS, ARCS = [0, 3, 2, 2, 3, 1], range(1, 6), list(permutations(range(6), 2))
SHORTEST = min(
    sum(DISTANCE[i][j] for i, j in pairwise([0, *order[:cut], 0, *order[cut:], 0]))
    for order, cut in product(permutations(STOPS), range(1, 5))
    if 5 <= sum(DEMAND[j] for j in order[:cut]) <= 6
)


def answer(cqm, best, solver, folder):
    pytest.importorskip({"pyvrp": "pyvrp", "cp-sat-scheduling": "ortools"}[solver])
    (own := folder / "own").mkdir()
    (own / "model.cqm").write_bytes(cqm.to_file().read())
    (own / "best_known.csv").write_text(f"instance,best_known\nmodel,{best}\n")
    (record,) = run(folder, f"--solvers {solver} --time-limit 60 --stop-at-best")[0].values()
    return record["energy"] or record["reason"]


def bits(name, keys):
    return {key: dimod.Binary("_".join(map(str, [name, *key]))) for key in keys}


def by_arcs(has_toll=False):
    x = bits("x", ARCS)
    load = {j: dimod.Integer(f"load_{j}", lower_bound=DEMAND[j], upper_bound=6) for j in STOPS}
    cost = sum(DISTANCE[i][j] * bit for (i, j), bit in x.items())
    return make_cqm(
        cost,
        *(
            sum(bit for arc, bit in x.items() if arc[end] == node) == 1 + (not node)
            for node, end in product(range(6), range(2))
        ),
        *(load[i] - load[j] + 6 * x[i, j] <= 6 - DEMAND[j] for i, j in permutations(STOPS, 2)),
        *[cost <= 100] * has_toll,
    )


def by_arcs_of_vehicles():
    x = bits("x", ((k, *arc) for k in range(2) for arc in ARCS))
    order = {j: dimod.Integer(f"order_{j}", lower_bound=1, upper_bound=5) for j in STOPS}
    nodes = list(product(range(2), range(6)))
    arrivals = {(k, j): sum(x[k, i, j] for i in range(6) if i != j) for k, j in nodes}
    return make_cqm(
        sum(DISTANCE[i][j] * bit for (_, i, j), bit in x.items()),
        *(arrivals[0, j] + arrivals[1, j] == 1 + (not j) for j in range(6)),
        *(arrivals[k, i] - sum(x[k, i, j] for j in range(6) if i != j) == 0 for k, i in nodes),
        *(sum(DEMAND[j] * arrivals[k, j] for j in STOPS) <= 6 for k in range(2)),
        *(
            order[i] - order[j] + 5 * (x[0, i, j] + x[1, i, j]) <= 4
            for i, j in permutations(STOPS, 2)
        ),
    )


def by_places():
    slots = list(product(range(2), range(4)))
    x = bits("x", ((*slot, j) for slot in slots for j in range(6)))
    cost = sum(
        DISTANCE[0][j] * x[k, 0, j] + DISTANCE[j][0] * x[k, 3, j] for k in range(2) for j in STOPS
    )
    for (k, p), (i, j) in product(slots, ARCS):
        cost += DISTANCE[i][j] * x[k, p, i] * x[k, p + 1, j] if p < 3 else 0
    return make_cqm(
        cost,
        *(sum(x[*slot, j] for j in range(6)) == 1 for slot in slots),
        *(sum(x[*slot, j] for slot in slots) == 1 for j in STOPS),
        *(sum(DEMAND[j] * x[k, p, j] for p in range(4) for j in STOPS) <= 6 for k in range(2)),
    )


@pytest.mark.parametrize("routes", [by_arcs, by_arcs_of_vehicles, by_places])
def test_pyvrp_finds_the_best_routes(routes, tmp_path):
    assert answer(routes(), SHORTEST, "pyvrp", tmp_path) == SHORTEST


def test_pyvrp_is_not_given_a_row_that_it_cannot_express(tmp_path):
    assert answer(by_arcs(has_toll=True), SHORTEST, "pyvrp", tmp_path) == "a side row"


def test_cp_sat_with_intervals_finds_the_least_makespan(tmp_path):
    jobs, cqm, makespan = random_jobs(0), dimod.CQM(), dimod.Integer("makespan", upper_bound=500)
    cqm.set_objective(makespan)
    tasks = []
    for j, job in enumerate(jobs):
        starts = [dimod.Integer(f"start_{j}_{o}", upper_bound=500) for o in range(len(job))]
        for (machine, length), (start, after) in zip(
            job, pairwise([*starts, makespan]), strict=True
        ):
            cqm.add_constraint(after - start >= length)
            tasks.append((machine, j, start, length))
    for (m, j, first, length), (other, k, second, more) in combinations(tasks, 2):
        if m == other:
            before = dimod.Binary(f"before_{m}_{j}_{k}")
            cqm.add_constraint(first - second + 500 * before <= 500 - length)
            cqm.add_constraint(second - first - 500 * before <= -more)
    best = least_makespan(jobs)
    assert answer(cqm, best, "cp-sat-scheduling", tmp_path) == best


def test_cp_sat_finds_the_best_order_of_a_flow_shop(tmp_path):
    length = np.random.default_rng(0).integers(1, 20, (4, 3)).tolist()
    x, slots = bits("x", product(range(4), repeat=2)), list(product(range(4), range(3)))
    done = {(p, m): dimod.Integer(f"done_{p}_{m}", upper_bound=500) for p, m in slots}
    cqm = make_cqm(
        done[3, 2],
        *(sum(x[j, p] for p in range(4)) == 1 for j in range(4)),
        *(sum(x[j, p] for j in range(4)) == 1 for p in range(4)),
        *(
            done[p, m] - done.get(before, 0) - sum(length[j][m] * x[j, p] for j in range(4)) >= 0
            for p, m in slots
            for before in [(p - 1, m), (p, m - 1)]
        ),
    )

    def makespan(order):
        ends = [0] * 4  # the last stays 0, and stands before the first machine
        for j, m in product(order, range(3)):
            ends[m] = max(ends[m], ends[m - 1]) + length[j][m]
        return ends[2]

    best = min(map(makespan, permutations(range(4))))
    assert answer(cqm, best, "cp-sat-scheduling", tmp_path) == best


def test_cp_sat_finds_the_earliest_end_of_a_project(tmp_path):
    """Job 0 comes before job 1, and job 4 is the end. The resource has 4 units."""
    length, need, times = [2, 1, 3, 2, 0], [2, 3, 2, 3], range(9)
    precedences, x = [(0, 1), (1, 4), (2, 4), (3, 4)], bits("x", product(range(5), times))
    start = [sum(t * x[j, t] for t in times) for j in range(5)]
    running = [[(j, s) for j in range(4) for s in times if s <= t < s + length[j]] for t in times]
    cqm = make_cqm(
        start[4],
        *(sum(x[j, t] for t in times) == 1 for j in range(5)),
        *(start[b] - start[a] >= length[a] for a, b in precedences),
        *(sum(need[j] * x[j, s] for j, s in now) <= 4 for now in running),
    )
    best = min(
        max(s + own for s, own in zip(starts, length, strict=False))
        for starts in product(times, repeat=4)
        if starts[1] - starts[0] >= length[0]
        and all(sum(need[j] for j, s in now if starts[j] == s) <= 4 for now in running)
    )
    assert answer(cqm, best, "cp-sat-scheduling", tmp_path) == best
