"""What a paid machine is sent, against what was stated beforehand and reported afterwards."""

import logging
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import amplify
import dimod
import pytest
from dwave.preprocessing import ScaleComposite, SpinReversalTransformComposite

from dimod_spvar import AmplifySampler, MultiPenaltySPVARComposite, SPVARComposite
from dimod_spvar.samplers import calls
from dimod_spvar.sources.child import pacing
from tests.samplers.amplify_clients import AllOnesClient
from tests.samplers.leap import LeapBQM, LeapCQM
from tests.support import Spy, annealer, make_cqm, qap_cqm, same_samples

# Nothing proves its optimum, so no run ends early for that.
HARD = qap_cqm(11)
a, b = dimod.Binaries("ab")


@pytest.fixture(autouse=True)
def short_starts(monkeypatch):
    monkeypatch.setattr("dimod_spvar.search.budgets.LONGEST_START", 0.1)
    monkeypatch.setattr("dimod_spvar.search.budgets.ASSISTED_STARTS", 2)
    monkeypatch.setattr(pacing, "WAIT_TURNS", 1)
    monkeypatch.setattr(calls, "PAUSES", (0, 0))


@pytest.fixture
def tireless(monkeypatch):
    monkeypatch.setattr(pacing, "FRUITLESS_CALLS", 1000)


class QPU(Spy):
    """Reports 10 ms a call."""

    properties = property(lambda self: {"category": "qpu"})

    def sample(self, bqm, **keywords):
        answer = super().sample(bqm, **keywords)
        answer.info["timing"] = {"qpu_access_time": 10_000}
        return answer


def machine(name):
    """A child, and the list that its jobs go into."""
    if name == "Amplify":
        return AmplifySampler(client=(client := AllOnesClient())), client.requests
    child = {"Leap": LeapBQM, "the QPU": QPU}[name]()
    return child, child.solver.jobs if name == "Leap" else child.bqms


def cost(result):
    return result.info["spvar"]["cost"]


@pytest.mark.parametrize("name", ["Amplify", "Leap", "the QPU"])
@pytest.mark.parametrize(
    "options",
    [{}, {"time_limit": 600}, {"num_starts": 3}, {"num_starts": 25}, {"num_reads": 7}],
    ids=str,
)
def test_twenty_jobs_at_most(name, options, tireless):
    child, jobs = machine(name)
    sampler = MultiPenaltySPVARComposite(ScaleComposite(child))
    result = sampler.sample_cqm(HARD, assist=False, seed=0, **options)
    assert len(jobs) == cost(result)["jobs"] == cost(result)["max_jobs"] == 20
    assert cost(result)["machine"] == name and result.first.is_feasible
    assert 0 < cost(result)["seconds"] <= cost(result)["max_seconds"]
    assert options.get("num_starts") or result.info["spvar"]["stop_reason"] == "max_calls"


@pytest.mark.parametrize("options", [{}, {"time_limit": 0.5, "num_threads": 2}], ids=str)
def test_local_sources_do_the_rest(options, tireless):
    child, jobs = machine("Amplify")
    result = MultiPenaltySPVARComposite(child).sample_cqm(HARD, num_reads=20, seed=0, **options)
    rounds = result.info["spvar"]["rounds"]
    assert 0 < len(jobs) == cost(result)["jobs"] <= 20
    assert sum(entry["source"] != "child" for entry in rounds) > 0
    assert result.info["spvar"]["stop_reason"] != "max_calls"


@pytest.mark.parametrize("options", [{}, {"time_limit": 0.5}, {"num_starts": 4, "assist": False}])
@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_the_cap_holds_on_an_executor(kind, options, url, requests):
    token = f"ok/0/{kind}/{len(options)}"
    child = AmplifySampler(client=amplify.AmplifyAEClient(token, url))
    pool = (
        ThreadPoolExecutor(3) if kind == "threads" else ProcessPoolExecutor(2, get_context("fork"))
    )
    with pool:
        result = MultiPenaltySPVARComposite(child).sample_cqm(
            qap_cqm(5), num_reads=9, executor=pool, seed=0, **options
        )
    assert 0 < len(requests(token)) == cost(result)["jobs"] <= 20


