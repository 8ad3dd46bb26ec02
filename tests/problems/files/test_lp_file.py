import dimod
import numpy as np
import pytest

from dimod_spvar.problems import read
from tests.problems.samples import LP_TEXT, SCIP_LP, assert_is_the_sample, refusal, write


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
        *[("General", heading) for heading in ("Integers", "Int", "INT", "ints", "Gens")],
        ("Binary", "Bins"),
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
        ("General", "Whole numbers", "line 10, at 'Whole numbers': no term has this variable"),
        ("General", "Partial Integers", "a partial integer variable is not supported"),
        ("Subject To", "Minimize\n x\nSubject To", "a second objective"),
        ("2.5 y", "2,5 y", "line 2, at ',5 y"),
        ("] / 2", "]", "line 2"),
        ("z ^ 2", "z ^ 3", "line 2"),
        ("z <= 2", "z <= 2 y", "line 4"),
        ("-1 <= z <= 3", "z <= -1", "'z' has no value between its bounds, 0 and -1; the lower"),
        ("-1 <= z <= 3", "0.2 <= z <= 0.8", "'z' has no value"),
        ("<= z <= 3", "<= free", "line 7"),
        ("x + y + z", "x y + z", "line 4"),
        ("c2: x - y", "end - y", "line 5, at 'end - y"),
        ("End", "SOS\n s1: S3:: x:1 y:2\nEnd", "line 13, at 's1: S3:: x:1 y:2': expected an SOS"),
        ("End", "PWLObj\n x: (1, 0) (0, 2)\nEnd", "(PWL) function 'cost of x' needs points from"),
        ("End", "PWLObj\n t: (0, 0) (1, 1e9)\nEnd", "only if 't' has bounds that keep"),
        ("End", "PWLObj\n x: (0, 0) (1 2)\nEnd", "line 13, at '(1 2)': expected a point"),
        ("End", "Scenario high\nBounds\n z <= 2\nEnd", "several scenarios"),
        ("End", "General Constraints\n g: z = EXP ( x )\nEnd", "general constraint 'EXP'"),
        ("Maximize", "Maximize multi-objectives", "multiple objectives"),
        ("c1: x + y", "c1: x = 1 <-> y", "indicator constraint that works backward"),
        ("x + y + z <= 2", "x * y <= 2", "line 4, at '* y <= 2': expected a sign; a product"),
        ("x + y + z <= 2", "1 <= x + y >= 2", "line 4"),
        ("z <= 2", "z <= - inf", "'c1' has an infinite right-hand side"),
    ],
)
def test_what_dimod_would_misread_is_refused(old, new, cause, tmp_path):
    assert old in LP_TEXT
    assert cause in refusal(write(tmp_path / "a.lp", LP_TEXT.replace(old, new)))


def model(tmp_path, rows="", rest="", objective="x", first=""):
    text = f"{first}\nMinimize\n {objective}\nSubject To\n{rows}\n{rest}\nEnd\n"
    return read(write(tmp_path / "a.lp", text))


@pytest.mark.parametrize(
    "name",
    [
        "x[Los-Angeles]",
        "x[-1]",
        "x[08:00]",
        "x[New York]",
        "x[a[1]].y",
        "f(a-b)",
        "x('a', 2)",
        "in/out",
        "at_08:00",
        "a::b",
        "x;",
        "int",
        "a-b",
        "1st",
        "end",
        "bin",
    ],
)
def test_a_declared_name_may_look_like_something_else(name, tmp_path):
    rest = f"Bounds\n {name} <= 4\nGenerals\n {name} y"
    cqm = model(tmp_path, f" {name}: y - {name} >= 1", rest, f"2 {name} + [ {name} * y ] / 2").cqm
    assert dict(cqm.constraints[name].lhs.linear) == {"y": 1, name: -1}
    assert (cqm.objective.get_quadratic(name, "y"), cqm.upper_bound(name)) == (0.5, 4)
    assert len(cqm.variables) == 2


@pytest.mark.parametrize("label", ["keepers_==_1", "wings_<=_1", "a>b", "a:b", "08:00", "2*x<3"])
def test_a_word_that_ends_in_a_colon_is_a_label(label, tmp_path):
    cqm = model(tmp_path, f"{label}: x + 2 y <= 1\n last:x >= 0", objective=f"{label}: x").cqm
    assert list(cqm.constraints) == [label, "last"] and list(cqm.variables) == ["x", "y"]


