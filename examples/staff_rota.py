"""Four weeks' rota for a ward, with rules that must hold and wishes that may be refused.

Then somebody joins, and the rota is planned again from the old one.
"""

from itertools import pairwise, product

import dimod
import numpy as np

from dimod_spvar import MultiPenaltySPVARComposite

NUM_STAFF = 50
NUM_DAYS = 28
SHIFTS = {"E": 0.28, "L": 0.24, "N": 0.15}  # early, late, night: the share of the staff needed
days = range(NUM_DAYS)


def rota_model(staff):
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_variables("BINARY", product(staff, days, SHIFTS))

    def count(people, some_days, shifts=SHIFTS, sign=1):
        return [(key, sign) for key in product(people, some_days, shifts)]

    def rule(label, terms, sense, rhs, weight=None):
        """With a weight it is soft: breaking it costs that much for each unit."""
        cqm.add_constraint_from_iterable(terms, sense, rhs, label=label, weight=weight)

    for d, (s, share) in product(days, SHIFTS.items()):
        rule(f"cover {s} on day {d}", count(staff, [d], s), ">=", round(share * NUM_STAFF), 20)
    for p in staff:
        rule(f"{p}: contract", count([p], days), "<=", NUM_DAYS * 5 // 7)
        rule(f"{p}: nights", count([p], days, "N"), "<=", NUM_DAYS // 4)
        for d in days:
            rule(f"{p}: one shift on day {d}", count([p], [d]), "<=", 1)
        for d, after in pairwise(days):
            rest = count([p], [d], "N") + count([p], [after], "EL")
            rule(f"{p}: rest after night {d}", rest, "<=", 1)
        for d in days[:-5]:
            rule(f"{p}: five in a row from day {d}", count([p], days[d : d + 6]), "<=", 5)
        for d in days[1:-1]:
            lone = count([p], [d]) + count([p], [d - 1, d + 1], sign=-1)
            rule(f"{p}: no lone shift on day {d}", lone, "<=", 0, weight=3)
        for d in np.random.default_rng(list(p.encode())).choice(days, NUM_DAYS // 4, replace=False):
            rule(f"{p}: wants day {d} off", count([p], [int(d)]), "<=", 0, weight=2)
    return cqm


sampler, staff = MultiPenaltySPVARComposite(), [f"nurse {k + 1}" for k in range(NUM_STAFF)]
old = sampler.sample_cqm(rota_model(staff), time_limit=10).first

staff.append("newcomer")
cqm = rota_model(staff)
best = sampler.sample_cqm(cqm, initial_states=old.sample, time_limit=2).first

print(f"{'':9}", *("MTWTFSS"[d % 7] for d in days))
for p in staff:
    print(f"{p:9}", *(next((s for s in SHIFTS if best.sample[p, d, s]), "·") for d in days))
refused = [label for label, by in cqm.violations(best.sample).items() if by > 0]
print(f"Cost {best.energy:g}, from {old.energy:g}. Refused:", ", ".join(refused) or "nothing")
