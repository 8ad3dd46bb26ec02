"""Multiplying a real or a row by a power of ten, from 1e-6 to 1e6, never makes a verdict false.

For a longer run, set NUM_RANDOM_MODELS to the number of models of each kind.
"""

import os

import dimod
import numpy as np
import pytest

from dimod_spvar import MultiPenaltySPVARComposite
from tests.scaled import KINDS

# The share of the optimum by which a claim may be off.
SLACK = 2e-6


def verdict_on(model, cqm, **options):
    """Fails if it is false."""
    try:
        found = MultiPenaltySPVARComposite().sample_cqm(cqm, num_threads=1, **options)
    except ValueError as error:
        if "unbounded" not in str(error):
            raise
        assert model.optimum == -np.inf, "it is not unbounded"
        return "unbounded"
    info, best = found.info["spvar"], found.first
    assert best.is_feasible == dimod.SampleSet.from_samples_cqm(best.sample, cqm).first.is_feasible
    slack = SLACK * (1 + abs(model.optimum)) if np.isfinite(model.optimum) else 0
    assert info["bound"] is None or info["bound"] <= model.optimum + slack
    if info["stop_reason"] == "optimal":
        assert best.energy == pytest.approx(model.optimum, rel=0, abs=slack)
    if info["stop_reason"] == "infeasible":
        assert model.optimum == np.inf
        assert set(model.needed) <= set(info["conflict"])
    return info["stop_reason"]


@pytest.mark.parametrize("seed", range(int(os.environ.get("NUM_RANDOM_MODELS", 8))))
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
def test_no_verdict_depends_on_the_units(kind, seed, monkeypatch):
    monkeypatch.setattr(dimod, "REAL_INTERACTIONS", True)
    model = kind(rng := np.random.default_rng(seed))
    verdict_on(model, model.cqm(rng), seed=seed, num_starts=1, num_rounds=10)
