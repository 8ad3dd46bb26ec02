"""The order of the answer's names, `--show` and `--csv`."""

import codecs
import csv

import dimod
import pytest

from dimod_spvar.problems import read
from tests.cli.running import PUBLISHED
from tests.problems.samples import saved, write


def model(path, labels):
    """Its one optimum has every variable at 1."""
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(-dimod.quicksum(dimod.Binaries(labels)))
    return write(path, saved(cqm))


def rows(path):
    assert path.read_bytes().startswith(codecs.BOM_UTF8)
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [*csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)]


def test_names_come_in_natural_order(command, tmp_path):
    path = write(tmp_path / "a.lp", "max\n x10 + Y + x2 + a\nst\nbinary\n x10 Y x2 a\nend")
    assert [*command("solve", path, *PUBLISHED, "--json").answer["solution"]] == [
        *("a", "x2", "x10", "Y")
    ]
    path = model(tmp_path / "a.cqm", [("x", 10), 10, ("x", 9), 9])
    assert "('x', 9)=1 ('x', 10)=1\n" in command("solve", path, *PUBLISHED, "--show", "(*").out


def test_show_filters_the_answer_and_not_the_solution_file(command, tmp_path):
    path = model(tmp_path / "a.cqm", ["x[2,1]", "x[1,10]", "x[1,2]", "y", "z"])
    flags = ["--show", "y", "--show", "x[1,*]", "--csv", tmp_path / "a.csv", "--json"]
    answer = command("solve", path, *PUBLISHED, *flags, "--solution", tmp_path / "a.sol").answer
    assert answer["solution"] == [["x[1,2]", 1], ["x[1,10]", 1], ["y", 1]]
    assert rows(tmp_path / "a.csv") == [["name", "value"], *answer["solution"]]
    assert sum(read(path).read_solution(tmp_path / "a.sol").values()) == -answer["objective"] == 5


def test_text_stays_text(command, tmp_path):
    risky = ["=1+1", "+1", "-a", "@b", "1-2", "007", "1e5", "MAR1", "May-5", "TRUE", "'a", "\t=1"]
    plain = ["x1", "chairs", "make_3", "x[1,2]", 'a;"b"', "größe", "在庫_1"]
    path = model(tmp_path / "a.cqm", risky + plain)
    command("solve", path, *PUBLISHED, "--csv", tmp_path / "a.csv")
    assert dict(rows(tmp_path / "a.csv")[1:]) == dict.fromkeys(["'" + n for n in risky] + plain, 1)


def test_an_infeasible_answer_is_not_saved(command, tmp_path):
    path = write(tmp_path / "a.lp", "max\n x\nst\n x + y >= 3\nbinary\n x y\nend")
    result = command("solve", path, "--csv", tmp_path / "a.csv")
    assert "a.csv was not written" in result.err and not (tmp_path / "a.csv").exists()


@pytest.mark.parametrize(
    ("kind", "flags", "cause"),
    [
        ("lp", ["--show", "q*"], "--show 'q*' matches no variable of"),
        ("qap", ["--show", "*"], "--show needs names"),
        ("lp", ["--csv", "no/such/a.csv"], "there is no folder"),
    ],
)
def test_bad_flags_are_refused_before_any_call(kind, flags, cause, files, command, spy):
    assert cause in command("solve", files[kind], *flags).refusal and not spy.bqms
