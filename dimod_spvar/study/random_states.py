"""The baseline of the paper's appendix: the objective of a feasible state drawn at random."""

import dimod
import numpy as np

from dimod_spvar.problems import QAP, QKP
from dimod_spvar.study.subject import Subject

DRAWS = 200


def random_energies(subject: Subject, seed: int) -> list[float]:
    """Those of the draws that are feasible, which for a CQM may be none."""
    problem, rng = subject.problem, np.random.default_rng(seed)
    if isinstance(problem, QAP):
        return [problem.value(rng.permutation(problem.n).tolist()) for _ in range(DRAWS)]
    if isinstance(problem, QKP):
        return [-problem.value(_filled(problem, rng)) for _ in range(DRAWS)]
    draws = _draws(subject.cqm, rng), list(subject.cqm.variables)
    record = dimod.SampleSet.from_samples_cqm(draws, subject.cqm).record
    return list(map(float, record.energy[record.is_feasible]))


def _filled(qkp: QKP, rng: np.random.Generator) -> list[int]:
    """Items in a random order, up to the first that doesn't fit."""
    order = rng.permutation(qkp.n)
    return list(map(int, order[np.cumsum(qkp.weights[order]) <= qkp.capacity]))


def _draws(cqm: dimod.ConstrainedQuadraticModel, rng: np.random.Generator) -> np.ndarray:
    """Uniform values, with one bit set in each one-hot, which chance alone would seldom meet."""
    low = np.ceil([cqm.lower_bound(v) for v in cqm.variables])
    high = np.floor([cqm.upper_bound(v) for v in cqm.variables])
    states = rng.integers(low, high, (DRAWS, len(low)), endpoint=True)
    spins = [k for k, v in enumerate(cqm.variables) if cqm.vartype(v) is dimod.SPIN]
    states[:, spins] = rng.choice([-1, 1], (DRAWS, len(spins)))
    taken: set[int] = set()
    for constraint in cqm.constraints.values():
        places = sorted(map(cqm.variables.index, constraint.lhs.variables))
        if constraint.lhs.is_onehot() and not constraint.lhs.is_soft() and taken.isdisjoint(places):
            taken.update(places)
            states[:, places] = 0
            states[np.arange(DRAWS), rng.choice(places, DRAWS)] = 1
    return states
