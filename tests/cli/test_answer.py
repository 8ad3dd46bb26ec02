"""Bounds, sources, conflicts and solution files, as the command reports them."""

import json
import warnings
from pathlib import Path

import dimod
import pytest

from dimod_spvar.cli.answer import build_answer
from dimod_spvar.cli.summary import summary
from dimod_spvar.problems import read
from tests.cli.running import PUBLISHED
from tests.problems import samples
from tests.problems.samples import write

# By hand: n = 3 leaves t = 0.25, for 11.25; n = 2 leaves t = 1.25, for 9.25.
MIXED = "max\n 3 n + t + 2\nst\n room: 2 n + 2 t <= 6.5\ngeneral\n n\nend"
CLASH = "max\n x + y\nst\n band: 2 <= x + y <= 4\n idle: x <= 90\n a: x >= 3\n b: y >= 2\nend"


@pytest.fixture
def mixed(tmp_path):
    return write(tmp_path / "mixed.lp", MIXED)


def test_a_proof_gives_the_bound_in_the_files_sign(mixed, command, tmp_path):
    out = tmp_path / "result.json"
    result = command("solve", mixed, "--seed", 1, "--json", "--out", out)
    answer = result.answer
    assert (result.code, answer["stop_reason"], answer["conflict"]) == (0, "optimal", None)
    assert answer["solution"] == {"n": 3, "t": pytest.approx(0.25)}
    assert isinstance(answer["solution"]["n"], int)
    assert [answer["objective"], answer["bound"]] == pytest.approx([11.25, 11.25])
    assert answer["bound_gap_percent"] == pytest.approx(0, abs=1e-4)
    gains = {source["name"]: source["gains"] for source in answer["sources"]}
    assert {"child", "walk", "exact"} <= set(gains) and gains[answer["source"]] > 0
    saved = dimod.SampleSet.from_serializable(json.loads(out.read_text())["sampleset"])
    assert saved.first.sample == answer["solution"]


def test_a_person_reads_the_bound_the_gap_and_each_sources_work(mixed):
    instance = read(mixed)
    sampleset = dimod.SampleSet.from_samples_cqm({"n": 2, "t": 1.0}, instance.cqm, source=[1])
    sampleset.info["spvar"] = {
        "bound": -12.0,
        "sources": [
            {"name": "child", "turns": 1, "seconds": 0.31, "gains": 0},
            {"name": "walk", "turns": 2, "seconds": 1.0, "gains": 1},
        ],
        "conflict": None,
        "stop_reason": "time_limit",
        "num_calls": 1,
        "timings": {"total": 2.0, "setup": 0.5},
    }
    answer = build_answer(
        instance,
        sampleset,
        reference=10,
        settings={"seed": 7},
        error=None,
        shown=instance.variables,
    )
    assert summary(answer).splitlines() == [
        "Objective:   9 (maximised)",
        "Feasible:    yes",
        "Bound:       12 (no feasible answer is above it)",
        "Gap:         25% from the bound; 10% from the reference, 10",
        "Found by:    walk (local search)",
        "Solution:    the variables that are not 0",
        "             n=2 t=1",
        "Sources:     child: 0 gains in 1 turn, 0.3 s",
        "             walk: 1 gain in 2 turns, 1.0 s",
        "Stopped:     at the time limit (2.0 s, 1 sampler call, seed 7)",
    ]


def test_without_assist_the_search_is_the_childs(files, command):
    answer = command("solve", files["qkp"], "--no-assist", "--seed", 1, "--json").answer
    assert [source["name"] for source in answer["sources"]] == [answer["source"]] == ["child"]


def test_a_conflict_has_the_files_names(command, tmp_path):
    arguments = ["solve", write(tmp_path / "a.lp", CLASH), "--seed", 1, "--no-progress"]
    result = command(*arguments, "--json")
    answer = result.answer
    assert (result.code, result.err, answer["stop_reason"]) == (1, "", "infeasible")
    assert (answer["conflict"], answer["bound"]) == (["band", "a", "b"], None)

    _, out, err = command(*arguments, "--solution", tmp_path / "a.sol")
    assert "these 3 constraints\n             band, a, b\n" in out and "proven infeasible" in out
    assert "a.sol was not written" in err and not (tmp_path / "a.sol").exists()


@pytest.mark.parametrize(("objective", "way"), [("max\n y", "rises"), ("min\n - y", "falls")])
def test_an_unbounded_objective_is_the_files_fault(objective, way, command, tmp_path):
    path = write(tmp_path / "a.lp", objective + "\nst\n x - y <= 1\nbinary\n x\nend")
    line = command("solve", path, "--no-progress").refusal
    assert f"{path}: the objective is unbounded: it {way}" in line and "'y'" in line


def test_a_saved_solution_starts_the_next_run(command, tmp_path):
    """The model has switches, which neither file may mention."""
    path, saved = write(tmp_path / "a.mps", samples.LOGIC_MPS), tmp_path / "a.sol"
    first = command("solve", path, "--seed", 1, "--solution", saved, "--json").answer
    assert saved.read_text() == "u 0\nx 3\ns 0\nm 3\n"
    again = command("solve", path, "--seed", 2, "--start", saved, "--json").answer
    assert (again["solution"], again["source"]) == (first["solution"], "initial")
    assert "initial (given with --start)" in command("solve", path, "--start", saved).out


