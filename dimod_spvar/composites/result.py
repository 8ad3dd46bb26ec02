"""From the search's findings to a `SampleSet`, and the warnings that go with one."""

import time
import warnings
from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import dimod
import numpy as np

from dimod_spvar.composites.findings import Findings, Plan
from dimod_spvar.composites.judging import judge, settled
from dimod_spvar.model.arrays import Bools, Floats, States
from dimod_spvar.model.convert import Converted
from dimod_spvar.runtime.budget import Budget
from dimod_spvar.runtime.outcome import Outcome, Samples, improves, verdict
from dimod_spvar.runtime.schedule import Schedule

# How many constraints the warning about an infeasible result names.
NAMED = 5
# Our energies and dimod's may differ by this share of the terms that they are sums of.
ROUNDING = 1e-14
# Violations that differ by no more than this share are equal.
SAME_VIOLATION = 1e-6
# Converting is not blamed for a limit that it passes within these seconds.
NOTICEABLE = 0.5


def build_result(
    source: dimod.ConstrainedQuadraticModel | dimod.BinaryQuadraticModel,
    model: Converted,
    plan: Plan,
    schedule: Schedule,
    with_penalty: bool,
    times: tuple[float, float],
    findings: Findings,
) -> dimod.SampleSet:
    """The energies and the verdicts on the constraints are dimod's, on the original model.

    `model` is that model as it was converted; `times` are when the call and the search began.
    """
    samples, options = findings.samples, schedule.job.options
    if isinstance(source, dimod.ConstrainedQuadraticModel):
        samples = replace(samples, states=settled(source, model, samples.states))
    outcomes = [schedule.outcomes[index] for index in sorted(schedule.outcomes)]
    sources = _sources(outcomes, options["assist"], samples.source.tolist())
    names = [entry["name"] for entry in sources]
    values = (samples.states, model.labels)
    vectors: dict[str, Any] = {"num_occurrences": samples.counts, "stage": samples.stage}
    vectors |= {"mu": samples.mu, "source": np.array([*map(names.index, samples.source)], np.int8)}
    if with_penalty:
        vectors["penalty"] = samples.penalty

    rows = model.problem.constraints
    outer: dict[str, Any]
    if isinstance(source, dimod.ConstrainedQuadraticModel):
        energy, satisfied, feasible, tolerated = judge(source, model, samples.states)
        vectors = {"is_satisfied": satisfied, "is_feasible": feasible} | vectors
        vartype, outer = "INTEGER", {"constraint_labels": list(model.constraint_labels)}
    else:
        energy = np.asarray(source.energies(values), dtype=np.float64)
        feasible, tolerated = samples.violation == 0, np.zeros((len(samples), len(rows)), bool)
        vectors |= {"is_feasible": feasible} if model.constraint_labels else {}
        vartype, outer = source.vartype, {}

    sound = feasible & ~(tolerated & rows.hard).any(axis=1)
    sound &= ~_ahead_by_tolerance(samples, energy, sound, np.asarray(tolerated.any(axis=1)))
    kept = np.ones(len(samples), bool)
    if feasible.any() and not options["keep_infeasible"]:
        kept = sound if sound.any() else feasible
    elif len(samples) and findings.only_least_violated and not options["keep_infeasible"]:
        violation = rows.violations(samples.states)[:, rows.hard].sum(axis=1)
        kept = violation <= violation.min() * (1 + SAME_VIOLATION)
    order = np.flatnonzero(kept)[np.lexsort((samples.found[kept], energy[kept]))]
    leaned_on = np.flatnonzero(tolerated[order[feasible[order]][:1]].any(axis=0) & rows.hard)

    best = order[sound[order]][:1]
    rounding = _rounding(model, samples.states[best[0]]) if len(best) else 0.0
    info = {
        **schedule.best.summary,
        **_proofs(findings, plan.model, energy[best], rounding, bool(feasible.any())),
        "tolerated": [model.constraint_labels[k] for k in leaned_on.tolist()],
        "mus": plan.mus,
        "sources": sources,
        "rounds": [plan.reported(entry) for outcome in outcomes for entry in outcome.rounds],
        "num_calls": sum(outcome.num_calls for outcome in outcomes),
        "cost": _cost(schedule.job.budget, outcomes),
    }
    vectors = {name: vector[order] for name, vector in vectors.items()}
    values = samples.states[order], model.labels
    result = dimod.SampleSet.from_samples(
        values, vartype, energy[order], sort_labels=False, **vectors
    )
    seconds = {name: sum(o.seconds[name] for o in outcomes) for name in ("child", "kernels")}
    info["timings"] = {"total": time.time() - times[0], "setup": times[1] - times[0], **seconds}
    if options["label"] is not None:
        outer["problem_label"] = options["label"]
    result.info.update(outer, spvar=info)
    return result


def _ahead_by_tolerance(samples: Samples, energy: Floats, feasible: Bools, leans: Bools) -> Bools:
    """Those that beat the search's best only as dimod charges nothing for a soft row they break."""
    if not (feasible & leans).any():
        return np.zeros(len(samples), bool)
    best = np.flatnonzero(feasible)[np.argmin(samples.energy[feasible])]
    return leans & (energy < energy[best])


