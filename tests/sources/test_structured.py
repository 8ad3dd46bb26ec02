"""The searches for kinds of structure, as sources of the loop."""

import dimod
import numpy as np
import pytest

from dimod_spvar.runtime.records import Effort
from dimod_spvar.sources.structured import IDLE_TURNS, Search, StructuredSource
from tests import side_rules
from tests.schedules import job_shop, least_makespan, random_jobs
from tests.sources.test_ruin_and_recreate import Deliveries
from tests.sources.test_tabucol import bins, triplets
from tests.turns import Bench


def deliveries():
    case = Deliveries(0, 6)
    case.add_flows(cqm := case.model("==", 3))
    return cqm, case.shortest([3])


def time_indexed():
    cqm = side_rules.project(0).cqm
    return cqm, side_rules.optimum(cqm)[0]


CASES = {
    "ListScheduling": time_indexed,
    "Sequencing": lambda: (job_shop(random_jobs(0)), least_makespan(random_jobs(0))),
    "Routing": deliveries,
    "Regrouping": lambda: (bins(triplets(4), 6), 4),
}
LINES = {
    "ListScheduling": "schedule of 6 tasks",
    "Sequencing": "sequences of",
    "Routing": "routes over 5 stops",
    "Regrouping": "12 items",
}


@pytest.mark.parametrize("name", CASES)
def test_each_reaches_the_optimum_alone_and_repeats(solve_with, name):
    cqm, optimum = CASES[name]()
    results = [solve_with({name}, cqm) for _ in range(2)]
    first, again = (result.record for result in results)
    assert LINES[name] in results[0].info["spvar"]["structures"][0]
    assert first.energy[first.is_feasible].min() == pytest.approx(optimum)
    assert np.array_equal(first.sample, again.sample)


class Stuck(Search):
    """It hands in the state that is its structure, and never another."""

    def __init__(self, state, rng):
        self.effort, self.states = Effort.new(), [state]

    def advance(self, until):
        self.effort.work = until

    def take(self):
        return self.states.pop() if self.states else None


@pytest.mark.parametrize("is_feasible", [False, True])
def test_a_search_gives_up_its_time_if_it_breaks_a_row_and_gains_nothing(is_feasible):
    class Source(StructuredSource):
        search, find = Stuck, staticmethod(lambda problem: np.array([1, not is_feasible]))

    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_constraint(sum(dimod.Binaries("xy")) <= 1)
    bench, turns = Bench(cqm, [0, 0]), 0
    source = Source(bench.prepared)
    for _ in range(100):
        if source.applies(bench.pool):
            bench.solve(source, 0.001)
            turns += 1
    assert turns == 100 if is_feasible else IDLE_TURNS < turns < 15
