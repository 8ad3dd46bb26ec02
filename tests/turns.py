"""A turn of the search, set up by hand, for testing a neighbourhood or a source alone."""

import numpy as np

from dimod_spvar.local_search.descent import Descent
from dimod_spvar.local_search.tables import Tables
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.neighbourhoods.request import Request
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.controls import Controls
from dimod_spvar.runtime.options import checked
from dimod_spvar.runtime.outcome import POOL, Samples
from dimod_spvar.samplers.child import Child
from dimod_spvar.search.job import Job
from dimod_spvar.search.pool import Pool
from dimod_spvar.search.team import Team
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Box
from tests.support import annealer


class Bench:
    """The model is not presolved, and no sample is repaired or polished."""

    def __init__(self, cqm, *states, seed=0, **given):
        given = {"assist": True, "repair": False, "polish": False, "seed": seed, **given}
        self.cqm = cqm
        self.problem, child = from_cqm(cqm).problem, Child(annealer(), {})
        options = checked(given, published=False)
        self.prepared = Prepared(self.problem, options, (child, child), [1.0], 1.0)
        self.start = Caller(controls := Controls(options), 0, 100)
        self.team = Team(Job.of(self.prepared, None, None), controls, False)
        self.clock = 0.0
        self.form = self.team.forms[0]
        self.pool = self.team.pool = self.form.pool = Pool(
            self.problem, -np.inf, lambda: self.clock
        )
        for state in states:
            self.pool.admit(self.samples(state))

    def samples(self, *states):
        states = self.problem.domain.nearest(np.array(states))
        return Samples.of(states, self.problem.evaluate(states), POOL, 0.0)

    def turn(self, budget=0.5, box=None):
        tables, options = self.prepared.built(Tables.build), self.prepared.options
        descent = Descent(self.problem, tables, options, self.start)
        turn = self.team.turn(self.form, self.start, descent, "walk", self.pool.samples[:1])
        turn.begin(box or Box(), budget)
        turn.ended = bool
        return turn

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
