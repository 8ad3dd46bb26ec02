"""Random models with harsh numbers, and their optimum in exact arithmetic.

They have big-Ms up to 1e9, large constants, residues of rounding, and terms near 2⁵³. The integers
are enumerated. There are at most two reals, whose best values lie where two lines meet.
"""

import itertools
import math
from fractions import Fraction

import dimod
import numpy as np

RESIDUE = 0.1 + 0.2 - 0.3
# A real with no upper bound is cut off here. Its cost is never negative.
FAR = 10**19


def harsh_cqm(seed):
    rng = np.random.default_rng(seed)
    cqm, planted = dimod.ConstrainedQuadraticModel(), {}

    def pick(*values):
        return values[rng.integers(len(values))]

    huge = rng.random() < 0.25
    for k in range(rng.integers(1, 4)):
        cqm.add_variable("BINARY", f"b{k}")
        planted[f"b{k}"] = pick(0, 1)
    bits = list(planted)
    for k in range(rng.integers(3)):
        low = pick(0, 10**6, 2**26, -(2**31), 2**50) if huge else pick(0, 0, -2)
        cqm.add_variable("INTEGER", f"i{k}", lower_bound=low, upper_bound=low + pick(1, 2, 3))
        planted[f"i{k}"] = low + pick(0, 1)
    discrete = list(planted)
    for k in range(rng.integers(3)):
        cqm.add_variable("REAL", f"r{k}", upper_bound=pick(7.25, 480, 1e9, 1e30))
        planted[f"r{k}"] = int(rng.integers(15)) / 2

    scale = pick(1, 1, 0.37, 1e-14, 1e7)
    costs = {v: scale * pick(*range(-9, 10), RESIDUE, -RESIDUE, 1e9 + 1) for v in planted}
    costs |= {v: abs(costs[v]) for v in planted if cqm.upper_bound(v) == 1e30}
    objective = [*costs.items(), (scale * pick(0, 0, 1e9, -1e12),)]
    if len(discrete) > 1 and rng.random() < 0.25:
        objective.append((discrete[0], discrete[-1], scale * pick(-3, 2)))
    if rng.random() < 0.2:
        cqm.add_variable("REAL", "one", lower_bound=1, upper_bound=1)
        objective.append(("one", scale * 1e9))
    cqm.set_objective(objective)

    for k in range(rng.integers(1, 6)):
        step, sense = pick(1, 1, 0.5, 0.1, 30, 1e-4), pick("<=", "<=", ">=", ">=", "==")
        sizes = (1, 2, 3, -1, -2, -3, RESIDUE, -RESIDUE, *(2**27 + 1, -(10**9) - 7) * huge)
        lhs = {v: step * pick(*sizes) for v in planted if rng.random() < 0.6}
        side = {"<=": 1, ">=": -1, "==": 0}[sense]
        rhs = sum(bias * planted[v] for v, bias in lhs.items()) + side * step * pick(0, 0, 1, 2)
        rhs -= (side or 1) * step * pick(1, 5, 30) * (rng.random() < 0.25)
        if side and rng.random() < 0.5:
            bit, big_m, is_on = pick(*bits), side * pick(1e3, 1e6, 1e7, 1e8, 1e9), pick(0, 1)
            lhs[bit], rhs = (big_m, rhs + big_m) if is_on else (-big_m, rhs)
        soft = {"weight": scale * pick(1, 4)} if rng.random() < 0.1 else {}
        cqm.add_constraint_from_iterable(lhs.items(), sense, rhs, label=k, **soft)
    return cqm


def remainder_cqm(multiplier, modulus, steps, seeds, seed):
    """The least seed from which a congruential generator ends where it does from `seed`."""

    def last(state):
        return state * pow(multiplier, steps, modulus) % modulus

    states = [dimod.Integer("seed", upper_bound=seeds - 1)]
    states += [dimod.Integer(("state", k), upper_bound=modulus - 1) for k in range(steps - 1)]
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(states[0])
    for k, (old, new) in enumerate(itertools.pairwise([*states, None])):
        lhs = multiplier * old - modulus * dimod.Integer(("wrap", k), upper_bound=multiplier)
        cqm.add_constraint(lhs == last(seed) if new is None else lhs - new == 0, label=k)
    return cqm, next(other for other in range(seeds) if last(other) == last(seed))


def exact_value(expression, sample):
    total = Fraction(expression.offset)
    total += sum(Fraction(bias) * sample[v] for v, bias in expression.iter_linear())
    return total + sum(
        Fraction(b) * sample[u] * sample[v] for u, v, b in expression.iter_quadratic()
    )


def exact_excess(comparison, sample):
    residual = exact_value(comparison.lhs, sample) - Fraction(comparison.rhs)
    return {"<=": residual, ">=": -residual, "==": abs(residual)}[comparison.sense.value]


def exact_optimum(cqm, labels=None, leeway=lambda rhs: 0):
    """inf if infeasible. With `labels`, only those rows count; each may be off by its `leeway`."""
    reals = [v for v in cqm.variables if cqm.vartype(v) is dimod.REAL and v != "one"]
    others = [v for v in cqm.variables if v not in reals]
    ranges = [range(int(cqm.lower_bound(v)), int(cqm.upper_bound(v)) + 1) for v in others]
    kept = [c for label, c in cqm.constraints.items() if labels is None or label in labels]

    def slopes(expression):
        return [Fraction(expression.linear.get(v, 0.0)) for v in reals] + [0] * (2 - len(reals))

    highs = [Fraction(min(cqm.upper_bound(v), FAR)) for v in reals] + [0] * (2 - len(reals))
    box = [(-1, 0, 0, None), (0, -1, 0, None), (1, 0, highs[0], None), (0, 1, highs[1], None)]
    best, cost, rows = math.inf, slopes(cqm.objective), [(c, slopes(c.lhs)) for c in kept]
    for values in itertools.product(*ranges):
        sample = dict(zip(others, values, strict=True)) | dict.fromkeys(reals, 0)
        lines = list(box)  # a · x + b · y ≤ room, with the weight of a soft one
        for c, (a, b) in rows:
            room = Fraction(c.rhs) - exact_value(c.lhs, sample)
            weight = Fraction(c.lhs.weight()) if c.lhs.is_soft() else None
            for sign in {"<=": [1], ">=": [-1], "==": [1, -1]}[c.sense.value]:
                lines.append((sign * a, sign * b, sign * room + Fraction(leeway(c.rhs)), weight))
        if (least := _least_on_plane(lines, cost)) < math.inf:
            best = min(best, exact_value(cqm.objective, sample) + least)
    return best


def _least_on_plane(lines, cost):
    hard, best = [line[:3] for line in lines if line[3] is None], math.inf
    if any(room < 0 for a, b, room in hard if not a and not b):
        return best
    pairs = itertools.combinations([line[:3] for line in lines if line[0] or line[1]], 2)
    corners = {
        (Fraction(r * d - b * s) / det, Fraction(a * s - r * c) / det)
        for (a, b, r), (c, d, s) in pairs
        if (det := a * d - b * c)
    }
    for x, y in corners:
        if all(a * x + b * y <= room for a, b, room in hard):
            paid = sum(w * max(a * x + b * y - room, 0) for a, b, room, w in lines if w)
            best = min(best, cost[0] * x + cost[1] * y + paid)
    return best
