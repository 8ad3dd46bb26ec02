"""Each kind of number that once drew a false claim, or none where one was due."""

import itertools
import threading

import dimod
import numpy as np
import pytest

from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.composites.warning import warn_if_slow
from dimod_spvar.diagnosis.conflict import ConflictFinder
from dimod_spvar.diagnosis.rays import falling_from
from dimod_spvar.highs import calls as highs
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.model.presolve import unreduced
from dimod_spvar.runtime.outcome import verdict
from dimod_spvar.search.team import Team
from tests.harsh import RESIDUE, remainder_cqm
from tests.support import make_cqm, optimum

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def solve(cqm, **options):
    options = {"seed": 0, "num_threads": 1, "num_starts": 1} | options
    result = MultiPenaltySPVARComposite().sample_cqm(cqm, **options)
    return result.first, result.info["spvar"]


def one_machine(kind, big_m, horizon):
    """Three jobs of 30 minutes, which should start early."""
    starts = [kind(("start", k), upper_bound=horizon) for k in range(3)]
    rows = []
    for i, j in itertools.combinations(range(3), 2):
        first = dimod.Binary(("first", i, j))
        rows.append(starts[i] - starts[j] + big_m * first <= big_m - 30)
        rows.append(starts[j] - starts[i] - big_m * first <= -30)
    return make_cqm(sum(starts), *rows)


def knapsack(scale=1, constant=0, residue=0):
    rng = np.random.default_rng(0)
    x = np.array(list(dimod.Binaries(range(12))))
    weights = rng.integers(1, 99, (2, 12)).astype(float)
    weights[0, 0] = residue
    value = -scale * x @ rng.integers(50, 99, 12)
    return make_cqm(value + constant, *(x @ row <= 250 for row in weights))


@pytest.mark.parametrize("kind", [dimod.Integer, dimod.Real])
def test_a_big_m_lets_no_jobs_overlap(kind):
    best, info = solve(one_machine(kind, 1e9, 480))
    assert (best.energy, info["bound"]) == pytest.approx((90, 90))
    assert (info["stop_reason"], info["tolerated"]) == ("optimal", [])


@pytest.mark.parametrize("options", [{}, {"mus": [1e-20]}])
def test_a_sample_that_only_dimods_tolerance_accepts_is_named_and_proves_nothing(options):
    a, b = dimod.Binaries("ab")
    cqm = make_cqm(-a - b, a + b == 2, 1e7 * a + 5 * b <= 1e7)
    with pytest.warns(UserWarning, match="breaks 'c1', and is feasible only within dimod's"):
        best, info = solve(cqm, **options)
    assert best.is_feasible and info["tolerated"] == ["c1"]
    assert info["stop_reason"] not in ("optimal", "infeasible")


@pytest.mark.parametrize("options", [{}, {"mus": [1e-9, 1.0]}])
def test_a_sample_that_breaks_no_row_goes_before_one_that_leans(options):
    a, b = dimod.Binaries("ab")
    best, info = solve(make_cqm(-3 * a - b, 1e7 * a + 5 * b <= 1e7), **options)
    assert (best.energy, info["tolerated"]) == (-3, [])


@pytest.mark.parametrize(
    "generator", [(1103515245, 2**32, 2, 256, 48), (48271, 2**31 - 1, 3, 1000, 812)]
)
def test_remainders_near_the_end_of_floats_are_solved_and_nothing_false_is_claimed(generator):
    cqm, truth = remainder_cqm(*generator)
    best, info = solve(cqm, num_rounds=4)
    assert (best.energy, best.is_feasible, info["tolerated"]) == (truth, True, [])
    assert info["bound"] <= truth and info["conflict"] is None


