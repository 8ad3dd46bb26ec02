"""The summary's figures, against the paper's definitions worked out from what the child saw."""

import csv
import itertools

import dimod
import numpy as np
import pytest

from dimod_spvar.problems import QAP, QKP, random_qap, random_qkp
from dimod_spvar.study import Study
from tests.support import Scripted, Spy, annealer, make_cqm, optimum

# Items 0 and 1 are best, with a profit of 13 and no slack. Item 2 alone has 8, and slack 1.
KNAPSACK = QKP([[1, 10, 0], [0, 2, 0], [0, 0, 8]], weights=[1, 2, 2], capacity=3)
QUICK = {"num_sweeps": 50}


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_one_row_for_every_subset_and_number_of_reads(tmp_path):
    child, mus = Spy(), [0.001, 1, 10]
    study = Study(random_qap(4, seed=1), child, tmp_path, mus=mus, num_reads=[1, 3], repeats=2)
    promised = study.calls_left()
    rows = study.run()
    subsets = [s for size in (1, 2, 3) for s in itertools.combinations(mus, size)]
    assert [(r["mus"], r["num_reads"]) for r in rows] == list(itertools.product(subsets, [1, 3]))
    assert promised == 2 * (2 * 12 + 14 - 3)  # the pools, and a re-solve in all but the naive
    assert promised >= len(child.bqms) == sum(row["num_calls"] for row in rows)
    assert len({keywords["seed"] for keywords in child.keywords}) == len(child.keywords)
    written = table(tmp_path / "summary.csv")
    assert [r["mus"] for r in written[-4:]] == ["1 10", "1 10", "0.001 1 10", "0.001 1 10"]
    assert [float(r["fixed_ratio"]) for r in written] == pytest.approx(
        [r["fixed_ratio"] for r in rows]
    )
    assert (written[0]["fs_ratio"], written[0]["approx_ratio"]) == ("0", "")


def test_a_qap_is_normalised_by_each_matrixs_own_maximum(tmp_path):
    qap, child = random_qap(3, seed=2), Spy()
    Study(qap, child, tmp_path, mus=[7], num_reads=1, repeats=1).run()
    a, b = qap.a / qap.a.max(), qap.b / qap.b.max()
    for x in np.random.default_rng(0).integers(2, size=(20, 3, 3)):
        broken = ((x.sum(0) - 1) ** 2).sum() + ((x.sum(1) - 1) ** 2).sum()
        expected = np.einsum("ij,kl,ik,jl", a, b, x, x) + 7 * broken
        assert child.bqms[0].energy(dict(enumerate(x.ravel()))) == pytest.approx(expected)


def test_the_resolve_alone_is_scored_and_its_slack_bits_must_be_right(tmp_path):
    # Three items, then one-hot slack for 0..3. Each pool has the optimum, and item 2 alone.
    pool = [[1, 1, 0, 1, 0, 0, 0], [0, 0, 1, 0, 1, 0, 0]], [1, 1]
    right = [[0, 0, 1, 0, 1], [1, 1, 1, 0, 0]], [1, 1]  # the second has more profit, but is heavy
    wrong_slack = [[1, 1, 0, 0, 0]], [2]
    child = Scripted(pool, right, pool, wrong_slack)
    options = {"slack_encoding": "one-hot", "reference_solution": {0, 1}}
    (row,) = Study(KNAPSACK, child, tmp_path, mus=[5], num_reads=2, repeats=2, **options).run()
    assert (row["fs_ratio"], row["fs_ratio_decision"]) == (0.5, 1)
    assert row["approx_ratio"] == pytest.approx(8 / 13)
    assert row["approx_ratio_decision"] == row["approx_ratio_all"] == pytest.approx(21 / 26)
    assert row["approx_ratio_pool"] == 1
    assert row["reference_value"] == 13


def test_fixes_are_counted_for_decision_and_slack_bits_apart(tmp_path):
    #        reference: 1  1  0  1  0  0  0
    child = Scripted(([[0, 1, 1, 0, 1, 0, 1], [0, 1, 0, 0, 1, 0, 0]], [1, 1]))
    options = {"slack_encoding": "one-hot", "reference_solution": [0, 1]}
    (row,) = Study(KNAPSACK, child, tmp_path, mus=[5], num_reads=2, repeats=1, **options).run()
    parts = "", "_decision", "_slack"
    assert [row[f"fixed_ratio{p}"] for p in parts] == pytest.approx([5 / 7, 2 / 3, 3 / 4])
    assert [row[f"incorrect_fixes{p}"] for p in parts] == [3, 1, 2]


