"""The best return from whole lots of made-up assets, within limits on money, risk and holdings.

It has integers, and a quadratic constraint.
"""

import dimod
import numpy as np

from dimod_spvar import MultiPenaltySPVARComposite

NUM_ASSETS = 100
MOST_LOTS = 20
rng, assets = np.random.default_rng(0), range(NUM_ASSETS)
price = rng.integers(200, 2000, NUM_ASSETS)
# A year's change in each price comes from the market, from two other factors, and from chance.
exposure = rng.normal([0.15, 0, 0], 0.06, (NUM_ASSETS, 3))
covariance = exposure @ exposure.T + np.diag(rng.uniform(0.1, 0.3, NUM_ASSETS) ** 2)
covariance *= np.outer(price, price)
gain = price * (0.02 + 0.4 * exposure[:, 0] + rng.normal(0, 0.01, NUM_ASSETS))
budget, most_held = 100 * MOST_LOTS * NUM_ASSETS, max(2, NUM_ASSETS // 5)
most_risk = 0.12 * budget  # as a standard deviation

cqm = dimod.ConstrainedQuadraticModel()
cqm.add_variables("INTEGER", assets, upper_bound=MOST_LOTS)
cqm.add_variables("BINARY", [("held", i) for i in assets])
cqm.set_objective((i, -gain[i]) for i in assets)
add = cqm.add_constraint_from_iterable
add([(i, price[i]) for i in assets], "<=", budget, label="budget")
add([(i, j, c) for (i, j), c in np.ndenumerate(covariance)], "<=", most_risk**2, label="risk")
add([(("held", i), 1) for i in assets], "<=", most_held, label="holdings")
for i in assets:
    add([(i, 1), (("held", i), -MOST_LOTS)], "<=", 0)

best = MultiPenaltySPVARComposite().sample_cqm(cqm, time_limit=10).first

lots = np.array([best.sample[i] for i in assets])
print("asset  lots    value  return")
for i in sorted(np.flatnonzero(lots), key=lambda i: -lots[i] * price[i]):
    print(f"{i:5} {lots[i]:5} {lots[i] * price[i]:8,} {gain[i] / price[i]:7.1%}")
print(f"Invested {lots @ price:,} of {budget:,}, for an expected {-best.energy:,.0f}")
print(f"Risk {np.sqrt(lots @ covariance @ lots):,.0f} of {most_risk:,.0f}")
