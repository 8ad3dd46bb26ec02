import os

import dimod
import pytest

from dimod_spvar.cli.solution import save_solution
from dimod_spvar.problems import Instance, read


@pytest.fixture
def items(command, tmp_path):
    command("generate", "qkp", 150, "--out", path := tmp_path / "items.txt")
    return path


def test_a_target_is_in_the_files_own_sign(items, command):
    answer = command("solve", items, "--target", 100, "--time-limit", 3600, "--json").answer
    assert answer["stop_reason"] == "target" and answer["maximize"] and answer["objective"] >= 100
    missed = command("solve", items, "--target", 1e9, "--max-calls", 1, "--json").answer
    assert missed["stop_reason"] == "max_calls"
    assert "at the target" in command("solve", items, "--gap", 1, "--time-limit", 3600).out
    assert "--gap" in command("solve", items, "--gap", -1).err


def test_the_file_is_current_before_the_next_call(items, command, spy, tmp_path, monkeypatch):
    path, instance, seen, sample = tmp_path / "best.sol", read(items), [], spy.sample

    def look(bqm, **keywords):
        seen.append(instance.read_solution(path) if path.exists() else None)
        return sample(bqm, **keywords)

    monkeypatch.setattr(spy, "sample", look)
    command("solve", items, "--mus", 100, 200, "--num-reads", 2, "--solution", path)
    assert seen[0] is None
    assert dimod.SampleSet.from_samples_cqm(seen[1], instance.cqm).first.is_feasible


def test_a_write_that_fails_leaves_the_last_file_whole(items, tmp_path, monkeypatch):
    path, instance = tmp_path / "best.sol", read(items)
    path.touch(0o600)
    mode = path.stat().st_mode
    save_solution(path, instance, zeros := dict.fromkeys(instance.variables, 0))

    def half(self, draft, sample):
        draft.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Instance, "write_solution", half)
    with pytest.raises(OSError, match="No space"):
        save_solution(path, instance, zeros)
    assert instance.read_solution(path) == zeros and path.stat().st_mode == mode
    assert sorted(os.listdir(tmp_path)) == ["best.sol", "items.txt"]
