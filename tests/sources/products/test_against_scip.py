"""Random small models with products of reals. No claim may contradict SCIP.

For a longer run, set NUM_RANDOM_MODELS to the number of models.
"""

import os

import dimod
import numpy as np
import pytest

from dimod_spvar import MultiPenaltySPVARComposite
from tests.scip import as_scip

# SCIP's own samples are feasible only within its tolerance.
SLACK = 1e-4


def products(rng, size, is_convex):
    chosen = rng.choice(size, rng.integers(1, size + 1), replace=False)
    factor = rng.integers(-3, 4, (rng.integers(1, 4), len(chosen)))
    matrix = factor.T @ factor
    if not is_convex:  # often only just not
        matrix = matrix - np.diag(rng.choice([0, 0.001, 1, 5], len(chosen)))
        matrix = rng.integers(-3, 4, matrix.shape) if rng.random() < 0.5 else matrix
    return [(chosen[i], chosen[j], float(b)) for (i, j), b in np.ndenumerate(matrix) if b]


def random_model(seed):
    rng, cqm = np.random.default_rng(seed), dimod.ConstrainedQuadraticModel()
    size, is_convex = rng.integers(2, 7), rng.random() < 0.5
    kinds = ["REAL", *rng.choice(["REAL", "REAL", "INTEGER", "BINARY"], size - 1)]
    for v, kind in enumerate(kinds):
        bounds = {"lower_bound": rng.choice([0, 0, -3, 1]), "upper_bound": rng.choice([2, 5, 20])}
        cqm.add_variable(kind, v, **({} if kind == "BINARY" else bounds))

    def terms(is_quadratic):
        linear = [(v, float(rng.integers(-6, 7))) for v in range(size) if rng.random() < 0.7]
        return [(0, 0.5), *linear, *(products(rng, size, is_convex) if is_quadratic else [])]

    cqm.set_objective(terms(rng.random() < 0.8))
    for _ in range(rng.integers(0, 4)):
        is_quadratic = rng.random() < 0.5
        sense = "<=" if is_quadratic and is_convex else rng.choice(["<=", ">=", "=="])
        soft = {"weight": 3.0} if rng.random() < 0.15 else {}
        cqm.add_constraint_from_iterable(terms(is_quadratic), sense, rng.integers(-4, 20), **soft)
    if "BINARY" in kinds:
        cqm.add_constraint_from_iterable([(0, 1), (kinds.index("BINARY"), -4)], "<=", 0)
    if rng.random() < 0.2:  # the objective as a row, as SCIP and GAMS write it
        old = [*cqm.objective.iter_linear(), *cqm.objective.iter_quadratic()]
        cqm.add_variable("REAL", size, lower_bound=-1e30, upper_bound=rng.choice([1e30, 30]))
        cqm.set_objective([(size, 1)])
        cqm.add_constraint_from_iterable([*old, (size, -1)], rng.choice(["<=", "=="]), 0)
    return cqm


def scips_energy(cqm):
    """Of the best sample that it finds; infinite if there is none."""
    model, _ = as_scip(cqm)
    model.setParam("limits/nodes", 2000)
    model.optimize()
    return model.getObjVal() if model.getNSols() else np.inf


@pytest.mark.parametrize("seed", range(int(os.environ.get("NUM_RANDOM_MODELS", 12))))
@pytest.mark.filterwarnings("ignore:no sample is feasible")
def test_no_claim_is_false(seed, monkeypatch):
    monkeypatch.setattr(dimod, "REAL_INTERACTIONS", True)
    cqm = random_model(seed)
    truth = scips_energy(cqm)
    found = MultiPenaltySPVARComposite().sample_cqm(cqm, seed=seed, num_starts=1, num_rounds=12)
    info, best = found.info["spvar"], found.first
    assert best.is_feasible == dimod.SampleSet.from_samples_cqm(best.sample, cqm).first.is_feasible
    if truth == np.inf:
        return
    highest = truth + SLACK * (1 + abs(truth))
    assert info["stop_reason"] != "infeasible"
    assert info["bound"] is None or info["bound"] <= highest
    assert info["stop_reason"] != "optimal" or best.energy <= highest
