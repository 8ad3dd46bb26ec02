from fractions import Fraction

import dimod
import numpy as np
import pytest

from dimod_spvar.composites import judging
from dimod_spvar.composites.judging import _exact_excess, judge, settled
from dimod_spvar.model.convert import from_cqm
from tests.harsh import harsh_cqm
from tests.mixed import mixed_cqm
from tests.support import make_cqm


def assert_agrees(cqm, states):
    ours = judge(cqm, from_cqm(cqm), states)
    theirs = dimod.SampleSet.from_samples_cqm((states, cqm.variables), cqm, sort_labels=False)
    for name in "energy", "is_satisfied", "is_feasible":
        assert np.array_equal(getattr(ours, name), theirs.record[name]), name
    return ours


def test_the_judgement_is_dimods_to_the_last_bit():
    for seed in range(120):
        cqm, rng = (harsh_cqm if seed % 2 else mixed_cqm)(seed), np.random.default_rng(seed)
        domain = from_cqm(cqm).problem.domain
        values = np.clip(0, domain.low, domain.high) + rng.integers(-9, 30, (20, len(domain))) / 10
        assert_agrees(cqm, domain.nearest(values).astype(float))


def test_dimod_is_not_asked_about_each_of_many_soft_rows(monkeypatch):
    rng, cqm = np.random.default_rng(0), dimod.ConstrainedQuadraticModel()
    cqm.add_variables("INTEGER", 20, upper_bound=9)
    for k in range(600):
        terms = [*zip(rng.permutation(20)[:6].tolist(), rng.normal(size=6), strict=True), (0.3,)]
        soft = {"weight": rng.uniform(1, 2), "penalty": "linear"}
        cqm.add_constraint_from_iterable(terms, ["<=", ">=", "=="][k % 3], rng.normal(), **soft)
    asked, ask = [], judging._dimods_residual
    monkeypatch.setattr(judging, "_dimods_residual", lambda *a: asked.append(a) or ask(*a))
    assert_agrees(cqm, states := rng.integers(10, size=(5, 20)))
    assert 0 < len(asked) <= judging.CHECKED_ROWS

    model = from_cqm(cqm)  # as if dimod added in another order
    model.soft_sums.sort_indices()
    assert np.array_equal(judge(cqm, model, states).energy, assert_agrees(cqm, states).energy)


def test_dimod_decides_where_the_order_of_a_sum_matters():
    x, y, z = dimod.Reals("xyz")
    cqm = make_cqm(x + y + z, z + y - x <= 0, x + z - y <= 0)
    ours = assert_agrees(cqm, np.array([[1e17, 1e17, 1.0], [1e17, 1.0, 1e17], [1.0, 1.0, 0.0]]))
    assert ours.is_satisfied[0, 0] and ours.tolerated[0, 0] and not ours.tolerated[2].any()


def test_a_real_of_one_row_takes_up_the_rounding_of_dimods_sum():
    rng, z = np.random.default_rng(0), dimod.Real("z")
    costs, bits = rng.uniform(1e6, 1e7, 200), rng.integers(2, size=(30, 200))
    cqm = make_cqm(z, z - dimod.quicksum(c * dimod.Binary(k) for k, c in enumerate(costs)) >= 0)
    states = np.column_stack([(bits * costs).sum(axis=1), bits])
    assert not assert_agrees(cqm, states).is_feasible.all()
    moved = settled(cqm, from_cqm(cqm), states)
    assert assert_agrees(cqm, moved).is_feasible.all()
    assert np.allclose(moved, states, rtol=1e-14, atol=0)


@pytest.mark.parametrize("seed", range(20))
def test_a_doubtful_row_is_summed_as_in_exact_arithmetic(seed, monkeypatch):
    """Its terms are up to 1e27, and the right-hand side is their sum as floats round it."""
    monkeypatch.setattr(dimod, "REAL_INTERACTIONS", True)
    rng, x = np.random.default_rng(seed), list(dimod.Reals(range(6)))
    a, b, state = rng.normal(size=(3, 6)) * 10.0 ** rng.integers(-9, 10, (3, 6))
    a_, b_, state_ = ([*map(Fraction, values)] for values in (a, b, state))
    total = sum(state_[k] * (a_[k] + b_[k] * state_[k - 1]) for k in range(6))
    lhs = dimod.quicksum(a[k] * x[k] + b[k] * x[k] * x[k - 1] for k in range(6))
    model = from_cqm(make_cqm(dimod.quicksum(x), lhs <= float(total)))
    found = _exact_excess(model.problem.constraints, 0, state)
    assert found == float(total - Fraction(float(total))) != 0
