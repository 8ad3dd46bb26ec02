import itertools

import dimod
import numpy as np
import pytest

from dimod_spvar.model.convert import from_cqm
from dimod_spvar.model.presolve import presolve, unreduced
from tests.support import all_bits, make_cqm, optimum, random_cqm


def reduced(cqm, linearize=True):
    return presolve(unreduced(from_cqm(cqm)), linearize=linearize)


@pytest.mark.parametrize("linearize", [False, True])
def test_every_state_maps_back_with_its_energy_and_the_optimum_stays(linearize):
    for seed in range(120):
        model = reduced(cqm := random_cqm(seed, soft=0.2), linearize)
        domain = model.problem.domain
        ranges = map(np.arange, domain.low, domain.high + 1)
        states = np.array([*itertools.product(*ranges)])
        energy, violation = model.problem.evaluate(states)
        values = model.values(states[violation == 0]), cqm.variables
        record = dimod.SampleSet.from_samples_cqm(values, cqm, sort_labels=False).record
        assert record.is_feasible.all(), seed
        assert record.energy == pytest.approx(model.energy(energy[violation == 0])), seed
        assert record.energy.min() == pytest.approx(optimum(cqm)), seed


def test_a_slack_and_a_defined_variable_are_removed():
    a, b = dimod.Binaries("ab")
    slack, total = dimod.Reals(["slack", "total"])
    model = reduced(make_cqm(-total, total - 2 * a - 3 * b == 0, a + b + slack == 1))
    assert model.problem.size == 2
    assert sorted(model.values(np.eye(2))[:, model.labels.index("total")]) == [2, 3]


@pytest.mark.parametrize("most", [1e30, 4])
@pytest.mark.parametrize("sense", [">=", "=="])
def test_a_real_that_only_stands_for_products_gives_them_to_the_objective(sense, most):
    a, b, c = dimod.Binaries("abc")
    n, z = dimod.Integer("n", upper_bound=2), dimod.Real("z", lower_bound=-1e30, upper_bound=most)
    cqm = make_cqm(3 * z + a * b - c)
    cqm.add_constraint_from_model(2 * z - (4 * a * b - 6 * b * c + 2 * n * n - n), sense, 2)
    model = reduced(cqm, linearize=False)
    states = np.array([*itertools.product(*map(range, 1 + model.problem.domain.high.astype(int)))])
    energy, violation = model.problem.evaluate(states)
    assert len(states) == 24 and len(model.problem.constraints) == (most == 4)
    for values, found, off in zip(model.values(states), energy, violation, strict=True):
        a, b, c, n = (values[model.labels.index(label)] for label in "abcn")
        z = 1 + 2 * a * b - 3 * b * c + n * n - n / 2
        assert bool(off) == (z > most)
        assert off or values[model.labels.index("z")] == z
        assert model.energy(found) == pytest.approx(3 * z + a * b - c)


def test_a_big_m_is_cut_to_what_the_bounds_need():
    flow, is_open = dimod.Real("flow", upper_bound=7), dimod.Binary("open")
    other = dimod.Real("other", upper_bound=7)
    cqm = make_cqm(is_open - flow - other, flow - 1e6 * is_open <= 0, flow + other <= 9)
    assert abs(reduced(cqm).problem.constraints.matrix).max() == pytest.approx(7)


def test_parity_decides_what_bounds_cannot():
    a, b, c = dimod.Binaries("abc")
    i, j, k = dimod.Integers("ijk")
    odd_cycle = [a + b - 2 * i == 1, b + c - 2 * j == 1, a + c - 2 * k == 1]
    assert reduced(make_cqm(a, *odd_cycle)) is None
    model = reduced(make_cqm(a, *odd_cycle[:2], a + b + c - 2 * k == 0))
    state = model.values(np.zeros((1, model.problem.size)))[0]
    assert [state[model.labels.index(v)] for v in "abc"] == [1, 0, 1]


@pytest.mark.parametrize("sense", ["==", ">="])
def test_a_real_that_only_stands_for_the_objective_is_removed_however_small_its_coefficient(sense):
    (a, b), z = dimod.Binaries("ab"), dimod.Real("z", lower_bound=-1e30)
    cqm = make_cqm(z, a + b >= 1)
    cqm.add_constraint(z - 8.5e6 * a - 9.25e6 * b, sense, 0)
    model = reduced(cqm)
    assert (model.problem.size, len(model.problem.constraints)) == (2, 1)
    assert model.values(np.eye(2))[:, 0].tolist() == [8.5e6, 9.25e6]


