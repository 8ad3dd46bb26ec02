"""Calls to the server, each within a budget: a solve by HiGHS, a conflict, or a factorisation."""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dimod_spvar.highs.process import LOST, Process
from dimod_spvar.highs.server import ITERATIONS_PER_CHECK, STEPS_PER_CHECK, Factorised
from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.model.program import Program
from dimod_spvar.runtime.work import Work

# A solve counts as these seconds, and so does each check: a constant, and a part for each entry.
SOLVE_SECONDS = (5e-3, 3e-6)
CHECK_SECONDS = (3e-4, 4e-7)
# The wait for an answer looks up this often, to see whether the search has ended.
POLL = 0.02
OPTIONS = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
# By how much HiGHS lets a row be off, unless it is told otherwise.
TOLERANCE = 1e-7
# For a second try, when rounding the integers of an answer violates a row.
STRICT: dict[str, Any] = {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}
# HiGHS's own neighbourhoods slow a short solve that has a sample to beat. And they make no checks,
# so that deterministic time would miss tens of seconds in a whole solve.
NO_NEIGHBOURHOODS = {f"mip_heuristic_run_{k}": False for k in ("rins", "rens", "root_reduced_cost")}
# These cost more than they bring in a short solve.
SHORT_SOLVE = {
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_find_analytic_centre": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_rel_gap": 1e-6,
}
# With no objective, the interior point method settles a relaxation many times sooner than others.
FEASIBILITY: dict[str, Any] = {"solver": "ipm", "presolve": "off", "run_crossover": "off"}
# Bits of HiGHS's `iis_strategy`: find rows by an elastic program (2), and drop the needless (4).
CONFLICT_STRATEGY = 2 | 4
# The statuses of a solve that ran out of its budget.
CUT_SHORT = ("kTimeLimit", "kInterrupt", "kIterationLimit")
# Even a full matrix of this size is factorised in a tenth of a second. A column with only two
# other entries is eliminated at no cost, and is not counted.
MAX_FACTORISED_HERE = 800


# HiGHS's status of each column, and of each row.
Basis = tuple[bytes, bytes]


class Result(NamedTuple):
    """`values` are of the program's columns, and `bound` is in its units.

    After a warm solve that is infeasible, the `multipliers` are a dual ray.
    """

    status: str
    values: Floats | None = None
    bound: float = -np.inf
    checks: float = 0
    reduced_costs: Floats | None = None
    multipliers: Floats | None = None
    basis: Basis | None = None

    @property
    def optimal(self) -> bool:
        return self.status == "kOptimal"

    @property
    def infeasible(self) -> bool:
        return self.status == "kInfeasible"


class RelaxedConflict(NamedTuple):
    """`rows` are places in the program's matrix. It is `minimal` if the relaxation needs each."""

    rows: Ints
    minimal: bool


def check_seconds(program: Program) -> float:
    return CHECK_SECONDS[0] + CHECK_SECONDS[1] * program.num_entries


def deterministic_time(program: Program, result: Result) -> float:
    """The seconds that a solve counts as."""
    base = SOLVE_SECONDS[0] + SOLVE_SECONDS[1] * program.num_entries
    return base + result.checks * check_seconds(program)


def task(
    program: Program,
    options: dict[str, Any],
    start: Floats | Basis | None,
    checks: float,
    streams: bool,
) -> dict[str, Any]:
    matrix, columnwise, minimise = program.matrix.tocsc(), 1, 1
    model = (
        *(matrix.shape[1], matrix.shape[0], matrix.nnz, columnwise, minimise, program.offset),
        *(program.cost, program.columns.low, program.columns.high, program.floor, program.ceiling),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        program.columns.integral.astype(np.int32),
    )
    options = OPTIONS | options
    return {
        "model": model,
        "options": options,
        "start": start,
        "checks": checks,
        "streams": streams,
        "wants_basis": False,
    }


def solve(
    program: Program,
    seconds: float,
    ended: Callable[[], bool],
    *,
    timed: bool,
    start: Floats | None = None,
    wants_basis: bool = False,
    **options: Any,
) -> Result:
    """Unless it is `timed`, the seconds are deterministic time, and the solve repeats."""
    checks, give_up = np.inf, np.inf
    if timed:  # HiGHS can overrun its own limit
        options["time_limit"], give_up = seconds, time.perf_counter() + 2 * seconds + 1
    else:
        checks = 1 + seconds / check_seconds(program)
        if options.get("solver") == "ipm":
            options["ipm_iteration_limit"] = int(min(STEPS_PER_CHECK * checks, 2**31 - 1))
        elif not program.columns.integral.any():
            options["simplex_iteration_limit"] = int(min(ITERATIONS_PER_CHECK * checks, 2**31 - 1))
    work = task(program, options, start, checks, streams=False) | {"wants_basis": wants_basis}
    fields = _ask("solve", work, ended, give_up)
    return Result(*fields) if fields else Result("lost")


