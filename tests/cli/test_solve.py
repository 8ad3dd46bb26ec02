import json
from itertools import permutations

import dimod
import pytest

from dimod_spvar.problems import QAP
from tests.cli.running import PUBLISHED, untimed
from tests.problems import samples
from tests.problems.samples import write
from tests.support import make_cqm, optimum

QAP_COSTS = {p: QAP(samples.A, samples.B).value(p) for p in permutations(range(3))}
BEST_COST = min(QAP_COSTS.values())
BEST_PROFIT = 52 + 0 + 88  # Items 0 and 1. All three don't fit.
IMPOSSIBLE = "min\n a + b\nst\n both: a + b >= 2\n one: a + b <= 1\n fine: a <= 1\nbin\n a b\nend"


@pytest.mark.parametrize("method", [PUBLISHED, ["--seed", "1"]], ids=["published", "tuning-free"])
def test_each_format_gives_its_optimum_in_its_own_terms(method, files, command):
    answers = {}
    for format, path in files.items():
        result = command("solve", path, *method, "--json")
        answers[format] = answer = result.answer
        assert (result.code, result.err) == (0, "")
        assert (answer["format"], answer["feasible"], answer["error"]) == (format, True, None)
        assert answer["broken_constraints"] == []

    qap, qkp, lp, mps, qplib, cqm = answers.values()
    assert lp["solution"] == mps["solution"] == qplib["solution"]
    assert qap["objective"] == QAP_COSTS[tuple(qap["solution"])] == BEST_COST
    assert (qkp["objective"], qkp["solution"]) == (BEST_PROFIT, [0, 1])
    model = samples.lp_model()
    assert lp["objective"] == -optimum(model) == -model.objective.energy(lp["solution"])
    assert cqm["objective"] == optimum(model) == model.objective.energy(dict(cqm["solution"]))


def test_a_person_sees_progress_and_then_the_answer(files, command):
    code, out, err = command("solve", files["qkp"], *PUBLISHED, "--reference", 160)
    assert code == 0
    assert out.splitlines()[:6] == [
        "Objective:   140 (maximised)",
        "Feasible:    yes",
        "Gap:         12.5% from the reference, 160",
        "Found by:    child (the sampler)",
        "Solution:    the items, counted from 0",
        "             0 1",
    ]
    assert "seed 1" in out
    assert err.endswith(": best 140\n")


def test_progress_can_be_switched_either_way(files, command):
    assert command("solve", files["qkp"], *PUBLISHED, "--no-progress").err == ""
    result = command("solve", files["qkp"], *PUBLISHED, "--json", "--progress")
    assert f"best {result.answer['objective']}" in result.err


