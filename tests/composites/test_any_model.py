"""Set NUM_RANDOM_MODELS to try more of them."""

import os

import numpy as np
import pytest

from dimod_spvar import MultiPenaltySPVARComposite
from tests.mixed import mixed_cqm, true_optimum

pytestmark = pytest.mark.filterwarnings("ignore:no sample is feasible")
NUM_MODELS = int(os.environ.get("NUM_RANDOM_MODELS", 80))


def check(seed, **options):
    cqm = mixed_cqm(seed)
    truth, sampler = true_optimum(cqm), MultiPenaltySPVARComposite()
    if truth == -np.inf:
        with pytest.raises(ValueError, match=r"unbounded.*('r'|\('s', 1\))"):
            sampler.sample_cqm(cqm, seed=seed, **options)
        return
    result = sampler.sample_cqm(cqm, seed=seed, **options)
    info = result.info["spvar"]
    if truth == np.inf:
        assert (info["stop_reason"], result.first.is_feasible) == ("infeasible", False), seed
        held = [label for label in cqm.constraints if label[0] == "held"]
        assert true_optimum(cqm, info["conflict"] + held) == np.inf, seed
        return
    tolerance = (
        1e-6 * (abs(truth) + max(map(abs, cqm.objective.linear.values()), default=0)) + 1e-12
    )
    assert result.first.is_feasible, seed
    assert result.first.energy == pytest.approx(truth, abs=tolerance), seed
    assert info["bound"] is None or info["bound"] <= truth + tolerance, seed
    assert info["stop_reason"] != "infeasible", seed


@pytest.mark.parametrize("batch", range(4))
def test_random_models_agree_with_enumeration(batch, request):
    if batch < 2:
        request.getfixturevalue("searched")
    for seed in range(batch, NUM_MODELS, 4):
        check(seed, num_threads=1 + batch % 2)