def solve_for(work: Work, program: Program, seconds: float, **options: Any) -> Result:
    """The same, counted as part of this work."""
    result = solve(program, seconds, work.ended, timed=work.timed, **options)
    work.spend(deterministic_time(program, result))
    return result


def relaxed_conflict(
    program: Program, seconds: float, ended: Callable[[], bool] = bool
) -> RelaxedConflict | None:
    """Rows that can't hold together within the columns' bounds, even with no column integral.

    None if the relaxation is feasible, or if no rows were found in these seconds of the clock.
    """
    relaxed = replace(program.relaxed(), cost=np.zeros_like(program.cost), offset=0.0)
    seconds = max(float(seconds), 0.0)
    options = {"iis_strategy": CONFLICT_STRATEGY, "iis_time_limit": seconds, "time_limit": seconds}
    work = task(relaxed, options, None, np.inf, streams=False)
    fields = _ask("conflict", work, ended, time.perf_counter() + seconds + 1)
    return RelaxedConflict(*fields) if fields else None


class Factors:
    """The LU of one matrix after another. Both calls raise RuntimeError if there is no answer.

    A factorisation can't be stopped, so a large one is left to the server, which can be killed.
    The matrices have one pattern, so if the first has small factors, the rest are done here.

    Args:
        ended, give_up: When to stop waiting, the latter by `time.perf_counter`.
    """

    def __init__(self, ended: Callable[[], bool], give_up: float) -> None:
        self._ended, self._give_up = ended, give_up
        self._process: Process | None = None
        self._is_quick = False

    def factorise(self, matrix: sparse.csc_array) -> int:
        """Returns the number of entries of the factors."""
        self.close()
        is_large = np.count_nonzero(np.diff(matrix.indptr) > 3) > MAX_FACTORISED_HERE
        if is_large and not self._is_quick:
            self._process = open_process()
        if self._process is not None:
            entries = int(self._ask("factorise", matrix))
            self._is_quick = entries <= MAX_FACTORISED_HERE**2
            return entries
        self._here = Factorised(matrix)
        return self._here.entries

    def solve(self, wanted: Floats) -> Floats:
        found = self._here.solve(wanted) if self._process is None else self._ask("apply", wanted)
        return np.asarray(found)

    def close(self) -> None:
        if self._process is not None:
            self._process.release()
            self._process = None

    def _ask(self, kind: str, work: Any) -> Any:
        process, self._process = self._process, None
        assert process is not None
        fields = exchange(process, kind, work, self._ended, self._give_up)
        self._process = None if fields is None else process
        if not fields:
            raise RuntimeError("the matrix is singular, or the time is up")
        return fields[0]


def _ask(
    kind: str, work: dict[str, Any], ended: Callable[[], bool], give_up: float
) -> tuple[Any, ...]:
    """The fields of the server's answer, or none."""
    if (process := open_process()) is None:
        return ()
    if (fields := exchange(process, kind, work, ended, give_up)) is None:
        return ()
    process.release()
    return fields


def exchange(
    process: Process, kind: str, work: dict[str, Any], ended: Callable[[], bool], give_up: float
) -> tuple[Any, ...] | None:
    """The fields of its answer. If none comes, the process is killed."""
    answer = None
    try:
        process.send(kind, work)
        while answer is None and not ended() and time.perf_counter() < give_up:
            answer = process.receive(POLL)
    finally:
        if answer is None or answer is LOST:
            process.kill()
    if answer is LOST:
        warn_lost(process.cause)
    return None if answer is None or answer is LOST else answer[1]


def open_process() -> Process | None:
    try:
        return Process.take()
    except (OSError, RuntimeError) as error:  # not even a thread can be started
        warn_lost(str(error))
        return None


def warn_lost(cause: str) -> None:
    message = f"HiGHS gave no answer, so the search goes on without one: {cause}"
    warnings.warn(message, RuntimeWarning, stacklevel=1)
