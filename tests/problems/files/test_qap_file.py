from functools import partial

import pytest

from dimod_spvar.problems import QAP, read, read_qap, read_qap_solution
from tests.problems.samples import (
    COST,
    PERMUTATION,
    QAP_TEXT,
    A,
    B,
    assert_is_the_sample,
    refusal,
    write,
)

BODY = QAP_TEXT.removeprefix("3")
read_solution = partial(read_qap_solution, qap=QAP(A, B))


def test_the_matrices_and_the_name_are_read(tmp_path):
    qap = read_qap(str(write(tmp_path / "plant.dat", QAP_TEXT)))
    assert (qap.a.tolist(), qap.b.tolist(), qap.name) == (A, B, "plant")


@pytest.mark.parametrize(
    "text",
    [
        " ".join(QAP_TEXT.split()),
        "\n".join(QAP_TEXT.split()),
        QAP_TEXT.replace(" ", "\n", 3),
        QAP_TEXT.replace(" ", ","),
        QAP_TEXT.replace(" ", ";"),
        QAP_TEXT.replace("30", "3.0e1"),
        "# size\n3 # facilities" + BODY + "EOF\n",
    ],
)
def test_layout_does_not_matter(text, tmp_path):
    instance = read(write(tmp_path / "a.dat", text))
    assert_is_the_sample(instance, "qap")
    assert instance.reference() is None


@pytest.mark.parametrize(
    "text", [f"3 {COST}{BODY}", f"3\n{COST}{BODY}", " ".join(f"3 {COST}{BODY}".split())]
)
def test_the_optimum_may_follow_n(text, tmp_path):
    instance = read(write(tmp_path / "a.dat", text))
    assert_is_the_sample(instance, "qap")
    assert (instance.reference().value, instance.reference().solution) == (COST, None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (QAP_TEXT[:-3], "cut off"),
        (f"3 {COST}{BODY}"[:-3], "one number short"),
        (QAP_TEXT + "4\n", "one number too many"),
        (QAP_TEXT + "4 5\n", "too many numbers"),
        (QAP_TEXT.replace("60", "6O"), "line 4 has '6O'"),
        (QAP_TEXT.replace("60", "nan"), "line 4 has 'nan'"),
        (QAP_TEXT.replace("60", "1e999"), "line 4 has 1e999"),
        ("0" + BODY, "positive integer"),
        ("-3" + BODY, "positive integer"),
        ("3.5" + BODY, "positive integer"),
    ],
)
def test_a_damaged_instance_is_refused(text, cause, tmp_path):
    path = write(tmp_path / "a.dat", text)
    assert cause in refusal(path, read_qap)
    assert cause in refusal(path)


@pytest.mark.parametrize("entries", ["2 3 1", "2,3,1", "2, 3,\n1", "1 2 0", "3 1 2", "2 0 1"])
def test_a_solution_may_have_commas_count_from_zero_or_be_the_inverse(entries, tmp_path):
    assert read_solution(write(tmp_path / "a.sln", f"3 {COST}\n{entries}\n")) == PERMUTATION


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"3 {COST + 1}\n2 3 1", f"states a cost of {COST + 1}, but its permutation costs {COST}"),
        (f"4 {COST}\n2 3 1 4", "for n = 4, but the instance has n = 3"),
        (f"3 {COST}\n2 3", "cut off"),
        (f"3 {COST}\n2 3 3", "not a permutation: 1 is missing"),
        (f"3 {COST}\n2 3 1.5", "not a permutation"),
    ],
)
def test_a_solution_must_match_its_instance(text, cause, tmp_path):
    assert cause in refusal(write(tmp_path / "a.sln", text), read_solution)
