"""Constrained problems, and the ways in which people fold them into a BQM."""

import itertools
import warnings

import dimod
import numpy as np

from dimod_spvar import penalized_bqm


def model(costs, rows, products=None):
    """Each row is (terms, sense, rhs), and its terms are a dict or a list of bits."""
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(dimod.BinaryQuadraticModel(costs, products or {}, 0, "BINARY"))
    for k, (terms, sense, rhs) in enumerate(rows):
        terms = terms if isinstance(terms, dict) else dict.fromkeys(terms, 1)
        cqm.add_variables("BINARY", terms)
        cqm.add_constraint_from_iterable(terms.items(), sense, rhs, label=k)
    return cqm


def draw(rng, keys, low=1, high=20):
    return {key: int(rng.integers(low, high)) for key in keys}


def grid(*sizes):
    return list(itertools.product(*map(range, sizes)))


def lines(bits, *axes):
    """The bits, grouped by their indices on these axes."""
    groups = {}
    for bit in bits:
        groups.setdefault(tuple(bit[axis] for axis in axes), []).append(bit)
    return list(groups.values())


def one_hots(*families):
    return [(line, "==", 1) for family in families for line in family]


def edges(rng, n, density):
    return [pair for pair in itertools.combinations(range(n), 2) if rng.random() < density]


def tour(rng, n=7):
    x, d = grid(n, n), draw(rng, grid(n, n))
    legs = {((i, t), (j, (t + 1) % n)): d[i, j] for i, j, t in grid(n, n, n) if i != j}
    return model(dict.fromkeys(x, 0), one_hots(lines(x, 0), lines(x, 1)), legs)


def assignment(rng, n=6):
    x = grid(n, n)
    pairs = [(u, v) for u, v in itertools.combinations(x, 2) if u[0] != v[0] and u[1] != v[1]]
    return model(draw(rng, x), one_hots(lines(x, 0), lines(x, 1)), draw(rng, pairs))


def spare_places(rng, n=5):
    x = grid(n, n + 3)
    return model(draw(rng, x), one_hots(lines(x, 0)) + [(line, "<=", 1) for line in lines(x, 1)])


def colouring(rng, n=12):
    x = grid(n, 4)
    apart = [([(u, c), (v, c)], "<=", 1) for u, v in edges(rng, n, 3 / n) for c in range(4)]
    return model(draw(rng, x), one_hots(lines(x, 0)) + apart)


def knapsack(rng, n=12):
    pairs = draw(rng, edges(rng, n, 0.5), -20, 0)
    return model(draw(rng, range(n), -20, 0), [(draw(rng, range(n)), "<=", 4 * n)], pairs)


def knapsacks(rng, n=12):
    rows = [(draw(rng, range(n)), "<=", 4 * n + k) for k in range(3)]
    return model(draw(rng, range(n), -20, 0), rows)


def choice_knapsack(rng, n=6):
    x = grid(n, 3)
    return model(draw(rng, x), [*one_hots(lines(x, 0)), (draw(rng, x), "<=", 9 * n)])


def bin_packing(rng, n=7):
    x, size = grid(n, 3), draw(rng, range(n), 2, 9)
    loads = [{(i, b): size[i] for i in range(n)} | {b: -3 * n} for b in range(3)]
    rows = one_hots(lines(x, 0)) + [(load, "<=", 0) for load in loads]
    return model(dict.fromkeys(range(3), 1), rows)


def cover(rng, n=14):
    sets = {frozenset(rng.choice(n, rng.integers(2, 6), replace=False).tolist()) for _ in range(n)}
    return model(
        draw(rng, range(n)), [(sorted(each), ">=", 1) for each in sorted(sets, key=sorted)]
    )


def facilities(rng, n=5):
    x = grid(n, 3)
    rows = one_hots(lines(x, 0)) + [({(i, f): 1, f: -1}, "<=", 0) for i, f in x]
    return model(draw(rng, [*x, *range(3)]), rows)


