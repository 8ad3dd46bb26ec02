"""No claim is false, however harsh the numbers. Set NUM_RANDOM_MODELS to try more models."""

import math
import os
from fractions import Fraction

import pytest

from dimod_spvar import MultiPenaltySPVARComposite
from tests.harsh import exact_excess, exact_optimum, exact_value, harsh_cqm

pytestmark = pytest.mark.filterwarnings("ignore:no sample is feasible", "ignore:the best sample")
NUM_MODELS = int(os.environ.get("NUM_RANDOM_MODELS", 60))


def check(seed):
    """Every other run is timed. Only its claims are judged, and those hold at any speed."""
    cqm = harsh_cqm(seed)
    budget = {"time_limit": (0.001, 0.15)[seed % 4 // 2]} if seed % 2 else {"num_starts": 1}
    result = MultiPenaltySPVARComposite().sample_cqm(cqm, seed=seed, num_threads=1, **budget)
    info, truth = result.info["spvar"], exact_optimum(cqm)
    sample = {v: Fraction(float(value)) for v, value in result.first.sample.items()}

    if result.first.is_feasible:
        for label, row in cqm.constraints.items():
            if not row.lhs.is_soft() and label not in info["tolerated"]:
                assert exact_excess(row, sample) <= 1e-4 + 1e-12 * abs(row.rhs), seed
    if (conflict := info["conflict"]) is not None:
        assert exact_optimum(cqm, conflict) == math.inf, seed
        for label in conflict if info["conflict_is_minimal"] else ():
            rest = set(conflict) - {label}
            assert exact_optimum(cqm, rest, lambda rhs: 1e-4 + 2e-6 * abs(rhs)) < math.inf, seed
    assert (info["stop_reason"] == "infeasible") == (conflict is not None), seed

    # dimod sums the energy in floats, and a real is known only to within its rows' tolerance.
    costs = dict(cqm.objective.linear)
    tolerance = 1e-10 * sum(abs(cost * sample[v]) for v, cost in costs.items() if v != "one")
    tolerance += 1e-14 * (abs(cqm.objective.offset) + abs(costs.get("one", 0)))
    tolerance += 1e-6 * sum(abs(cost) for v, cost in costs.items() if v[0] == "r")
    tolerance += 1e-6 * min((abs(cost) for cost in costs.values() if cost), default=0)
    tolerance += 1e-14 * max(map(abs, costs.values()))
    soft = [row for row in cqm.constraints.values() if row.lhs.is_soft()]
    tolerance += sum(row.lhs.weight() * (1e-5 + 1e-14 * abs(row.rhs)) for row in soft)
    assert info["bound"] is None or info["bound"] <= truth + tolerance, seed
    if info["stop_reason"] == "optimal":
        paid = sum(row.lhs.weight() * max(exact_excess(row, sample), 0) for row in soft)
        assert exact_value(cqm.objective, sample) + paid <= truth + tolerance, seed
        assert result.first.is_feasible and not info["tolerated"], seed
    return info["stop_reason"]


def test_no_claim_is_false():
    reasons = [check(seed) for seed in range(NUM_MODELS)]
    untimed = reasons[::2]
    assert untimed.count("optimal") > len(untimed) / 2 and "infeasible" in untimed
