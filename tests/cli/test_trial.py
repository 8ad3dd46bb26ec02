import pytest

from dimod_spvar.cli.samplers import SAMPLERS
from tests.support import Spy


@pytest.fixture(autouse=True)
def quick(monkeypatch, tmp_path):
    monkeypatch.setattr("dimod_spvar.study.trials.FREE_REPEATS", 2)
    monkeypatch.chdir(tmp_path)


def test_a_trial_states_its_cost_prints_a_table_and_resumes(files, command, spy, tmp_path):
    flags = "trial", files["qkp"], "--jobs", 5
    assert command(*flags, "--dry-run").out == "the sampler will be sent at most 20 jobs\n"
    assert not spy.bqms and not list(tmp_path.glob("*trial*"))
    first, sent = command(*flags), len(spy.bqms)
    assert first.err.startswith("the sampler will be sent at most 20 jobs")
    assert "higher is better" in first.out and "The machine added nothing" in first.out
    again = command(*flags, "--json")
    assert again.err.startswith("the sampler will be sent at most 0 jobs") and len(spy.bqms) == sent
    assert sum(way["jobs"] for way in again.answer["ways"]) == sent
    assert (tmp_path / again.answer["plot"]).read_bytes().startswith(b"\x89PNG")


def test_a_failing_machine_and_bad_flags(files, command, monkeypatch):
    monkeypatch.setitem(SAMPLERS, "neal", lambda: Spy(fail_at=2))
    failed = command("trial", files["qkp"], "--jobs", 5)
    assert failed.code == 3 and "the same command resumes" in failed.err
    assert "--jobs must be at least 1" in command("trial", files["qkp"], "--jobs", 0).refusal


def test_mus_auto(files, command, tmp_path):
    answer = command("solve", files["qap"], "--mus", "auto", "--seed", 1, "--json").answer
    assert answer["feasible"] and len(answer["mus"]) == 4
    assert command("solve", files["qap"], "--mus", "auto", 1).code == 2
    flags = "--mus", "auto", "--num-reads", 1, "--subset-sizes", 4, "--repeats", 1, "--dry-run"
    run = command("study", files["qap"], *flags, "--out", tmp_path / "study")
    assert run.out == "at most 5 child calls\n"
