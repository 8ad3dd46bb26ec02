"""The shortest routes on which vans of one size can serve every customer from a depot."""

from itertools import pairwise, permutations

import dimod
import numpy as np

from dimod_spvar import MultiPenaltySPVARComposite

NUM_CUSTOMERS = 60
CAPACITY = 100
rng, depot = np.random.default_rng(0), 0
places, customers = range(NUM_CUSTOMERS + 1), range(1, NUM_CUSTOMERS + 1)
points = np.vstack([[50, 50], rng.uniform(0, 100, (NUM_CUSTOMERS, 2))])
km = np.linalg.norm(points[:, None] - points, axis=2).round()
crates = [0, *rng.integers(5, 31, NUM_CUSTOMERS).tolist()]

# The variable (i, j) is 1 if a van drives from i straight to j.
cqm = dimod.ConstrainedQuadraticModel()
cqm.add_variables("BINARY", permutations(places, 2))
cqm.set_objective((arc, km[arc]) for arc in permutations(places, 2))
add = cqm.add_constraint_from_iterable
for c in customers:
    cqm.add_variable("INTEGER", ("delivered", c), lower_bound=crates[c], upper_bound=CAPACITY)
    add([((i, c), 1) for i in places if i != c], "==", 1, label=f"arrive at {c}")
    add([((c, j), 1) for j in places if j != c], "==", 1, label=f"leave {c}")
# What a van has delivered grows along its route, which also rules out a loop that misses the depot.
for i, j in permutations(customers, 2):
    growth = [(("delivered", i), 1), (("delivered", j), -1), ((i, j), CAPACITY)]
    add(growth, "<=", CAPACITY - crates[j])

best = MultiPenaltySPVARComposite().sample_cqm(cqm, time_limit=10).first

following = {i: j for i, j in permutations(places, 2) if best.sample[i, j]}
routes = [[depot, c] for c in customers if best.sample[depot, c]]
for van, route in enumerate(routes, 1):
    while route[-1] != depot:
        route.append(following[route[-1]])
    length, load = sum(km[arc] for arc in pairwise(route)), sum(crates[c] for c in route)
    print(f"Van {van:2}, {length:3g} km, {load:3} crates:", " → ".join(map(str, route[1:-1])))
print(f"{best.energy:g} km in all")
