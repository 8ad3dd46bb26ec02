"""OR-Tools' CP-SAT, with its defaults and eight workers.

Reals move on a grid, and the judge solves for them exactly afterwards.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.solvers.grid import STEPS, on_grid
from benchmarks.solvers.program import OPEN_FACTOR, POWERS_OF_TEN, Program, whole_scale
from benchmarks.solvers.run import Run, check_size

# With fewer, it leaves out strategies, and does worse even on two cores.
WORKERS = 8
# It needs bounds. This stands for none, on a column that is no factor of a product.
OPEN = 10**9
# A row that no power of ten makes whole is scaled until a coefficient is at least this large,
# unless its sum would then pass MAX_SUM.
WANTED_COEFFICIENT = 1e9
MAX_SUM = 2.0**58


def solve(run: Run) -> None:
    check_size(run.case)
    terms = run.case.terms
    model, steps = _model(Program(on_grid(terms), whole=True)), np.where(terms.integral, 1, STEPS)
    size, faithful = len(steps), terms.integral.all() and np.isfinite(terms.high - terms.low).all()

    def state(solution: Any) -> np.ndarray:
        return np.fromiter(solution.response_proto.solution, float, size) / steps

    run.note(on_grid=not terms.integral.all())
    search(run, model, state, faithful)


def search(
    run: Run, model: Any, state: Callable[[Any], np.ndarray], faithful: bool = False
) -> None:
    """`state` gives the CQM's values at a solution of the model."""
    from ortools.sat.python import cp_model

    class Reporter(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            run.found(state(self))

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = run.seconds
    solver.parameters.num_workers, solver.parameters.random_seed = WORKERS, run.seed
    solver.parameters.absolute_gap_limit = 0
    run.begin()
    status = solver.solve(model, Reporter())
    if status == cp_model.MODEL_INVALID:
        raise RuntimeError(model.validate()[:200] or solver.solution_info())
    run.solved(status == cp_model.OPTIMAL, faithful)


def whole_row(
    biases: np.ndarray, sizes: np.ndarray, low: float, high: float
) -> tuple[list[int], int, int]:
    """A row in integers that every solution of the given one satisfies, if |x| ≤ sizes."""
    reach, scale, error = np.abs(biases) @ sizes, whole_scale(biases), 1e-6
    if scale is None or scale * reach > MAX_SUM:
        # A power of ten, no coarser than an added column's step, leaves that column exact.
        wanted = max(WANTED_COEFFICIENT / np.abs(biases).max(), POWERS_OF_TEN[-1])
        scale = 10 ** min(np.ceil(np.log10(wanted)), np.floor(np.log10(MAX_SUM / max(reach, 1))))
        error += np.abs(biases * scale - np.rint(biases * scale)) @ sizes
    ends = np.clip([low * scale - error, high * scale + error], -4 * MAX_SUM, 4 * MAX_SUM)
    return np.rint(biases * scale).astype(int).tolist(), int(np.ceil(ends[0])), int(ends[1] // 1)


def _model(program: Program) -> Any:
    from ortools.sat.python import cp_model

    model, limit = cp_model.CpModel(), np.full(len(program.low), OPEN)
    limit[[factor for pair in program.products for factor in pair]] = OPEN_FACTOR
    low = np.where(np.isfinite(program.low), program.low, -limit).astype(int)
    high = np.where(np.isfinite(program.high), program.high, low.clip(0) + limit).astype(int)
    x = [model.new_int_var(*ends, "") for ends in zip(low.tolist(), high.tolist(), strict=True)]
    for (u, v), product in program.products.items():
        if program.is_bit(u) and program.is_bit(v):
            model.add_bool_or([~x[u], ~x[v], x[product]])
            model.add_bool_and([x[u], x[v]]).only_enforce_if(x[product])
        elif program.is_bit(u) or program.is_bit(v):
            bit, other = (x[u], x[v]) if program.is_bit(u) else (x[v], x[u])
            model.add(x[product] == other).only_enforce_if(bit)
            model.add(x[product] == 0).only_enforce_if(~bit)
        else:
            model.add_multiplication_equality(x[product], [x[u], x[v]])

    (matrix, row_low, row_high), sizes = program.matrix(), np.maximum(-low, high)
    for row in range(len(row_low)):
        span = slice(*matrix.indptr[row : row + 2])
        columns = matrix.indices[span]
        biases, *ends = whole_row(matrix.data[span], sizes[columns], row_low[row], row_high[row])
        lhs = cp_model.LinearExpr.weighted_sum([x[c] for c in columns.tolist()], biases)
        model.add_linear_constraint(lhs, *ends)
    cost = np.array(program.cost)
    if (scale := whole_scale(cost)) and scale * np.abs(cost) @ sizes <= MAX_SUM:
        cost = np.rint(cost * scale).astype(int)  # it scales any other objective itself
    model.minimize(cp_model.LinearExpr.weighted_sum(x, cost.tolist()))
    return model
