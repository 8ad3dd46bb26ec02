import itertools

import dimod
import numpy as np
import pytest

from dimod_spvar import bqm_to_cqm
from dimod_spvar.structure.unfolding import Unfolded
from tests.structure import folds
from tests.structure.folds import ENCODINGS, FOLDS, PROBLEMS, by_dimod, by_hand, model, shuffled


def rows_of(cqm):
    """Over bits, in lowest terms, and with each inequality as ≤. Rows of one bit leave no trace."""
    found = set()
    for row in cqm.constraints.values():
        terms, rhs = dict(row.lhs.linear), row.rhs - row.lhs.offset
        if cqm.vartype(next(iter(terms))) is dimod.SPIN:
            rhs = (rhs + sum(terms.values())) / 2
        sense, unit = row.sense.value, np.gcd.reduce(np.array(list(terms.values()), int))
        for sign in {"<=": [1], ">=": [-1], "==": [1, -1]}[sense] * (len(terms) > 1):
            scaled = frozenset((v, sign * a / unit) for v, a in terms.items())
            found.add((scaled, sign * rhs // unit))
    return found


def excluded_pairs(rows):
    """Conflicts as pairs, since any cover of them by rows is as good; and the other rows."""
    pairs, others = set(), set()
    for terms, rhs in rows:
        if ({a for _, a in terms}, rhs) in [({1}, 1), ({-1}, 1 - len(terms))]:
            pairs |= set(map(frozenset, itertools.combinations(terms, 2)))
        else:
            others.add((terms, rhs))
    return pairs, others


WITH_SLACK = [folds.knapsack, folds.knapsacks, folds.bin_packing, folds.cover, folds.facilities]
TRIPS = [*itertools.product(PROBLEMS, FOLDS), *itertools.product(WITH_SLACK, ENCODINGS)]


@pytest.mark.parametrize(("problem", "fold"), TRIPS, ids=lambda function: function.__name__)
def test_a_round_trip_gives_the_constraints_back(problem, fold):
    if fold is folds.by_pyqubo:
        pytest.importorskip("pyqubo")
    rng = np.random.default_rng(1)
    cqm = problem(rng)
    found, _ = bqm_to_cqm(shuffled(fold(cqm, rng), rng))
    assert set(found.variables) == set(cqm.variables)
    assert excluded_pairs(rows_of(found)) == excluded_pairs(rows_of(cqm))


def random_bqm(rng):
    """Of at most 13 variables, with penalties from far too weak to strong."""
    n = int(rng.integers(3, 9))
    bqm = dimod.BQM(rng.integers(-4, 5, n) * (rng.random() < 0.8), {}, 3, "BINARY")
    bqm.add_quadratic_from((*pair, rng.normal()) for pair in folds.edges(rng, n, rng.random() ** 3))
    for k in range(rng.integers(1, 4)):
        bits = rng.choice(n, rng.integers(2, n + 1), replace=False).tolist()
        weight, kind = 10 ** rng.uniform(-1, 3), rng.integers(4)
        terms = [(i, int(rng.choice([-2, -1, 1, 1, 2, 3])) if kind < 2 else 1) for i in bits]
        low = sum(min(a, 0) for _, a in terms)
        if kind == 0 and len(bqm.variables) <= 11 and sum(abs(a) for _, a in terms) > 3:
            bqm.add_linear_inequality_constraint(terms, weight, k, ub=low + rng.integers(1, 4))
        elif kind == 3:
            bqm.add_quadratic_from((*pair, weight) for pair in itertools.combinations(bits, 2))
        else:
            bqm.add_linear_equality_constraint(terms, weight, -int(rng.integers(1, 3)))
    if rng.random() < 0.3:
        bqm.fix_variable(0, int(rng.integers(2)))
    bqm.scale(10 ** rng.uniform(-3, 3))
    return bqm.change_vartype(rng.choice(["BINARY", "SPIN"]).item(), inplace=False)


def states(vartype, size):
    return np.array(list(itertools.product(sorted(vartype.value), repeat=size)))


def check_against_enumeration(bqm):
    unfolded = Unfolded.of(bqm)
    labels, cqm = unfolded.labels, unfolded.cqm()
    every = states(bqm.vartype, len(labels))
    energies = bqm.energies((every, labels))
    rounding = 1e-11 * np.abs(energies).max()
    penalties = energies - unfolded.objective.energies(1 * (every > 0))
    assert penalties.min() >= -rounding
    assert (penalties[unfolded.broken(every).any(axis=1)] > rounding).all()

    decisions = states(bqm.vartype, len(cqm.variables))
    judged = dimod.SampleSet.from_samples_cqm((decisions, cqm.variables), cqm).record
    completed = unfolded.complete(decisions)
    assert (unfolded.broken(completed).any(axis=1) == ~judged.is_feasible).all()
    errors = bqm.energies((completed, labels)) - judged.energy
    assert (np.abs(errors[judged.is_feasible]) <= rounding).all()
    return unfolded


def test_whatever_is_found_is_exact():
    rng = np.random.default_rng(0)
    found = [check_against_enumeration(random_bqm(rng)) for _ in range(60)]
    assert sum(len(each.rows) > 0 for each in found) > 20
    assert sum(len(each.slacks) > 0 for each in found) > 5


@pytest.mark.parametrize("fold", ENCODINGS, ids=lambda fold: fold.__name__)
@pytest.mark.parametrize("rhs", [1, 2, 3, 6])
def test_each_encoding_of_a_slack_is_completed(fold, rhs):
    products = {(i, 3): 1 for i in range(3)}
    cqm = model({0: -3, 1: -4, 2: -6}, [({0: 1, 1: 2, 2: 5}, "<=", rhs)], products)
    assert len(check_against_enumeration(fold(cqm, None)).decisions) == 4


def test_a_one_hot_slack_may_begin_at_one():
    x, y = list(dimod.Binaries("abc")), list(dimod.Binaries(range(1, 6)))
    load = 2 * x[0] + 3 * x[1] + 4 * x[2] - sum(k * bit for k, bit in enumerate(y, 1))
    bqm = 20 * load**2 + 30 * (1 - sum(y)) ** 2 - x[0] - 2 * x[1] - 5 * x[2]
    bqm += dimod.Binary("d") * sum(x)
    check_against_enumeration(bqm)
    wanted = [({"a": 2, "b": 3, "c": 4}, *side) for side in [("<=", 5), (">=", 1)]]
    assert rows_of(bqm_to_cqm(bqm)[0]) == rows_of(model({}, wanted))


def test_a_slack_with_gaps_is_no_inequality():
    bqm = dimod.BQM({"a": -1, "b": -2, "c": -4}, {}, 0, "BINARY")
    bqm.add_linear_equality_constraint(zip("abcst", [2, 3, 5, 1, 4], strict=True), 50, -6)
    assert not check_against_enumeration(bqm).slacks


def test_the_bits_of_an_integer_are_no_slack():
    i, j = (dimod.Integer(label, upper_bound=7) for label in "ij")
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(-3 * i - 4 * j)
    cqm.add_constraint(i + 2 * j <= 9)
    found, _ = bqm_to_cqm(dimod.cqm_to_bqm(cqm)[0])
    assert sorted(v[0] for v in found.variables) == list("iiijjj") and len(found.constraints) == 1


def test_each_row_has_its_own_weight():
    bqm = dimod.BQM(np.arange(1.0, 13), {}, 0, "BINARY")
    bqm.add_linear_inequality_constraint([(i, i + 1) for i in range(6)], 0.25, "load", ub=9)
    bqm.add_linear_equality_constraint([(i, 1) for i in range(3, 9)], 700, -2)
    bqm.add_quadratic(10, 11, 90)
    bqm.add_linear_from({10: -20, 11: -20})
    assert Unfolded.of(bqm).rows.weight == pytest.approx([0.25, 700, 45])


@pytest.mark.parametrize("problem", [folds.tour, folds.knapsacks, folds.choice_knapsack])
def test_variables_may_be_fixed_already(problem):
    cqm = problem(np.random.default_rng(0))
    bqm, first = by_dimod(cqm, None), cqm.variables[0]
    bqm.fix_variable(first, 1)
    cqm.fix_variable(first, 1)
    # What is left of a one-hot with a bit set need not be a row: its penalty is a cost then.
    wanted = {row for row in rows_of(cqm) if row[1] != 0}
    assert wanted <= rows_of(bqm_to_cqm(bqm)[0]) <= rows_of(cqm)


def test_single_precision_is_allowed_its_rounding():
    cqm = folds.knapsacks(np.random.default_rng(0))
    bqm = by_dimod(cqm, None)
    bqm.scale(0.1)
    assert rows_of(bqm_to_cqm(dimod.BQM(bqm, dtype=np.float32))[0]) == rows_of(cqm)


def test_a_sudoku_is_all_one_hots():
    cqm = folds.sudoku(np.random.default_rng(0), 3)
    assert rows_of(bqm_to_cqm(by_hand(cqm, np.random.default_rng(0)))[0]) == rows_of(cqm)


def test_clashes_stay_in_the_objective_if_they_are_all_of_it():
    x = folds.grid(6, 3)
    bqm = by_dimod(model({}, folds.one_hots(folds.lines(x, 0))), None)
    clashes = [((u, c), (v, c)) for u, v in itertools.combinations(range(6), 2) for c in range(3)]
    bqm.add_quadratic_from((u, v, 10) for u, v in clashes)
    found, _ = bqm_to_cqm(bqm)
    assert len(found.constraints) == 6 and found.objective.num_interactions == len(clashes)


def test_the_cliques_of_an_independent_set_are_no_one_hots():
    rng = np.random.default_rng(0)
    pairs = folds.edges(rng, 40, 0.3)
    found, _ = bqm_to_cqm(dimod.BQM(-np.ones(40), dict.fromkeys(pairs, 2), 0, "BINARY"))
    assert found.check_feasible(dict.fromkeys(range(40), 0))
    assert len(found.constraints) < len(pairs) == len(excluded_pairs(rows_of(found))[0])


DRAWS = {
    "zero": lambda rng, size: np.zeros(size),
    "one": lambda rng, size: np.ones(size),
    "signs": lambda rng, size: rng.choice([-1.0, 1.0], size),
    "normal": lambda rng, size: rng.normal(size=size),
}


@pytest.mark.parametrize(("n", "density"), [(200, 0.015), (40, 0.5)])
@pytest.mark.parametrize("fields", ["zero", "signs", "normal"])
@pytest.mark.parametrize("couplings", ["one", "signs", "normal"])
def test_a_cut_or_a_spin_glass_has_no_constraints(n, density, fields, couplings):
    rng = np.random.default_rng(0)
    pairs = folds.edges(rng, n, density)
    quadratic = dict(zip(pairs, DRAWS[couplings](rng, len(pairs)), strict=True))
    bqm = dimod.BQM(DRAWS[fields](rng, n), quadratic, 1.5, "SPIN")
    found, complete = bqm_to_cqm(bqm)
    sample = dict(enumerate(rng.choice([-1, 1], n).tolist()))
    assert not found.constraints and complete(sample) == sample
    assert found.objective.energy(sample) == pytest.approx(bqm.energy(sample))


@pytest.mark.parametrize("linear", [{}, {"a": 1.0}])
def test_a_model_with_no_couplings(linear):
    found, complete = bqm_to_cqm(dimod.BQM(linear, {}, 2, "BINARY"))
    sample = dict.fromkeys(linear, 1)
    assert complete(sample) == sample and found.objective.energy(sample) == 2 + len(linear)


def test_the_bqm_is_not_changed_and_bad_input_is_named():
    bqm = by_dimod(folds.knapsack(np.random.default_rng(0)), None)
    before = bqm.copy()
    found, complete = bqm_to_cqm(bqm)
    assert bqm == before
    with pytest.raises(ValueError, match="no value for the variable 0"):
        complete({})
    with pytest.raises(ValueError, match=r"0 must be one of \[0, 1\], not -1"):
        complete(dict.fromkeys(found.variables, -1))
    with pytest.raises(TypeError, match="not ConstrainedQuadraticModel"):
        bqm_to_cqm(found)
    bqm.set_quadratic(0, 1, np.nan)
    with pytest.raises(ValueError, match="NaN or infinite"):
        bqm_to_cqm(bqm)


def test_one_hots_may_share_many_pairs():
    rng = np.random.default_rng(0)
    rows = [(rng.choice(60, 6, replace=False).tolist(), "==", 1) for _ in range(20)]
    cqm = model(folds.draw(rng, range(60)), rows)
    assert rows_of(bqm_to_cqm(folds.with_weights(cqm, rng))[0]) == rows_of(cqm)
