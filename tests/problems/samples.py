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
TEXTS = {"qap": QAP_TEXT, "qkp": QKP_TEXT, "lp": LP_TEXT}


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
