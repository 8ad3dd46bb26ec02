import sys

import pytest


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--out missing/a.json", "there is no folder missing"),
        ("--plot missing/a.png", "there is no folder missing"),
        ("--out .", "--out ."),
        ("--out model.qap/a.json", "--out model.qap"),
        ("--out ./model.qkp", "this is the input file"),
        ("--plot a.doc", ".png, .svg, .pdf"),
        ("--solution ./model.qkp", "this is the input file"),
        ("--solution a --out a", "both"),
        ("--plot a.png --out a.png", "both"),
        ("--plot a.png", "dimod-spvar[plot]"),
    ],
)
def test_an_output_that_cannot_be_written_is_refused_before_solving(
    flags, cause, files, command, spy, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert cause in command("solve", files["qkp"], "--mus", 1, *flags.split()).refusal
    assert not spy.bqms
    assert set(tmp_path.iterdir()) == set(files.values())


def test_bad_input_leaves_an_earlier_result_alone(files, command, tmp_path):
    out = tmp_path / "result.json"
    out.write_text("earlier")
    assert command("solve", files["qkp"], "--mus", 0, "--out", out).refusal
    assert out.read_text() == "earlier"
