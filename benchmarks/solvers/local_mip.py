"""Local-MIP, with every product linearised, and a search with its own seed on each core."""

import math
import os
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from benchmarks.solvers.program import Program
from benchmarks.solvers.run import CannotTake, Run, check_size

# It has no callback for incumbents, so its best objective is read this often.
POLL = 0.02


def solve(run: Run) -> None:
    check_size(run.case)
    import localmip_py

    program = Program(run.case.terms)
    program.linearise()
    model, cores = _model(program), len(os.sched_getaffinity(0))
    searches = [localmip_py.LocalMIP(model) for _ in range(cores)]
    for place, search in enumerate(searches):
        search.set_random_seed(1 + cores * run.seed + place)
        search.set_time_limit(run.seconds)
        search.set_log_obj(False)

    best, offset = math.inf, run.case.cqm.objective.offset
    run.begin()
    with ThreadPoolExecutor(cores) as threads:
        running = [threads.submit(search.run) for search in searches]
        while wait(running, POLL).not_done:
            values = [search.get_obj_value() for search in searches if search.is_feasible()]
            if (energy := offset + min(values, default=math.inf)) < best:
                run.logged(best := energy)
            if run.reaches_target(best):
                for search in searches:
                    search.terminate()
    found = [search for search in searches if search.is_feasible()]
    for search in sorted(found, key=lambda search: -search.get_obj_value()):
        run.found(search.get_solution())
    for future in running:
        future.result()


def _model(program: Program) -> Any:
    from localmip_py import ModelBuilder, VarType

    builder = ModelBuilder()
    for column, limits in enumerate(zip(program.low, program.high, strict=True)):
        kind = VarType.general_integer if program.integral[column] else VarType.real
        kind = VarType.binary if program.is_bit(column) else kind
        builder.add_var(f"x{column}", *limits, program.cost[column], kind)
    matrix, low, high = program.matrix()
    for row in range(len(low)):
        span = slice(*matrix.indptr[row : row + 2])
        if columns := matrix.indices[span].tolist():  # it refuses an empty row
            builder.add_con(low[row], high[row], columns, matrix.data[span].tolist())
    try:
        return builder.prepare()
    except RuntimeError as error:
        raise CannotTake(f"a model that it refuses ({error})") from None
