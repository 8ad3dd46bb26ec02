import importlib.util
import shutil
import sys

import pytest

if sys.platform != "linux":
    pytest.skip("the benchmarks need Linux", allow_module_level=True)

from benchmarks import compare
from benchmarks.records import FILE, read_runs
from tests.benchmarks.running import run
from tests.support import optimum, random_cqm

# Stand-ins for peers. Those that end by themselves have as long as they like.
MISBEHAVING = """
import os, sys, time
from benchmarks import compare
from benchmarks.solvers import PEERS, SOLVERS, Solver

def hang(run):
    run.begin()
    time.sleep(600)

def arrive(run):
    run.begin()
    run.found([1, 1, 0])
    time.sleep(600)

stand_ins = dict(
    arrives=arrive,
    hangs=hang,
    dies=lambda run: os._exit(1),
    hoards=lambda run: bytearray(2**33),
    lies=lambda run: run.found([1e9] * 100),
)
for name, solve in stand_ins.items():
    PEERS[name] = SOLVERS[name] = Solver(solve, one_core=True)
compare.main(sys.argv[1:])
"""
KNAPSACK = "Maximize\n 3 x + 4 y + 5 z\nSubject To\n c: 2 x + 3 y + 4 z <= 5\nBinary\n x y z\nEnd\n"


@pytest.fixture
def data(tmp_path):
    (folder := tmp_path / "own").mkdir()
    (folder / "knapsack.lp").write_text(KNAPSACK)
    (folder / "best_known.csv").write_text("instance,best_known\nknapsack,7\n")
    return tmp_path


def test_the_searches_of_a_peer_end_with_its_run(data):
    (data / "own/three.dat").write_text("3\n0 1 2\n1 0 3\n2 3 0\n0 5 1\n5 0 2\n1 2 0\n")
    (data / "own/best_known.csv").write_text("instance,best_known\nthree,24\n")
    # This returns only once no process holds the command's output open.
    (record,) = run(data, "--solvers scipy --time-limit 600 --stop-at-best")[0].values()
    assert record["energy"] == 2 * (1 * 5 + 2 * 2 + 3 * 1)


def test_a_comparison_records_each_run_and_resumes(data):
    (data / "own/damaged.lp").write_text("Minimize\n x +")
    (data / "own/best_known.csv").write_text("instance,best_known\nknapsack,7\ndamaged,0\n")
    flags = "--solvers highs scipy --time-limit 600 --side-by-side"
    runs, progress = run(data, flags)
    assert {
        (k.instance, k.solver, k.seed): (r["status"], r["energy"]) for k, r in runs.items()
    } == {
        ("knapsack", "highs", 0): ("finished", -7),
        ("knapsack", "scipy", 0): ("cannot take", None),
        ("damaged", "highs", 0): ("unreadable", None),
        ("damaged", "scipy", 0): ("unreadable", None),
    }
    assert "0 to go] seed 0 own/knapsack highs: -7, gap 0, optimal" in progress

    (data / FILE).write_bytes((data / FILE).read_bytes()[:-20])
    again, progress = run(data, flags)
    assert again.keys() == runs.keys()
    assert len(progress.splitlines()) == 1


def test_a_peer_that_misbehaves_has_no_answer(data):
    flags = "--seeds 1 --memory 1 --solvers"
    run(data, f"--time-limit 0.01 {flags} hangs", ("-c", MISBEHAVING))
    runs, _ = run(data, f"--time-limit 600 {flags} dies hoards lies", ("-c", MISBEHAVING))
    assert {key.solver: (r["status"], r["energy"]) for key, r in runs.items()} == {
        "hangs": ("killed", None),
        "dies": ("failed", None),
        "hoards": ("failed", None),
        "lies": ("finished", None),
    }


def test_a_run_can_end_at_the_best_known_value_and_a_peer_has_one_seed(data):
    peers = ["arrives"] + ["local-mip"] * bool(importlib.util.find_spec("localmip_py"))
    flags = f"--time-limit 600 --stop-at-best --solvers {' '.join(peers)}"
    runs, _ = run(data, flags, ("-c", MISBEHAVING))
    outcomes = {(k.solver, k.seed): (r["status"], r["energy"]) for k, r in runs.items()}
    assert outcomes == {(peer, 0): ("finished", -7) for peer in peers}


def test_the_quick_set_is_a_part_of_other_sets(data, monkeypatch, capsys):
    (data / "own/best_known.csv").write_text("instance,best_known\nknapsack,7\nother,0\n")
    arguments = [str(data), "--out", str(data), "--sets", "quick", "--solvers", "highs"]
    monkeypatch.setattr(compare, "QUICK_MODELS", {"own": "knapsack"})
    assert compare._models(compare._parser().parse_args(arguments)) == {"own": ["knapsack"]}
    monkeypatch.setattr(compare, "QUICK_MODELS", {"own": "knapsack absent"})
    with pytest.raises(SystemExit):
        compare.main(arguments)
    assert "own has no absent" in capsys.readouterr().err


def test_each_exact_peer_that_is_installed_finds_the_optimum(data):
    modules = {"highs": "highspy", "scip": "pyscipopt", "cp-sat": "ortools"}
    peers = [peer for peer in modules if importlib.util.find_spec(modules[peer])]
    models = {f"m{seed}": random_cqm(seed, soft=0.4) for seed in range(3)}
    for name, cqm in models.items():
        with cqm.to_file() as source, (data / f"own/{name}.cqm").open("wb") as target:
            shutil.copyfileobj(source, target)
    (data / "own/best_known.csv").write_text("instance,best_known\nm0,0\nm1,0\nm2,0\n")
    runs, _ = run(data, f"--time-limit 600 --seeds 1 --solvers {' '.join(peers)}")
    assert len(runs) == len(peers) * len(models)
    for key, record in runs.items():
        assert record["energy"] == pytest.approx(optimum(models[key.instance])), key


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--sets own --instances other", "have no other"),
        ("--sets absent", "best_known.csv"),
        ("--sets own --time-limit 0", "must be positive"),
        ("--sets generated --model-seeds -1", "must not be negative"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(data, capsys, flags, cause):
    with pytest.raises(SystemExit):
        compare.main([str(data), "--out", str(data), "--solvers", "highs", *flags.split()])
    assert cause in capsys.readouterr().err
    assert not read_runs(data)
