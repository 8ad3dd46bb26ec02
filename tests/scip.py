"""A CQM as a model of SCIP's, which is a truth that owes nothing to HiGHS."""

from pyscipopt import Model, quicksum


def as_scip(cqm, objective=None):
    """The model, and its variables by label. A soft row's cost must be linear."""
    model, codes = Model(), {"REAL": "C", "INTEGER": "I", "BINARY": "B"}
    x = {
        v: model.addVar(
            vtype=codes[cqm.vartype(v).name], lb=cqm.lower_bound(v), ub=cqm.upper_bound(v)
        )
        for v in cqm.variables
    }

    def total(terms):
        pairs = quicksum(b * x[u] * x[v] for u, v, b in terms.iter_quadratic())
        return pairs + quicksum(b * x[v] for v, b in terms.iter_linear()) + terms.offset

    energy = model.addVar(lb=None)
    model.addCons(total(cqm.objective if objective is None else objective) <= energy)
    for row in cqm.constraints.values():
        excess = model.addVar(ub=None if row.lhs.is_soft() else 0)
        if row.sense.value != ">=":
            model.addCons(total(row.lhs) - excess <= row.rhs)
        if row.sense.value != "<=":
            model.addCons(total(row.lhs) + excess >= row.rhs)
        energy = energy + (row.lhs.weight() if row.lhs.is_soft() else 0) * excess
    model.setObjective(energy)
    model.hideOutput()
    model.setParam("numerics/feastol", 1e-8)
    return model, x
