"""What the loop asks of every source, and what it gives one for a turn."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from dimod_spvar.continuous.outer import Cuts
from dimod_spvar.continuous.pdhg import PDHG
from dimod_spvar.highs.calls import Basis
from dimod_spvar.local_search.descent import Descent
from dimod_spvar.model.arrays import Floats, Ints, States
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.outcome import POOL, RESOLVE, Samples
from dimod_spvar.runtime.work import Work
from dimod_spvar.sources.prepared import Prepared

FIRST_SIZE = 300


class Relaxation(NamedTuple):
    """Values with integers taken as reals, and the cost of moving each variable from there.

    Unless it `is_optimal`, the values hold the constraints only roughly. The `program` is a
    first-order solver as far as it has come, and the `basis` is the simplex method's. A dive goes
    on from either.
    """

    values: Floats
    reduced_costs: Floats
    is_optimal: bool
    program: PDHG | None = None
    basis: Basis | None = None

    @property
    def is_solved(self) -> bool:
        return self.is_optimal or (self.program is not None and self.program.has_converged)


class Voters(NamedTuple):
    """Until one is feasible, the `samples` are the least violated. The anchor is one, as a rule."""

    samples: list[States]
    fractional: Relaxation | None
    infeasible: list[States]


class Box(NamedTuple):
    """The variables that are `free`, the most doubtful first; the rest are as in `base`.

    With neither, it is the whole problem.
    """

    free: Ints | None = None
    base: States | None = None


class Standing(Protocol):
    """The pool, as a source sees it. `samples` are in order, best first."""

    samples: Samples
    bound: float
    relaxation: Relaxation | None
    relaxed_energy: float
    cuts: Cuts

    @property
    def is_settled(self) -> bool: ...

    def rank(self) -> tuple[float, float]: ...

    def voters(self, share: float) -> Voters: ...

    def admit_infeasible(self, state: States) -> None: ...

    def admit_relaxation(self, new: Relaxation) -> None: ...

    def admit_bound(self, bound: float) -> float: ...


class Urgency(Enum):
    """Of a source's next turn, whatever it has gained."""

    HELD = auto()  # it may have none
    FREE = auto()  # the rule for turns decides
    DUE = auto()  # it goes before those that are free
    OWED = auto()  # it goes first, even with no prior


class Pacing:
    """How a source says when it is due. In a start, the sources with one kind share one."""

    def __init__(self, prepared: Prepared, start: Caller) -> None:
        self.prepared, self.start = prepared, start

    def urgency(self, standing: Standing) -> Urgency:
        return Urgency.FREE

    def is_owed(self) -> bool:
        """Whether the start must go on for its turn, though the search is over."""
        return False

    def is_awaited(self) -> bool:
        """Whether the start should go on for its later turns, though nothing is gained."""
        return False

    def note(self, turn: "Turn", before: tuple[float, float]) -> None:
        """After any source's turn. `before` is the best rank at its beginning."""

    def lending_core(self, turn: "Turn") -> AbstractContextManager[None]:
        """Around a turn of the first worker, for a source that may leave its core to another."""
        return nullcontext()


class Source(ABC):
    """One way to solve a box of the problem. A worker makes its own, when it first wants it.

    Attributes:
        name: Who has the credit for its samples: `child`, `walk` or `exact`.
        shortest, growth: A turn's seconds: the least, and as a share of all that it has had.
        has_followers: Whether reals and wide integers are freed for it beside those.
        explores: Whether it gains by starting from any good sample, and not only the best.
        is_single: Whether one serves all the workers that share a pool, one at a time.
        is_awaited: Whether the first start goes on for its proof, though nothing is gained.
        calls_child: Whether it is the user's sampler, and so takes part without `assist`.
        is_dear: Whether its samples cost so much that their repair and polish are never hurried.
    """

    name: str
    pacing: Callable[[Prepared, Caller], Pacing] = Pacing
    calls_child = is_dear = False
    shortest = 0.01
    growth = 0.3
    has_followers = True
    explores = False
    is_single = False
    is_awaited = False

    def __init__(self, prepared: Prepared) -> None:
        self.prepared, self.problem = prepared, prepared.problem

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        """Whether it can ever be of use on this problem."""
        return True

    @classmethod
    def describe(cls, prepared: Prepared) -> str | None:
        """For the user: the structure that it has found, in a problem that it suits."""
        return None

    @staticmethod
    def load_kernels() -> None:
        """Call each kernel that it uses, so that no turn waits for the compiler."""
        return

    def applies(self, standing: Standing) -> bool:
        """Whether it has anything to do, as the search now stands."""
        return True

    def fractional_voter(self, standing: Standing) -> Relaxation | None:
        """The relaxation, if it is among the elite."""
        return standing.voters(self.prepared.options["elite_threshold"]).fractional

    def sizes(self, standing: Standing) -> tuple[float, float, float]:
        """How many variables it would like free: the least, at first, and the most."""
        return 2, min(FIRST_SIZE, max(10, self.problem.size / 5)), np.inf

    @abstractmethod
    def solve(self, turn: "Turn") -> None:
        """Search the turn's box, and offer what is found."""

    def close(self) -> None:
        return


