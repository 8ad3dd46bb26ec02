"""A turn of the child. For a BQM: shape the reduced problem, sample it at each penalty, learn."""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from dimod_spvar.model.arrays import Floats
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.substitution import Substitution, bit_lengths
from dimod_spvar.runtime.options import Options
from dimod_spvar.runtime.outcome import RESOLVE, Samples
from dimod_spvar.runtime.start import Start
from dimod_spvar.samplers import calls
from dimod_spvar.samplers.child import Child, Reads, Request
from dimod_spvar.sources.child import constrained, tuning
from dimod_spvar.sources.child.balance import find_centre
from dimod_spvar.sources.child.learned import Learned
from dimod_spvar.sources.child.least_squares import Linearized
from dimod_spvar.sources.child.pacing import Paced
from dimod_spvar.sources.child.shaping import Shape
from dimod_spvar.sources.source import Rule, Source, Standing, Turn

# The share of the time left that a paid round may ask for, so that the local sources keep some.
PAID_SHARE = 0.5


class Children:
    """The child and the pool's sampler, and what the starts of one job share for them.

    Attributes:
        multiples: Of the adapted μ; a round makes one call at each.
        num_bits, limit: The size of the model, and the most of a reduced problem. For a hybrid
            child they count variables.
        fits: Whether the pool's sampler can take the whole model.
    """

    def __init__(
        self,
        problem: Problem,
        children: tuple[Child, Child],
        options: Options,
        multiples: Sequence[float],
        scale: float,
    ) -> None:
        self.child, self.pool_child = children
        self.multiples, self.scale, self.wanted = multiples, scale, True
        box = problem.working_box
        bits, quick = int(bit_lengths(box.width, box.integral).sum()), _quick_size(problem)
        self.num_bits, whole = (problem.size if each.is_hybrid else bits for each in children)
        limit, pool_limit = (
            constrained.default_limit(each, problem, quick) if each.takes_cqms else quick
            for each in children
        )
        self.limit = limit = options["max_variables"] or limit
        self.fits = whole <= (limit if self.pool_child is self.child else max(limit, pool_limit))
        self._problem = problem
        if not self.fits:
            self.centre  # noqa: B018 (found once, and not by each worker)

    @cached_property
    def centre(self) -> Floats:
        """Where a first pool is drawn from."""
        rows = self._problem.constraints
        return find_centre(Linearized(rows.divided(rows.units())), self._problem.working_box)

    def sources(self, start: Start) -> list[Source]:
        source: Source = ChildSource(self, start)
        if self.child.machine is not None:
            calls_per_round = 1 if self.child.takes_cqms else len(self.multiples)
            source = Paced(source, start, (self.child, self.pool_child), calls_per_round)
        return [source] if self.wanted else []


