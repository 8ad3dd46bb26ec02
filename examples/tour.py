"""The shortest tour of 20 cities on a 4 × 5 grid. No step is shorter than 1, so the best is 20."""

import itertools
import math

import dimod

from dimod_spvar import MultiPenaltySPVARComposite

cities = list(itertools.product(range(4), range(5)))
stops = range(len(cities))

# The variable (city, stop) is 1 if the city is visited at that stop.
cqm = dimod.ConstrainedQuadraticModel()
cqm.add_variables("BINARY", itertools.product(cities, stops))
cqm.set_objective(
    ((here, stop), (there, (stop + 1) % len(stops)), math.dist(here, there))
    for here, there in itertools.permutations(cities, 2)
    for stop in stops
)
for city in cities:
    cqm.add_constraint_from_iterable([((city, stop), 1) for stop in stops], "==", 1)
for stop in stops:
    cqm.add_constraint_from_iterable([((city, stop), 1) for city in cities], "==", 1)

best = MultiPenaltySPVARComposite().sample_cqm(cqm, seed=0).first
print("Length:", best.energy)
print("Tour:", *(city for stop in stops for city in cities if best.sample[city, stop]))
assert best.is_feasible and math.isclose(best.energy, 20)
