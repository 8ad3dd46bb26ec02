"""Short anneals of a model's Hamiltonian, which show whether its penalties are large enough."""

import math
from dataclasses import replace

import numpy as np
from dwave.samplers import SimulatedAnnealingSampler
from scipy import sparse
from scipy.sparse import csgraph

from dimod_spvar.model.arrays import Bools, Floats, Ints, States, csr
from dimod_spvar.model.convert import Converted
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.substitution import Substitution
from dimod_spvar.penalties import weights
from dimod_spvar.penalties.blend import Blend
from dimod_spvar.penalties.encodings import SlackEncodings
from dimod_spvar.penalties.hamiltonian import Encoded
from dimod_spvar.samplers.child import SEED_LIMIT
from dimod_spvar.samplers.compound.sampler import CompoundAnnealingSampler

# A larger model is annealed in a part of about so many couplings, and at most so many bits.
PART_COUPLINGS, PART_BITS = 60_000, 1500
# A part that would have this share of the model saves too little.
NEARLY_WHOLE = 0.7
# Simulated annealing makes so many reads. Their sweeps visit about so many couplings, in a range.
READS, SWEEP_WORK, SWEEPS = 6, 2e6, (30, 300)
# The moves of the compound annealer.
MOVES = 10_000
# A soft constraint is broken if its slack hides some of its cost. For simulated annealing, which a
# stiff penalty would freeze, that is this share of what its mean coefficient costs.
HIDDEN, HIDDEN_FROM_ANNEALING = 0.03, 0.5

load_kernels = CompoundAnnealingSampler._load_kernels


class Probe:
    """For a discrete model and a good `state` of it. An array has an entry for each constraint.

    Its methods take *factors*: the coefficients μ · w_m, over the weights that balance the rows.

    Attributes:
        guess: A factor with which a broken constraint costs as much as any bit can gain.
    """

    def __init__(
        self,
        model: Converted,
        whole: Encoded,
        encodings: SlackEncodings,
        relative_penalty: float,
        state: States,
        seed: int,
    ) -> None:
        problem, count = model.problem, len(model.constraint_labels)
        self.balancing = weights.balancing(whole.layout, count)
        self.families = weights.families(whole.layout, count)
        self.is_penalised = weights.sizes(whole.layout, count) > 0
        self._encoded, self._rng = whole, np.random.default_rng(seed)
        if (free := _near(problem, whole, state, self._rng)) is not None:
            change = Substitution.restricting(problem.domain.fixing(~free, state))
            problem, state = problem.substituted(change), change.contract(state[None])[0]
            self._encoded = Encoded.build(replace(model, problem=problem), encodings, whole.scale)
        self._problem, self._relative = problem, relative_penalty
        self._own_balancing = weights.balancing(self._encoded.layout, count)
        self._bits, objective = self._encoded.encode(state[None])[0], self._encoded.objective
        fields = objective.linear + objective.coupled(self._bits)
        self.guess = float(np.abs(fields).max(initial=0)) / whole.scale or 1.0

    def broken(self, factors: Floats) -> Bools:
        """For each read of simulated annealing, the constraints that it breaks."""
        blend, rows = self._blend(factors), self._problem.constraints
        bqm = blend.bqm(1)
        reads = SimulatedAnnealingSampler().sample(
            bqm,
            num_reads=READS,
            num_sweeps=int(np.clip(SWEEP_WORK / (1 + bqm.num_interactions), *SWEEPS)),
            beta_range=blend.temperatures.fitted(1),
            seed=int(self._rng.integers(SEED_LIMIT)),
        )
        bits = reads.record.sample[:, np.argsort(reads.variables)]
        counts = rows.hard | (self._hidden(bits) > HIDDEN_FROM_ANNEALING)[:, None]
        broken = np.zeros((len(bits), len(factors)), dtype=bool)
        broken[:, rows.index] = counts & (rows.violations(self._encoded.decode(bits)) > 0)
        return broken

    def holds(self, factors: Floats) -> bool:
        """If it does, the state that was found is the next anneal's start."""
        read = CompoundAnnealingSampler().sample(
            self._blend(factors).bqm(1),
            num_moves=MOVES,
            initial_states=(self._bits[None], range(len(self._bits))),
            seed=int(self._rng.integers(SEED_LIMIT)),
            num_threads=1,
        )
        bits = np.stack([self._bits, read.record.sample[0]])
        before, after = self._problem.evaluate(self._encoded.decode(bits))[1]
        if holds := bool(after <= before and self._hidden(bits[1:])[0] <= HIDDEN):
            self._bits = bits[1]
        return holds

    def _hidden(self, bits: Ints) -> Floats:
        encoded, rows = self._encoded, self._encoded.layout.rows
        if rows.hard.all():
            return np.zeros(len(bits))
        honest = encoded.objective.energies(encoded.encode(encoded.decode(bits)))
        costs = rows.weight * rows.units() ** (1 + rows.squared)
        return (honest - encoded.objective.energies(bits)) / costs[~rows.hard].max()

    def _blend(self, factors: Floats) -> Blend:
        hamiltonian = self._encoded.hamiltonian([self._relative], factors * self._own_balancing)
        return hamiltonian.blend(self._relative)


def _near(
    problem: Problem, whole: Encoded, state: States, rng: np.random.Generator
) -> Bools | None:
    """Which variables a part frees; None if the whole is small enough.

    They are some that are set, and those that share the most constraints with these, so that the
    part can undo what the state has chosen.
    """
    layout = whole.layout
    couplings = min(layout.couplings().sum() + whole.objective.num_couplings, layout.size**2 / 2)
    share = min(PART_BITS / layout.size, math.sqrt(PART_COUPLINGS / max(couplings, 1)))
    if share >= NEARLY_WHOLE:
        return None
    rows = problem.constraints
    row, u, v, _ = rows.products
    places = np.concatenate([rows.entry_row, row, row]), np.concatenate([rows.matrix.indices, u, v])
    links = csr(np.ones(len(places[0])), *places, (len(rows), problem.size)).sign()
    # A walk from one variable orders the ones, so that a sparse model's part hangs together.
    graph = sparse.block_array([[None, links.T], [links, None]], format="csr")
    order = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
    ones = order[order < problem.size]
    ones = ones[state[ones] > 0]
    count = max(2, int(share * problem.size))
    seeds = np.zeros(problem.size)
    seeds[ones[: min(count // 2, math.ceil(math.sqrt(share) * len(ones)))]] = 1
    nearness = links.T @ (links @ seeds > 0) / np.maximum(links.sum(axis=0), 1)
    ranking = np.lexsort((rng.random(problem.size), -nearness, -seeds))
    return np.isin(np.arange(problem.size), ranking[:count])
