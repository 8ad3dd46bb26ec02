"""The solvers that are compared. Each imports its own library only when it runs."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import neal

from benchmarks.solvers import (
    annealers,
    cp_sat,
    highs,
    local_mip,
    ocean,
    ours,
    qap,
    routing,
    scheduling,
    scip,
)
from benchmarks.solvers.run import Run
from dimod_spvar import CompoundAnnealingSampler


class Solver(NamedTuple):
    """`needs` is a module that may not be installed. One with `one_core` may run beside others."""

    solve: Callable[[Run], None]
    one_core: bool = False
    needs: str | None = None


OURS = "ours"
PEERS = {
    "highs": Solver(highs.solve, one_core=True),
    "scip": Solver(scip.solve, one_core=True, needs="pyscipopt"),
    "cp-sat": Solver(cp_sat.solve, needs="ortools"),
    "local-mip": Solver(local_mip.solve, needs="localmip_py"),
    "pyvrp": Solver(routing.solve, needs="pyvrp"),
    "cp-sat-scheduling": Solver(scheduling.solve, needs="ortools"),
    "scipy": Solver(qap.solve),
    "ocean": Solver(ocean.solve, one_core=True),
    **{name: Solver(partial(annealers.solve, name)) for name in ("compound", "neal", "tabu")},
    "openjij": Solver(partial(annealers.solve, "openjij"), needs="openjij"),
}
# Each is ours with one thing changed. Presolve, repair and polish stay in all but `child-alone`.
# With `no-persistence`, reduced problems are still solved, but only the best sample votes. Without
# the fractional voter there are no dives either. `no-fixing` keeps the strategies on the whole.
ABLATIONS = {
    "no-child": Solver(partial(ours.without, ours.is_child, child=ours.RandomSampler)),
    "no-walk": Solver(partial(ours.without, ours.is_walk)),
    "no-exact": Solver(partial(ours.without, ours.is_exact)),
    "child-alone": Solver(partial(ours.solve, assist=False)),
    "no-persistence": Solver(
        partial(ours.without_voters, {"feasible", "infeasible", "fractional"})
    ),
    "no-infeasible-voters": Solver(partial(ours.without_voters, {"infeasible"})),
    "no-fractional-voter": Solver(partial(ours.without_voters, {"fractional"})),
    "no-feasible-voters": Solver(partial(ours.without_voters, {"feasible"})),
    "no-fixing": Solver(partial(ours.without, ours.fixes_variables)),
    "neal-child": Solver(partial(ours.solve, child=neal.SimulatedAnnealingSampler)),
    "compound-child": Solver(partial(ours.solve, child=CompoundAnnealingSampler)),
    **{
        f"no-{name}": Solver(partial(ours.without, partial(ours.uses, source)))
        for name, source in ours.METHODS.items()
    },
}
SOLVERS = {OURS: Solver(ours.solve), **PEERS, **ABLATIONS}
