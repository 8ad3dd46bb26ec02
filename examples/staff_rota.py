"""A week's rota for five people, with rules that must hold and wishes that may be refused.

There are 21 shifts, so somebody works a fifth day, which costs 2. Three people want Sunday off and
only two can have it, which costs 1. So no rota costs less than 3.
"""

import itertools

import dimod

from dimod_spvar import MultiPenaltySPVARComposite

people, shifts = "ABCDE", ["early", "late", "night"]
days = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
on = {key: dimod.Binary(key) for key in itertools.product(people, days, shifts)}
works = {(p, d): sum(on[p, d, s] for s in shifts) for p in people for d in days}

cqm = dimod.ConstrainedQuadraticModel()
for d, s in itertools.product(days, shifts):
    cqm.add_constraint(sum(on[p, d, s] for p in people) == 1, label=f"cover {d} {s}")
for p, d in works:
    cqm.add_constraint(works[p, d] <= 1, label=f"{p} has one shift on {d}")
for p, (d, after) in itertools.product(people, itertools.pairwise(days)):
    cqm.add_constraint(on[p, d, "night"] + on[p, after, "early"] <= 1, label=f"{p} rests, {after}")

# A constraint with a weight is soft: breaking it costs that much.
for p in people:
    cqm.add_constraint(sum(works[p, d] for d in days) <= 4, weight=2, label=f"{p} works four days")
for p, d in [("A", "Sun"), ("B", "Sun"), ("C", "Sun"), ("D", "Mon"), ("E", "Wed")]:
    cqm.add_constraint(works[p, d] <= 0, weight=1, label=f"{p} has {d} off")

best = MultiPenaltySPVARComposite().sample_cqm(cqm, seed=0).first
for s in shifts:
    print(f"{s:6}", *(p for d in days for p in people if best.sample[p, d, s]))
print("Refused:", [label for label, by in cqm.violations(best.sample).items() if by > 0])
assert best.is_feasible and best.energy == 3
