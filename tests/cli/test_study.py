import csv
import itertools
import json
import subprocess
import sys
from pathlib import Path

import pytest

from dimod_spvar.cli import main, samplers
from dimod_spvar.problems import read_qap
from tests.support import Spy

SMALL = ["--mus", "10", "--num-reads", "4", "--repeats", "1"]
LP = "Maximize\n obj: 3 x + 2 y + z\nSubject To\n c: x + y + z <= 2\nBinary\n x y z\nEnd\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["generate", "qap", "5", "--out", "plant.dat"]) == 0


@pytest.fixture
def no_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


def study(*flags, file="plant.dat"):
    return main(["study", file, *flags, "--out", "out"])


def summary():
    with open("out/summary.csv", newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def write_solution(name):
    qap = read_qap("plant.dat")
    best = min(itertools.permutations(range(5)), key=qap.value)
    Path(name).write_text(f"5 {qap.value(best):.0f}\n" + " ".join(str(k + 1) for k in best))
    return qap.value(best)


def test_six_rows_and_the_plots(capsys):
    pytest.importorskip("matplotlib")
    best = write_solution("plant.sln")
    assert study("--mus", "0.001", "10", "--num-reads", "1", "4", "--repeats", "3") == 0
    rows = summary()
    assert [row["fs_ratio"] for row in rows[:4]] == ["0", "0", "1", "1"]
    assert [float(row["reference_value"]) for row in rows] == [best] * 6
    assert all(float(row["approx_ratio"]) >= 1 for row in rows[2:])
    assert {path.stem for path in Path("out").glob("*.png")} == {
        "metrics",
        "budget",
        "naive-mu",
        "states",
    }
    assert capsys.readouterr().err.startswith("18 of 18 runs to make, with at most 36 child calls")


@pytest.mark.usefixtures("no_matplotlib")
def test_it_says_when_there_is_no_reference_and_no_matplotlib(capsys):
    assert study(*SMALL) == 0
    out, err = capsys.readouterr()
    assert "the best found" in out
    assert "dimod-spvar[plot]" in err
    assert summary()[0]["reference_value_source"] == "best found"


def test_a_dry_run_calls_and_writes_nothing(capsys, monkeypatch):
    monkeypatch.setitem(samplers.SAMPLERS, "neal", lambda: Spy(fail_at=0))
    assert study(*SMALL, "--dry-run") == 0
    assert capsys.readouterr().out == "at most 2 child calls\n"
    assert not Path("out").exists()


@pytest.mark.usefixtures("no_matplotlib")
def test_a_failed_sampler_is_reported_and_the_same_command_resumes(capsys, monkeypatch):
    flags = "--mus", "10", "--num-reads", "1", "--repeats", "5", "--child-parameter", "num_sweeps=9"
    first, second = Spy(fail_at=3), Spy()
    monkeypatch.setitem(samplers.SAMPLERS, "neal", iter([first, second]).__next__)
    assert study(*flags) == 3
    assert "the machine is down" in capsys.readouterr().err
    assert study(*flags) == 0
    assert "2 of 5 runs to make" in capsys.readouterr().err
    assert [keywords["num_sweeps"] for keywords in second.keywords] == [9, 9]


@pytest.mark.usefixtures("no_matplotlib")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_reference_solution_can_be_what_solve_printed(capsys, encoding):
    Path("model.lp").write_text(LP)
    assert main(["solve", "model.lp", "--mus", "10", "--seed", "1", "--json"]) == 0
    Path("best.json").write_text(capsys.readouterr().out, encoding=encoding)
    assert study(*SMALL, "--reference-solution", "best.json", file="model.lp") == 0
    (row,) = summary()
    assert (row["reference_value"], row["reference_solution_source"]) == ("5", "given")
    assert 0 < float(row["approx_ratio"]) <= 1


@pytest.mark.usefixtures("no_matplotlib")
def test_the_reference_solution_can_be_a_sln_file():
    best = write_solution("elsewhere.sln")
    assert study(*SMALL, "--reference-solution", "elsewhere.sln") == 0
    assert float(summary()[0]["reference_value"]) == best


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (["--mus", "-1"], "--mus must be positive"),
        (["--repeats", "0"], "--repeats"),
        (["--subset", "3"], "--subset has 3, which is not one of --mus"),
        (["--slack-encoding", "hot"], "domain-wall"),
        (["--reference-solution", "missing.sln"], "missing.sln"),
        (["--reference-solution", "torn.json"], "torn.json"),
        (["--reference-solution", "short.json"], "--reference-solution does not fit"),
        (["--reference-solution", "infeasible.json"], 'no "solution"'),
    ],
)
def test_bad_input_gets_one_line(capsys, flags, named):
    Path("torn.json").write_text('{"solution": [0, ')
    Path("short.json").write_text(json.dumps({"solution": [0, 1]}))
    Path("infeasible.json").write_text(json.dumps({"solution": None}))
    assert study(*SMALL, *flags) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert named in line
    assert not Path("out").exists()


def test_its_parser_imports_nothing_heavy():
    code = "import sys, dimod_spvar.cli.study; print({'numpy', 'matplotlib'} & set(sys.modules))"
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root).strip() == b"set()"


def test_several_files_get_a_folder_each_and_a_table_across(capsys):
    pytest.importorskip("matplotlib")
    Path("model.lp").write_text(LP)
    Path("best.csv").write_text("instance,best\nmodel,8\nplant.dat,1000\n")
    flags = "--mus", "10", "--num-reads", "1", "--repeats", "1", "--references", "best.csv"
    assert study("model.lp", *flags, "--reference", "1") == 2
    assert study("model.lp", *flags) == 0
    with open("out/instances.csv", newline="", encoding="utf-8") as file:
        (across,) = csv.DictReader(file)
    for name, value in ("model.lp", "8"), ("plant.dat", "1000"):
        with open(f"out/{name}/summary.csv", newline="", encoding="utf-8") as file:
            (own,) = csv.DictReader(file)
        assert (own["reference_value"], own["gap"]) == (value, across[f"gap: {name}"])
    assert Path("out/instances.png").exists()
    capsys.readouterr()
    assert study(*flags, "--dry-run") == 0
    assert capsys.readouterr().out == "at most 0 child calls\n"
