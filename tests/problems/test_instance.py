import tracemalloc
from functools import partial

import pytest

from dimod_spvar.problems import read
from tests.problems import samples
from tests.problems.samples import QAP_TEXT, SLN_TEXT, TEXTS, assert_is_the_sample, refusal, write


@pytest.mark.parametrize("name", ["model", "a.dat", "A.DAT", "a.lp", "a.txt", "née (2).cqm"])
@pytest.mark.parametrize("format", TEXTS)
def test_the_content_decides_the_format(format, name, tmp_path):
    assert_is_the_sample(read(write(tmp_path / name, TEXTS[format])), format)


@pytest.mark.parametrize("format", [*TEXTS, "cqm"])
def test_a_wrong_format_is_refused(format, tmp_path):
    for other in TEXTS.keys() - {format}:
        assert refusal(write(tmp_path / "a", TEXTS[other]), partial(read, format=format))


def test_an_unknown_format_lists_the_known_ones(tmp_path):
    with pytest.raises(ValueError, match="qap, qkp, lp, cqm"):
        read(write(tmp_path / "a", QAP_TEXT), "xls")


def test_an_ambiguous_file_needs_the_format(tmp_path):
    path = write(tmp_path / "a.dat", "3 52 0 16 88 17 42 0 40 7 26 14")
    assert "give the format" in refusal(path)
    assert_is_the_sample(read(path, "qkp"), "qkp")


def test_a_solution_is_not_taken_for_an_instance(tmp_path):
    assert "give the .dat" in refusal(write(tmp_path / "a.sln", SLN_TEXT))


@pytest.mark.parametrize("format", [None, "qap", "qkp"])
@pytest.mark.parametrize("n", ["20000", "1000000000", "1e300", "9" * 5000], ids=len)
def test_a_huge_n_is_refused_before_anything_is_allocated(n, format, tmp_path):
    path = write(tmp_path / "a.dat", n + QAP_TEXT[1:])
    tracemalloc.start()
    try:
        cause = refusal(path, partial(read, format=format))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert n[:20] in cause
    assert peak < 1_000_000


@pytest.mark.parametrize(("data", "solution"), [("a.dat", "a.sln"), ("A.DAT", "A.SLN")])
def test_the_solution_beside_the_file_comes_before_its_header(data, solution, tmp_path):
    path = write(tmp_path / data, "3 5000" + QAP_TEXT[1:])
    beside = write(tmp_path / solution, SLN_TEXT)
    reference = read(path).reference()
    assert (reference.value, reference.solution) == (samples.COST, samples.PERMUTATION)
    assert reference.path.samefile(beside)


def test_a_wrong_solution_spoils_only_the_reference(tmp_path):
    instance = read(write(tmp_path / "a.dat", QAP_TEXT))
    beside = write(tmp_path / "a.sln", "3 1\n1 2 3")
    assert "does not match" in refusal(beside, lambda _: instance.reference())
    assert len(instance.cqm.variables) == 9


def test_scips_own_format_is_not_taken_for_lp(tmp_path):
    text = "STATISTICS\n  Problem name     : m\nOBJECTIVE\nCONSTRAINTS\nEND\n"
    assert "CIP format" in refusal(write(tmp_path / "a", text))
