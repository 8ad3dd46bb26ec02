import dimod
import numpy as np
import pytest

from dimod_spvar.problems import read
from tests.problems.samples import LP_TEXT, assert_is_the_sample, refusal, write


def random_model(seed):
    rng = np.random.default_rng(seed)
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_variables("BINARY", ["a", "b_1", "c.2"])
    cqm.add_variable("INTEGER", "k", lower_bound=-int(rng.integers(4)), upper_bound=5)
    names = list(cqm.variables)

    def terms():
        biases = iter(rng.choice([-3, -1, -0.25, 1, 2, 1e-7, 4e20], 7))
        pairs = [("a", "b_1"), ("c.2", "k"), ("k", "k")][: rng.integers(4)]
        return [(v, next(biases)) for v in names] + [(*pair, next(biases)) for pair in pairs]

    cqm.set_objective([*terms(), (int(rng.integers(-2, 3)),)])
    for k, sense in enumerate(["<=", ">=", "=="]):
        cqm.add_constraint_from_iterable(terms(), sense, int(rng.integers(-5, 5)), f"row{k}")
    return cqm


@pytest.mark.parametrize("seed", range(25))
def test_what_dimod_writes_is_read_back(seed, tmp_path):
    cqm = random_model(seed)
    instance = read(write(tmp_path / "a.lp", dimod.lp.dumps(cqm)))
    assert (instance.format, instance.maximize, instance.problem) == ("lp", False, None)
    assert instance.cqm.is_equal(cqm)
    assert instance.cqm.lower_bound("k") == cqm.lower_bound("k")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Maximize", "MAXIMISE"),
        ("Maximize\n", "max"),
        ("Maximize", "\\* a name *\\\nMaximize \\ the profit"),
        ("Maximize", "/* two\nlines */ Maximize"),
        ("Subject To", "s.t."),
        ("Subject To", "such that"),
        (" c1: x + y + z <= 2", "\\*** rows\n c1: x + y + z <= 2\n\\* more *\\"),
        ("x + y + z <= 2", "x+y\n+z=<2;"),
        (">= -1", "> - 1"),
        ("3 x + 2.5 y", "3x + 25e-1y"),
        ("-1 <= z <= 3", "z >= -1\n 3 >= z"),
        ("+ [ 4 x * y - 2 z ^ 2 ]", "- [ - 4 x * y + 2 z ^ 2 ]"),
        ("+ [ 4 x * y - 2 z ^ 2 ]", "-[20e-1 z^2-0.4E+1 x*y]"),
        ("+ [ 4 x * y - 2 z ^ 2 ]", "- [ z ^ 2 + - 4 x * y - - z ^ 2 ]"),
        ("+ [ x * z ]", "- [-x*z]"),
        ("General", "Integers"),
        ("End", "SOS\nEnd\nWritten by hand."),
    ],
)
def test_other_spellings_give_the_same_model(old, new, tmp_path):
    assert old in LP_TEXT
    assert_is_the_sample(read(write(tmp_path / "a.lp", LP_TEXT.replace(old, new))), "lp")


@pytest.mark.parametrize("name", ["inflow", "nancy", "x[0,1]", "größe", "v0", "e1", "generl"])
def test_a_name_is_only_a_name(name, tmp_path):
    text = f"min\n 2 {name} + v1\nst\n {name}: {name} >= 1\nbinary\n {name}\n v1\nend"
    cqm = read(write(tmp_path / "a.lp", text)).cqm
    assert dict(cqm.objective.linear) == {name: 2, "v1": 1}
    assert list(cqm.constraints) == [name]
    assert cqm.vartype(name) is dimod.BINARY


def test_a_bound_on_a_binary_variable_becomes_a_constraint(tmp_path):
    text = "min\n x - y\nbounds\n x = 1\n y <= 0\nbinary\n x y\nend"
    cqm = read(write(tmp_path / "a.lp", text)).cqm
    allowed = [(x, y) for x in (0, 1) for y in (0, 1) if cqm.check_feasible({"x": x, "y": y})]
    assert allowed == [(1, 0)]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("End", "", "cut off"),
        ("Maximize", "Maximze", "line 1, at 'Maximze': expected Minimize or Maximize"),
        ("Subject To", "Subjet To", "line 3"),
        ("General", "Generl", "line 10, at 'Generl': no term has this variable"),
        ("Subject To", "Minimize\n x\nSubject To", "a second objective"),
        ("c2:", "c1:", "2 constraints are named 'c1'"),
        ("2.5 y", "2,5 y", "line 2, at ',5 y"),
        ("] / 2", "]", "line 2"),
        ("z ^ 2", "z ^ 3", "line 2"),
        ("z <= 2", "z <= 2 y", "line 4"),
        ("-1 <= z <= 3", "z <= -1", "'z' has no value between its bounds, 0 and -1; the lower"),
        ("-1 <= z <= 3", "0.2 <= z <= 0.8", "'z' has no value"),
        ("<= z <=", "<= free <=", "line 7"),
        ("x + y + z", "x y + z", "line 4"),
        ("c2: x - y", "end - y", "line 5, at 'end - y"),
        ("End", "SOS\n s1: S1:: x:1 y:2\nEnd", "a CQM cannot hold this section"),
    ],
)
def test_what_dimod_would_misread_is_refused(old, new, cause, tmp_path):
    assert old in LP_TEXT
    assert cause in refusal(write(tmp_path / "a.lp", LP_TEXT.replace(old, new)))
