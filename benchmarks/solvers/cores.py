"""One search on each core, for a peer that has no threads of its own."""

import ctypes
import multiprocessing
import os
import signal
import time
from collections.abc import Callable
from multiprocessing.connection import wait
from typing import Any

import numpy as np

from benchmarks.solvers.run import Run

PR_SET_PDEATHSIG = 1
# Takes a cost, and the answer that has it.
Send = Callable[[tuple[float, Any]], None]
# Takes a seed, and where to send its answers. It need never return.
Search = Callable[[int, Send], None]


def search_on_every_core(
    run: Run, search: Search, state: Callable[[Any], Any], setup: float = 0.0
) -> None:
    """Until the run is stopped. `state` gives an answer's values, and `setup` seconds are free."""
    context, best = multiprocessing.get_context("fork"), np.inf
    pipes = [context.Pipe(duplex=False) for _ in os.sched_getaffinity(0)]
    for seed, (_, out) in enumerate(pipes, run.seed * len(pipes)):
        given = os.getpid(), search, seed, out.send
        context.Process(target=_die_with_parent, args=given, daemon=True).start()
    time.sleep(setup)
    run.begin()
    while True:
        for pipe in wait([pipe for pipe, _ in pipes]):
            cost, answer = pipe.recv()
            if cost < best:
                best = cost
                run.found(state(answer))


def _die_with_parent(parent: int, search: Search, seed: int, send: Send) -> None:
    """One step of a search may far outlast its run, and would take a core from the next."""
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() == parent:
        search(seed, send)
