"""Models with products that once drew a false verdict, or none where one was due."""

from itertools import product

import dimod
import numpy as np
import pytest
from scipy import sparse

from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.diagnosis.rays import falling_from, falling_variable
from dimod_spvar.highs import calls as highs
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.search.pool import Pool
from dimod_spvar.sources.outer_approximation.source import OuterSolve
from dimod_spvar.structure.cones import find_cones
from tests.support import make_cqm
from tests.turns import Bench

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(autouse=True)
def real_products(monkeypatch):
    monkeypatch.setattr(dimod, "REAL_INTERACTIONS", True)


def free(names, reach=1e30):
    return [dimod.Real(name, lower_bound=-reach, upper_bound=reach) for name in names]


def solve(cqm, **options):
    options = {"seed": 0, "num_threads": 1, "num_starts": 1} | options
    found = MultiPenaltySPVARComposite().sample_cqm(cqm, **options)
    return found.first.energy, found.info["spvar"]


def assert_proven(cqm, truth):
    energy, info = solve(cqm)
    assert info["stop_reason"] == "optimal"
    assert (energy, info["bound"]) == pytest.approx((truth, truth), rel=3e-7)


def test_a_cone_with_large_values():
    (x, y), t, b = free("xy", 1e6), dimod.Real("t", upper_bound=1e6), dimod.Binary("b")
    rows = x * x + y * y - t * t <= 0, 20 * x + 21 * y + 672800 * b >= 1345600
    assert_proven(make_cqm(t + 39200 * b, *rows), 1345600 / 29)


def test_least_squares_with_large_values():
    """Each x falls short by the same price over its weight."""
    weights, wanted = np.array([4, 4, 2, 4]), np.array([173163, 202893, 387831, 189582])
    x, b = [dimod.Real(k, upper_bound=5e5) for k in range(4)], dimod.Binary("b")
    misses = sum(w * (v - at) ** 2 for w, v, at in zip(weights.tolist(), x, wanted, strict=True))
    cqm = make_cqm(misses + 8182620389 * b, sum(x) - 143020 * b <= 667428)
    assert_proven(cqm, 8182620389 + (wanted.sum() - 667428 - 143020) ** 2 / np.sum(1 / weights))


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3, 1e6])
def test_a_dispatch_is_proven_in_any_unit(unit):
    """Both plants run, at one marginal cost."""
    (x, y), (a, b) = dimod.Reals("xy"), dimod.Binaries("ab")
    x, y = x / unit, y / unit
    cost = 2000 * x + 17000 * y + 84 * x * x + 11 * y * y + 3e5 * a + 5e5 * b
    first = (15000 + 22 * 254) / 190
    truth = 2000 * first + 84 * first**2 + 17000 * (254 - first) + 11 * (254 - first) ** 2 + 8e5
    assert_proven(make_cqm(cost, x + y >= 254, x - 310 * a <= 0, y - 280 * b <= 0), truth)


@pytest.mark.parametrize(("size", "is_trusted"), [(1e2, True), (1e9, False)])
def test_no_bound_is_taken_from_rows_that_rounding_swamps(size, is_trusted):
    """The bench leaves the reals in their own units, as if the scaling had been misled."""
    x, y = (dimod.Real(name, upper_bound=9 * size) for name in "xy")
    bench = Bench(make_cqm((x * x + y * y) / size, x + y >= 2 * size))
    bench.solve(OuterSolve, budget=0.05)
    assert bench.pool.bound == (pytest.approx(2 * size) if is_trusted else -np.inf)


def test_a_small_limit_is_kept():
    x, y = free("xy", 0.1)
    assert_proven(make_cqm(-3 * x - 4 * y, 1e-4 * x * x + 1e-4 * y * y <= 1e-7), -5 * 1e-3**0.5)


def test_a_small_linear_limit_is_kept_though_dimod_would_pass_the_start():
    x, y = dimod.Reals("xy")
    cqm = make_cqm(-x - y, 1e-3 * x + 2e-3 * y <= 1e-9, 2e-3 * x + 1e-3 * y <= 1e-9)
    energy, _ = solve(cqm, initial_states={"x": 1e-6, "y": 1e-6}, repair=False)
    assert energy == pytest.approx(-2e-6 / 3, rel=1e-6)


