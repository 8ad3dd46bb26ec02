"""A presolved problem, and what is built from it once for all the workers of a process."""

import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, TypeVar

from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime import waiting
from dimod_spvar.runtime.options import Options
from dimod_spvar.samplers.child import Child
from dimod_spvar.samplers.sizes import Sizes

T = TypeVar("T")
# A turn may last these seconds, or this share of the time limit.
LONGEST_TURN = (2.0, 0.25)


@dataclass
class Prepared:
    """Attributes:
    children: The child, and the pool's sampler.
    multiples: Of the adapted μ; a round of the child makes one call at each.
    scale: The unit in which μ is reported.
    """

    problem: Problem
    options: Options
    children: tuple[Child, Child]
    multiples: Sequence[float]
    scale: float

    def __post_init__(self) -> None:
        self._built: dict[Any, Any] = {}
        self._locks: dict[Any, threading.Lock] = defaultdict(threading.Lock)
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process builds its own tables, which is quicker than sending them."""
        return Prepared, tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def sizes(self) -> Sizes:
        return Sizes(self.problem, self.children, self.options)

    @property
    def longest_turn(self) -> float:
        least, share = LONGEST_TURN
        return float(max(least, share * (self.options["time_limit"] or 0)))

    def built(self, build: Callable[..., T], *hints: Any) -> T:
        """`build(problem, *hints)`, which is worked out when it is first wanted."""
        with self._lock:
            lock = self._locks[build]
        waiting.until_free(lock)
        with lock:
            if build not in self._built:
                self._built[build] = build(self.problem, *hints)
        found: T = self._built[build]
        return found
