"""No sample is repaired or polished here, so each is the source's own."""

import dimod
import numpy as np
import pytest

from dimod_spvar.cdcl.completion import complete
from dimod_spvar.cdcl.solver import CDCL
from dimod_spvar.sources.fix_and_propagate.construction import Construction
from dimod_spvar.sources.fix_and_propagate.cutoff import CutoffSearch
from dimod_spvar.structure.graph import Graph
from tests.support import every_state, make_cqm, optimum
from tests.turns import Bench


def total(coefficients, variables):
    return dimod.quicksum(float(c) * v for c, v in zip(coefficients, variables, strict=True))


def tight_model(seed):
    """Ten bits and two integers in short rows; about half of these models are infeasible."""
    rng = np.random.default_rng(seed)
    x = [
        *dimod.Binaries(range(10)),
        *(dimod.Integer(k, lower_bound=-1, upper_bound=1) for k in (10, 11)),
    ]
    rows = []
    for k in range(16):
        lhs = total(rng.choice([-3, -2, -1, 1, 2, 3], 4), [x[v] for v in rng.choice(12, 4, False)])
        rows.append(lhs == int(rng.integers(2)) if k < 2 else lhs <= int(rng.integers(3)))
    return make_cqm(total(rng.integers(1, 9, 12), x), *rows)


def test_the_fixer_finds_a_state_exactly_when_there_is_one():
    answers = []
    for seed in range(40):
        bench = Bench(cqm := tight_model(seed))
        cdcl = CDCL(bench.problem.constraints, bench.problem.domain)
        cdcl.plan_values(np.ones(12), np.arange(12))
        answers.append(found := cdcl.decide(bench.turn()))
        assert found == every_state(cqm).record.is_feasible.any() != cdcl.is_exhausted, seed
        assert not found or cqm.check_feasible(dict(enumerate(cdcl.low))), seed
    assert 5 < sum(answers) < 35


def test_rows_that_are_only_shown_when_violated_are_learned():
    for seed in range(40):
        bench = Bench(cqm := tight_model(seed))
        rows, is_known = bench.problem.constraints, np.arange(16) < 4
        hidden, cdcl = rows.where(~is_known), CDCL(rows.where(is_known), bench.problem.domain)
        while True:
            cdcl.plan_values(np.ones(12), np.arange(12))
            if not cdcl.decide(bench.turn()):
                break
            if not len(broken := np.flatnonzero(hidden.matrix @ cdcl.low > hidden.rhs)):
                break
            if not cdcl.refute(hidden.matrix.toarray()[broken[0]], hidden.rhs[broken[0]]):
                break
        is_found = not cdcl.is_exhausted and cqm.check_feasible(dict(enumerate(cdcl.low)))
        assert is_found == every_state(cqm).record.is_feasible.any(), seed


def planted_formula(size):
    """Random clauses of three bits that a hidden state satisfies, as many as make it hardest."""
    rng, x = np.random.default_rng(0), list(dimod.Binaries(range(size)))
    planted, rows = rng.integers(2, size=size), []
    while len(rows) < 4.3 * size:
        chosen, signs = rng.choice(size, 3, False), rng.choice([-1, 1], 3)
        if (signs * (2 * planted[chosen] - 1) > 0).any():
            rows.append(total(signs, [x[v] for v in chosen]) >= 1 - (signs < 0).sum())
    return make_cqm(dimod.quicksum(x), *rows)


def test_learning_gets_through_a_planted_formula():
    """Backing up without learning would try most of 2¹⁰⁰ states."""
    (bench := Bench(planted_formula(100))).solve(Construction)
    assert bench.pool.rank()[0] == 0


