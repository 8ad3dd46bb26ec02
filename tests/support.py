"""Random models, exhaustive search and mock children, shared by the tests."""

import itertools

import dimod
import neal
import numpy as np
import pytest

from dimod_spvar.problems import random_qap, random_qkp

# For a Dask cluster. With no dashboard address, it would still serve HTTP on a fixed port.
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}


def annealer():
    return neal.SimulatedAnnealingSampler()


def all_bits(n):
    return (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(np.int8)


def make_cqm(objective, *constraints, **soft):
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(objective)
    for k, constraint in enumerate(constraints):
        cqm.add_constraint(constraint, label=f"c{k}", **soft)
    return cqm


def domain(cqm, label):
    if cqm.vartype(label) is dimod.SPIN:
        return [-1, 1]
    return list(range(int(cqm.lower_bound(label)), int(cqm.upper_bound(label)) + 1))


def every_state(cqm):
    """dimod's own verdict on every assignment."""
    states = np.array(list(itertools.product(*(domain(cqm, v) for v in cqm.variables))))
    return dimod.SampleSet.from_samples_cqm((states, cqm.variables), cqm, sort_labels=False)


def optimum(cqm):
    record = every_state(cqm).record
    return record.energy[record.is_feasible].min()


def random_cqm(seed, size=5, rows=3, products=3, soft=0.0, widest=4, steps=(1, 0.5, 0.1)):
    """A feasible model that mixes every kind of variable, label, sense and constraint."""
    rng = np.random.default_rng(seed)
    cqm = dimod.ConstrainedQuadraticModel()
    labels = [[i, f"v{i}", ("v", i)][rng.integers(3)] for i in range(rng.integers(2, size + 1))]
    for label in labels:
        kind = ["BINARY", "SPIN", "INTEGER"][rng.integers(3)]
        low = int(rng.integers(-3, 3))
        bounds = {"lower_bound": low, "upper_bound": low + int(rng.integers(widest + 1))}
        cqm.add_variable(kind, label, **(bounds if kind == "INTEGER" else {}))
    planted = {label: rng.choice(domain(cqm, label)) for label in labels}

    def terms(share, num_products, step):
        chosen = [(v, step * rng.integers(-3, 4)) for v in labels if rng.random() < share]
        for i, j in rng.integers(len(labels), size=(num_products, 2)):
            if i != j or cqm.vartype(labels[i]) is dimod.INTEGER:
                chosen.append((labels[i], labels[j], step * rng.integers(-2, 3)))
        return [*chosen, (step * rng.integers(-2, 3),)]

    cqm.set_objective(terms(1, 2 * len(labels), rng.choice([1, 0.37])))
    for k in range(rng.integers(1, rows + 1)):
        step, sense = rng.choice(steps), ["<=", ">=", "=="][rng.integers(3)]
        lhs = terms(0.7, rng.integers(products + 1) * rng.integers(2), step)
        value = sum(bias * np.prod([planted[v] for v in vs]) for *vs, bias in lhs)
        rhs = value + {"<=": 1, ">=": -1, "==": 0}[sense] * step * rng.integers(5) / 2
        options = {}
        if rng.random() < soft:
            no_integers = all(cqm.vartype(v) is not dimod.INTEGER for t in lhs for v in t[:-1])
            penalty = "quadratic" if no_integers and rng.integers(2) else "linear"
            options = {"weight": float(rng.integers(1, 5)), "penalty": penalty}
            rhs += step * rng.integers(-2, 3)
        cqm.add_constraint_from_iterable(lhs, sense, rhs, label=("c", k), **options)
    return cqm


class Spy(dimod.ComposedSampler):
    """Records each call, and raises `error` from the call numbered `fail_at` on."""

    def __init__(self, child=None, fail_at=None, error=None):
        self._child, self.fail_at, self.error = child or annealer(), fail_at, error
        self.bqms, self.keywords, self.answers = [], [], []

    children = property(lambda self: [self._child])
    parameters = property(lambda self: self.child.parameters)
    properties = property(lambda self: {})

    def sample(self, bqm, **keywords):
        if self.fail_at is not None and len(self.bqms) >= self.fail_at:
            raise self.error or RuntimeError("the machine is down")
        self.bqms.append(bqm.copy())
        self.keywords.append(keywords)
        self.answers.append(self.child.sample(bqm, **keywords))
        return self.answers[-1]


class Scripted(dimod.Sampler):
    """Answers each call with the next (rows, occurrences); after those, with the lowest state."""

    parameters = property(lambda self: {"num_reads": []})
    properties = property(lambda self: {})

    def __init__(self, *script):
        self.script = list(script)

    def sample(self, bqm, num_reads=1):
        if not self.script:
            return dimod.ExactSolver().sample(bqm).truncate(1)
        rows, counts = self.script.pop(0)
        samples = (np.array(rows), list(bqm.variables))
        return dimod.SampleSet.from_samples_bqm(samples, bqm, num_occurrences=counts)


def qap_cqm(n, seed=0):
    return random_qap(n, seed=seed).to_cqm()


def qkp_cqm(n, seed=0):
    return random_qkp(n, density=0.5, seed=seed).to_cqm()


def same_samples(one, other):
    return one.variables == other.variables and np.array_equal(one.record, other.record)


# Keywords that select each of the two modes, with a small budget.
MODES = [
    pytest.param({"mus": [0.1, 1, 10, 100]}, id="published"),
    pytest.param({"max_calls": 12}, id="tuning-free"),
]
