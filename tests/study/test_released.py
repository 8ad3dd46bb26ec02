"""`released/` is a study folder as the first release wrote it."""

import shutil
from pathlib import Path

import pytest

from dimod_spvar.problems import QKP
from dimod_spvar.study import Study
from tests.support import annealer

RELEASED = Path(__file__).with_name("released")


def study(out):
    profits = [[4, 0, 3, 1], [0, 2, 5, 0], [0, 0, 1, 2], [0, 0, 0, 6]]
    qkp = QKP(profits, [3, 2, 4, 3], 7, "four")
    options = {"mus": [0.01, 10], "num_reads": 2, "repeats": 1, "slack_encoding": "one-hot"}
    return Study(qkp, annealer(), out, **options, child_parameters={"num_sweeps": 100})


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "study")


def test_it_is_scored_as_it_was_without_a_call(folder):
    (folder / "summary.csv").unlink()
    assert study(folder).calls_left() == 0
    study(folder).run()
    assert (folder / "summary.csv").read_text() == (RELEASED / "summary.csv").read_text()


def test_it_resumes_and_keeps_its_finished_runs(folder):
    (folder / "runs/0002-000.json").unlink()
    assert study(folder).calls_left() == 3
    assert [row["mus"] for row in study(folder).run()] == [(0.01,), (10,), (0.01, 10)]
    assert study(folder).calls_left() == 0
    for name in "study.json", "runs/0000-000.json", "runs/0001-000.json":
        assert (folder / name).read_text() == (RELEASED / name).read_text()
