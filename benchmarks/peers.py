"""Other ways to solve a CQM. Each gives its best feasible energy, or infinity if it found none."""

import math
import time
from functools import lru_cache
from typing import Any

import dimod
import neal
import numpy as np
from scipy.optimize import quadratic_assignment

from benchmarks.instances import Case
from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.problems import QAP

PAPERS_MUS = [0.01, 0.1, 1, 10, 100, 1000]
# CP-SAT needs a variable for each product; above this many, it is not run.
MAX_PRODUCTS = 300_000


class NotApplicable(Exception):
    """The method does not take this instance."""


def best_feasible(result: dimod.SampleSet) -> float:
    return float(result.record.energy[result.record.is_feasible].min(initial=math.inf))


def stock_ocean(case: Case, seconds: float, seed: int) -> float:
    """`cqm_to_bqm` and neal with their defaults, reading until the time is up."""
    cqm, deadline = case.instance.cqm, time.time() + seconds
    if not all(row.lhs.is_linear() for row in cqm.constraints.values()):
        raise NotApplicable
    bqm, invert = dimod.cqm_to_bqm(cqm)
    answer = neal.SimulatedAnnealingSampler().sample(
        bqm, num_reads=5000, seed=seed, interrupt_function=lambda: time.time() > deadline
    )
    samples = [invert(sample) for sample in answer.samples()]
    return best_feasible(dimod.SampleSet.from_samples_cqm(samples, cqm))


def published(case: Case, seconds: float, seed: int) -> float:
    """The paper's six penalties with N_p = 2 and binary slack, restarted until the time is up."""
    sampler = MultiPenaltySPVARComposite(neal.SimulatedAnnealingSampler())
    options = {"num_reads": 2, "num_starts": 10**6, "time_limit": seconds, "seed": seed}
    return best_feasible(sampler.sample_cqm(case.instance.cqm, mus=PAPERS_MUS, **options))


def scipy_faq(case: Case, seconds: float, seed: int) -> float:
    """SciPy's `quadratic_assignment`, restarted at random until the time is up."""
    qap, deadline, best = case.instance.problem, time.time() + seconds, math.inf
    if not isinstance(qap, QAP):
        raise NotApplicable
    options = {"P0": "randomized", "rng": np.random.default_rng(seed)}
    while time.time() < deadline:
        best = min(best, quadratic_assignment(qap.a, qap.b, options=options).fun)
    return best


def cp_sat(case: Case, seconds: float, seed: int) -> float:
    """OR-Tools CP-SAT on two workers. Building its model comes on top of `seconds`."""
    from ortools.sat.python import cp_model

    cqm = case.instance.cqm
    binary = all(cqm.vartype(v) is dimod.BINARY for v in cqm.variables)
    if not binary or cqm.num_soft_constraints() or cqm.objective.num_interactions > MAX_PRODUCTS:
        raise NotApplicable
    model, bits = _linearized(case)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers, solver.parameters.random_seed = 2, seed
    # On models with many products, these three would use up the time before any search.
    solver.parameters.cp_model_presolve = False
    solver.parameters.cp_model_probing_level = solver.parameters.symmetry_level = 0
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return math.inf
    sample = {label: solver.value(bit) for label, bit in bits.items()}
    return best_feasible(dimod.SampleSet.from_samples_cqm(sample, cqm))


@lru_cache(maxsize=1)
def _linearized(case: Case) -> tuple[Any, dict[Any, Any]]:
    from ortools.sat.python import cp_model

    cqm, model = case.instance.cqm, cp_model.CpModel()
    bits = {label: model.new_bool_var("") for label in cqm.variables}
    products: dict[frozenset[Any], Any] = {}

    def product(u: Any, v: Any) -> Any:
        if (key := frozenset((u, v))) not in products:
            both = products[key] = model.new_bool_var("")
            model.add_bool_or([~bits[u], ~bits[v], both])
            model.add_bool_and([bits[u], bits[v]]).only_enforce_if(both)
        return products[key]

    def terms(expression: Any) -> tuple[list[Any], np.ndarray]:
        pairs = [(bits[v], bias) for v, bias in expression.iter_linear()]
        pairs += [(product(u, v), bias) for u, v, bias in expression.iter_quadratic()]
        return [variable for variable, _ in pairs], np.array([bias for _, bias in pairs])

    variables, biases = terms(cqm.objective)
    model.minimize(cp_model.LinearExpr.weighted_sum(variables, biases.tolist()))
    for row in cqm.constraints.values():
        variables, biases = terms(row.lhs)
        numbers = np.append(biases, row.rhs - row.lhs.offset)
        *whole, rhs = np.rint(numbers * (10**6 if (numbers % 1).any() else 1)).astype(int).tolist()
        lhs = cp_model.LinearExpr.weighted_sum(variables, whole)
        model.add({"<=": lhs <= rhs, ">=": lhs >= rhs, "==": lhs == rhs}[row.sense.value])
    return model, bits