@pytest.mark.parametrize(("scale", "constant"), [(1, 1e9), (0.37, -5), (1e-15, 0), (3e9, 1e15)])
@pytest.mark.usefixtures("searched")
def test_a_constant_and_a_scale_change_no_decision(scale, constant):
    (plain, before), (best, info) = solve(knapsack()), solve(knapsack(scale, constant))
    assert plain.energy == optimum(knapsack()) and best.sample == plain.sample
    assert (info["stop_reason"], info["bound"]) == ("optimal", best.energy)
    for old, new in zip(before["rounds"], info["rounds"], strict=True):
        assert (old["source"], old["num_free"]) == (new["source"], new["num_free"])
        assert new["best"] == pytest.approx(constant + scale * old["best"], rel=1e-12, abs=0)


def test_a_variable_that_only_carries_a_constant_changes_nothing():
    cqm, one = knapsack(), dimod.Real("one")
    cqm.set_objective(cqm.objective + 1e12 * one)
    cqm.add_constraint(one == 1)
    best, info = solve(cqm)
    assert (best.energy, info["stop_reason"]) == (1e12 + optimum(knapsack()), "optimal")


def test_a_whole_unit_is_never_within_the_gap():
    assert verdict((0.0, 1e9 + 1), 1e9) is None and verdict((0.0, 1e9 - 1), 1e9) is None
    assert verdict((0.0, 1e9), 1e9 - 1e-4) == "optimal"


@pytest.mark.parametrize("residue", [RESIDUE, -RESIDUE, 3e-9])
def test_a_residue_of_rounding_costs_no_proof(residue):
    cqm = knapsack(residue=residue)
    cqm.objective.set_linear(1, RESIDUE)
    best, info = solve(cqm)
    assert (best.energy, info["stop_reason"]) == (pytest.approx(optimum(cqm)), "optimal")


def test_bounds_that_cross_by_rounding_are_no_contradiction():
    x, y, z = dimod.Reals("xyz")
    rows = x >= 100000.1, y - x >= -100000, z - y >= 0, z <= 0.1 - 1e-10
    best, info = solve(make_cqm(z, *rows))
    assert best.is_feasible and info["conflict"] is None


@pytest.mark.filterwarnings("ignore:no sample is feasible")
def test_a_conflict_among_many_rows_is_found_by_the_relaxation_and_is_minimal(monkeypatch):
    """Five people, one shift each a day; on day 7 the shifts need six."""
    cqm = dimod.ConstrainedQuadraticModel()
    works = {key: dimod.Binary(key) for key in itertools.product(range(5), range(30), range(2))}
    for day in range(30):
        for who in range(5):
            cqm.add_constraint(works[who, day, 0] + works[who, day, 1] <= 1, ("one", day, who))
        for shift in range(2):
            staff = sum(works[who, day, shift] for who in range(5))
            cqm.add_constraint(staff >= 2 + (day == 7), ("cover", day, shift))
    asked, ask = [], highs.relaxed_conflict
    monkeypatch.setattr(highs, "relaxed_conflict", lambda *a: asked.append(a[0]) or ask(*a))
    _, info = solve(cqm)
    assert sorted(info["conflict"]) == sorted(name for name in cqm.constraints if name[1] == 7)
    assert info["conflict_is_minimal"] is True
    assert [len(program.floor) for program in asked] == [7]


@pytest.mark.filterwarnings("ignore:no sample is feasible")
def test_the_relaxation_alone_refutes_a_model(monkeypatch):
    for source in "mip.whole.WholeSolve", "relaxation.simplex.ExactRelaxation":
        monkeypatch.setattr(f"dimod_spvar.sources.{source}.applies", lambda *_: False)
    monkeypatch.setattr("dimod_spvar.sources.relaxation.feasibility.MIN_TERMS", 0)
    a, b, c, d = dimod.Binaries("abcd")
    _, info = solve(make_cqm(a, a + b <= 1, c + d <= 1, a + b + c + d >= 3, a + c >= 1))
    assert (info["stop_reason"], info["conflict"]) == ("infeasible", ["c0", "c1", "c2"])


