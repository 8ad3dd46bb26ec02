"""`on_improvement`, `target_energy`, `target_gap` and `cancel`."""

import threading
from itertools import pairwise

import dimod
import numpy as np
import pytest

from dimod_spvar import LocalCQMSampler, MultiPenaltySPVARComposite, SPVARComposite
from dimod_spvar.problems import random_qap
from tests.support import MODES, Spy, make_cqm, qap_cqm, qkp_cqm, same_samples

CQM = qap_cqm(12)
# Any permutation reaches it.
EASY = random_qap(12, seed=0).value(list(range(12))) * 2
HOUR = 3600
sampler = MultiPenaltySPVARComposite()


def reason(result):
    return result.info["spvar"]["stop_reason"]


@pytest.mark.parametrize("mode", [*MODES, pytest.param({"time_limit": 0.3}, id="timed")])
def test_each_improvement_is_as_dimod_judges_it_and_the_last_is_the_answer(mode):
    cqm, told, lock = qkp_cqm(60), [], threading.Lock()
    cqm.objective.offset += 1000.5

    def hear(better):
        assert lock.acquire(blocking=False)
        threading.Event().wait(0.002)
        told.append(better)
        lock.release()

    result = sampler.sample_cqm(cqm, seed=1, on_improvement=hear, **mode)
    for better in told:
        truth = dimod.SampleSet.from_samples_cqm(better, cqm).first
        assert len(better) == 1 and better.first.is_feasible and truth.is_feasible
        assert better.first.energy == truth.energy
    assert all(a.first.energy > b.first.energy for a, b in pairwise(told))
    assert told[-1].first.energy == result.first.energy
    seconds, energies = np.transpose(result.info["spvar"]["history"])
    assert (np.diff(seconds) >= 0).all() and 0 < seconds[-1] <= result.info["spvar"]["timings"][
        "total"
    ]
    assert (np.diff(energies) < 0).all() and energies[-1] == result.first.energy
    assert {better.first.energy for better in told} <= set(energies)
    if "time_limit" not in mode:
        assert same_samples(result, sampler.sample_cqm(cqm, seed=1, **mode))


def test_an_ising_model_is_told_in_spins():
    told, h, couplings = [], {"a": 1}, {("a", "b"): -1, ("b", "c"): 1}
    SPVARComposite().sample_ising(h, couplings, on_improvement=told.append)
    assert told[-1].first.sample == {"a": -1, "b": -1, "c": 1} and told[-1].first.energy == -3


def test_the_search_does_not_wait_for_the_callback():
    released = threading.Event()

    class Releasing(Spy):
        def sample(self, bqm, **keywords):
            if len(self.bqms) == 7:
                released.set()
            return super().sample(bqm, **keywords)

    waits = []
    MultiPenaltySPVARComposite(Releasing()).sample_cqm(
        CQM, max_calls=9, on_improvement=lambda _: waits.append(released.wait(60))
    )
    assert waits and all(waits)


@pytest.mark.parametrize("mode", [{"mus": [100, 200, 300]}, {"time_limit": HOUR}])
def test_a_callback_that_raises_costs_no_sample(mode):
    def fail(better):
        raise KeyError(better.first.energy)

    with pytest.raises(KeyError) as caught:
        sampler.sample_cqm(CQM, on_improvement=fail, **mode)
    partial = caught.value.partial_sampleset
    assert partial.first.energy <= caught.value.args[0] and reason(partial) == "error"


@pytest.mark.parametrize(
    "mode", [{"time_limit": HOUR}, {"num_starts": 10**6}, {"assist": False, "time_limit": HOUR}]
)
def test_a_target_or_cancel_ends_an_endless_run(mode):
    result = sampler.sample_cqm(CQM, target_energy=EASY, **mode)
    assert reason(result) == "target" and result.first.is_feasible and result.first.energy <= EASY
    cancel = threading.Event()
    result = sampler.sample_cqm(CQM, cancel=cancel, on_improvement=lambda _: cancel.set(), **mode)
    assert reason(result) == "cancelled" and result.first.is_feasible


