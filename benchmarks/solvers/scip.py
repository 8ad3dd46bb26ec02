"""SCIP, which takes products as they are."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from benchmarks.solvers.program import Program
from benchmarks.solvers.run import Run, check_size


def solve(run: Run) -> None:
    check_size(run.case)
    from pyscipopt import SCIP_EVENTTYPE

    model, variables = _model(Program(run.case.terms))
    own = [variables[column] for column in range(len(run.case.cqm.variables))]

    def report(*_: Any) -> None:
        solution = model.getBestSol()
        run.found([model.getSolVal(solution, variable) for variable in own])

    model.attachEventHandlerCallback(report, [SCIP_EVENTTYPE.BESTSOLFOUND])
    model.setParams({"limits/time": run.seconds, "randomization/randomseedshift": run.seed})
    run.begin()
    model.optimize()
    if model.getNSols():
        report()
    run.solved(model.getStatus() == "optimal")


def _model(program: Program) -> tuple[Any, dict[int, Any]]:
    from pyscipopt import ExprCons, Model, quicksum

    def finite(limit: float) -> float | None:
        return limit if np.isfinite(limit) else None

    model, variables = Model(), {}
    model.hideOutput()
    factors = {column: pair for pair, column in program.products.items()}
    for column, (low, high) in enumerate(zip(program.low, program.high, strict=True)):
        if column not in factors:
            kind = "B" if program.is_bit(column) else "I" if program.integral[column] else "C"
            variables[column] = model.addVar(vtype=kind, lb=finite(low), ub=finite(high))
    monomials = [
        math.prod(variables[factor] for factor in factors.get(column, [column]))
        for column in range(len(program.low))
    ]

    def total(pairs: Iterable[tuple[int, float]]) -> Any:
        return quicksum(bias * monomials[column] for column, bias in pairs if bias)

    matrix, low, high = program.matrix()
    for row in range(len(low)):
        span = slice(*matrix.indptr[row : row + 2])
        lhs = total(zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True))
        model.addCons(ExprCons(lhs, finite(low[row]), finite(high[row])))
    objective = total((column, program.cost[column]) for column in variables)
    if any(program.cost[column] for column in factors):  # its objective must be linear
        above = model.addVar(lb=None)
        model.addCons(total((column, program.cost[column]) for column in factors) - above <= 0)
        objective += above
    model.setObjective(objective)
    return model, variables
