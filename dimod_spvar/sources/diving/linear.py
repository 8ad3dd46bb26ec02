"""Fractional diving: round a few fractions, propagate, let PDHG follow, and repeat."""

import numpy as np

from dimod_spvar.cdcl.solver import CDCL
from dimod_spvar.continuous.pdhg import PDHG, has_linear_relaxation
from dimod_spvar.continuous.reals import with_best_reals
from dimod_spvar.model.arrays import Floats
from dimod_spvar.sources.diving.rounding import SURE, Rounding
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Standing, Turn

# A dive has at most this many stages.
STAGES = 80
# A fraction under this is none.
NEARLY = 1e-3
# A dive that is not finished is lost, so this share of a turn is kept for its last rounding.
RESERVE = 1 / 3


class Diving(Source):
    name, growth, is_single = "walk", 0.2, True

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._cdcl = CDCL(self.problem.constraints, self.problem.domain)
        self._rounding = Rounding()
        self.shortest = max(Source.shortest, 2.2e-6 * self.problem.num_terms)

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        problem = prepared.problem
        return has_linear_relaxation(problem) and bool(problem.domain.integral.any())

    load_kernels = staticmethod(CDCL.load_kernels)

    def applies(self, standing: Standing) -> bool:
        if (voter := self.fractional_voter(standing)) is None or voter.program is None:
            return False
        return not self._cdcl.is_infeasible

    def solve(self, turn: Turn) -> None:
        relaxation = turn.standing.relaxation
        assert relaxation is not None and relaxation.program is not None
        cdcl, program = self._cdcl, relaxation.program.forked()
        cdcl.release()
        self._rounding.begin(turn.rng)
        values = self._dive(cdcl, program, turn)
        if turn.spent() > 0.8 * (1 - RESERVE) * turn.budget:  # it had to round many at a time
            self.shortest *= 1.5
        order = cdcl.integral[np.argsort(-np.minimum(values, 1)[cdcl.integral], kind="stable")]
        cdcl.plan_values(np.rint(values), order)
        if cdcl.decide(turn):
            found = turn.offer(with_best_reals(turn, np.clip(values, cdcl.low, cdcl.high))[None])
            self._rounding.end(found.rank())

    def _dive(self, cdcl: CDCL, program: PDHG, turn: Turn) -> Floats:
        domain, whole, stages = self.problem.domain, cdcl.integral, STAGES

        def left() -> float:
            return max(0.0, turn.left() - RESERVE * turn.budget)

        while True:
            began, seconds = turn.spent(), left() / max(stages, 4)
            low = np.where(domain.integral, cdcl.low, domain.low)
            program.restrict(low, np.where(domain.integral, cdcl.high, domain.high))
            turn.spend(program.advance())
            while turn.spent() < began + seconds and not program.has_converged and left():
                turn.spend(program.advance())
            values = program.values()
            open_ = whole[values[whole] > cdcl.low[whole] + NEARLY]
            values[open_] = np.minimum(values[open_], np.ceil(values[open_] - NEARLY))
            if not left() or (-values[open_] % 1 < 1 - SURE).all():
                return values
            stages = min(stages - 1, int(left() / (turn.spent() - began)))
            self._rounding.plan(cdcl, values, open_, 1 / max(stages / 2, 1), turn.rng)
            if not cdcl.decide(turn):
                return values
