"""The linear relaxation by PDHG, which arrives at once and improves from turn to turn."""

from dimod_spvar.continuous.pdhg import PDHG, has_linear_relaxation
from dimod_spvar.runtime.compiling import toy_problem
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Relaxation, Source, Standing, Turn

# It makes at most so many steps for each second that a turn may last.
MAX_STEPS = 2500


class PDHGRelaxation(Source):
    name, is_single = "walk", True

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self.shortest = max(Source.shortest, 3e-7 * self.problem.num_terms)

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return has_linear_relaxation(prepared.problem)

    @staticmethod
    def load_kernels() -> None:
        PDHG(toy_problem()).advance()

    def applies(self, standing: Standing) -> bool:
        return (program := _so_far(standing)) is None or not self._has_ended(program)

    def solve(self, turn: Turn) -> None:
        program = _so_far(turn.standing)
        program = PDHG(self.problem) if program is None else program.forked()
        turn.spend(program.advance())
        while turn.left() and not self._has_ended(program):
            turn.spend(program.advance())
        values, costs = program.values(), program.reduced_costs()
        turn.standing.admit_relaxation(Relaxation(values, costs, False, program))

    def _has_ended(self, program: PDHG) -> bool:
        return program.has_converged or program.steps >= MAX_STEPS * self.prepared.longest_turn


def _so_far(standing: Standing) -> PDHG | None:
    return None if standing.relaxation is None else standing.relaxation.program
