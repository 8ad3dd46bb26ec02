"""Samplers of BQMs, each with a budget that short trials fit to the time."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler, TabuSampler

from benchmarks.solvers.cores import Send, search_on_every_core
from benchmarks.solvers.run import CannotTake, Run
from dimod_spvar import CompoundAnnealingSampler

# As a peer, a sampler is fitted to this share of the limit, off the clock.
FITTING = 0.1
# A first read of that length shows its rate. The second aims at this share of the limit.
LONG_READ = 0.88
# Parts of neal's default range of log β, from its hot end at 0 to its cold end at 1.
NEAL_RANGES = [(0, 1), (0, 0.25), (0, 0.5), (0.25, 0.75), (0.5, 1)]
# The last trial takes at least this share of a read's time.
TRIAL = 0.2

# Makes one read, from a budget and a seed.
Read = Callable[[int, int], dimod.SampleSet]


class Fitted(NamedTuple):
    """A read with its budget, the CPU seconds that it takes to begin, and its trial's energy."""

    read: Read
    budget: int
    setup: float
    energy: float


def compound(bqm: dimod.BQM) -> Iterator[Read]:
    sample = partial(CompoundAnnealingSampler().sample, bqm, num_threads=1)
    sample(num_moves=1)  # loads the kernels
    yield lambda milliseconds, seed: sample(time_limit=milliseconds / 1000, seed=seed)


def neal(bqm: dimod.BQM) -> Iterator[Read]:
    sample = partial(SimulatedAnnealingSampler().sample, bqm)
    hot, cold = sample(num_sweeps=1).info["beta_range"]
    for part in NEAL_RANGES:
        betas = (hot * (cold / hot) ** np.array(part)).tolist()
        yield lambda sweeps, seed, b=betas: sample(num_sweeps=sweeps, seed=seed, beta_range=b)


def tabu(bqm: dimod.BQM) -> Iterator[Read]:
    yield lambda milliseconds, seed: TabuSampler().sample(bqm, timeout=milliseconds, seed=seed)


def openjij(bqm: dimod.BQM) -> Iterator[Read]:
    """It needs integers for labels."""
    from openjij import SASampler

    numbered, labels = bqm.relabel_variables_as_integers(inplace=False)
    sample = partial(SASampler().sample, numbered)
    yield lambda sweeps, seed: sample(num_sweeps=sweeps + 1, seed=seed).relabel_variables(labels)


ANNEALERS = {"compound": compound, "neal": neal, "tabu": tabu, "openjij": openjij}


def timed(read: Read, budget: int, seed: int) -> tuple[dimod.SampleSet, float]:
    began = time.process_time()
    return read(budget, seed), time.process_time() - began


def fit(read: Read, seconds: float) -> Fitted:
    """Raise the budget until a trial is long enough to tell its rate."""
    setup, budget = min(timed(read, 1, 0)[1] for _ in range(2)), 50
    while True:
        sampleset, spent = timed(read, budget, 0)
        share = (spent - setup) / seconds
        if share >= TRIAL:
            return Fitted(read, max(1, round(budget / share)), setup, sampleset.first.energy)
        budget = round(budget * 1.5 * TRIAL / max(share, TRIAL / 10))


def best_fit(name: str, bqm: dimod.BQM, seconds: float) -> Fitted:
    return min((fit(read, seconds) for read in ANNEALERS[name](bqm)), key=lambda f: f.energy)


def solve(name: str, run: Run) -> None:
    """Each core makes a short read, a long one, and short ones. Taking the model in is free."""
    if (bqm := run.case.bqm) is None:
        raise CannotTake("anything but a BQM")
    fitted = best_fit(name, bqm, FITTING * run.seconds)
    search = partial(_read_on, fitted, list(bqm.variables), run.seconds)
    search_on_every_core(run, search, lambda values: values, 2 * fitted.setup)


def _read_on(fitted: Fitted, labels: list[object], seconds: float, seed: int, send: Send) -> None:
    budget = fitted.budget
    for k in count():
        sampleset, spent = timed(fitted.read, budget, 1000 * seed + 1 + k)
        first, longer = sampleset.first, LONG_READ * seconds / max(spent - fitted.setup, 1e-3)
        send((first.energy, [first.sample[label] for label in labels]))
        budget = fitted.budget if k else round(budget * longer)
