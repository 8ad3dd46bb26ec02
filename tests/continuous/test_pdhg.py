"""Against SciPy's exact solution of the same linear program."""

import dimod
import numpy as np
import pytest
from scipy.optimize import linprog

from dimod_spvar.continuous.pdhg import PDHG
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.sources.relaxation.pdhg import PDHGRelaxation
from tests.support import make_cqm
from tests.turns import Bench


def program(seed):
    """Rows of very different scales, four of them equalities; and a way to solve it exactly."""
    rng = np.random.default_rng(seed)
    a = (
        rng.integers(-3, 6, (12, 40))
        * (rng.random((12, 40)) < 0.3)
        * 10.0 ** rng.integers(3, size=(12, 1))
    )
    b, cost = a @ rng.random(40), rng.integers(-9, 10, 40)
    x = list(dimod.Binaries(range(40)))
    rows = [dimod.quicksum(c * v for c, v in zip(row, x, strict=True)) for row in [cost, *a]]
    sides = [lhs == b[k] if k < 4 else lhs <= b[k] for k, lhs in enumerate(rows[1:])]

    def exact(low=0, high=1):
        bounds = np.broadcast_to(np.transpose([low, high]), (40, 2))
        return linprog(cost, a[4:], b[4:], a[:4], b[:4], bounds)

    return make_cqm(rows[0], *sides), cost, exact


def solved(rough):
    for _ in range(500):
        if rough.advance() and rough.has_converged:
            return rough.values()
    raise AssertionError("it has not converged")


@pytest.mark.parametrize("seed", range(6))
def test_it_reaches_the_optimum_and_again_with_other_bounds(seed):
    cqm, cost, exact = program(seed)
    rough = PDHG(from_cqm(cqm).problem)
    values = solved(rough)
    assert cost @ values == pytest.approx(exact().fun, abs=0.05)
    low, high, fork = np.zeros(40), np.ones(40), rough.forked()
    high[np.argmax(values * (cost < 0))] = 0.5
    fork.restrict(low, high)
    assert cost @ solved(fork) == pytest.approx(exact(low, high).fun, abs=0.05)
    assert (rough.values() == values).all()


@pytest.mark.parametrize(("penalty", "total"), [("linear", 1), ("quadratic", 1.25)])
def test_a_soft_row_costs_its_weight(penalty, total):
    """−s + 2 (s − 1)² is least at 1.25."""
    a, b = dimod.Binaries("ab")
    cqm = make_cqm(-a - b, a + b <= 1, weight=2, penalty=penalty)
    assert solved(PDHG(from_cqm(cqm).problem)).sum() == pytest.approx(total, abs=1e-3)


def test_the_source_gives_the_pool_its_fractional_voter():
    cqm, cost, exact = program(0)
    (bench := Bench(cqm)).solve(PDHGRelaxation)
    values, reduced_costs, *_ = voter = bench.pool.voters(1).fractional
    assert voter.is_solved and cost @ values == pytest.approx(exact().fun, abs=0.05)
    assert reduced_costs[values < 1e-6].min() > -0.05 and reduced_costs[values > 0.999].max() < 0.05
