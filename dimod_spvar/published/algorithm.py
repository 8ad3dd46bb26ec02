"""Multi-penalty SPVAR, as in Ide, Kikuchi and Tanaka (arXiv:2509.19280). With one μ it is SPVAR."""

from dimod_spvar.published.job import PublishedJob, Setting
from dimod_spvar.published.reducing import ReducedHamiltonian, reduce, reduce_to_fit
from dimod_spvar.published.sampling import Batch, keep_fixed_state, sample
from dimod_spvar.published.voting import best_read, elite, vote
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.outcome import POOL, RESOLVE


def run(job: PublishedJob, start: Caller) -> tuple[list[Batch], ReducedHamiltonian, Setting]:
    """One start, whose samples go to `start.outcome`.

    Returns its pool, its reduced model, and the penalty that did best.
    """
    reduced, pool = ReducedHamiltonian.whole(job), list[Batch]()
    for round_ in range(job.num_rounds):
        if not len(reduced.free):
            break
        # 1. Sample the pool, at each penalty.
        pool += (batches := sample(job, start, reduced, job.settings, POOL, round_))
        if not batches:
            return pool, reduced, best_read(job, pool)[0]
        # 2. Vote on which bits are persistent.
        voters = elite(job, batches)
        values, free = vote(job, start, voters, reduced.free)
        # 3. Reduce the model, by fixing those.
        reduced = reduce(reduced, values, free)

    setting, anchor = best_read(job, pool)
    if len(reduced.free) > (limit := job.options["max_variables"] or len(reduced.free)):
        reduced = reduce_to_fit(reduced, limit, voters.bits, anchor, start.rng)
    start.outcome.summary.update(reduced.summary(), resolve_mu=setting.mu or None)

    # 4. Re-solve what is left, at the penalty that did best.
    if job.resolves and len(reduced.free):
        sample(job, start, reduced, [setting], RESOLVE, job.num_rounds)
    elif job.resolves:
        keep_fixed_state(job, start, reduced, setting)
    return pool, reduced, setting
