import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import pytest

from dimod_spvar.cli import answer

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")
SEARCH = ["--mus", "1", "10", "--num-reads", "3", "--seed", "1", "--json"]
ENDLESS = [*SEARCH, "--num-starts", "1000000", "--time-limit", "600", "--progress"]


@pytest.fixture
def items(command, tmp_path):
    command("generate", "qkp", 25, "--out", tmp_path / "items.txt")
    return tmp_path / "items.txt"


@contextmanager
def searching(*arguments):
    """The command's process, and the first objective that it has reported."""
    # A test runner in the background may have passed on its ignoring of SIGINT.
    program = (
        "import signal, sys; from dimod_spvar.cli import main;"
        "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main())"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program, "solve", *arguments, *ENDLESS],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process, next(float(x.split()[-1]) for x in process.stderr if "best" in x)
        except BaseException:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL) if os.name == "posix" else process.kill()
            raise


@posix
@pytest.mark.parametrize(
    ("workers", "sends", "name"),
    [
        ("1", "killpg", "SIGINT"),
        ("2", "killpg", "SIGINT"),
        ("2", "kill", "SIGTERM"),
        ("2", "kill killpg", "SIGTERM"),  # as `timeout` does
    ],
)
def test_a_signal_prints_and_saves_the_best_so_far(workers, sends, name, items):
    number, saved = getattr(signal, name), items.with_name("result.json")
    with searching(items, "--workers", workers, "--out", saved) as (process, seen):
        for send in sends.split():
            getattr(os, send)(process.pid, number)
        out, err = process.communicate(timeout=120)  # It waits for the workers' pipes too.
    result = json.loads(out)
    assert (process.returncode, result["stop_reason"]) == (128 + number, "interrupted")
    assert result["feasible"] and result["objective"] >= seen
    assert json.loads(saved.read_text())["objective"] == result["objective"]
    assert "Traceback" not in err


def test_no_worker_outlives_a_killed_parent(items):
    with searching(items, "--workers", "2") as (process, _):
        process.kill()
        out, _ = process.communicate(timeout=60)  # The pipes end when the last worker does.
    assert (process.returncode, out) == (-signal.SIGKILL if os.name == "posix" else 1, "")


@pytest.mark.parametrize(
    ("name", "before", "code"),
    [
        ("SIGINT", signal.default_int_handler, 130),
        ("SIGTERM", lambda *_: None, 143),
        pytest.param("SIGHUP", lambda *_: None, 129, marks=posix),
        pytest.param("SIGHUP", signal.SIG_IGN, 0, marks=posix),
    ],
)
def test_a_signal_while_saving_waits(name, before, code, items, command, monkeypatch):
    number, saved, save = getattr(signal, name), items.with_name("result.json"), answer.save_answer
    monkeypatch.setattr(answer, "save_answer", lambda *a: (signal.raise_signal(number), save(*a)))
    original = signal.signal(number, before)
    try:
        result = command("solve", items, *SEARCH, "--out", saved)
    finally:
        assert signal.signal(number, original) is before
    assert result.code == code
    assert json.loads(saved.read_text())["objective"] == result.answer["objective"]
