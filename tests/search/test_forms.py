"""A QUBO is searched as it is, and as the constraints that are found in it."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import dimod
import numpy as np
import pytest

from dimod_spvar import MultiPenaltySPVARComposite, bqm_to_cqm
from dimod_spvar.runtime.outcome import improves, verdict
from dimod_spvar.search import job
from dimod_spvar.search.strategies import STRATEGIES
from tests.support import Spy, same_samples

sampler = MultiPenaltySPVARComposite()


def folded_assignment(costs, weight):
    bqm = dimod.BQM({pair: costs[pair] for pair in np.ndindex(costs.shape)}, {}, 0, "BINARY")
    for k in range(len(costs)):
        for line in [(k, j) for j in range(len(costs))], [(j, k) for j in range(len(costs))]:
            bqm.add_linear_equality_constraint([(bit, 1) for bit in line], weight, -1)
    return bqm


def small_qubo(seed):
    """With penalties that are as often too weak as not."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(4, 10))
    bqm = dimod.generators.gnp_random_bqm(size, rng.random() / 2, "BINARY", random_state=seed)
    bqm.add_linear_from_array(rng.integers(-9, 5, size))
    for label in range(rng.integers(3)):
        bits = rng.permutation(size)[: rng.integers(3, size + 1)].tolist()
        weight = rng.choice([0.25, 1, 3, 50])
        if rng.random() < 0.5:
            bqm.add_linear_equality_constraint([(bit, 1) for bit in bits], weight, -1)
        else:
            terms = zip(bits, rng.integers(2, 5, len(bits)).tolist(), strict=True)
            bqm.add_linear_inequality_constraint(list(terms), weight, f"row{label}", ub=5)
    return bqm.spin.copy() if seed % 3 == 0 else bqm


@pytest.mark.parametrize("is_settled", [True, False], ids=["asking first", "searched"])
def test_small_qubos_get_their_least_energy_and_no_false_claim(is_settled, request):
    if not is_settled:
        request.getfixturevalue("searched")
    for seed in range(int(os.environ.get("NUM_RANDOM_MODELS", 12))):
        least = dimod.ExactSolver().sample(bqm := small_qubo(seed)).first.energy
        result = sampler.sample(bqm, assist=True, seed=seed, num_threads=1)
        assert result.first.energy == pytest.approx(least), seed
        assert result.record.energy == pytest.approx(bqm.energies(result))
        assert (result.info["spvar"]["bound"] or least) <= least + 1e-9, seed


def test_the_constraints_solve_what_the_penalties_hide(searched, monkeypatch):
    """Only the relaxation is left, which is exact for an assignment and is not tried on a QUBO."""
    kept = [row for row in STRATEGIES if row.source.__name__ == "ExactRelaxation"]
    monkeypatch.setattr(job, "STRATEGIES", kept)
    monkeypatch.setattr(job, "BACKGROUND", kept[0])
    costs = np.random.default_rng(0).integers(1, 99, (7, 7))
    result = sampler.sample(folded_assignment(costs, 1000), assist=True, seed=0, num_starts=1)
    assert result.first.energy == min(costs[range(7), p].sum() for p in permutations(range(7)))
    info = result.info["spvar"]
    assert info["recovered"] == {"num_constraints": 14, "num_slack_bits": 0, "broken": []}
    assert info["stop_reason"] != "optimal"  # that is proven of the constraints alone


def test_a_penalty_that_is_too_weak_is_named(searched):
    costs = -250 * np.eye(5, dtype=int)
    costs[0, 1] = -220
    result = sampler.sample(bqm := folded_assignment(costs, 100), assist=True, seed=0, num_starts=1)
    assert result.first.energy == -5 * 250 - 220 + 2 * 100
    violations = bqm_to_cqm(bqm)[0].violations(result.first.sample, skip_satisfied=True)
    assert result.info["spvar"]["recovered"]["broken"] == sorted(violations)
    assert len(violations) == 2


def test_both_forms_repeat_on_an_executor(searched):
    bqm = folded_assignment(np.random.default_rng(1).integers(1, 99, (9, 9)), 1000)
    options = {"assist": True, "seed": 0, "num_starts": 6, "num_rounds": 6}
    with ThreadPoolExecutor(3) as pool:
        parallel = sampler.sample(bqm, executor=pool, **options)
    assert same_samples(parallel, sampler.sample(bqm, num_threads=1, **options))


def test_every_call_to_the_child_is_counted(searched):
    bqm = folded_assignment(np.random.default_rng(1).integers(1, 99, (12, 12)), 1000)
    result = MultiPenaltySPVARComposite(spy := Spy()).sample(bqm, assist=True, max_calls=9, seed=0)
    assert result.info["spvar"]["num_calls"] == len(spy.bqms) <= 9


def test_a_huge_penalty_hides_no_unit_from_a_target_or_a_proof(searched):
    """The good states lie 1e14 below the state of all zeros."""
    costs = np.random.default_rng(3).integers(1, 99, (8, 8))
    least = min(costs[range(8), p].sum() for p in permutations(range(8)))
    bqm = folded_assignment(costs, 10**13)
    result = sampler.sample(bqm, assist=True, seed=0, target_energy=least)
    assert (result.first.energy, result.info["spvar"]["stop_reason"]) == (least, "target")
    assert verdict((0, 9 - 1e14), -1e14) is None and improves((0, -1e14), (0, 1 - 1e14))


def test_cancel_ends_the_search_for_constraints():
    (cancel := threading.Event()).set()
    result = sampler.sample(folded_assignment(np.eye(6), 100), assist=True, cancel=cancel)
    assert result.info["spvar"]["recovered"]["num_constraints"] != 12
    assert result.info["spvar"]["stop_reason"] == "cancelled"
