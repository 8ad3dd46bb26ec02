"""Models with products of reals whose optimum is known by hand, or by linear algebra."""

from itertools import combinations

import dimod
import numpy as np
import pytest
from scipy import sparse

from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.problems import read
from dimod_spvar.structure import convexity


@pytest.fixture(autouse=True)
def real_products(monkeypatch):
    monkeypatch.setattr(dimod, "REAL_INTERACTIONS", True)


def model(objective, *constraints):
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(objective)
    for constraint in constraints:
        cqm.add_constraint(constraint)
    return cqm


def solved(cqm, child=None):
    sampler = MultiPenaltySPVARComposite(*[child] * (child is not None))
    found = sampler.sample_cqm(cqm, seed=0, num_starts=1, num_rounds=40)
    assert cqm.check_feasible(found.first.sample)
    return found.first.energy, found.info["spvar"]


def variance(covariance, weights):
    return dimod.quicksum(c * weights[i] * weights[j] for (i, j), c in np.ndenumerate(covariance))


def covariance_of(size):
    exposure = np.random.default_rng(0).normal(0, 0.1, (size, 2))
    return exposure @ exposure.T + np.diag(np.linspace(0.02, 0.05, size))


def least_variance(covariance):
    """Of weights that add up to 1, of either sign."""
    return 1 / np.linalg.solve(covariance, np.ones(len(covariance))).sum()


def test_the_least_variance_is_proven():
    covariance, x = covariance_of(12), [dimod.Real(i, lower_bound=-1) for i in range(12)]
    energy, info = solved(model(variance(covariance, x), dimod.quicksum(x) == 1))
    assert energy == pytest.approx(least_variance(covariance), 1e-6)
    assert info["stop_reason"] == "optimal"


def test_the_best_few_assets_are_held():
    covariance, x = covariance_of(8), [dimod.Real(i) for i in range(8)]
    held = [dimod.Binary(("held", i)) for i in range(8)]
    links = [weight - bit <= 0 for weight, bit in zip(x, held, strict=True)]
    limits = dimod.quicksum(x) == 1, dimod.quicksum(held) <= 3
    energy, info = solved(model(variance(covariance, x), *limits, *links))
    truth = min(least_variance(covariance[np.ix_(s, s)]) for s in combinations(range(8), 3))
    assert energy == pytest.approx(truth, 1e-6)
    assert 0.999 * truth <= info["bound"] <= truth * (1 + 1e-7)


def test_a_variance_of_wide_integers_has_a_close_bound():
    covariance, x = covariance_of(40), [dimod.Integer(i, upper_bound=10_000) for i in range(40)]
    energy, info = solved(model(variance(covariance, x), dimod.quicksum(x) == 10_000))
    assert 0.99 * energy <= info["bound"] <= energy


def test_a_convex_row_is_met_at_its_edge():
    x, y = (dimod.Real(name, lower_bound=-1e30) for name in "xy")
    energy, info = solved(model(3 * x + 4 * y, x * x + y * y <= 4))
    assert energy == pytest.approx(-10, 1e-6)
    assert info["bound"] == pytest.approx(-10, 1e-4)


def test_a_bit_that_is_off_leaves_a_square_no_room():
    x, y, s, t = (dimod.Real(name) for name in "xyst")
    a, b = dimod.Binaries("ab")
    cones = x * x - a * s <= 0, y * y - b * t <= 0
    energy, info = solved(model(s + 2 * t, x + y == 3, a + b <= 1, *cones))
    assert energy == pytest.approx(9, 1e-3)
    assert 6 <= info["bound"] <= 9


def test_a_bit_times_a_real_is_exact():
    x, a, b = dimod.Real("x", lower_bound=-2, upper_bound=3.5), *dimod.Binaries("ab")
    energy, info = solved(model(3 * b * x - 2 * a * x + a + 0.5 * b, a * x + b * x <= 3.25))
    assert (energy, info["stop_reason"]) == (pytest.approx(-5.5), "optimal")


def test_an_equality_of_products_is_met_and_bounded_truly():
    x, y = (dimod.Real(name, upper_bound=10) for name in "xy")
    energy, info = solved(model(x + 2 * y, x * y == 4))
    assert energy == pytest.approx(2 * 8**0.5, 1e-4)
    assert info["bound"] <= 2 * 8**0.5 * (1 + 1e-8)


def test_whole_coefficients_do_not_round_a_bound_up():
    x = dimod.Real("x", upper_bound=1)
    energy, info = solved(model(x * x, 2 * x * x + 2 * x >= 1))
    truth = ((3**0.5 - 1) / 2) ** 2
    assert energy == pytest.approx(truth, 1e-5)
    assert info["bound"] <= truth + 1e-9


def test_no_child_is_given_a_real_in_a_product():
    seen = []

    class Child:
        parameters, properties = {}, {}

        def sample_cqm(self, cqm):
            sums = [cqm.objective, *(row.lhs for row in cqm.constraints.values())]
            seen.extend(cqm.vartype(v) for each in sums for pair in each.quadratic for v in pair)
            sample = {v: cqm.lower_bound(v) for v in cqm.variables}
            return dimod.SampleSet.from_samples_cqm(sample, cqm)

    x, y, b = dimod.Real("x", upper_bound=3), dimod.Real("y", upper_bound=3), dimod.Binary("b")
    solved(model(b * x - x * y, x * x + y + b <= 4), Child())
    assert seen
    assert dimod.REAL not in seen


def test_penalties_refuse_a_real_in_a_product():
    x = dimod.Real("x", upper_bound=1)
    with pytest.raises(ValueError, match="the real 'x' is in a product"):
        MultiPenaltySPVARComposite().sample_cqm(model(x * x, x >= 0.5), mus=[1])


@pytest.mark.parametrize("switch", [False, True])
def test_a_file_is_read_and_leaves_the_switch_alone(switch, tmp_path):
    dimod.REAL_INTERACTIONS, path = switch, tmp_path / "a.lp"
    path.write_text("Minimize\n o: - x + [ 2 x ^ 2 ] / 2\nSubject To\n c: [ x * y ] >= 1\nEnd\n")
    cqm = read(path).cqm
    assert dimod.REAL_INTERACTIONS is switch
    assert cqm.objective.energy({"x": 3, "y": 0}) == 6
    assert cqm.constraints["c"].lhs.energy({"x": 3, "y": 2}) == 6
    assert solved(cqm)[0] == pytest.approx(-0.25, abs=1e-6)
    assert dimod.REAL_INTERACTIONS is switch


@pytest.mark.parametrize("most", [1, 100], ids=["by dominance", "by eigenvalues"])
@pytest.mark.parametrize(("corner", "is_convex"), [(1, True), (1.5, True), (1 - 1e-9, False)])
def test_convexity_is_judged_to_the_last_digits(corner, is_convex, most, monkeypatch):
    monkeypatch.setattr(convexity, "MAX_BLOCK", most)
    matrix = np.array([[corner, -1, 0], [-1, 2, 1], [0, 1, 1]], float)
    squares = convexity.as_squares(sparse.csr_array(matrix), wants_diagonal=True)
    assert (squares is not None and (squares.diagonal >= 0).all()) == is_convex
    if squares is not None:
        directions = squares.directions.toarray()
        rebuilt = np.diag(squares.diagonal) + directions.T * squares.weights @ directions
        assert rebuilt == pytest.approx(matrix, abs=1e-12)