def _rounding(model: Converted, state: States) -> float:
    """About how far dimod's sum for this state's energy may be from ours."""
    objective, rows, x = (
        model.problem.objective,
        model.problem.constraints,
        np.abs(state.astype(float)),
    )
    size = abs(objective.offset) + np.sum(
        x * (np.abs(objective.linear) + x * np.abs(objective.squares))
    )
    size += np.sum(x * np.abs(objective.coupled(x)))
    soft = rows.where(~rows.hard)
    return ROUNDING * float(size + np.sum(soft.weight * (soft.sizes(x) + np.abs(soft.rhs))))


def _cost(budget: Budget | None, outcomes: list[Outcome]) -> dict[str, Any] | None:
    jobs, seconds = sum(o.num_jobs for o in outcomes), sum(o.paid_seconds for o in outcomes)
    return None if budget is None else budget.account(jobs, float(seconds))


def _proofs(
    findings: Findings, searched: Converted, best: Floats, rounding: float, accepted: bool
) -> dict[str, Any]:
    """Only what holds beside dimod's own judgement.

    Args:
        best: dimod's energy of the best sample that breaks no row; empty if there is none.
        rounding: By how much that energy may be off.
        accepted: Whether dimod calls any sample feasible.
    """
    reason, bound, meets = findings.stop_reason, searched.energy(findings.bound), False
    if len(best) and np.isfinite(bound):
        gap = float(best[0]) - bound
        gap = np.sign(gap) * max(abs(gap) - rounding, 0.0)
        meets = bool(verdict((0.0, findings.bound + gap / searched.unit), findings.bound))
        if gap <= 0 and (reason == "optimal" or bound > best[0]):
            bound = best[0] if meets else -np.inf
    conflict = None if accepted else findings.conflict
    if (reason == "optimal" and not meets) or (reason == "infeasible" and conflict is None):
        reason = "stalled"
    return {
        "stop_reason": reason,
        "bound": float(bound) if np.isfinite(bound) else None,
        "conflict": conflict,
        "conflict_is_minimal": None if conflict is None else findings.conflict_is_minimal,
    }


def _sources(outcomes: list[Outcome], assist: bool, finders: list[str]) -> list[dict[str, Any]]:
    """Each start's gains count only where they bettered the best sample of all the starts."""
    turns = Counter(entry["source"] for outcome in outcomes for entry in outcome.rounds)
    gains: Counter[str] = Counter()
    own_gains: Counter[str] = Counter()
    best = (np.inf, np.inf)
    for gain in sorted((g for outcome in outcomes for g in outcome.gains), key=lambda g: g.found):
        if improves(gain.rank, best):
            own_gains[gain.source] += not gain.own[0] and improves(gain.own, best)
            best = gain.rank
            gains[gain.source] += 1
    names = dict.fromkeys(["child", *["walk", "exact"] * assist, *turns, *finders])
    return [
        {
            "name": name,
            "turns": turns[name],
            "seconds": sum(outcome.turn_seconds.get(name, 0.0) for outcome in outcomes),
            "gains": gains[name],
            "own_samples": sum(outcome.own_samples[name] for outcome in outcomes),
            "own_feasible": sum(outcome.own_feasible[name] for outcome in outcomes),
            "own_best": own_gains[name],
        }
        for name in names
    ]


def warn_if_infeasible(result: dimod.SampleSet, model: Converted) -> None:
    record = result.record
    if tolerated := result.info["spvar"]["tolerated"]:
        message = (
            f"the best sample breaks {_named(tolerated)}, and is feasible only within dimod's "
            "tolerance, which grows with the right-hand side"
        )
        warnings.warn(message, stacklevel=4)
    if "is_feasible" not in record.dtype.names or record.is_feasible.any() or not len(record):
        return
    cause = "the penalty is positive in each"
    if "is_satisfied" in record.dtype.names and (conflict := result.info["spvar"]["conflict"]):
        cause = "no state satisfies " + _named(conflict) + " together" * (len(conflict) > 1)
        if not result.info["spvar"]["conflict_is_minimal"]:
            cause += f"; fewer than these {len(conflict):,} may be at fault"
    elif "is_satisfied" in record.dtype.names:
        hard = np.flatnonzero(model.problem.constraints.hard)
        broken = np.average(~record.is_satisfied[:, hard], axis=0, weights=record.num_occurrences)
        worst = [k for k in np.argsort(-broken, kind="stable")[:NAMED] if broken[k]]
        names = [f"{model.constraint_labels[hard[k]]!r} ({broken[k]:.0%})" for k in worst]
        cause = "the constraints broken most often are " + ", ".join(names)
    warnings.warn(f"no sample is feasible; {cause}", stacklevel=4)


def _named(labels: list[Hashable]) -> str:
    return ", ".join([*map(repr, labels[:NAMED]), *["..."][: len(labels[NAMED:])]])


def warn_if_slow(seconds: float, time_limit: float | None) -> None:
    if time_limit is not None and seconds > max(time_limit, NOTICEABLE):
        message = (
            f"converting the model took {seconds:.1f} s, so the call will pass its time_limit of "
            f"{time_limit:g} s"
        )
        warnings.warn(message, stacklevel=4)


def warn_if_negative(result: dimod.SampleSet, model: Converted) -> None:
    """A hand-written penalty that has lost its constant makes broken states look feasible."""
    rows = model.problem.constraints
    if not len(result) or (rows.residuals(model.states(result, "result")) >= -rows.tolerance).all():
        return
    message = "the penalty is negative on some samples; add the constant that makes its minimum 0"
    warnings.warn(message, stacklevel=4)