def test_a_semicolon_that_ends_a_name_is_kept_at_the_end_of_a_line(tmp_path):
    cqm = model(tmp_path, "r: x; + y >= 1;", "General\n y;", objective="y + 2 x;").cqm
    assert dict(cqm.objective.linear) == {"y": 1, "x;": 2} and cqm.vartype("y") is dimod.INTEGER


def test_a_name_with_a_colon_needs_no_declaration(tmp_path):
    rest = "Bounds\n t:1 <= 4\n t:2 <= 4\nSOS\n at:8: S1:: t:1:1 t:2: 2"
    instance = model(tmp_path, "r: x + 3 in:out <= 1\n in:out - x >= -2", rest)
    assert instance.variables == ["x", "in:out", "t:1", "t:2"]
    assert dict(instance.cqm.constraints["row 2"].lhs.linear) == {"in:out": 1, "x": -1}
    assert "at:8" in instance.cqm.constraints
    with pytest.raises(ValueError, match=r"line 3, .*may be a label or the variable 'in:out'"):
        model(tmp_path, "r: x + 3 in:out <= 1", objective="in:out + x")


@pytest.mark.parametrize("name", ["x_<=_1", "a*b", "x^2", "k=1", "1st", "Int", "Gen", "Max"])
def test_pulps_names_are_read_as_they_stand(name, tmp_path):
    text = f"\\* m *\\\nMinimize\nOBJ: y + {name}\nSubject To\nr: {name} + y<=3\n{{}}End\n"
    for rest, kind in ("", "REAL"), (f"Binaries\n{name}\ny\n", "BINARY"):
        cqm = read(write(tmp_path / "a.lp", text.format(rest))).cqm
        assert dict(cqm.constraints["r"].lhs.linear) == {name: 1, "y": 1}
        assert [cqm.vartype(v).name for v in cqm.variables] == [kind, kind]


@pytest.mark.parametrize("name", ["Int", "Bounds"])
def test_a_variable_that_is_set_as_a_heading_is_not_taken_for_one(name, tmp_path):
    with pytest.raises(ValueError, match=r"line 8, .*may be a heading or a variable"):
        model(tmp_path, rest=f"Binary\nx\n{name}", objective=f"x + {name}")


def test_an_undeclared_name_is_whole_only_from_a_tool_that_spaces_its_terms(tmp_path):
    objective = "2 a-b + 1st + y + 3y"
    typed = model(tmp_path, objective=objective).cqm
    assert dict(typed.objective.linear) == {"a": 2, "b": -1, "st": 1, "y": 4}
    written = model(tmp_path, objective=objective, first="\\ SCIP STATISTICS").cqm
    assert dict(written.objective.linear) == {"a-b": 2, "1st": 1, "y": 4}


@pytest.mark.parametrize(
    ("row", "sides"),
    [
        ("r: -2 <= x + y <= 5", [(">=", -2), ("<=", 5)]),
        ("r: 5 >= x + y >= -2", [(">=", -2), ("<=", 5)]),
        ("r: -inf <= x + y <= 5", [("<=", 5)]),
        ("r: 3 <= x + y", [(">=", 3)]),
        ("r: x + y >= -1e30", []),
        ("r: x + y <= 1\n r: x + y = 0", [("<=", 1), ("==", 0)]),
        ("Lazy Constraints\n r: x + y <= 1\nUser Cuts\n r: x + y >= 0", [("<=", 1), (">=", 0)]),
    ],
)
def test_each_side_of_a_row_is_a_constraint_of_that_name(row, sides, tmp_path):
    instance = model(tmp_path, row)
    constraints = instance.cqm.constraints
    assert [(c.sense.value, c.rhs) for c in constraints.values()] == sides
    for label, constraint in constraints.items():
        assert instance.constraint_name(label) == "r"
        assert dict(constraint.lhs.linear) == {"x": 1, "y": 1}


def test_rows_without_names_are_numbered(tmp_path):
    assert list(model(tmp_path, "x <= 1\n 0 <= 2\n x >= 0").cqm.constraints) == [
        "row 1",
        "row 2",
        "row 3",
    ]


