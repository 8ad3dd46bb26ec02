"""Sampling the free bits at some penalties: for the pool, and again to re-solve."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Ints
from dimod_spvar.published.job import PublishedJob, Setting
from dimod_spvar.published.reducing import ReducedHamiltonian
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.outcome import POOL, RESOLVE, Samples
from dimod_spvar.samplers import calls, spending
from dimod_spvar.samplers.answers import Reads
from dimod_spvar.samplers.child import ChildRequest


class Batch(NamedTuple):
    """One answer: its reads over all the bits, best first, and as samples of the problem."""

    setting: Setting
    round: int
    bits: Ints
    samples: Samples


def sample(
    job: PublishedJob,
    start: Caller,
    reduced: ReducedHamiltonian,
    settings: Sequence[Setting],
    stage: int,
    round_: int,
) -> list[Batch]:
    """N_p reads at each setting. They go to the start's outcome as they come."""
    child, batches = job.pool_child if stage == POOL else job.child, []
    blend_at = lru_cache(maxsize=1)(reduced.hamiltonian.blend)
    shown, names = ([each[bit] for bit in reduced.free.tolist()] for each in job.labels[:2])

    def request(setting: Setting) -> ChildRequest:
        blend, hints = blend_at(setting.relative), {}
        if child.takes("beta_range"):
            rule = blend.temperatures.fitted if job.fits_temperatures else blend.temperatures.neals
            hints["beta_range"] = rule(setting.mu)
        return calls.request(
            start,
            blend.bqm(setting.mu),
            job.options["num_reads"],
            hints,
            labels=shown,
            other_labels=names,
            vartype=job.labels.vartype,
            initial_bits=None if job.initial_bits is None else job.initial_bits[:, reduced.free],
        )

    def receive(setting: Setting, reads: Reads) -> None:
        if len(reads.bits):
            batches.append(
                Batch(setting, round_, *_keep(job, start, reduced, setting, stage, reads))
            )

    if job.given_pool is not None and not round_:
        for setting, reads in job.given_pool:
            receive(setting, reads)
    else:
        calls.sample(
            start,
            child,
            [partial(request, setting) for setting in settings],
            lambda position, reads: receive(settings[position], reads),
            fill=stage == POOL,  # too few reads would all look persistent
            reserve=_reserve(job, round_) if stage == POOL else calls.Reserve(),
            in_turn=start.controls.is_watched and child.machine is None,  # any may be the last
        )
    start.record(dict.fromkeys(setting.mu for setting in settings), len(reduced.free))
    return batches


def keep_fixed_state(
    job: PublishedJob, start: Caller, reduced: ReducedHamiltonian, setting: Setting
) -> None:
    """With no bit free there is no call, and the fixed state is the answer."""
    _keep(job, start, reduced, setting, RESOLVE, Reads(np.zeros((1, 0), np.int8), np.ones(1, int)))
    start.record([setting.mu], 0)


def _keep(
    job: PublishedJob,
    start: Caller,
    reduced: ReducedHamiltonian,
    setting: Setting,
    stage: int,
    reads: Reads,
) -> tuple[Ints, Samples]:
    bits = reduced.expand(reads.bits)
    states = job.encoded.decode(bits)
    samples = Samples.of(
        states,
        job.problem.evaluate(states),
        stage,
        setting.mu,
        reads.counts,
        job.hamiltonian.penalties[setting.relative].energies(bits),
        chain_breaks=np.nan if reads.chain_breaks is None else reads.chain_breaks,
    )
    start.outcome.samples.append(samples)
    start.outcome.count_own(samples)
    start.note(samples)
    return bits, samples


def _reserve(job: PublishedJob, round_: int) -> calls.Reserve:
    """The calls of the later rounds, and of the re-solve."""
    later = {job.child: int(job.resolves)}
    later[job.pool_child] = later.get(job.pool_child, 0) + job.num_pool_requests(round_ + 1)
    jobs = [n * spending.jobs_per_call(child, job.options) for child, n in later.items() if n]
    return calls.Reserve(sum(later.values()), sum(filter(np.isfinite, jobs)))
