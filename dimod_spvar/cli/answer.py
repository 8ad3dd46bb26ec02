"""A result in the terms of the user's file: what `--json` prints and `--out` saves."""

import json
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any, TypedDict

import dimod
import numpy as np
from dimod.variables import serialize_variable

from dimod_spvar.problems import QAP, QKP, Instance

# Raise it when a key goes or changes its meaning. A new key leaves it as it is.
VERSION = 1


class Broken(TypedDict):
    label: Any
    violation: float
    soft: bool


class Answer(TypedDict):
    """docs/command-line.md says what each key means."""

    version: int
    file: str
    format: str
    maximize: bool
    objective: float | None
    feasible: bool
    solution: Any
    broken_constraints: list[Broken]
    reference: float | None
    gap_percent: float | None
    stop_reason: str
    num_calls: int
    seconds: float
    error: str | None
    settings: dict[str, Any]


def build_answer(
    instance: Instance,
    sampleset: dimod.SampleSet | None,
    *,
    reference: float | None,
    settings: dict[str, Any],
    error: str | None,
) -> Answer:
    """Without a sample set, the run was interrupted or failed before its first sample."""
    info = {} if sampleset is None else sampleset.info["spvar"]
    answer = Answer(
        version=VERSION,
        file=str(instance.path),
        format=instance.format,
        maximize=instance.maximize,
        objective=None,
        feasible=False,
        solution=None,
        broken_constraints=[],
        reference=reference,
        gap_percent=None,
        stop_reason=info.get("stop_reason", "error" if error else "interrupted"),
        num_calls=info.get("num_calls", 0),
        seconds=info["timings"]["total"] if info else 0.0,
        error=error,
        settings=settings,
    )
    if sampleset is None or not len(sampleset):
        return answer

    cqm, sign = instance.cqm, -1 if instance.maximize else 1
    row = sampleset.record[_best_row(cqm, sampleset)]
    sample = dict(zip(sampleset.variables, map(int, row["sample"]), strict=True))
    energy, feasible = float(row["energy"]), bool(row["is_feasible"])
    answer["objective"], answer["feasible"] = _plain(sign * energy), feasible
    answer["solution"] = _solution(instance, sample, feasible)
    for label, holds in zip(sampleset.info["constraint_labels"], row["is_satisfied"], strict=True):
        if not holds:
            constraint = cqm.constraints[label]
            broken = Broken(
                label=serialize_variable(label),
                violation=_plain(_violations(constraint, sample)[0]),
                soft=constraint.lhs.is_soft(),
            )
            answer["broken_constraints"].append(broken)
    if feasible and reference:
        answer["gap_percent"] = 100 * (energy - sign * reference) / abs(reference)
    return answer


def save_answer(path: Path, answer: Answer, sampleset: dimod.SampleSet) -> None:
    samples = sampleset.to_serializable()
    path.write_text(json.dumps({**answer, "sampleset": samples}) + "\n", encoding="utf-8")


def _best_row(cqm: dimod.ConstrainedQuadraticModel, sampleset: dimod.SampleSet) -> int:
    """The best feasible row, or else the least broken: the lowest energy is the most broken."""
    record = sampleset.record
    distance = (~record.is_feasible).astype(float)
    if distance.all():
        hard = [c for c in cqm.constraints.values() if not c.lhs.is_soft()]
        distance += sum(_violations(constraint, sampleset) for constraint in hard)
    return int(np.lexsort((record.energy, distance))[0])


def _violations(constraint: dimod.sym.Comparison, samples: Any) -> np.ndarray:
    excess = constraint.lhs.energies(samples) - constraint.rhs
    if constraint.sense is dimod.sym.Sense.Eq:
        return np.abs(excess)
    return np.maximum(excess if constraint.sense is dimod.sym.Sense.Le else -excess, 0)


def _solution(instance: Instance, sample: Mapping[Hashable, int], feasible: bool) -> Any:
    problem = instance.problem
    if isinstance(problem, QAP):
        return problem.decode(sample) if feasible else None
    if isinstance(problem, QKP):
        return sorted(problem.decode(sample))
    if instance.format != "cqm":
        return {name: sample[name] for name in instance.cqm.variables}
    # A saved model's labels may be numbers or tuples, which can't be keys in JSON.
    return [[serialize_variable(label), sample[label]] for label in instance.cqm.variables]


def _plain(value: float) -> float:
    """A whole number prints without its `.0`."""
    return int(value) if float(value).is_integer() and abs(value) < 2**53 else float(value)
