"""From the search's findings to a `SampleSet`, and the warnings that go with one."""

import time
import warnings
from collections import Counter
from typing import Any

import dimod
import numpy as np

from dimod_spvar.composites.findings import Findings
from dimod_spvar.model.convert import Converted
from dimod_spvar.runtime.outcome import GAP, Outcome, improves, verdict
from dimod_spvar.runtime.purse import Purse
from dimod_spvar.runtime.schedule import Schedule

# How many constraints the warning about an infeasible result names.
NAMED = 5
# Our energies and dimod's may differ by this share of the objective's largest coefficient.
ROUNDING = 1e-12


def build_result(
    source: dimod.ConstrainedQuadraticModel | dimod.BinaryQuadraticModel,
    model: Converted,
    schedule: Schedule,
    with_penalty: bool,
    times: tuple[float, float],
    findings: Findings,
) -> dimod.SampleSet:
    """dimod itself gives the energies and judges the constraints, on the original model.

    `model` is that model as it was converted; `times` are when the call and the search began.
    """
    samples, options = findings.samples, schedule.job.options
    outcomes = [schedule.outcomes[index] for index in sorted(schedule.outcomes)]
    sources = _sources(outcomes, options["assist"], samples.source.tolist())
    names = [entry["name"] for entry in sources]
    values = (samples.states, model.labels)
    vectors: dict[str, Any] = {"num_occurrences": samples.counts, "stage": samples.stage}
    vectors |= {"mu": samples.mu, "source": np.array([*map(names.index, samples.source)], np.int8)}
    if with_penalty:
        vectors["penalty"] = samples.penalty

    if isinstance(source, dimod.ConstrainedQuadraticModel):
        result = dimod.SampleSet.from_samples_cqm(values, source, sort_labels=False, **vectors)
    else:
        if model.constraint_labels:
            vectors["is_feasible"] = samples.violation == 0
        energy = np.asarray(source.energies(values), dtype=np.float64)
        result = dimod.SampleSet.from_samples(
            values, source.vartype, energy, sort_labels=False, **vectors
        )

    record = result.record
    feasible = (
        record.is_feasible if "is_feasible" in record.dtype.names else np.ones(len(record), bool)
    )
    info = {
        **schedule.best.summary,
        **_proofs(findings, record.energy[feasible].min(initial=np.inf), model.scale),
        "sources": sources,
        "rounds": [entry for outcome in outcomes for entry in outcome.rounds],
        "num_calls": sum(outcome.num_calls for outcome in outcomes),
        "cost": _cost(schedule.job.purse, outcomes),
    }
    kept = np.ones(len(record), bool)
    if feasible.any() and not options["keep_infeasible"]:
        kept = feasible
    elif len(record) and findings.only_least_violated and not options["keep_infeasible"]:
        rows = model.problem.constraints
        violation = rows.violations(record.sample)[:, rows.hard].sum(axis=1)
        kept = violation <= violation.min() * (1 + GAP)
    record = record[kept][np.lexsort((samples.found[kept], record.energy[kept]))]
    seconds = {name: sum(o.seconds[name] for o in outcomes) for name in ("child", "kernels")}
    info["timings"] = {"total": time.time() - times[0], "setup": times[1] - times[0], **seconds}
    if options["label"] is not None:
        result.info["problem_label"] = options["label"]
    return dimod.SampleSet(record, result.variables, {**result.info, "spvar": info}, result.vartype)


def _cost(purse: Purse | None, outcomes: list[Outcome]) -> dict[str, Any] | None:
    jobs, seconds = sum(o.num_jobs for o in outcomes), sum(o.paid_seconds for o in outcomes)
    return None if purse is None else purse.account(jobs, float(seconds))


def _proofs(findings: Findings, best: float, scale: float) -> dict[str, Any]:
    """Only what holds beside dimod's own energy of the best feasible sample."""
    reason, bound, conflict = findings.stop_reason, findings.bound, findings.conflict
    meets = verdict((0.0, best), bound) or abs(best - bound) <= ROUNDING * scale
    if np.isfinite(best) and bound > best:
        bound = best if meets else -np.inf
    if reason == "optimal" and not (np.isfinite(best) and meets):
        reason = "stalled"
    if reason == "infeasible" and (np.isfinite(best) or conflict is None):
        reason, conflict = "stalled", None
    known = float(bound) if np.isfinite(bound) else None
    return {"stop_reason": reason, "bound": known, "conflict": conflict}


def _sources(outcomes: list[Outcome], assist: bool, finders: list[str]) -> list[dict[str, Any]]:
    """Each start's gains count only where they bettered the best sample of all the starts."""
    turns = Counter(entry["source"] for outcome in outcomes for entry in outcome.rounds)
    gains: Counter[str] = Counter()
    best = (np.inf, np.inf)
    for gain in sorted((g for outcome in outcomes for g in outcome.gains), key=lambda g: g.found):
        if improves(gain.rank, best):
            best = gain.rank
            gains[gain.source] += 1
    names = dict.fromkeys(["child", *["walk", "exact"] * assist, *turns, *finders])
    return [
        {
            "name": name,
            "turns": turns[name],
            "seconds": sum(outcome.turn_seconds.get(name, 0.0) for outcome in outcomes),
            "gains": gains[name],
        }
        for name in names
    ]


def warn_if_infeasible(result: dimod.SampleSet, model: Converted) -> None:
    record = result.record
    if "is_feasible" not in record.dtype.names or record.is_feasible.any() or not len(record):
        return
    cause = "the penalty is positive in each"
    if "is_satisfied" in record.dtype.names and (conflict := result.info["spvar"]["conflict"]):
        names = [*map(repr, conflict[:NAMED]), *["..."][: len(conflict[NAMED:])]]
        cause = "no state satisfies " + ", ".join(names) + " together" * (len(conflict) > 1)
    elif "is_satisfied" in record.dtype.names:
        hard = np.flatnonzero(model.problem.constraints.hard)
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
