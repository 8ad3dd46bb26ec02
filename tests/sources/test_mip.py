"""Reals, proofs and conflicts, as a user meets them."""

import subprocess
import sys

import dimod
import numpy as np
import pytest

from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.highs.answers import cleaned
from dimod_spvar.highs.process import Process
from tests.schedules import job_shop, least_makespan, random_jobs
from tests.support import Spy, make_cqm, qap_cqm, same_samples
from tests.turns import Bench

sampler = MultiPenaltySPVARComposite()
x, y = dimod.Reals("xy")
n = dimod.Integer("n")
# With n = 2 the rows meet at x = 2.5 and y = 1.5. Any other n costs more.
BLEND = make_cqm(2 * x + 3 * y + n, x + y + n >= 6, x - y <= 1, 2 * n <= 5)


@pytest.mark.parametrize("budget", [{}, {"time_limit": 3600}, {"max_calls": 10**6}], ids=str)
@pytest.mark.parametrize("num_threads", [1, 2])
@pytest.mark.usefixtures("searched")
def test_a_proof_ends_the_search(budget, num_threads):
    result = sampler.sample_cqm(BLEND, seed=0, num_threads=num_threads, **budget)
    info = result.info["spvar"]
    assert result.first.sample == pytest.approx({"x": 2.5, "y": 1.5, "n": 2})
    assert (info["stop_reason"], info["bound"]) == ("optimal", pytest.approx(11.5))


def test_a_model_that_presolve_settles_is_optimal():
    info = sampler.sample_cqm(make_cqm(3 * x + n, x >= 2, n >= 1)).info["spvar"]
    assert (info["stop_reason"], info["bound"], info["num_calls"]) == ("optimal", 7, 0)


def test_a_loose_horizon_lets_no_jobs_overlap():
    cqm = job_shop(jobs := random_jobs(1), horizon=10**6)
    first = sampler.sample_cqm(cqm, seed=0).first
    assert first.energy == least_makespan(jobs)
    assert max(cqm.violations(first.sample).values()) <= 0


@pytest.mark.usefixtures("searched")
def test_each_sample_names_its_source():
    result = sampler.sample_cqm(qap_cqm(5), seed=0, num_starts=1)
    sources = result.info["spvar"]["sources"]
    assert [source["name"] for source in sources] == ["child", "walk", "exact"]
    assert sources[result.first.source]["gains"] >= 1
    assert sum(source["turns"] for source in sources) == len(result.info["spvar"]["rounds"])


def test_unassisted_the_child_finds_everything_and_nothing_is_proven():
    info = sampler.sample_cqm(qap_cqm(4), seed=0, assist=False, max_calls=6).info["spvar"]
    assert [source["name"] for source in info["sources"]] == ["child"]
    assert (info["bound"], info["stop_reason"]) == (None, "max_calls")


def test_the_conflict_leaves_out_what_has_no_part_in_it():
    a, b = dimod.Binaries("ab")
    cqm = make_cqm(x, x + y <= 3, a + b >= 1, x - n >= 2, y + n >= 2, n + a <= 50)
    with pytest.warns(UserWarning, match="'c0', 'c2', 'c3' together"):
        result = sampler.sample_cqm(cqm, seed=0)
    info = result.info["spvar"]
    assert (info["stop_reason"], info["conflict"]) == ("infeasible", ["c0", "c2", "c3"])
    assert sum(cqm.violations(result.first.sample, clip=True).values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("cqm", "named"),
    [(make_cqm(n - x, x - n >= 1), "'x'"), (make_cqm(-n - y, n - x <= 0, y <= 4), "'n'")],
)
def test_an_unbounded_objective_names_a_variable(cqm, named):
    with pytest.raises(ValueError, match=f"unbounded.*{named}"):
        MultiPenaltySPVARComposite(spy := Spy()).sample_cqm(cqm, seed=0)
    assert not spy.bqms


@pytest.mark.parametrize("mode", [{}, {"mus": [10]}], ids=str)
def test_arithmetic_on_a_value_is_safe(mode):
    cqm = make_cqm(-dimod.Integer("n", upper_bound=9))
    assert sampler.sample_cqm(cqm, seed=0, **mode).first.sample["n"] * 10**9 == 9 * 10**9


def test_with_mus_a_fixed_real_and_a_slack_are_removed():
    a, b = dimod.Binaries("ab")
    one, slack = dimod.Real("one", lower_bound=1, upper_bound=1), dimod.Real("s", upper_bound=9)
    cqm = make_cqm(5 * one - 2 * a - 3 * b, 2 * a + 3 * b + slack == 4)
    first = sampler.sample_cqm(cqm, mus=[1, 10], seed=0).first
    assert first.sample == {"one": 1, "a": 0, "b": 1, "s": 1}


@pytest.mark.parametrize("num_threads", [1, 2])
def test_a_seeded_run_repeats(num_threads):
    cqm = job_shop(random_jobs(2, 6, 4))
    runs = [
        sampler.sample_cqm(cqm, seed=5, num_starts=2, num_rounds=25, num_threads=num_threads)
        for _ in "ab"
    ]
    assert same_samples(*runs)


def test_the_search_goes_on_without_highs(monkeypatch):
    def refuse():
        raise OSError("no more processes")

    monkeypatch.setattr(Process, "take", refuse)
    with pytest.warns(RuntimeWarning, match="no more processes"):
        result = sampler.sample_cqm(job_shop(jobs := random_jobs(0)), seed=0)
    assert result.first.energy == least_makespan(jobs)


def test_it_prints_nothing_beside_the_users_own_highs():
    program = """if True:
        import dimod, highspy, dimod_spvar
        own = highspy.Highs()
        own.setOptionValue("output_flag", False)
        own.setOptionValue("threads", 3)
        own.minimize(own.addIntegral(lb=1.5))
        x, n = dimod.Real("x"), dimod.Integer("n")
        cqm = dimod.ConstrainedQuadraticModel()
        cqm.set_objective(3 * x + 4 * n)
        cqm.add_constraint(2 * x + 3 * n >= 7.5)
        cqm.add_constraint(x - n <= 1)
        result = dimod_spvar.MultiPenaltySPVARComposite().sample_cqm(cqm)
        own.run()
        print(result.first.energy, result.info["spvar"]["stop_reason"], own.getObjectiveValue())
    """
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    energy, reason, own = done.stdout.split()
    assert np.isclose(float(energy), 10.25) and (reason, own, done.stderr) == ("optimal", "2.0", "")


def test_an_answer_that_passes_a_row_within_the_tolerance_is_solved_again():
    bench = Bench(make_cqm(5 * x + n, x + n >= 12, n <= 0))
    assert cleaned(bench.problem, np.array([12 - 2.5e-8, 0]), bench.turn()).tolist() == [12, 0]


@pytest.mark.parametrize("time_limit", [None, 3600])
@pytest.mark.usefixtures("searched")
def test_an_untimed_whole_solve_does_no_work_that_cannot_be_counted(time_limit, monkeypatch):
    tasks, send = [], Process.send

    def overhear(process, kind, content):
        tasks.extend([content] * (kind == "solve" and content["streams"]))
        send(process, kind, content)

    monkeypatch.setattr(Process, "send", overhear)
    monkeypatch.setattr("dimod_spvar.search.job.STRATEGIES", [])
    sampler.sample_cqm(BLEND, seed=0, time_limit=time_limit)
    assert {task["options"].get("mip_heuristic_run_rens", True) for task in tasks} == {
        bool(time_limit)
    }
