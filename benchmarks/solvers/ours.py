"""The call that a user makes, whole and with some of its sources taken out."""

import logging
import math
import re
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import dimod
import numpy as np

from benchmarks.instances import ROUNDING
from benchmarks.solvers.run import Run
from dimod_spvar import CompoundAnnealingSampler, MultiPenaltySPVARComposite
from dimod_spvar.neighbourhoods.whole import whole
from dimod_spvar.runtime.warm_up import warm_up
from dimod_spvar.search import job
from dimod_spvar.search.pool import Pool
from dimod_spvar.search.strategies import STRATEGIES, Strategy
from dimod_spvar.sources.source import Source, Voters

# Each source can be taken out, by its class's name: `blind-annealing` for `BlindAnnealing`.
METHODS = {
    "-".join(re.findall("[A-Z][a-z]+|[A-Z]+(?![a-z])", row.source.__name__)).lower(): row.source
    for row in STRATEGIES
    if not row.source.calls_child
}


class RandomSampler(dimod.Sampler):
    """Answers at once with random bits. Unlike dimod's, it spends no time on their energies."""

    parameters = property(lambda self: {"num_reads": [], "seed": []})
    properties = property(lambda self: {})

    def sample(self, bqm: dimod.BQM, num_reads: int, seed: int) -> dimod.SampleSet:
        shape = num_reads, bqm.num_variables
        bits = np.random.default_rng(seed).integers(2, size=shape, dtype=np.int8)
        return dimod.SampleSet.from_samples((bits, bqm.variables), "BINARY", 0, sort_labels=False)


class _Incumbents(logging.Handler):
    """Times each gain by the log. On a large model `on_improvement` is rationed, and so is late."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self._run, self._best = run, math.inf

    def emit(self, record: logging.LogRecord) -> None:
        best = record.args.get("best") if isinstance(record.args, dict) else None
        if best is not None and best < self._best:
            self._best = best
            self._run.logged(float(best))


def load_kernels() -> None:
    """Compile and import all that a run will use, so that no forked process has to."""
    warm_up(job.loaders(STRATEGIES))
    for bqm in dimod.generators.ran_r(1, 4), dimod.generators.gnm_random_bqm(200, 10, "BINARY"):
        CompoundAnnealingSampler().sample(bqm, num_reads=1, num_moves=1, num_threads=1)
    MultiPenaltySPVARComposite().sample(dimod.generators.ran_r(1, 4), max_calls=1)


def solve(run: Run, child: Callable[[], dimod.Sampler] | None = None, **options: Any) -> None:
    logger, cqm = logging.getLogger("dimod_spvar"), run.case.cqm
    logger.setLevel(logging.INFO)
    logger.propagate, logger.handlers = False, [_Incumbents(run)]
    sampler = MultiPenaltySPVARComposite(child() if child else None)
    if run.target is not None:
        options["target_energy"] = run.target + ROUNDING * max(1, abs(run.target))
    run.begin()
    options |= {"time_limit": run.seconds, "seed": run.seed}
    if (bqm := run.case.bqm) is None:
        result = sampler.sample_cqm(cqm, **options)
        feasible = result.record[result.record.is_feasible]
    else:
        feasible = (result := sampler.sample(bqm, **{"assist": True, **options})).record
    run.note(seconds=round(run.elapsed(), 3))
    info = result.info["spvar"]
    if len(feasible):
        best = feasible[feasible.energy.argmin()]
        run.found(best.sample[[result.variables.index(label) for label in cqm.variables]])
        run.note(finder=info["sources"][best.source]["name"])
    facts = {name: info[name] for name in ("stop_reason", "bound", "sources", "timings")}
    run.note(proved=info["stop_reason"] == "optimal", **facts)


def is_child(strategy: Strategy) -> bool:
    return strategy.source.name == "child"


def is_walk(strategy: Strategy) -> bool:
    return strategy.source.name == "walk"


def is_exact(strategy: Strategy) -> bool:
    return strategy.source.name == "exact"


def uses(source: type[Source], strategy: Strategy) -> bool:
    return strategy.source is source


def fixes_variables(strategy: Strategy) -> bool:
    return strategy.neighbourhood is not whole


def without(unwanted: Callable[[Strategy], bool], run: Run, **options: Any) -> None:
    background = job.BACKGROUND
    if unwanted(background):
        background = background._replace(seeking=0, linear=0, sparse=0, dense=0, nonlinear=0)
    kept = [strategy for strategy in STRATEGIES if not unwanted(strategy)]
    with patch.object(job, "STRATEGIES", kept), patch.object(job, "BACKGROUND", background):
        solve(run, **options)


def without_voters(kinds: set[str], run: Run) -> None:
    """Of the feasible voters, the best sample stays: a box is built around it."""
    voters = Pool.voters

    def fewer(pool: Pool, share: float) -> Voters:
        feasible, fractional, infeasible = voters(pool, share)
        return Voters(
            feasible[: 1 if "feasible" in kinds else None],
            None if "fractional" in kinds else fractional,
            [] if "infeasible" in kinds else infeasible,
        )

    with patch.object(Pool, "voters", fewer):
        solve(run)
