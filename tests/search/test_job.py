import itertools
import logging

import dimod
import numpy as np
import pytest

from dimod_spvar import MultiPenaltySPVARComposite, SPVARComposite
from dimod_spvar.problems import random_qap, random_qkp
from tests.support import Spy, all_bits, annealer, make_cqm, optimum, qap_cqm, qkp_cqm, random_cqm

sampler = MultiPenaltySPVARComposite(annealer())


def exact(cqm):
    record = dimod.ExactCQMSolver().sample_cqm(cqm).record
    return record.energy[record.is_feasible].min()


@pytest.mark.parametrize("batch", range(4))
def test_the_child_finds_the_optimum_of_mixed_models_unassisted(batch):
    for seed in range(20 * batch, 20 * batch + 20):
        cqm = random_cqm(seed, size=7, rows=4, soft=0.3 * (batch == 3))
        least = exact(cqm)
        first = sampler.sample_cqm(cqm, seed=seed, assist=False, target_energy=least + 1e-9).first
        assert (first.energy, first.is_feasible) == (pytest.approx(least), True), seed


@pytest.mark.parametrize("cls", [SPVARComposite, MultiPenaltySPVARComposite])
def test_assignment_optimum(cls):
    qap = random_qap(7, seed=3)
    best = min(map(qap.value, itertools.permutations(range(7))))
    assert cls(annealer()).sample_cqm(qap.to_cqm(), seed=0, max_calls=30).first.energy == best


@pytest.mark.parametrize(("objective", "constraint"), [(1, 1), (1e6, 1), (1, 1e6), (1e-6, 1e-3)])
def test_units_do_not_matter(objective, constraint):
    """Without descent, so that the child alone has to find the optimum."""
    qkp, states = random_qkp(16, density=0.5, seed=4), all_bits(16)
    profits = np.einsum("si,ij,sj->s", states, qkp.profits, states)
    best = profits[states @ qkp.weights <= qkp.capacity].max()
    scaled = type(qkp)(qkp.profits * objective, qkp.weights * constraint, qkp.capacity * constraint)
    result = sampler.sample_cqm(scaled.to_cqm(), seed=0, repair=False, polish=False)
    assert result.first.energy == pytest.approx(-best * objective)


def test_the_child_alone_finds_assignments():
    result = sampler.sample_cqm(qap_cqm(12), seed=0, max_calls=9, repair=False, polish=False)
    assert result.first.is_feasible


def test_wide_integers():
    x, y, z = (dimod.Integer(v, lower_bound=-(10**6), upper_bound=10**6) for v in "xyz")
    objective = (x - 1234) ** 2 + (y + 777) ** 2 + (z - 50_000) ** 2
    result = sampler.sample_cqm(make_cqm(objective, x + y + z == 50_457 + 300), seed=0)
    assert result.first.sample == {"x": 1334, "y": -677, "z": 50_100}


@pytest.mark.parametrize("max_calls", [1, 2, 7, 40])
def test_max_calls_is_kept(max_calls):
    result = MultiPenaltySPVARComposite(spy := Spy()).sample_cqm(
        qap_cqm(6), max_calls=max_calls, seed=0
    )
    assert len(spy.bqms) == result.info["spvar"]["num_calls"] == max_calls
    assert result.info["spvar"]["stop_reason"] == "max_calls"
    assert result.first.is_feasible


def test_without_a_budget_it_stops_within_the_stated_calls():
    composite = MultiPenaltySPVARComposite(spy := Spy())
    result = composite.sample_cqm(qap_cqm(4), seed=0, assist=False)
    assert result.info["spvar"]["stop_reason"] == "stalled"
    assert len(spy.bqms) <= composite.properties["default_max_calls"]


def test_no_call_begins_after_the_time_limit(monkeypatch):
    """On a clock that each call moves on by one second."""
    spy = Spy()
    monkeypatch.setattr("time.time", lambda: float(len(spy.bqms)))
    result = MultiPenaltySPVARComposite(spy).sample_cqm(qap_cqm(6), time_limit=7.5, seed=0)
    assert (len(spy.bqms), result.info["spvar"]["stop_reason"]) == (8, "time_limit")


def test_the_shortest_time_limit_still_gives_a_feasible_sample():
    assert sampler.sample_cqm(qap_cqm(30), time_limit=1e-9, seed=0).first.is_feasible


@pytest.mark.parametrize(
    ("limit", "encoding"), [(1, None), (20, None), (5, "binary"), (1, "one-hot"), (20, "one-hot")]
)
def test_max_variables_counts_auxiliary_bits(limit, encoding):
    x = list(dimod.Binaries(range(30)))
    at_most_three = make_cqm(-sum(x), *(sum(x[k : k + 7]) <= 3 for k in range(24)))
    for cqm in [at_most_three, qkp_cqm(30), qap_cqm(6), random_cqm(3, size=12, widest=40)]:
        result = MultiPenaltySPVARComposite(spy := Spy()).sample_cqm(
            cqm, max_variables=limit, max_calls=9, slack_encoding=encoding, seed=0
        )
        assert 0 < max(bqm.num_variables for bqm in spy.bqms) <= limit
        assert result.first.is_feasible


def test_rounds_on_a_small_machine_differ_and_gain():
    composite = MultiPenaltySPVARComposite(spy := Spy())
    result = composite.sample_cqm(qap_cqm(14), max_variables=30, max_calls=15, seed=0, polish=False)
    rounds = result.info["spvar"]["rounds"]
    assert result.first.energy < rounds[0]["best"]
    assert len({tuple(bqm.linear.values()) for bqm in spy.bqms[1::3]}) == 5
    assert result.info["spvar"]["fixed_ratio"] >= 1 - 30 / 14**2


def test_a_sparse_model_beyond_the_default_size():
    """Pairs with exactly one bit set; each pair's cheaper bit is the optimum."""
    costs = np.random.default_rng(0).integers(100, size=(3000, 2))
    cqm = dimod.ConstrainedQuadraticModel()
    for k in range(len(costs)):
        cqm.add_discrete([(k, 0), (k, 1)])
    cqm.set_objective((label, costs[label]) for label in cqm.variables)
    result = MultiPenaltySPVARComposite(spy := Spy()).sample_cqm(cqm, max_calls=3, seed=0)
    assert result.first.energy == costs.min(axis=1).sum()
    assert max(bqm.num_variables for bqm in spy.bqms) <= 2000


def test_initial_states_are_the_first_pool():
    cqm = qap_cqm(10)
    known = sampler.sample_cqm(cqm, seed=0, max_calls=20).first
    result = sampler.sample_cqm(cqm, initial_states=known.sample, max_calls=1, polish=False, seed=0)
    assert result.info["spvar"]["rounds"][0]["best"] == known.energy


def test_rounds_and_starts_can_be_given():
    info = sampler.sample_cqm(qap_cqm(6), num_starts=3, num_rounds=2, seed=0).info["spvar"]
    assert [(r["start"], r["round"]) for r in info["rounds"]] == [
        *itertools.product(range(3), range(2))
    ]
    assert info["stop_reason"] == "completed"


def test_progress_and_log(capsys, caplog):
    cqm = qkp_cqm(10)
    with caplog.at_level(logging.INFO, "dimod_spvar"):
        result = sampler.sample_cqm(cqm, max_calls=9, progress=True, seed=0)
    printed = capsys.readouterr()
    assert f"best {optimum(cqm):g}" in printed.err
    assert not printed.out
    assert len(caplog.records) == len(result.info["spvar"]["rounds"])
