"""A call in the published mode: build the job, run its starts, and judge their samples."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import dimod
import numpy as np

from dimod_spvar.composites import pools, warning
from dimod_spvar.composites.bit_keywords import with_bit_keywords
from dimod_spvar.composites.call import Call, keeping_samples
from dimod_spvar.composites.findings import Findings
from dimod_spvar.composites.penalties import Penalties, settle_penalties
from dimod_spvar.composites.reduction import Reduction
from dimod_spvar.composites.result import build_result
from dimod_spvar.model.convert import Converted
from dimod_spvar.model.discrete import discrete
from dimod_spvar.penalties.labels import bit_labels
from dimod_spvar.published import algorithm
from dimod_spvar.published.job import BitLabels, PublishedJob, Setting
from dimod_spvar.published.starts import PublishedStarts
from dimod_spvar.runtime.controls import Controls
from dimod_spvar.runtime.options import sendable
from dimod_spvar.runtime.outcome import POOL, Outcome, Samples
from dimod_spvar.runtime.reporting import announce_compiling
from dimod_spvar.samplers import spending
from dimod_spvar.samplers.capabilities import kernels

# The most values that the samples of one call may have in all, which is as many bytes.
MAX_VALUES = 4 * 10**9


def solve(call: Call) -> dimod.SampleSet:
    run = _Run(call, resolves=True)
    job, executor = run.job, call.executor(run.controls)
    with run.starts() as starts:
        if executor is not None and starts.count > 1:
            starts.run_on(executor)
        else:
            for start in starts.here(executor):
                with job.finishing(start):
                    algorithm.run(job, start)
        outcomes, reason = starts.outcomes, starts.stop_reason()
        if reason == "cancelled" and not any(outcome.samples for outcome in outcomes):
            outcomes = [*outcomes, run.nearest_to_zero()]
    result = run.result(outcomes, reason)
    warning.warn_if_infeasible(result, call.model)
    warning.warn_if_frozen(result, call, run.model)
    if call.penalty is not None:
        warning.warn_if_negative(result, call.model)
    return result


def reduce(call: Call) -> Reduction:
    return one_start(call, resolves=False)[1]


def one_start(call: Call, resolves: bool) -> tuple[dimod.SampleSet, Reduction]:
    """Both its samples and its reduction, which a study keeps for other thresholds."""
    run = _Run(call, resolves)
    with run.starts() as starts:
        start = next(starts.here(call.executor(run.controls)))
        batches, reduced, setting = algorithm.run(run.job, start)
    result = run.result(starts.outcomes, starts.stop_reason())
    pool = pools.write(run.model, run.job, run.penalties, batches, result.info["spvar"])
    return result, Reduction(call, run.model, run.job, pool, reduced, setting)


class _Run:
    """A job, its controls, and the way from its outcomes to a result."""

    def __init__(self, call: Call, resolves: bool) -> None:
        self._call, options = call, call.options
        self.model, self.controls = discrete(call.model), Controls(options)
        self._compiling = 0.0
        stored, mus = None, call.mus
        if options["pool"] is not None:
            stored = pools.Stored(options["pool"], self.model)
            options, mus = stored.options(options), stored.mus
        self.penalties = settle_penalties(
            self.model, options, mus, has_one_mu=call.has_one_mu, load=self._load_kernels
        )
        self.job = job = _job(call, self.model, self.penalties, stored, resolves)
        requests, num_bits = (int(resolves), job.num_pool_requests()), job.encoded.layout.size
        self.controls.budget = spending.published_budget(call.children, options, requests, num_bits)
        call.set_target(self.controls, self.model)
        call.state_cost(self.controls)
        self._load_kernels(kernels([child.sampler for child in call.children]))
        if job.finish is not None:
            from dimod_spvar.published.descending import load_kernels

            self._load_kernels([load_kernels])
        call.set_deadline(self.controls, self._compiling)
        self._setup = time.time() - call.began

    @contextmanager
    def starts(self) -> Iterator[PublishedStarts]:
        """Whatever ends them, their samples are kept."""

        def so_far(reason: str) -> dimod.SampleSet | None:
            has_samples = any(outcome.samples for outcome in starts.outcomes)
            return self.result(starts.outcomes, reason) if has_samples else None

        controls = self.controls
        with self._call.reporting(controls, self.model, controls.max_calls) as report:
            starts = PublishedStarts(self.job, controls, report)
            with keeping_samples(so_far):
                yield starts
                controls.flush_callback()
                warning.warn_if_short(starts.outcomes)

    def result(self, outcomes: list[Outcome], reason: str) -> dimod.SampleSet:
        problem, penalties = self.model.problem, self.penalties
        nothing = Samples.none(problem.size, problem.domain.dtype)
        samples = Samples.joined([nothing, *(part for each in outcomes for part in each.samples)])
        details: dict[str, Any] = {
            **min(outcomes, key=Outcome.rank, default=Outcome()).summary,
            "mus": penalties.mus if any(penalties.mus) else None,
            "penalty_weights": penalties.pairs(self.model),
        }
        findings = Findings(replace(samples, states=self.model.values(samples.states)), reason)
        budget = self.controls.budget
        return build_result(
            self._call, self.model, findings, outcomes, budget, details, self._setup
        )

    def nearest_to_zero(self) -> Outcome:
        """The sample of a run that was cancelled before it had any."""
        problem = self.model.problem
        origin = problem.domain.nearest(np.zeros((1, problem.size)))
        samples = Samples.of(origin, problem.evaluate(origin), POOL, 0.0, source="initial")
        self.controls.report_samples(samples)
        return Outcome([samples])

    def _load_kernels(self, loaders: list[Callable[[], None]]) -> bool:
        """Returns False if the run was cancelled first."""
        if loaders:
            from dimod_spvar.runtime.warm_up import warm_up  # numba loads only when it is used

            call, controls = self._call, self.controls
            announce = partial(announce_compiling, call.options["progress"])
            check = None if controls.cancel is None else controls.check_cancel
            self._compiling += warm_up(loaders, announce, call.given.get("num_threads"), check)
        return not self.controls.check_cancel()


def _job(
    call: Call, model: Converted, penalties: Penalties, stored: pools.Stored | None, resolves: bool
) -> PublishedJob:
    options, encoded, source = call.options, penalties.encoded, call.source
    size = encoded.layout.size
    if isinstance(source, dimod.BinaryQuadraticModel):
        labels = BitLabels(names := list(model.labels), names, source.vartype.name)
    else:
        labels = BitLabels(list(range(size)), bit_labels(source, model, encoded), "BINARY")
    child, pool_child = call.children
    has_one_sampler = child is pool_child
    child = with_bit_keywords(child, model, encoded, labels)
    initial, finish = call.given.get("initial_states"), None
    if options["repair"] or options["polish"]:
        from dimod_spvar.published.descending import improve_outcome

        finish = partial(improve_outcome, model.problem, sendable(options))
    job = PublishedJob(
        model.problem,
        encoded,
        encoded.hamiltonian(penalties.relatives, penalties.weights),
        [Setting(*pair) for pair in product(penalties.mus, penalties.relatives)],
        child,
        child if has_one_sampler else with_bit_keywords(pool_child, model, encoded, labels),
        sendable(options),
        labels,
        penalties.fits_temperatures,
        None if initial is None else encoded.encode(model.states(initial, "initial_states")),
        None if stored is None else stored.reads(labels),
        resolves,
        finish,
    )
    limit = options["max_variables"]
    if limit is not None and size > limit and has_one_sampler and stored is None:
        raise ValueError(
            f"the pool is sampled on all {size} bits, but max_variables is {limit}; give the "
            "composite a pool_sampler that can take them, such as neal, or leave out mus"
        )
    num_reads = options["num_reads"] * (job.num_pool_requests() + 1)
    if num_reads * size > MAX_VALUES:
        raise ValueError(
            f"num_reads={options['num_reads']:,} makes {num_reads:,} samples of {size:,} bits, "
            f"and the limit is {MAX_VALUES:,} values"
        )
    return job
