"""What one line should make in each week, when set-ups take time and stock costs money."""

from itertools import product

import dimod
import numpy as np

from dimod_spvar import MultiPenaltySPVARComposite

NUM_GOODS = 25
NUM_WEEKS = 13
rng, goods, weeks = np.random.default_rng(0), range(NUM_GOODS), range(NUM_WEEKS)
demand = rng.integers(0, 12, (NUM_GOODS, NUM_WEEKS)) * 10
setup_cost, setup_minutes = rng.integers(200, 900, NUM_GOODS), rng.integers(10, 50, NUM_GOODS)
holding_cost, lost_sale_cost = rng.integers(1, 4, NUM_GOODS), 40
minutes = 75 * NUM_GOODS  # in a week; a unit takes one

keys = list(product(goods, weeks))
made, stock, lost = (
    {k: dimod.Real((name, *k)) for k in keys} for name in ("made", "stock", "lost")
)
set_up = {k: dimod.Binary(("set up", *k)) for k in keys}

cqm = dimod.ConstrainedQuadraticModel()
cqm.set_objective(
    dimod.quicksum(
        setup_cost[g] * set_up[g, w] + holding_cost[g] * stock[g, w] + lost_sale_cost * lost[g, w]
        for g, w in keys
    )
)
for g, w in keys:
    supply = stock.get((g, w - 1), 0) + made[g, w] + lost[g, w]
    cqm.add_constraint(supply - stock[g, w] == demand[g, w], label=f"balance {g}, week {w}")
    most = min(minutes, demand[g, w:].sum())  # the least big-M that cuts off no useful plan
    cqm.add_constraint(made[g, w] - most * set_up[g, w] <= 0, label=f"set-up {g}, week {w}")
for w in weeks:
    used = dimod.quicksum(made[g, w] + setup_minutes[g] * set_up[g, w] for g in goods)
    cqm.add_constraint(used <= minutes, label=f"line, week {w}")

result = MultiPenaltySPVARComposite().sample_cqm(cqm, target_gap=0.005, time_limit=10)
best, bound = result.first, result.info["spvar"]["bound"]

print("Make in week", *(f"{w + 1:4}" for w in weeks))
for g in goods:
    print(f"good {g + 1:<7}", *(f"{round(best.sample['made', g, w]) or '·':>4}" for w in weeks))
unmet = sum(best.sample["lost", *k] for k in keys)
print(f"Cost {best.energy:,.0f}, with {unmet:.0f} of {demand.sum():,} units not supplied")
if bound is not None:
    print(f"No plan costs less than {bound:,.0f}")
