"""Compiling on several cores. numba has one lock for each process, so it takes several processes.

Each calls all the loaders. Whoever first misses a kernel claims it, by making a file of its name,
and the others go on to another loader until they find it in the cache.
"""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dimod_spvar.runtime.kernel_cache import WATCHER, Watcher

Loader = Callable[[], None]

# The seconds between two tries for a kernel that another process has taken.
PAUSE = 0.05
# What has claimed nothing after these seconds is taken to be no Python.
SILENCE = 20.0
_BOOT = f"import sys; from {__name__} import assist; assist(sys.argv[1])"
# Set for what we launch. If that is the user's app again, it must not launch a third.
_LAUNCHED = "DIMOD_SPVAR_LAUNCHED"


class Taken(Exception):
    """Raised through a loader, when it calls a kernel that is not for this thread to compile."""


@contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    token = WATCHER.set(watcher)
    try:
        yield
    finally:
        WATCHER.reset(token)


class Claims:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._seen_done: set[str] = set()

    def missing(self, name: str, can_save: bool) -> None:
        """A kernel that was done, and is still missing at the next try, could not be saved."""
        if name in self._seen_done:
            return
        if (self.folder / f"{name}.done").exists():
            self._seen_done.add(name)
        elif self.claim(name):
            return
        raise Taken

    def claim(self, name: str) -> bool:
        try:
            (self.folder / f"{name}.taken").touch(exist_ok=False)
        except FileExistsError:
            return False
        return True

    def compiled(self, name: str) -> None:
        (self.folder / f"{name}.done").touch()


class Compilers:
    """The caller's side. If anything goes wrong with the others, it does their work itself.

    Args:
        count: Of the processes that compile.
        works_here: Whether this is one of them.
    """

    def __init__(self, loaders: list[Loader], count: int, works_here: bool) -> None:
        self._loaders, self._wanted, self._works_here = loaders, count - works_here, works_here
        self._others: list[subprocess.Popen[bytes]] = []
        self._claims: Claims | None = None
        self._began = time.monotonic()

    def missing(self, name: str, can_save: bool) -> None:
        if can_save and self._wanted > 0:
            with suppress(Exception):  # no folder, no process, or a loader that can't be sent
                self._launch()
        if not (can_save and self._claims and self._are_at_work()):
            return
        with suppress(OSError):
            if not self._works_here and not (self._claims.folder / f"{name}.done").exists():
                raise Taken
            self._claims.missing(name, can_save)

    def compiled(self, name: str) -> None:
        if self._claims is not None:
            with suppress(OSError):
                self._claims.compiled(name)

    def close(self) -> None:
        for process in self._others:
            with process:
                process.kill()
        if self._claims is not None:
            shutil.rmtree(self._claims.folder, ignore_errors=True)

    def _are_at_work(self) -> bool:
        assert self._claims is not None
        codes = [process.poll() for process in self._others]
        is_silent = time.monotonic() - self._began > SILENCE
        is_silent = is_silent and not any(self._claims.folder.glob("*.taken"))
        return None in codes and not any(codes) and not is_silent

    def _launch(self) -> None:
        count, self._wanted = self._wanted, 0
        is_frozen = getattr(sys, "frozen", False) or "__compiled__" in globals()
        if is_frozen or _LAUNCHED in os.environ:
            return
        self._claims = Claims(folder := Path(tempfile.mkdtemp(prefix="dimod-spvar-")))
        path = os.pathsep.join(entry or os.getcwd() for entry in map(str, sys.path))
        settings = {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1", _LAUNCHED: "1"}
        silent = subprocess.DEVNULL
        for k in range(count):
            # Neighbouring loaders share helpers, which each process must compile for itself.
            step = 1 if k % 2 or (count == 1 and not self._works_here) else -1
            (folder / str(k)).write_bytes(pickle.dumps(self._loaders[::step]))
            command = [sys.executable, "-P", "-c", _BOOT, str(folder / str(k))]
            self._others.append(
                subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=silent,
                    stderr=silent,
                    env=os.environ | settings,
                )
            )


def assist(file: str) -> None:
    """The other side. It ends when all is compiled, or when the caller has gone."""
    # On Windows a library can't load while a thread reads the standard input, so a copy is read.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_end_with_caller, args=[pipe, Path(file).parent], daemon=True).start()
    left = deque(pickle.loads(Path(file).read_bytes()))
    with watched(Claims(Path(file).parent)):
        while left and Path(file).exists():
            try:
                (loader := left.popleft())()
            except Taken:
                left.append(loader)
                time.sleep(PAUSE)


def _end_with_caller(pipe: int, folder: Path) -> None:
    """Nothing is sent, so the read ends only when the caller is killed, and can't clear up."""
    os.read(pipe, 1)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)