@pytest.mark.parametrize("name", ["Amplify", "Leap"])
def test_the_cap_reaches_through_another_of_our_composites(name, tireless):
    child, jobs = machine(name)
    sampler = MultiPenaltySPVARComposite(SPVARComposite(child))
    result = sampler.sample_cqm(HARD, assist=False, num_reads=3, seed=0)
    assert len(jobs) == cost(result)["jobs"] == 20


def test_each_spin_reversal_is_a_job(tireless):
    sampler = MultiPenaltySPVARComposite(SpinReversalTransformComposite(qpu := QPU(), seed=0))
    result = sampler.sample_cqm(HARD, assist=False, num_spin_reversal_transforms=6, seed=0)
    assert len(qpu.bqms) == cost(result)["jobs"] == 18
    with pytest.raises(ValueError, match=r"sends 21 jobs.*give max_calls"):
        sampler.sample_cqm(HARD, num_spin_reversal_transforms=21)
    assert len(qpu.bqms) == 18


def test_a_free_pool_sampler_costs_no_job_and_a_paid_one_is_capped(tireless):
    sampler = MultiPenaltySPVARComposite(qpu := QPU(), pool_sampler=annealer())
    result = sampler.sample_cqm(HARD, assist=False, seed=0)
    assert len(qpu.bqms) == cost(result)["jobs"] == 20 < result.info["spvar"]["num_calls"]
    sampler = MultiPenaltySPVARComposite(annealer(), pool_sampler=(qpu := QPU()))
    result = sampler.sample_cqm(qap_cqm(5), assist=False, num_starts=9, num_rounds=2, seed=0)
    assert 0 < len(qpu.bqms) == cost(result)["jobs"] <= 20


@pytest.mark.parametrize("assist", [False, True])
def test_max_calls_replaces_the_cap(assist):
    result = MultiPenaltySPVARComposite(qpu := QPU()).sample_cqm(
        HARD, max_calls=24, assist=assist, seed=0
    )
    assert len(qpu.bqms) == 24
    assert cost(result) == {
        "machine": "the QPU",
        "jobs": 24,
        "seconds": pytest.approx(0.24),
        "max_jobs": 24,
        "max_seconds": 24.0,
    }


def test_a_machine_that_gains_nothing_is_given_up():
    cqm = make_cqm(a - b, a + b <= 1)
    MultiPenaltySPVARComposite(qpu := QPU()).sample_cqm(cqm, assist=False, seed=0)
    assert len(qpu.bqms) == 3 + pacing.FRUITLESS_CALLS


def test_a_proof_ends_the_spending():
    result = MultiPenaltySPVARComposite(qpu := QPU()).sample_cqm(make_cqm(a - b, a + b <= 1))
    assert (len(qpu.bqms), result.info["spvar"]["stop_reason"]) == (3, "optimal")


@pytest.mark.parametrize("assist", [False, True])
def test_a_model_that_presolve_finds_infeasible_costs_one_round(assist):
    sampler = MultiPenaltySPVARComposite(qpu := QPU())
    with pytest.warns(UserWarning, match="no sample is feasible"):
        result = sampler.sample_cqm(make_cqm(a - b, a + b >= 3), assist=assist)
    assert (len(qpu.bqms), result.info["spvar"]["stop_reason"]) == (3, "infeasible")


def test_later_rounds_wait_for_the_local_sources_and_repeat(monkeypatch):
    monkeypatch.setattr(pacing, "WAIT_TURNS", 4)
    monkeypatch.setattr("dimod_spvar.search.budgets.LONGEST_START", 0.3)
    one, other = (
        MultiPenaltySPVARComposite(QPU()).sample_cqm(HARD, num_starts=1, seed=0) for _ in range(2)
    )
    paid = [entry for entry in one.info["spvar"]["rounds"] if entry["num_calls"]]
    assert paid[0]["round"] == 0 and paid[1]["round"] > 2
    assert all(0.35 < entry["num_free"] / 11**2 <= 0.8 for entry in paid[1:])
    assert same_samples(one, other)


