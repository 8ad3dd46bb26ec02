"""A model of 400 variables on a D-Wave machine, which is given at most 60 at a time.

This needs a Leap account and the extra `dwave`. It makes at most 30 calls of 100 reads each.
"""

from dwave.system import DWaveSampler, EmbeddingComposite

from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.problems import random_qap

qap = random_qap(20, seed=0)
with MultiPenaltySPVARComposite(EmbeddingComposite(DWaveSampler())) as sampler:
    result = sampler.sample_cqm(qap.to_cqm(), max_variables=60, max_calls=30, num_reads=100)
print("Objective:", result.first.energy)
print("Permutation:", qap.decode(result.first.sample))
print("Spent:", result.info["spvar"]["cost"])
