"""Fix what the best samples agree on, shape the rest, sample, descend, and go again."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from dimod_spvar.model.arrays import Ints, smallest_dtype
from dimod_spvar.model.convert import Converted
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.substitution import Substitution, bit_lengths
from dimod_spvar.penalties.hamiltonian import check_slack
from dimod_spvar.runtime.options import Options
from dimod_spvar.runtime.outcome import POOL, RESOLVE, Samples, improves
from dimod_spvar.runtime.start import Job, Start
from dimod_spvar.samplers import calls
from dimod_spvar.samplers.child import Child, Reads, Request
from dimod_spvar.search import tuning
from dimod_spvar.search.neighbourhood import Neighbourhoods
from dimod_spvar.sources.child.balance import find_centre
from dimod_spvar.sources.child.learned import Learned
from dimod_spvar.sources.child.least_squares import Linearized
from dimod_spvar.sources.child.shaping import Shape
from dimod_spvar.sources.walk import Descent, Tables

# A start holds this many batches of samples before it drops all but the best.
CONDENSE_AT = 20


class TunedJob(Job):
    """What the starts share.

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
        super().__init__(problem := model.problem, options)
        self.child, self.pool_child = child, pool_child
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
        # A variable costs dimod about as much as twenty terms.
        terms += 20 * problem.size + len(self.tables.entry_row) + len(self.tables.link_entry)
        self._num_kept = min(tuning.MAX_KEPT, 1 + tuning.KEPT_TERMS // max(terms, 1))

    def parents(self, index: int) -> range:
        """The start just before is left out, so that a second worker need not wait for it."""
        if index < tuning.MERGE_FIRST or (index - tuning.MERGE_FIRST) % tuning.MERGE_EVERY:
            return range(0)
        return range(max(0, index - tuning.MERGE_BACK), index - 1)

    def condense(self, samples: list[Samples]) -> list[Samples]:
        if not samples:
            return []
        joined = Samples.joined(samples)
        kinds = 2 * joined.stage + (joined.violation > 0)
        return [joined[kinds == kind].best(self._num_kept) for kind in np.unique(kinds)]

    def fixed_ratio(self, change: Substitution) -> float:
        return 1 - change.size / self.num_bits

    def run(self, start: Start) -> None:
        run, stalled = _Run(self, start), 0
        run.begin()
        for _ in range(self.num_rounds if self.num_bits else 0):
            patience = tuning.STALL if run.is_feasible else tuning.INFEASIBLE_STALL
            if stalled >= patience or not start.may_call():
                break
            stalled = 0 if run.round() else stalled + 1


class _Run:
    """One start. `pool` holds its best distinct samples in order: only feasible ones, if any."""

    def __init__(self, job: TunedJob, start: Start) -> None:
        self.job, self.start = job, start
        self.descent = Descent(job.tables, start)
        self.learned = Learned(job.problem.constraints.index.max(initial=-1) + 1)
        self.pool = Samples.none(job.problem.size)
        self._highest = -math.inf

    @property
    def is_feasible(self) -> bool:
        return not self.pool.rank()[0]

    def begin(self) -> None:
        """Find a first pool without the child, where there is one to be had or no other way."""
        job, start, span = self.job, self.start, self.job.problem.span
        if start.winners is not None:
            self._admit(start.winners)
            return
        if job.initial_states is not None and not start.index:
            self._add(job.initial_states, POOL, 0.0)
        elif not job.num_bits:
            self._add(np.zeros((1, len(span)), job.dtype), POOL, 0.0)
            start.outcome.summary["fixed_ratio"] = 1.0
        elif job.centre is not None:
            shares = job.centre / np.maximum(span, 1)
            for _ in range(np.clip(tuning.DRAWN_BITS // job.num_bits, *tuning.DRAWS)):
                self._add(start.rng.binomial(span, shares)[None], POOL, 0.0)
                if job.expired():
                    break
        if len(self.pool):
            start.record([], job.num_bits)

    def round(self) -> bool:
        """Fix, sample at each penalty, and learn. Returns whether the pool gained."""
        job, options, before = self.job, self.job.options, self.pool
        if len(before):
            voters = before[: math.ceil(options["elite_threshold"] * len(before))]
            change = job.neighbourhoods.choose(voters, self.descent, self.start.rng)
        else:
            change = Substitution.to_bits(np.zeros(job.problem.size, job.dtype), job.problem.span)
        room = max(0, (options["max_variables"] or tuning.MAX_VARIABLES) - change.size)
        shape = Shape(job.problem.substituted(change), self.learned, room, options, self.start.rng)
        mus = self._sample(shape, change, RESOLVE if len(before) else POOL)
        self.start.record(mus, change.size)

        summary = self.start.outcome.summary
        if len(before) and improves(self.pool.rank(), before.rank()):
            summary.update(fixed_ratio=job.fixed_ratio(change), resolve_mu=float(self.pool.mu[0]))
        elif len(before) and summary["resolve_mu"] is None:
            summary.update(fixed_ratio=job.fixed_ratio(change), resolve_mu=mus[len(mus) // 2])
        return self._gained(before)

    def _gained(self, before: Samples) -> bool:
        """A gain that is slight against the start's whole way is left for a later start to make."""
        if before.rank()[0]:
            return improves(self.pool.rank(), before.rank())
        old = before.energy[: tuning.LEADERS]
        self._highest = max(self._highest, before.energy[-1])
        slight = tuning.SLIGHT_GAIN * (self._highest - old[0]) + 1e-11 * abs(old[0])
        return bool((self.pool.energy[: len(old)] < old - slight).any())

    def _sample(self, shape: Shape, change: Substitution, stage: int) -> list[float]:
        """Make a call at each penalty, and return the penalties."""
        job, num_reads = self.job, self.job.options["num_reads"]
        mus = [shape.mu(multiple) / job.scale for multiple in job.multiples]
        answers, found = [], []

        def request(multiple: float) -> Request:
            bqm, hints = shape.at(multiple)
            return calls.request(self.start, bqm, num_reads, hints)

        def receive(position: int, reads: Reads) -> None:
            if len(bits := reads.bits[:num_reads, : change.size]):
                answers.append(bits)
                found.append(self._add(change.expand(bits), stage, mus[position]))

        child = job.child if stage == RESOLVE else job.pool_child
        calls.sample(self.start, child, [partial(request, m) for m in job.multiples], receive)
        if answers:
            shape.learn(np.concatenate(answers))
            self.learned.review(Samples.joined(found))
        return mus

    def _add(self, states: Ints, stage: int, mu: float) -> Samples:
        states, energy, violation = self.descent.improve(states.astype(self.job.dtype))
        samples = Samples.of(states, (energy, violation), stage, mu)
        self._admit(samples)
        return samples

    def _admit(self, samples: Samples) -> None:
        outcome = self.start.outcome
        outcome.samples.append(samples)
        if len(outcome.samples) > CONDENSE_AT:
            outcome.samples = self.job.condense(outcome.samples)
        pool = Samples.joined([self.pool, samples]).best(tuning.POOL_SIZE)
        self.pool = pool if pool.violation[0] else pool[pool.violation == 0]


def _quick_size(problem: Problem, couplings: int, num_bits: int) -> int:
    """How many bits a reduced problem can have and still be quick to build and to anneal."""
    lengths = np.diff(problem.constraints.matrix.indptr).astype(np.float64)
    pairs = couplings + len(problem.constraints.products.row) + float(np.sum(lengths**2)) / 2
    density = min(1.0, 2 * max(pairs, 1) / max(problem.size, 1) ** 2)
    return min(tuning.MAX_VARIABLES, int(math.sqrt(2 * tuning.QUICK_COUPLINGS / density)))
