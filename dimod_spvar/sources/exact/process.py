"""Talking to HiGHS, which runs in a process of its own.

There it can be stopped at any moment, prints nothing, and can't collide with the HiGHS or the
OR-Tools that the user has loaded. An idle process is kept for the next solve.
"""

import atexit
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from dimod_spvar.sources.exact import server

LOST = ("lost", None)
_idle: list["Process"] = []
_lock = threading.Lock()


class Process:
    def __init__(self) -> None:
        path = os.pathsep.join(folder or os.getcwd() for folder in map(str, sys.path))
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(Path(server.__file__))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
            # In a group of its own, it is hung up on if we die while it is suspended.
            process_group=0 if os.name == "posix" else None,
        )
        self._inbox: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._owner, self._used = os.getpid(), time.monotonic()
        self._reader = threading.Thread(target=self._listen, daemon=True)
        self._reader.start()

    @classmethod
    def take(cls) -> "Process":
        with _lock:
            while _idle and _idle[-1]._owner == os.getpid():
                process = _idle.pop()
                fresh = time.monotonic() - process._used < server.IDLE / 2
                if fresh and process._process.poll() is None:
                    return process
                process.kill()
        return cls()

    def release(self) -> None:
        """For one that is not solving."""
        self._used = time.monotonic()
        with _lock:
            _idle.append(self)

    def send(self, kind: str, content: Any) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # `receive` reports the loss
            pickle.dump((kind, content), self._process.stdin)
            self._process.stdin.flush()

    def receive(self, seconds: float) -> tuple[str, Any] | None:
        try:
            return self._inbox.get(timeout=seconds)
        except queue.Empty:
            return None

    def suspend(self, suspended: bool) -> None:
        """Where the system has no way to, it runs on."""
        if hasattr(signal, "SIGSTOP"):
            self._process.send_signal(signal.SIGSTOP if suspended else signal.SIGCONT)

    def kill(self) -> None:
        assert self._process.stdin is not None
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as output, suppress(Exception):
            while True:
                self._inbox.put(pickle.load(output))
        self._inbox.put(LOST)


@atexit.register
def _end_idle() -> None:
    while _idle and _idle[-1]._owner == os.getpid():
        _idle.pop().kill()


def _after_fork() -> None:
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
