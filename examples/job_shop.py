"""The shortest schedule for jobs that each visit every machine, drawn as a Gantt chart."""

from itertools import combinations
from string import ascii_letters

import dimod
import numpy as np

from dimod_spvar import MultiPenaltySPVARComposite

NUM_JOBS = 20
NUM_MACHINES = 10
rng = np.random.default_rng(0)
# A step is (job, place in the job). It needs one machine for some hours.
steps = list(np.ndindex(NUM_JOBS, NUM_MACHINES))
machine = np.array([rng.permutation(NUM_MACHINES) for _ in range(NUM_JOBS)])
hours = rng.integers(1, 9, machine.shape)
horizon = int(hours.sum())

start = {s: dimod.Integer(s, upper_bound=horizon) for s in steps}
end = {s: start[s] + int(hours[s]) for s in steps}
makespan = dimod.Integer("makespan", upper_bound=horizon)

cqm = dimod.ConstrainedQuadraticModel()
cqm.set_objective(makespan)
for j, k in steps:
    cqm.add_constraint(end[j, k] - start.get((j, k + 1), makespan) <= 0)
for s, t in combinations(steps, 2):
    if machine[s] == machine[t]:  # one of them must go first
        first = dimod.Binary((s, "before", t))
        cqm.add_constraint(end[s] - start[t] - horizon * (1 - first) <= 0)
        cqm.add_constraint(end[t] - start[s] - horizon * first <= 0)

best = MultiPenaltySPVARComposite().sample_cqm(cqm, time_limit=10).first

print(f"Makespan: {best.energy:g} hours. Each letter is an hour of one job.")
chart = np.full((NUM_MACHINES, int(best.energy)), "·")
for s in steps:
    chart[machine[s], best.sample[s] : best.sample[s] + hours[s]] = ascii_letters[s[0]]
for m, line in enumerate(chart):
    print(f"machine {m:2}", "".join(line))
