import pytest

from dimod_spvar.problems import read, read_qkp
from tests.problems.samples import QKP_TEXT, assert_is_the_sample, refusal, write


def test_the_title_names_the_instance(tmp_path):
    qkp = read_qkp(write(tmp_path / "items.txt", QKP_TEXT))
    assert (qkp.name, qkp.value({0, 2})) == ("r_3", 52 + 17 + 16)


def test_without_a_title_the_file_names_it(tmp_path):
    instance = read(write(tmp_path / "items.txt", QKP_TEXT.removeprefix("r_3")))
    assert_is_the_sample(instance, "qkp")
    assert instance.problem.name == "items"


def test_comments_may_hold_numbers_and_headings(tmp_path):
    path = write(tmp_path / "a.txt", QKP_TEXT + "Max profit\n157\nEnd\n")
    assert_is_the_sample(read(path), "qkp")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (QKP_TEXT[: QKP_TEXT.index(" 14")], "cut off"),
        (QKP_TEXT.replace("\n0\n", "\n1\n"), "line 7 has 1 where the 0 before the capacity"),
        (QKP_TEXT.replace("42", "42 1"), "too many numbers"),
        (QKP_TEXT.replace("26", "-26"), "weights must not be negative"),
        (QKP_TEXT.replace("40", "-40"), "capacity"),
    ],
)
def test_a_damaged_file_is_refused(text, cause, tmp_path):
    path = write(tmp_path / "a.txt", text)
    assert cause in refusal(path, read_qkp)
    assert cause in refusal(path)
