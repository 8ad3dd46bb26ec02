"""The most that a run may cost, worked out and stated before its first call."""

import math
from collections.abc import Sequence
from typing import Any

import dimod

from dimod_spvar.runtime.budget import Budget
from dimod_spvar.runtime.options import Options
from dimod_spvar.samplers.child import Child

# The most jobs of a tuning-free run that was given no `max_calls`.
DEFAULT_MAX_JOBS = 20
# With `mus`, failures and short answers may bring the jobs up to this many times those planned.
SPARE = 2


def paid(children: Sequence[Child]) -> list[Child]:
    return [child for child in children if child.machine is not None]


def default_reads(children: Sequence[Child]) -> int | None:
    """Each of Amplify's reads is a job, so the tuning-free mode asks for the sampler's own."""
    machines = [child.machine for child in children if child.machine is not None]
    return min((m.properties.get("num_reads", 1) for m in machines if m.sells_reads), default=None)


def tuned_budget(
    children: tuple[Child, Child], options: Options, source: Any, bits: tuple[int, int]
) -> Budget | None:
    """`source` is the user's model, and `bits` the size of each child's largest BQM."""
    if not (payers := paid(children)):
        return None
    most_bits = max(most for child, most in zip(children, bits, strict=True) if child.machine)
    if options["max_calls"] is not None:
        jobs = options["max_calls"] * max(jobs_per_call(child, options) for child in payers)
        return _budget(payers, options, source, most_bits, jobs, None)
    least = max(child.machine.jobs_per_call for child in payers if child.machine)
    if least > DEFAULT_MAX_JOBS:
        raise ValueError(
            f"one call to this child sends {least} jobs, and a run without max_calls may send "
            f"{DEFAULT_MAX_JOBS}; give max_calls"
        )
    num_payers = min(options["num_starts"] or 1, DEFAULT_MAX_JOBS // max(1, least))
    return _budget(payers, options, source, most_bits, DEFAULT_MAX_JOBS, num_payers)


def published_budget(
    children: tuple[Child, Child], options: Options, num_requests: tuple[int, int], num_bits: int
) -> Budget | None:
    """The algorithm's own jobs, with as many again to make up for those that fail.

    `num_requests` are those of one start: to the child, and to the pool's sampler.
    """
    if not (payers := paid(children)):
        return None
    child, pool_child = children
    calls = num_requests[1] * (1 if pool_child.takes("num_reads") else options["num_reads"])
    each = (num_requests[0], child), (calls, pool_child)
    planned = sum(count * jobs_per_call(called, options) for count, called in each if count)
    num_starts = options["num_starts"] or 1
    if not planned:
        return None
    if pool_child.machine is None or not calls:
        num_bits = min(num_bits, options["max_variables"] or num_bits)
    jobs = SPARE * planned * num_starts
    if options["max_calls"] is not None:
        by_calls = options["max_calls"] * max(jobs_per_call(each, options) for each in payers)
        if by_calls <= jobs:
            return _budget(payers, options, None, num_bits, by_calls, None)
    budget = _budget(payers, options, None, num_bits, jobs, num_starts)
    return budget._replace(planned_jobs=planned * num_starts)


def statement(budget: Budget) -> str:
    """For the log, and for the command to print."""
    if math.isinf(budget.max_jobs):
        return f"{budget.machine} is under another composite, which states the cost of each call"

    if budget.planned_jobs is None:
        return (
            f"{budget.machine} will be sent at most {sum_up(budget.max_jobs, budget.job_seconds)}"
        )
    seconds = budget.max_jobs * budget.job_seconds
    return (
        f"{budget.machine} will be sent at most {sum_up(budget.planned_jobs, budget.job_seconds)}; "
        f"if some fail or come back short, at most {budget.max_jobs:.0f} jobs"
        + (f", {seconds:.6g} s" if math.isfinite(seconds) else "")
    )


def sum_up(jobs: float, seconds: float) -> str:
    count = f"{jobs:.0f} job" + "s" * (jobs != 1)
    if math.isinf(seconds):
        return f"{count}, whose time we can't limit, since this client takes no time limit"
    return f"{count} of up to {seconds:.4g} s, {jobs * seconds:.6g} s in all"


def jobs_per_call(child: Child, options: Options) -> float:
    machine = child.machine
    if machine is None:
        return 0
    if machine.is_nested:
        return math.inf
    if not machine.sells_reads:
        return machine.jobs_per_call
    reads = options["num_reads"] if child.takes("num_reads") else machine.properties["num_reads"]
    return machine.copies * (child.given.get("num_reads") or reads)


def _budget(
    payers: Sequence[Child],
    options: Options,
    source: Any,
    num_bits: int,
    jobs: float,
    num_payers: int | None,
) -> Budget:
    names = dict.fromkeys(child.machine.name for child in payers if child.machine)
    seconds = max(_job_seconds(child, options, source, num_bits) for child in payers)
    return Budget(" and ".join(names), jobs, seconds, num_payers)


def _job_seconds(child: Child, options: Options, source: Any, num_bits: int) -> float:
    """Leap's least time grows with a model's size. A reduced CQM is cut down to fit this."""
    machine, left = child.machine, options["time_limit"] or math.inf
    assert machine is not None
    asked = child.inner_keywords.get("time_limit")
    if not child.takes_cqms:
        return machine.job_seconds(dimod.BQM(num_bits, "BINARY"), asked, left)
    seconds = machine.job_seconds(dimod.ConstrainedQuadraticModel(), asked, left)
    if options["max_variables"] is None or not isinstance(source, dimod.ConstrainedQuadraticModel):
        return seconds
    share = min(1.0, options["max_variables"] / max(1, len(source.variables)))
    return max(seconds, share * machine.least_seconds(source))
