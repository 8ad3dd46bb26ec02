"""An exam timetable with the fewest sittings: a colouring of the exams that share a student."""

from itertools import combinations

import dimod
import numpy as np

from dimod_spvar import MultiPenaltySPVARComposite

NUM_EXAMS = 120
rng, exams = np.random.default_rng(0), range(NUM_EXAMS)
students = [rng.choice(exams, 3, replace=False).tolist() for _ in range(4 * NUM_EXAMS)]
clashes = sorted({pair for taken in students for pair in combinations(sorted(taken), 2)})
sittings = range(12)

cqm = dimod.ConstrainedQuadraticModel()
cqm.add_variables("BINARY", [("used", s) for s in sittings])
cqm.set_objective((("used", s), 1) for s in sittings)
for exam in exams:
    cqm.add_discrete([(exam, s) for s in sittings])
for one, other in clashes:
    for s in sittings:
        terms = [((one, s), 1), ((other, s), 1), (("used", s), -1)]
        cqm.add_constraint_from_iterable(terms, "<=", 0)

best = MultiPenaltySPVARComposite().sample_cqm(cqm, time_limit=10).first

timetable = [[exam for exam in exams if best.sample[exam, s]] for s in sittings]
for number, together in enumerate(filter(None, timetable), 1):
    print(f"Sitting {number}: exams", *together)
