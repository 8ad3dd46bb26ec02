"""Multi-penalty SPVAR, as published, on a D-Wave machine.

This needs a Leap account and the extra `dwave`. It sends a job for each of four penalties, and one
for the reduced problem. A model of more than `max_variables` bits would need a `pool_sampler`.
"""

from dwave.system import DWaveSampler, EmbeddingComposite

from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.problems import random_qkp

NUM_ITEMS = 30

knapsack = random_qkp(NUM_ITEMS, seed=0)
with MultiPenaltySPVARComposite(EmbeddingComposite(DWaveSampler())) as sampler:
    result = sampler.sample_cqm(
        knapsack.to_cqm(), mus="auto", slack_encoding="auto", num_reads=100, max_variables=60
    )
best, info = result.first, result.info["spvar"]
print("Items:", *sorted(knapsack.decode(best.sample)))
print(f"Profit: {-best.energy:g}, {'' if best.is_feasible else 'not '}feasible")
print(f"Fixed: {info['fixed_ratio']:.0%} of the bits")
print("Spent:", info["cost"])
