"""SciPy's `quadratic_assignment` on every core: FAQ from random points, then 2-opt on the best."""

import time
from functools import partial

import numpy as np
from scipy.optimize import quadratic_assignment

from benchmarks.solvers.cores import Send, search_on_every_core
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
    labels, guess = run.case.cqm.variables, min(FIRST_GUESS * qap.n**4, LONGEST_GUESS * run.seconds)
    order = np.argsort([labels.index((i, k)) for i in range(qap.n) for k in range(qap.n)])
    search = partial(_search, qap, guess)
    search_on_every_core(run, search, lambda permutation: np.eye(qap.n)[permutation].ravel()[order])


def _search(qap: QAP, polishing: float, seed: int, send: Send) -> None:
    rng, record = np.random.default_rng(seed), np.inf
    a, b = qap.a.astype(float), qap.b.astype(float)

    def attempt(method: str, **options: object) -> tuple[float, list[int]]:
        nonlocal record
        result = quadratic_assignment(a, b, method, options | {"rng": rng})
        if (found := (result.fun, result.col_ind.tolist()))[0] < record:
            record = found[0]
            send(found)
        return found

    while True:
        until, best = time.monotonic() + FAQ_SHARE * polishing, attempt("faq", P0="randomized")
        while time.monotonic() < until:
            best = min(best, attempt("faq", P0="randomized"))
        began = time.monotonic()
        attempt("2opt", partial_guess=np.column_stack([np.arange(qap.n), best[1]]))
        polishing = time.monotonic() - began
