import itertools

import dimod
import numpy as np
import pytest

from dimod_spvar.sources.sequencing.shop import Sequencing
from dimod_spvar.sources.sequencing.time_indexed import ListScheduling
from tests.schedules import busy_jobs, job_shop, least_makespan, random_jobs
from tests.side_rules import RULES, TIME_RULES, flexible_shop, optimum, pause, project, with_rule
from tests.sources.searching import energies, presolved

# These searches run alone here, and never change a bit that is outside their core. A tight rule can
# leave such bits after presolve, so on other seeds' models they may stop short of the optimum.
SEED = 4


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
    assert len(found) > 1
    assert found == sorted(set(found), reverse=True)
    assert found[-1] == makespans(cqm, 2_000_000)[-1]


def least(cqm, source, work=3_000_000):
    """By dimod's own judgement of the last state that it hands in, with no repair."""
    model = presolved(cqm)
    search = source.search(source.find(model.problem), np.random.default_rng(0))
    states = []
    while search.effort.work < work:
        search.advance(work)
        states.append(search.take())
    last = [state for state in states if state is not None][-1]
    samples = dimod.SampleSet.from_samples_cqm((model.values(last[None]), cqm.variables), cqm)
    assert samples.first.is_feasible
    return samples.first.energy


@pytest.mark.parametrize("seed", range(4))
def test_tasks_that_choose_their_machines(seed):
    cqm = flexible_shop(seed, 4).cqm
    assert least(cqm, Sequencing) == pytest.approx(optimum(cqm)[0])


@pytest.mark.parametrize("choices", [(1,), (1, 2, 3)], ids=["fixed", "flexible"])
@pytest.mark.parametrize("rule", RULES)
def test_a_shop_with_a_side_rule(rule, choices):
    cqm = with_rule(flexible_shop(SEED, choices=choices), rule, SEED)
    assert least(cqm, Sequencing) == pytest.approx(optimum(cqm)[0])


def test_a_task_chooses_its_side_of_a_pause():
    cqm = with_rule(flexible_shop(SEED, choices=(1,)), pause, SEED)
    assert least(cqm, Sequencing) == pytest.approx(optimum(cqm)[0])


def test_a_longest_wait_is_a_side_row():
    plan = flexible_shop(SEED, choices=(1,))
    for first, end in zip(plan.starts[::3], plan.ends[::-1], strict=True):
        plan.cqm.add_constraint(end - first <= 30)
    assert Sequencing.summary(Sequencing.find(presolved(plan.cqm).problem)).endswith("3 side rows")
    assert least(plan.cqm, Sequencing) == pytest.approx(optimum(plan.cqm)[0])


@pytest.mark.parametrize("form", ["sums", "periods"])
@pytest.mark.parametrize("rule", TIME_RULES)
def test_a_project_with_a_side_rule(rule, form):
    cqm = with_rule(project(SEED, form=form), rule, SEED)
    assert least(cqm, ListScheduling) == pytest.approx(optimum(cqm)[0])


@pytest.mark.parametrize(
    ("source", "plan"),
    [(Sequencing, lambda: flexible_shop(0, 8, 5)), (ListScheduling, lambda: project(1, 16, 40))],
)
def test_it_begins_from_the_pool(source, plan):
    problem = presolved(plan().cqm).problem

    def first_state(work, *adopted):
        search = source.search(source.find(problem), np.random.default_rng(0))
        if adopted:
            search.adopt(*adopted)
        while (state := search.advance(work) or search.take()) is None:
            work += 100_000
        return state, problem.evaluate(state[None])[0][0]

    good, energy = first_state(10**9)
    assert first_state(0)[1] > energy >= first_state(0, good, energy + 1)[1]


def test_a_model_with_few_such_rows_is_no_schedule():
    cqm = job_shop(random_jobs(0))
    bits = [v for v in cqm.variables if cqm.vartype(v) is dimod.BINARY]
    for some in itertools.combinations(bits, 3):
        cqm.add_constraint([(v, 1) for v in some], "<=", 2)
    problem = presolved(cqm).problem
    assert Sequencing.find(problem) is ListScheduling.find(problem) is None
