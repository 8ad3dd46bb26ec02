"""What a pool says: which bits are persistent, and which penalty did best."""

from collections.abc import Sequence

import numpy as np

from dimod_spvar.model.arrays import Ints
from dimod_spvar.published.job import PublishedJob, Setting
from dimod_spvar.published.sampling import Batch
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.samplers.answers import Reads


def elite(job: PublishedJob, pool: Sequence[Batch]) -> Reads:
    """The reads that vote: the best share `elite_threshold` of those of each setting."""
    share, voters = job.options["elite_threshold"], []
    for reads in ranked(job, pool).values():
        voters.append(_lowest(reads, max(1, int(np.ceil(share * reads.counts.sum() - 1e-9))))[:2])
    bits, counts = map(np.concatenate, zip(*voters, strict=True))
    return Reads(bits, counts)


def vote(job: PublishedJob, start: Caller, voters: Reads, bits: Ints) -> tuple[Ints, Ints]:
    """The majority's value for each of these bits, and the places of those not persistent."""
    shares = np.einsum("r,rb->b", voters.counts, voters.bits[:, bits]) / voters.counts.sum()
    persistent = np.maximum(shares, 1 - shares) >= job.options["fixing_threshold"] - 1e-12
    if start.outcome.unanswered and voters.counts.sum() == 1:
        persistent[:] = False  # the child failed to give a second read, and one agrees with itself
    return (shares > 0.5).astype(np.int8), np.flatnonzero(~persistent)


def ranked(job: PublishedJob, pool: Sequence[Batch]) -> dict[Setting, Reads]:
    """The reads of each setting that may vote, by their energy in its Hamiltonian."""
    found = {}
    for setting in job.settings:
        if not (batches := [batch for batch in pool if batch.setting == setting]):
            continue
        bits = np.concatenate([batch.bits for batch in batches])
        reads = Reads(bits, np.concatenate([batch.samples.counts for batch in batches]))
        if len(batches) > 1:
            order = np.argsort(job.hamiltonian.energies(bits, *setting), kind="stable")
            reads = Reads(bits[order], reads.counts[order])
        if job.given_pool is None and not job.pool_child.takes("num_reads"):
            reads = _lowest(reads, job.options["num_reads"] * job.settings.count(setting))
        found[setting] = reads
    return found


def best_read(job: PublishedJob, pool: Sequence[Batch]) -> tuple[Setting, Ints]:
    """The setting and the bits of the best read.

    Zero penalty comes first, then feasible for the problem, and failing both the largest μ.
    """
    best = (3, 0.0, 0.0), max(job.settings), np.zeros(job.encoded.layout.size, np.int8)
    for setting, _, bits, samples in pool:
        grade = np.where(samples.violation > 0, 2, samples.penalty != 0)
        value = np.where(grade == 2, samples.violation, samples.energy)
        row = np.lexsort((value, grade))[0]
        order = (-setting.mu, value[row]) if grade[row] == 2 else (value[row], -setting.mu)
        if (key := (grade[row], *order)) < best[0]:
            best = key, setting, bits[row]
    return best[1:]


def _lowest(reads: Reads, number: int) -> Reads:
    """The `number` reads of lowest energy, counting occurrences."""
    counts = np.clip(number - (np.cumsum(reads.counts) - reads.counts), 0, reads.counts)
    return Reads(reads.bits[counts > 0], counts[counts > 0])
