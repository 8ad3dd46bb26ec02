"""A turn of the child. For a BQM: shape the reduced problem, sample it at each penalty, learn."""

from abc import abstractmethod
from functools import partial

import numpy as np

from dimod_spvar.cdcl.solver import has_rows_to_propagate
from dimod_spvar.model.arrays import Floats
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.linearization import is_linear_program
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.substitution import Substitution
from dimod_spvar.runtime.outcome import Samples, improves
from dimod_spvar.samplers import calls
from dimod_spvar.samplers.answers import Reads
from dimod_spvar.samplers.child import Child, ChildRequest
from dimod_spvar.samplers.sizes import QUICK_COUPLINGS, size_with
from dimod_spvar.sources.child import constrained, tuning
from dimod_spvar.sources.child.balance import find_centre
from dimod_spvar.sources.child.ladder import Ladder
from dimod_spvar.sources.child.learned import Learned
from dimod_spvar.sources.child.least_squares import Linearized
from dimod_spvar.sources.child.pacing import pacing
from dimod_spvar.sources.child.ranges import within_bits
from dimod_spvar.sources.child.rungs import Rungs
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Standing, Turn

# A reduced problem has at least this many bits, where the limit allows.
LEAST_SIZE = 30


class ChildSource(Source):
    """If it `repeats`, a round may send one BQM twice, for more samples of it."""

    name, has_followers, repeats = "child", False, True
    calls_child, pacing = True, staticmethod(pacing)

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._sizes, self._learned = prepared.sizes, Learned(self.problem)
        self._options, self._most = prepared.options, self._sizes.limit
        # A free child beside the other sources must not keep them waiting.
        is_free = not (self._options["max_variables"] or is_machine(prepared.children[0]))
        self._num_terms = self.problem.size + self.problem.constraints.matrix.nnz
        self._is_sparing = self._options["assist"] and is_free
        self.is_dear = is_machine(prepared.children[0])

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        """A linear program goes straight to HiGHS."""
        is_highs = prepared.options["assist"] and is_linear_program(prepared.problem)
        return not is_highs and cls._suits(prepared)

    @classmethod
    @abstractmethod
    def _suits(cls, prepared: Prepared) -> bool:
        """Whether it is the way to use this child."""

    def solve(self, turn: Turn) -> None:
        self._solve(turn)
        turn.is_round = bool(turn.mus)

    @abstractmethod
    def _solve(self, turn: Turn) -> None: ...

    def _call(self, turn: Turn, child: Child, box: Domain) -> bool:
        """Returns False, with no call made, if the box is more than the child can take."""
        before = turn.standing.rank()
        if child.takes_cqms:
            limit, num_reads = self._sizes.limit, self._options["num_reads"]
            constrained.solve(turn, box, child, limit, num_reads, self._time_share(child))
        else:
            self._anneal(turn, child, Substitution.of_box(box))
        if turn.mus and turn.box.free is not None:
            self._summarise(turn, before)
        return bool(turn.mus)

    def _time_share(self, child: Child) -> float:
        chosen = "time_limit" in child.inner_keywords
        return tuning.TIME_SHARE if child.machine and self._options["assist"] and not chosen else 1

    def _anneal(self, turn: Turn, child: Child, change: Substitution) -> None:
        options, prepared = self._options, self.prepared
        reduced = turn.problem.substituted(change)
        turn.spend(2 * tuning.CALL_SECONDS)
        # A part can be far denser than the whole.
        is_part = self._is_sparing and turn.box.free is not None
        if is_part and reduced.size > size_with(2 * QUICK_COUPLINGS, reduced):
            # It counts variables, of which each may take several bits.
            count = len(np.unique(change.source))
            self._most = min(count // 2, size_with(QUICK_COUPLINGS, reduced))
            return
        room = max(0, self._sizes.sent[turn.box.free is None] - change.size)
        anchor = None if turn.state is None else change.contract(turn.state[None])[0]
        ladder = Ladder(reduced, anchor, self._learned, room, options, turn.rng)
        rungs = None if child.size is None else turn.caller.learned.setdefault("rungs", Rungs())
        forms = ladder.forms(prepared.multiples, rungs, self.repeats)
        turn.mus = [form.mu(multiple) / prepared.scale for form, multiple in forms]
        turn.num_free = change.size
        num_reads = kept = options["num_reads"]
        if self._is_sparing:  # each descent takes a pass over the whole problem
            kept = min(kept, 1 + tuning.DESCENT_TERMS // (len(forms) * self._num_terms))

        def request(position: int) -> ChildRequest:
            form, multiple = forms[position]
            bqm, hints = ladder.pushed(form, multiple)
            # A machine's job takes as long whatever its size.
            sweeps = hints.get("num_sweeps", 0) * (child.size is None)
            terms = num_reads * sweeps * (bqm.num_interactions + 10 * len(bqm))
            turn.spend(tuning.CALL_SECONDS + tuning.TERM_SECONDS * terms)
            first = None
            if anchor is not None and is_machine(child) and position == len(forms) // 2:
                first = form.complete(anchor.astype(np.int8))[None]
            hints = hints | {"num_threads": 1}
            return calls.request(turn.caller, bqm, num_reads, hints, initial_bits=first)

        def receive(position: int, reads: Reads) -> None:
            if len(bits := reads.bits[:kept, : change.size]):
                known = turn.standing.samples.energy
                found = turn.offer(change.expand(bits), turn.mus[position])
                ladder.note(position, bits, found)
                if anchor is not None and np.isin(found.energy, known).all():
                    self._mutate(turn, change)

        requests = [partial(request, position) for position in range(len(forms))]
        calls.sample(turn.caller, child, requests, receive, time_share=self._time_share(child))
        ladder.learn(turn.anchor)

    def _mutate(self, turn: Turn, change: Substitution) -> None:
        """After a call that found no new energy. With `assist`, other sources see to variety."""
        if self._options["polish"] and not self._options["assist"] and not self._sizes.fits:
            turn.name = "initial"  # the child has no credit for it
            try:
                turn.offer(
                    change.expand(turn.rng.integers(2, size=(1, change.size), dtype=np.int8))
                )
            finally:
                turn.name = self.name

    def _summarise(self, turn: Turn, before: tuple[float, float]) -> None:
        """Note the last reduced problem that gained, or else the first."""
        summary, best = (
            turn.caller.outcome.summary,
            Samples.joined([turn.anchor, *turn.found]).best(1),
        )
        gained = improves(best.rank(), before)
        if gained or summary["resolve_mu"] is None:
            mu = float(best.mu[0]) if gained else turn.mus[len(turn.mus) // 2]
            summary.update(fixed_ratio=1 - turn.num_free / self._sizes.model, resolve_mu=mu or None)


class ChildOnPart(ChildSource):
    """A machine's rounds are few and dear, so it is given all that the pool leaves in doubt."""

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._is_machine = is_machine(prepared.children[0])
        self.explores = self._options["assist"] and not self._is_machine

    @classmethod
    def _suits(cls, prepared: Prepared) -> bool:
        return not SmallMachineOnPart._suits(prepared)

    def sizes(self, standing: Standing) -> tuple[float, float, float]:
        size, states = self.problem.size, standing.samples.states
        wanted: tuple[float, ...] = 0, size / 5, size / 2
        if self._is_sparing and not self.problem.num_products:  # it seldom gains there
            wanted = 0, 3 * LEAST_SIZE, size / 2
        elif standing.rank()[0]:
            wanted = size, size, size
        elif self._is_machine:
            doubtful = int((states != states[:1]).any(axis=0).sum())
            wanted = doubtful, size / 5, max(doubtful, size / 2)
        least, first, most = (max(each, LEAST_SIZE) for each in wanted)
        return least, first, min(most, self._most)

    def _solve(self, turn: Turn) -> None:
        self._call(turn, self.prepared.children[0], within_bits(turn, self._sizes.limit))


class SmallMachineOnPart(ChildOnPart):
    """It solves its few variables at the first try, so a call is better spent on another part."""

    repeats = False

    @classmethod
    def _suits(cls, prepared: Prepared) -> bool:
        child, sizes = prepared.children[0], prepared.sizes
        is_limited = prepared.options["max_variables"] or is_machine(child)
        return bool(is_limited) and 2 * sizes.limit < sizes.model


class ChildOnWhole(ChildSource):
    """The first pool. If the child can't take the whole model, that is drawn without it.

    A child that is free of charge has further turns beside the other sources, for fresh samples. A
    pool's sampler has none, since they would take the calls that are meant for the child.
    """

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        child, self._child = prepared.children
        is_free = child is self._child and child.machine is None
        self._goes_on = is_free and self._options["assist"] and self._sizes.fits
        self._has_begun = False

    @classmethod
    def _suits(cls, prepared: Prepared) -> bool:
        """A construction gives a better first sample than a draw, and sooner."""
        constructs = prepared.options["assist"] and has_rows_to_propagate(prepared.problem)
        return not MachineOnWhole._suits(prepared) and (not constructs or prepared.sizes.fits)

    def applies(self, standing: Standing) -> bool:
        samples = standing.samples
        if self._has_begun or "initial" in samples.source:
            return not len(samples) or (self._goes_on and self._has_begun)
        return not len(samples) or (self._sizes.fits and self._options["assist"])

    def _solve(self, turn: Turn) -> None:
        machine, turn.anchor, self._has_begun = self._child.machine, turn.anchor[:0], True
        if not turn.standing.rank()[0]:  # or each fresh sample would lean the same way
            self._learned = Learned(self.problem)
        unpaid = machine and turn.caller.jobs_left() < max(1, machine.jobs_per_call)
        box = self.problem.working_box
        if unpaid or not self._sizes.fits or not self._call(turn, self._child, box):
            self._draw(turn, box)

    def _draw(self, turn: Turn, box: Domain) -> None:
        turn.name = "walk" if self._options["assist"] else "initial"
        turn.num_free = self._sizes.model
        steps = np.where(box.integral, box.width, 16).astype(np.int64)
        centre = self.prepared.built(_centre)
        shares = np.clip((centre - box.low) / np.where(box.width > 0, box.width, 1), 0, 1)
        for _ in range(np.clip(tuning.DESCENT_TERMS // self._sizes.model, *tuning.DRAWS)):
            drawn = turn.rng.binomial(steps, shares) / np.maximum(steps, 1)
            turn.offer((box.low + box.width * drawn)[None])
            if turn.caller.controls.expired() or (self._options["assist"] and not turn.left()):
                break


class MachineOnWhole(ChildOnWhole):
    """A machine that takes the whole model is given it again and again, as the paper's pool is."""

    @classmethod
    def _suits(cls, prepared: Prepared) -> bool:
        child, pool_child = prepared.children
        is_large = child is pool_child and child.size is not None and not child.is_hybrid
        return is_large and prepared.sizes.fits

    def applies(self, standing: Standing) -> bool:
        return True


def is_machine(child: Child) -> bool:
    return child.machine is not None or child.size is not None


def _centre(problem: Problem) -> Floats:
    rows = problem.constraints
    return find_centre(Linearized(rows.divided(rows.units())), problem.working_box)
