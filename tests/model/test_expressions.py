import pytest

from dimod_spvar.model import expressions
from tests.support import random_cqm


def as_dict(terms):
    pairs = map(frozenset, zip(terms.u.tolist(), terms.v.tolist(), strict=True))
    linear = dict(zip(terms.variables.tolist(), terms.linear, strict=True))
    return linear, dict(zip(pairs, terms.bias, strict=True)), terms.offset


@pytest.mark.parametrize("seed", range(30))
def test_private_route_agrees_with_the_public_one(seed):
    cqm = random_cqm(seed, size=8)
    if seed % 2:
        cqm.fix_variable(cqm.variables[0], 1)  # moves the others' positions
    for expression in [cqm.objective, *(row.lhs for row in cqm.constraints.values())]:
        private = expressions._private_terms(expression)
        assert as_dict(private) == as_dict(expressions.public_terms(expression, cqm.variables))


def test_public_route_is_the_fallback():
    cqm = random_cqm(0)

    class PublicOnly:
        iter_linear, iter_quadratic = cqm.objective.iter_linear, cqm.objective.iter_quadratic
        offset = cqm.objective.offset

    fallback = expressions.cqm_terms(PublicOnly, cqm.variables)
    assert as_dict(fallback) == as_dict(expressions.cqm_terms(cqm.objective, cqm.variables))
