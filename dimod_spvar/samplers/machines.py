"""Recognising a paid machine anywhere under a child, and knowing what its jobs cost."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import dimod

from dimod_spvar.samplers.capabilities import beneath, is_ours

# By the `category` in a sampler's properties.
NAMES = {"amplify": "Amplify", "hybrid": "Leap", "qpu": "the QPU"}
MICROSECOND = 1e-6
# The longest that a QPU runs one problem, where its properties don't say.
QPU_SECONDS = 1.0
# The least time that Leap's hybrid solvers ask for, where the sampler doesn't say.
LEAP_SECONDS = 5.0
# D-Wave's errors that the same job would meet again. They are known by name, since its client is
# optional, and since Amplify's clients for D-Wave pass on only their text.
REFUSALS = re.compile(
    r"\b(SolverFailure|SolverNotFound|UnsupportedSolver|CanceledFuture|UseAfterClose"
    r"|ResourceBadRequest|ResourceAccessForbidden)Error\b"
)


@dataclass(frozen=True)
class Machine:
    """A service that charges for its time.

    Attributes:
        sampler: The innermost sampler that stands for it.
        copies: How many calls reach it for each call to the child.
        is_nested: Whether another of our composites stands between.
    """

    category: str
    sampler: Any
    properties: Mapping[str, Any]
    copies: int
    is_nested: bool

    @property
    def name(self) -> str:
        return NAMES[self.category]

    @property
    def sells_reads(self) -> bool:
        """Whether each read is a job."""
        return self.category == "amplify"

    @property
    def jobs_per_call(self) -> int:
        """What one call to the child sends; 0 where the jobs are put on the meter further down."""
        return 0 if self.sells_reads or self.is_nested else self.copies

    def jobs(self, num_reads: int) -> int:
        """What one call for so many reads costs; at least one, where that is not known."""
        return self.copies * (num_reads if self.sells_reads and not self.is_nested else 1)

    def least_seconds(self, model: Any) -> float:
        """The shortest job that the service takes for this model."""
        if self.category != "hybrid":
            return 0.0
        is_cqm = isinstance(model, dimod.ConstrainedQuadraticModel)
        if not hasattr(self.sampler, "sample_cqm" if is_cqm else "sample"):  # one between converts
            model = dimod.BQM(len(model.variables), "BINARY") if is_cqm else dimod.CQM()
        if hasattr(self.sampler, "min_time_limit"):
            return float(self.sampler.min_time_limit(model))
        return float(self.properties.get("minimum_time_limit_s", LEAP_SECONDS))

    def job_seconds(self, model: Any, asked: float | None, left: float = math.inf) -> float:
        """The most that a job on this model can take, if the caller `asked` for that limit."""
        if self.category == "qpu":
            longest = self.properties.get("problem_run_duration_range")
            return longest[1] * MICROSECOND if longest else QPU_SECONDS
        if self.category == "amplify":
            least = self.properties.get("minimum_time_limit_s", 0.0)
            if self.properties["seconds_per_solve"] is None:  # its client takes no time limit
                return math.inf
            return min(asked or self.properties["seconds_per_solve"], max(left, least))
        return max(self.least_seconds(model), min(asked or 0.0, left))

    def charged(self, info: Mapping[str, Any]) -> float | None:
        """The seconds that one of D-Wave's answers reports. A composite may have dropped them."""
        if self.category == "qpu":
            microseconds = info.get("timing", {}).get("qpu_access_time")
        else:
            microseconds = info.get("charge_time", info.get("run_time"))
        return None if microseconds is None else float(microseconds) * MICROSECOND


def find_machine(child: Any, given: Mapping[str, Any]) -> Machine | None:
    """The paid machine under a child that is called with the keywords `given`, if there is one."""
    for path in _paths(child, ()):
        if (found := _category(path[-1])) is None:
            continue
        (category, properties), copies = found, 1
        if any(type(s).__name__ == "SpinReversalTransformComposite" for s in path):
            copies = max(1, given.get("num_spin_reversal_transforms") or 1)
        return Machine(category, path[-1], properties, copies, any(map(is_ours, path)))
    return None


def may_pass(error: BaseException) -> bool:
    """Whether a machine's error is worth a retry. Bad input and refusals are not."""
    mistakes = (ValueError, TypeError, LookupError, AttributeError, AssertionError, MemoryError)
    if not isinstance(error, Exception) or isinstance(error, mistakes):
        return False
    if REFUSALS.search(" ".join([*(cls.__name__ for cls in type(error).__mro__), str(error)])):
        return False
    status = re.search(r"\b(4\d\d):? (?!Amplify)[A-Z]", str(error))
    code = int(status[1]) if status else getattr(error, "error_code", None)
    refused = isinstance(code, int) and 400 <= code < 500 and code not in (408, 429)
    return not refused and "Authentication" not in type(error).__name__


def _paths(sampler: Any, above: tuple[Any, ...]) -> Iterator[tuple[Any, ...]]:
    """The way down to each sampler, innermost first. A plain wrapper's attributes count too."""
    if any(sampler is seen for seen in above):
        return
    path = (*above, sampler)
    held = [value for value in getattr(sampler, "__dict__", {}).values() if _is_sampler(value)]
    for inner in beneath(sampler) or ([] if _category(sampler) else held):
        yield from _paths(inner, path)
    yield path


def _is_sampler(value: Any) -> bool:
    methods = (getattr(type(value), name, None) for name in ("sample", "sample_cqm"))
    return any(map(callable, methods))


def _category(sampler: Any) -> tuple[str, Mapping[str, Any]] | None:
    own = properties = getattr(sampler, "properties", None) or {}
    while isinstance(properties, Mapping):
        if isinstance(category := properties.get("category"), str):
            return (category, properties) if category in NAMES else None
        properties = properties.get("child_properties", properties.get("qpu_properties"))
    leap = any(cls.__name__.startswith("LeapHybrid") for cls in type(sampler).__mro__)
    return ("hybrid", own) if leap or hasattr(sampler, "min_time_limit") else None
