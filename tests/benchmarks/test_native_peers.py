"""The peers that read a problem back from its labels, against enumeration."""

import subprocess
import sys
from itertools import combinations, pairwise, permutations, product
from pathlib import Path

import dimod
import numpy as np
import pytest

from tests.schedules import least_makespan, random_jobs

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the benchmarks need Linux")


def answer(cqm, best, solver, folder):
    from benchmarks.records import read_runs

    (own := folder / "own").mkdir()
    (own / "model.cqm").write_bytes(cqm.to_file().read())
    (own / "best_known.csv").write_text(f"instance,best_known\nmodel,{best}\n")
    flags = f"--sets own --solvers {solver} --time-limit 60 --stop-at-best".split()
    command = [sys.executable, "-m", "benchmarks.compare", folder, "--out", folder, *flags]
    subprocess.run(command, cwd=Path(__file__).parents[2], check=True)
    (record,) = read_runs(folder).values()
    return record["energy"] or record["reason"]


def routes(has_toll=False):
    """Two vehicles that carry 6 each, and five stops."""
    distance, demand = np.random.default_rng(0).integers(1, 30, (6, 6)).tolist(), [0, 3, 2, 2, 3, 1]
    x = {(i, j): dimod.Binary(f"x_{i}_{j}") for i, j in permutations(range(6), 2)}
    load = {
        j: dimod.Integer(f"load_{j}", lower_bound=demand[j], upper_bound=6) for j in range(1, 6)
    }
    cqm, cost = dimod.CQM(), sum(distance[i][j] * bit for (i, j), bit in x.items())
    cqm.set_objective(cost)
    for node, end in product(range(6), range(2)):
        cqm.add_constraint(sum(bit for arc, bit in x.items() if arc[end] == node) == 1 + (not node))
    for i, j in permutations(load, 2):
        cqm.add_constraint(load[i] - load[j] + 6 * x[i, j] <= 6 - demand[j])
    if has_toll:
        cqm.add_constraint(cost <= 100)
    return cqm, min(
        sum(distance[i][j] for i, j in pairwise([0, *order[:cut], 0, *order[cut:], 0]))
        for order, cut in product(permutations(load), range(1, 5))
        if 5 <= sum(demand[j] for j in order[:cut]) <= 6
    )


def test_pyvrp_finds_the_best_routes(tmp_path):
    pytest.importorskip("pyvrp")
    cqm, best = routes()
    assert answer(cqm, best, "pyvrp", tmp_path) == best


def test_pyvrp_is_not_given_a_row_that_it_cannot_express(tmp_path):
    pytest.importorskip("pyvrp")
    assert answer(*routes(has_toll=True), "pyvrp", tmp_path) == "a side row"


def test_cp_sat_with_intervals_finds_the_least_makespan(tmp_path):
    pytest.importorskip("ortools")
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
