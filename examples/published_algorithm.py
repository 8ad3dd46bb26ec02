"""Give jobs to machines by the paper's algorithm, over three different annealers.

The model has three kinds of constraint, in very different units. `mus="auto"` weighs them.
"""

import dimod
import neal
import numpy as np

from dimod_spvar import CompoundAnnealingSampler, MultiPenaltySPVARComposite

NUM_JOBS = 6
NUM_MACHINES = 2

rng = np.random.default_rng(1)
jobs, machines = range(NUM_JOBS), range(NUM_MACHINES)
delay, hours, price = (
    rng.integers(1, 10, (NUM_JOBS, NUM_MACHINES)) * unit for unit in (1, 2, 5000)
)
shift, budget = 1.2 * hours.mean() * NUM_JOBS / NUM_MACHINES, price.mean() * NUM_JOBS

x = np.array([[dimod.Binary((job, machine)) for machine in machines] for job in jobs])
cqm = dimod.ConstrainedQuadraticModel()
cqm.set_objective((delay * x).sum())
for job in jobs:
    cqm.add_constraint(x[job].sum() == 1, label=f"job {job}")
for machine in machines:
    cqm.add_constraint((hours * x)[:, machine].sum() <= shift, label=f"hours {machine}")
cqm.add_constraint((price * x).sum() <= budget, label="budget")

children = {"neal": neal.SimulatedAnnealingSampler(), "compound": CompoundAnnealingSampler()}
try:
    from dwave.system import EmbeddingComposite
    from dwave.system.testing import MockDWaveSampler
except ImportError:
    print("For the mock QPU too, install the extra 'dwave'.")
else:  # with an account, DWaveSampler() takes the mock's place
    mock = MockDWaveSampler(topology_type="pegasus", topology_shape=[4])
    children["mock QPU"] = EmbeddingComposite(mock, embedding_parameters={"random_seed": 0})

for name, child in children.items():
    reads = 500 if name == "mock QPU" else 20
    result = MultiPenaltySPVARComposite(child).sample_cqm(
        cqm, mus="auto", slack_encoding="auto", num_reads=reads, seed=0
    )
    best, info = result.first, result.info["spvar"]
    print(f"{name}: a delay of {best.energy:g}, {'' if best.is_feasible else 'not '}feasible")
    for machine in machines:
        print(f"  machine {machine}: jobs", *(job for job in jobs if best.sample[job, machine]))

print("Penalties:", *info["mus"])
print("Weights:", ", ".join(f"{label} {weight:g}" for label, weight in info["penalty_weights"]))
