import json
import os
import subprocess
import sys

import pytest

from dimod_spvar import __version__
from dimod_spvar.cli import generate


@pytest.mark.parametrize("name", [[], ["solve"], ["generate"], ["study"]], ids=str)
def test_help_has_examples_and_imports_nothing_heavy(name):
    arguments = [sys.executable, "-X", "importtime", "-m", "dimod_spvar", *name, "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "examples:\n  dimod-spvar " in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "dimod_spvar.cli.solve" in imported
    assert not imported & {"dimod", "numpy", "scipy", "numba", "matplotlib", "tqdm"}


def test_the_version_is_printed(command):
    code, out, _ = command("--version")
    assert (code, out) == (0, f"dimod-spvar {__version__}\n")


@pytest.mark.parametrize("arguments", [[], ["optimise"], ["solve"], ["solve", "a", "--time", "1"]])
def test_wrong_usage_is_bad_input(arguments, command):
    code, out, err = command(*arguments)
    assert (code, out) == (2, "")
    assert "usage:" in err


@pytest.mark.parametrize(
    ("error", "code", "text"),
    [
        (ValueError("two\nlines"), 2, "error: two lines\n"),
        (TypeError("\x1b[2J"), 2, "error: \\x1b[2J\n"),
        (PermissionError(13, "Permission denied", "a"), 2, "error: a: Permission denied\n"),
        (ImportError("no module"), 2, "error: no module\n"),
        (MemoryError(), 3, "error: out of memory\n"),
        (ZeroDivisionError("a bug"), 3, "ZeroDivisionError: a bug\n"),
        (KeyboardInterrupt(), 130, "interrupted\n"),
    ],
)
def test_no_error_exits_as_solved_or_infeasible(error, code, text, command, monkeypatch):
    def fail(args):
        raise error

    monkeypatch.setattr(generate, "run", fail)
    result = command("generate", "qap", 3)
    assert result.code == code
    assert result.err.endswith(text)
    assert ("Traceback" in result.err) == isinstance(error, ZeroDivisionError)


def test_a_closed_pipe_is_quiet_and_costs_no_file(files, tmp_path):
    out = tmp_path / "result.json"
    arguments = ["solve", files["qkp"], "--mus", "10", "--polish", "--json", "--out", out]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-m", "dimod_spvar", *arguments], **pipes) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141
    assert out.stat().st_size


@pytest.mark.skipif(os.name != "posix", reason="uses a shell")
def test_streams_that_are_closed_from_the_start_cost_no_file(files, tmp_path):
    out, solution = tmp_path / "result.json", tmp_path / "result.sol"
    arguments = ["solve", files["qkp"], "--mus", "100", "--out", out, "--solution", solution]
    shell = ["sh", "-c", '"$@" <&- >&- 2>&-', "sh", sys.executable, "-m", "dimod_spvar"]
    assert subprocess.run([*shell, *arguments, "--seed", "1", "--workers", "2"]).returncode == 0
    assert json.loads(out.read_text())["feasible"] and solution.stat().st_size


@pytest.mark.parametrize(("name", "code"), [("stderr", 0), ("stdout", 141)])
def test_a_stream_whose_reader_has_gone_costs_no_file(name, code, files, command, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    out = files["qkp"].with_name("result.json")
    with os.fdopen(writer, "w", buffering=1) as stream, monkeypatch.context() as patch:
        patch.setattr(sys, name, stream)
        assert command("solve", files["qkp"], "--mus", 100, "--seed", 1, "--out", out).code == code
    assert json.loads(out.read_text())["feasible"]
