"""What the peers are given has the same optimum as the CQM."""

import dimod
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.instances import Case
from benchmarks.judge import improving, judged
from benchmarks.solvers import program
from benchmarks.solvers.cp_sat import whole_row
from benchmarks.solvers.grid import STEPS, on_grid
from benchmarks.solvers.run import CannotTake
from tests.mixed import mixed_cqm, true_optimum
from tests.support import all_bits, optimum, qkp_cqm, random_cqm


def energy_by_linear_program(cqm, whole=False):
    case = Case(cqm)
    linear = program.Program(on_grid(case.terms) if whole else case.terms, whole)
    linear.linearise()
    found = milp(
        linear.cost,
        integrality=linear.integral,
        bounds=Bounds(linear.low, linear.high),
        constraints=[LinearConstraint(*linear.matrix())] if linear.rows else [],
        options={"mip_rel_gap": 0},
    )
    if found.x is None:
        return np.inf
    state = found.x[: len(cqm.variables)] / np.where(case.terms.integral | (not whole), 1, STEPS)
    trace = judged(case, [(0.0, state)], 1, whole)
    return trace[0][1] if trace else np.inf


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_products_and_soft_constraints_keep_the_optimum(seed, whole):
    cqm = random_cqm(seed, soft=0.4)
    assert energy_by_linear_program(cqm, whole) == pytest.approx(optimum(cqm))


@pytest.mark.parametrize("whole", [False, True])
def test_reals_and_open_bounds_keep_the_optimum(whole):
    checked = 0
    for seed in range(40):
        if (truth := true_optimum(cqm := mixed_cqm(seed))) == -np.inf:
            continue
        try:
            energy = energy_by_linear_program(cqm, whole)
        except CannotTake:
            continue
        assert energy == pytest.approx(truth, rel=1e-5, abs=1e-6), seed
        checked += 1
    assert checked >= 15


@pytest.mark.parametrize("whole", [False, True])
def test_the_compact_form_keeps_the_optimum(monkeypatch, whole):
    monkeypatch.setattr(program, "COMPACT_FROM", 0)
    monkeypatch.setattr(program, "COMPACT_DENSITY", 0)
    cqm = qkp_cqm(9)
    assert not program.Program(Case(cqm).terms).products
    assert energy_by_linear_program(cqm, whole) == pytest.approx(optimum(cqm))


@pytest.mark.parametrize("step", [1, 0.01, np.pi / 7])
def test_a_row_in_whole_numbers_has_the_same_solutions(step):
    units, states = np.array([3, -5, 7, 2, 4]), np.array(all_bits(5))
    biases, low, high = whole_row(units * step, np.ones(5), 2 * step, 7 * step)
    sums, truth = states @ np.array(biases), states @ units
    assert ((low <= sums) & (sums <= high)).tolist() == ((truth >= 2) & (truth <= 7)).tolist()


@pytest.mark.parametrize("bias", [np.pi, 300 * np.pi, 10_000 * np.pi])
def test_a_row_in_whole_numbers_keeps_a_column_of_fine_steps_exact(bias):
    step = 1 / program.POWERS_OF_TEN[-1]
    sizes = np.array([1, 2 * bias / step])
    (of_bit, of_steps), _, high = whole_row(np.array([bias, -step]), sizes, -np.inf, 0)
    assert of_steps < 0
    assert (high - of_bit) / of_steps * step == pytest.approx(bias, abs=2 * step)


def test_a_peers_tolerance_is_not_held_against_it_where_reals_multiply(monkeypatch):
    monkeypatch.setattr(dimod, "REAL_INTERACTIONS", True)
    x, y = (dimod.Real(name, upper_bound=5) for name in "xy")
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(x * x + y * y)
    cqm.add_constraint(x * y - 6 == 0)
    cqm.add_constraint(x - y + 1 == 0)
    state = np.array([2 + 1e-5, 3 - 2e-5])
    assert not cqm.check_feasible(dict(zip("xy", state, strict=True)))
    assert judged(Case(cqm), [(0.1, state)], 1) == [(0.1, pytest.approx(13))]


def test_dimod_judges_each_answer():
    cqm = qkp_cqm(6)
    nothing, everything = np.full(6, 1e-7), np.ones(6)
    assert judged(Case(cqm), [(0.1, nothing), (0.5, everything)], 1) == [(0.1, 0)]
    assert improving([(3, 1), (1, 5), (2, 6)]) == [(1, 5), (3, 1)]