def test_the_kinds_of_state_are_counted_by_mu(tmp_path):
    empty, partial, feasible = [0, 0, 0, 0], [0, 1, 0, 0], [0, 1, 1, 0]
    one_row, one_column = [1, 1, 0, 0], [1, 0, 1, 0]
    child = Scripted(([empty, partial, one_row], [1, 3, 1]), ([one_column, feasible], [1, 4]))
    qap = QAP([[0, 1], [2, 0]], [[0, 3], [5, 0]])
    Study(qap, child, tmp_path, mus=[1, 2], subset_sizes=2, num_reads=5, repeats=1).run()
    assert table(tmp_path / "states.csv") == [
        {"mu": "1", "empty": "1", "partial": "3", "over_assigned": "1", "feasible": "0"},
        {"mu": "2", "empty": "0", "partial": "0", "over_assigned": "1", "feasible": "4"},
    ]


def test_a_child_that_returns_every_state_is_scored_on_its_lowest(tmp_path):
    child = Spy(dimod.ExactSolver())
    study = Study(KNAPSACK, child, tmp_path, mus=[0.001, 10], num_reads=[1, 3], repeats=1)
    promised = study.calls_left()
    rows = study.run()
    assert [row["fs_ratio"] for row in rows] == [0, 0, 1, 1, 1, 1]
    assert [row["approx_ratio"] for row in rows[2:]] == [1] * 4
    assert len(child.bqms) <= promised


def test_any_cqm_and_without_a_reference_the_best_found(tmp_path):
    n, s = dimod.Integer(("n", 1), lower_bound=-2, upper_bound=5), dimod.Spin("s")
    cqm = make_cqm(n * s - 2 * n + 20, n + s <= 3)
    rows = Study(cqm, dimod.ExactSolver(), tmp_path, mus=[9, 10], num_reads=1, repeats=1).run()
    assert {row["reference_value"] for row in rows} == {optimum(cqm)}
    for row in rows:
        assert row["reference_value_source"] == row["reference_solution_source"] == "best found"
        assert row["incorrect_fixes_decision"] == 0


def test_a_reference_can_be_given_later_at_no_cost(tmp_path):
    options = {"mus": [10], "num_reads": 4, "repeats": 2}
    (before,) = Study(KNAPSACK, Spy(), tmp_path, **options).run()
    (after,) = Study(KNAPSACK, Spy(fail_at=0), tmp_path, reference_value=26, **options).run()
    assert after["approx_ratio"] == pytest.approx(before["approx_ratio"] / 2)
    assert after["reference_value_source"] == "given"
    assert after["reference_solution_source"] == "best found"


@pytest.mark.parametrize(("bits", "value"), [([1, 1, 1, 0, 0], None), ([1, 1, 0, 0, 0], 0)])
def test_no_ratio_without_a_reference_to_divide_by(tmp_path, bits, value):
    options = {"mus": [1], "num_reads": 1, "repeats": 1, "reference_value": value}
    (row,) = Study(KNAPSACK, Scripted(([bits], [1])), tmp_path, **options).run()
    assert row["approx_ratio"] is row["approx_ratio_all"] is None
    assert (row["incorrect_fixes"] is None) == (value is None)


def test_lambda_is_swept_only_where_it_matters(tmp_path):
    options = {"mus": [3], "num_reads": 1, "repeats": 1, "relative_penalty": [0.25, 0.75]}
    options["slack_encoding"] = ["one-hot", "binary"]
    child = Spy()
    rows = Study(KNAPSACK, child, tmp_path / "qkp", **options).run()
    variants = [(row["slack_encoding"], row["relative_penalty"]) for row in rows]
    assert variants == [("binary", None), ("one-hot", 0.25), ("one-hot", 0.75)]
    # With every bit zero, the weight is 3 short and no slack bit is hot.
    expected = [3 * 9, 3 * (0.25 * 9 + 0.75), 3 * (0.75 * 9 + 0.25)]
    assert [bqm.offset for bqm in child.bqms] == pytest.approx(expected)
    assert len(Study(random_qap(3, seed=0), child, tmp_path / "qap", **options).run()) == 1


