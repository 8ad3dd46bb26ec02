import itertools

import dimod
import numpy as np
import pytest

from dimod_spvar import SPVARComposite
from dimod_spvar.problems import random_qap
from tests.support import domain, qkp_cqm, random_cqm

pytestmark = pytest.mark.filterwarnings("ignore:no sample is feasible")


class Noise(dimod.Sampler):
    parameters = property(lambda self: {"num_reads": [], "seed": []})
    properties = property(lambda self: {})

    def sample(self, bqm, num_reads, seed):
        bits = np.random.default_rng(seed).integers(2, size=(num_reads, bqm.num_variables))
        return dimod.SampleSet.from_samples_bqm((bits, bqm.variables), bqm)


def descend(cqm, **options):
    options = {"repair": True, "polish": True, "keep_infeasible": True, **options}
    return SPVARComposite(Noise()).sample_cqm(cqm, mu=1, num_reads=4, seed=0, **options)


@pytest.fixture(params=["dense", "sparse"], autouse=True)
def storage(request, monkeypatch):
    dense = request.param == "dense"
    monkeypatch.setattr("dimod_spvar.model.quadratic.suits_dense", lambda *_: dense)


@pytest.mark.parametrize("shift", [0, -50])
def test_no_swap_improves_a_polished_assignment(shift):
    qap = random_qap(9, seed=1)
    qap = type(qap)(qap.a + shift + np.eye(9), np.triu(qap.b) + np.eye(9))
    for row in descend(qap.to_cqm()).data():
        permutation = qap.decode(row.sample)
        for i, j in itertools.combinations(range(9), 2):
            swapped = list(permutation)
            swapped[i], swapped[j] = swapped[j], swapped[i]
            assert qap.value(swapped) >= row.energy


def test_no_single_step_improves_a_polished_sample():
    for seed in range(25):
        cqm = random_cqm(seed, size=6, soft=0.3)
        for row in descend(cqm).filter(lambda row: row.is_feasible).aggregate().data():
            near = [
                {**row.sample, v: value}
                for v in cqm.variables
                for value in domain(cqm, v)
                if abs(value - row.sample[v]) <= 2
            ]
            record = dimod.SampleSet.from_samples_cqm(near, cqm).record
            assert record.energy[record.is_feasible].min() >= row.energy - 1e-9


def test_each_switch_does_only_its_own_job():
    cqm = qkp_cqm(40, seed=2)
    cqm.add_constraint_from_iterable([(k, 1) for k in range(40)], "==", 5)
    raw = descend(cqm, repair=False, polish=False)
    assert not raw.record.is_feasible.any()
    assert np.array_equal(descend(cqm, repair=False).record.sample, raw.record.sample)
    assert descend(cqm, polish=False).record.is_feasible.all()
