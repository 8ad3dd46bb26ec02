import numpy as np
import pytest

from dimod_spvar.problems import read
from tests.problems.samples import CURVES_LP, CURVES_MPS, write


def cost(z):
    return 3 - 2 * z if z <= 1 else 4 * z - 3


def heights(x):
    """The jump at 1 allows all from 2 to 4."""
    return (2 * x, 2 * x) if x < 1 else (2, 4) if x == 1 else (3.5 + x / 2, 3.5 + x / 2)


@pytest.mark.parametrize("text", [CURVES_LP, CURVES_MPS], ids=["lp", "mps"])
def test_a_curve_holds_between_its_points_at_a_jump_and_beyond_them(text, tmp_path):
    instance = read(write(tmp_path / "a", text))
    assert sorted(instance.variables) == ["x", "y", "z"]
    for x, z in zip(np.arange(0, 4.5, 0.5), np.arange(-1, 3.5, 0.5), strict=True):
        for y in np.arange(0, 6, 0.25):
            sample = instance.read_solution(write(tmp_path / "a.sol", f"x {x}\ny {y}\nz {z}"))
            low, high = heights(x)
            assert instance.cqm.check_feasible(sample) == (low <= y <= high)
            assert instance.cqm.objective.energy(sample) == x + y + cost(z)


@pytest.mark.parametrize("error", [-0.1, 0.1])
def test_no_switch_excuses_a_wrong_cost(error, tmp_path):
    instance = read(write(tmp_path / "a", CURVES_LP))
    sample = instance.read_solution(write(tmp_path / "a.sol", "z 1"))
    assert instance.cqm.check_feasible(sample)
    sample["z", "cost"] += error
    switches = [v for v in sample if v[0] == "cost of z"]
    assert len(switches) == 2
    for setting in np.ndindex(2, 2):
        assert not instance.cqm.check_feasible(sample | dict(zip(switches, setting, strict=True)))


def test_any_space_may_stand_in_a_point(tmp_path):
    text = "min\n y\nbounds\n x <= 1\ngencons\n y = PWL ( x ) : (0,\x1c1) (1 , 3)\nend"
    instance = read(write(tmp_path / "a.lp", text))
    sample = instance.read_solution(write(tmp_path / "a.sol", "x 0.5\ny 2"))
    assert instance.cqm.check_feasible(sample)
