import dimod
import numpy as np
import pytest

from dimod_spvar.model.convert import from_cqm
from dimod_spvar.model.discrete import discrete
from tests.support import every_state, make_cqm, random_cqm

m, n = dimod.Integer("m"), dimod.Integer("n")
free = dimod.Integer("free", lower_bound=-(2**53 - 1))


def bounds(cqm):
    model = discrete(from_cqm(cqm))
    low, high = model.values(np.stack([0 * model.problem.span, model.problem.span]))
    return dict(zip(model.labels, zip(low.tolist(), high.tolist(), strict=True), strict=True))


@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        ([n <= 300], {"n": (0, 300)}),
        ([n >= 2, n <= 5], {"n": (2, 5)}),
        ([2 * m + 0.5 * n == 7], {"m": (0, 3), "n": (2, 14)}),
        ([m - n <= 0, n <= 9], {"m": (0, 9), "n": (0, 9)}),
        ([free * free <= 50], {"free": (-7, 7)}),
        ([m >= 2, n >= 3, m * n <= 12], {"m": (2, 4), "n": (3, 6)}),
    ],
)
def test_wide_bounds_are_tightened(constraints, expected):
    assert bounds(make_cqm([], *constraints)) == expected


def test_a_soft_constraint_bounds_nothing():
    with pytest.raises(ValueError, match="'n'"):
        bounds(make_cqm(-n, n <= 5, weight=2))


def test_no_feasible_state_is_cut_off(monkeypatch):
    monkeypatch.setattr("dimod_spvar.model.domain.WIDE", 3)
    for seed in range(150):
        cqm = random_cqm(seed, size=3, widest=9, soft=0.2)
        record, found = every_state(cqm).record, bounds(cqm)
        for label, values in zip(cqm.variables, record.sample[record.is_feasible].T, strict=True):
            assert found[label][0] <= values.min() and values.max() <= found[label][1]
