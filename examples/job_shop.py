"""The shortest schedule for six jobs on six machines.

The jobs were cut from a plan in which no machine is ever idle, so that plan's 33 hours is the best.
"""

import itertools

import dimod

from dimod_spvar import MultiPenaltySPVARComposite

hours = [4, 7, 3, 8, 5, 6]
# A job is a list of steps in order. A step is its machine and its hours.
jobs = [[((j + k * (k + 1) // 2) % 6, h) for k, h in enumerate(hours)] for j in range(6)]
steps = {(j, k): step for j, job in enumerate(jobs) for k, step in enumerate(job)}
horizon = 6 * sum(hours)

start = {s: dimod.Integer(s, upper_bound=horizon) for s in steps}
end = {s: start[s] + steps[s][1] for s in steps}
makespan = dimod.Integer("makespan", upper_bound=horizon)

cqm = dimod.ConstrainedQuadraticModel()
cqm.set_objective(makespan)
for j, k in steps:
    cqm.add_constraint(end[j, k] - start.get((j, k + 1), makespan) <= 0)
for s, t in itertools.combinations(steps, 2):
    if steps[s][0] == steps[t][0] and s[0] != t[0]:  # one machine: one of them must go first
        first = dimod.Binary((s, "before", t))
        cqm.add_constraint(end[s] - start[t] - horizon * (1 - first) <= 0)
        cqm.add_constraint(end[t] - start[s] - horizon * first <= 0)

best = MultiPenaltySPVARComposite().sample_cqm(cqm, seed=0).first
print("Makespan:", best.energy)
for j in range(len(jobs)):
    print(f"Job {j} starts its steps at", *(best.sample[j, k] for k in range(len(hours))))
assert best.is_feasible and best.energy == 33
