"""Random models whose optimum is known without a solver of ours, written in any units."""

import itertools
from dataclasses import dataclass, field

import dimod
import numpy as np
from scipy.optimize import brentq, linprog, lsq_linear

OPEN = 1e30


@dataclass
class Model:
    """A term is (bias,), (variable, bias) or (variable, variable, bias).

    The `optimum` is inf for an infeasible model, and -inf for an unbounded one. Each of the
    `needed` rows is in every conflict.
    """

    variables: list = field(default_factory=list)
    objective: list = field(default_factory=list)
    rows: list = field(default_factory=list)
    optimum: float = np.inf
    needed: tuple = ()

    def add(self, kind, low=0, high=1):
        self.variables.append((kind, low, high))
        return len(self.variables) - 1

    def cqm(self, rng, most=6):
        """Each real and each row is multiplied by a power of ten: its own, or one for all."""

        def powers(count):
            exponents = rng.integers(-most, most + 1, count if rng.random() < 0.5 else 1)
            return np.broadcast_to(10.0**exponents, count)

        is_real = [kind == "REAL" for kind, _, _ in self.variables]
        units, cqm = np.where(is_real, powers(len(is_real)), 1), dimod.ConstrainedQuadraticModel()
        # A bound that is far too large must not mislead the scaling.
        loose = rng.choice([OPEN, OPEN, 1e6, 1e9]) if np.isfinite(self.optimum) else OPEN
        for v, (kind, *ends) in enumerate(self.variables):
            ends = np.clip(ends, -loose, loose)
            low, high = (end if abs(end) == OPEN else end * units[v] for end in ends)
            cqm.add_variable(kind, v, lower_bound=low, upper_bound=high)

        def scaled(terms, factor):
            return [(*at, factor * bias / units[list(at)].prod()) for *at, bias in terms if bias]

        cqm.set_objective(scaled(self.objective, 1))
        factors = powers(len(self.rows)) if rng.random() < 0.7 else np.ones(len(self.rows))
        for k, (terms, sense, rhs) in enumerate(self.rows):
            cqm.add_constraint_from_iterable(scaled(terms, factors[k]), sense, rhs * factors[k], k)
        return cqm


def choices(count):
    return map(np.array, itertools.product([0, 1], repeat=count))


def cone(rng):
    """The shortest x with a · x ≥ b, where bits buy b down. Rotated, it is the least square."""
    model, size, count = Model(), rng.integers(2, 6), rng.integers(0, 4)
    reach, is_rotated = rng.choice([OPEN, 100, 1e4]), rng.random() < 0.3
    a, b = rng.uniform(0.5, 3, size) * rng.choice([-1, 1], size), rng.uniform(5, 20)
    relief, prices = rng.uniform(0, b / 4, count), rng.uniform(0, 2, count)
    x = [model.add("REAL", -reach, reach) for _ in a]
    bits, t = [model.add("BINARY") for _ in relief], model.add("REAL", 0, reach)
    other = model.add("REAL", 0, reach) if is_rotated else t
    model.objective = [(t, 1), *[(other, 1)] * is_rotated, *zip(bits, prices, strict=True)]
    model.rows = [
        ([*((v, v, 1) for v in x), (t, other, -1)], "<=", 0),
        ([*zip(x, a, strict=True), *zip(bits, relief, strict=True)], rng.choice([">=", "=="]), b),
    ]
    unit = (1 + is_rotated) / np.linalg.norm(a)
    model.optimum = min(unit * (b - relief @ z) + prices @ z for z in choices(count))
    if (draw := rng.random()) < 0.15:
        most = unit * (b - relief.sum()) * rng.uniform(0.3, 0.9)
        model.rows.append(([(t, 1), *[(other, 1)] * is_rotated], "<=", most))
        model.optimum, model.needed = np.inf, (0, 1, 2)
    elif draw < 0.25 and reach == OPEN:
        model.objective[0], model.optimum = (t, -1), -np.inf
    return model


