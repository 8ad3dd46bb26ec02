"""Simulated annealing of a QUBO by chains of flips, which cross the barriers of its penalties.

This is variable-depth search (Kernighan and Lin, 1970) under the Metropolis rule, by the kernels of
`CompoundAnnealingSampler`.
"""

import math
import time

import numpy as np

from dimod_spvar.model.problem import Problem
from dimod_spvar.samplers.compound.read import Read, ReadLimits, Slices
from dimod_spvar.samplers.compound.sampler import CompoundAnnealingSampler
from dimod_spvar.samplers.compound.tables import QuboTables
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Turn

# A read is this many times as long as all before it together.
GROWTH = 2
# It ends within this share of the time left, however few turns it has.
TIME_SHARE = 0.85


class CompoundAnnealing(Source):
    """Each read begins afresh, so that the voters are independent. One may take several turns."""

    name = "walk"
    growth = 0.2

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._tables = prepared.built(_tables)
        self._slices: Slices[None] | None = None
        self._seconds = 0.0
        self.shortest = max(Source.shortest, 1e-7 * self.problem.num_terms)

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        problem = prepared.problem
        is_qubo = not len(problem.constraints) and bool(problem.domain.bits.all())
        return is_qubo and problem.num_products > 0

    load_kernels = staticmethod(CompoundAnnealingSampler._load_kernels)

    def solve(self, turn: Turn) -> None:
        self._turn = turn
        if self._slices is None:
            self._began = self._seconds + turn.spent(), time.time()
            left = (turn.deadline or math.inf) - time.time()
            self._length = max(GROWTH * self._seconds, 0.9 * turn.budget), TIME_SHARE * left
            seed = np.random.SeedSequence(int(turn.rng.integers(2**63)))
            self._read = Read(self._tables, ReadLimits(math.inf, 1.0), seed, self._progress)
            self._slices = self._read.slices()
        with turn.in_kernels():
            for seconds in self._slices:
                turn.spend(seconds)
                if not turn.left():
                    break
            else:
                self._slices = None
        self._seconds += turn.spent()
        if self._slices is None or turn.ended():
            turn.offer(self._read.finish(turn.ended)[None])

    def _progress(self) -> float:
        """From 0 to 1: by the seconds of its own turns, or by the clock if that is further on."""
        elapsed = np.subtract((self._seconds + self._turn.spent(), time.time()), self._began)
        return float(np.max(elapsed / np.maximum(self._length, 1e-3)))


def _tables(problem: Problem) -> QuboTables:
    objective = problem.objective
    return QuboTables.of_terms(objective.linear + objective.squares, *objective.products())
