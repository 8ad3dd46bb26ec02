"""Folders as they were written: `released/` and `trial_1/` in format 1, the others in format 2."""

import csv
import json
import shutil
from functools import partial
from pathlib import Path

import dimod
import pytest

from dimod_spvar.problems import QKP
from dimod_spvar.study import Study, trial
from tests.support import Spy, annealer

RELEASED = Path(__file__).with_name("released")


def study(out, **changes):
    profits = [[4, 0, 3, 1], [0, 2, 5, 0], [0, 0, 1, 2], [0, 0, 0, 6]]
    qkp = QKP(profits, [3, 2, 4, 3], 7, "four")
    options = {"mus": [0.01, 10], "num_reads": 2, "repeats": 1, "slack_encoding": "one-hot"}
    return Study(qkp, annealer(), out, **options | changes, child_parameters={"num_sweeps": 100})


def unlike_rows():
    x = list(dimod.Binaries(range(6)))
    cqm = dimod.CQM()
    cqm.set_objective(x[0] * x[3] - sum((k + 1) * v for k, v in enumerate(x)))
    cqm.add_constraint(sum((100 + 7 * k) * v for k, v in enumerate(x)) <= 330, label=("cap", 0))
    cqm.add_constraint(x[3] + x[4] + x[5] == 1, label="one")
    return cqm


def has_the_columns_of(old, new):
    """In the same places, and to the last digit; but SciPy's releases differ on an interval's."""
    old, new = (list(csv.reader(path.read_text().splitlines())) for path in (old, new))

    def cells(rows, number):
        return [
            number(float(cell)) if cell and name.endswith(("_low", "_high")) else cell
            for row in rows[1:]
            for name, cell in zip(old[0], row, strict=False)
        ]

    has_heading = new[0][: len(old[0])] == old[0]
    return has_heading and cells(new, float) == cells(old, partial(pytest.approx, rel=1e-9))


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "study")


def test_it_is_scored_as_it_was_without_a_call(folder):
    (folder / "summary.csv").unlink()
    assert study(folder).calls_left() == 0
    study(folder).run()
    assert has_the_columns_of(RELEASED / "summary.csv", folder / "summary.csv")


def test_it_resumes_and_keeps_its_finished_runs(folder):
    (folder / "runs/0002-000.json").unlink()
    assert study(folder).calls_left() == 3
    assert [row["mus"] for row in study(folder).run()] == [(0.01,), (10,), (0.01, 10)]
    assert study(folder).calls_left() == 0
    for name in "study.json", "runs/0000-000.json", "runs/0001-000.json":
        assert (folder / name).read_text() == (RELEASED / name).read_text()


def test_a_seed_gives_the_runs_that_it_gave(tmp_path):
    study(tmp_path).run()
    for path in RELEASED.glob("runs/*"):
        old, new = (json.loads(p.read_text()) for p in (path, tmp_path / "runs" / path.name))
        assert all(new[key] == old[key] for key in ("seed", "fixed_bits", "samples"))


def test_it_grows_into_a_fresh_study(folder, tmp_path):
    more = {"mus": [0.01, 1, 10], "repeats": 2, "fixing_threshold": 0.7}
    grown, fresh = study(folder, **more), study(tmp_path / "fresh", **more)
    # Three re-solves are kept. Their pools were not, and a new threshold needs them.
    assert grown.calls_left() == fresh.calls_left() - 3
    costless = {"seconds": 0, "num_calls": 0}
    assert [row | costless for row in grown.run()] == [row | costless for row in fresh.run()]
    assert study(folder).calls_left() == study(folder, **more).calls_left() == 0
    for path in RELEASED.glob("runs/*"):
        assert (folder / "runs" / path.name).read_bytes() == path.read_bytes()


def test_penalties_that_the_release_chose_stay_and_get_no_weights(tmp_path):
    shutil.copytree(RELEASED.with_name("auto_1"), tmp_path, dirs_exist_ok=True)
    options = {"mus": "auto", "num_reads": 2, "subset_sizes": 4}
    with pytest.warns(UserWarning, match="no single penalty"):
        grown = Study(unlike_rows(), annealer(), tmp_path, **options, repeats=2)
    assert (grown.calls_left(), grown.penalty_weights) == (5, None)
    assert list(grown.run()[0]["mus"]) == json.loads((tmp_path / "study.json").read_text())["mus"]


def test_a_study_in_format_2_opens_with_its_weights_and_pools(tmp_path):
    shutil.copytree(saved := RELEASED.with_name("auto_2"), tmp_path, dirs_exist_ok=True)
    options = {"mus": "auto", "num_reads": 2, "subset_sizes": 4, "repeats": 1, "baseline": True}
    Study(unlike_rows(), annealer(), tmp_path, **options).run()
    assert has_the_columns_of(saved / "summary.csv", tmp_path / "summary.csv")
    swept = Study(unlike_rows(), annealer(), tmp_path, **options, fixing_threshold=0.7)
    assert swept.calls_left() == 1 and len(swept.run()) == 2


@pytest.mark.filterwarnings("ignore:no single penalty", "error::RuntimeWarning")
@pytest.mark.parametrize("name", ["trial_1", "trial_2"])
def test_a_trial_opens_whole_and_grows(tmp_path, monkeypatch, name):
    monkeypatch.setattr("dimod_spvar.study.trials.FREE_REPEATS", 1)
    monkeypatch.setattr("dimod_spvar.study.trials.find_spec", lambda name: None)
    shutil.copytree(RELEASED.with_name(name), tmp_path, dirs_exist_ok=True)
    old = json.loads((tmp_path / "report.json").read_text())
    report = trial(unlike_rows(), Spy(fail_at=0), tmp_path, jobs=3)
    assert report == {"penalty_weights": []} | old
    grown = trial(unlike_rows(), spy := Spy(), tmp_path, jobs=3, repeats=2)
    assert grown["total_jobs"] - old["total_jobs"] == len(spy.bqms) > 0
    assert (grown["mus"], grown["penalty_weights"]) == (old["mus"], report["penalty_weights"])
