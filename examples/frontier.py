"""The least risk for each return, from made-up assets of which only a few may be held.

The weights are reals, and the variance multiplies them. It draws the frontier in frontier.png.
"""

import dimod
import numpy as np
from matplotlib.figure import Figure

from dimod_spvar import MultiPenaltySPVARComposite

NUM_ASSETS = 300
MOST_HELD = 25
NUM_POINTS = 6
LEAST_WEIGHT, MOST_WEIGHT = 0.01, max(0.1, 2 / MOST_HELD)
rng, assets = np.random.default_rng(0), range(NUM_ASSETS)
# A year's return comes from the market, from four other factors, and from chance.
exposure = rng.normal([0.15, 0, 0, 0, 0], 0.05, (NUM_ASSETS, 5))
covariance = exposure @ exposure.T + np.diag(rng.uniform(0.1, 0.3, NUM_ASSETS) ** 2)
gain = 0.02 + 0.4 * exposure[:, 0] + rng.normal(0, 0.01, NUM_ASSETS)

dimod.REAL_INTERACTIONS = True


def portfolio(least_gain: float) -> dimod.ConstrainedQuadraticModel:
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_variables("REAL", assets, upper_bound=MOST_WEIGHT)
    cqm.add_variables("BINARY", [("held", i) for i in assets])
    cqm.set_objective((i, j, c) for (i, j), c in np.ndenumerate(covariance))
    add = cqm.add_constraint_from_iterable
    add([(i, 1) for i in assets], "==", 1, label="budget")
    add([(i, gain[i]) for i in assets], ">=", least_gain, label="return")
    add([(("held", i), 1) for i in assets], "<=", MOST_HELD, label="holdings")
    for i in assets:
        add([(i, 1), (("held", i), -MOST_WEIGHT)], "<=", 0)
        add([(i, 1), (("held", i), -LEAST_WEIGHT)], ">=", 0)
    return cqm


gains = np.linspace(np.quantile(gain, 0.25), np.sort(gain)[-MOST_HELD:].mean(), NUM_POINTS)
risks, bounds = [], []
print("return    risk  at least  held")
for least_gain in gains:
    found = MultiPenaltySPVARComposite().sample_cqm(portfolio(least_gain), time_limit=10)
    best = found.first
    risks.append(np.sqrt(best.energy))
    bounds.append(np.sqrt(max(found.info["spvar"]["bound"] or 0, 0)))
    held = sum(best.sample[i] > LEAST_WEIGHT / 2 for i in assets)
    print(f"{least_gain:6.2%} {risks[-1]:7.3%} {bounds[-1]:9.3%} {held:5}")

figure = Figure(layout="constrained")
axes = figure.subplots()
axes.plot(np.sqrt(np.diag(covariance)), gain, ".", color="silver", label="one asset")
axes.plot(risks, gains, "o-", label=f"at most {MOST_HELD} assets")
axes.plot(bounds, gains, ":", color="black", label="bound")
axes.set(xlabel="risk, as a standard deviation", ylabel="expected return")
axes.legend()
figure.savefig("frontier.png")
