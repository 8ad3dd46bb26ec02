import logging

import dimod
import pytest

from dimod_spvar import AmplifySampler
from dimod_spvar.problems import random_qkp
from dimod_spvar.study import trial, trials
from dimod_spvar.study.verdict import verdict
from tests.samplers.amplify_clients import AllOnesClient
from tests.support import Spy, make_cqm, optimum, qap_cqm

a, b = dimod.Binaries("ab")


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(trials, "FREE_REPEATS", 1)
    monkeypatch.setattr("dimod_spvar.search.budgets.LONGEST_START", 0.02)
    monkeypatch.setattr("dimod_spvar.search.budgets.ASSISTED_STARTS", 1)
    monkeypatch.setattr(trials, "find_spec", lambda name: None)


def test_an_easy_model_needs_no_machine(tmp_path):
    report = trial(qkp := random_qkp(8, seed=1), spy := Spy(), tmp_path, jobs=5)
    assert report["ways"][-1]["objective"] == -optimum(qkp.to_cqm()) > 0
    assert report["verdict"].startswith("The machine added nothing")
    assert (report["machine_helped"], report["total_jobs"]) == (False, len(spy.bqms))
    assert {keywords["num_reads"] for keywords in spy.keywords} == {1}
    assert len({keywords["seed"] for keywords in spy.keywords}) == len(spy.bqms)


def test_each_way_has_the_same_jobs_and_none_is_sent_twice(tmp_path):
    cqm, options = qap_cqm(11), {"jobs": 10, "child_parameters": {"num_sweeps": 20}}
    whole = trial(cqm, Spy(), tmp_path / "whole", **options)
    assert [way["jobs"] for way in whole["ways"]] == [10, 10, 10, 10, 0, 0]
    sent = 0
    for fail_at in 13, 12, 10:
        with pytest.raises(RuntimeError, match="the machine is down"):
            trial(cqm, spy := Spy(fail_at=fail_at), tmp_path / "cut", **options)
        sent += len(spy.bqms)
    resumed = trial(cqm, spy := Spy(), tmp_path / "cut", **options)
    assert resumed == whole
    assert sent + len(spy.bqms) == 40
    with pytest.raises(ValueError, match="differs in jobs"):
        trial(cqm, Spy(), tmp_path / "cut", jobs=11)


def test_the_cost_is_stated_first(tmp_path, caplog):
    client, seen = AllOnesClient(), []
    caplog.set_level(logging.INFO, "dimod_spvar")
    caplog.handler.addFilter(note := lambda r: seen.append((r.getMessage(), len(client.requests))))
    try:
        report = trial(qap_cqm(4), AmplifySampler(client=client, num_reads=3), tmp_path, jobs=5)
    finally:
        caplog.handler.removeFilter(note)
    assert seen[0] == ("Amplify will be sent at most 20 jobs of up to 10 s, 200 s in all", 0)
    assert 0 < len(client.requests) == report["total_jobs"] <= 20


@pytest.mark.parametrize(
    ("cqm", "options", "words"),
    [
        (make_cqm(dimod.Real("r", upper_bound=1) - a * b, a + b <= 1), {}, "'r' is real"),
        (qap_cqm(4), {"max_variables": 9}, "has 16 bits, and the machine takes 9"),
    ],
)
def test_a_way_that_cannot_be_run_says_why(cqm, options, words, tmp_path):
    alone, published, *others = trial(cqm, Spy(), tmp_path, jobs=3, **options)["ways"]
    assert words in alone["skipped"] and (published["jobs"], published["feasible"]) == (0, False)
    assert all(way["feasible"] for way in others)


@pytest.mark.parametrize(
    ("paid", "free", "kind"),
    [
        ([90], [100, 101, 99, 100, 100], "helped"),
        ([99], [100] * 5, "helped"),
        ([94], [95, 100, 105, 110, 115], "unclear"),
        ([96], [95, 100, 105, 110, 115], "nothing"),
        ([100 - 1e-11], [100] * 5, "nothing"),
        ([None], [100] * 5, "nothing"),
        ([90, None], [100] * 5, "nothing"),
        ([100], [None] * 5, "helped"),
        ([100], [100, None, None, None, None], "unclear"),
        ([None], [None] * 5, "nothing"),
    ],
)
def test_the_verdict_allows_for_the_spread_of_seeds(paid, free, kind):
    runs = {"alone": [None], "assisted": paid, "random bits": free, "no machine": [None] * 5}
    assert verdict(runs)[0] == kind


def test_a_bqm_is_judged_by_its_own_energy(tmp_path):
    def folded(weight):
        return dimod.generators.combinations("abcde", 2, weight) - dimod.quicksum(
            dimod.Binaries("abcde")
        )

    report = trial(bqm := folded(0.75), spy := Spy(), tmp_path, jobs=5, penalty="auto")
    least = dimod.ExactSolver().sample(bqm).first
    assert sum(least.sample.values()) == 3 and report["ways"][-1]["objective"] == least.energy
    assert all(way["objective"] == least.energy for way in report["ways"] if way["proven"])
    assert all(way["feasible"] for way in report["ways"]) and report["total_jobs"] == len(spy.bqms)
    with pytest.raises(ValueError, match="differs in model"):
        trial(folded(0.875), spy, tmp_path, jobs=5, penalty="auto")
    with pytest.raises(TypeError, match="pass penalty='auto'"):
        trial(bqm, spy, tmp_path)
    with pytest.raises(TypeError, match="goes with a BQM"):
        trial(qap_cqm(3), spy, tmp_path, penalty="auto")
