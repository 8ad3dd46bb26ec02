"""The fewest stock bars from which to cut an order of pieces."""

import math

import dimod
import numpy as np

from dimod_spvar import MultiPenaltySPVARComposite

NUM_PIECES = 150
LENGTH = 150
sizes = np.random.default_rng(0).integers(20, 101, NUM_PIECES).tolist()
fewest = math.ceil(sum(sizes) / LENGTH)
pieces, bars = range(NUM_PIECES), range(math.ceil(1.2 * fewest) + 1)

cqm = dimod.ConstrainedQuadraticModel()
cqm.add_variables("BINARY", [("used", b) for b in bars])
cqm.set_objective((("used", b), 1) for b in bars)
for p in pieces:
    cqm.add_discrete([(p, b) for b in bars])
for b in bars:
    load = [((p, b), sizes[p]) for p in pieces]
    cqm.add_constraint_from_iterable([*load, (("used", b), -LENGTH)], "<=", 0)

# No answer beats the total length, so the search may stop there.
best = MultiPenaltySPVARComposite().sample_cqm(cqm, target_energy=fewest, time_limit=10).first

for cut in filter(None, ([sizes[p] for p in pieces if best.sample[p, b]] for b in bars)):
    drawn = "".join(str(size).center(size // 2 - 1, "-") + "|" for size in sorted(cut)[::-1])
    print(f"|{drawn:{LENGTH // 2}} waste {LENGTH - sum(cut)}")
print(f"{best.energy:g} bars; the pieces' total length needs {fewest}")
