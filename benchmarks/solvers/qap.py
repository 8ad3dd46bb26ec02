"""SciPy's `quadratic_assignment` on every core: FAQ from random points, then 2-opt on the best."""

import multiprocessing
import os
import time
from multiprocessing.connection import Connection, wait

import numpy as np
from scipy.optimize import quadratic_assignment

from benchmarks.solvers.run import CannotTake, Run
from dimod_spvar.problems import QAP

# FAQ is restarted for this many times as long as the last 2-opt took.
FAQ_SHARE = 2.0
# Until one has run, a 2-opt is taken to last n⁴ times these seconds, or this share of the limit.
FIRST_GUESS = 3e-8
LONGEST_GUESS = 0.25


def solve(run: Run) -> None:
    if (qap := run.case.qap) is None:
        raise CannotTake("anything but a QAPLIB file")
    context, labels, best = multiprocessing.get_context("fork"), run.case.cqm.variables, np.inf
    guess = min(FIRST_GUESS * qap.n**4, LONGEST_GUESS * run.seconds)
    pipes = [context.Pipe(duplex=False) for _ in os.sched_getaffinity(0)]
    searches = [
        context.Process(target=_search, args=(qap, (run.seed, core), guess, out), daemon=True)
        for core, (_, out) in enumerate(pipes)
    ]
    order = [labels.index((i, k)) for i in range(qap.n) for k in range(qap.n)]
    run.begin()
    for search in searches:
        search.start()
    while run.left() > 0:
        for pipe in wait([pipe for pipe, _ in pipes], run.left()):
            value, permutation = pipe.recv()
            if value < best:
                best, state = value, np.zeros(len(order))
                state[order] = np.eye(qap.n)[permutation].ravel()
                run.found(state)
    for search in searches:  # 2-opt has no time limit of its own
        search.kill()


def _search(qap: QAP, seed: tuple[int, int], polishing: float, out: Connection) -> None:
    rng, record = np.random.default_rng(seed), np.inf
    a, b, parent = qap.a.astype(float), qap.b.astype(float), os.getppid()

    def attempt(method: str, **options: object) -> tuple[float, list[int]]:
        nonlocal record
        result = quadratic_assignment(a, b, method, options | {"rng": rng})
        if (found := (result.fun, result.col_ind.tolist()))[0] < record:
            record = found[0]
            out.send(found)
        return found

    while os.getppid() == parent:
        until, best = time.monotonic() + FAQ_SHARE * polishing, attempt("faq", P0="randomized")
        while time.monotonic() < until:
            best = min(best, attempt("faq", P0="randomized"))
        began = time.monotonic()
        attempt("2opt", partial_guess=np.column_stack([np.arange(qap.n), best[1]]))
        polishing = time.monotonic() - began
