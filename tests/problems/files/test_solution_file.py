import dimod
import pytest

from dimod_spvar.problems import read
from tests.problems import samples
from tests.problems.samples import refusal, write

MODEL = "max\n 2 b + n + t + 1\nbounds\n 2 <= n <= 9\n t free\nbinary\n b\ngeneral\n n\nend"


@pytest.fixture
def instance(tmp_path):
    return read(write(tmp_path / "a.lp", MODEL))


def test_what_is_written_is_exact(instance, tmp_path):
    sample, path = {"b": 0, "n": 3.0, "t": 0.1 + 0.2}, tmp_path / "a.sol"
    instance.write_solution(path, sample)
    assert path.read_text() == "b 0\nn 3\nt 0.30000000000000004\n"
    assert instance.read_solution(path) == sample


@pytest.mark.parametrize(
    "text",
    [
        "=obj= 2.5\nn 3\nt -1.5\n",
        "# Solution for model m\n# Objective value = 2.5\nb -0\nn 2.9999999\nt -1.5e+00\n",
        "solution status: optimal solution found\nobjective value:  2.5\n"
        "n    3 \t(obj:1)\nt    -1.5 \t(obj:1)\nindslack_c1   2 \t(obj:0)\n"
        "quadobjvar   4 \t(obj:1)\nqmatrixvar   4 \t(obj:1)\n",
        "Model status\nOptimal\n\n# Primal solution values\nFeasible\nObjective 2.5\n"
        "# Columns 3\nb 0\nn 3\nt -1.5\n# Rows 0\n\n# Dual solution values\nNone\n",
        "n\t3\r\n\r\nt\t-1.5".encode("utf-16"),
    ],
    ids=["MIPLIB", "Gurobi", "SCIP", "HiGHS", "Windows"],
)
def test_each_solvers_file_is_read(text, instance, tmp_path):
    assert instance.read_solution(write(tmp_path / "a.sol", text)) == {"b": 0, "n": 3, "t": -1.5}


def test_a_variable_that_is_left_out_is_as_near_zero_as_it_may_be(instance, tmp_path):
    assert instance.read_solution(write(tmp_path / "a.sol", "b 1")) == {"b": 1, "n": 2, "t": 0}


@pytest.mark.parametrize("labels", [[("a", 0), 1, "two words", "# x", "a\nb 1", ""], [1, "1"]])
def test_any_label_comes_back(labels, tmp_path):
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_variables("INTEGER", labels)
    instance = read(write(tmp_path / "a.cqm", samples.saved(cqm)))
    sample = {label: i + 1 for i, label in enumerate(labels)}
    instance.write_solution(tmp_path / "a.sol", sample)
    assert instance.read_solution(tmp_path / "a.sol") == sample


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("b 1\nq 2", "line 2: the model has no variable 'q'"),
        ("b", "line 1: expected a name and a value"),
        ("t 1,5", "the decimal mark is a point"),
        ("t inf", "finite"),
        ("b 0.5", "the binary variable 'b' cannot be 0.5"),
        ("n 12", "the nearest value that it can take is 9"),
        ("n 3\nn 4", "line 2: 'n' is given a second value"),
        ("=infeas=", "holds no solution"),
    ],
)
def test_a_fault_is_named(text, cause, instance, tmp_path):
    assert cause in refusal(write(tmp_path / "a.sol", text), instance.read_solution)