def test_with_penalties_they_act_between_calls():
    cancel = threading.Event()
    stops = {"target": {"target_energy": EASY}}
    stops["cancelled"] = {"cancel": cancel, "on_improvement": lambda _: cancel.set()}
    for expected, stop in stops.items():
        composite = MultiPenaltySPVARComposite(child := Spy())
        result = composite.sample_cqm(CQM, mus=[100, 200, 300], num_starts=3, seed=0, **stop)
        assert (reason(result), len(child.bqms)) == (expected, 1) and result.first.is_feasible


@pytest.mark.parametrize("mode", [*MODES, pytest.param({"assist": False}, id="alone")])
@pytest.mark.filterwarnings("ignore:no sample is feasible")
def test_a_run_that_is_cancelled_already_makes_no_call(mode):
    (cancel := threading.Event()).set()
    result = MultiPenaltySPVARComposite(child := Spy()).sample_cqm(CQM, cancel=cancel, **mode)
    assert (reason(result), len(result), child.bqms) == ("cancelled", 1, [])


def test_cancel_is_heard_before_presolve():
    x, y = dimod.Reals("xy")
    cqm, cancel = make_cqm(x + y, x == 2, y == 3), threading.Event()
    assert reason(sampler.sample_cqm(cqm, cancel=cancel)) == "optimal"
    cancel.set()
    with pytest.warns(UserWarning, match="no sample is feasible"):
        assert reason(sampler.sample_cqm(cqm, cancel=cancel)) == "cancelled"


def test_a_target_is_in_the_callers_units_and_a_seed_repeats():
    cqm = qap_cqm(12)
    cqm.set_objective(0.1 * (dimod.QM() + cqm.objective) - 1e6)
    full = sampler.sample_cqm(cqm, seed=2, num_starts=1, num_rounds=4).first.energy
    reached, again = (sampler.sample_cqm(cqm, seed=2, target_energy=full) for _ in range(2))
    assert reason(reached) == "target" and reached.first.energy <= full + 1e-9
    assert same_samples(reached, again)
    missed = sampler.sample_cqm(cqm, seed=2, num_starts=1, num_rounds=4, target_energy=full - 0.05)
    assert reason(missed) == "completed"


def test_a_gap_is_between_the_energy_and_the_bound():
    rng = np.random.default_rng(0)
    x, weights = np.array([*dimod.Binaries(range(150))]), rng.integers(1, 1000, (20, 150))
    values = weights.mean(axis=0).round() + rng.integers(500, size=150)
    cqm = make_cqm(-(values @ x), *(row @ x <= row.sum() // 2 for row in weights))
    result = sampler.sample_cqm(cqm, time_limit=HOUR, target_gap=0.05)
    energy, bound = result.first.energy, result.info["spvar"]["bound"]
    assert reason(result) == "target" and 0 < energy - bound <= 0.05 * -bound


def test_leaps_stand_in_tells_in_leaps_form():
    told = []
    result = LocalCQMSampler().sample_cqm(CQM, HOUR, on_improvement=told.append, target_energy=EASY)
    assert reason(result) == "target" and told[-1].first.energy == result.first.energy
    assert told[-1].record.dtype == result.record.dtype and told[-1].variables == result.variables


async def _awaitable(better):
    """Nobody would await it."""


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("target_energy", np.nan),
        ("target_energy", "3"),
        ("target_gap", -0.1),
        ("cancel", True),
        ("cancel", threading.Event),
        ("on_improvement", []),
        ("on_improvement", _awaitable),
    ],
)
def test_a_bad_control_is_refused_before_any_call(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        MultiPenaltySPVARComposite(Spy(fail_at=0)).sample_cqm(CQM, **{name: value})
