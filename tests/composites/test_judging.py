import dimod
import numpy as np

from dimod_spvar.composites.judging import judge, settled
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
