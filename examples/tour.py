"""The shortest round trip through some towns, drawn on a map."""

from itertools import permutations, product

import dimod
import numpy as np

from dimod_spvar import MultiPenaltySPVARComposite

NUM_TOWNS = 60
towns = stops = range(NUM_TOWNS)
places = np.column_stack(np.divmod(np.random.default_rng(0).permutation(625)[:NUM_TOWNS], 25))
distance = np.linalg.norm(places[:, None] - places, axis=2)

# The variable (town, stop) is 1 if the town is visited at that stop.
cqm = dimod.ConstrainedQuadraticModel()
cqm.add_variables("BINARY", product(towns, stops))
cqm.set_objective(
    ((here, stop), (there, (stop + 1) % NUM_TOWNS), distance[here, there])
    for here, there in permutations(towns, 2)
    for stop in stops
)
for town in towns:
    cqm.add_constraint_from_iterable([((town, stop), 1) for stop in stops], "==", 1)
for stop in stops:
    cqm.add_constraint_from_iterable([((town, stop), 1) for town in towns], "==", 1)

best = MultiPenaltySPVARComposite().sample_cqm(cqm, time_limit=10).first

tour = places[[town for stop in stops for town in towns if best.sample[town, stop]]]
chart = np.full((25, 25), "", dtype=object)
for here, there in zip(tour, np.roll(tour, -1, axis=0), strict=True):
    chart[*np.linspace(here, there, 25).round().astype(int).T] = "·"
chart[*tour.T] = [str(stop + 1) for stop in stops]
for line in chart:
    print("".join(f"{mark:>3}" for mark in line))
print(f"Length: {best.energy:.1f}. The towns are numbered in the order of the trip.")