def least_squares(rng):
    """‖A · x − b‖², multiplied out or by its residuals, where a bit lets each x leave zero."""
    model, size = Model(), rng.integers(2, 5)
    a, reach = rng.normal(size=(size + 3, size)), rng.choice([3, 10, 1e3, 1e5])
    b, prices = a @ rng.uniform(-4, 4, size) + rng.normal(size=size + 3), rng.uniform(0, 30, size)
    x, bits = [model.add("REAL", -reach, reach) for _ in prices], []
    for v in x:
        bits.append(model.add("BINARY"))
        model.rows += [([(v, sign), (bits[-1], -reach)], "<=", 0) for sign in (1, -1)]
    model.objective = [*zip(bits, prices, strict=True)]
    if rng.random() < 0.5:
        model.objective += [(u, v, bias) for (u, v), bias in np.ndenumerate(a.T @ a)]
        model.objective += [*zip(x, -2 * b @ a, strict=True), (b @ b,)]
    else:
        for row, wanted in zip(a, b, strict=True):
            residual = model.add("REAL", -OPEN, OPEN)
            model.rows.append(([*zip(x, row, strict=True), (residual, -1)], "==", wanted))
            model.objective.append((residual, residual, 1))
    model.optimum = min(
        prices @ z
        + (2 * lsq_linear(a[:, z > 0], b, (-reach, reach), "bvls").cost if z.any() else b @ b)
        for z in choices(size)
    )
    return model


def switched_squares(rng):
    """Plants with a cost to start and a squared cost to run meet a demand."""
    model, size = Model(), rng.integers(2, 6)
    square, linear, start, most = rng.uniform([0.1, 1, 0, 1], [2, 9, 30, 9], (size, 4)).T
    share = rng.choice([rng.uniform(0.2, 0.9), 1.2], p=[0.9, 0.1])
    demand, is_open = share * most.sum(), rng.random() < 0.5
    x = [model.add("REAL", 0, OPEN if is_open else top) for top in most]
    model.rows = [([(v, 1) for v in x], ">=", demand)]
    for v in x:
        bit = model.add("BINARY")
        model.objective += [(v, v, square[v]), (v, linear[v]), (bit, start[v])]
        model.rows.append(([(v, 1), (bit, -most[v])], "<=", 0))

    def cost(z):
        def output(price):
            return np.clip((price - linear) / (2 * square), 0, most * z)

        best = output(brentq(lambda price: output(price).sum() - demand, 0, 100))
        return square @ best**2 + linear @ best + start @ z

    model.optimum = min((cost(z) for z in choices(size) if most @ z > demand), default=np.inf)
    model.needed = (0,)
    return model


def linear(rng):
    """By a well-scaled linear program for each choice of the bits."""
    model, size, count = Model(), rng.integers(2, 6), rng.integers(0, 4)
    highs = rng.choice([OPEN, 5, 20], size)
    matrix = rng.uniform(-3, 3, (rng.integers(2, 6), size + count))
    matrix *= rng.random(matrix.shape) < 0.7
    rhs, cost = rng.uniform(-3, 10, len(matrix)), rng.uniform(-5, 5, size + count)
    bounds = [(0, None if high == OPEN else high) for high in highs]
    model.variables = [("REAL", 0, high) for high in highs] + [("BINARY", 0, 1)] * count
    model.objective = list(enumerate(cost))
    model.rows = [(list(enumerate(row)), "<=", most) for row, most in zip(matrix, rhs, strict=True)]
    for z in choices(count):
        fixed = bounds + [(bit, bit) for bit in z]
        if linprog(0 * cost, matrix, rhs, bounds=fixed).success:
            found = linprog(cost, matrix, rhs, bounds=fixed)
            model.optimum = min(model.optimum, found.fun if found.success else -np.inf)
    return model


KINDS = [cone, least_squares, switched_squares, linear]
