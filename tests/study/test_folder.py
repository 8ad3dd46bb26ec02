"""Resuming a study, and refusing a folder that holds another."""

import json
import os

import dimod
import pytest

from dimod_spvar.problems import random_qkp
from dimod_spvar.study import Study
from tests.support import Spy, make_cqm


def study(out, child=None, problem=None, **changes):
    options = {"mus": [1, 10], "num_reads": [1, 3], "repeats": 2}
    options |= {"child_parameters": {"num_sweeps": 20}} | changes
    return Study(problem or random_qkp(12, seed=1), child or Spy(), out, **options)


def figures(rows):
    return [row | {"seconds": 0} for row in rows]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("error", [RuntimeError("down"), KeyboardInterrupt()])
def test_a_stopped_study_resumes_to_the_same_figures(tmp_path, error):
    whole, stopped, rest = Spy(), Spy(fail_at=8, error=error), Spy()
    expected = study(tmp_path / "whole", whole).run()
    with pytest.raises(type(error)):
        study(tmp_path / "parts", stopped).run()
    # Four runs took 1, 2, 1 and 2 calls. The fifth had its pool, and lost its re-solve.
    assert len(list((tmp_path / "parts/runs").iterdir())) == 4
    (unfinished,) = (tmp_path / "parts/unfinished").iterdir()
    assert sorted(s["mu"] for s in json.loads(unfinished.read_text())["samples"]) == [1, 10]
    assert figures(study(tmp_path / "parts", rest).run()) == figures(expected)
    assert rest.keywords == whole.keywords[6:]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[: len(data) // 2],
        lambda data: b"",
        lambda data: bytes(len(data)),
        lambda data: b"[]",
        lambda data: data.replace(b'"energy":', b'"energy":null,"x":'),
        lambda data: data.replace(b'"stage":1', b'"stage":0'),
    ],
)
def test_only_a_torn_run_is_made_again(tmp_path, damage):
    expected = study(tmp_path).run()
    torn = tmp_path / "runs/0001-001.json"
    torn.write_bytes(damage(torn.read_bytes()))
    (tmp_path / "study.json").write_text('{"version": 1, "mo')
    child = Spy()
    resumed = study(tmp_path, child)
    assert resumed.calls_left() == 2
    assert figures(resumed.run()) == figures(expected)
    assert (len(child.bqms), resumed.calls_left()) == (2, 0)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    study(tmp_path).run()
    before = contents(tmp_path)

    def full(_):
        raise OSError("no space left")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="no space"):
        study(tmp_path, reference_value=5).run()
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"problem": random_qkp(12, seed=2)}, "model"),
        ({"penalty_weights": {"capacity": 2}}, "penalty_weights"),
        ({"seed": 1}, "seed"),
        ({"child": Spy(dimod.RandomSampler())}, "child"),
        ({"child_parameters": {"num_sweeps": 21}}, "child_parameters"),
    ],
)
def test_other_settings_are_refused_and_nothing_is_touched(tmp_path, change, named):
    study(tmp_path).run()
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=f"other settings: it differs in {named}"):
        study(tmp_path, **change)
    assert contents(tmp_path) == before
    (tmp_path / "study.json").unlink()
    with pytest.raises(ValueError, match="other settings"):
        study(tmp_path, **change).run()


def test_a_cqm_is_known_by_its_numbers(tmp_path):
    def model(rhs, **soft):
        a, b = dimod.Binaries("ab")
        cqm = make_cqm(a * b - a - b)
        cqm.add_constraint(a + 2 * b <= rhs, **soft)  # dimod draws its label at random
        return cqm

    study(tmp_path, problem=model(2)).run()
    assert study(tmp_path, problem=model(2), mus=[10, 1]).calls_left() == 0
    for other in model(1), model(2, weight=3):
        with pytest.raises(ValueError, match="differs in model"):
            study(tmp_path, problem=other)


@pytest.mark.parametrize("name", ["study.json", "runs/0000-000.json"])
def test_a_later_format_is_refused(tmp_path, name):
    study(tmp_path).run()
    (tmp_path / name).write_text('{"version": 3}')
    with pytest.raises(ValueError, match="format version 3"):
        study(tmp_path).run()


def test_someone_elses_files_are_not_overwritten(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(ValueError, match="not a study's"):
        study(tmp_path)
    with pytest.raises(ValueError, match="is a file"):
        study(tmp_path / "summary.csv")


class Fading(dimod.RandomSampler):
    """Returns one read for each of its first calls, and then none."""

    def __init__(self, calls):
        super().__init__()
        self.calls = calls

    def sample(self, bqm, **_):
        self.calls -= 1
        return super().sample(bqm, num_reads=1).truncate(int(self.calls >= 0))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("calls", "mus", "reads"), [(0, [1], 1), (1, [1], 3), (1, [1, 10], 1)])
def test_a_run_that_the_child_left_unanswered_is_not_finished(tmp_path, calls, mus, reads):
    options = {"mus": mus, "subset_sizes": len(mus), "num_reads": reads, "child_parameters": None}
    with pytest.raises(ValueError, match="returned no sample"):
        study(tmp_path, Fading(calls), **options).run()
    assert not list((tmp_path / "runs").iterdir())
    (kept,) = (tmp_path / "unfinished").iterdir()
    assert len(json.loads(kept.read_text())["samples"]) == calls


def test_version_1_is_read_as_documented(tmp_path):
    a, b = dimod.Binaries("ab")
    options = {"mus": [1], "num_reads": 1, "repeats": 1, "reference_solution": {"a": 1, "b": 0}}
    stored = Study(make_cqm(2 * a + 3 * b, a + b == 1), Spy(fail_at=0), tmp_path, **options)
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs/0000-000.json").write_text(
        """{"version": 1, "seed": 5, "fixed_bits": "01", "num_calls": 1, "seconds": 0.5,
        "samples": [{"stage": 1, "mu": 1, "energy": 3, "penalty": 0, "is_feasible": true,
        "num_occurrences": 1, "positions": [1], "values": [1]}]}"""
    )
    (row,) = stored.run()
    assert (row["approx_ratio"], row["incorrect_fixes"], row["seconds"]) == (1.5, 2, 0.5)


@pytest.mark.parametrize("name", ["summary.csv", "study.json"])
def test_a_file_that_another_program_has_open_is_named_and_costs_no_run(tmp_path, name):
    def replace(draft, path):
        if path.name == name:
            raise PermissionError(13, "Access is denied", str(draft))
        os.replace(draft, path)

    expected = study(tmp_path).run()
    with (tmp_path / name).open(), pytest.MonkeyPatch.context() as patch:
        if os.name != "nt":  # where being open is enough
            patch.setattr("pathlib.Path.replace", replace)
        with pytest.raises(PermissionError, match="close it and run again") as caught:
            study(tmp_path).run()
    assert caught.value.filename == str(tmp_path / name) and not list(tmp_path.glob(".*"))
    assert study(tmp_path, child := Spy()).run() == expected and not child.keywords


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_answered_resolve_does_not_finish_a_run_with_half_a_pool(tmp_path):
    class Choosy(Spy):
        def sample(self, bqm, **keywords):
            answer = super().sample(bqm, **keywords)
            return answer if bqm == self.bqms[0] else answer.truncate(0)

    with pytest.raises(ValueError, match="returned no sample"):
        study(tmp_path, Choosy(), subset_sizes=2, num_reads=1).run()
    (kept,) = (tmp_path / "unfinished").iterdir()
    assert {sample["stage"] for sample in json.loads(kept.read_text())["samples"]} == {0, 1}
    assert not list((tmp_path / "runs").iterdir())
