import itertools

from benchmarks import quality
from dimod_spvar.cli import main
from dimod_spvar.problems import read_qap


def test_every_method_runs_on_a_folder(tmp_path, capsys, monkeypatch):
    """On a clock that moves on by a millisecond whenever it is read."""
    monkeypatch.setattr("time.time", itertools.count(step=0.001).__next__)
    main(["generate", "qap", "4", "--seed", "1", "--out", str(tmp_path / "four.dat")])
    best = min(map(read_qap(tmp_path / "four.dat").value, itertools.permutations(range(4))))
    (tmp_path / "best_known.csv").write_text(f"instance,best_known\nfour,{best}\n")
    methods = [method for method in quality.METHODS if method != "cp-sat"]
    capsys.readouterr()
    quality.main([str(tmp_path), "--time-limit", "0.1", "--seeds", "1", "--methods", *methods])
    header, _, row, *_ = (
        line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()
    )
    gaps = dict(zip(header, row, strict=True))
    assert list(gaps) == ["Instance", *methods]
    assert gaps["tuning-free"] == "0"
