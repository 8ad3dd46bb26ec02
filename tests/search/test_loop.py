"""Each source on the persistent neighbourhood, and what the loop does with its workers."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import dimod
import numpy as np
import pyscipopt
import pytest

from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.neighbourhoods.constraint_graph import constraint_graph
from dimod_spvar.neighbourhoods.persistent import persistent
from dimod_spvar.neighbourhoods.whole import whole
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.search import job, starts, team, workers
from dimod_spvar.search.pool import Snapshot
from dimod_spvar.search.strategies import STRATEGIES, Strategy
from dimod_spvar.sources.annealing.source import Annealing, ElasticAnnealing, ReducedAnnealing
from dimod_spvar.sources.child.source import ChildOnPart
from dimod_spvar.sources.fix_and_propagate.cutoff import CutoffSearch
from dimod_spvar.sources.mip.sub_mip import SubMIP
from dimod_spvar.sources.relaxation.pdhg import PDHGRelaxation
from dimod_spvar.sources.relaxation.simplex import ExactRelaxation
from dimod_spvar.sources.source import Source
from tests.schedules import job_shop, random_jobs
from tests.support import Spy, make_cqm, qap_cqm, qkp_cqm
from tests.turns import Bench

sampler = MultiPenaltySPVARComposite()
X = list(dimod.Binaries(range(120)))
# Of each pair exactly one is set, and the second is the better.
PAIRS = make_cqm(
    dimod.quicksum(-(k % 2) * x for k, x in enumerate(X)),
    *(X[k] + X[k + 1] == 1 for k in range(0, 120, 2)),
)


def choosing(*second):
    return np.array([[k not in second, k in second] for k in range(60)], np.int8).ravel()


@pytest.mark.parametrize("source", [ChildOnPart, ReducedAnnealing, SubMIP, CutoffSearch])
def test_any_source_blends_what_the_pool_disputes_and_leaves_the_rest(source):
    bench = Bench(PAIRS, choosing(0, 1, 2), choosing(10, 11))
    bench.solve(source, 0.02, bench.box(persistent, 10))
    assert (bench.pool.samples.states[0] == choosing(0, 1, 2, 10, 11)).all()


def test_a_reduced_solve_mends_a_violation_before_anything_is_feasible():
    (broken := choosing())[41] = 1
    bench = Bench(PAIRS, broken)
    bench.solve(SubMIP, 0.1, bench.box(persistent, 4))
    assert bench.pool.rank()[0] == 0


def test_the_relaxation_gives_a_bound_and_a_voter():
    a, b = dimod.Binaries("ab")
    (bench := Bench(make_cqm(-3.5 * a - 2.25 * b, 2 * a + 2 * b <= 3))).solve(ExactRelaxation)
    assert bench.pool.relaxation.values.tolist() == [1, 0.5]
    assert bench.pool.bound == pytest.approx(-4.625)


def test_elastic_annealing_gives_the_pool_an_infeasible_voter():
    bench = Bench(cqm := qkp_cqm(40), np.zeros(40))
    (found,) = bench.solve(ElasticAnnealing, 0.05).found
    assert not found.violation.any()  # so the voter is a state on the way
    (voter, *_) = bench.pool.voters(1).infeasible
    assert not cqm.check_feasible(dict(zip(cqm.variables, voter, strict=True)))


def test_an_anneal_of_many_turns_hands_in_its_best_after_each():
    bench = Bench(qkp_cqm(40), np.zeros(40))
    source = Annealing(bench.prepared)
    source._seconds = 600.0
    turn = bench.solve(source, 0.01)
    assert turn.spent() < 0.02 and 0 < source._progress < 0.01 and bench.pool.rank()[1] < 0


def test_a_turn_is_charged_for_its_neighbourhood(monkeypatch):
    charged = {}

    class Watching(team.Selector):
        def end(self, label, budget, seconds, worth):
            charged[label] = seconds
            super().end(label, budget, seconds, worth)

    def dear(request):
        request.turn.spend(0.25)
        return persistent(request)

    table = [*STRATEGIES, row := Strategy(dear, ReducedAnnealing, 9, 9, 9, 9)]
    monkeypatch.setattr(job, "STRATEGIES", table)
    monkeypatch.setattr(team, "Selector", Watching)
    sampler.sample_cqm(qap_cqm(11), num_starts=1, seed=0)
    assert charged[row.label] > 0.25


def test_the_table_gives_the_persistent_neighbourhood_to_each_kind_of_source():
    rows = [row for row in STRATEGIES if row.neighbourhood.__name__.startswith("persistent")]
    assert {row.source.name for row in rows if row.linear} == {"child", "walk", "exact"}


def test_a_new_source_takes_one_class_and_one_row(monkeypatch):
    class Oracle(Source):
        name = "walk"

        def solve(self, turn):
            turn.offer(np.ones((1, turn.problem.size)))

    monkeypatch.setattr(
        job, "STRATEGIES", [row := Strategy(STRATEGIES[0].neighbourhood, Oracle, 1, 1, 1, 1)]
    )
    monkeypatch.setattr(job, "BACKGROUND", row)
    bare = {"repair": False, "polish": False, "assist": True, "keep_infeasible": True}
    result = sampler.sample_cqm(make_cqm(-dimod.quicksum(X)), num_starts=1, **bare)
    assert result.first.energy == -120


def test_an_idle_thread_waits_for_a_slow_child_in_one_start(monkeypatch):
    class Slow(Spy):
        def sample(self, bqm, **keywords):
            time.sleep(0.1)
            return super().sample(bqm, **keywords)

    bqm = dimod.generators.ran_r(1, 120, seed=0)
    result = MultiPenaltySPVARComposite(Slow()).sample(
        bqm, assist=True, time_limit=0.4, num_threads=2
    )
    assert len({entry["start"] for entry in result.info["spvar"]["rounds"]}) <= 3


def test_a_constant_and_a_scale_change_no_turn():
    runs = []
    for scale, constant in (1, 0), (8, 1e6):
        cqm = job_shop(random_jobs(2, 6, 4))
        cqm.set_objective([*((v, scale * a) for v, a in cqm.objective.iter_linear()), (constant,)])
        rounds = sampler.sample_cqm(cqm, seed=0, num_starts=1, num_rounds=25).info["spvar"][
            "rounds"
        ]
        runs.append([(entry["source"], entry["num_free"]) for entry in rounds])
    assert runs[0] == runs[1]


def test_workers_on_an_executor_are_sent_each_others_best_samples(monkeypatch):
    """The limit is never reached: the run is cancelled when a second start has been sent some."""
    run, sent = workers._run, []

    def watched(starts, controls, task):
        sent.append(task)
        return run(starts, controls, task)

    class Enough:
        def is_set(self):
            return sum(len(task.known.samples) > 0 for task in sent) >= 2

    monkeypatch.setattr(workers, "_run", watched)
    monkeypatch.setattr(starts, "EXCHANGES", 1000)
    with ThreadPoolExecutor(2) as pool:
        result = sampler.sample_cqm(qap_cqm(14), time_limit=60, executor=pool, cancel=Enough())
    assert result.info["spvar"]["stop_reason"] == "cancelled"
    assert sent[-1].known.samples.rank()[0] == 0


def test_a_start_takes_in_the_samples_and_the_bound_that_it_is_sent():
    """Together they are a proof, so it has nothing left to do."""
    bench = Bench(PAIRS)
    task = starts.Task(1, 0, Snapshot(bench.samples(choosing(*range(60))), -60.0), 0)
    controls = bench.start.controls
    outcome = starts.Starts(bench.team.job, controls).make(task, Caller(controls, 1, 0))
    assert (outcome.snapshot.bound, outcome.rounds, outcome.error) == (-60, [], None)


def test_a_worker_elsewhere_lets_highs_go_as_soon_as_the_run_is_over(monkeypatch):
    closed, cancel, make = threading.Event(), threading.Event(), starts.Starts.make

    class Lingering(Source):
        name, is_single = "exact", True

        def solve(self, turn):
            turn.spend(1)

        def close(self):
            closed.set()

    def elsewhere(self, *arguments, **keywords):
        self._home = None
        outcome = make(self, *arguments, **keywords)
        assert not closed.is_set()
        cancel.set()
        return outcome

    monkeypatch.setattr(job, "BACKGROUND", Strategy(whole, Lingering, 99, 99, 99, 99))
    monkeypatch.setattr(starts.Starts, "make", elsewhere)
    monkeypatch.setattr(starts.Starts, "close", lambda _: None)  # which only reaches one at home
    with ThreadPoolExecutor(1) as pool:
        sampler.sample_cqm(qap_cqm(9), time_limit=3600, num_rounds=9, executor=pool, cancel=cancel)
    assert closed.wait(60)


@pytest.mark.parametrize("sense", ["<=", "=="])
@pytest.mark.parametrize("size", [40, 17_000], ids=["narrow", "wide"])
def test_a_linear_program_goes_straight_to_highs(size, sense):
    """The columns that gain most also weigh most, so a wide one's first choice is not enough."""
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 99, (3, size))
    cost = -weights.sum(axis=0) - rng.integers(50, size=size)
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_variables("REAL", range(size), upper_bound=1)
    cqm.set_objective(enumerate(cost.tolist()))
    for row in weights.tolist():
        cqm.add_constraint_from_iterable(enumerate(row), sense, 1000 + size // 10)
    peer, rhs = pyscipopt.LP(), 1000 + size // 10
    peer.addRows([[]] * 3, [rhs if sense == "==" else -peer.infinity()] * 3, [rhs] * 3)
    columns = [list(enumerate(column)) for column in weights.T.tolist()]
    peer.addCols(columns, cost.tolist(), [0] * size, [1] * size)
    result = MultiPenaltySPVARComposite(spy := Spy()).sample_cqm(cqm, seed=0)
    assert result.first.energy == pytest.approx(peer.solve())
    assert (result.info["spvar"]["stop_reason"], spy.bqms) == ("optimal", [])


def test_a_later_start_takes_in_the_first_ones_relaxation(searched, monkeypatch):
    seen = {}

    class Looking(Source):
        name = "walk"

        def solve(self, turn):
            seen.setdefault(turn.caller.index, turn.standing.relaxation is not None)
            turn.spend(turn.left())

    rows = [row for row in STRATEGIES if row.source is PDHGRelaxation]
    monkeypatch.setattr(job, "STRATEGIES", [Strategy(whole, Looking, 99, 99, 99, 99), *rows])
    monkeypatch.setattr(job, "BACKGROUND", rows[0])
    with pytest.warns(UserWarning, match="no sample is feasible"):
        sampler.sample_cqm(
            make_cqm(X[0], dimod.quicksum(X) == 50), num_starts=5, num_rounds=8, seed=0
        )
    assert seen == {0: False, 1: False, 2: False, 3: True, 4: True}


def test_a_source_cannot_raise_its_budget():
    with pytest.raises(AttributeError):
        Bench(PAIRS).turn().budget *= 2


@pytest.mark.parametrize(("limit", "longest"), [(None, 2), (4, 2), (60, 15)])
def test_turns_may_be_longer_in_a_longer_run(limit, longest):
    assert Bench(PAIRS, time_limit=limit).prepared.longest_turn == longest


def test_a_pool_that_has_converged_gets_a_fresh_one_beside_it():
    bench = Bench(PAIRS)
    shared = team.Team(bench.team.job, bench.start.controls, is_shared=True)
    shared.pool.admit(bench.samples(choosing(0, 1)))
    shared.restart_if_converged()
    assert len(shared.forms) == 1
    shared.selector.clock = 2 * team.PATIENCE
    shared.restart_if_converged()
    _, fresh = shared.forms
    assert not len(fresh.pool.samples)
    turn = shared.turn(fresh, bench.start, bench.turn().descent, "walk", fresh.pool.samples)
    turn.offer(choosing(30)[None])
    assert fresh.pool.samples.energy.tolist() == [-1]
    assert shared.pool.samples.energy.tolist() == [-2, -1]
    shared.selector.clock *= 2
    shared.restart_if_converged()
    assert len(shared.forms) == 2 and shared.forms[1] is not fresh


def test_a_repair_that_fails_leaves_no_sample_further_off():
    """No state is feasible, so each repair wanders away from the nearest."""
    rng = np.random.default_rng(0)
    weights, hidden = 2 * rng.integers(1, 50, (6, 40)), rng.integers(2, size=40)
    sums = (dimod.quicksum(int(a) * x for a, x in zip(row, X, strict=False)) for row in weights)
    rows = (lhs == int(rhs) + 1 for lhs, rhs in zip(sums, weights @ hidden, strict=True))
    bench = Bench(make_cqm(dimod.quicksum(X[:40]), *rows), repair=True)
    assert bench.turn().offer(hidden[None]).rank()[0] <= bench.samples(hidden).rank()[0]


def test_until_a_sample_is_feasible_only_the_reals_near_a_violation_are_freed():
    reals = list(dimod.Reals(f"r{k}" for k in range(120)))
    rows = [real - x >= 0 for real, x in zip(reals, X, strict=True)]
    state = np.zeros(240)
    state[7] = 1
    bench = Bench(make_cqm(dimod.quicksum(X) + dimod.quicksum(reals), *rows), state)
    free = bench.free(constraint_graph, 10)
    assert {7, 127} <= free and len(free) <= 30
