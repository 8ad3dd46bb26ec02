"""Loading the kernels that a search will use, before it begins."""

import time
from collections.abc import Callable
from functools import cache
from typing import Any

import dimod
import numpy as np
from numba.core import event

from dimod_spvar.model.convert import from_cqm
from dimod_spvar.model.problem import Problem
from dimod_spvar.sources.child import cholesky
from dimod_spvar.sources.walk.annealing import NO_LOG
from dimod_spvar.sources.walk.arcs import find_followers
from dimod_spvar.sources.walk.following import queued_nodes
from dimod_spvar.sources.walk.kernels import annealing, descent, following, weighting
from dimod_spvar.sources.walk.tables import Tables
from dimod_spvar.sources.walk.walker import Walker
from dimod_spvar.sources.walk.weighting import allocate_scores

_HEAT = annealing.Heat(1.0, 1.0, 0.0, 1.0, 0.0)


def warm_up(*parts: str, announce: Callable[[], None] = lambda: None) -> float:
    """Load these parts, or all. Returns the seconds taken if any had to be compiled, or else 0."""
    listener, began = _Listener(announce), time.time()
    with event.install_listener("numba:compile", listener):
        for part in parts or _PARTS:
            _load(part)
    return time.time() - began if listener.compiled else 0.0


class _Listener(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce, self.compiled = announce, False

    def on_start(self, event: Any) -> None:
        if not self.compiled:
            self.compiled = True
            self._announce()

    def on_end(self, event: Any) -> None:
        return


@cache
def _load(part: str) -> None:
    cqm, wait = dimod.ConstrainedQuadraticModel(), dimod.Integer("wait", upper_bound=2)
    cqm.add_constraint(dimod.Binary("late") - wait <= 0)
    problem = from_cqm(cqm).problem
    walker = Walker(Tables.build(problem), np.random.default_rng(0))
    walker.begin(np.zeros(2))
    _PARTS[part](problem, walker)


def _descent(problem: Problem, walker: Walker) -> None:
    descent.repair(walker.tables, walker.position, 1, 1)
    descent.polish(walker.tables, walker.position, 0.0, 1)


def _shaping(problem: Problem, walker: Walker) -> None:
    none = np.zeros(0, np.int64)
    descent.trace_moves(walker.tables, walker.position, none, np.zeros(0), none.reshape(0, 1), 1)
    cholesky.factorize(np.eye(2))
    cholesky.solve(np.eye(2), np.eye(2))


def _annealing(problem: Problem, walker: Walker) -> None:
    annealing.anneal(walker.tables, walker.position, _HEAT, 1, *NO_LOG)


def _weighting(problem: Problem, walker: Walker) -> None:
    scores = allocate_scores(walker.tables, np.zeros(2))
    weighting.weigh(walker.tables, walker.position, scores, 1)


def _followers(problem: Problem, walker: Walker) -> None:
    followers = find_followers(problem)
    assert followers is not None
    position = Walker(followers.tables, np.random.default_rng(0)).position
    nodes = queued_nodes(followers.arcs, np.zeros(1))
    following.follow(followers.tables, position, followers.arcs, nodes, _HEAT, 1)


def _compound(problem: Problem, walker: Walker) -> None:
    from dimod_spvar.samplers.compound.sampler import CompoundAnnealingSampler

    CompoundAnnealingSampler().sample(dimod.BQM({"bit": 1}, {}, 0, "BINARY"), num_moves=1)


_PARTS = {
    "descent": _descent,
    "shaping": _shaping,
    "annealing": _annealing,
    "weighting": _weighting,
    "followers": _followers,
    "compound": _compound,
}
