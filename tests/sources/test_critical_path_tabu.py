import dimod
import pytest

from dimod_spvar.sources.critical_path_tabu.source import Sequencing
from tests.schedules import busy_jobs, job_shop, least_makespan, random_jobs
from tests.sources.searching import energies, presolved


def makespans(cqm, work, **options):
    return energies(presolved(cqm), Sequencing, work, **options)


@pytest.mark.parametrize(
    "form", [{}, {"products": True}, {"vartype": "REAL"}, {"horizon": 10**6}], ids=str
)
def test_the_shortest_schedule(form):
    for seed in range(3):
        jobs = random_jobs(seed)
        assert makespans(job_shop(jobs, **form), 500_000)[-1] == pytest.approx(least_makespan(jobs))


def test_a_job_that_comes_back_to_a_machine():
    """Its two visits have a bit, or none; either way only one of their orders is possible."""
    jobs = [[(0, 5), (1, 7), (0, 4)], [(0, 6), (1, 3), (0, 8)], [(1, 9), (0, 2), (1, 6)]]
    cqm = job_shop(jobs)
    assert makespans(cqm, 500_000)[-1] == least_makespan(jobs)
    cqm.fix_variable(((0, 0), (0, 2)), 1)
    assert makespans(cqm, 500_000)[-1] == least_makespan(jobs)


def test_a_schedule_with_no_idle_time():
    """Without its tabus, the search ends a fifth above this."""
    assert makespans(job_shop(busy_jobs(0, 10, 200)), 5_000_000)[-1] == 200


def test_it_goes_on_from_one_slice_to_the_next():
    cqm = job_shop(random_jobs(0, 8, 6))
    found = makespans(cqm, 2_000_000, slices=2000)
    assert len(found) > 3
    assert found == sorted(set(found), reverse=True)
    assert found[-1] == makespans(cqm, 2_000_000)[-1]


def test_other_orders_are_left_to_the_followers():
    cqm = job_shop(random_jobs(0))
    bits = [v for v in cqm.variables if cqm.vartype(v) is dimod.BINARY]
    cqm.add_constraint([(v, 1) for v in bits], "<=", 4)
    assert Sequencing.find(presolved(cqm).problem) is None