def test_a_conflict_that_time_cut_short_is_not_called_minimal(monkeypatch):
    monkeypatch.setattr("dimod_spvar.diagnosis.conflict.TOTAL_SECONDS", 0.0)
    a, b, c = dimod.Binaries("abc")
    with pytest.warns(UserWarning, match="fewer than these 3 may be at fault"):
        _, info = solve(make_cqm(a, a + b >= 2, a + c <= 1, b + 2 * c >= 3))
    assert info["conflict_is_minimal"] is False


def too_many_jobs(size):
    """Each of size + 1 jobs needs a slot of its own."""
    cqm, jobs, slots = dimod.ConstrainedQuadraticModel(), range(size + 1), range(size)
    cqm.add_variables("BINARY", itertools.product(jobs, slots))
    for job in jobs:
        cqm.add_constraint_from_iterable([((job, slot), 1) for slot in slots], "==", 1)
    for slot in slots:
        cqm.add_constraint_from_iterable([((job, slot), 1) for job in jobs], "<=", 1)
    return cqm


@pytest.mark.filterwarnings("ignore:no sample is feasible")
def test_a_conflict_is_not_shrunk_after_cancel(monkeypatch):
    cancel, later, trial = threading.Event(), [], ConflictFinder._conflicts

    def cancelling(finder, chosen, *rest):
        later.append(cancel.is_set())
        if len(chosen) < 11:
            cancel.set()
        return trial(finder, chosen, *rest)

    monkeypatch.setattr(ConflictFinder, "_conflicts", cancelling)
    _, info = solve(too_many_jobs(5), cancel=cancel)
    assert cancel.is_set() and not any(later)
    assert (len(info["conflict"]), info["conflict_is_minimal"]) == (11, False)


@pytest.mark.filterwarnings("ignore:no sample is feasible")
def test_a_search_that_is_settled_before_any_sample_ends(monkeypatch):
    turns, turn = itertools.count(), Team.turn

    def counted(*arguments):
        assert next(turns) < 200
        return turn(*arguments)

    monkeypatch.setattr(Team, "turn", counted)
    monkeypatch.setattr("dimod_spvar.search.opening.settle", lambda *_: None)
    x = list(dimod.Binaries(range(30)))
    cqm = make_cqm(x[0], sum(x) >= 20, sum(x) <= 25, x[0] + x[1] >= 3)
    _, info = solve(cqm, max_variables=5)
    assert (info["stop_reason"], info["conflict"]) == ("infeasible", ["c2"])


@pytest.mark.parametrize("time_limit", [1e-3, 1e4])
def test_an_unbounded_model_is_refused_before_any_call(time_limit):
    class Unused(dimod.RandomSampler):
        def sample(self, bqm, **keywords):
            raise AssertionError("the child was called")

    x, y, n = dimod.Real("x"), dimod.Real("y"), dimod.Integer("n", upper_bound=9)
    cqm = make_cqm(n - x, x - y <= 3, y + 2 * n >= 7)
    with pytest.raises(ValueError, match=r"unbounded.*'x'"):
        MultiPenaltySPVARComposite(Unused()).sample_cqm(cqm, time_limit=time_limit)


def test_a_product_that_falls_from_the_best_sample_shows_a_model_unbounded():
    m, b = dimod.Integer("m"), dimod.Binary("b")
    problem = unreduced(from_cqm(make_cqm(m - 3 * m * b, m + b >= 1))).problem
    assert falling_from(problem, np.array([1, 1])) == 0
    assert falling_from(problem, np.array([1, 0])) is None


def test_a_conversion_that_outlasts_the_limit_is_reported(recwarn):
    warn_if_slow(3.0, 10)
    warn_if_slow(0.01, 0.001)
    assert not recwarn
    with pytest.warns(UserWarning, match=r"converting the model took 12\.0 s.*time_limit of 10 s"):
        warn_if_slow(12.0, 10)
