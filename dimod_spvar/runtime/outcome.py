"""What a start hands back: its samples, a record of its rounds, and what it cost."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self, TypedDict

import numpy as np
from numpy.typing import NDArray

from dimod_spvar.model.arrays import Bools, Floats, Ints, States

# The values of a result's `stage` vector. They are numbers because dimod can't load saved strings.
POOL = 0
RESOLVE = 1
# Energies are in units of the least cost, with no constant. `optimal` allows the bound to be under
# the best by a share of it, up to a fraction of a unit, and by rounding: relative and absolute.
GAP = (1e-7, 1e-3)
ROUNDING = (1e-11, 1e-9)
# A large penalty puts the good states far from zero, and yet they differ by single units.
MOST_ROUNDING = 1e-4
# A sample that uses its rows' tolerance may beat the bound, by this many times as much.
OVERSHOOT = 100


@dataclass(frozen=True)
class Samples:
    """States of the problem's variables, with one entry each in the other arrays.

    Attributes:
        energy: The objective, with the soft constraints' costs.
        violation: Of the hard constraints; zero if feasible.
        penalty: H_const of the bits that the child returned; zero where there is no H_const.
        source: The name of whoever found it.
        found: When, so that of two who find the same sample the first has the credit.
        chain_breaks: The child's `chain_break_fraction`; NaN where it gave none.
    """

    states: States
    energy: Floats
    violation: Floats
    counts: Ints
    stage: Ints
    mu: Floats
    penalty: Floats
    source: NDArray[np.str_]
    found: Floats
    chain_breaks: Floats

    @classmethod
    def of(
        cls,
        states: States,
        scores: tuple[Floats, Floats],
        stage: int,
        mu: Floats | float,
        counts: Ints | int = 1,
        penalty: Floats | float = 0.0,
        source: str = "child",
        found: float = 0.0,
        chain_breaks: Floats | float = np.nan,
    ) -> Self:
        rest = counts, np.int8(stage), mu, penalty, source, found, chain_breaks
        return cls(states, *scores, *(np.full(len(states), value) for value in rest))

    @classmethod
    def none(cls, size: int, dtype: type = np.int8) -> Self:
        return cls.of(np.zeros((0, size), dtype), (np.zeros(0), np.zeros(0)), POOL, 0.0)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(*(getattr(self, f.name)[rows] for f in fields(self)))

    def best(self, count: int) -> Self:
        """The best distinct samples in order: the feasible by energy, then the least violated."""
        chosen: dict[bytes, int] = {}
        for row in np.lexsort((self.found, self.energy, self.violation)):
            if (key := self.states[row].tobytes()) not in chosen and len(chosen) == count:
                break
            if self.found[row] < self.found[chosen.setdefault(key, row)]:
                chosen[key] = row
        return self[np.array(list(chosen.values()), dtype=np.int64)]

    def rank(self) -> tuple[float, float]:
        """The least violation, and the least energy that has it."""
        least = self.violation.min(initial=np.inf)
        return float(least), float(self.energy[self.violation == least].min(initial=np.inf))

    def best_energy(self) -> float | None:
        """The least energy of a feasible sample."""
        violation, energy = self.rank()
        return None if violation else energy


class Round(TypedDict):
    """An entry of `info["spvar"]["rounds"]`."""

    start: int
    round: int
    source: str
    mus: list[float]
    num_free: int
    num_calls: int
    best: float | None


class Gain(NamedTuple):
    """A source bettered its start's best sample. `own` is its rank before repair and polish."""

    found: float
    source: str
    rank: tuple[float, float]
    own: tuple[float, float]


@dataclass
class Outcome:
    """One start's work. It is filled in as the start goes, so an error loses none of it.

    Attributes:
        summary: What `info["spvar"]` says of the fixing, should this start be the best.
        turn_seconds: For each source, by its name.
        own_samples, own_feasible: For each source, counted before repair and polish.
        snapshot: Of its pool at its end, in the tuning-free mode.
        num_jobs, paid_seconds: What a paid machine was sent, and the time that it reported.
        history: The time and the energy of each better feasible sample.
        child_info: What a child that isn't local said of each call.
        missing_reads: Those that the pool still lacked, when no further call could be made.
        unanswered: How many requests came to an end with an answer that had no rows.
    """

    samples: list[Samples] = field(default_factory=list)
    rounds: list[Round] = field(default_factory=list)
    summary: dict[str, Any] = field(
        default_factory=lambda: {"fixed_ratio": 0.0, "resolve_mu": None}
    )
    seconds: dict[str, float] = field(default_factory=lambda: {"child": 0.0, "kernels": 0.0})
    turn_seconds: dict[str, float] = field(default_factory=dict)
    gains: list[Gain] = field(default_factory=list)
    own_samples: Counter[str] = field(default_factory=Counter)
    own_feasible: Counter[str] = field(default_factory=Counter)
    snapshot: Any = None
    num_calls: int = 0
    num_jobs: int = 0
    paid_seconds: float = 0.0
    history: list[tuple[float, float]] = field(default_factory=list)
    child_info: list[dict[str, Any]] = field(default_factory=list)
    missing_reads: int = 0
    unanswered: int = 0
    cut_short_by: str | None = None
    error: BaseException | None = None

    def rank(self) -> tuple[float, float]:
        return min((samples.rank() for samples in self.samples), default=(np.inf, np.inf))

    def count_own(self, samples: Samples) -> None:
        """Samples of one source, as it returned them."""
        source = str(samples.source[0])
        self.own_samples[source] += int(samples.counts.sum())
        self.own_feasible[source] += int(samples.counts[samples.violation == 0].sum())

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[name] += time.perf_counter() - began


def rounding(energy: float) -> float:
    """By how much an energy may be off. It is under a unit, as long as a float can hold that."""
    return min(ROUNDING[0] * abs(energy), MOST_ROUNDING + math.ulp(energy))


def improves(new: tuple[float, float], old: tuple[float, float]) -> bool:
    """Whether one rank beats another by more than rounding."""
    a, b = (new[0], old[0]) if new[0] or old[0] else (new[1], old[1])
    return a < b - rounding(a)


def verdict(rank: tuple[float, float], bound: float) -> str | None:
    """What a bound proves beside the best sample's rank: nothing, if that sample beats it."""
    violation, energy = rank
    if violation:
        return "infeasible" if bound == np.inf else None
    gap = min(GAP[0] * abs(energy), GAP[1]) + ROUNDING[1]
    overshoot = OVERSHOOT * gap + ROUNDING[0] * abs(energy)
    return "optimal" if -overshoot <= energy - bound <= gap + rounding(energy) else None
