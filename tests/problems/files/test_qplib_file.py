import tracemalloc

import pytest

from dimod_spvar.problems import read
from tests.problems.samples import QPLIB_TEXT, refusal, write


def from_records(tmp_path, records):
    return read(write(tmp_path / "a", records.replace(", ", "\n"))).cqm


def test_an_unconstrained_binary_model_leaves_out_its_other_parts(tmp_path):
    cqm = from_records(
        tmp_path, "cut, QBN, minimize, 2, 1, 2 1 -6, 1, 0, 0, 1e30, 0, 0, 0, 0, 0, 0"
    )
    assert [cqm.vartype(v).name for v in ("x1", "x2")] == ["BINARY", "BINARY"]
    assert (cqm.objective.energy({"x1": 1, "x2": 1}), len(cqm.constraints)) == (-1, 0)


def test_a_general_model_lists_the_types(tmp_path):
    bounds, types = "-1e30, 0, 5, 0", "0, 2, 2 1, 3 2"
    cqm = from_records(
        tmp_path, f"a, LGB, minimize, 3, 1, 0, 0, 1e30, {bounds}, {types}, 0, 0, 0, 0, 0, 0"
    )
    found = [(cqm.vartype(v).name, cqm.lower_bound(v), cqm.upper_bound(v)) for v in cqm.variables]
    assert found == [("REAL", -1e30, 5), ("INTEGER", 1 - 2**53, 5), ("BINARY", 0, 1)]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("maximize", "maximze", "line 3: expected minimize or maximize"),
        ("2 1 4", "2 9 4", "line 7: expected an index from 1 to 3, not '9'"),
        (
            "2 # products in the o",
            "3 # products in the o",
            "line 9: expected one of the objective's",
        ),
        ("2 # products in the o", "1 # products in the o", "line 8: expected the default"),
        ("2 y", "2 x", "two variables are named 'x'"),
        ("3 # variables", "3000000 # variables", "line 4: 3,000,000 variables are more than the"),
        ("3 z\n0\n", "3 z\n", "cut off before the number of constraints' names"),
    ],
)
def test_a_fault_is_named(old, new, cause, tmp_path):
    assert old in QPLIB_TEXT
    assert cause in refusal(write(tmp_path / "a.qplib", QPLIB_TEXT.replace(old, new)))


def test_a_damaged_file_allocates_nothing_for_the_size_it_claims(tmp_path):
    path = write(tmp_path / "a", QPLIB_TEXT.replace("3 # variables", "2000000")[:-2])
    tracemalloc.start()
    try:
        assert "cut off" in refusal(path)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()