def test_learned_clauses_exhaust_a_formula_that_has_no_model():
    """Five random clauses for each bit are too many."""
    rng, x = np.random.default_rng(0), list(dimod.Binaries(range(120)))
    rows = []
    for _ in range(600):
        chosen, signs = rng.choice(120, 3, False), rng.choice([-1, 1], 3)
        rows.append(total(signs, [x[v] for v in chosen]) >= 1 - (signs < 0).sum())
    bench = Bench(make_cqm(dimod.quicksum(x), *rows))
    cdcl = CDCL(bench.problem.constraints, bench.problem.domain)
    cdcl.plan_values(np.ones(120), np.arange(120))
    assert not cdcl.decide(bench.turn(0.02)) and cdcl.is_infeasible
    assert cdcl._counts.conflicts < 550  # 397; and 675 if the clauses only lead back


def test_on_a_cover_it_is_the_greedy_rule():
    rng, x = np.random.default_rng(0), list(dimod.Binaries(range(60)))
    covers, cost = rng.random((30, 60)) < 0.15, rng.uniform(1, 9, 60)
    covered, expected = np.zeros(30, bool), 0.0
    while not covered.all():
        best = np.argmax(covers[~covered].sum(axis=0) / cost)
        covered, expected = covered | covers[:, best], expected + cost[best]
    bench = Bench(make_cqm(total(cost, x), *(total(row, x) >= 1 for row in covers)))
    bench.solve(Construction)
    assert bench.pool.rank() == (0, pytest.approx(expected))


def test_on_a_knapsack_it_goes_by_gain_for_weight():
    x = list(dimod.Binaries(range(4)))
    bench = Bench(make_cqm(total([-10, -7, -6, -1], x), total([9, 4, 4, 2], x) <= 10))
    bench.solve(Construction)
    assert bench.pool.samples.states[0].tolist() == [0, 1, 1, 1]


def test_reals_follow_through_equalities():
    """Two plants meet a demand of 7.5 through a stock that loses a fifth."""
    (a, b), (p, q, stock) = dimod.Binaries("ab"), dimod.Reals(["p", "q", "stock"])
    rows = p - 5 * a <= 0, q - 4 * b <= 0, p - stock == 0, 0.8 * stock + q == 7.5
    bench = Bench(make_cqm(a + b + p + 2 * q, *rows))
    bench.solve(Construction)
    assert bench.pool.rank() == (0, pytest.approx(2 + 5 + 2 * 3.5))


def test_capacity_is_bought_when_propagation_cannot_tell_that_it_is_needed():
    """Each pair of three reals needs 1, so they sum to 1.5, and every bit adds 0.1 of room."""
    bought = list(dimod.Binaries(range(5)))
    a, b, c = (dimod.Real(label, upper_bound=1) for label in "abc")
    room = a + b + c - 0.1 * dimod.quicksum(bought) <= 1
    bench = Bench(make_cqm(dimod.quicksum(bought), a + b >= 1, b + c >= 1, a + c >= 1, room))
    source = Construction(bench.prepared)
    ranks = [bench.solve(source).found[-1].rank() for _ in range(2)]
    assert ranks[0][0] > 0 and ranks[1] == (0, 5)


def test_undercutting_reaches_the_optimum_and_knows_that_the_box_is_done():
    for seed in range(12):
        record = every_state(cqm := tight_model(seed)).record
        if len(feasible := record[record.is_feasible]) > 1:
            bench = Bench(cqm, feasible.sample[feasible.energy.argmax()])
            assert bench.solve(CutoffSearch).is_solved
            assert bench.pool.rank() == (0, optimum(cqm)), seed


def test_a_start_is_completed_though_the_room_for_clauses_runs_out(monkeypatch):
    monkeypatch.setattr("dimod_spvar.cdcl.solver.MAX_CLAUSES", 8)
    bench = Bench(cqm := planted_formula(50))
    start, graph = np.zeros((1, 50), np.int8), Graph(bench.problem)
    (state,) = complete(bench.turn(5), graph, start, np.ones((1, 50), bool))
    assert cqm.check_feasible(dict(zip(cqm.variables, state, strict=True)))
