"""The tuning-free mode, whole and with one part taken out."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import dimod
import neal
import numpy as np

from benchmarks.instances import Case
from benchmarks.peers import best_feasible
from dimod_spvar import MultiPenaltySPVARComposite, SPVARComposite
from dimod_spvar.model.substitution import Substitution
from dimod_spvar.search import neighbourhood
from dimod_spvar.sources.child import shaping, treatment


class RandomSampler(dimod.Sampler):
    """Answers at once with random bits. Unlike dimod's, it spends no time on their energies."""

    parameters = property(lambda self: {"num_reads": [], "seed": []})
    properties = property(lambda self: {})

    def sample(self, bqm: dimod.BQM, num_reads: int, seed: int) -> dimod.SampleSet:
        shape = num_reads, bqm.num_variables
        bits = np.random.default_rng(seed).integers(2, size=shape, dtype=np.int8)
        return dimod.SampleSet.from_samples((bits, bqm.variables), "BINARY", 0, sort_labels=False)


class _Reached(Exception):
    partial_sampleset: dimod.SampleSet


@contextmanager
def _stopping_at_best_known(case: Case) -> Iterator[None]:
    """Watches the log of rounds, and ends the search as a failing child would."""

    def watch(record: Any) -> bool:
        if record.args["best"] is not None and case.gap(record.args["best"]) < 1e-6:
            raise _Reached
        return False

    logger = logging.getLogger("dimod_spvar")
    logger.setLevel(logging.INFO)
    logger.addFilter(watch)
    try:
        yield
    finally:
        logger.removeFilter(watch)
        logger.setLevel(logging.NOTSET)


def tuning_free(case: Case, seconds: float, seed: int) -> float:
    """The call that a user makes, for the whole time."""
    sampler = MultiPenaltySPVARComposite(neal.SimulatedAnnealingSampler())
    return best_feasible(sampler.sample_cqm(case.instance.cqm, time_limit=seconds, seed=seed))


def whole(case: Case, seconds: float, seed: int, sampler: Any = None, **options: Any) -> float:
    """The same, but it ends at the best known value, as each ablation does."""
    sampler = sampler or MultiPenaltySPVARComposite(neal.SimulatedAnnealingSampler())
    try:
        with _stopping_at_best_known(case):
            result = sampler.sample_cqm(case.instance.cqm, time_limit=seconds, seed=seed, **options)
    except _Reached as reached:
        result = reached.partial_sampleset
    return best_feasible(result)


def no_fixing(case: Case, seconds: float, seed: int) -> float:
    def everything(self: Any, *_: Any) -> Substitution:
        return Substitution.to_bits(0 * self._problem.span, self._problem.span)

    with patch.object(neighbourhood.Neighbourhoods, "choose", everything):
        return whole(case, seconds, seed)


def one_penalty(case: Case, seconds: float, seed: int) -> float:
    return whole(case, seconds, seed, SPVARComposite(neal.SimulatedAnnealingSampler()))


def no_multipliers(case: Case, seconds: float, seed: int) -> float:
    """Flattening goes too: it amounts to multipliers that follow the state."""
    unpriced = property(lambda self: np.zeros_like(self.exact))
    with patch.object(treatment.Treatment, "priced", unpriced):
        return no_flattening(case, seconds, seed)


def no_flattening(case: Case, seconds: float, seed: int) -> float:
    with patch.object(shaping, "flatten", lambda objective, _: objective):
        return whole(case, seconds, seed)


def no_polish(case: Case, seconds: float, seed: int) -> float:
    return whole(case, seconds, seed, polish=False)


def random_child(case: Case, seconds: float, seed: int) -> float:
    return whole(case, seconds, seed, MultiPenaltySPVARComposite(RandomSampler()))
