"""A turn of a child that takes CQMs. It gets the reduced problem's constraints as they are."""

import math
import time
from dataclasses import replace

import dimod
import numpy as np

from dimod_spvar.model.constraints import ATOL, RTOL
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.export import to_cqm
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.substitution import REAL_LEVELS, Substitution, bit_lengths
from dimod_spvar.samplers import calls, capabilities
from dimod_spvar.samplers.amplify.constrained import EXACT
from dimod_spvar.samplers.answers import Reads
from dimod_spvar.samplers.child import Child, ChildRequest
from dimod_spvar.sources.child import tuning
from dimod_spvar.sources.source import Turn

# A reduced problem past the child's limits keeps this share of its variables, until it fits.
SHRINKAGE = 0.7


def solve(
    turn: Turn, box: Domain, child: Child, limit: int, num_reads: int, time_share: float
) -> bool:
    """Returns False, with no call made, if the turn has the whole problem and that is too large."""
    start = turn.caller
    if turn.state is not None and child.is_hybrid:
        box = _widened(turn, box, limit)
    while True:
        change = _for_child(box, turn.problem, child)
        reduced = _reduced(turn.problem, change)
        turn.spend(tuning.CALL_SECONDS + tuning.CQM_TERM_SECONDS * reduced.num_terms)
        if (cqm := _if_within_limits(reduced, child, turn)) is not None:
            break
        if turn.state is None:
            return False
        dropped = turn.rng.permutation(change.source)[max(1, int(SHRINKAGE * change.size)) :]
        box = box.fixing(np.isin(np.arange(len(box)), dropped), turn.state)
    turn.mus, turn.num_free = [0.0], change.size if child.is_hybrid else _num_bits(box)
    unsent = [cqm]

    def request() -> ChildRequest:
        hints = {}
        if start.controls.deadline is not None and capabilities.is_ours(child.sampler):
            hints["time_limit"] = max(
                1e-3, tuning.TIME_SHARE * (start.controls.deadline - time.time())
            )
        return calls.request(start, unsent.pop() if unsent else to_cqm(reduced), num_reads, hints)

    def receive(_: int, reads: Reads) -> None:
        """The child's own verdict on its samples is not relied on."""
        states = reduced.domain.nearest(reads.bits[np.isfinite(reads.bits).all(axis=1)])
        if len(states):
            states = np.unique(states, axis=0)
            best = np.lexsort(reduced.evaluate(states))[:num_reads]
            turn.offer(change.expand(states[best]))

    calls.sample(start, child, [request], receive, time_share=time_share)
    return True


def _num_bits(box: Domain) -> int:
    return int(bit_lengths(box.width, box.integral).sum())


def _widened(turn: Turn, box: Domain, limit: int) -> Domain:
    """A hybrid solver counts variables, not bits, so each free one gets its whole range.

    Wide variables, such as times and flows, are freed to follow: first those beside a free one.
    """
    problem, free = turn.problem, box.width > 0
    links = abs(problem.constraints.matrix)
    nearness = links.T @ (links @ free > 0) > 0
    followers = turn.rng.permutation(np.flatnonzero(problem.domain.wide & ~free))
    followers = followers[np.argsort(~nearness[followers], kind="stable")]
    free[followers[: max(0, limit - int(free.sum()))]] = True
    return problem.box_around(turn.state).fixing(~free, turn.state)


def _for_child(box: Domain, problem: Problem, child: Child) -> Substitution:
    """No child takes a real in a product, so such a real takes a few even steps."""
    if not child.takes_reals:
        return _on_grid(box)
    change = Substitution.restricting(box)
    stepped = (problem.multiplied & ~box.integral)[change.source]
    if not stepped.any():
        return change
    grid, own, base = _on_grid(box), change.domain, change.base.copy()
    base[change.source[stepped]] = box.low[change.source[stepped]]
    low, high = np.where(stepped, 0, own.low), np.where(stepped, grid.domain.high, own.high)
    factor = np.where(stepped, grid.factor, change.factor)
    return Substitution(base, change.source, factor, Domain(low, high, own.integral | stepped))


def _on_grid(box: Domain) -> Substitution:
    """Every free variable as an integer that counts from zero; a real takes a few even steps.

    No integer has more steps than Amplify's float32 can count.
    """
    free = np.flatnonzero(box.width > 0)
    width, integral = box.width[free], box.integral[free]
    step = np.where(integral, np.ceil(width / EXACT), width / (REAL_LEVELS - 1))
    counts = np.where(integral, width // step, REAL_LEVELS - 1)
    factor = step.astype(np.int64) if integral.all() else step
    return Substitution(box.low.astype(box.dtype), free, factor, Domain.counting(counts))


def _reduced(problem: Problem, change: Substitution) -> Problem:
    """Without the rows that are settled: those that no state, or every state, satisfies."""
    reduced = problem.substituted(change)
    rows = reduced.constraints
    strict = replace(rows, tolerance=(ATOL + RTOL * np.abs(rows.rhs)) / 2)
    has_terms = (np.diff(rows.matrix.indptr) > 0) | rows.quadratic
    return replace(reduced, constraints=rows.where(has_terms & ~strict.impossible(change.domain)))


def _if_within_limits(
    problem: Problem, child: Child, turn: Turn
) -> dimod.ConstrainedQuadraticModel | None:
    """The limits are those in Leap's properties, and the time that a job was stated to take."""
    machine, budget = child.machine, turn.caller.controls.budget
    cqm = to_cqm(problem)
    if machine is None or budget is None or problem.size == 1:
        return cqm
    sizes = {
        "maximum_number_of_variables": len(cqm.variables),
        "maximum_number_of_constraints": len(cqm.constraints),
        "maximum_number_of_biases": cqm.num_biases(),
        "maximum_number_of_quadratic_variables": cqm.num_quadratic_variables(
            include_objective=False
        ),
    }
    if any(size > machine.properties.get(name, math.inf) for name, size in sizes.items()):
        return None
    return cqm if machine.least_seconds(cqm) <= budget.job_seconds * (1 + 1e-9) else None