def sudoku(rng, n=2):
    """With a third of its cells given, and what they rule out taken away."""
    side = n * n
    given = [(r, c, (r * n + r // n + c) % side) for r, c in grid(side, side) if rng.random() < 0.3]
    x = [(r, c, d, r // n * n + c // n) for r, c, d in grid(side, side, side)]
    rows = [line for axes in [(0, 1), (0, 2), (1, 2), (3, 2)] for line in lines(x, *axes)]
    done = [line for line in rows if any(bit[:3] in given for bit in line)]
    gone = {bit for line in done for bit in line}
    left = [[bit for bit in line if bit not in gone] for line in rows if line not in done]
    return model({}, one_hots(left))


def roster(rng, n=6):
    x = grid(n, 2 * n)
    rows = [(line, "==", 4) for line in lines(x, 0)] + [(line, "==", 2) for line in lines(x, 1)]
    return model(draw(rng, x), rows)


def schedule(rng, n=5):
    """Jobs of two periods on one machine."""
    x = grid(n, 2 * n + 2)
    busy = [[(j, s) for j in range(n) for s in (t, t + 1)] for t in range(2 * n + 1)]
    return model(draw(rng, x), one_hots(lines(x, 0)) + [(line, "<=", 1) for line in busy])


def portfolio(rng, n=12):
    risks = {pair: rng.normal() for pair in edges(rng, n, 1)}
    return model({i: -rng.random() for i in range(n)}, [(list(range(n)), "==", n // 3)], risks)


def bisection(rng, n=12):
    cut = edges(rng, n, 0.3)
    degrees = {i: sum(i in pair for pair in cut) for i in range(n)}
    return model(degrees, [(list(range(n)), "==", n // 2)], dict.fromkeys(cut, -2))


def exact_change(rng, n=10):
    coins = draw(rng, range(n), 2)
    return model(draw(rng, range(n)), [(coins, "==", sum(list(coins.values())[::3]))])


def independent_set(rng, n=14):
    rows = [(list(pair), "<=", 1) for pair in edges(rng, n, 4 / n)]
    return model(dict.fromkeys(range(n), -1), rows)


def vertex_cover(rng, n=14):
    return model(draw(rng, range(n)), [(list(pair), ">=", 1) for pair in edges(rng, n, 4 / n)])


PROBLEMS = [
    tour, assignment, spare_places, colouring, knapsack, knapsacks, choice_knapsack, bin_packing,
    cover, facilities, sudoku, roster, schedule, portfolio, bisection, exact_change,
    independent_set, vertex_cover,
]  # fmt: skip


def strong(cqm):
    return 10 * max(
        map(abs, [1, *cqm.objective.linear.values(), *cqm.objective.quadratic.values()])
    )


def objective_of(cqm):
    bqm = dimod.BinaryQuadraticModel(cqm.objective.linear, cqm.objective.quadratic, 0, "BINARY")
    bqm.add_linear_from((v, 0) for v in cqm.variables)
    return bqm


def by_dimod(cqm, rng):
    with warnings.catch_warnings(action="ignore"):  # of a row that always holds
        return dimod.cqm_to_bqm(cqm, strong(cqm))[0]


def by_hand(cqm, rng, spread=1.0):
    """At most one is a sum of products, and so is at least one of two."""
    bqm = objective_of(cqm)
    for label, row in cqm.constraints.items():
        weight, terms = strong(cqm) * spread ** rng.random(), list(row.lhs.linear.items())
        sense, is_plain = row.sense.value, row.rhs == 1 and all(a == 1 for _, a in terms)
        if sense == "==":
            bqm.add_linear_equality_constraint(terms, weight, -row.rhs)
        elif is_plain and sense == "<=":
            pairs = itertools.combinations(row.lhs.variables, 2)
            bqm.add_quadratic_from((u, v, weight) for u, v in pairs)
        elif is_plain and len(terms) == 2:
            bqm += weight * (1 - dimod.Binary(terms[0][0])) * (1 - dimod.Binary(terms[1][0]))
        else:
            ends = {"ub": row.rhs} if sense == "<=" else {"lb": row.rhs, "ub": 10**9}
            bqm.add_linear_inequality_constraint(terms, weight, f"row {label}", **ends)
    return bqm


def with_weights(cqm, rng):
    return by_hand(cqm, rng, spread=5.0)


def in_spins(cqm, rng):
    bqm = by_dimod(cqm, rng).change_vartype("SPIN", inplace=False)
    bqm.scale(np.pi * 1e-7)
    return bqm


def by_pyqubo(cqm, rng):
    import pyqubo

    bits = {v: pyqubo.Binary(f"x{i}") for i, v in enumerate(cqm.variables)}
    total = sum(bias * bits[v] for v, bias in cqm.objective.linear.items())
    total += sum(bias * bits[u] * bits[v] for (u, v), bias in cqm.objective.quadratic.items())
    for label, row in cqm.constraints.items():
        sign = -1 if row.sense.value == ">=" else 1
        gap = sign * (sum(a * bits[v] for v, a in row.lhs.linear.items()) - row.rhs)
        width = int(sign * row.rhs - sum(min(sign * a, 0) for a in row.lhs.linear.values()))
        if row.sense.value != "==":
            gap += pyqubo.LogEncInteger(f"slack {label}", (0, width))
        total += strong(cqm) * pyqubo.Constraint(gap**2, f"row {label}")
    bqm = total.compile().to_bqm()
    bqm.relabel_variables(
        {f"x{i}": v for i, v in enumerate(cqm.variables) if f"x{i}" in bqm.variables}
    )
    return bqm


def by_us(encoding):
    def fold(cqm, rng):
        return penalized_bqm(cqm, 2 * strong(cqm), slack_encoding=encoding, objective_scale=1)[0]

    fold.__name__ = encoding
    return fold


FOLDS = [by_dimod, by_hand, with_weights, in_spins, by_pyqubo]
ENCODINGS = [by_us(name) for name in ("binary", "unary", "one-hot", "domain-wall")]


def shuffled(bqm, rng):
    """The same model, with its variables in another order."""
    mixed = dimod.BinaryQuadraticModel(bqm.vartype)
    mixed.add_linear_from((bqm.variables[i], 0) for i in rng.permutation(len(bqm.variables)))
    mixed.update(bqm)
    return mixed
