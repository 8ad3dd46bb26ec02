"""When the tuning-free search stops. Without a time limit, a second here is one of counted work."""

import math
from typing import NamedTuple

from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.options import Options

# With no budget given: the most calls, and how many starts in a row may bring no gain. With
# `assist` the starts are longer, so half as many may; and there are at most ASSISTED_STARTS.
DEFAULT_MAX_CALLS = 300
DEFAULT_PATIENCE = 8
ASSISTED_STARTS = 12
# With a budget, the search ends early only when it is plainly pointless.
BUDGETED_PATIENCE = 1000
# The most rounds of the child in a start, for each time that a reduced problem fits in the model.
ROUNDS = 30
# With `assist`, a start has at most this many seconds. It waits for a gain for a millisecond for
# each variable, within STALL_SECONDS.
LONGEST_START = 2.5
STALL_SECONDS = (0.02, 0.6)


class Limits(NamedTuple):
    """When to stop, and how many threads to use without an executor.

    Attributes:
        patience: How many starts in a row may bring no gain, once a sample is feasible.
        local: Whether the child is known to be free of charge, and safe on any thread.
    """

    num_starts: int | None
    max_calls: int | None
    patience: int | None = None
    num_threads: int = 1
    local: bool = False


class StartLimits(NamedTuple):
    """The most rounds in a start, and the most calls."""

    rounds: float
    calls: int


def is_unbudgeted(options: Options) -> bool:
    return not (options["time_limit"] or options["max_calls"] or options["num_starts"])


def of_search(options: Options, problem: Problem, local: bool, paid: bool) -> Limits:
    """`local` and `paid` say what the child is."""
    limits = Limits(
        options["num_starts"], options["max_calls"], None, options["num_threads"], local
    )
    if not problem.size:
        return limits._replace(num_starts=1)
    if is_unbudgeted(options) and options["assist"]:
        return limits._replace(num_starts=ASSISTED_STARTS, patience=DEFAULT_PATIENCE // 2)
    if is_unbudgeted(options):
        limits = limits._replace(max_calls=DEFAULT_MAX_CALLS, patience=DEFAULT_PATIENCE)
    elif not limits.num_starts:
        limits = limits._replace(patience=BUDGETED_PATIENCE)
    if paid and not (options["assist"] or options["max_calls"]):
        return limits._replace(num_starts=limits.num_starts or 1)  # only the first has jobs
    return limits


def of_start(options: Options, reductions: int, calls_per_round: int) -> StartLimits:
    """`reductions` is how many times a reduced problem fits in the model."""
    rounds = options["num_rounds"] or ROUNDS * reductions
    calls = rounds * calls_per_round
    if not options["assist"]:
        return StartLimits(rounds, calls)
    most = DEFAULT_MAX_CALLS // ASSISTED_STARTS // calls_per_round * calls_per_round
    calls = min(calls, most) if is_unbudgeted(options) else calls
    return StartLimits(options["num_rounds"] or math.inf, calls)


def stall_seconds(problem: Problem) -> float:
    least, most = STALL_SECONDS
    return min(max(least, problem.size / 1000), most)
