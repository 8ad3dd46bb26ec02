"""From the search's findings to a `SampleSet`."""

import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import dimod
import numpy as np

from dimod_spvar.composites.call import Call, reported
from dimod_spvar.composites.findings import Findings
from dimod_spvar.composites.judging import judge, settled
from dimod_spvar.model.arrays import Bools, Floats, States
from dimod_spvar.model.convert import Converted
from dimod_spvar.runtime.budget import Budget
from dimod_spvar.runtime.outcome import Outcome, Samples, improves, verdict

# Our energies and dimod's may differ by this share of the terms that they are sums of.
ROUNDING = 1e-14
# Violations that differ by no more than this share are equal.
SAME_VIOLATION = 1e-6


def build_result(
    call: Call,
    searched: Converted,
    findings: Findings,
    outcomes: list[Outcome],
    budget: Budget | None,
    details: Mapping[str, Any],
    setup: float,
) -> dimod.SampleSet:
    """The energies and the verdicts on the constraints are dimod's, on the original model.

    `searched` is the model that the starts had, and `details` go into `info["spvar"]` as they are.
    `setup` is the seconds before the first start.
    """
    source, model, samples, options = call.source, call.model, findings.samples, call.options
    if isinstance(source, dimod.ConstrainedQuadraticModel):
        samples = replace(samples, states=settled(source, model, samples.states))
    sources = _sources(outcomes, options["assist"], samples.source.tolist())
    names = [entry["name"] for entry in sources]
    values = (samples.states, model.labels)
    vectors: dict[str, Any] = {"num_occurrences": samples.counts, "stage": samples.stage}
    vectors |= {"mu": samples.mu, "source": np.array([*map(names.index, samples.source)], np.int8)}
    if details["mus"] is not None:
        vectors["penalty"] = samples.penalty
    if not np.isnan(samples.chain_breaks).all():
        vectors["chain_break_fraction"] = np.nan_to_num(samples.chain_breaks)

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
        **details,
        **_proofs(findings, searched, energy[best], rounding, bool(feasible.any())),
        "tolerated": [model.constraint_labels[k] for k in leaned_on.tolist()],
        "sources": sources,
        "rounds": [reported(searched, entry) for each in outcomes for entry in each.rounds],
        "history": _history(call, searched, outcomes, energy[best]),
        "child_info": [entry for outcome in outcomes for entry in outcome.child_info],
        "num_calls": sum(outcome.num_calls for outcome in outcomes),
        "cost": _cost(budget, outcomes),
    }
    vectors = {name: vector[order] for name, vector in vectors.items()}
    values = samples.states[order], model.labels
    result = dimod.SampleSet.from_samples(
        values, vartype, energy[order], sort_labels=False, **vectors
    )
    seconds = {name: sum(o.seconds[name] for o in outcomes) for name in ("child", "kernels")}
    info["timings"] = {"total": time.time() - call.began, "setup": setup, **seconds}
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


def _history(
    call: Call, searched: Converted, outcomes: list[Outcome], best: Floats
) -> list[list[float]]:
    """The seconds and the energy of each better feasible sample. The last is dimod's `best`."""
    history: list[list[float]] = []
    for when, energy in sorted(entry for outcome in outcomes for entry in outcome.history):
        energy = searched.energy(energy)
        if len(best) and (not history or improves((0, energy), (0, history[-1][1]))):
            history.append([when - call.began, max(energy, float(best[0]))])
            if not improves((0, best[0]), (0, energy)):
                history[-1][1] = float(best[0])
                return history
    return history + [[time.time() - call.began, float(energy)] for energy in best]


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