class ChildSource(Source):
    name = label = "child"
    rule = Rule.BITS

    def __init__(self, shared: Children, start: Start) -> None:
        self._shared, self._start = shared, start
        self._learned = Learned(start.job.problem)
        self.size = shared.limit

    def claim(self, standing: Standing) -> float:
        start = self._start
        if start.outcome.num_calls >= start.allowance:
            return 0.0
        return tuning.DENSE_CLAIM if self._is_suited(standing) else tuning.CLAIM

    def reserve(self, standing: Standing) -> float:
        """The first round is the child's. A user who counts its calls wants them made."""
        if not self._start.index and not self._start.outcome.num_calls:
            return math.inf
        options = self._start.job.options
        return tuning.BUDGETED_SHARE if options["max_calls"] and not options["time_limit"] else 0.0

    def solve(self, turn: Turn) -> None:
        shared = self._shared
        if turn.state is None and not turn.standing.rank()[0]:
            self._learned = Learned(turn.problem)  # or each short run would lean the same way
        child = shared.child if turn.stage == RESOLVE else shared.pool_child
        unpaid = child.machine and self._start.jobs_left() < max(1, child.machine.jobs_per_call)
        if turn.state is None and (unpaid or not shared.fits):
            self._draw(turn)
        elif not child.takes_cqms:
            self._anneal(turn, child)
        elif not constrained.solve(turn, child, shared.limit, self._time_share(child)):
            self._draw(turn)

    def _is_suited(self, standing: Standing) -> bool:
        return self._start.job.problem.is_dense and not standing.rank()[0]

    def _time_share(self, child: Child) -> float:
        chosen = "time_limit" in child.inner_keywords
        return (
            PAID_SHARE if child.machine and self._start.job.options["assist"] and not chosen else 1
        )

    def _anneal(self, turn: Turn, child: Child) -> None:
        options, change = self._start.job.options, Substitution.of_box(turn.box)
        reduced = turn.problem.substituted(change)
        turn.spend(tuning.ROUND_SECONDS)
        if child.machine is None and self._is_too_dense(turn, reduced):
            self.size = min(self.size // 2, _quick_size(reduced))
            return
        room = max(0, (options["max_variables"] or tuning.MAX_VARIABLES) - change.size)
        shape = Shape(reduced, self._learned, room, options, turn.rng)
        turn.mus = [shape.mu(multiple) / self._shared.scale for multiple in self._shared.multiples]
        turn.num_free = change.size
        self._sample(turn, child, shape, change)

    def _is_too_dense(self, turn: Turn, reduced: Problem) -> bool:
        """A part can be far denser than the whole, and would keep the other sources waiting."""
        options = self._start.job.options
        ours = options["assist"] and not options["max_variables"] and turn.state is not None
        return ours and reduced.size > tuning.OVERSIZE * _quick_size(reduced)

    def _sample(self, turn: Turn, child: Child, shape: Shape, change: Substitution) -> None:
        shared, start, answers = self._shared, self._start, []
        num_reads = start.job.options["num_reads"]

        def request(multiple: float) -> Request:
            bqm, hints = shape.at(multiple)
            terms = num_reads * hints["num_sweeps"] * (bqm.num_interactions + 10 * len(bqm))
            turn.spend(tuning.CALL_SECONDS + tuning.TERM_SECONDS * terms)
            return calls.request(start, bqm, num_reads, hints | {"num_threads": 1})

        def receive(position: int, reads: Reads) -> None:
            if len(bits := reads.bits[:num_reads, : change.size]):
                answers.append(bits)
                turn.offer(change.expand(bits), turn.mus[position])

        requests = [partial(request, multiple) for multiple in shared.multiples]
        calls.sample(start, child, requests, receive, time_share=self._time_share(child))
        if answers:
            shape.learn(np.concatenate(answers))
            self._learned.review(Samples.joined(turn.found))

    def _draw(self, turn: Turn) -> None:
        """A first pool without the child, which can't take the whole model."""
        box, centre, num_bits = turn.problem.working_box, self._shared.centre, self._shared.num_bits
        turn.name = "walk" if self._start.job.options["assist"] else "initial"
        turn.num_free = num_bits
        steps = np.where(box.integral, box.width, 16).astype(np.int64)
        shares = np.clip((centre - box.low) / np.where(box.width > 0, box.width, 1), 0, 1)
        seconds = max(tuning.DRAW_SECONDS, turn.budget * self._is_suited(turn.standing))
        for _ in range(np.clip(tuning.DRAWN_BITS // num_bits, *tuning.DRAWS)):
            drawn = turn.rng.binomial(steps, shares) / np.maximum(steps, 1)
            turn.offer((box.low + box.width * drawn)[None])
            slow = self._start.job.options["assist"] and turn.spent() > seconds
            if slow or self._start.job.expired():
                break


def _quick_size(problem: Problem) -> int:
    """How many bits a reduced problem can have and still be quick to build and to anneal."""
    lengths = np.diff(problem.constraints.matrix.indptr).astype(np.float64)
    pairs = problem.num_products + float(np.sum(lengths**2)) / 2
    density = min(1.0, 2 * max(pairs, 1) / max(problem.size, 1) ** 2)
    return min(tuning.MAX_VARIABLES, int(math.sqrt(2 * tuning.QUICK_COUPLINGS / density)))
