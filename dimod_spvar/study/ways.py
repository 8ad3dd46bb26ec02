"""The ways to spend a machine's jobs, and the free ones that it has to beat."""

import warnings
from itertools import accumulate
from typing import Any, TypedDict

import dimod
import numpy as np

from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.composites.penalties import GOOD
from dimod_spvar.study.penalties import without_repeated_warnings
from dimod_spvar.study.subject import Subject

PAID = ("alone", "published", "unassisted", "assisted")
FREE = ("random bits", "no machine")
WITH_MUS = PAID[:2]


class Result(TypedDict):
    """One run of one way.

    Attributes:
        energy: The best; None if no sample is feasible.
        curve: The jobs so far and the best energy so far, whenever either changed.
        sample: The best, in the order of the model's variables.
    """

    jobs: int
    energy: float | None
    is_optimal: bool
    curve: list[tuple[int, float]]
    sample: list[float]


class StandIn(dimod.Sampler):
    """In a machine's place, and of its size: `reads` random samples for each call."""

    def __init__(self, size: int | None, reads: int) -> None:
        self._size, self._reads = size, reads

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {"seed": []}

    @property
    def properties(self) -> dict[str, Any]:
        return {"maximum_number_of_variables": self._size}

    def sample(self, bqm: dimod.BQM, seed: int | None = None) -> dimod.SampleSet:
        bits = np.random.default_rng(seed).integers(2, size=(self._reads, len(bqm)), dtype=np.int8)
        return dimod.SampleSet.from_samples_bqm((bits, list(bqm.variables)), bqm)


def options_of(way: str, jobs: int, mus: list[float]) -> dict[str, Any]:
    """The composite's keywords, for a child each of whose reads is a job."""
    if way == "alone":  # a pool of one sample fixes everything, so nothing is solved again
        return {"mus": [mus[GOOD]], "num_reads": 1, "num_starts": jobs}
    if way == "published":
        chosen = mus[-max(1, jobs - 1) :]
        return {"mus": chosen, "num_reads": max(1, jobs // (len(chosen) + 1))}
    if way == "no machine":  # it goes on until it stalls, as a user's would
        return {"max_variables": 1}
    return {"assist": way != "unassisted", "num_reads": 1, "max_calls": jobs}


def make(subject: Subject, child: Any, options: dict[str, Any]) -> Result:
    sampler, bqm = MultiPenaltySPVARComposite(child), subject.bqm
    with without_repeated_warnings():
        if isinstance(child, StandIn):  # for "no machine" it is meant to return nothing
            warnings.filterwarnings("ignore", "the child returned a SampleSet with no rows")
        if bqm is None:
            result = sampler.sample_cqm(subject.cqm, **options)
        else:
            result = sampler.sample(bqm, penalty="auto", **options)
    if not len(result):
        raise ValueError("the child returned no sample, so the run cannot be scored")
    info, first = result.info["spvar"], result.first
    spent = accumulate(entry["num_calls"] * options.get("num_reads", 0) for entry in info["rounds"])
    curve: dict[int, float] = {}
    best = np.inf
    for jobs, entry in zip(spent, info["rounds"], strict=True):
        best = min(best, np.inf if entry["best"] is None else entry["best"])
        if best < np.inf:
            curve[jobs] = float(best)
    jobs = getattr(child, "jobs", 0)
    is_feasible = bqm is not None or (first.is_feasible and not info["tolerated"])
    energy = float(first.energy) if is_feasible else None
    if energy is not None:  # the last gain may come after the last round
        curve[max([jobs, *curve])] = energy
    return Result(
        jobs=jobs,
        energy=energy,
        is_optimal=info["stop_reason"] == "optimal",
        curve=list(curve.items()),
        sample=[float(first.sample[v]) for v in (subject.cqm if bqm is None else bqm).variables],
    )
