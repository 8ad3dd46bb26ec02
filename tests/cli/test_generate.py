import pytest

from dimod_spvar.problems import random_qap, random_qkp, read


@pytest.mark.parametrize("n", [1, 2, 3, 9])
@pytest.mark.parametrize(("kind", "make"), [("qap", random_qap), ("qkp", random_qkp)])
def test_the_file_holds_the_librarys_instance(kind, make, n, command, tmp_path):
    path = tmp_path / "a.dat"
    assert command("generate", kind, n, "--seed", 4, "--out", path) == (0, "", "")
    instance = read(path)
    assert instance.format == kind
    assert instance.cqm.is_equal(make(n, seed=4).to_cqm())


def test_without_a_file_it_prints_one_instance_for_one_seed(command, tmp_path):
    text = command("generate", "qkp", 8, "--density", 1).out
    assert text == command("generate", "qkp", 8, "--density", 1, "--seed", 0).out
    assert text != command("generate", "qkp", 8, "--density", 1, "--seed", 1).out
    (tmp_path / "a").write_text(text)
    assert read(tmp_path / "a").cqm.objective.num_interactions == 28


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("qap 0", "n must be"),
        ("qkp 1000000000", "n must be"),
        ("qap 3 --seed -1", "seed"),
        ("qap 3 --density 0.5", "qkp only"),
        ("qkp 3 --density 2", "density"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause, command):
    assert cause in command("generate", *arguments.split()).refusal