def test_slack_free_is_feasible_whatever_its_penalty(tmp_path):
    child = Scripted(([[0, 0, 0]], [1]))
    options = {"mus": [1], "num_reads": 1, "repeats": 1, "slack_encoding": "slack-free"}
    assert Study(KNAPSACK, child, tmp_path, **options).run()[0]["fs_ratio"] == 1


def test_subsets_can_be_restricted(tmp_path):
    options = {"subset_sizes": [1], "subsets": [[3, 1], [2]], "num_reads": 1, "repeats": 1}
    rows = Study(KNAPSACK, annealer(), tmp_path, mus=[1, 2, 3], **options).run()
    assert [row["mus"] for row in rows] == [(1,), (2,), (3,), (1, 3)]


def test_one_seed_gives_one_study(tmp_path):
    def figures(name, seed):
        options = {"mus": [1, 10], "num_reads": 2, "repeats": 2, "child_parameters": QUICK}
        study = Study(random_qkp(15, seed=1), annealer(), tmp_path / name, seed=seed, **options)
        return [row | {"seconds": 0} for row in study.run()]

    assert figures("a", 1) == figures("b", 1) != figures("c", 2)


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("\t@SUM(A1)", "'@SUM(A1)"),
        ("a;-2", "a;'-2"),
        ('x,"y"\n+z', 'x,"y" +z'),
        ("tai-12", "tai-12"),
    ],
)
def test_a_name_stays_text_in_the_summary(tmp_path, name, cell):
    qkp = QKP(KNAPSACK.profits, KNAPSACK.weights, 3, name)
    Study(qkp, annealer(), tmp_path, mus=[1], num_reads=1, repeats=1).run()
    assert [row["instance"] for row in table(tmp_path / "summary.csv")] == [cell]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        *[({"mus": mus}, "mus") for mus in ([], [0], [np.nan], "1", range(1, 40))],
        *[({"num_reads": reads}, "num_reads") for reads in ([], [0], 1.5)],
        ({"repeats": 0}, "repeats"),
        ({"seed": -1}, "seed"),
        ({"relative_penalty": [0.5, 1]}, "relative_penalty"),
        ({"slack_encoding": "onehot"}, "one-hot"),
        ({"slack_encoding": "onehot", "problem": random_qap(2, seed=0)}, "one-hot"),
        ({"slack_encoding": "one-hot", "problem": QKP(np.eye(2), [1e8, 1e8], 1e8)}, "capacity"),
        ({"subset_sizes": [3]}, "subset_sizes"),
        ({"subsets": [[1, 5]]}, "subsets has 5"),
        ({"reference_value": np.inf}, "reference_value"),
        ({"reference_solution": [0, 1, 2]}, "not feasible"),
        ({"reference_solution": [7]}, "reference_solution"),
        ({"reference_solution": {0: 1, 1: 0}}, "variable 2"),
        ({"reference_solution": {0: 2, 1: 0, 2: 0}}, "cannot take"),
        ({"reference_solution": [0, 1], "reference_value": 12}, "is 13"),
        ({"child_parameters": {"num_reads": 2}}, "num_reads"),
        ({"problem": "file.dat"}, "problem"),
        ({"child": dimod.ExactSolver}, "child"),
    ],
)
def test_bad_input_is_named_before_any_call(tmp_path, options, named):
    given = {"problem": KNAPSACK, "child": Spy(fail_at=0), "mus": [1, 2], "num_reads": 1}
    with pytest.raises((ValueError, TypeError), match=named):
        Study(out=tmp_path / "out", **given | options)
    assert not (tmp_path / "out").exists()


def test_a_bqm_is_studied_as_the_constraints_in_it(tmp_path):
    cqm = dimod.generators.knapsack([3, 4, 6, 6], [2, 3, 4, 5], 7)
    bqm, options = dimod.cqm_to_bqm(cqm, 50)[0], {"mus": [1e-4, 1], "num_reads": 8, "repeats": 2}
    rows = Study(bqm, Spy(), tmp_path, penalty="auto", **options).run()
    assert [row["fs_ratio_decision"] for row in rows] == [0, 1, 1]
    assert rows[0]["reference_value"] == dimod.ExactSolver().sample(bqm).first.energy
    assert Study(bqm, Spy(), tmp_path, penalty="auto", **options).calls_left() == 0