@pytest.mark.parametrize(
    ("first", "rest", "bounds"),
    [
        ("", "", (0, 1e30)),
        ("", "Bounds\n x free", (-1e30, 1e30)),
        ("", "Bounds\n -Infinity <= x <= +inf\nGeneral\n x", (1 - 2**53, 2**53 - 1)),
        ("", "Bounds\n -1.5 <= x <= 2.5\nGeneral\n x", (-1, 2)),
        ("", "Bounds\n x <= 3", (0, 3)),
        ("\\ Generated by MPModelProtoExporter", "Bounds\n x <= 3", (-1e30, 3)),
    ],
)
def test_bounds_come_through(first, rest, bounds, tmp_path):
    cqm = model(tmp_path, rest=rest, first=first).cqm
    assert (cqm.lower_bound("x"), cqm.upper_bound("x")) == bounds


def test_a_binary_squared_and_a_fixed_real_factor_are_linear(tmp_path):
    objective = "[ 4 b ^ 2 + 2 one * t ] / 2"
    cqm = model(tmp_path, rest="Bounds\n one = 3\nBinary\n b", objective=objective).cqm
    assert dict(cqm.objective.linear) == {"b": 2, "t": 3}
    assert cqm.objective.is_linear()


@pytest.mark.parametrize(
    ("comment", "kind"),
    [
        ("[xor] <c1>: xor(<x>[B],<y>[B]) = 1;", "xor"),
        ("[bounddisjunction] <semicont_x>: bounddisjunction(<x> <= 0, <x> >= 3);", "semi-cont"),
    ],
)
def test_a_constraint_that_scip_left_as_a_comment_is_not_dropped(comment, kind, tmp_path):
    with pytest.raises(ValueError, match=f"line 5, .*SCIP left this '{kind}"):
        model(tmp_path, f"\\   {comment}", first="\\ SCIP STATISTICS")


def test_scips_names_are_read_as_they_stand(tmp_path):
    cqm = read(write(tmp_path / "a.lp", SCIP_LP)).cqm
    profits = {"to New York": 3, "to New": -2, "2024-01-05": 1, "x<1>": 4, "a:b": 5, "free": 6}
    assert {name: -cqm.objective.get_linear(name) for name in cqm.variables} == profits
    assert list(cqm.constraints) == ["Demand 1", "a:b", "late"]
    assert cqm.constraints["a:b"].lhs.get_quadratic("to New", "to New York") == 1
    assert [cqm.lower_bound(name) for name in profits] == [0, 0, 0, -1e30, 0, -3]


def test_a_row_added_to_scips_file_by_hand_is_a_formula(tmp_path):
    first = "\\ SCIP STATISTICS\n\\   Variables : {} (all continuous)"
    cqm = model(tmp_path, "r: +2 x+3y +1 x <= 4", first=first.format(9)).cqm
    assert dict(cqm.constraints["r"].lhs.linear) == {"x": 3, "y": 3}
    with pytest.raises(ValueError, match="expected a constraint"):
        model(tmp_path, "r: +2 x y +1 x +1 y <= 4", first=first.format(2))


@pytest.mark.parametrize("name", ["a.lp", "a.txt"])
@pytest.mark.parametrize(
    "text",
    [
        "/* plan */\nmax: 5 x + 4 y;\n\noven: 6 x + 4 y <= 25;\n\nint x, y;\n",
        "// plan\nMINIMISE : 2x\n + 3y;\nx + y >= 1; // one of them\nbin x, y;\n",
        "/* Objective function */\nmin: ;\n\n/* Constraints */\n-R1 >= -8;\n",
        "2 x + 3 y;\nc1: 3 x >= 2 y;\nx + y >= 1;\nsec x;\n",
        "max: 3x + 2y; x + y <= 4; int x;",
    ],
)
def test_lp_solves_format_is_refused_by_name(text, name, tmp_path):
    assert "lp_solve model.lp -parse_only -wfmps" in refusal(write(tmp_path / name, text))


def test_a_cut_off_file_with_semicolons_is_not_taken_for_lp_solves(tmp_path):
    text = "Maximize\n max: 5 x;\nSubject To\n oven: 6 x <= 25;\n"
    assert "cut off" in refusal(write(tmp_path / "a.lp", text))