def cones():
    (x, y), (t, u) = free("xy"), dimod.Reals("tu")
    below, line = dimod.Real("below", lower_bound=-1e30, upper_bound=0), 3 * x + 4 * y == 25
    yield make_cqm(t, x * x + y * y - t * t <= 0, line), 5
    yield make_cqm(-below, below * below - x * x - y * y >= 0, line), 5
    yield make_cqm(t, (x - 3) ** 2 + (y + 1) ** 2 - 4 * t * t <= 0, line), 2
    yield make_cqm(t + 4 * u, x * x + y * y - t * u <= 0, line), 20
    yield make_cqm(t + 4 * u, t * u >= 9), 12
    yield make_cqm(t + u, (x + y) ** 2 + (x - y) ** 2 - 2 * (t + u) ** 2 <= 0, line), 5


@pytest.mark.parametrize("number", range(6))
def test_a_cone_is_proven(number):
    assert_proven(*list(cones())[number])


def test_polish_spoils_no_sample_after_a_far_one():
    (x, y), t = free("xy", 1e9), dimod.Real("t", upper_bound=1e9)
    bench = Bench(make_cqm(t, x * x + y * y - t * t <= 0, 3 * x + 4 * y >= 2.5), polish=True)
    turn, rng = bench.turn(), np.random.default_rng(0)
    for _ in range(10):
        turn.offer(rng.uniform([8e8, 0, 0], [9e8, 5e8, 5e8])[None])
        assert turn.offer(np.array([[0.5, 0.3, 0.4]])).rank() == (0, pytest.approx(0.5))


def test_what_only_looks_like_a_cone_is_none():
    (x, y, either), (t, u) = free("xye"), dimod.Reals("tu")
    rows = [
        x * x + y * y - either * either <= 0,
        x * x - t * t - u * u <= 0,
        x * x - t * t <= 1,
        x * x - t * t - y <= 0,
        t * u <= 4,
        x * x - t * either <= 0,
        x * x - t * t <= -1,  # this one is
    ]
    problem = from_cqm(make_cqm(x, *rows)).problem
    assert find_cones(problem.constraints, problem.domain).is_cone.tolist() == [False] * 6 + [True]


def test_a_depot_may_lie_at_the_tip_of_its_cone():
    """At an angle of over 120°, the point nearest to all three corners is that corner."""
    (x, y), distances = free("xy", 50), list(dimod.Reals("abc"))
    corners = (3, 4), (13, 4), (-5, 10)
    rows = [
        (x - p) ** 2 + (y - q) ** 2 - t * t <= 0
        for (p, q), t in zip(corners, distances, strict=True)
    ]
    energy, info = solve(make_cqm(sum(distances), *rows))
    assert (energy, info["bound"]) == pytest.approx((20, 20), rel=1e-5)


def test_a_fit_in_integers_is_proven_through_its_residuals():
    rng = np.random.default_rng(0)
    a, b = rng.uniform(size=(6, 3)), rng.normal(0, 6, 6)
    x = np.array([dimod.Integer(k, lower_bound=1 - 2**53) for k in range(3)])
    residuals = free("abcdef")
    rows = [x @ row - r == wanted for row, r, wanted in zip(a, residuals, b, strict=True)]
    near = np.rint(np.linalg.lstsq(a, b)[0]) + list(product(range(-6, 7), repeat=3))
    truth = np.min(np.sum((near @ a.T - b) ** 2, axis=1))
    assert_proven(make_cqm(sum(r * r for r in residuals), *rows), truth)


def test_squares_of_open_integers_are_proven_without_a_warning():
    x, y = dimod.Integer("x", lower_bound=-108), dimod.Integer("y")
    assert_proven(make_cqm(5 * x * x - 4 * x * y + 4 * y * y - 240 * x - 346 * y), -18142)


