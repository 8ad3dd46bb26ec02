"""A turn of the search, set up by hand, for testing a neighbourhood or a source alone."""

import numpy as np

from dimod_spvar.model.convert import from_cqm
from dimod_spvar.neighbourhoods.request import Request
from dimod_spvar.runtime.options import checked
from dimod_spvar.runtime.outcome import POOL, Samples
from dimod_spvar.runtime.start import Start
from dimod_spvar.samplers.child import Child
from dimod_spvar.search.job import TunedJob
from dimod_spvar.search.pool import Pool
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Box, Turn
from dimod_spvar.sources.walk.descent import Descent
from dimod_spvar.sources.walk.tables import Tables
from tests.support import annealer


class Bench:
    """The model is not presolved, and no sample is repaired or polished."""

    def __init__(self, cqm, *states, seed=0, **given):
        given = {"assist": True, "repair": False, "polish": False, "seed": seed, **given}
        self.problem, child = from_cqm(cqm).problem, Child(annealer(), {})
        options = checked(given, published=False)
        self.prepared = Prepared(self.problem, options, (child, child), [1.0], 1.0)
        self.start = Start(TunedJob(self.prepared, None), 0, 100, None)
        self.clock = 0.0
        self.pool = Pool(self.problem, -np.inf, lambda: self.clock)
        for state in states:
            self.pool.admit(self.samples(state))

    def samples(self, *states):
        states = self.problem.domain.nearest(np.array(states))
        return Samples.of(states, self.problem.evaluate(states), POOL, 0.0)

    def turn(self, budget=0.5, box=None):
        descent = Descent(self.prepared.built(Tables.build), self.start)
        anchor = self.pool.samples[:1]
        return Turn(self.start, self.pool, descent, bool, "walk", anchor, budget, box or Box())

    def box(self, neighbourhood, size, has_followers=True):
        voters = self.pool.voters(self.prepared.options["elite_threshold"])
        return neighbourhood(Request(self.prepared, self.turn(), size, voters, has_followers))

    def free(self, neighbourhood, size):
        return set(self.box(neighbourhood, size).free.tolist())

    def solve(self, kind, budget=0.5, box=None):
        source = kind(self.prepared) if isinstance(kind, type) else kind
        source.solve(turn := self.turn(budget, box))
        source.close()
        return turn


def bits(size, *ones):
    return np.isin(np.arange(size), ones).astype(np.int8)
