"""One run, in a process of its own, under a limit on memory and a watch on the clock.

The process is forked, so it begins with the model and our kernels loaded. HiGHS and OR-Tools are
imported only after the fork, and so never meet.
"""

import multiprocessing
import os
import resource
import time
import warnings
from collections import defaultdict
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.instances import Case
from benchmarks.judge import improving, judged
from benchmarks.records import CANNOT_TAKE
from benchmarks.solvers import PEERS, SOLVERS
from benchmarks.solvers.run import CannotTake, Run

FORK = multiprocessing.get_context("fork")
# An answer counts if it was found within this multiple of the limit, and these seconds more.
GRACE = (1.1, 0.25)
# A peer is stopped then. We are left for these seconds more, so that our overrun is known.
PATIENCE = 60.0
BUILD_SECONDS = 120.0


def measure(
    case: Case, solver: str, limit: float, seed: int, gigabytes: float, stop_at_best: bool = False
) -> dict[str, Any]:
    """`status` is finished, killed, failed or cannot take; `energy` is None with no answer."""
    inbox, outbox = FORK.Pipe(duplex=False)
    run = Run(case, limit, seed, outbox.send, target=case.best if stop_at_best else None)
    cutoff = GRACE[0] * limit + GRACE[1]
    process, forked = FORK.Process(target=_solve, args=(solver, run, gigabytes)), time.monotonic()
    process.start()
    outbox.close()
    try:
        heard, status = _listen(
            inbox, cutoff + PATIENCE * (solver not in PEERS), run if solver in PEERS else None
        )
        ended = time.monotonic()
    finally:
        process.kill()
        process.join()

    notes = {name: fact for facts in heard["note"] for name, fact in facts.items()}
    began = min(heard["began"], default=ended)
    trace = judged(case, heard["state"], limit, notes.get("on_grid", False))
    if trace:  # the log tells when the judged sample, and those before it, were found
        final = trace[-1][1]
        close = final + 1e-9 * abs(final)
        trace += [(at, energy if energy > close else final) for at, energy in heard["energy"]]
    trace = improving([point for point in trace if point[0] <= cutoff])
    return {
        "status": status,
        "energy": trace[-1][1] if trace else None,
        "seconds": round(ended - began, 3),
        "building": round(began - forked, 3),
        "judging": round(time.monotonic() - ended, 3),
        "cores": len(os.sched_getaffinity(0)),
        "trace": trace,
        "stop_at_best": stop_at_best,
        **notes,
    }


def _listen(
    inbox: Connection, seconds: float, watched: Run | None
) -> tuple[dict[str, list[Any]], str]:
    """Until the run ends, its seconds are up, or a sample of a `watched` run is at its target."""
    heard, deadline = defaultdict(list), time.monotonic() + BUILD_SECONDS
    while (left := deadline - time.monotonic()) > 0 and inbox.poll(left):
        try:
            kind, content = inbox.recv()
        except (EOFError, OSError):
            heard["note"].append({"reason": "the process died"})
            return heard, "failed"
        if kind == "ended":
            return heard, content
        heard[kind].append(content)
        if kind == "began":
            deadline = content + seconds
        elif kind == "state" and watched and not inbox.poll() and _may_reach(watched, content[1]):
            trace = judged(watched.case, [content], watched.seconds)
            if trace and watched.reaches_target(trace[0][1]):
                return heard, "finished"
            watched = None  # to judge again and again would take the solver's core
    return heard, "killed"


def _may_reach(run: Run, state: np.ndarray) -> bool:
    """By the objective alone, which is quick."""
    cqm = run.case.cqm
    return run.target is not None and run.reaches_target(
        cqm.objective.energies((state[None], cqm.variables))[0]
    )


def _solve(solver: str, run: Run, gigabytes: float) -> None:
    warnings.simplefilter("ignore")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    inherited = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    most, hard = inherited + int(gigabytes * 2**30), resource.getrlimit(resource.RLIMIT_AS)[1]
    resource.setrlimit(resource.RLIMIT_AS, (most if hard < 0 else min(most, hard), hard))
    status = "finished"
    try:
        SOLVERS[solver].solve(run)
    except CannotTake as refusal:
        status = CANNOT_TAKE
        run.note(reason=str(refusal))
    except Exception as error:
        status = "failed"
        run.note(reason=f"{type(error).__name__}: {error}"[:300])
    run.send(("ended", status))
