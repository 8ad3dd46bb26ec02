"""The call that a user makes, whole and with some of its sources taken out."""

import logging
import math
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import dimod
import numpy as np

from benchmarks.solvers.run import Run
from dimod_spvar import CompoundAnnealingSampler, MultiPenaltySPVARComposite
from dimod_spvar.runtime.start import Start
from dimod_spvar.search.job import TunedJob
from dimod_spvar.search.warm_up import warm_up
from dimod_spvar.sources.source import Rule, Source

# With so small a share of the pool, only its best sample votes on what to fix.
ONE_VOTER = 1e-9


class RandomSampler(dimod.Sampler):
    """Answers at once with random bits. Unlike dimod's, it spends no time on their energies."""

    parameters = property(lambda self: {"num_reads": [], "seed": []})
    properties = property(lambda self: {})

    def sample(self, bqm: dimod.BQM, num_reads: int, seed: int) -> dimod.SampleSet:
        shape = num_reads, bqm.num_variables
        bits = np.random.default_rng(seed).integers(2, size=shape, dtype=np.int8)
        return dimod.SampleSet.from_samples((bits, bqm.variables), "BINARY", 0, sort_labels=False)


class _Reached(Exception):
    """Ends a search from its log, so that its samples come with the exception."""


class _Incumbents(logging.Handler):
    def __init__(self, run: Run) -> None:
        super().__init__()
        self._run, self._best = run, math.inf

    def emit(self, record: logging.LogRecord) -> None:
        best = record.args.get("best") if isinstance(record.args, dict) else None
        if best is not None and best < self._best:
            self._best = best
            self._run.logged(float(best))
            if self._run.reaches_target(best):
                raise _Reached


def load_kernels() -> None:
    """Compile and import all that a run will use, so that no forked process has to."""
    warm_up()
    for bqm in dimod.generators.ran_r(1, 4), dimod.generators.gnm_random_bqm(200, 10, "BINARY"):
        CompoundAnnealingSampler().sample(bqm, num_reads=1, num_moves=1, num_threads=1)
    MultiPenaltySPVARComposite().sample(dimod.generators.ran_r(1, 4), max_calls=1)


def solve(run: Run, child: Callable[[], dimod.Sampler] | None = None, **options: Any) -> None:
    logger, cqm = logging.getLogger("dimod_spvar"), run.case.cqm
    logger.setLevel(logging.INFO)
    logger.propagate, logger.handlers = False, [_Incumbents(run)]
    sampler = MultiPenaltySPVARComposite(child() if child else None)
    run.begin()
    try:
        result = sampler.sample_cqm(cqm, time_limit=run.seconds, seed=run.seed, **options)
    except _Reached as reached:
        result = reached.partial_sampleset
        if not any(map(run.reaches_target, result.record.energy[result.record.is_feasible])):
            raise RuntimeError("the result lacks the sample that was logged") from None
        result.info["spvar"]["stop_reason"] = "target"
    run.note(seconds=round(run.elapsed(), 3))
    info, feasible = result.info["spvar"], result.record[result.record.is_feasible]
    if len(feasible):
        best = feasible[feasible.energy.argmin()]
        run.found(best.sample[[result.variables.index(label) for label in cqm.variables]])
        run.note(finder=info["sources"][best.source]["name"])
    facts = {name: info[name] for name in ("stop_reason", "bound", "sources", "timings")}
    run.note(proved=info["stop_reason"] == "optimal", **facts)


def is_child(source: Source) -> bool:
    return source.name == "child"


def is_walk(source: Source) -> bool:
    return source.name == "walk"


def is_exact(source: Source) -> bool:
    return source.name == "exact"


def fixes_variables(source: Source) -> bool:
    return source.rule not in (Rule.FRESH, Rule.BEST)


def without(unwanted: Callable[[Source], bool], run: Run, **options: Any) -> None:
    """An unwanted child still has turns while the pool is empty, since the rest need a sample."""
    all_sources = TunedJob.sources

    def sources(job: TunedJob, start: Start) -> list[Source]:
        kept = [s for s in all_sources(job, start) if is_child(s) or not unwanted(s)]
        for source in filter(unwanted, kept):
            source.claim = _only_at_first(source.claim)
        return kept

    with patch.object(TunedJob, "sources", sources):
        solve(run, **options)


def _only_at_first(claim: Callable[[Any], float]) -> Callable[[Any], float]:
    return lambda standing: claim(standing) if math.isinf(standing.rank()[0]) else 0.0
