"""Slope scaling, against enumeration of the charges."""

from itertools import product

import dimod
import numpy as np
import pytest

from dimod_spvar.sources.slope_scaling.source import SlopeScaling, charges
from tests.schedules import job_shop, random_jobs
from tests.support import make_cqm
from tests.turns import Bench

PERIODS, SET_UP = 12, 150


def lot_sizing(seed):
    """The model, a plan that makes each demand in its own period, and the least cost."""
    demand = np.random.default_rng(seed).integers(10, 60, PERIODS)
    is_on, made, stock = (
        [kind((name, t)) for t in range(PERIODS)]
        for kind, name in [(dimod.Binary, "on"), (dimod.Real, "made"), (dimod.Real, "stock")]
    )
    rows = [made[t] - 1000 * is_on[t] <= 0 for t in range(PERIODS)]
    rows += [made[t] - stock[t] + (t and stock[t - 1]) == demand[t] for t in range(PERIODS)]
    cqm = make_cqm(SET_UP * dimod.quicksum(is_on) + dimod.quicksum(stock), *rows)
    plan = [{"on": 1, "made": demand[t], "stock": 0}[name] for name, t in cqm.variables]

    def cost(later):
        periods, on = np.arange(PERIODS), np.array([1, *later])
        return SET_UP * on.sum() + demand @ (periods - np.maximum.accumulate(periods * on))

    return cqm, plan, min(map(cost, product((0, 1), repeat=PERIODS - 1)))


@pytest.mark.parametrize("seed", range(3))
def test_its_moves_come_within_a_percent_of_the_best_plan(seed):
    cqm, plan, least = lot_sizing(seed)
    bench = Bench(cqm, plan, seed=seed)
    for _ in range(4):
        bench.solve(SlopeScaling, budget=0.1)
    assert bench.pool.rank() == (0, pytest.approx(least, rel=0.01))


def test_an_untimed_turn_repeats():
    cqm, plan, _ = lot_sizing(0)
    one, other = (Bench(cqm, plan).solve(SlopeScaling, budget=0.02) for _ in range(2))
    assert one.spent() == other.spent() and (one.found[0].states == other.found[0].states).all()


def test_a_charge_has_a_cost_and_makes_room_for_a_real():
    opens, is_free, blocks, apart = dimod.Binaries(["opens", "is free", "blocks", "apart"])
    flow = dimod.Real("flow")
    cqm = make_cqm(
        opens + blocks + apart - flow,
        flow - 5 * opens - 5 * is_free + blocks <= 0,
        is_free - apart <= 0,
    )
    found = charges(Bench(cqm).problem)
    assert [v for v, is_charge in zip(cqm.variables, found, strict=True) if is_charge] == ["opens"]


@pytest.mark.parametrize("horizon", [200, 1000])
def test_a_makespan_is_no_fixed_charge(horizon):
    assert not charges(Bench(job_shop(random_jobs(0), horizon=horizon)).problem).any()
