import itertools

import numpy as np
import pytest
from scipy import sparse

from dimod_spvar.model.convert import from_cqm
from dimod_spvar.sources.child.balance import find_centre, flatten
from dimod_spvar.sources.child.least_squares import LeastSquares, Linearized
from tests.support import qap_cqm


def test_flattening_shifts_every_feasible_energy_alike():
    problem = from_cqm(qap_cqm(5)).problem
    states = np.array(
        [np.eye(5, dtype=int)[list(p)].ravel() for p in itertools.permutations(range(5))]
    )
    flat = flatten(problem.objective, Linearized(problem.constraints))
    before, after = problem.objective.energies(states), flat.energies(states)
    assert np.ptp(before - after) < 1e-3 * np.ptp(before)
    assert np.abs(flat.couplings).mean() < np.abs(problem.objective.couplings).mean()


def test_centre_of_an_assignment_is_uniform():
    problem = from_cqm(qap_cqm(8)).problem
    assert find_centre(Linearized(problem.constraints), problem.domain) == pytest.approx(
        1 / 8, abs=0.01
    )


@pytest.mark.parametrize("rows", [30, 500])
def test_least_squares_agree_with_numpy(rows):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(rows, 4 * rows)) * (rng.random((rows, 4 * rows)) < 0.1)
    solver, target = LeastSquares(sparse.csr_array(matrix)), rng.normal(size=4 * rows)
    assert solver.weights(target) == pytest.approx(np.linalg.lstsq(matrix.T, target)[0], abs=0.01)
    target = target[:rows]
    assert solver.step(target) == pytest.approx(np.linalg.lstsq(matrix, target)[0], abs=0.01)
