"""The relaxation, the dives and the pump. No sample is repaired or polished here."""

from itertools import combinations

import dimod
import numpy as np
import pytest
from scipy.optimize import linprog

from dimod_spvar.sources.diving.linear import Diving
from dimod_spvar.sources.diving.simplex import SimplexDiving
from dimod_spvar.sources.feasibility_pump.source import FeasibilityPump, Projection
from dimod_spvar.sources.relaxation.pdhg import PDHGRelaxation
from dimod_spvar.sources.relaxation.simplex import ExactRelaxation
from tests.sources.test_fix_and_propagate import total
from tests.support import make_cqm
from tests.turns import Bench


@pytest.fixture
def partition():
    """Twelve items in threes, where each three has a cost; and the least cost, by recursion."""
    triples = list(combinations(range(12), 3))
    cost = dict(zip(triples, np.random.default_rng(1).integers(30, 100, 220).tolist(), strict=True))
    cost |= dict.fromkeys([(0, 5, 10), (1, 4, 11), (2, 7, 9), (3, 6, 8), (6, 8, 10), (7, 9, 11)], 2)
    cost |= dict.fromkeys([(0, 1, 6), (6, 7, 8)], 1)  # they would tempt a greedy rule
    x = dict(zip(triples, dimod.Binaries(range(220)), strict=True))
    rows = [dimod.quicksum(x[t] for t in triples if item in t) == 1 for item in range(12)]

    def least(items):
        firsts = [(items[0], *pair) for pair in combinations(items[1:], 2)]
        return min((cost[t] + least([k for k in items if k not in t]) for t in firsts), default=0)

    return make_cqm(total(cost.values(), x.values()), *rows), triples, cost, least


def test_dives_find_the_best_partition(partition):
    cqm, _, _, least = partition
    bench = Bench(cqm)
    bench.solve(PDHGRelaxation)
    source = Diving(bench.prepared)
    for _ in range(6):
        assert not bench.solve(source, 0.05).found[0].violation[0]
    assert bench.pool.rank()[1] == least([*range(12)])


def test_a_simplex_dive_learns_which_plants_the_flows_need():
    """The demand fills 3.3 plants, which propagation can't see. Rounding down closes too many."""
    rng, opened = np.random.default_rng(0), list(dimod.Binaries(range(12)))
    flows = np.array([list(dimod.Reals((k, j) for j in range(8))) for k in range(12)])
    rows = [dimod.quicksum(flows[:, j]) == 9 for j in range(8)]
    rows += [dimod.quicksum(own) - 22 * bit <= 0 for own, bit in zip(flows, opened, strict=True)]
    cost = 500 * dimod.quicksum(opened) + total(rng.uniform(0, 9, 96), flows.ravel())
    (bench := Bench(make_cqm(cost, *rows))).solve(ExactRelaxation)
    source = SimplexDiving(bench.prepared)
    for _ in range(3):  # once with each threshold
        (found,) = bench.solve(source, 5).found
        assert not found.violation[0]


def test_the_pump_pulls_the_relaxation_to_a_rounding_that_holds(partition):
    cqm, triples, _, _ = partition
    (bench := Bench(cqm)).solve(PDHGRelaxation)
    dear = np.array([triple in [(k, k + 1, k + 2) for k in (0, 3, 6, 9)] for triple in triples])
    projection = Projection(bench.problem, bench.pool.relaxation.program.forked())
    for _ in range(20):
        projection.approach(1.0 * dear, 0.8, bench.turn())
    assert projection.program.values() == pytest.approx(1.0 * dear, abs=1e-2)


def test_the_pump_finds_the_best_partition(partition):
    cqm, _, _, least = partition
    (bench := Bench(cqm)).solve(PDHGRelaxation)
    source = FeasibilityPump(bench.prepared)
    for _ in range(6):
        bench.solve(source, 0.05)
    assert bench.pool.rank() == (0, least([*range(12)]))


def test_a_relaxation_that_was_cut_short_is_tried_again_for_longer():
    rng, x = np.random.default_rng(0), list(dimod.Binaries(range(400)))
    covers, cost = rng.random((200, 400)) < 0.05, rng.uniform(1, 2, 400)
    rows = (dimod.quicksum(x[k] for k in np.flatnonzero(row)) >= 1 for row in covers)
    source = ExactRelaxation((bench := Bench(make_cqm(total(cost, x), *rows))).prepared)
    first = source.shortest
    bench.solve(source, 0)
    assert bench.pool.relaxation is None and source.applies(bench.pool) and source.shortest > first
    bench.solve(source, source.shortest)
    least = linprog(cost, -1.0 * covers, -np.ones(200), bounds=(0, 1)).fun
    assert bench.pool.relaxation.basis and bench.pool.bound == pytest.approx(least)


@pytest.mark.parametrize(("taken", "applies"), [(2, True), (19, False)])
def test_the_pump_runs_only_while_the_best_sample_is_far_from_the_relaxation(taken, applies):
    x = list(dimod.Binaries(range(30)))
    cqm = make_cqm(1e6 - dimod.quicksum(x), dimod.quicksum(x) <= 20)
    (bench := Bench(cqm, np.arange(30) < taken)).solve(PDHGRelaxation)
    assert FeasibilityPump(bench.prepared).applies(bench.pool) == applies
