import itertools

import dimod
import pytest

from benchmarks import annealers
from benchmarks.solvers import annealers as peers
from dimod_spvar.cli import main
from dimod_spvar.problems import read_qap


def test_a_budget_is_fitted_to_the_time_after_the_setup(monkeypatch):
    clock = [0.0]

    def read(budget, seed):
        clock[0] += 3 + budget / 10**6
        return dimod.SampleSet.from_samples({"a": 1}, "BINARY", -7)

    monkeypatch.setattr("time.process_time", lambda: clock[0])
    _, budget, setup, energy = peers.fit(read, 2)
    assert (budget, setup, energy) == pytest.approx((2 * 10**6, 3, -7), rel=1e-4)


@pytest.fixture
def data(tmp_path):
    (tmp_path / "own").mkdir()
    main(["generate", "qap", "4", "--seed", "1", "--out", str(path := tmp_path / "own/four.dat")])
    best = min(map(read_qap(path).value, itertools.permutations(range(4))))
    (tmp_path / "own/best_known.csv").write_text(f"instance,best_known\nfour,{best}\n")
    return str(tmp_path)


def test_every_annealer_has_a_column(data, capsys, monkeypatch):
    """On a clock by which every read takes as long as its budget says."""
    budgets = {"compound": 5, "neal": 100, "tabu": 5, "openjij": 100}

    def timed(read, budget, seed):
        return read(budget, seed), budget / budgets[read.__qualname__.split(".")[0]]

    monkeypatch.setattr(annealers, "timed", timed)
    monkeypatch.setattr(peers, "timed", timed)
    capsys.readouterr()
    annealers.main([data, "--instances", "own/four", "--seeds", "1"])
    header, _, row, *_ = capsys.readouterr().out.splitlines()
    assert header == "| Instance | compound | neal | tabu | openjij |"
    assert row.startswith("| four | 0.00 |")


@pytest.mark.parametrize(
    ("flags", "cause"), [(["--instances", "own/five"], "five"), (["--seeds", "0"], "--seeds")]
)
def test_bad_input_is_named(data, capsys, flags, cause):
    with pytest.raises(SystemExit):
        annealers.main([data, *flags])
    assert cause in capsys.readouterr().err.splitlines()[-1]
