"""No test here reaches a service: D-Wave's and Amplify's samplers are replaced or not called."""

import sys

import pytest

import dimod_spvar
from tests.cli.running import PUBLISHED


def test_tabu_solves(files, command):
    flags = ["--sampler", "tabu", "--child-parameter", "timeout=null"]
    flags += ["--child-parameter", "num_restarts=0"]
    answer = command("solve", files["qap"], "--mus", 10, "--seed", 1, *flags, "--json").answer
    assert (answer["feasible"], answer["settings"]["sampler"]) == (True, "tabu")


def test_compound_solves(files, command):
    flags = ["--sampler", "compound", "--child-parameter", "num_moves=2000"]
    answer = command("solve", files["qap"], "--mus", 10, "--seed", 1, *flags, "--json").answer
    assert (answer["feasible"], answer["settings"]["sampler"]) == (True, "compound")


def test_a_misspelt_child_parameter_is_refused(files, command):
    arguments = ["solve", files["qap"], *PUBLISHED, "--child-parameter"]
    assert "num_sweeps" in command(*arguments, "numsweeps=5").refusal
    assert command(*arguments, "randomize_order=true").code == 0


def test_the_pool_sampler_takes_the_pool(files, command, spy):
    flags = ["--sampler", "tabu", "--pool-sampler", "neal", "--json"]
    assert command("solve", files["qap"], "--mus", 5, 10, "--num-reads", 2, *flags).out
    assert [bqm.num_variables for bqm in spy.bqms] == [9, 9]


def test_dwave_is_embedded(files, command, mock_dwave):
    answer = command("solve", files["lp"], *PUBLISHED, "--sampler", "dwave", "--json").answer
    assert (answer["feasible"], answer["error"]) == (True, None)


def test_dwave_is_sent_only_what_can_be_embedded(command, mock_dwave, tmp_path):
    command("generate", "qap", 8, "--out", path := tmp_path / "plant.dat")
    flags = "--sampler", "dwave", "--max-calls", 3, "--no-assist", "--json"
    answer = command("solve", path, *flags).answer
    assert (answer["feasible"], answer["error"], answer["num_calls"]) == (True, None, 3)


def test_dwave_without_a_solver_says_what_to_check(files, command, monkeypatch):
    def refuse():
        raise RuntimeError("not authorised")

    monkeypatch.setattr(pytest.importorskip("dwave.system"), "DWaveSampler", refuse)
    line = command("solve", files["qap"], "--sampler", "dwave").refusal
    assert "not authorised" in line and "dwave config" in line


@pytest.fixture
def leap(monkeypatch):
    system = pytest.importorskip("dwave.system")
    from tests.samplers.leap import LeapCQM

    sampler = LeapCQM()
    monkeypatch.setattr(system, "LeapHybridCQMSampler", lambda: sampler)
    return sampler.solver


LEAP = ["--sampler", "leap", "--no-assist", "--no-repair", "--no-polish", "--max-calls", 2]


@pytest.mark.parametrize("progress", ["--progress", "--no-progress"])
def test_the_ceiling_comes_before_the_first_job(progress, files, command, leap, capfd, monkeypatch):
    said, send = [], leap.sample_cqm

    def listen(*arguments, **keywords):
        said.append(capfd.readouterr().err)
        return send(*arguments, **keywords)

    monkeypatch.setattr(leap, "sample_cqm", listen)
    command("solve", files["qkp"], *LEAP, progress, "--child-parameter", "time_limit=7")
    assert "dimod-spvar: Leap will be sent at most 2 jobs of up to 7 s, 14 s in all\n" in said[0]


def test_the_cost_is_what_the_service_charged(files, command, leap):
    answer = command("solve", files["qkp"], *LEAP, "--label", "night shift", "--json").answer
    assert {job.label for job in leap.jobs} == {answer["settings"]["label"]} == {"night shift"}
    jobs = len(leap.jobs)
    spent = {"jobs": jobs, "seconds": 5 * jobs, "max_jobs": 2, "max_seconds": 10}
    assert answer["cost"] == {"machine": "Leap", **spent}
    out = command("solve", files["qkp"], *LEAP, "--max-calls", 1).out
    assert "Cost:        1 job on Leap, 5 s of its time\n" in out


def test_a_free_run_has_no_cost(files, command):
    run = command("solve", files["qap"], *PUBLISHED, "--json")
    assert (run.answer["cost"], run.err) == (None, "")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--sampler leap --mus 1", "--mus"),
        ("--sampler leap --child-model bqm", "--child-model"),
        ("--sampler leap --child-parameter num_reads=2", "time_limit"),
        ("--child-model cqm", "--child-model"),
    ],
)
def test_a_child_is_not_given_what_it_cannot_take(flags, cause, files, command, leap):
    assert cause in command("solve", files["qkp"], *flags.split()).refusal
    assert not leap.jobs


@pytest.mark.parametrize("name", ["dwave", "leap"])
def test_dwave_stays_in_one_process(name, files, command, monkeypatch):
    monkeypatch.setitem(sys.modules, "dwave.system", None)
    line = command("solve", files["qap"], "--sampler", name, "--workers", 2).refusal
    assert "cannot be sent to --workers" in line


def test_amplify_needs_its_token(files, command, spy, monkeypatch):
    pytest.importorskip("amplify")
    monkeypatch.setattr(dimod_spvar, "AmplifySampler", lambda: spy)
    arguments = ["solve", files["qkp"], *PUBLISHED, "--sampler", "amplify", "--json"]
    monkeypatch.delenv("AMPLIFY_TOKEN", raising=False)
    assert "set AMPLIFY_TOKEN" in command(*arguments).refusal
    monkeypatch.setenv("AMPLIFY_TOKEN", "not-a-token")
    assert command(*arguments).answer["num_calls"] == len(spy.bqms) > 0


@pytest.mark.parametrize(("name", "module"), [("amplify", "amplify"), ("dwave", "dwave.system")])
def test_a_missing_extra_is_named(name, module, files, command, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"dimod-spvar[{name}]" in command("solve", files["qap"], "--sampler", name).refusal
