"""The fractional voter of a large problem, which arrives at once and improves from turn to turn."""

from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.rough.solver import RoughProgram
from dimod_spvar.sources.source import Relaxation, Source, Standing, Turn
from dimod_spvar.sources.walk.walker import toy_problem

# Further steps change little of what is fixed.
MAX_STEPS = 5000


class RoughRelaxation(Source):
    name, is_single = "walk", True

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._program: RoughProgram | None = None
        self.shortest = max(Source.shortest, 3e-7 * self.problem.num_terms)

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        problem = prepared.problem
        return not problem.num_products and len(problem.constraints) > 0

    @staticmethod
    def load_kernels() -> None:
        RoughProgram(toy_problem()).advance()

    def applies(self, standing: Standing) -> bool:
        program = self._program
        return program is None or not (program.has_converged or program.steps >= MAX_STEPS)

    def solve(self, turn: Turn) -> None:
        program = self._program = self._program or RoughProgram(self.problem)
        turn.spend(program.advance())
        while turn.left() and self.applies(turn.standing):
            turn.spend(program.advance())
        known = turn.standing.relaxation
        if known is None or not known.is_optimal:
            known = Relaxation(program.values(), program.reduced_costs(), False)
        turn.standing.relaxation = known._replace(program=program.forked())