@pytest.mark.parametrize("is_cone", [False, True])
@pytest.mark.filterwarnings("ignore:no sample is feasible")
def test_a_disc_that_misses_a_line_is_a_conflict(is_cone):
    (x, y), t = free("xy", 9), dimod.Real("t", upper_bound=1)
    disc = x * x + y * y - t * t <= 0 if is_cone else x * x + y * y <= 1
    _, info = solve(make_cqm(x, disc, x * x + y <= 50, x + y >= 1.6, x - y <= 7))
    assert (info["stop_reason"], info["conflict"]) == ("infeasible", ["c0", "c2"])
    assert info["conflict_is_minimal"]


def test_a_factor_that_is_negative_only_within_the_tolerance_is_no_ray():
    (y, w, v), t = free("ywv", 10), dimod.Real("t")
    cqm = make_cqm(y + t * y + y * y + v * v, y - w * w >= 0)
    state = np.array([-5e-9 * (label == "y") for label in cqm.variables])
    assert falling_from(from_cqm(cqm).problem, state) is None
    assert solve(cqm)[0] == pytest.approx(0, abs=1e-7)


def test_an_open_valley_is_refused():
    x, y = free("xy")
    with pytest.raises(ValueError, match=r"unbounded.*'x'"):
        solve(make_cqm((0.1 * x - 0.3 * y) ** 2 - x, x + y >= 1))


def test_an_open_cone_is_refused():
    (x, y), t = free("xy"), dimod.Real("t")
    rows = x * x + y * y - t * t <= 0, x - y == 3
    with pytest.raises(ValueError, match="unbounded"):
        solve(make_cqm(t - 2 * x, *rows))
    assert falling_variable(from_cqm(make_cqm(t - 1.4 * x, *rows)).problem, bool) is None


def test_what_is_nearly_a_ray_is_none():
    x, y = free("xy")
    valley = make_cqm((x - y) ** 2 + 1e-11 * y * y - x)
    wedge = make_cqm(-x, x - y <= 0, y - (1 - 1e-11) * x <= 1)
    for cqm in valley, wedge:
        assert falling_variable(from_cqm(cqm).problem, bool) is None


def test_a_ray_inside_a_cone_is_checked():
    (x,), t = free("x"), dimod.Real("t")
    problem = from_cqm(make_cqm(t - 2 * x, x * x - t * t <= 0)).problem
    assert falling_from(problem, np.array([4.0, 3.0])) == 0
    assert falling_from(problem, np.array([4.0, 1.0])) is None


def test_a_start_does_not_see_the_tangents_of_another():
    """Or a seeded run would not repeat on two threads, where they come in any order."""
    (x, y), b = free("xy", 5), dimod.Binary("b")
    bench = Bench(make_cqm(x * x + 3 * y * y - 4 * y + b, x * y + x - 9 * b <= -2))

    def start():
        bench.pool = bench.team.pool = bench.form.pool = Pool(bench.problem, -np.inf, float)
        bench.solve(OuterSolve, budget=1e-3)
        return bench.pool.bound

    assert start() == start() > -np.inf


def test_a_seeded_run_repeats_on_two_threads():
    (x, y), b = free("xy", 5), dimod.Binary("b")
    cqm = make_cqm(x * x + 3 * y * y - 4 * y + b - b * x * 3, x * x + y - 2 * b <= 0)
    (one, first), (two, second) = (
        solve(cqm, num_starts=3, num_rounds=3, num_threads=n) for n in (1, 2)
    )
    assert (one, first["bound"], first["rounds"]) == (two, second["bound"], second["rounds"])


def test_a_large_factorisation_runs_where_it_can_be_stopped(monkeypatch):
    monkeypatch.setattr(highs, "MAX_FACTORISED_HERE", 5)
    matrix = sparse.csc_array(np.ones((9, 9)) + np.eye(9))
    with pytest.raises(RuntimeError, match="time is up"):
        highs.Factors(lambda: True, np.inf).factorise(matrix)
    elsewhere = highs.Factors(bool, np.inf)
    elsewhere.factorise(matrix)
    assert elsewhere.solve(matrix @ np.arange(9.0)) == pytest.approx(np.arange(9))
    elsewhere.close()
