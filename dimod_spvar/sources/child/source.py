"""A turn of the child. For a BQM: shape the reduced problem, sample it at each penalty, learn."""

from functools import partial

import numpy as np

from dimod_spvar.model.arrays import Floats
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.substitution import Substitution
from dimod_spvar.runtime.outcome import Samples, improves
from dimod_spvar.samplers import calls
from dimod_spvar.samplers.child import Child, Reads, Request
from dimod_spvar.sources.child import cholesky, constrained, tuning
from dimod_spvar.sources.child.balance import find_centre
from dimod_spvar.sources.child.learned import Learned
from dimod_spvar.sources.child.least_squares import Linearized
from dimod_spvar.sources.child.shaping import Shape
from dimod_spvar.sources.child.sizes import Sizes, quick_size, within_bits
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Standing, Turn

# The share of the time left that a paid round may ask for, so that the local sources keep some.
PAID_SHARE = 0.5
# A reduced problem has at least this many bits, where the limit allows. It has at most half of the
# model; for a paid machine, whose turns are few and dear, it has these shares.
LEAST_SIZE = 30
PAID_SIZES = (0.4, 0.6, 0.8)


class ChildSource(Source):
    name, has_followers = "child", False

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._sizes, self._learned = Sizes(prepared), Learned(self.problem)
        self._options, self._most = prepared.options, self._sizes.limit

    @staticmethod
    def load_kernels() -> None:
        cholesky.factorize(np.eye(2))
        cholesky.solve(np.eye(2), np.eye(2))

    def _call(self, turn: Turn, child: Child, box: Domain) -> bool:
        """Returns False, with no call made, if the box is more than the child can take."""
        before = turn.standing.rank()
        if child.takes_cqms:
            constrained.solve(turn, box, child, self._sizes.limit, self._time_share(child))
        else:
            self._anneal(turn, child, Substitution.of_box(box))
        if turn.mus and turn.box.free is not None:
            self._summarise(turn, before)
        return bool(turn.mus)

    def _time_share(self, child: Child) -> float:
        chosen = "time_limit" in child.inner_keywords
        return PAID_SHARE if child.machine and self._options["assist"] and not chosen else 1

    def _anneal(self, turn: Turn, child: Child, change: Substitution) -> None:
        options, prepared = self._options, self.prepared
        reduced = turn.problem.substituted(change)
        turn.spend(tuning.ROUND_SECONDS)
        # A part can be far denser than the whole, and would keep the other sources waiting.
        ours = options["assist"] and not options["max_variables"] and child.machine is None
        if (
            ours
            and turn.box.free is not None
            and reduced.size > tuning.OVERSIZE * quick_size(reduced)
        ):
            self._most = min(reduced.size // 2, quick_size(reduced))
            return
        room = max(0, (options["max_variables"] or tuning.MAX_VARIABLES) - change.size)
        shape = Shape(reduced, self._learned, room, options, turn.rng)
        turn.mus = [shape.mu(multiple) / prepared.scale for multiple in prepared.multiples]
        turn.num_free = change.size
        self._sample(turn, child, shape, change)

    def _sample(self, turn: Turn, child: Child, shape: Shape, change: Substitution) -> None:
        start, answers, num_reads = turn.start, [], self._options["num_reads"]

        def request(multiple: float) -> Request:
            bqm, hints = shape.at(multiple)
            terms = num_reads * hints["num_sweeps"] * (bqm.num_interactions + 10 * len(bqm))
            turn.spend(tuning.CALL_SECONDS + tuning.TERM_SECONDS * terms)
            return calls.request(start, bqm, num_reads, hints | {"num_threads": 1})

        def receive(position: int, reads: Reads) -> None:
            if len(bits := reads.bits[:num_reads, : change.size]):
                answers.append(bits)
                turn.offer(change.expand(bits), turn.mus[position])

        requests = [partial(request, multiple) for multiple in self.prepared.multiples]
        calls.sample(start, child, requests, receive, time_share=self._time_share(child))
        if answers:
            shape.learn(np.concatenate(answers))
            self._learned.review(Samples.joined(turn.found))

    def _summarise(self, turn: Turn, before: tuple[float, float]) -> None:
        """Note the last reduced problem that gained, or else the first."""
        summary, best = (
            turn.start.outcome.summary,
            Samples.joined([turn.anchor, *turn.found]).best(1),
        )
        gained = improves(best.rank(), before)
        if gained or summary["resolve_mu"] is None:
            mu = float(best.mu[0]) if gained else turn.mus[len(turn.mus) // 2]
            summary.update(fixed_ratio=1 - turn.num_free / self._sizes.model, resolve_mu=mu or None)


class ChildOnPart(ChildSource):
    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._is_paid = prepared.children[0].machine is not None
        self.explores = self._options["assist"] and not self._is_paid

    def sizes(self, standing: Standing) -> tuple[float, float, float]:
        shares = (1, 1, 1) if standing.rank()[0] else PAID_SIZES if self._is_paid else (0, 0.2, 0.5)
        least, first, most = (max(share * self.problem.size, LEAST_SIZE) for share in shares)
        return least, first, min(most, self._most)

    def solve(self, turn: Turn) -> None:
        self._call(turn, self.prepared.children[0], within_bits(turn, self._sizes.limit))


class ChildOnWhole(ChildSource):
    """The first pool. If the child can't take the whole model, that is drawn without it.

    A child that is free of charge has further turns beside the other sources, for fresh samples.
    """

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._child, self._has_begun = prepared.children[1], False
        is_paid = any(child.machine is not None for child in prepared.children)
        self._goes_on = self._options["assist"] and self._sizes.fits and not is_paid

    def applies(self, standing: Standing) -> bool:
        samples = standing.samples
        if self._has_begun or "initial" in samples.source:
            return not len(samples) or (self._goes_on and self._has_begun)
        return not len(samples) or (self._sizes.fits and self._options["assist"])

    def solve(self, turn: Turn) -> None:
        machine, turn.anchor, self._has_begun = self._child.machine, turn.anchor[:0], True
        if not turn.standing.rank()[0]:
            self._learned = Learned(self.problem)  # or each fresh sample would lean the same way
        unpaid = machine and turn.start.jobs_left() < max(1, machine.jobs_per_call)
        box = self.problem.working_box
        if unpaid or not self._sizes.fits or not self._call(turn, self._child, box):
            self._draw(turn, box)

    def _draw(self, turn: Turn, box: Domain) -> None:
        turn.name = "walk" if self._options["assist"] else "initial"
        turn.num_free = num_bits = self._sizes.model
        steps = np.where(box.integral, box.width, 16).astype(np.int64)
        centre = self.prepared.built(_centre)
        shares = np.clip((centre - box.low) / np.where(box.width > 0, box.width, 1), 0, 1)
        for _ in range(np.clip(tuning.DRAWN_BITS // num_bits, *tuning.DRAWS)):
            drawn = turn.rng.binomial(steps, shares) / np.maximum(steps, 1)
            turn.offer((box.low + box.width * drawn)[None])
            if turn.start.job.expired() or (self._options["assist"] and not turn.left()):
                break


def _centre(problem: Problem) -> Floats:
    rows = problem.constraints
    return find_centre(Linearized(rows.divided(rows.units())), problem.working_box)