def test_on_a_terminal_progress_is_one_line_that_is_erased(files, command, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    *_, shown, blank, rest = command("solve", files["qkp"], *PUBLISHED).err.split("\r")
    assert "best 140" in shown
    assert (blank, rest) == (" " * len(shown), "")


def test_the_gap_is_to_the_solution_beside_the_file(files, command):
    write(files["qap"].with_suffix(".sln"), samples.SLN_TEXT)
    answer = command("solve", files["qap"], *PUBLISHED, "--json").answer
    assert answer["reference"] == samples.COST
    assert answer["gap_percent"] == pytest.approx(100 * (BEST_COST / samples.COST - 1))


def test_a_wrong_solution_file_is_refused_unless_a_reference_is_given(files, command):
    beside = write(files["qap"].with_suffix(".sln"), "3 1\n1 2 3")
    assert f"{beside}: the solution does not match" in command("solve", files["qap"]).refusal
    result = command("solve", files["qap"], *PUBLISHED, "--reference", 0)
    assert f"{BEST_COST:g} from the reference, 0" in result.out


def test_an_infeasible_answer_names_the_broken_constraints(command, tmp_path):
    path = write(tmp_path / "a.lp", IMPOSSIBLE)
    arguments = ["solve", path, "--mus", 1e-3, 10, "--seed", 1, "--reference", 1]
    result = command(*arguments, "--json")
    answer = result.answer
    assert (result.code, answer["feasible"], answer["gap_percent"]) == (1, False, None)
    assert answer["objective"] == 1  # The samples with a = b = 0 are lower, but more broken.
    assert answer["broken_constraints"] == [{"label": "both", "violation": 1, "soft": False}]
    assert result.err.startswith("dimod-spvar: warning: no sample is feasible")
    assert "Violated:    both, by 1\n" in command(*arguments).out


def test_an_infeasible_assignment_has_no_permutation(command, tmp_path):
    path = tmp_path / "a.dat"
    command("generate", "qap", 14, "--out", path)
    arguments = ["solve", path, "--mus", 1e-4, "--num-reads", 1, "--seed", 1]
    answer = command(*arguments, "--json").answer
    assert answer["solution"] is None
    assert f"and {len(answer['broken_constraints']) - 20} more" in command(*arguments).out


def test_a_saved_model_may_have_any_labels_and_soft_constraints(command, tmp_path):
    a, b, c = dimod.Binary(("a", 0)), dimod.Spin(1), dimod.Binary("\x1b[2J")
    cqm = make_cqm(-5 * a - 5 * b - c, a + b <= 0, weight=1)
    path = write(tmp_path / "a.cqm", samples.saved(cqm))
    answer = command("solve", path, *PUBLISHED, "--json").answer
    assert (answer["objective"], answer["feasible"]) == (-9, True)
    assert answer["solution"] == [[1, 1], ["\x1b[2J", 1], [["a", 0], 1]]
    assert answer["broken_constraints"] == [{"label": "c0", "violation": 2, "soft": True}]
    out = command("solve", path, *PUBLISHED).out
    assert "\\x1b[2J=1" in out and "c0 (soft), by 2" in out


def test_a_model_without_variables_is_solved(command, tmp_path):
    path = write(tmp_path / "a.lp", "max\n 3\nend")
    answer = command("solve", path, *PUBLISHED, "--json").answer
    assert (answer["objective"], answer["feasible"], answer["solution"]) == (3, True, {})


@pytest.mark.parametrize("format", ["qap", "qkp", "lp", "cqm"])
@pytest.mark.parametrize("method", [PUBLISHED, ["--max-calls", "5"]], ids=["published", "tuned"])
def test_the_saved_result_loads_back(format, method, files, command, tmp_path):
    out = tmp_path / "result.json"
    arguments = ["solve", files[format], "--seed", 1, *method, "--json", "--out", out]
    answer = command(*arguments).answer
    saved = command(*arguments)._replace(out=out.read_text()).answer
    sampleset = dimod.SampleSet.from_serializable(saved.pop("sampleset"))
    assert untimed(saved) == untimed(answer)
    assert saved["version"] == 1
    assert sampleset.first.energy == (-1 if answer["maximize"] else 1) * answer["objective"]
    assert sampleset.info["spvar"]["num_calls"] == answer["num_calls"]
    if format == "lp":
        assert sampleset.first.sample == answer["solution"]


def test_the_reported_seed_repeats_the_run(command, tmp_path):
    path = tmp_path / "a.txt"
    command("generate", "qkp", 30, "--out", path)
    arguments = ["solve", path, "--mus", 1, "--num-reads", 2, "--json"]
    first = command(*arguments).answer
    again = command(*arguments, "--seed", first["settings"]["seed"]).answer
    assert untimed(first) == untimed(again)


def test_what_a_sampler_prints_stays_out_of_the_json(files, command, spy, monkeypatch):
    sample = spy.sample
    monkeypatch.setattr(spy, "sample", lambda bqm, **given: print("hello") or sample(bqm, **given))
    result = command("solve", files["qkp"], *PUBLISHED, "--json")
    assert result.answer["feasible"]
    assert "hello" in result.err


@pytest.mark.parametrize(
    ("error", "code", "reason", "said"),
    [
        (ValueError("no embedding found"), 3, "error", "the sampler failed: no embedding found"),
        (KeyboardInterrupt(), 130, "interrupted", "interrupted"),
    ],
)
@pytest.mark.parametrize("calls", [0, 3])
def test_a_run_that_is_cut_short_gives_the_best_so_far(
    error, code, reason, said, calls, files, command, spy, tmp_path
):
    spy.fail_at, spy.error, out = calls, error, tmp_path / "result.json"
    result = command("solve", files["qkp"], *PUBLISHED, "--json", "--out", out)
    answer = result.answer
    assert (result.code, answer["stop_reason"]) == (code, reason)
    assert result.err.endswith(said + "\n")
    assert answer["objective"] == (BEST_PROFIT if calls else None)
    assert out.exists() == bool(calls)
    assert not calls or json.loads(out.read_text())["objective"] == BEST_PROFIT
    assert "no sample was taken" in command("solve", files["qkp"], *PUBLISHED).out


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "No such file"),
        (samples.QAP_TEXT[:-6], "cut off"),
        ("min\n x\nst\n x >= 1\nend", "'x'"),
        ("min\n - n\ngeneral\n n\nend", "'n'"),
        ("min\n n\nbounds\n 5 <= n <= 2\ngeneral\n n\nend", "'n'"),
        ("min\n a\nst\n never: a >= 2\nbinary\n a\nend", "'never'"),
        ("min\n 1e999 a\nbinary\n a\nend", "line 2, at '1e999 a': this number is too large"),
    ],
)
def test_a_bad_file_gets_one_line_that_names_it(text, cause, command, spy, tmp_path):
    path = tmp_path / "a.txt" if text is None else write(tmp_path / "a.txt", text)
    line = command("solve", path, "--mus", 1).refusal
    assert f"{path}: " in line and cause in line
    assert not spy.bqms


def test_the_format_can_be_given(command, tmp_path):
    path = write(tmp_path / "a.dat", "3 52 0 16 88 17 42 0 40 7 26 14")
    assert "give the format" in command("solve", path).refusal
    answer = command("solve", path, "--format", "qkp", *PUBLISHED, "--json").answer
    assert answer["objective"] == BEST_PROFIT
