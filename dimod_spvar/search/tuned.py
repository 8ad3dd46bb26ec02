"""The tuning-free mode: fix what the best samples agree on, shape the rest, sample, descend."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from dimod_spvar.model.arrays import Ints, smallest_dtype
from dimod_spvar.model.convert import Converted
from dimod_spvar.model.hamiltonian import check_slack
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.substitution import Substitution, bit_lengths
from dimod_spvar.samplers.child import Child, Reads, Request
from dimod_spvar.search import tuning
from dimod_spvar.search.balance import find_centre
from dimod_spvar.search.descent import Descent, Tables
from dimod_spvar.search.least_squares import Linearized
from dimod_spvar.search.neighbourhood import Neighbourhoods
from dimod_spvar.search.options import Options
from dimod_spvar.search.outcome import POOL, RESOLVE, Samples, improves
from dimod_spvar.search.shaping import Lessons, Shape
from dimod_spvar.search.start import Job, Start


class TunedJob(Job):
    """
    Attributes:
        multiples: Of the adapted μ; a round makes one call at each.
        centre: Where the first pool is drawn from, if the model is too large to sample whole.
    """

    def __init__(
        self,
        model: Converted,
        child: Child,
        pool_child: Child,
        options: Options,
        multiples: Sequence[float],
        initial_states: Ints | None,
    ) -> None:
        super().__init__(problem := model.problem, child, pool_child, options)
        if options["slack_encoding"] is not None:
            check_slack(model, options["slack_encoding"])
        self.multiples, self.initial_states = multiples, initial_states
        self.scale = options["objective_scale"] or model.scale
        self.dtype = smallest_dtype(problem.span.max(initial=0))
        self.num_bits = int(bit_lengths(problem.span).sum())
        self.tables = Tables.build(problem)

        terms = problem.objective.num_couplings
        quick = _quick_size(problem, terms, self.num_bits)
        limit = options["max_variables"] or quick
        self.neighbourhoods = Neighbourhoods(
            problem, self.tables, limit, options["fixing_threshold"]
        )
        self.centre = None
        if self.num_bits > (limit if pool_child is child else max(limit, quick)):
            rows = problem.constraints
            self.centre = find_centre(Linearized(rows.divided(rows.units())), problem.span)
        self.num_rounds = options["num_rounds"] or tuning.ROUNDS * max(1, self.num_bits // limit)
        self.calls_per_start = self.num_rounds * len(multiples)
        terms += 20 * problem.size + len(self.tables.entry_row) + len(self.tables.link_entry)
        self._num_kept = min(tuning.MAX_KEPT, 2 + tuning.KEPT_TERMS // max(terms, 1))

    def parents(self, index: int) -> range:
        """The start just before is left out, so that a second worker need not wait for it."""
        if index < tuning.MERGE_FIRST or (index - tuning.MERGE_FIRST) % tuning.MERGE_EVERY:
            return range(0)
        return range(max(0, index - tuning.MERGE_BACK), index - 1)

    def condense(self, samples: list[Samples]) -> list[Samples]:
        if not samples:
            return []
        joined = Samples.joined(samples)
        kinds = [joined[joined.violation == 0], joined[joined.violation > 0]]
        return [kind.best(self._num_kept) for kind in kinds if len(kind)]

    def run(self, start: Start) -> None:
        run = _Run(self, start)
        run.begin()
        stalled = 0
        for _ in range(self.num_rounds if self.num_bits else 0):
            if (
                stalled >= tuning.STALL + 2 * bool(run.pool is not None and run.pool.violation[0])
                or not start.may_call()
            ):
                break
            stalled = 0 if run.round() else stalled + 1


class _Run:
    """One start. `pool` holds its best distinct samples, in order."""

    def __init__(self, job: TunedJob, start: Start) -> None:
        self.job, self.start = job, start
        self.descent = Descent(job.tables, start)
        num_constraints = job.problem.constraints.index.max(initial=-1) + 1
        self.lessons = Lessons(np.zeros(num_constraints), tuning.FIRST_MU)
        self.pool: Samples | None = None

    def begin(self) -> None:
        """Find a first pool without the child, where there is one to be had or no other way."""
        job, start = self.job, self.start
        if start.winners is not None:
            self._admit(start.winners)
        elif job.initial_states is not None and not start.index:
            self._add(job.initial_states, POOL, 0.0)
        elif not job.num_bits:
            self._add(np.zeros((1, job.problem.size), job.dtype), POOL, 0.0)
            start.outcome.summary["fixed_ratio"] = 1.0
        elif job.centre is not None:
            span = job.problem.span
            for _ in range(tuning.DRAWS):
                self._add(
                    start.rng.binomial(span, job.centre / np.maximum(span, 1))[None], POOL, 0.0
                )
                if job.expired():
                    break
        if self.pool is not None and start.winners is None:
            start.record([], job.num_bits)

    def round(self) -> bool:
        """Fix, sample at each penalty, and learn. Returns whether the pool gained."""
        job, start, options, before = self.job, self.start, self.job.options, self.pool
        if before is None:
            child, stage = job.pool_child, POOL
            change = Substitution.to_bits(np.zeros(job.problem.size, job.dtype), job.problem.span)
        else:
            child, stage = job.child, RESOLVE
            voters = before[: math.ceil(options["elite_threshold"] * len(before))]
            change = job.neighbourhoods.choose(voters, self.descent, start.rng)
        room = max(0, (options["max_variables"] or tuning.MAX_VARIABLES) - change.size)
        shape = Shape(job.problem.substituted(change), self.lessons, room, options, start.rng)
        mus = [shape.mu(multiple) / job.scale for multiple in job.multiples]
        answers, found = [], []

        def request(multiple: float) -> Request:
            bqm, hints = shape.sample_at(multiple)
            return start.request(bqm, options["num_reads"], hints)

        def receive(position: int, reads: Reads) -> None:
            if len(bits := reads.bits[: options["num_reads"], : change.size]):
                answers.append(bits)
                found.append(self._add(change.expand(bits), stage, mus[position]))

        start.sample(child, [partial(request, multiple) for multiple in job.multiples], receive)
        start.record(mus, change.size)
        if not answers or self.pool is None:
            return False
        shape.learn(np.concatenate(answers), Samples.joined(found))
        if before is None:
            return True
        gained = improves(self.pool.rank(), before.rank())
        if gained or start.outcome.summary["resolve_mu"] is None:
            mu = mus[len(mus) // 2] if not gained else float(self.pool.mu[0])
            start.outcome.summary.update(fixed_ratio=1 - change.size / job.num_bits, resolve_mu=mu)
        if tuning.POOL_GAIN:
            k = tuning.POOL_GAIN
            gained = gained or (
                len(before) > k and self.pool.energy[:k].sum() < before.energy[:k].sum() - 1e-9
            )
        return gained

    def _add(self, states: Ints, stage: int, mu: float) -> Samples:
        states, energy, violation = self.descent.improve(states.astype(self.job.dtype))
        samples = Samples.of(states, (energy, violation), stage, mu)
        self._admit(samples)
        return samples

    def _admit(self, samples: Samples) -> None:
        self.start.outcome.samples.append(samples)
        if len(self.start.outcome.samples) > tuning.MAX_KEPT:
            self.start.outcome.samples = self.job.condense(self.start.outcome.samples)
        pool = Samples.joined([samples] if self.pool is None else [self.pool, samples])
        pool = pool.best(tuning.POOL_SIZE)
        self.pool = pool if pool.violation[0] else pool[pool.violation == 0]


def _quick_size(problem: Problem, couplings: int, num_bits: int) -> int:
    """How many bits a reduced problem can have and still be quick to build and to anneal."""
    lengths = np.diff(problem.constraints.matrix.indptr).astype(np.float64)
    pairs = couplings + len(problem.constraints.products.row) + float(np.sum(lengths**2)) / 2
    density = min(1.0, 2 * max(pairs, 1) / max(problem.size, 1) ** 2)
    return min(tuning.MAX_VARIABLES, int(math.sqrt(2 * tuning.QUICK_COUPLINGS / density)))
