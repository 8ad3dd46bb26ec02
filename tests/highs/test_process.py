"""HiGHS is reached wherever the package runs, and its loss is explained."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import dimod
import numpy as np
import pytest

import dimod_spvar
from dimod_spvar.highs import calls as highs
from dimod_spvar.highs import process
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.model.linearization import linearize
from tests.support import make_cqm

posix = pytest.mark.skipif(os.name != "posix", reason="uses a shell script or a signal")
x, y = dimod.Reals("xy")
n = dimod.Integer("n")


def program_of(*parts):
    return linearize(from_cqm(make_cqm(*parts)).problem)


def optimum():
    """With n = 2 the rows meet at x = 2.5 and y = 1.5, which costs 11.5."""
    program = program_of(2 * x + 3 * y + n, x + y + n >= 6, x - y <= 1, 2 * n <= 5)
    result = highs.solve(program, 60, bool, timed=False)
    return round(result.bound / program.scale, 6) if result.optimal else None


def endless_task(checks):
    """A market split problem, which branching can't settle."""
    bits, rows = list(dimod.Binaries(range(60))), np.random.default_rng(0).integers(0, 99, (7, 60))
    sums = [dimod.quicksum(int(a) * b for a, b in zip(row, bits, strict=True)) for row in rows]
    splits = [total == row.sum() // 2 for total, row in zip(sums, rows, strict=True)]
    return highs.task(program_of(bits[0], *splits), {}, None, checks, streams=True)


@pytest.fixture(autouse=True)
def _no_process_is_kept(monkeypatch):
    monkeypatch.setattr(process, "_idle", [])
    monkeypatch.setattr(process, "_silent_executables", set())
    yield
    process._end_all()


@pytest.fixture
def app(tmp_path, monkeypatch):
    """Makes `sys.executable` a script. Gives a file with a line for each launch."""

    def install(body):
        (launches := tmp_path / "launches").touch()
        (script := tmp_path / "app").write_text(f"#!/bin/sh\necho $$ >> '{launches}'\n{body}\n")
        script.chmod(0o755)
        monkeypatch.setattr(sys, "executable", str(script))
        return launches

    return install


@posix
def test_a_frozen_app_is_not_launched_again(app, monkeypatch):
    launches = app("exit 0")
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    assert (optimum(), launches.read_text()) == (11.5, "")


@posix
@pytest.mark.parametrize("body", ["echo Welcome; sleep 600", "echo usage >&2; exit 2"])
def test_what_does_not_greet_is_ended_and_not_tried_again(app, monkeypatch, body):
    launches = app(body)
    monkeypatch.setattr(process, "GREETING_SECONDS", 0.3)
    assert optimum() == 11.5
    process._end_all()
    assert optimum() == 11.5
    pids = launches.read_text().split()
    assert len(pids) <= 1
    for pid in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(int(pid), 0)


@pytest.mark.parametrize("executable", [None, "", "no such python"])
def test_it_needs_no_executable(monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    assert optimum() == 11.5


@pytest.mark.parametrize("checks", [1, np.inf], ids=["paused", "suspended"])
def test_a_solve_on_a_thread_ends_when_it_is_killed(monkeypatch, checks):
    monkeypatch.setattr(sys, "executable", None)
    server = process.Process()
    server.send("solve", endless_task(checks))
    while server.receive(60)[0] != ("paused" if checks == 1 else "bound"):
        pass
    server.suspend(True)
    server.kill()
    server._runner.join(60)
    assert server._runner not in threading.enumerate()


def test_its_own_process_serves_from_a_zip_though_start_up_prints(tmp_path):
    package = Path(dimod_spvar.__file__).parent
    shutil.copytree(package, tmp_path / "tree/dimod_spvar", ignore=shutil.ignore_patterns("__pyc*"))
    archive = shutil.make_archive(tmp_path / "app", "zip", tmp_path / "tree")
    (tmp_path / "sitecustomize.py").write_text("print('Hello', end=' ', flush=True); print('all')")
    program = """if True:
        import sys, dimod
        from dimod_spvar.model.convert import from_cqm
        from dimod_spvar.highs import calls as highs
        from dimod_spvar.model import linearization as program
        cqm = dimod.ConstrainedQuadraticModel()
        cqm.set_objective(n := dimod.Integer("n"))
        cqm.add_constraint(2 * n >= 5)
        result = highs.solve(program.linearize(from_cqm(cqm).problem), 60, bool, timed=False)
        print(round(result.values[0]), "app.zip" in highs.__file__, "highspy" in sys.modules)
    """
    settings = os.environ | {"PYTHONPATH": os.pathsep.join([archive, str(tmp_path)])}
    output = subprocess.check_output([sys.executable, "-P", "-c", program], env=settings, text=True)
    assert output.split() == ["Hello", "all", "3", "True", "False"]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("raise ImportError('libhighs is missing')", "code 1: ImportError: libhighs is missing"),
        ("import os; os.write(2, b'bad_alloc'); os._exit(7)", "code 7: bad_alloc"),
        pytest.param(
            "import os; os.kill(os.getpid(), 9)", "signal 9.*memory runs out", marks=posix
        ),
    ],
)
def test_the_warning_gives_the_cause_of_death(tmp_path, monkeypatch, fault, cause):
    (tmp_path / "highspy.py").write_text(fault)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(RuntimeWarning, match=cause):
        assert optimum() is None


def test_the_warning_gives_the_cause_on_a_thread_too(monkeypatch):
    monkeypatch.setattr(sys, "executable", None)
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.warns(RuntimeWarning, match="ModuleNotFoundError.*highspy"):
        assert optimum() is None


@posix
def test_a_process_that_is_suspended_at_once_still_greets():
    server = process.Process()
    server.suspend(True)
    assert server._heard.wait(60) and server._greeted
    _, status = os.waitpid(server._process.pid, os.WUNTRACED)
    server.kill()
    assert os.WSTOPSIG(status) == signal.SIGSTOP


def test_a_conflict_has_only_the_rows_that_the_relaxation_needs():
    program = program_of(x, x + y <= 3, x + n <= 50, x - n >= 2, y + n >= 2)
    conflict = highs.relaxed_conflict(program, 60)
    assert (conflict.rows.tolist(), conflict.minimal) == ([0, 2, 3], True)
    assert highs.relaxed_conflict(program_of(-x, x - y >= 3), 60) is None
    assert highs.relaxed_conflict(program_of(x, 2 * n == 1), 60) is None


def test_numpy_is_imported_before_the_server_has_a_second_thread(tmp_path, monkeypatch):
    """Two threads that import it at once can each meet the other's half-made modules."""
    (tmp_path / "numpy.py").write_text("import os, threading; os._exit(threading.active_count())")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(RuntimeWarning, match="exit code 1$"):
        assert optimum() is None


def test_a_solve_is_suspended_where_there_is_no_signal_for_it(monkeypatch):
    monkeypatch.delattr(signal, "SIGSTOP", raising=False)
    assert optimum() == 11.5
    server = process.Process.take()
    server.suspend(True)
    server.send("solve", endless_task(process.server.ROOT_CHECKS + 1))  # enough for one check
    assert "paused" not in [kind for kind, _ in iter(lambda: server.receive(0.5), None)]
    server.suspend(False)
    assert "paused" in (kind for kind, _ in iter(lambda: server.receive(60), None))
    server.kill()
