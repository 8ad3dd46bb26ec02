"""Each of the walk's ways to search, with the others and HiGHS taken out."""

import dimod
import numpy as np
import pytest

from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.local_search.descent import Descent
from dimod_spvar.local_search.kernels.moves import WAKE_ALL
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.problems import random_qkp
from dimod_spvar.sources.annealing.source import BlindAnnealing
from dimod_spvar.structure.followers import find_followers
from tests.schedules import job_shop, least_makespan, random_jobs
from tests.support import all_bits, make_cqm, optimum, random_cqm
from tests.turns import Bench


def test_weighting_and_annealing_solve_mixed_models(solve_with):
    for seed in range(30):
        cqm = random_cqm(seed, size=6, rows=4, soft=0.2)
        zero = dict.fromkeys(cqm.variables, 0)
        first = solve_with({"Weighting", "Annealing"}, cqm, initial_states=zero).first
        assert (first.energy, first.is_feasible) == (pytest.approx(optimum(cqm)), True), seed


def test_weighting_jumps_across_a_wide_range(solve_with):
    """Steps of one would need a billion moves."""
    x, y, z = (dimod.Integer(v, upper_bound=10**10) for v in "xyz")
    cqm = make_cqm(x + y + z, 2 * x - y >= 10**9, 3 * y - z >= 0, 2 * z - x >= 0)
    assert solve_with({"Weighting"}, cqm).first.is_feasible


@pytest.mark.parametrize(
    "form", [{}, {"products": True}, {"vartype": "REAL"}, {"horizon": 10**6}], ids=str
)
def test_followers_find_the_shortest_schedule(solve_with, form):
    for seed in range(3):
        cqm = job_shop(jobs := random_jobs(seed), **form)
        zero = dict.fromkeys(cqm.variables, 0)
        result = solve_with({"Following"}, cqm, initial_states=zero, num_starts=2)
        assert result.first.is_feasible
        assert result.first.energy == pytest.approx(least_makespan(jobs)), seed


@pytest.mark.parametrize("products", [False, True])
def test_the_times_of_a_schedule_are_its_followers(products):
    cqm = job_shop(random_jobs(0), products=products)
    found = {cqm.variables[v] for v in find_followers(from_cqm(cqm).problem).variables}
    assert found == {v for v in cqm.variables if cqm.vartype(v) is dimod.INTEGER}


@pytest.mark.parametrize("density", [0, 0.5])
def test_runners_up(density):
    states = all_bits(18)
    for seed in range(3):
        qkp = random_qkp(18, density=0.5, seed=seed)
        profits = (
            qkp.profits if density else np.diag(np.random.default_rng(seed).integers(1, 99, 18))
        )
        values = np.einsum("si,si->s", states @ profits, states)
        best = np.sort(values[states @ qkp.weights <= qkp.capacity])[::-1][:10]
        cqm = type(qkp)(profits, qkp.weights, qkp.capacity).to_cqm()
        result = MultiPenaltySPVARComposite().sample_cqm(cqm, seed=seed).aggregate()
        assert -result.first.energy == best[0]
        assert np.sum(-result.record.energy >= best[-1]) >= 7


def test_a_polish_after_a_long_jump_looks_at_every_variable(solve_with, monkeypatch):
    """The first state leaves them all asleep, and the second differs from it everywhere."""
    monkeypatch.setattr("dimod_spvar.local_search.descent.ASSISTED_SECONDS", 1.0)
    size, ends, improve = WAKE_ALL + 1, [], Descent.improve
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_variables("BINARY", size)
    cqm.set_objective((v, 1) for v in range(size))
    monkeypatch.setattr(Descent, "improve", lambda *a: ends.append(improve(*a)) or ends[-1])
    solve_with({"Annealing"}, cqm, initial_states=(np.tri(2, 1, -1) * np.ones(size), range(size)))
    assert ends[0][0].shape == (2, size)
    assert not ends[0][0].any()


def lot_sizing(seed, items=8, periods=16):
    """With its least cost, by Wagner and Whitin's recursion. A lost sale never pays."""
    rng, cqm, costs, least = np.random.default_rng(seed), dimod.CQM(), [], 0
    for item in range(items):
        demands, setup, stock = rng.integers(50, 150, periods).tolist(), rng.integers(500, 999), 0
        for t, demand in enumerate(demands):
            made, lost, kept = dimod.Reals((name, item, t) for name in ("made", "lost", "kept"))
            cqm.add_constraint(made - 3000 * (is_on := dimod.Binary((item, t))) <= 0)
            cqm.add_constraint(stock + made + lost - kept == demand)
            costs.append(setup * is_on + 60 * lost + (stock := kept))
        best = [0]
        for end in range(1, periods + 1):
            holding = [np.arange(end - k) @ demands[k:end] for k in range(end)]
            best.append(min(best[k] + setup + holding[k] for k in range(end)))
        least += best[-1]
    cqm.set_objective(dimod.quicksum(costs))
    return cqm, least


@pytest.mark.parametrize("seed", range(3))
def test_blind_chains_look_past_a_variable_that_can_mend_any_row(seed):
    cqm, least = lot_sizing(seed)
    all_lost = np.zeros(len(cqm.variables))
    all_lost[[v[0] == "lost" for v in cqm.variables]] = [
        row.rhs for row in cqm.constraints.values() if row.rhs
    ]
    (bench := Bench(cqm, all_lost, seed=seed)).solve(BlindAnnealing, 0.3)
    assert least <= bench.pool.rank()[1] + 1e-6 < 1.1 * least
