"""Talking to HiGHS, which runs in a process of its own.

There it can be stopped at any moment, prints nothing, and can't collide with the HiGHS or the
OR-Tools that the user has loaded. An idle process is kept for the next solve.

Where `sys.executable` is no Python, as in a frozen app, the same server runs on a thread of this
process. It then stops only when HiGHS next asks whether to go on.
"""

import atexit
import marshal
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from dimod_spvar.highs import server

LOST = ("lost", None)
# What has not greeted after this many seconds is taken to be no Python.
GREETING_SECONDS = 5.0
# The longest wait for a thread that has been told to end.
PARTING_SECONDS = 2.0
# The server's code comes through the pipe, since a package in a zip has no file to run.
_BOOT = "import marshal, sys; exec(marshal.load(sys.stdin.buffer))"
# Set for what we launch. If that is the user's app again, it must not launch a third.
_LAUNCHED = "DIMOD_SPVAR_LAUNCHED"

_idle: list["Process"] = []
_on_threads: set["Process"] = set()
_silent_executables: set[str] = set()
_lock = threading.Lock()


class Process:
    """No method waits for the server, except `receive`.

    Attributes:
        cause: Why it ended, once `receive` has given `LOST`.
    """

    def __init__(self) -> None:
        self.cause = ""
        self._inbox: queue.SimpleQueue[server.Message] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[server.Message] = queue.SimpleQueue()
        self._owner, self._used = os.getpid(), time.monotonic()
        self._killed = self._suspended = False
        self._local: server.Server | None = None
        # The greeting has come, or else the output has ended without one.
        self._greeted, self._heard = False, threading.Event()
        self._last_lines: deque[bytes] = deque(maxlen=3)
        self._lock = threading.Lock()
        self._process = _launch()
        self._runner = _spawn(self._run)

    @classmethod
    def take(cls) -> "Process":
        with _lock:
            while _idle and _idle[-1]._owner == os.getpid():
                process = _idle.pop()
                if time.monotonic() - process._used < server.IDLE / 2 and process._is_alive():
                    return process
                process.kill()
        return cls()

    def release(self) -> None:
        """For one that is not solving."""
        self._used = time.monotonic()
        with _lock:
            _idle.append(self)

    def send(self, kind: str, content: Any) -> None:
        """The content is read later, so it must not be changed."""
        self._outbox.put((kind, content))

    def receive(self, seconds: float) -> server.Message | None:
        try:
            return self._inbox.get(timeout=seconds)
        except queue.Empty:
            return None

    def suspend(self, suspended: bool) -> None:
        """Where the system has no signal for it, a MIP solve stops at HiGHS's next check."""
        with self._lock:
            self._suspended = suspended
            self._apply_suspension()

    def kill(self) -> None:
        with self._lock:
            self._killed = True
            if self._local is not None:
                self._local.stop()
            self._outbox.put(server.STOP)
            self._end_process()

    def _is_alive(self) -> bool:
        process = self._process
        return self._runner.is_alive() and (process is None or process.poll() is None)

    def _apply_suspension(self) -> None:
        if self._local is not None:
            self._local.suspend(self._suspended)
        # Before its greeting, a suspended process would miss the deadline.
        elif self._greeted and self._process is not None:
            if hasattr(signal, "SIGSTOP"):
                self._process.send_signal(signal.SIGSTOP if self._suspended else signal.SIGCONT)
            else:
                self.send("suspend", self._suspended)

    def _end_process(self) -> None:
        if (process := self._process) is None:
            return
        if os.name == "posix" and process.returncode is None:
            with suppress(OSError):  # a launcher's own children too
                os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        process.wait()

    def _run(self) -> None:
        try:
            if self._process is None or not self._feed(self._process):
                self._serve_here()
        except Exception as error:
            self._lose(traceback.format_exception_only(error)[-1].strip())
            self.kill()

    def _feed(self, process: "subprocess.Popen[bytes]") -> bool:
        """Pass on all that is sent. Returns False if the process is not our server."""
        assert process.stdin is not None
        _spawn(self._listen, process, _spawn(self._keep_last_lines, process.stderr))
        _spawn(_write_server, process.stdin)
        self._heard.wait(GREETING_SECONDS)
        with self._lock:
            if not (greeted := self._greeted) and not self._killed:
                _silent_executables.add(sys.executable)
                self._end_process()
                self._process = None
        with suppress(OSError), process.stdin as pipe:  # `_listen` reports the loss
            while greeted and (message := self._outbox.get()) is not server.STOP:
                pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
                pipe.flush()
                del message  # it may be a large model
        return greeted

    def _serve_here(self) -> None:
        with self._lock:
            if self._killed:
                return
            self._local = server.Server(self._outbox, self._inbox.put, shares_process=True)
            self._apply_suspension()
            _on_threads.add(self)
        try:
            self._local.serve()
        finally:
            _on_threads.discard(self)

    def _listen(self, process: "subprocess.Popen[bytes]", errors: threading.Thread) -> None:
        assert process.stdout is not None
        with process.stdout as output, suppress(Exception):
            # Python's start-up may have printed something first.
            if any(line.endswith(server.GREETING) for line in output):
                with self._lock:
                    self._greeted = self._process is process
                    self._apply_suspension()
                self._heard.set()
                while True:
                    self._inbox.put(pickle.load(output))
        self._heard.set()
        if self._greeted:
            errors.join(PARTING_SECONDS)
            self.kill()
            said = b" ".join(self._last_lines).decode(errors="replace")
            self._lose(f"its process {_ending(process.returncode)}" + (said and f": {said}"))

    def _keep_last_lines(self, stream: IO[bytes]) -> None:
        with stream, suppress(OSError):
            while line := stream.readline(500):
                if line.strip():
                    self._last_lines.append(line.strip())

    def _lose(self, cause: str) -> None:
        self.cause = self.cause or cause
        self._inbox.put(LOST)


def _launch() -> "subprocess.Popen[bytes] | None":
    # PyInstaller, cx_Freeze and py2exe set the first mark, and Nuitka the second.
    frozen = getattr(sys, "frozen", False) or "__compiled__" in globals()
    failed_before = sys.executable in _silent_executables or _LAUNCHED in os.environ
    if frozen or failed_before or not sys.executable:
        return None
    try:
        path = os.pathsep.join(folder or os.getcwd() for folder in map(str, sys.path))
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOT],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1", _LAUNCHED: "1"},
            # In a group of its own, it is hung up on if we die while it is suspended.
            process_group=0 if os.name == "posix" else None,
        )
    except OSError:
        return None


def _write_server(pipe: IO[bytes]) -> None:
    """It blocks if nothing reads the pipe. If it fails, no greeting comes."""
    loader: Any = server.__spec__.loader
    with suppress(Exception):
        pipe.write(marshal.dumps(loader.get_code(server.__name__)))
        pipe.flush()


def _spawn(work: Callable[..., None], *arguments: Any) -> threading.Thread:
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread


def _ending(code: int) -> str:
    if code >= 0:
        return f"ended with exit code {code}"
    hint = ", as when memory runs out" if -code == signal.SIGKILL else ""
    return f"was ended by signal {-code} ({signal.strsignal(-code)}){hint}"


@atexit.register
def _end_all() -> None:
    while _idle and _idle[-1]._owner == os.getpid():
        _idle.pop().kill()
    # HiGHS aborts the program if it calls back into a Python that is shutting down.
    for process in list(_on_threads):
        process.kill()
        process._runner.join(PARTING_SECONDS)


def _after_fork() -> None:
    global _lock
    _lock = threading.Lock()
    _on_threads.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