def test_no_job_asks_for_more_time_than_is_left():
    leap = LeapCQM()
    result = MultiPenaltySPVARComposite(leap).sample_cqm(
        HARD, time_limit=300, max_calls=2, assist=False, child_parameters={"time_limit": 900}
    )
    assert [5 <= job.time_limit <= 300 for job in leap.solver.jobs] == [True, True]
    assert cost(result)["max_seconds"] == 600


def test_leap_gets_one_round_if_its_shortest_job_is_too_long():
    MultiPenaltySPVARComposite(leap := LeapCQM()).sample_cqm(HARD, time_limit=0.4)
    assert [job.time_limit for job in leap.solver.jobs] == [5]


@pytest.mark.parametrize(
    ("name", "options", "words", "most"),
    [
        ("Amplify", {}, "at most 20 jobs of up to 10 s, 200 s in all", 20),
        ("Amplify", {"max_calls": 2, "num_reads": 4}, "at most 8 jobs of up to 10 s, 80 s", 8),
        ("Amplify", {"mus": [1, 2], "num_reads": 4}, "at most 12 jobs of up to 10 s, 120 s", 12),
        ("Leap", {"mus": [1, 2], "num_reads": 4}, "at most 9 jobs of up to 3 s, 27 s", 9),
        ("the QPU", {"mus": [1, 2], "num_starts": 2}, "at most 6 jobs of up to 1 s, 6 s", 6),
    ],
)
def test_the_most_is_logged_before_the_first_call(name, options, words, most, caplog):
    (child, jobs), seen = machine(name), []
    caplog.set_level(logging.INFO, "dimod_spvar")
    caplog.handler.addFilter(note := lambda record: seen.append((record.getMessage(), len(jobs))))
    try:
        MultiPenaltySPVARComposite(child).sample_cqm(
            make_cqm(a - b, a + b >= 1), assist=False, **options
        )
    finally:
        caplog.handler.removeFilter(note)
    assert seen[0][0].startswith(f"{name} will be sent {words}") and seen[0][1] == 0
    assert 0 < len(jobs) <= most


def test_the_stated_most_covers_a_paid_pool_sampler():
    cqm = make_cqm(
        -dimod.quicksum(x := list(dimod.Binaries(range(1500)))), dimod.quicksum(x[:9]) <= 4
    )
    sampler = SPVARComposite(annealer(), pool_sampler=(leap := LeapBQM()))
    spent = cost(sampler.sample_cqm(cqm, max_variables=20, max_calls=1, assist=False, seed=0))
    assert 3 < leap.solver.jobs[0].time_limit <= spent["max_seconds"]


def test_short_answers_stop_at_the_stated_most():
    class Short(QPU):
        def sample(self, bqm, **keywords):
            return super().sample(bqm, **keywords).truncate(1)

    with pytest.warns(RuntimeWarning, match="the pool is short by 47"):
        result = SPVARComposite(qpu := Short()).sample(a - b, num_reads=50)
    assert (len(qpu.bqms), cost(result)["max_jobs"]) == (3, 4)  # the last is kept for the re-solve
    assert result.info["spvar"]["stop_reason"] == "max_calls"


def test_a_partial_result_has_its_cost_and_a_free_run_none():
    with pytest.raises(ConnectionError) as caught:
        MultiPenaltySPVARComposite(LeapCQM(failing_jobs=range(2, 9))).sample_cqm(HARD, assist=False)
    spent = cost(caught.value.partial_sampleset)
    assert (spent["jobs"], spent["seconds"]) == (4, 5)
    assert cost(SPVARComposite().sample(a - b)) is None


@pytest.mark.parametrize("options", [{"mus": [1, 10]}, {"max_calls": 9, "assist": False}])
def test_largest_clique_size_is_the_default_max_variables(options):
    (child := Spy()).largest_clique_size = 9
    sampler = MultiPenaltySPVARComposite(ScaleComposite(child), pool_sampler=annealer())
    sampler.sample_cqm(HARD, seed=0, **options)
    assert 0 < max(map(len, child.bqms)) <= 9
    sampler.sample_cqm(HARD, seed=0, max_variables=30, **options)
    assert 9 < max(map(len, child.bqms)) <= 30
