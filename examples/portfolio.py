"""The best return from whole lots of six made-up assets, within a budget and a limit on risk.

It has integers and a quadratic constraint, and is small enough to check by trying everything.
"""

import itertools

import dimod
import numpy as np

from dimod_spvar import MultiPenaltySPVARComposite

price = np.array([12, 30, 21, 45, 8, 17])
gain = np.array([0.9, 3.4, 1.8, 5.9, 0.4, 1.7])
exposure = np.array([[1, 4, 2, 7, 0, 3], [1, -2, 1, 3, 1, -1]])
covariance = exposure.T @ exposure + np.diag([1, 6, 3, 14, 1, 4])
budget, most_risk, most_lots = 300, 1800, 7

lots = [dimod.Integer(f"asset {i}", upper_bound=most_lots) for i in range(len(price))]
cqm = dimod.ConstrainedQuadraticModel()
cqm.set_objective(-sum(g * n for g, n in zip(gain, lots, strict=True)))
cqm.add_constraint(sum(p * n for p, n in zip(price, lots, strict=True)) <= budget, label="budget")
risk = sum(c * lots[i] * lots[j] for (i, j), c in np.ndenumerate(covariance))
cqm.add_constraint(risk <= most_risk, label="risk")

best = MultiPenaltySPVARComposite().sample_cqm(cqm, seed=0).first
print(f"Return: {-best.energy:.1f}")
print("Lots:", {asset: int(n) for asset, n in best.sample.items()})

every = np.array(list(itertools.product(range(most_lots + 1), repeat=len(price))))
allowed = (every @ price <= budget) & ((every @ covariance * every).sum(axis=1) <= most_risk)
assert best.is_feasible and np.isclose(-best.energy, (every[allowed] @ gain).max())
