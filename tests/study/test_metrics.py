"""Intervals and baselines, against figures worked out by hand."""

import itertools
import math

import dimod
import pytest

from dimod_spvar.problems import QKP, random_qap, random_qkp
from dimod_spvar.study import Study, compare_instances
from tests.support import Scripted, Spy, make_cqm

# One item fits, and its slack bit is then 0.
ONE_OF = QKP([[10, 0, 0], [0, 8, 0], [0, 0, 5]], weights=[1, 1, 1], capacity=1)
TEN, EIGHT, FIVE, HEAVY = [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [1, 1, 1, 0]
# Student's t at 97.5%, for one and two degrees of freedom, and the normal quantile.
T1, T2, Z = 12.7062, 4.3027, 1.95996


def test_intervals_are_students_and_wilsons(tmp_path):
    child = Scripted(*(([bits], [1]) for bits in (TEN, EIGHT, FIVE, HEAVY)))
    (row,) = Study(ONE_OF, child, tmp_path, mus=[1], num_reads=1, repeats=4).run()
    centre = 2.3 / 3
    half = T2 * math.sqrt(sum((x - centre) ** 2 for x in (1, 0.8, 0.5)) / 2 / 3)
    interval = row["approx_ratio_low"], row["approx_ratio_high"]
    assert interval == pytest.approx((centre - half, centre + half), abs=1e-4)
    for bound in row["fs_ratio_low"], row["fs_ratio_high"]:
        assert abs(0.75 - bound) / math.sqrt(bound * (1 - bound) / 4) == pytest.approx(Z, abs=1e-4)
    assert (row["num_feasible"], row["gap"]) == (3, pytest.approx((0 + 20 + 50 + 100) / 4))


def test_the_baseline_spends_the_resolves_reads_on_the_whole_model(tmp_path):
    pool = ([HEAVY], [2]), ([FIVE, [0, 0, 0, 1]], [1, 1])
    script = [*pool, ([TEN], [2]), ([EIGHT], [2]), *pool, ([EIGHT], [2]), ([HEAVY], [2])]
    options = {"mus": [1, 5], "subset_sizes": 2, "num_reads": 2, "repeats": 2, "baseline": True}
    study = Study(ONE_OF, child := Spy(Scripted(*script)), tmp_path, **options)
    assert study.calls_left() == 8
    (row,) = study.run()
    assert child.bqms[3] == child.bqms[1] != child.bqms[0]
    assert [keywords["num_reads"] for keywords in child.keywords] == [2] * 8
    names = "total_reads", "gap", "gap_pool", "gap_unfixed", "gain"
    assert [row[name] for name in names] == pytest.approx([6, 10, 50, 35, 25])
    assert row["gain_high"] == pytest.approx(25 + T1 * 5, abs=1e-3)  # of the gains 20 and 30


def test_the_random_baseline_is_the_mean_over_feasible_states(tmp_path):
    qap, x, n = (
        random_qap(4, seed=1),
        list(dimod.Binaries(range(30))),
        dimod.Integer("n", upper_bound=9),
    )
    cqm = make_cqm(sum(k * v for k, v in enumerate(x)) + 10 * n, sum(x) == 1, n >= 5)
    every = [qap.value(p) for p in itertools.permutations(range(4))]
    for k, (problem, expected) in enumerate(
        [(qap, sum(every) / 24), (ONE_OF, 23 / 3), (cqm, 84.5)]
    ):
        options = {"mus": [1], "num_reads": 1, "repeats": 1, "reference_value": 1}
        (row,) = Study(problem, dimod.RandomSampler(), tmp_path / str(k), **options).run()
        assert row["approx_ratio_random"] == pytest.approx(expected, rel=0.05)


def test_instances_are_matched_by_the_ranks_of_their_penalties(tmp_path, monkeypatch):
    monkeypatch.setattr("dimod_spvar.study.instances.find_spec", lambda name: None)
    options = {"num_reads": 2, "repeats": 2, "slack_encoding": ["binary", "unary"]}
    options["child_parameters"] = {"num_sweeps": 5}
    qkp = Study(random_qkp(9, seed=1), Spy(), tmp_path / "a", mus=[1, 2], **options)
    qap = Study(random_qap(4, seed=1), Spy(), tmp_path / "b", mus=[3, 9], **options)
    rows = compare_instances({"=qkp": qkp, "qap": qap}, tmp_path)
    assert [row["mus"] for row in rows] == [("#1",), ("#2",), ("#1", "#2")] * 2
    for row, one, other in zip(rows, qkp.run(), qap.run() * 2, strict=True):
        assert (row["gap: =qkp"], row["gap: qap"]) == (one["gap"], other["gap"])
        assert row["gap"] == pytest.approx((one["gap"] + other["gap"]) / 2)
    assert len((tmp_path / "instances.csv").read_text().splitlines()) == 7
    with pytest.raises(ValueError, match="a folder of its own"):
        compare_instances({"a": qkp, "b": qkp}, tmp_path)


def test_a_model_of_no_bits_has_a_baseline_with_no_call(tmp_path):
    options = {"mus": [1], "num_reads": 2, "repeats": 1, "baseline": True, "fixing_threshold": 0.7}
    rows = Study(dimod.CQM(), Spy(fail_at=0), tmp_path, **options).run()
    assert [row["gain"] for row in rows] == [0, 0]
