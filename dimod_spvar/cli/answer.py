"""A result in the terms of the user's file: what `--json` prints and `--out` saves."""

import json
import math
from collections.abc import Hashable, Iterable, Mapping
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


class SourceEntry(TypedDict):
    name: str
    turns: int
    seconds: float
    gains: int
    own_samples: int
    own_feasible: int
    own_best: int


class Cost(TypedDict):
    machine: str
    jobs: int
    seconds: float
    max_jobs: int | None
    max_seconds: float | None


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
    bound: float | None
    bound_gap_percent: float | None
    source: str | None
    sources: list[SourceEntry]
    mus: list[float] | None
    penalty_weights: list[list[Any]]
    recovered: dict[str, Any] | None
    structures: list[str]
    conflict: list[Any] | None
    conflict_is_minimal: bool | None
    stop_reason: str
    num_calls: int
    seconds: float
    setup_seconds: float
    last_gain_seconds: float | None
    cost: Cost | None
    error: str | None
    settings: dict[str, Any]


def build_answer(
    instance: Instance,
    sampleset: dimod.SampleSet | None,
    *,
    reference: float | None,
    settings: dict[str, Any],
    error: str | None,
    shown: Iterable[Hashable],
) -> Answer:
    """It lists the variables `shown`. With no sample set, the run ended before its first sample."""
    info = {} if sampleset is None else sampleset.info["spvar"]
    sign, bound = -1 if instance.maximize else 1, info.get("bound")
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
        bound=_plain(sign * bound) if bound is not None and math.isfinite(bound) else None,
        bound_gap_percent=None,
        source=None,
        sources=info.get("sources", []),
        mus=info.get("mus"),
        penalty_weights=named(instance, info.get("penalty_weights") or ()),
        recovered=info.get("recovered"),
        structures=info.get("structures", []),
        conflict=_conflict(instance, info.get("conflict")),
        conflict_is_minimal=info.get("conflict_is_minimal"),
        stop_reason=info.get("stop_reason", "error" if error else "interrupted"),
        num_calls=info.get("num_calls", 0),
        seconds=info["timings"]["total"] if info else 0.0,
        setup_seconds=info["timings"]["setup"] if info else 0.0,
        cost=info.get("cost"),
        error=error,
        last_gain_seconds=info["history"][-1][0] if info and info.get("history") else None,
        settings=settings,
    )
    if sampleset is None or not len(sampleset):
        return answer

    row, sample = best_sample(instance.cqm, sampleset)
    # dimod's tolerance grows with the right-hand side, so a large one lets a true violation pass.
    accepted = instance.bqm is not None or bool(row["is_feasible"])
    tolerated = list(info.get("tolerated") or ()) if accepted else []
    energy, feasible = float(row["energy"]), accepted and not tolerated
    answer["objective"], answer["feasible"] = _plain(sign * energy), feasible
    answer["solution"] = _solution(instance, {v: sample[v] for v in shown}, feasible)
    if instance.bqm is None:
        outcomes = zip(sampleset.info["constraint_labels"], row["is_satisfied"], strict=True)
        violated = [label for label, holds in outcomes if not holds]
        answer["broken_constraints"] = _broken(instance, sample, tolerated + violated)
    if answer["sources"]:
        answer["source"] = answer["sources"][row["source"]]["name"]
    if feasible and reference:
        answer["gap_percent"] = 100 * (energy - sign * reference) / abs(reference)
    if feasible and answer["bound"] is not None:
        # Relative to the larger of the two, so that it exists when either is 0.
        gap = max(energy - sign * answer["bound"], 0.0)
        answer["bound_gap_percent"] = gap and 100 * gap / max(abs(energy), abs(answer["bound"]))
    return answer


def best_sample(
    cqm: dimod.ConstrainedQuadraticModel, sampleset: dimod.SampleSet
) -> tuple[np.record, dict[Hashable, float]]:
    """The row that is the answer, and its values."""
    row = sampleset.record[_best_row(cqm, sampleset)]
    return row, dict(zip(sampleset.variables, map(_plain, row["sample"].tolist()), strict=True))


def save_answer(path: Path, instance: Instance, answer: Answer, sampleset: dimod.SampleSet) -> None:
    if len(instance.variables) < len(sampleset.variables):
        sampleset = dimod.keep_variables(sampleset, instance.variables)
    samples = sampleset.to_serializable()
    path.write_text(json.dumps({**answer, "sampleset": samples}) + "\n", encoding="utf-8")


def named(instance: Instance, weights: Iterable[tuple[Hashable, float]]) -> list[list[Any]]:
    """By the file's names. A constraint whose parts differ in weight is listed for each."""
    pairs = dict.fromkeys((instance.constraint_name(label), weight) for label, weight in weights)
    return [[serialize_variable(name), weight] for name, weight in pairs]


def _conflict(instance: Instance, labels: Iterable[Hashable] | None) -> list[Any] | None:
    if labels is None:
        return None
    return list(map(serialize_variable, dict.fromkeys(map(instance.constraint_name, labels))))


def _broken(
    instance: Instance, sample: Mapping[Hashable, float], labels: Iterable[Hashable]
) -> list[Broken]:
    """One entry for each name in the file, with the largest violation among its parts."""
    worst: dict[Hashable, Broken] = {}
    for label in labels:
        name, constraint = instance.constraint_name(label), instance.cqm.constraints[label]
        values = {v: sample[v] for v in constraint.lhs.variables}
        activity = constraint.lhs.energy(values) if values else constraint.lhs.offset
        violation = _plain(abs(activity - constraint.rhs))
        if name not in worst or violation > worst[name]["violation"]:
            soft = constraint.lhs.is_soft()
            worst[name] = Broken(label=serialize_variable(name), violation=violation, soft=soft)
    return list(worst.values())


def _best_row(cqm: dimod.ConstrainedQuadraticModel, sampleset: dimod.SampleSet) -> int:
    """The best feasible row, or else the least violated, which seldom has the lowest energy."""
    record = sampleset.record
    if not cqm.constraints:
        return int(np.argmin(record.energy))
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


def _solution(instance: Instance, sample: Mapping[Hashable, float], feasible: bool) -> Any:
    problem = instance.problem
    if isinstance(problem, QAP):
        return problem.decode(sample) if feasible else None
    if isinstance(problem, QKP):
        return sorted(problem.decode(sample))
    if instance.format not in ("cqm", "bqm", "coo"):
        return sample
    # A saved model's labels may be numbers or tuples, which can't be keys in JSON.
    return [[serialize_variable(label), value] for label, value in sample.items()]


def _plain(value: float) -> float:
    """A whole number prints without its `.0`."""
    return int(value) if float(value).is_integer() and abs(value) < 2**53 else float(value)
