"""Small valid files, and what a reader should find in them."""

import dimod
import pytest

from dimod_spvar.problems import read

A = [[0, 12, 30], [14, 5, 60], [7, 80, 0]]
B = [[1, 20, 0], [3, 0, 45], [16, 9, 2]]
QAP_TEXT = "3\n\n0 12 30\n14 5 60\n7 80 0\n\n1 20 0\n3 0 45\n16 9 2\n"
# The permutation is not its own inverse.
PERMUTATION = [1, 2, 0]
COST = sum(A[i][j] * B[PERMUTATION[i]][PERMUTATION[j]] for i in range(3) for j in range(3))
SLN_TEXT = f"3 {COST}\n2 3 1\n"

QKP_TEXT = "r_3\n3\n52 0 16\n88 17\n42\n\n0\n40\n7 26 14\n\nComments\n\nDensity : 25.00 %\n"

LP_TEXT = """\
Maximize
 obj: 3 x + 2.5 y - z + [ 4 x * y - 2 z ^ 2 ] / 2 + 7
Subject To
 c1: x + y + z <= 2
 c2: x - y + [ x * z ] >= -1
Bounds
 -1 <= z <= 3
Binary
 x y
General
 z
End
"""
# These two hold the same model.
MPS_TEXT = """\
NAME sample
OBJSENSE
 MAX
ROWS
 N obj
 L c1
 G c2
COLUMNS
 M1 'MARKER' 'INTORG'
 x obj 3 c1 1
 x c2 1
 y obj 2.5 c1 1
 y c2 -1
 z obj -1 c1 1
 M2 'MARKER' 'INTEND'
RHS
 rhs obj -7
 rhs c1 2 c2 -1
BOUNDS
 BV bnd x
 UP bnd y 1
 LO bnd z -1
 UP bnd z 3
QUADOBJ
 x y 2
 z z -2
QCMATRIX c2
 x z 0.5
 z x 0.5
ENDATA
"""
QPLIB_TEXT = """\
sample
QIQ
maximize
3 # variables
2 # constraints
2 # products in the objective
2 1 4
3 3 -2
3 # linear terms
2
2 2.5
3 -1
7 # constant
1 # products in constraints
2 3 1 2
5 # linear terms in constraints
1 1 1
1 2 1
1 3 1
2 1 1
2 2 -1
1e10 # infinity
-1e10 # left-hand sides
1
2 -1
2 # right-hand sides
1
2 1e10
0 # lower bounds
1
3 -1
1 # upper bounds
1
3 3
0 # starting values
0
0 # duals of constraints
0
0 # duals of bounds
0
3 # names
1 x
2 y
3 z
0
"""
TEXTS = {"qap": QAP_TEXT, "qkp": QKP_TEXT, "lp": LP_TEXT, "mps": MPS_TEXT, "qplib": QPLIB_TEXT}

# One model in two formats, with everything that needs a switch.
LOGIC_LP = """\
Maximize
 obj: 4 u + x - s + 2 m
Subject To
 band: 1 <= x + s <= 6
 cut: u = 1 -> x <= 1
Lazy Constraints 2
 late: m - u <= 3
Bounds
 -2 <= x <= 4
 2 <= s <= 3
 m <= 5
Binaries
 u
Generals
 x s m
Semi-Continuous
 s
SOS
 pair: S1:: x:1 s:2
General Constraints
 top: m = MAX ( x , s , 1 )
End
"""
LOGIC_MPS = """\
NAME
OBJSENSE MAX
ROWS
 N obj
 G band
 L cut
LAZYCONS 2
 L late
COLUMNS
 u obj 4 late -1
 x obj 1 band 1
 x cut 1
 s obj -1 band 1
 m obj 2 late 1
RHS
 rhs band 1 cut 1
 rhs late 3
RANGES
 rng band 5
BOUNDS
 BV bnd u
 LI bnd x -2
 UI bnd x 4
 LO bnd s 2
 SI bnd s 3
 UI bnd m 5
SOS
 S1 pair
  x 1
  s 2
INDICATORS
 IF cut u 1
GENCONS
 MAX top
  m
  x
  s
  1
ENDATA
"""
# One model in two formats, with piecewise-linear functions.
SCIP_LP = """\\ SCIP STATISTICS
\\   Variables        : 6 (2 binary, 1 integer, 0 implicit integer, 3 continuous)
Maximize
 Obj: +3 to New York -2 to New +1 2024-01-05 +4 x<1> +5 a:b +6 free +10
Subject to
 Demand 1: +1 to New York +2.5 x<1> <= +4
 a:b: +1 a:b + [ +1 to New * to New York ] >= -1
 late: to New York = 0 ->  +2 free <= +1
Bounds
 0 <= to New York <= 1
 0 <= to New <= 1
 -3 <= free <= 4
 x<1> free
Binaries
 to New to New York
Generals
 free
End
"""
CURVES_LP = """\
Minimize
  x + y + __pwl(z)
Bounds
 x <= 9
 -1 <= z <= 4
PWLObj
 z: (0, 3) (1, 1) (2, 5)
General Constraints
 g: y = PWL ( x ) : (0, 0) (1, 2) (1, 4) (3, 5)
End
"""
CURVES_MPS = """\
NAME
ROWS
 N obj
COLUMNS
 x obj 1
 y obj 1
 z obj 0
BOUNDS
 UP bnd x 9
 LO bnd z -1
 UP bnd z 4
PWLOBJ
 z 0 3
 z 1 1
 z 2 5
GENCONS
 PWL g
  x y
  0 0
  1 2
  1 4
  3 5
ENDATA
"""


def lp_model():
    (x, y), z = dimod.Binaries("xy"), dimod.Integer("z", lower_bound=-1, upper_bound=3)
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(-(3 * x + 2.5 * y - z + 2 * x * y - z * z + 7))
    cqm.add_constraint(x + y + z <= 2, label="c1")
    cqm.add_constraint(x - y + x * z >= -1, label="c2")
    return cqm


def saved(cqm, **options):
    with cqm.to_file(**options) as file:
        return file.read()


def write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def assert_is_the_sample(instance, format):
    assert (instance.format, instance.maximize) == (format, format != "qap")
    problem = instance.problem
    if format == "qap":
        assert (problem.a.tolist(), problem.b.tolist()) == (A, B)
    elif format == "qkp":
        assert problem.profits.tolist() == [[52, 88, 17], [0, 0, 42], [0, 0, 16]]
        assert (problem.weights.tolist(), problem.capacity) == ([7, 26, 14], 40)
    else:
        assert instance.cqm.is_equal(lp_model())
        assert (instance.cqm.lower_bound("z"), instance.cqm.upper_bound("z")) == (-1, 3)


def cause(error, path):
    """What the message says after the file's name. It must be one short line."""
    name, _, text = str(error).partition(": ")
    assert name == str(path)
    assert text.isprintable() and 0 < len(text) < 300
    return text


def refusal(path, reader=read):
    with pytest.raises(ValueError) as raised:
        reader(path)
    return cause(raised.value, path)
