"""Schedules as users write them, ordinary rules to add to those, and the optimum by SCIP."""

import itertools
from typing import NamedTuple

import dimod
import numpy as np

from tests.scip import as_scip


class Plan(NamedTuple):
    """A model, and the expressions that a rule may speak of. `ends` are the jobs'."""

    cqm: dimod.ConstrainedQuadraticModel
    starts: list
    ends: list
    bits: list


def flexible_shop(seed, num_jobs=3, num_steps=3, choices=(1, 2, 3), horizon=200):
    """Each task has one of these numbers of machines to choose from, out of three."""
    rng, cqm = np.random.default_rng(seed), dimod.ConstrainedQuadraticModel()
    tasks = list(itertools.product(range(num_jobs), range(num_steps)))
    start = {t: dimod.Integer(t, upper_bound=horizon) for t in [*tasks, "end"]}
    on, hours, end, bits = {}, {}, {}, []
    for t in tasks:
        hours[t] = {m: rng.integers(2, 12) for m in rng.permutation(3)[: rng.choice(choices)]}
        on[t] = {m: dimod.Binary((t, "on", int(m))) for m in hours[t]}
        end[t] = start[t] + sum(int(hours[t][m]) * on[t][m] for m in on[t])
        cqm.add_constraint(sum(on[t].values()) == 1)
        cqm.add_constraint(end[t] - start.get((t[0], t[1] + 1), start["end"]) <= 0)
        bits += on[t].values()
    for s, t in itertools.combinations(tasks, 2):
        if s[0] != t[0] and (shared := sorted(on[s].keys() & on[t].keys())):
            first = dimod.Binary((s, t))
            bits += [first] * (len(on[s]) == len(on[t]) == 1)
            for m, (a, b, holds) in itertools.product(shared, [(s, t, first), (t, s, 1 - first)]):
                off = horizon * (3 - holds - on[s][m] - on[t][m])
                cqm.add_constraint(start[a] + int(hours[a][m]) - start[b] - off <= 0)
    cqm.set_objective(start["end"])
    return Plan(cqm, [start[t] for t in tasks], [end[t] for t in tasks[::-num_steps]], bits)


def project(seed, size=6, horizon=20, form="sums"):
    """Tasks that share a crew. The labels are shuffled, so their order says nothing of time."""
    rng, cqm = np.random.default_rng(seed), dimod.ConstrainedQuadraticModel()
    hours, crew = rng.integers(1, 5, (2, size)).tolist()
    labels = list(itertools.product(range(size), range(horizon)))
    cqm.add_variables("BINARY", [labels[k] for k in rng.permutation(len(labels))])
    x = {label: dimod.Binary(label) for label in labels}
    starts = [dimod.quicksum(t * x[j, t] for t in range(horizon)) for j in range(size)]
    for j in range(size):
        cqm.add_constraint([((j, t), 1) for t in range(horizon)], "==", 1)
    for t in range(horizon):
        cqm.add_constraint([((j, s), crew[j]) for j, s in labels if 0 <= t - s < hours[j]], "<=", 5)
    for i in range(size // 2):
        if form == "sums":
            cqm.add_constraint(starts[i] + hours[i] - starts[i + size // 2] <= 0)
        for t in range(horizon) if form == "periods" else ():
            begun = [((i + size // 2, s), 1) for s in range(t + 1)]
            cqm.add_constraint(begun + [((i, s), -1) for s in range(t + 1 - hours[i])], "<=", 0)
    ends, last = [starts[j] + hours[j] for j in range(size // 2, size)], dimod.Integer("end")
    for end in ends:
        cqm.add_constraint(end - last <= 0)
    cqm.set_objective(last)
    return Plan(cqm, starts, ends, list(x.values()))


def _pick(rng, things, count):
    return [things[k] for k in rng.permutation(len(things))[:count]]


def _bind(plan, lhs):
    """Halfway between its least value and its least at any optimum, so that it binds if it can."""
    _, best = optimum(plan.cqm, plan.cqm.objective + 0.001 * lhs)
    value = (optimum(plan.cqm, lhs)[0] + lhs.energy(best)) / 2
    plan.cqm.add_constraint(lhs <= np.floor(value + 1e-6))


def due_date(plan, rng):
    _bind(plan, *_pick(rng, plan.ends, 1))


def release_date(plan, rng):
    plan.cqm.add_constraint(_pick(rng, plan.starts, 1)[0] >= int(rng.integers(5, 10)))


def tie_break(plan, rng):
    plan.cqm.set_objective(plan.cqm.objective + 0.001 * sum(_pick(rng, plan.starts, 4)))


def tardiness(plan, rng):
    late = [dimod.Integer(("late", k), upper_bound=100) for k in range(len(plan.ends))]
    for end, by in zip(plan.ends, late, strict=True):
        plan.cqm.add_constraint(end - by <= int(rng.integers(3, 12)))
    plan.cqm.set_objective(sum(int(rng.integers(1, 5)) * by for by in late))


def total_time(plan, rng):
    _bind(plan, sum(plan.ends))


def budget(plan, rng):
    _bind(plan, sum(int(rng.integers(1, 5)) * bit for bit in _pick(rng, plan.bits, 8)))


def prices(plan, rng):
    costs = sum(int(rng.integers(1, 5)) * bit for bit in _pick(rng, plan.bits, 8))
    plan.cqm.set_objective(plan.cqm.objective + costs)


def pause(plan, rng):
    """One task ends before it, or starts after it."""
    after, start = dimod.Binary("after"), _pick(rng, plan.starts[::3], 1)[0]
    plan.cqm.add_constraint(start - 200 * after <= 0)
    plan.cqm.add_constraint(start - 15 * after >= 0)


def soft_due_date(plan, rng):
    plan.cqm.add_constraint(_pick(rng, plan.ends, 1)[0] <= 4, weight=2.5)


TIME_RULES = [due_date, release_date, tie_break, tardiness, total_time, soft_due_date]
RULES = [*TIME_RULES, budget, prices]


def with_rule(plan, rule, seed):
    rule(plan, np.random.default_rng(seed))
    return plan.cqm


def optimum(cqm, objective=None):
    """Its value and a sample, for a model of integers."""
    model, x = as_scip(cqm, objective)
    model.optimize()
    return model.getObjVal(), {label: round(model.getVal(own)) for label, own in x.items()}
