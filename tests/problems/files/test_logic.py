"""Whatever is spelt out with switches allows exactly the values that its definition does."""

import random
from itertools import product

import dimod
import numpy as np
import pytest

from dimod_spvar.problems import read
from dimod_spvar.problems.files.switches import with_switches
from tests.problems import samples
from tests.problems.samples import refusal, write

FEATURES = {
    "i: u = 1 -> a + 2 b + 1 <= 2": lambda u, a, b, **_: not u or a + 2 * b <= 1,
    "i: u = 0 -> a - b + u = 1": lambda u, a, b, **_: u or a - b == 1,
    "i: u = 1 -> a - u >= 1": lambda u, a, **_: not u or a >= 2,
    "SOS\n S1:: a:1 b:2 u:3": lambda u, a, b, **_: sum(map(bool, (a, b, u))) <= 1,
    "SOS\n s: S1 :: u : 1 v : 2": lambda u, v, **_: u + v <= 1,
    "SOS\n s: S2:: a:1 b:4 u:2 v:3": lambda u, v, a, b, **_: not (a and (v or b)) and not (u and b),
    "General Constraints\n a = MAX ( b , u , -1 )": lambda u, a, b, **_: a == max(b, u),
    "General Constraints\n g: a = MIN ( b , 1 )": lambda a, b, **_: a == min(b, 1),
    "General Constraints\n g: a = MIN ( u , -1 )": lambda a, **_: a == -1,
    "General Constraints\n g: a = MAX ( u , 1 )": lambda a, **_: a == 1,
    "General Constraints\n g: a = ABS ( b )": lambda a, b, **_: a == abs(b),
    "General Constraints\n g: a = PWL ( b ) : (-1, 1) (0, 0) (1, 2)": lambda a, b, **_: (
        a == max(-b, 2 * b)
    ),
    "General Constraints\n g: u = AND ( v , w )": lambda u, v, w, **_: u == (v and w),
    "General Constraints\n g: u = OR ( v , w )": lambda u, v, w, **_: u == (v or w),
}


def lp(tmp_path, feature, bounds, kinds=""):
    text = f"Min\n a\nSubject To\n{feature}\nBounds\n{bounds}\nBinary\n u v w\n{kinds}\nEnd"
    return write(tmp_path / "a.lp", text)


def feasible(cqm, rows, labels):
    holds = np.ones(len(rows), bool)
    for v, column in zip(labels, rows.T, strict=True):
        holds &= (cqm.lower_bound(v) <= column) & (column <= cqm.upper_bound(v))
    return (
        holds
        & dimod.SampleSet.from_samples_cqm(
            (rows, labels), cqm, sort_labels=False
        ).record.is_feasible
    )


def assert_allows(instance, grid, truth):
    """Over every setting of the switches, and with the one that a start would get."""
    cqm, labels = instance.cqm, list(instance.cqm.variables)
    assert set(instance.variables) == set(grid)
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    expected = [bool(truth(**point)) for point in points]
    settings = list(product((0, 1), repeat=len(labels) - len(grid)))
    rows = [[*(p[v] for v in instance.variables), *s] for p in points for s in settings]
    found = feasible(cqm, np.array(rows, float), labels).reshape(len(points), -1).any(axis=1)
    assert found.tolist() == expected
    starts = [list(with_switches(cqm, point).values()) for point in points]
    assert feasible(cqm, np.array(starts, float), labels).tolist() == expected


BITS = dict.fromkeys("uvw", (0, 1))


@pytest.mark.parametrize("kind", ["integer", "real", "open integer", "bounded by rows"])
@pytest.mark.parametrize("feature", FEATURES)
def test_a_feature_is_exact(feature, kind, tmp_path):
    rng = random.Random(feature + kind)
    ends = {v: (rng.randint(-3, 0), rng.randint(1, 3)) for v in "ab"}
    bounds = "".join(f" {low} <= {v} <= {high}\n" for v, (low, high) in ends.items())
    step = 1 if "integer" in kind else 0.5
    grid = {v: np.arange(low, high + step, step).tolist() for v, (low, high) in ends.items()}
    rows = bounds if kind == "bounded by rows" else ""
    bounds = bounds if kind in ("integer", "real") else " a free\n b free"
    instance = read(lp(tmp_path, rows + feature, bounds, "General\n a b" if step == 1 else ""))
    assert_allows(instance, grid | BITS, FEATURES[feature])


