"""The fewest bins of size 100 for 18 items. They were cut from six bins, so six is the best."""

import dimod

from dimod_spvar import MultiPenaltySPVARComposite

cuts = [(50, 30, 19), (44, 33, 22), (61, 25, 13), (38, 36, 25), (70, 17, 12), (47, 41, 10)]
sizes = sorted(size for cut in cuts for size in cut)
items, bins = range(len(sizes)), range(9)
inside = {(i, b): dimod.Binary((i, b)) for i in items for b in bins}
used = [dimod.Binary(f"used {b}") for b in bins]

cqm = dimod.ConstrainedQuadraticModel()
cqm.set_objective(sum(used))
for i in items:
    cqm.add_discrete(sum(inside[i, b] for b in bins))
for b in bins:
    cqm.add_constraint(sum(sizes[i] * inside[i, b] for i in items) - 100 * used[b] <= 0)

best = MultiPenaltySPVARComposite().sample_cqm(cqm, seed=0).first
print("Bins:", best.energy)
print(*filter(None, ([sizes[i] for i in items if best.sample[i, b]] for b in bins)))
assert best.is_feasible and best.energy == 6
