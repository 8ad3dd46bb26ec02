"""The public sampler: check the keywords, run the reads on threads, and gather them."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

import dimod
import numpy as np

from dimod_spvar.model.arrays import Ints
from dimod_spvar.model.convert import columns
from dimod_spvar.runtime.cores import usable_cores
from dimod_spvar.runtime.options import instance, positive, whole
from dimod_spvar.samplers.compound.read import Read, ReadLimits, compile_for
from dimod_spvar.samplers.compound.tables import QuboTables

# With no budget given, a read makes this many moves for each variable, within these bounds.
MOVES_PER_VARIABLE, DEFAULT_MOVES = 100, (2_000, 10_000_000)
# More is taken for a slip. The values are those of all the reads together.
MAX_READS, MAX_VALUES, MAX_THREADS = 10**6, 10**10, 1024
# The seconds between looks at `interrupt_function`.
POLL = 0.01


class CompoundAnnealingSampler(dimod.Sampler):
    """Simulated annealing whose moves are chains of flips, so that large penalties can't freeze it.

    It finds its own temperatures, and knows nothing of constraints.

    Examples:
        >>> bqm = dimod.generators.combinations("abcd", 1, strength=1000)
        >>> bqm.add_linear_from({"a": 4, "b": 3, "c": 1, "d": 2})
        >>> best = CompoundAnnealingSampler().sample(bqm, num_reads=2, seed=0).first
        >>> [v for v, value in best.sample.items() if value], float(best.energy)
        (['c'], 1.0)
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        budget = "num_reads", "time_limit", "num_moves", "interrupt_function"
        return {name: [] for name in (*budget, "seed", "initial_states", "num_threads", "label")}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    @staticmethod
    def _load_kernels() -> None:
        dense = dimod.BQM(np.ones((4, 4)), "BINARY")  # a sparse model would leave one out
        CompoundAnnealingSampler().sample(dense, num_moves=1, num_threads=1)

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        num_reads: int | None = None,
        time_limit: float | None = None,
        num_moves: int | None = None,
        seed: int | None = None,
        initial_states: Any = None,
        num_threads: int | None = None,
        interrupt_function: Callable[[], bool] | None = None,
        label: str | None = None,
        **unknown: Any,
    ) -> dimod.SampleSet:
        """Anneal `num_reads` times, and return the lowest state that each read has met.

        Args:
            bqm: A model of either vartype. It is not changed.
            num_reads: By default, one for each initial state, or else one.
            time_limit: The seconds for each read.
            num_moves: The moves for each read. If both are given, the first to run out ends it.
                With neither, 100 for each variable, from 2,000 to 10,000,000.
            seed: Without a `time_limit`, it gives the same reads on any number of threads.
            initial_states: Samples-like. Each begins one read, which ends no higher than it.
                Further reads begin with every variable at its lower value.
            num_threads: The most reads at once. By default, the cores that the process may use.
            interrupt_function: Called now and then. Once it returns true, the reads under way end
                at once and no other begins. There is always at least one read.
            label: A name for the run, kept as `info["problem_label"]`.
        """
        self.remove_unknown_kwargs(**unknown)
        if not isinstance(bqm, dimod.BinaryQuadraticModel):
            raise TypeError(f"bqm must be a BinaryQuadraticModel, not {type(bqm).__name__}")
        if not (interrupt_function is None or callable(interrupt_function)):
            raise TypeError(f"interrupt_function must be callable, not {interrupt_function!r}")
        info = {} if label is None else {"problem_label": instance(str, "a str")("label", label)}
        size, initial = bqm.num_variables, _initial_bits(bqm, initial_states)
        budget = _budget(size, num_moves, time_limit)
        most_reads = min(MAX_READS, MAX_VALUES // max(size, 1))
        num_reads = _count("num_reads", num_reads, max(len(initial), 1), most_reads)
        num_threads = _count(
            "num_threads", num_threads, min(usable_cores(), MAX_THREADS), MAX_THREADS
        )
        entropy = np.random.SeedSequence(None if seed is None else whole(0)("seed", seed)).entropy

        bits: Ints = np.zeros((num_reads, 0), np.int8)
        if size:
            tables = QuboTables.of(bqm)
            compile_for(tables)

            def read(k: int, stop: threading.Event) -> Ints:
                own = np.random.SeedSequence(entropy, spawn_key=[k])
                return Read(tables, budget, own).run(initial[k] if k < len(initial) else None, stop)

            bits = np.array(_run(read, num_reads, num_threads, interrupt_function))
        values = 2 * bits - 1 if bqm.vartype is dimod.SPIN else bits
        return dimod.SampleSet.from_samples_bqm(
            (values, bqm.variables), bqm, sort_labels=False, info=info
        )


def _run(
    read: Callable[[int, threading.Event], Ints],
    num_reads: int,
    num_threads: int,
    interrupted: Callable[[], bool] | None,
) -> list[Ints]:
    """The reads in order. The calling thread only waits, so that it is free to hear Ctrl-C."""
    stop, turns = threading.Event(), iter(range(num_reads))
    done: dict[int, Ints] = {}

    def work() -> None:
        for k in turns:
            if k and stop.is_set():
                break
            done[k] = read(k, stop)

    with ThreadPoolExecutor(num_threads, "compound") as pool:
        try:
            waiting = {pool.submit(work) for _ in range(min(num_threads, num_reads))}
            while waiting:
                finished, waiting = wait(waiting, POLL, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                if interrupted is not None and not stop.is_set() and interrupted():
                    stop.set()
        finally:
            stop.set()
    return [done[k] for k in sorted(done)]


def _budget(size: int, num_moves: Any, time_limit: Any) -> ReadLimits:
    if num_moves is None and time_limit is None:
        num_moves = int(np.clip(MOVES_PER_VARIABLE * size, *DEFAULT_MOVES))
    return ReadLimits(
        math.inf if num_moves is None else _count("num_moves", num_moves, 0, 10**18),
        math.inf if time_limit is None else positive("time_limit", time_limit),
    )


def _count(name: str, given: Any, default: int, most: int) -> int:
    count: int = default if given is None else whole(1)(name, given)
    if count > most:
        raise ValueError(f"{name} must be at most {most:,}, not {count:,}")
    return count


def _initial_bits(bqm: dimod.BinaryQuadraticModel, states: Any) -> Sequence[Ints]:
    """A sample set may have either vartype; anything else has the model's."""
    if states is None:
        return []
    values = columns(states, list(bqm.variables), "initial_states")
    vartype = states.vartype if isinstance(states, dimod.SampleSet) else bqm.vartype
    allowed = sorted((vartype if vartype in (dimod.SPIN, dimod.BINARY) else bqm.vartype).value)
    if not np.isin(values, allowed).all():
        raise ValueError(f"initial_states must have only the values {allowed[0]} and 1")
    return list((values > 0).astype(np.int8))