@pytest.mark.parametrize(
    ("low", "high"), [(1.5, 3), (-3, -1), (-1, 2), (2, 2), (3, 2), (0, -1), (1, -1)]
)
def test_a_semi_continuous_variable_is_zero_or_within_its_bounds(low, high, tmp_path):
    instance = read(lp(tmp_path, "", f"{low} <= a <= {high}", "Semi\n a"))
    grid = {"a": np.arange(-4, 4.5, 0.5).tolist()}
    assert_allows(instance, grid | BITS, lambda a, **_: a == 0 or low <= a <= high)


def test_a_semi_integer_variable_with_no_integer_between_its_bounds_is_zero(tmp_path):
    instance = read(lp(tmp_path, "", "2.2 <= a <= 2.8", "Semi-Integer\n a"))
    assert_allows(instance, {"a": range(4)} | BITS, lambda a, **_: a == 0)


@pytest.mark.parametrize("feature", [f for f in FEATURES if " b" in f])
def test_with_open_reals_a_feature_is_exact_within_the_cap(feature, tmp_path):
    with pytest.warns(UserWarning, match="a cap of 10000 is assumed for '[ab]'.*may not hold"):
        instance = read(lp(tmp_path, feature, " a free\n b free")).with_cap(3)
    assert instance.cap == 3 and set(instance.capped) <= {"a", "b"}
    grid = dict.fromkeys("ab", np.arange(-3, 3.5, 0.5).tolist())
    assert_allows(instance, grid | BITS, FEATURES[feature])


def test_a_cap_is_sufficient_when_the_objective_rules_out_all_beyond_it(tmp_path):
    text = "{}\nst\n a + b >= 12\nbounds\n a >= 40\n b >= 5\nsemi\n a b\nend"
    with pytest.warns(UserWarning, match="'a' and 1 more"):
        cheap, gainful, flat = (
            read(write(tmp_path / "a.lp", text.format(objective)))
            for objective in ("max\n 9 - 3 a - 5 b", "max\n a - b", "min\n a")
        )
    assert cheap.capped == ["a", "b"]
    assert cheap.sufficient_cap(51) == pytest.approx(20, rel=1e-5) and cheap.sufficient_cap(51) > 20
    assert cheap.sufficient_cap(np.inf) == gainful.sufficient_cap(0) == np.inf
    assert flat.sufficient_cap(0) == np.inf
    with pytest.raises(ValueError, match="cap must be from 0 to 1e"):
        cheap.with_cap(1e11)


def test_a_bound_that_rows_imply_needs_no_cap(tmp_path, recwarn):
    instance = read(lp(tmp_path, "a + b <= 9", "a >= 2", "Semi\n a"))
    assert (instance.capped, instance.cap, instance.sufficient_cap(0)) == ([], np.inf, 0)
    assert instance.with_cap(5) is instance and not recwarn


@pytest.mark.parametrize("text", [samples.LOGIC_LP, samples.LOGIC_MPS], ids=["lp", "mps"])
def test_the_features_work_together(text, tmp_path):
    def truth(u, x, s, m):
        rows = 1 <= x + s <= 6 and (not u or x <= 1) and m - u <= 3
        return rows and s != 1 and not (x and s) and m == max(x, s, 1)

    instance = read(write(tmp_path / "a", text))
    assert_allows(instance, {"u": (0, 1), "x": range(-2, 5), "s": range(4), "m": range(5)}, truth)
    names = set(map(instance.constraint_name, instance.cqm.constraints))
    assert names == {"band", "cut", "late", "pair", "top", "semi-continuous s"}


def test_a_wide_bound_does_not_widen_the_tolerance(tmp_path):
    cqm = read(lp(tmp_path, "i: u = 1 -> a <= 2", "a <= 1e9")).cqm
    assert [cqm.check_feasible({"u": 1, "v": 0, "w": 0, "a": a}) for a in (2, 2.001)] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("feature", "bounds", "cause"),
    [
        ("i: u = 1 -> a <= 2", "a >= 1e15", "constraint 'i' only if 'a' is within 1e+10 of 0"),
        ("i: a = 1 -> u <= 0", "", "needs 'a' to be a binary variable"),
        ("i: u = 1 -> [ v * w ] <= 0", "", "must be linear"),
        ("SOS\n s: S1:: a:1 u:2 a:3", "", "line 5, at 'a:3': 'a' is in the SOS constraint 's' tw"),
        ("SOS\n s: S2:: u:1 v:1 w:2", "", "two equal weights"),
        ("General Constraints\n g: a = PWL ( b ) : (0, 0) (1, 1e9)", "", "'g' only if 'b' has"),
        ("Semi\n a", "a >= 2e12", "the semi-continuous variable 'a' only if"),
    ],
)
def test_what_cannot_be_exact_is_refused_by_name(feature, bounds, cause, tmp_path):
    assert cause in refusal(lp(tmp_path, feature, bounds))
