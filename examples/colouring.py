"""The fewest colours for a 5 × 5 chessboard, if queens on squares of one colour must not attack.

A row needs five colours, and (x + 2y) mod 5 shows that five are enough.
"""

import itertools

import dimod

from dimod_spvar import MultiPenaltySPVARComposite

squares, colours = list(itertools.product(range(5), repeat=2)), range(8)
has = {(s, c): dimod.Binary((s, c)) for s in squares for c in colours}
used = [dimod.Binary(f"used {c}") for c in colours]

cqm = dimod.ConstrainedQuadraticModel()
cqm.set_objective(sum(used))
for square in squares:
    cqm.add_discrete(sum(has[square, c] for c in colours))
for colour in colours:
    for along in lambda x, y: x, lambda x, y: y, lambda x, y: x + y, lambda x, y: x - y:
        for line in {along(*square) for square in squares}:
            queens = sum(has[s, colour] for s in squares if along(*s) == line)
            cqm.add_constraint(queens - used[colour] <= 0)

best = MultiPenaltySPVARComposite().sample_cqm(cqm, seed=0).first
print("Colours:", best.energy)
for y in range(5):
    print(*(c for x in range(5) for c in colours if best.sample[(x, y), c]))
assert best.is_feasible and best.energy == 5
