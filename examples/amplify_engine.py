"""Multi-penalty SPVAR, as published, on the Fixstars Amplify Annealing Engine.

The model is written for Amplify, and only its client is ours. This needs the extra `amplify`, and
a token in AMPLIFY_TOKEN. Unless one fails, it makes (4 + 1) × 2 = 10 solves of a second.
"""

import amplify
import numpy as np

from dimod_spvar import AmplifyClient, AmplifySampler, MultiPenaltySPVARComposite

NUM_ITEMS = 100

rng = np.random.default_rng(0)
profits = np.triu(rng.integers(1, 100, (NUM_ITEMS, NUM_ITEMS)))
weights = rng.integers(1, 50, NUM_ITEMS)
capacity = int(weights.sum()) // 2

q = amplify.VariableGenerator().array("Binary", NUM_ITEMS)
model = amplify.Model(-(q @ profits @ q), amplify.less_equal(q @ weights, capacity))

sampler = MultiPenaltySPVARComposite(AmplifySampler(time_limit=1))
client = AmplifyClient(sampler, mus=[0.1, 1, 10, 100], num_reads=2)
result = amplify.solve(model, client)

print("Items:", *np.flatnonzero(q.evaluate(result.best.values)))
print(f"Profit: {-result.best.objective:g}")
print("Spent:", result.client_result.sampleset.info["spvar"]["cost"])