class Turn(Work):
    """A box of the problem and a budget go in; samples, and perhaps a bound, come out.

    Args:
        admit: Is given the samples that are offered, after their repair and polish and before, and
            any rival. It returns their worth.

    Attributes:
        caller: For the calls to a child.
        anchor: The sample to start from, if there is one.
        name: Who has the credit for what is offered.
        worth: Of what the pool has been given so far.
        is_solved: Whether the box was easy for the source; None leaves that to its samples.
        is_round: Whether it counts towards `num_rounds`.
    """

    def __init__(
        self,
        problem: Problem,
        caller: Caller,
        standing: Standing,
        descent: Descent,
        admit: Callable[[Samples, Samples, Samples | None], float],
        ended: Callable[[], bool],
        name: str,
        anchor: Samples,
    ) -> None:
        super().__init__(problem, caller, 0.0, ended, lambda: not standing.rank()[0])
        self.caller, self.standing, self.descent, self._admit = caller, standing, descent, admit
        self.name, self.anchor, self.box, self.num_free = name, anchor, Box(), problem.size
        self.found: list[Samples] = []
        self.mus: list[float] = []
        self.worth, self.is_round = 0.0, True
        self.is_solved: bool | None = None

    @property
    def state(self) -> States | None:
        """The anchor's."""
        return self.anchor.states[0] if len(self.anchor) else None

    @property
    def is_feasible(self) -> bool:
        return not self.anchor.rank()[0]

    @property
    def stage(self) -> int:
        return RESOLVE if len(self.anchor) else POOL

    @cached_property
    def domain(self) -> Domain:
        """The box, as bounds on every variable."""
        if self.box.free is None:
            return self.problem.domain
        fixed = np.ones(self.problem.size, dtype=bool)
        fixed[self.box.free] = False
        return self.problem.domain.fixing(fixed, self.box.base)

    def begin(self, box: Box, seconds: float) -> None:
        """For the loop, once the box is chosen: these seconds are the budget from now on."""
        self.box, self._budget = box, self.spent() + seconds
        self.num_free = self.num_free if box.free is None else len(box.free)

    def offer(self, states: States, mu: float = 0.0) -> Samples:
        """Hand in states of the whole problem. They are repaired, polished and pooled at once.

        One that was infeasible before repair, with a better objective than the best, votes too.
        """
        states = self.problem.domain.nearest(states)
        ends, before, after, work = self.descent.improve(states)
        self.spend(work)
        tempting = np.flatnonzero((before[1] > 0) & (before[0] < self.standing.rank()[1]))
        if len(tempting) and not self.standing.rank()[0]:
            self.standing.admit_infeasible(states[tempting[np.argmin(before[1][tempting])]])
        samples = Samples.of(ends, after, self.stage, mu, source=self.name, found=self.caller.now())
        self.found.append(samples)
        own = Samples.of(states, before, self.stage, mu, source=self.name)
        self.worth += self._admit(samples, own, self._rival())
        return samples

    def prove(self, bound: float) -> None:
        """No feasible state of the whole problem has a lower energy."""
        self.worth += self.standing.admit_bound(bound)

    def _rival(self) -> Samples | None:
        """What a reduced problem gives is much like its anchor, so only one of them may stay.

        A child that searches alone makes the whole pool, so all its samples may.
        """
        if self.box.free is None or not len(self.anchor) or not self.caller.controls.is_assisted:
            return None
        return Samples.joined([*self.found[:-1], self.anchor]).best(1)
