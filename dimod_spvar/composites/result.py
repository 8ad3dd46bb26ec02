"""From the search's arrays back to a `SampleSet` over the user's own variables."""

import time
import warnings
from typing import Any

import dimod
import numpy as np

from dimod_spvar.model.convert import Converted
from dimod_spvar.runtime.outcome import Samples
from dimod_spvar.runtime.schedule import Schedule

# How many constraints the warning about an infeasible result names.
NAMED = 5


def build_result(
    source: dimod.ConstrainedQuadraticModel | dimod.BinaryQuadraticModel,
    model: Converted,
    schedule: Schedule,
    with_penalty: bool,
    began: float,
    setup: float,
) -> dimod.SampleSet:
    """dimod itself gives the energies and judges the constraints, on the original model."""
    samples = Samples.joined([Samples.none(len(model.labels)), *schedule.samples])
    values = (model.values.expand(samples.states), model.labels)
    vectors: dict[str, Any] = {"num_occurrences": samples.counts}
    vectors |= {"stage": samples.stage, "mu": samples.mu, "sort_labels": False}
    if with_penalty:
        vectors["penalty"] = samples.penalty

    if isinstance(source, dimod.ConstrainedQuadraticModel):
        result = dimod.SampleSet.from_samples_cqm(values, source, **vectors)
    else:
        if model.constraint_labels:
            vectors["is_feasible"] = samples.violation == 0
        energy = np.asarray(source.energies(values), dtype=np.float64)
        result = dimod.SampleSet.from_samples(values, source.vartype, energy, **vectors)

    record = result.record
    if "is_feasible" in record.dtype.names and not schedule.job.options["keep_infeasible"]:
        record = record[record.is_feasible] if record.is_feasible.any() else record
    record = record[np.argsort(record.energy, kind="stable")]
    info = {**result.info, "spvar": _info(schedule, began, setup)}
    return dimod.SampleSet(record, result.variables, info, result.vartype)


def warn_if_infeasible(result: dimod.SampleSet, model: Converted) -> None:
    record = result.record
    if "is_feasible" not in record.dtype.names or record.is_feasible.any() or not len(record):
        return
    cause = "the penalty is positive in each"
    if "is_satisfied" in record.dtype.names:
        rows = model.problem.constraints
        hard = rows.index[rows.hard]
        broken = np.average(~record.is_satisfied[:, hard], axis=0, weights=record.num_occurrences)
        worst = [k for k in np.argsort(-broken, kind="stable")[:NAMED] if broken[k]]
        names = [f"{model.constraint_labels[hard[k]]!r} ({broken[k]:.0%})" for k in worst]
        cause = "the constraints broken most often are " + ", ".join(names)
    warnings.warn(f"no sample is feasible; {cause}", stacklevel=4)


def warn_if_negative(result: dimod.SampleSet, model: Converted) -> None:
    """A hand-written penalty that has lost its constant makes broken states look feasible."""
    rows = model.problem.constraints
    if not len(result) or (rows.residuals(model.states(result, "result")) >= -rows.tolerance).all():
        return
    message = "the penalty is negative on some samples; add the constant that makes its minimum 0"
    warnings.warn(message, stacklevel=4)


def _info(schedule: Schedule, began: float, setup: float) -> dict[str, Any]:
    outcomes = [schedule.outcomes[index] for index in sorted(schedule.outcomes)]
    seconds = {name: sum(o.seconds[name] for o in outcomes) for name in ("child", "kernels")}
    return {
        **schedule.best.summary,
        "rounds": [entry for outcome in outcomes for entry in outcome.rounds],
        "num_calls": sum(outcome.num_calls for outcome in outcomes),
        "stop_reason": schedule.stop_reason,
        "timings": {"total": time.time() - began, "setup": setup, **seconds},
    }
