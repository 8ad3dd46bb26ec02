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


def test_dwave_without_a_solver_says_what_to_check(files, command, monkeypatch):
    def refuse():
        raise RuntimeError("not authorised")

    monkeypatch.setattr(pytest.importorskip("dwave.system"), "DWaveSampler", refuse)
    line = command("solve", files["qap"], "--sampler", "dwave").refusal
    assert "not authorised" in line and "dwave config" in line


def test_dwave_stays_in_one_process(files, command, monkeypatch):
    monkeypatch.setitem(sys.modules, "dwave.system", None)
    line = command("solve", files["qap"], "--sampler", "dwave", "--workers", 2).refusal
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
