import pytest

from benchmarks import embedding, reading


@pytest.mark.parametrize("script", [embedding, reading])
def test_help_is_printed(script, capsys):
    with pytest.raises(SystemExit, match="0"):
        script.main(["--help"])
    assert f"usage: python -m {script.__name__}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("script", "arguments", "cause"),
    [
        (embedding, ["overlap", "frist"], "frist is not one of first, compiling"),
        (reading, [__file__, "absent.mps"], "absent.mps is not a file"),
    ],
)
def test_a_wrong_argument_is_refused_before_anything_is_measured(script, arguments, cause, capsys):
    with pytest.raises(SystemExit, match="2"):
        script.main(arguments)
    printed = capsys.readouterr()
    assert cause in printed.err and not printed.out
