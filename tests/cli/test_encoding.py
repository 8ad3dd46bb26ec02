import pytest

MODEL = "Maximize\n 3 хлеб + 2 чай\nSubject To\n хлеб + чай <= 1\nBinaries\n хлеб чай\nEnd\n"


@pytest.fixture
def model(tmp_path):
    (path := tmp_path / "a.lp").write_bytes(MODEL.encode("cp1251"))
    return path


def test_names_are_read_in_the_given_encoding(model, command, tmp_path):
    command("solve", model, "--encoding", "cp1251", "--solution", out := tmp_path / "a.sol")
    assert "хлеб 1" in out.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["solve", "trial", "study"])
def test_each_command_takes_a_text_encoding_and_no_slack_encoding(name, model, command, tmp_path):
    given = (
        name,
        model,
        "--out",
        tmp_path / "out",
        *(("--mus", 1, "--num-reads", 1) if name == "study" else ()),
    )
    assert "is not valid ascii" in command(*given, "--encoding", "ascii").err
    assert "flag for slack variables" in command(*given, "--encoding", "one-hot").err
