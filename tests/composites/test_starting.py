"""Yesterday's answer as the start for today's model."""

import dimod
import numpy as np
import pytest

from dimod_spvar import MultiPenaltySPVARComposite
from tests.support import make_cqm, optimum

sampler = MultiPenaltySPVARComposite()


def latin_square(rows, n=13):
    """No move of a few variables completes a row, and there is nothing to minimise."""
    cqm, cells = dimod.CQM(), range(n)
    lines = [[(r, c, k) for k in cells] for r in rows for c in cells]
    lines += [[(r, c, k) for c in cells] for r in rows for k in cells]
    cqm.add_variables("BINARY", [v for line in lines for v in line])
    for line in lines:
        cqm.add_constraint_from_iterable([(v, 1) for v in line], "==", 1)
    for c, k in np.ndindex(n, n):
        cqm.add_constraint_from_iterable([((r, c, k), 1) for r in rows], "<=", 1)
    return cqm


def test_a_start_is_completed_and_keeps_all_that_it_gave():
    old = {(r, c, k): int((r + c) % 13 == k) for r, c, k in np.ndindex(8, 13, 13)}
    with pytest.warns(UserWarning, match=r"169 in all: \(0, 0, 0\)") as caught:
        result = sampler.sample_cqm(latin_square(range(1, 13)), initial_states=old, seed=0)
    best, sources = result.first, result.info["spvar"]["sources"]
    assert [warning.filename for warning in caught] == [__file__]
    assert best.is_feasible and sources[best.source]["name"] == "initial"
    assert all(best.sample[v] == value for v, value in old.items() if v[0])


def test_a_start_that_has_become_infeasible_is_changed_little():
    old = {(r, c, k): int((r + c) % 13 == k) for r, c, k in np.ndindex(6, 13, 13)}
    cqm = latin_square(range(6))
    cqm.add_constraint_from_iterable([((0, 0, 0), 1)], "==", 0)
    best = sampler.sample_cqm(cqm, initial_states=old, seed=0).first
    assert best.is_feasible and sum(best.sample[v] < value for v, value in old.items()) <= 8


@pytest.mark.parametrize("start", [{}, {"s": 1}, [{"s": -1}, {"n": 4}], ([[3]], ["n"])])
@pytest.mark.parametrize("assist", [True, False])
def test_any_part_of_a_sample_will_do(start, assist):
    s, n = dimod.Spin("s"), dimod.Integer("n", lower_bound=2, upper_bound=6)
    cqm = make_cqm(s * n - n, n + 2 * s <= 5)
    result = sampler.sample_cqm(cqm, initial_states=start, assist=assist, max_calls=6, seed=0)
    assert result.first.energy == optimum(cqm)
