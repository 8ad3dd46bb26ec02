"""A model that HiGHS settles at once needs no kernel, and a seed gives one result either way."""

import os
import subprocess
import sys
from itertools import permutations
from pathlib import Path

import dimod
import numpy as np

from dimod_spvar import MultiPenaltySPVARComposite
from tests.support import Spy, make_cqm, same_samples

PROGRAM = """
import dimod
from dimod_spvar import MultiPenaltySPVARComposite
from tests.search.test_opening import assignment

for options in {"seed": 3}, {"time_limit": 60}, {"max_variables": 8, "seed": 3}:
    result = MultiPenaltySPVARComposite().sample_cqm(assignment(6)[0], **options)
    print(result.info["spvar"]["stop_reason"], result.info["spvar"]["num_calls"] > 0)
    if options == {"seed": 3}:
        print(result.record.tobytes().hex())
"""


def assignment(n):
    costs = np.random.default_rng(0).integers(1, 100, (n, n))
    x = np.array([*dimod.Binaries(range(n * n))]).reshape(n, n)
    return make_cqm((costs * x).sum(), *(line.sum() == 1 for line in [*x, *x.T])), costs


def test_nothing_is_compiled_and_a_seed_repeats(tmp_path):
    settings = {"PYTHONPATH": str(Path(__file__).parents[2]), "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", PROGRAM]
    lines = subprocess.check_output(command, env=os.environ | settings, text=True).splitlines()
    warm = MultiPenaltySPVARComposite().sample_cqm(assignment(6)[0], seed=3)
    assert lines.pop(1) == warm.record.tobytes().hex()
    assert lines == ["optimal True"] * 3 and not list(tmp_path.rglob("*.nbi"))


def test_the_runners_up_may_be_several_steps_away():
    cqm, costs = assignment(5)
    every = sorted(costs[range(5), p].sum() for p in permutations(range(5)))
    result = MultiPenaltySPVARComposite(child := Spy()).sample_cqm(cqm, seed=0)
    assert result.first.energy == every[0] and child.bqms
    assert np.count_nonzero(result.aggregate().record.energy <= every[9]) >= 6
    assert same_samples(result, MultiPenaltySPVARComposite(Spy()).sample_cqm(cqm, seed=0))
