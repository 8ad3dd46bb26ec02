"""The commands on a file that holds a BQM."""

import csv
import lzma

import dimod
import pytest
from dimod.serialization import coo

from dimod_spvar import problems
from tests.cli.running import PUBLISHED
from tests.problems.samples import saved, write

BQM = dimod.cqm_to_bqm(dimod.generators.knapsack([3, 4, 6, 6], [2, 3, 4, 5], 7), 50)[0]
BQM.relabel_variables_as_integers()
BQM.offset = 0  # COO text has none
BEST = dimod.ExactSolver().sample(BQM).first


@pytest.fixture
def path(tmp_path):
    return write(tmp_path / "load.bqm.xz", lzma.compress(saved(BQM)))


@pytest.mark.parametrize("flags", [[], ["--penalty", "auto", *PUBLISHED]])
def test_solve_gives_all_the_bqms_variables_and_its_energy(flags, command, path, tmp_path):
    run = command("solve", path, "--json", "--solution", tmp_path / "best.sol", *flags)
    assert (run.code, run.answer["objective"], run.answer["feasible"]) == (0, BEST.energy, True)
    assert dict(run.answer["solution"]) == BEST.sample
    text = write(tmp_path / "load.txt", coo.dumps(BQM))
    again = command("solve", text, "--vartype", "binary", "--start", tmp_path / "best.sol", *flags)
    assert f"{BEST.energy:g} (minimised)" in again.out and again.code == 0
    assert not flags or "1 constraint from the BQM; the answer breaks none" in again.out


def test_the_library_solves_the_file_too(path):
    assert problems.solve(problems.read(path), mus=[1, 10], seed=0).first.sample == BEST.sample


def test_a_study_and_a_trial_find_the_constraint(command, path, tmp_path):
    flags = "--mus", 1e-4, 1, "--subset-sizes", 1, "--num-reads", 8, "--repeats", 1
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("dimod_spvar.cli.study.find_spec", lambda name: None)
        assert (
            command("study", path, "--penalty", "auto", *flags, "--out", tmp_path / "s").code == 0
        )
    rows = csv.DictReader((tmp_path / "s" / "summary.csv").read_text("utf-8-sig").splitlines())
    assert [float(row["fs_ratio_decision"]) for row in rows] == [0, 1]
    planned = command("trial", path, "--jobs", 2, "--dry-run", "--out", tmp_path / "t")
    assert "at most 8 jobs" in planned.out


def test_another_format_has_no_penalty_to_find(command, files):
    assert "--penalty goes with a BQM" in command("solve", files["lp"], "--penalty", "auto").refusal