def test_a_balance_of_reals_with_costs_stays_an_equality():
    lost, stock, made = (dimod.Real(name, upper_bound=50) for name in ("lost", "stock", "made"))
    cqm = make_cqm(9 * lost + stock + 2 * made, lost - stock + made == 20, stock + made >= 5)
    problem = reduced(cqm).problem
    assert (problem.size, problem.constraints.equality.sum()) == (3, 1)


def waits(*others):
    """Five stages that are each 2 apart and wait up to 3 more, with at most 4 of waiting in all."""
    times = [dimod.Integer(("time", k), upper_bound=30) for k in range(6)]
    wait = [dimod.Integer(("wait", k), upper_bound=3) for k in range(5)]
    rows = [times[k + 1] - times[k] - wait[k] == 2 for k in range(5)]
    deadlines = [times[k // 2] + 9 * dimod.Binary(k) <= 9 + 2 * k for k in range(12)]
    total = dimod.quicksum(c * each for c, each in zip(others, wait, strict=True))
    return make_cqm(-times[5], *rows, *deadlines, total <= 4)


def test_a_sum_of_waiting_times_becomes_a_difference_of_two_times():
    model = reduced(cqm := waits(1, 1, 1, 1, 1))
    rows = model.problem.constraints
    assert not rows.equality.any() and np.diff(rows.matrix.indptr).max() == 2
    domain = model.problem.domain
    wide, steps = np.flatnonzero(domain.width > 1), (domain.width[domain.width > 1] + 1).astype(int)
    states = np.tile(domain.low, (steps.prod(), 1))  # a bit at 0 asks nothing
    states[:, wide] += np.indices(steps).reshape(len(wide), -1).T
    kept = model.values(states[model.problem.evaluate(states)[1] == 0])
    assert dimod.SampleSet.from_samples_cqm((kept, model.labels), cqm).record.is_feasible.all()
    assert len(kept) == sum(
        all(first + 2 * k + sum(waited[:k]) <= 9 + 4 * k for k in range(6))
        for first, *waited in itertools.product(range(10), *[range(4)] * 5)
        if sum(waited) <= 4
    )


def test_differences_stay_where_no_terms_would_cancel():
    assert reduced(waits(1, 2, 1, 2, 1)).problem.constraints.equality.sum() == 5


def test_no_pass_begins_once_it_has_ended():
    x, y = dimod.Reals("xy")
    model = unreduced(from_cqm(make_cqm(x + y, x == 2, y == 3)))
    assert presolve(model, linearize=True, has_ended=lambda: True).problem.size == 2
    assert presolve(model, linearize=True).problem.size == 0


def test_states_and_energies_map_both_ways_between_the_plain_and_the_reduced_problem():
    (a, b), total, fixed = dimod.Binaries("ab"), dimod.Integer("total"), dimod.Spin("fixed")
    cqm = make_cqm(6 * total + 0.5 * fixed + 1e9, total - 2 * a - 3 * b == 1, fixed >= 1)
    plain = unreduced(from_cqm(cqm))
    model, states = presolve(plain, linearize=True), all_bits(2)
    wider = states
    for step in reversed(model.steps[len(plain.steps) :]):
        wider = step.expand(wider)
    energy, violation = plain.problem.evaluate(wider)
    assert not violation.any() and (model.states_from(plain, wider) == states).all()
    assert (model.energy_from(plain, energy) == model.problem.evaluate(states)[0]).all()
    assert (
        plain.energy(energy) == cqm.objective.energies((plain.values(wider), plain.labels))
    ).all()


def test_bits_that_pairs_tie_together_become_one():
    for seed in range(20):
        rng, x = np.random.default_rng(seed), np.array(list(dimod.Binaries(range(8))))
        links = [(k, rng.integers(k)) for k in range(1, 6)]
        ties = [x[u] + x[v] == 1 if rng.integers(2) else 2 * x[u] - 2 * x[v] == 0 for u, v in links]
        cqm = make_cqm(x @ rng.integers(-9, 9, 8), x @ rng.integers(1, 3, 8) <= 12, *ties)
        model = reduced(cqm)
        assert model.problem.size == 3 and not model.problem.constraints.equality.any(), seed
        energy, violation = model.problem.evaluate(all_bits(3))
        values = model.values(all_bits(3)), cqm.variables
        record = dimod.SampleSet.from_samples_cqm(values, cqm, sort_labels=False).record
        assert (record.is_feasible == (violation == 0)).all(), seed
        assert (record.energy == model.energy(energy)).all(), seed
    a, b, c = x[:3]
    assert reduced(make_cqm(a, a + b == 1, b + c == 1, a + c == 1)) is None
