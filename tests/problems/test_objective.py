import dimod
import numpy as np
import pytest

from dimod_spvar.problems import QAP, objective, random_qkp

PROBLEMS = [
    QAP(*np.random.default_rng(0).integers(-2, 3, (2, 5, 5))),
    QAP([[2]], [[3]]),
    random_qkp(20, seed=0),
    random_qkp(3, density=0, seed=0),
]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_dimods_private_loader_agrees_with_the_public_fallback(problem, monkeypatch):
    if not objective._can_load_directly(dimod.ConstrainedQuadraticModel()):
        pytest.skip("this dimod has no private loader")
    direct = problem.to_cqm()
    monkeypatch.setattr(objective, "_can_load_directly", lambda cqm: False)
    public = problem.to_cqm()
    assert direct.is_equal(public)
    assert list(direct.variables) == list(public.variables)
    # Looking up a coupling is a binary search, which fails if the loader left a row unsorted.
    for u, v, bias in public.objective.iter_quadratic():
        assert direct.objective.get_quadratic(u, v) == direct.objective.get_quadratic(v, u) == bias
