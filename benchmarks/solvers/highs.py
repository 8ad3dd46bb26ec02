"""HiGHS, with every product linearised."""

import os

import numpy as np

from benchmarks.solvers.program import Program
from benchmarks.solvers.run import Run, check_size


def solve(run: Run) -> None:
    check_size(run.case)
    import highspy

    program = Program(run.case.terms)
    program.linearise()
    matrix, low, high = program.matrix()
    highs = highspy.Highs()
    # Its default gap of 0.01% would let it stop short of the optimum.
    options = {"output_flag": False, "mip_rel_gap": 0.0, "random_seed": run.seed}
    if (cores := len(os.sched_getaffinity(0))) > 1:
        options["parallel"] = "on"
    for name, value in (options | {"threads": cores, "time_limit": float(run.seconds)}).items():
        highs.setOptionValue(name, value)
    size = len(program.low)
    columns = np.arange(size, dtype=np.int32)
    highs.addVars(size, np.array(program.low, float), np.array(program.high, float))
    highs.changeColsCost(size, columns, np.array(program.cost, float))
    highs.changeColsIntegrality(size, columns, np.array(program.integral, np.uint8))
    highs.addRows(len(low), low, high, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    highs.cbMipImprovingSolution.subscribe(lambda event: run.found(event.data_out.mip_solution))

    run.begin()
    highs.run()
    if (solution := highs.getSolution()).value_valid:
        run.found(solution.col_value)
    run.solved(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal, program.faithful)
