"""A turn of the child: shape the reduced problem, sample it at each penalty, and learn."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from dimod_spvar.model.problem import Problem
from dimod_spvar.model.substitution import Substitution, bit_lengths
from dimod_spvar.runtime.options import Options
from dimod_spvar.runtime.outcome import RESOLVE, Samples
from dimod_spvar.runtime.start import Start
from dimod_spvar.samplers import calls
from dimod_spvar.samplers.child import Child, Reads, Request
from dimod_spvar.sources.child import tuning
from dimod_spvar.sources.child.balance import find_centre
from dimod_spvar.sources.child.learned import Learned
from dimod_spvar.sources.child.least_squares import Linearized
from dimod_spvar.sources.child.shaping import Shape
from dimod_spvar.sources.source import Rule, Source, Standing, Turn


class Children:
    """The child and the pool's sampler, and what the starts of one job share for them.

    Attributes:
        multiples: Of the adapted μ; a round makes one call at each.
        limit: The most bits in a reduced problem.
        centre: Where the first pool is drawn from, if the model is too large to sample whole.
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
        self.num_bits = int(bit_lengths(box.width, box.integral).sum())
        quick = _quick_size(problem)
        self.limit = limit = options["max_variables"] or quick
        self.centre = None
        if self.num_bits > (limit if self.pool_child is self.child else max(limit, quick)):
            rows = problem.constraints
            self.centre = find_centre(Linearized(rows.divided(rows.units())), box)

    def sources(self, start: Start) -> list[Source]:
        return [ChildSource(self, start)] if self.wanted else []


class ChildSource(Source):
    name = label = "child"
    rule = Rule.BITS

    def __init__(self, shared: Children, start: Start) -> None:
        self._shared, self._start = shared, start
        self._learned = Learned(start.job.problem.constraints.index.max(initial=-1) + 1)
        self.size = shared.limit

    def claim(self, standing: Standing) -> float:
        start = self._start
        return tuning.CLAIM if start.outcome.num_calls < start.allowance else 0.0

    def reserve(self, standing: Standing) -> float:
        """The first round is the child's. A user who counts its calls wants them made."""
        if not self._start.index and not self._start.outcome.num_calls:
            return math.inf
        options = self._start.job.options
        return tuning.BUDGETED_SHARE if options["max_calls"] and not options["time_limit"] else 0.0

    def solve(self, turn: Turn) -> None:
        if turn.state is None and self._shared.centre is not None:
            self._draw(turn)
            return
        options, change = self._start.job.options, Substitution.of_box(turn.box)
        room = max(0, (options["max_variables"] or tuning.MAX_VARIABLES) - change.size)
        shape = Shape(turn.problem.substituted(change), self._learned, room, options, turn.rng)
        turn.mus = [shape.mu(multiple) / self._shared.scale for multiple in self._shared.multiples]
        turn.num_free = change.size
        turn.spend(tuning.ROUND_SECONDS)
        self._sample(turn, shape, change)

    def _sample(self, turn: Turn, shape: Shape, change: Substitution) -> None:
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

        child = shared.child if turn.stage == RESOLVE else shared.pool_child
        calls.sample(start, child, [partial(request, m) for m in shared.multiples], receive)
        if answers:
            shape.learn(np.concatenate(answers))
            self._learned.review(Samples.joined(turn.found))

    def _draw(self, turn: Turn) -> None:
        """A first pool without the child, which can't take the whole model."""
        box, centre, num_bits = turn.problem.working_box, self._shared.centre, self._shared.num_bits
        assert centre is not None
        turn.name = "walk" if self._start.job.options["assist"] else "initial"
        turn.num_free = num_bits
        steps = np.where(box.integral, box.width, 16).astype(np.int64)
        shares = np.clip((centre - box.low) / np.where(box.width > 0, box.width, 1), 0, 1)
        for _ in range(np.clip(tuning.DRAWN_BITS // num_bits, *tuning.DRAWS)):
            drawn = turn.rng.binomial(steps, shares) / np.maximum(steps, 1)
            turn.offer((box.low + box.width * drawn)[None])
            slow = self._start.job.options["assist"] and turn.spent() > tuning.DRAW_SECONDS
            if slow or self._start.job.expired():
                break


def _quick_size(problem: Problem) -> int:
    """How many bits a reduced problem can have and still be quick to build and to anneal."""
    lengths = np.diff(problem.constraints.matrix.indptr).astype(np.float64)
    pairs = problem.num_products + float(np.sum(lengths**2)) / 2
    density = min(1.0, 2 * max(pairs, 1) / max(problem.size, 1) ** 2)
    return min(tuning.MAX_VARIABLES, int(math.sqrt(2 * tuning.QUICK_COUPLINGS / density)))
