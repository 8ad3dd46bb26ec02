import gzip
import lzma

import dimod
import pytest

from dimod_spvar.problems import read
from tests.problems.samples import lp_model, refusal, saved, write
from tests.support import random_cqm


@pytest.mark.parametrize("seed", range(12))
def test_a_saved_model_comes_back_with_its_constraints_in_order(seed, tmp_path):
    cqm = random_cqm(seed, rows=8, soft=0.4)
    cqm.add_discrete(["p", "q", "r"], label="one")
    instance = read(write(tmp_path / "model", saved(cqm, compress=bool(seed % 2))))
    assert (instance.format, instance.maximize, instance.problem) == ("cqm", False, None)
    loaded = instance.cqm
    assert loaded.is_equal(cqm)
    assert list(loaded.constraints) == list(cqm.constraints)
    assert set(loaded.discrete) == {"one"}
    for label, constraint in cqm.constraints.items():
        ours, theirs = loaded.constraints[label].lhs, constraint.lhs
        assert ours.weight() == theirs.weight()
        assert not theirs.is_soft() or ours.penalty() == theirs.penalty()


def test_another_saved_model_is_told_apart(tmp_path):
    path = write(tmp_path / "a.cqm", saved(dimod.Integer("a")))
    assert "not a ConstrainedQuadraticModel" in refusal(path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress])
@pytest.mark.parametrize(("dtype", "version"), [("float64", 2), ("float32", 1)])
def test_a_saved_bqm_comes_back(pack, dtype, version, tmp_path):
    bqm = dimod.BQM({"a": 1, ("b", 0): -2}, {("a", 7): 0.5}, 3, "SPIN", dtype=dtype)
    instance = read(write(tmp_path / "a.cqm", pack(saved(bqm, version=version))))
    assert (instance.format, instance.bqm) == ("bqm", bqm)
    assert instance.cqm.objective.is_equal(bqm) and not instance.cqm.constraints


def test_a_damaged_bqm_is_refused(tmp_path):
    data = saved(dimod.BQM({}, {(0, 1): 1, (1, 2): 1}, 0, "SPIN"))
    for damaged in data[:20], data[:-1], data[:-12] + b"\xff\xff\xff\xff" + data[-8:]:
        assert "saved BQM is cut off or damaged" in refusal(write(tmp_path / "a", damaged))


@pytest.mark.parametrize("count", [b"2000000000", b"-1"])
def test_a_header_that_claims_too_many_variables_is_refused(count, tmp_path):
    data = saved(lp_model())
    header = data[: data.index(b"PK")]
    claim = header.replace(b'"num_variables": 3', b'"num_variables": ' + count)
    assert claim != header
    claim = claim.replace(b": ", b":").ljust(len(header))  # The archive stays where it was.
    assert "claims" in refusal(write(tmp_path / "a.cqm", claim + data[len(header) :]))
