"""The value and the solution that a study's runs are measured against."""

import math
from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import dimod

from dimod_spvar.problems import Instance
from dimod_spvar.study.run import Sample
from dimod_spvar.study.subject import Subject

GIVEN, FILE, BEST_FOUND = "given", "file", "best found"


class Reference(NamedTuple):
    """`value` is in the instance's own sign. Each source is None while its part is unknown."""

    value: float | None = None
    value_source: str | None = None
    sample: dict[Hashable, float] | None = None
    sample_source: str | None = None

    def completed(self, subject: Subject, samples: Iterable[Sample]) -> "Reference":
        """With the best of these samples standing in for whatever is unknown."""
        if self.sample is not None:
            return self
        best = min((s for s in samples if s.is_feasible), key=lambda s: s.energy, default=None)
        if best is None:
            return self
        state = dict(zip(best.positions, best.values, strict=True))
        sample = {v: float(state.get(k, 0)) for k, v in enumerate(subject.cqm.variables)}
        found = self._replace(sample=sample, sample_source=BEST_FOUND)
        if self.value is not None:
            return found
        return found._replace(value=subject.sign * best.energy + 0.0, value_source=BEST_FOUND)


def known_reference(subject: Subject, given: Any, value: Any, solution: Any) -> Reference:
    """What the caller gave, and failing that what lies beside the instance's file."""
    known = Reference()
    if solution is not None:
        sample, worth = _checked_solution(subject, solution)
        known = Reference(worth, GIVEN, sample, GIVEN)
    elif isinstance(given, Instance) and (beside := given.reference()):
        known = Reference(beside.value, FILE)
        if beside.solution is not None:
            sample, _ = _checked_solution(subject, beside.solution)
            known = known._replace(sample=sample, sample_source=FILE)
    if value is None:
        return known
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"reference_value must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"reference_value must be finite, not {value}")
    if solution is not None and not math.isclose(value, worth, rel_tol=1e-9):
        raise ValueError(
            f"reference_value is {value}, but the objective of reference_solution is {worth:.15g}"
        )
    return known._replace(value=float(value), value_source=GIVEN)


def _checked_solution(subject: Subject, solution: Any) -> tuple[dict[Hashable, float], float]:
    """The solution as a sample of the CQM, and its objective."""
    cqm = subject.cqm
    if not isinstance(solution, Mapping):
        if subject.problem is None:
            raise TypeError("reference_solution must map each of the model's variables to a value")
        try:
            solution = subject.problem.encode(solution)
        except (TypeError, ValueError) as error:
            raise type(error)(f"reference_solution does not fit the instance: {error}") from None
    sample: dict[Hashable, float] = {}
    for v in cqm.variables:
        if not isinstance(solution.get(v), Real):
            raise ValueError(f"reference_solution has no number for the variable {v!r}")
        sample[v] = x = float(solution[v])
        in_range = x.is_integer() and cqm.lower_bound(v) <= x <= cqm.upper_bound(v)
        if not in_range or (x == 0 and cqm.vartype(v).name == "SPIN"):
            raise ValueError(f"reference_solution has {x:g} for {v!r}, which cannot take it")
    judged = dimod.SampleSet.from_samples_cqm(sample, cqm).first
    if not judged.is_feasible:
        raise ValueError("reference_solution is not feasible")
    return sample, subject.sign * float(judged.energy) + 0.0
