from itertools import permutations

import dimod
import numpy as np

from dimod_spvar.sources.compound_annealing.source import CompoundAnnealing
from tests.search.test_forms import folded_assignment
from tests.support import qkp_cqm
from tests.turns import Bench

COSTS = np.random.default_rng(2).integers(1, 99, (7, 7))
QUBO = dimod.CQM.from_bqm(folded_assignment(COSTS, 10**6))


def test_it_crosses_the_barriers_of_large_penalties():
    (bench := Bench(QUBO)).solve(CompoundAnnealing, 0.1)
    assert bench.pool.rank()[1] == min(COSTS[range(7), p].sum() for p in permutations(range(7)))


def test_a_long_read_takes_several_turns_and_is_offered_at_its_end():
    source = CompoundAnnealing((bench := Bench(QUBO)).prepared)
    bench.solve(source, 0.1)
    turns = [bench.solve(source, 0.02) for _ in range(12)]
    assert max(turn.spent() for turn in turns) < 0.04
    assert not turns[0].found and sum(len(turn.found) for turn in turns) == 1


def test_it_takes_no_constraints():
    assert CompoundAnnealing.suits(Bench(QUBO).prepared)
    assert not CompoundAnnealing.suits(Bench(qkp_cqm(9)).prepared)
