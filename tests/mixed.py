"""Random models of every kind of variable and constraint, and their optimum by enumeration.

The discrete part is enumerated. There are at most two reals, so their best values lie where two of
the lines that the rows and bounds draw meet. No solver is used.
"""

import itertools

import dimod
import numpy as np

# An integer with no bound is held within this by a constraint.
HELD = 4
# A real with no bound is cut off here. If ten times as far is better still, there is no optimum.
FAR = 1e6


def mixed_cqm(seed):
    rng = np.random.default_rng(seed)
    cqm, planted = dimod.ConstrainedQuadraticModel(), {}
    for k in range(rng.integers(1, 5)):
        _add_discrete(cqm, planted, [k, f"v{k}", ("v", k)][rng.integers(3)], rng)
    discrete = list(planted)
    for label in ["r", ("s", 1)][: rng.integers(3)]:
        low, high = rng.choice([0, 0, -1e30, -2.5]), rng.choice([1e30, 1e30, 7.25, 0])
        cqm.add_variable("REAL", label, lower_bound=low, upper_bound=high)
        planted[label] = float(np.clip(rng.integers(-8, 16) / 2, low, high))

    def terms(share, num_products, step):
        chosen = [(v, step * rng.integers(-4, 5)) for v in planted if rng.random() < share]
        for i, j in rng.integers(len(discrete), size=(num_products, 2)):
            if i != j or cqm.vartype(discrete[i]) is dimod.INTEGER:
                chosen.append((discrete[i], discrete[j], step * rng.integers(-2, 3)))
        return [*chosen, (step * rng.integers(-2, 3),)]

    scale = rng.choice([1, 1, 0.37, 1e-4, 1e5])
    cqm.set_objective(terms(0.9, rng.integers(5) * rng.integers(2), scale))
    bits = [v for v in discrete if cqm.vartype(v) is dimod.BINARY]
    for k in range(rng.integers(6)):
        step, sense = (
            rng.choice([1, 1, 0.5, 0.1, 30]),
            rng.choice(["<=", ">=", "=="], p=[0.4, 0.4, 0.2]),
        )
        lhs, side = (
            terms(0.6, rng.integers(3) * (rng.random() < 0.3), step),
            1 - 2 * (sense == ">="),
        )
        if bits and sense != "==" and rng.random() < 0.3:
            lhs.append((bits[rng.integers(len(bits))], -side * rng.choice([1e2, 1e4, 1e6])))
        value = sum(bias * np.prod([planted[v] for v in vs]) for *vs, bias in lhs)
        rhs = (value if abs(value) < 90 * step else 0) + side * step * rng.integers(4) * (
            sense != "=="
        )
        rhs -= side * step * rng.integers(1, 9) * (rng.random() < 0.15)
        options = {}
        if rng.random() < 0.2:
            binary = all(cqm.vartype(v) in (dimod.BINARY, dimod.SPIN) for t in lhs for v in t[:-1])
            penalty = "quadratic" if binary and rng.integers(2) else "linear"
            options = {"weight": float(scale * rng.integers(1, 5)), "penalty": penalty}
        cqm.add_constraint_from_iterable(lhs, str(sense), rhs, label=("c", k), **options)
    return cqm


def _add_discrete(cqm, planted, label, rng):
    kind = ["BINARY", "BINARY", "SPIN", "INTEGER", "default", "free"][rng.integers(6)]
    low = int(rng.integers(-3, 2))
    if kind in ("BINARY", "SPIN"):
        cqm.add_variable(kind, label)
    elif kind == "INTEGER":
        cqm.add_variable(kind, label, lower_bound=low, upper_bound=low + int(rng.integers(4)))
    elif kind == "default":
        cqm.add_variable("INTEGER", label)
        cqm.add_constraint_from_iterable([(label, 2)], "<=", 2 * HELD + 1, label=("held", label))
    else:
        cqm.add_variable("INTEGER", label, lower_bound=-(2**53 - 1))
        cqm.add_constraint_from_iterable([(label, label, 1)], "<=", 5, label=("held", label))
    values = _values(cqm, label)
    planted[label] = int(rng.choice([v for v in values if kind != "free" or v * v <= 5]))


def _values(cqm, label):
    if cqm.vartype(label) is dimod.SPIN:
        return [-1, 1]
    low, high = max(cqm.lower_bound(label), -HELD), min(cqm.upper_bound(label), HELD)
    return list(range(int(low), int(high) + 1))


def true_optimum(cqm, labels=None):
    """inf if infeasible, and -inf if unbounded. With `labels`, only those constraints count."""
    kept = [c for name, c in cqm.constraints.items() if labels is None or name in labels]
    near, far = (_least(cqm, kept, reach) for reach in (FAR, 10 * FAR))
    if np.isinf(near) or far >= near - 1e-6 * abs(near):
        return far
    return far if _least(cqm, kept, 1e3 * FAR) >= far - 1e-6 * abs(far) else -np.inf


def _least(cqm, constraints, reach):
    reals = [v for v in cqm.variables if cqm.vartype(v) is dimod.REAL]
    labels = [v for v in cqm.variables if v not in reals]
    grid = np.array(list(itertools.product(*(_values(cqm, v) for v in labels))), dtype=float)
    labels, each = labels + reals, np.eye(len(reals))
    at_zero = np.pad(grid, ((0, 0), (0, len(reals)))), labels
    low = np.array([max(cqm.lower_bound(v), -reach) for v in reals])
    high = np.array([min(cqm.upper_bound(v), reach) for v in reals])

    lines = [
        (each[k], np.full(len(grid), end[k])) for end in (low, high) for k in range(len(reals))
    ]
    for c in constraints:
        slopes = np.array([c.lhs.linear.get(v, 0.0) for v in reals])
        lines.append((slopes, c.rhs - c.lhs.energies(at_zero)))
    corners = [grid] if not reals else []
    for chosen in itertools.combinations(lines, len(reals)) if reals else ():
        matrix, rhs = (np.array(part) for part in zip(*chosen, strict=True))
        if abs(np.linalg.det(matrix)) > 1e-9:
            corners.append(np.hstack([grid, np.clip(np.linalg.solve(matrix, rhs).T, low, high)]))
    states = np.concatenate(corners)

    energies = cqm.objective.energies((states, labels)).astype(float)
    rounding = 1e-9 + 1e-13 * np.abs(states).max(axis=1)
    for c in constraints:
        residual = c.lhs.energies((states, labels)) - c.rhs
        excess = {"<=": residual, ">=": -residual, "==": np.abs(residual)}[c.sense.value]
        violated = excess > rounding
        power = 2 if c.lhs.penalty() == "quadratic" else 1
        energies[violated] += c.lhs.weight() * excess[violated] ** power
    return float(energies.min())
