import pytest

from benchmarks import report
from benchmarks.instances import primal_gap
from benchmarks.records import append_run, read_runs
from benchmarks.scores import blocks, primal_integral


def add(folder, solver, instance, energy, seed=0, group="users", **more):
    record = {"set": group, "instance": instance, "solver": solver, "time_limit": 2.0, "seed": seed}
    record |= {"best_known": 90 if group == "users" else None, "status": "finished", "seconds": 2}
    trace = [] if energy is None else [[0.5, 2 * energy], [1.5, energy]]
    append_run(folder, record | {"energy": energy, "trace": trace} | more)


@pytest.fixture
def folder(tmp_path):
    gains = [
        {"name": "child", "seconds": 1, "gains": 1},
        {"name": "walk", "seconds": 1, "gains": 3},
    ]
    add(tmp_path, "ours", "a", 90, sources=gains, finder="walk", seconds=2.25)
    add(tmp_path, "ours", "b", 100, sources=gains, finder="walk")
    add(tmp_path, "highs", "a", None, status="cannot take", reason="products")
    add(tmp_path, "highs", "b", 90, proved=True, solved=True, seconds=0.1)
    add(tmp_path, "no-walk", "b", 120)
    add(tmp_path, "ours", "a", 900, seed=1)  # cut off before this seed reached b
    add(tmp_path, "ours", "g-1", 40, group="generated")
    add(tmp_path, "highs", "g-1", 50, group="generated")
    return tmp_path


@pytest.mark.parametrize(
    ("energy", "best", "gap"),
    [(100, 90, 10), (-90, -100, 10), (0, 0, 0), (1, 0, 100), (1, -1, 100), (None, 1, 100)],
)
def test_primal_gap(energy, best, gap):
    assert primal_gap(energy, best) == gap


def test_the_tables_match_a_count_by_hand(folder, capsys):
    report.main([str(folder)])
    lines = capsys.readouterr().out.splitlines()
    for line in (
        "| generated, 2 s | 1 | 0 / 50 | 20 / 60 | 20 / 60 | 1 / 0 / 0 | no |",
        "| users, 2 s | 2 | 5 / 52.5 | 50 / 75 | 50 / 75 | 1 / 0 / 1 | yes |",
        "| all, 2 s | 3 | 3.33 / 51.7 | 40 / 70 | 40 / 70 | 2 / 0 / 1 | partly |",
        "| users, 2 s | 2 | 2 | 1 |",
        "| users, 2 s | 2 | 0 against 10 (1) |",
        "| highs | products | a |",
        "| users, 2 s | b | 10 | highs | 0 |",
        "| users, 2 s | 50% / 25% / 0% | 50% / 75% / 100% |",
        "| ours |  | 3 | 0 | 0 | 0.25 s on a |",
        "| users, 2 s | 1 | 10 / 55 | 25 / 62.5 |",
        "| users, 2 s | 1 | +15.00 |",
        "| b | 90 | 10 / 55 | 0† / 50 |",
    ):
        assert line in lines


@pytest.mark.parametrize(
    ("trace", "integral"),
    [
        ([], 100),
        ([(0, 90)], 0),
        ([(1, 180), (3, 100)], (100 + 2 * 50 + 10) / 4),
        ([(4.2, 90)], 100),
    ],
)
def test_primal_integral(trace, integral):
    assert primal_integral(trace, 90, 4) == integral


def test_a_change_is_judged_against_earlier_runs_and_the_noise(tmp_path, capsys):
    """The gaps were 10 and 40, with a standard error of 15, and now are 0 twice."""
    for name, energies in ("old", [100, 150]), ("new", [90, 90]):
        (tmp_path / name).mkdir()
        for seed, energy in enumerate(energies):
            add(tmp_path / name, "ours", "a", energy, seed)
    report.main([str(tmp_path / "new"), "--against", str(tmp_path / "old")])
    assert "| users, 2 s | 1 | +25.00 ± 15.00 |" in capsys.readouterr().out.splitlines()


def test_a_seed_counts_once_it_is_whole(folder):
    add(folder, "ours", "b", 100, seed=1)
    _, users = blocks(read_runs(folder), ["ours", "highs"])
    assert users.mean_gap("ours") == (0 + 90 + 10 + 10) / 4
    assert [users.gap("highs", ("users", "b"), at) for at in (0.1, 1, 2)] == [100, 50, 0]


def test_a_false_proof_and_a_new_best_value_are_shown(folder, capsys):
    add(folder, "scip", "b", 80)
    report.main([str(folder)])
    assert {"| b | 90 | 80 | scip |", "| b | highs | 90 | 80 |"} <= set(
        capsys.readouterr().out.splitlines()
    )


def test_each_set_has_a_plot(folder):
    pytest.importorskip("matplotlib")
    report.main([str(folder), "--plots", str(folder / "plots")])
    assert {path.name for path in (folder / "plots").iterdir()} == {"generated.png", "users.png"}


@pytest.mark.parametrize(("text", "cause"), [("", "no runs"), ("[1]", "not a run")])
def test_a_folder_without_runs_is_refused(tmp_path, capsys, text, cause):
    (tmp_path / "runs.jsonl").write_text(text)
    with pytest.raises(SystemExit):
        report.main([str(tmp_path)])
    assert cause in capsys.readouterr().err
