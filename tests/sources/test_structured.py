"""The searches for kinds of structure, as sources of the loop."""

import numpy as np
import pytest

from dimod_spvar.sources.ruin_and_recreate.source import Routing
from dimod_spvar.sources.structured import MOST_FAILURES
from tests.schedules import job_shop, least_makespan, random_jobs
from tests.sources.test_ruin_and_recreate import Deliveries
from tests.sources.test_tabucol import bins, triplets


def deliveries():
    case = Deliveries(0, 6)
    case.add_flows(cqm := case.model("==", 3))
    return cqm, case.shortest([3])


CASES = {
    "Sequencing": lambda: (job_shop(random_jobs(0)), least_makespan(random_jobs(0))),
    "Routing": deliveries,
    "Regrouping": lambda: (bins(triplets(4), 6), 4),
}


@pytest.mark.parametrize("name", CASES)
def test_each_reaches_the_optimum_alone_and_repeats(solve_with, name):
    cqm, optimum = CASES[name]()
    first, again = (solve_with({name}, cqm).record for _ in range(2))
    assert first.energy[first.is_feasible].min() == pytest.approx(optimum)
    assert np.array_equal(first.sample, again.sample)


@pytest.mark.filterwarnings("ignore:no sample is feasible")
def test_a_source_retires_if_its_structure_misses_what_matters(solve_with, monkeypatch):
    """No two stops may be next to each other, in one long row that routes know nothing of."""
    case, turns, solve = Deliveries(0, 6), [], Routing.solve
    case.add_loads(cqm := case.model("<=", 3))
    cqm.add_constraint(sum(x * (2 + (i > j)) for (i, j), x in case.arc.items() if i and j) <= 3)

    def forgetful(source, turn):
        source._search = None
        turns.append(solve(source, turn))

    monkeypatch.setattr(Routing, "solve", forgetful)
    solve_with({"Routing"}, cqm, num_rounds=100)
    assert 0 < len(turns) <= MOST_FAILURES
