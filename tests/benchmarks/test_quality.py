import itertools

from benchmarks import quality
from benchmarks.instances import sparse_model
from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.cli import main
from dimod_spvar.problems import read_qap
from tests.support import annealer


def test_every_method_runs_on_a_folder(tmp_path, capsys):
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


def test_sparse_model_has_the_stated_size_and_is_feasible():
    cqm = sparse_model(4000)
    assert (len(cqm.variables), len(cqm.constraints)) == (4000, 400)
    assert (
        MultiPenaltySPVARComposite(annealer())
        .sample_cqm(cqm, max_calls=3, seed=0)
        .first.is_feasible
    )
