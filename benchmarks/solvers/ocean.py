"""Stock Ocean: `dimod.cqm_to_bqm` and neal, with the tuning that a user would do by hand.

It takes no reals, negative integers or quadratic constraints. Soft constraints become hard.
"""

import dimod
import neal
import numpy as np

from benchmarks.solvers.run import MAX_PRODUCTS, CannotTake, Run, check_size
from benchmarks.terms import Terms

# The time goes to about this many calls. Each has this many reads, made as long as will fit.
CALLS = 10
READS = 2
FIRST_SWEEPS = 100
# The multiplier falls by this factor after a feasible read, and else rises by it. Whenever it
# turns, the factor shrinks.
FIRST_STEP = 10.0
LEAST_STEP = 1.5


def solve(run: Run) -> None:
    check_size(run.case)
    cqm, terms, rng = run.case.cqm, run.case.terms, np.random.default_rng(run.seed)
    objective, penalty, invert = _converted(terms)
    largest = max(np.abs(part["bias"]).max(initial=0) for part in terms.objective)
    multiplier, step, sweeps, was_feasible = largest or 1.0, FIRST_STEP, FIRST_SWEEPS, None

    run.begin()
    while run.left() > 0:
        bqm = penalty.copy()
        bqm.scale(multiplier)
        bqm.update(objective)
        answer = neal.SimulatedAnnealingSampler().sample(
            bqm,
            num_reads=READS,
            num_sweeps=sweeps,
            seed=int(rng.integers(2**31)),
            interrupt_function=lambda: run.left() <= 0,
        )
        # The inverter sums in the type of the bits, and int8 would overflow.
        samples = [invert({v: int(x) for v, x in row.items()}) for row in answer.samples()]
        states = np.array([[sample[v] for v in range(len(terms.low))] for sample in samples], float)
        judged = dimod.SampleSet.from_samples_cqm((states, cqm.variables), cqm, sort_labels=False)
        if feasible := (found := judged.record[judged.record.is_feasible]).size > 0:
            run.found(found.sample[found.energy.argmin()])
        if was_feasible not in (None, feasible):
            step = max(step**0.5, LEAST_STEP)
        multiplier = np.clip(multiplier * (1 / step if feasible else step), 1e-30, 1e30)
        was_feasible, annealing = feasible, answer.info["timing"]["sampling_ns"] / 1e9
        fitting = sweeps * min(run.seconds / CALLS, run.left()) / max(annealing, 1e-6)
        sweeps = int(np.clip(fitting, FIRST_SWEEPS, 10**6))


def _converted(terms: Terms) -> tuple[dimod.BQM, dimod.BQM, dimod.constrained.CQMToBQMInverter]:
    """The objective and the penalty apart, so that a new multiplier needs no new conversion."""
    if not terms.integral.all():
        raise CannotTake("real variables")
    if any(len(row.lhs.quadratic) for row in terms.rows):
        raise CannotTake("quadratic constraints")
    if (terms.low[~terms.spin] < 0).any():
        raise CannotTake("negative integers")
    if sum(len(row.lhs.linear) ** 2 / 2 for row in terms.rows) > 2 * MAX_PRODUCTS:
        raise CannotTake(f"penalties of over {2 * MAX_PRODUCTS:,} products (not tried)")

    objective, rows, bits = dimod.CQM(), dimod.CQM(), terms.bits
    for cqm in objective, rows:
        for v, high in enumerate(terms.high.clip(max=2**20).tolist()):
            if bits[v] or terms.spin[v]:
                cqm.add_variable("BINARY" if bits[v] else "SPIN", v)
            else:
                cqm.add_variable("INTEGER", v, upper_bound=high)
    linear, quadratic = (part.tolist() for part in terms.objective)
    products = [(u, bias) if u == v and bits[u] else (u, v, bias) for u, v, bias in quadratic]
    objective.set_objective(linear + products)
    for row in terms.rows:
        sense = "==" if row.low == row.high else "<=" if np.isfinite(row.high) else ">="
        rhs = row.low if sense == ">=" else row.high
        rows.add_constraint_from_iterable(
            row.lhs.linear.tolist(), sense, rhs, len(rows.constraints)
        )
    for v in np.flatnonzero(terms.low > 0).tolist():  # it takes no lower bound but 0
        rows.add_constraint_from_iterable([(v, 1)], ">=", terms.low[v])
    for v in np.flatnonzero(terms.high == 0).tolist():
        rows.add_constraint_from_iterable([(v, 1)], "==", 0)
    try:
        return dimod.cqm_to_bqm(objective)[0], *dimod.cqm_to_bqm(rows, 1.0)
    except ValueError as error:
        raise CannotTake("rows that cqm_to_bqm refuses") from error
