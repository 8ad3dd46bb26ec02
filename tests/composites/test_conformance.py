import inspect
import json
import unittest

import dimod
import numpy as np
import pytest

from dimod_spvar import MultiPenaltySPVARComposite, SPVARComposite
from tests.support import MODES, Spy, annealer, make_cqm, qap_cqm, random_cqm, same_samples

CLASSES = [SPVARComposite, MultiPenaltySPVARComposite]
pytestmark = pytest.mark.filterwarnings("ignore:no sample is feasible")
a, b = dimod.Binaries("ab")


def over(cls, child):
    def composite():
        return cls(child())

    return composite


@dimod.testing.load_sampler_bqm_tests(over(SPVARComposite, dimod.ExactSolver))
class TestSPVAROverExact(unittest.TestCase):
    pass


@dimod.testing.load_sampler_bqm_tests(over(SPVARComposite, dimod.NullSampler))
class TestSPVAROverNull(unittest.TestCase):
    pass


@dimod.testing.load_sampler_bqm_tests(over(MultiPenaltySPVARComposite, annealer))
class TestMultiPenaltyOverNeal(unittest.TestCase):
    pass


@dimod.testing.load_sampler_bqm_tests(over(MultiPenaltySPVARComposite, dimod.NullSampler))
class TestMultiPenaltyOverNull(unittest.TestCase):
    pass


@pytest.mark.parametrize("cls", CLASSES)
def test_composite_api(cls):
    closed, child = [], Spy()
    child.close = lambda: closed.append(True)
    with cls(child) as sampler:
        dimod.testing.assert_composite_api(sampler)
        dimod.testing.assert_sampler_api(sampler)
        assert sampler.parameters.keys() > child.parameters.keys()
        named = inspect.signature(sampler.sample).parameters.keys() - {"bqm", "child_keywords"}
        assert sampler.parameters.keys() - child.parameters.keys() <= named
        assert sampler.sample_qubo({(0, 0): -1, (0, 1): 3, (1, 1): -2}).first.energy == -2
    assert closed


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("seed", range(12))
def test_result_is_dimods_own_and_survives_json(mode, seed):
    cqm, untouched = random_cqm(seed, soft=0.3), random_cqm(seed, soft=0.3)
    sampler = MultiPenaltySPVARComposite(annealer())
    result = sampler.sample_cqm(cqm, seed=seed, keep_infeasible=True, **mode)
    assert cqm.is_equal(untouched)
    assert list(result.variables) == list(cqm.variables)
    for row in result.data():
        truth = dimod.SampleSet.from_samples_cqm(dict(row.sample), cqm).first
        assert (row.energy, row.is_feasible) == (pytest.approx(truth.energy), truth.is_feasible)
    loaded = dimod.SampleSet.from_serializable(
        json.loads(json.dumps(result.to_serializable(), allow_nan=False))
    )
    assert np.array_equal(loaded.record.sample, result.record.sample)
    assert loaded.info["spvar"] == result.info["spvar"]


@pytest.mark.parametrize("mode", MODES)
def test_one_seed_gives_one_result(mode):
    sampler, cqm = MultiPenaltySPVARComposite(annealer()), qap_cqm(8)
    first, again, other = (sampler.sample_cqm(cqm, seed=seed, **mode) for seed in (1, 1, 2))
    assert same_samples(first, again)
    assert first.info["spvar"]["rounds"] == again.info["spvar"]["rounds"]
    assert not same_samples(first, other)


def test_infeasible_samples_are_dropped_unless_asked_for():
    sampler, cqm = MultiPenaltySPVARComposite(annealer()), make_cqm(-a - b, a + b <= 1)
    assert sampler.sample_cqm(cqm, mus=[0.01, 10], seed=0).record.is_feasible.all()
    kept = sampler.sample_cqm(cqm, mus=[0.01, 10], seed=0, keep_infeasible=True)
    assert not kept.first.is_feasible
    assert set(kept.record.mu) == {0.01, 10}


@pytest.mark.parametrize("mode", MODES)
def test_infeasible_result_warns_and_names_the_constraint(mode):
    cqm = make_cqm(a, a + b >= 0, 2 * a + 2 * b == 1)
    cause = r"most often are 'c1' \(100%\), " if "mus" in mode else "no state satisfies 'c1'$"
    with pytest.warns(UserWarning, match=cause):
        result = MultiPenaltySPVARComposite(annealer()).sample_cqm(cqm, seed=0, **mode)
    assert len(result)
    assert not result.record.is_feasible.any()


@pytest.mark.parametrize("mode", MODES)
def test_child_with_no_samples_gives_an_empty_result(mode):
    sampler = MultiPenaltySPVARComposite(dimod.NullSampler())
    result = sampler.sample_cqm(qap_cqm(3), assist=False, **mode)
    assert (len(result), len(result.variables)) == (0, 9)