def test_a_bad_start_is_refused_before_any_call(mixed, command, spy, tmp_path):
    start = write(tmp_path / "a.sol", "n 1\nq 2")
    line = command("solve", mixed, "--start", start).refusal
    assert f"{start}: line 2: the model has no variable 'q'" in line and not spy.bqms


def test_a_start_may_name_a_variable_that_has_gone(command, tmp_path):
    path = write(tmp_path / "a.lp", "max\n a + b + c\nst\n a + b + c <= 2\nbinary\n a b c\nend")
    start = write(tmp_path / "a.sol", "a 1\ngone 1\nc 1")
    with warnings.catch_warnings(action="always"):
        run = command("solve", path, "--start", start, "--json")
    assert (run.answer["objective"], run.answer["source"]) == (2, "initial")
    assert run.err.count("line 2: the model has no variable 'gone'") == 1


def test_an_answer_of_the_first_release_opens_and_keeps_its_keys(command, monkeypatch, tmp_path):
    old = json.loads(Path(__file__).with_name("released_answer.json").read_text())
    monkeypatch.chdir(tmp_path)
    path, out = write(Path("model.lp"), samples.LP_TEXT), Path("result.json")
    flags = ["--mus", 0.1, 1, 10, 100, "--num-reads", 3, "--seed", 1, "--reference", 14.5]
    command("solve", path, *flags, "--out", out)
    new = json.loads(out.read_text())

    then, now = (dimod.SampleSet.from_serializable(a.pop("sampleset")) for a in (old, new))
    assert then.first.energy == now.first.energy == -old["objective"]
    assert samples.lp_model().objective.energies(then).tolist() == then.record.energy.tolist()
    assert set(then.record.dtype.names) <= set(now.record.dtype.names)
    assert set(then.info["spvar"]) <= set(now.info["spvar"])
    assert set(old) <= set(new)
    for key in set(old) - {"seconds", "solution"}:  # Two solutions share the optimum.
        assert new[key] == old[key], key
    assert set(new["solution"]) == set(old["solution"])


def test_a_long_set_up_is_told_apart_from_the_search(files, command):
    answer = command("solve", files["qap"], *PUBLISHED, "--json").answer
    assert 0 < answer["setup_seconds"] < answer["seconds"]
    text = summary(answer | {"seconds": 36.0, "setup_seconds": 34.0})
    assert "(34.0 s to set up, then 2.0 s, " in text


def test_the_summary_says_what_structure_was_found(files, command):
    answer = command("solve", files["qkp"], *PUBLISHED, "--json").answer
    assert answer["structures"] == [] and "Structure" not in summary(answer)
    assert "Structure:   routes" in summary(answer | {"structures": ["routes over 9 stops"]})


def test_the_summary_fits_a_narrow_terminal(files, command):
    answer = command("solve", files["qkp"], *PUBLISHED, "--json").answer
    answer["solution"] = list(range(100))
    narrow, wide = summary(answer, columns=60), summary(answer)
    assert max(map(len, narrow.splitlines())) <= 60 < max(map(len, wide.splitlines()))
    assert narrow.split() == wide.split()


def test_what_only_dimods_tolerance_allows_is_not_feasible(command, monkeypatch, tmp_path):
    path = write(tmp_path / "a.lp", "max\n x\nst\n cap: 1000000050 x <= 1e9\nbinary\n x\nend")

    def search(args, instance, options):
        sampleset = dimod.SampleSet.from_samples_cqm({"x": 1}, instance.cqm)
        assert sampleset.first.is_feasible
        sampleset.info["spvar"] = {"tolerated": ["cap"], "timings": {"total": 1, "setup": 0}}
        return sampleset, None

    monkeypatch.setattr("dimod_spvar.cli.solve._search", search)
    result = command("solve", path, "--json", "--solution", tmp_path / "a.sol")
    assert (result.code, result.answer["feasible"]) == (1, False)
    assert result.answer["broken_constraints"] == [{"label": "cap", "violation": 50, "soft": False}]
    assert not (tmp_path / "a.sol").exists()


@pytest.mark.parametrize(("minimal", "words"), [(True, "it is minimal"), (False, "may not be")])
def test_a_conflict_is_called_minimal_only_if_it_is(minimal, words, tmp_path):
    instance = read(write(tmp_path / "a.lp", CLASH))
    sampleset = dimod.SampleSet.from_samples([], "INTEGER", [])
    info = {"conflict": ["a", "b"], "conflict_is_minimal": minimal}
    sampleset.info["spvar"] = info | {"timings": {"total": 1, "setup": 0}}
    answer = build_answer(
        instance,
        sampleset,
        reference=None,
        settings={"seed": 7},
        error=None,
        shown=instance.variables,
    )
    assert answer["conflict_is_minimal"] is minimal and words in summary(answer)
