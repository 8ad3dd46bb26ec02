import dimod
import pytest

from dimod_spvar.model import expressions
from tests.mixed import mixed_cqm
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


def test_rows_and_variables_in_bulk_agree_with_the_public_calls(monkeypatch):
    def arrays(cqm):
        rows = expressions.cqm_rows(cqm)
        return [*rows.terms[:2], *rows[1:], *expressions.cqm_variables(cqm)]

    def missing(*_):
        raise AttributeError

    monkeypatch.setattr(expressions, "BATCH", 2)
    models = [mixed_cqm(seed) for seed in range(30)]
    private = [arrays(cqm) for cqm in models]
    monkeypatch.setattr(expressions, "_private_terms", missing)
    monkeypatch.setattr(expressions, "_private_linear_terms", missing)
    monkeypatch.setattr(dimod.ConstrainedQuadraticModel, "_ivarinfo", missing)
    for cqm, expected in zip(models, private, strict=True):
        assert [part.tolist() for part in arrays(cqm)] == [part.tolist() for part in expected]
