"""Each of the general kernels alone, against dimod, enumeration or a formula."""

import itertools

import dimod
import numpy as np
import pytest

from dimod_spvar.local_search.kernels import descent, moves
from dimod_spvar.local_search.tables import CHAIN_DEPTH, Tables
from dimod_spvar.local_search.walker import Walker
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.problems import random_qap
from dimod_spvar.sources.annealing import follower_kernel as following
from dimod_spvar.sources.annealing import kernel as annealing
from dimod_spvar.sources.annealing.followers import queued_nodes
from dimod_spvar.sources.constraint_weighting import kernel as weighting
from dimod_spvar.sources.constraint_weighting.source import allocate_scores
from dimod_spvar.structure.followers import find_followers
from tests.schedules import job_shop, random_jobs
from tests.support import all_bits, random_cqm

STEADY = annealing.Heat(1.0, 1.0, 0.0, np.inf, 0.0)


def walker_on(cqm, state=None, *, elastic=False):
    tables = Tables.build(from_cqm(cqm).problem)
    tables = tables.with_elastic(tables.price == 0) if elastic else tables
    walker = Walker(tables, np.random.default_rng(0))
    walker.begin(np.zeros(len(cqm.variables)) if state is None else state)
    walker.effort.reprice_at = 0 if elastic else 2**62
    return walker


def judged(cqm, states):
    record = dimod.SampleSet.from_samples_cqm(
        (states, cqm.variables), cqm, sort_labels=False
    ).record
    return record.energy - cqm.objective.offset, record.is_feasible


def bits(costs, rows=()):
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_variables("BINARY", len(costs))
    cqm.set_objective(enumerate(costs))
    for terms, sense, rhs in rows:
        cqm.add_constraint(terms, sense, rhs)
    return cqm


def planted_clauses(size, count):
    """Each has three literals, and holds in one hidden state."""
    rng, rows = np.random.default_rng(0), []
    hidden = rng.integers(2, size=size)
    while len(rows) < count:
        chosen, wanted = rng.choice(size, 3, replace=False), rng.integers(2, size=3)
        if 0 < (hidden[chosen] == wanted).sum() < 3:
            rows.append(
                (zip(chosen.tolist(), 2.0 * wanted - 1, strict=True), ">=", wanted.sum() - 2)
            )
    return bits(np.zeros(size), rows)


def test_a_position_keeps_its_sums_from_move_to_move():
    for seed in range(15):
        cqm, rng = random_cqm(seed, size=6, rows=4, soft=0.3), np.random.default_rng(seed)
        choices = [(-1, 1) if cqm.vartype(v) is dimod.SPIN else None for v in cqm.variables]
        walker = walker_on(cqm)
        tables, position = walker.tables, walker.position
        for _ in range(5):
            state = rng.integers(tables.low, tables.high + 1).astype(float)
            state = np.array(
                [rng.choice(c) if c else x for c, x in zip(choices, state, strict=True)]
            )
            moves.move_to(tables, position, state, False, False)
            (energy,), (is_feasible,) = judged(cqm, state[None])
            assert position.counters.energy == pytest.approx(energy)
            assert (not position.counters.num_violated) == is_feasible
            assert moves.measure(tables, position)[0] == pytest.approx(energy)


def test_a_chain_in_an_assignment_is_a_swap_at_its_true_cost():
    cqm, state = random_qap(6, seed=0).to_cqm(), np.eye(6).ravel()
    walker, starts = walker_on(cqm, state), np.flatnonzero(state == 0)
    walker.effort.width = 1  # too few to come upon the closing move without its signature
    costs, members = np.zeros(30), np.zeros((30, CHAIN_DEPTH), np.int64)
    assert descent.trace_moves(walker.tables, walker.position, starts, costs, members, 2**62) == 30
    ends = np.array([np.abs(state - np.isin(np.arange(36), chain)) for chain in members])
    energies, is_feasible = judged(cqm, np.vstack([ends, state]))
    assert is_feasible.all()
    assert ((ends != state).sum(axis=1) == 4).all()
    assert costs == pytest.approx(energies[:-1] - energies[-1])
    assert np.array_equal(walker.position.x, state)


def test_repair_gets_out_of_local_minima():
    walker = walker_on(cqm := planted_clauses(60, 240))
    assert descent.repair(walker.tables, walker.position, 10**5, 10**7)
    assert judged(cqm, walker.position.x[None])[1].all()


def test_annealing_at_one_temperature_follows_boltzmann():
    costs = np.repeat([0.5, 1.0, 3.0], 2000)
    walker = walker_on(bits(costs))
    walker.effort.temperature = 1.5
    annealing.anneal(walker.tables, walker.position, STEADY, 10**6)
    shares = walker.position.x.reshape(3, -1).mean(axis=1)
    assert shares == pytest.approx(1 / (1 + np.exp(costs[::2000] / 1.5)), abs=0.04)


@pytest.mark.parametrize("first", [0.01, 100.0])
def test_the_temperature_finds_the_share_that_is_asked_for(first):
    """A step up of 1 is kept with the chance exp(-1 / temperature)."""
    walker, share = walker_on(bits(np.ones(100))), 0.2
    walker.effort.temperature = first
    heat = STEADY._replace(warmer=np.exp(0.002 * share), cooler=np.exp(-0.002 * (1 - share)))
    annealing.anneal(walker.tables, walker.position, heat, 10**6)
    assert walker.effort.temperature == pytest.approx(-1 / np.log(share), rel=0.1)


def test_elastic_rows_grow_dearer_until_they_hold():
    cqm = bits(-np.arange(10.0, 18), [([(k, 1) for k in range(8)], "<=", 3)])
    walker = walker_on(cqm, np.ones(8), elastic=True)
    walker.effort.temperature, walker.effort.soft_depth = 0.5, 1
    annealing.anneal(walker.tables, walker.position, STEADY, 10**6)
    assert walker.position.best.tolist() == [0] * 5 + [1] * 3


def weighed(cqm, work):
    walker = walker_on(cqm)
    scores = allocate_scores(walker.tables, walker.position.x)
    scores.goal.margin = 1
    weighting.weigh(walker.tables, walker.position, scores, work)
    return walker.position, scores


def test_weighting_keeps_the_score_of_every_flip():
    """A violated clause costs its weight."""
    cqm = planted_clauses(60, 240)
    cqm.add_constraint([(0, 1), (1, 1)], "<=", 0)
    cqm.add_constraint([(0, 1), (1, 1)], ">=", 1)
    position, scores = weighed(cqm, 50_000)
    states = np.abs(position.x - np.eye(61, 60))
    violations = from_cqm(cqm).problem.constraints.violations(states)
    penalties = ((violations > 0) + violations) / 2 @ position.weight
    assert position.weight.max() > 1
    assert scores.harm == pytest.approx(penalties[:-1] - penalties[-1])


@pytest.mark.parametrize("seed", range(4))
def test_weighting_goes_on_to_the_cheapest_cover(seed):
    rng = np.random.default_rng(seed)
    costs, sets = rng.integers(1, 20, 14), [rng.choice(14, 3, replace=False) for _ in range(30)]
    position, _ = weighed(
        bits(costs, [([(v, 1) for v in s.tolist()], ">=", 1) for s in sets]), 10**5
    )
    states = all_bits(14)
    covers = states[states[:, sets].any(axis=2).all(axis=1)]
    assert position.best.tolist() in covers[covers @ costs == (covers @ costs).min()].tolist()


def test_followers_are_always_as_early_as_the_order_allows():
    cqm = job_shop(jobs := random_jobs(0, 5, 4))
    followers, labels = find_followers(from_cqm(cqm).problem), list(cqm.variables)
    walker = Walker(followers.tables, np.random.default_rng(0))
    walker.effort.temperature = 20
    nodes, seen = queued_nodes(followers.arcs, np.zeros(21)), set()
    steps = {(j, k): step for j, job in enumerate(jobs) for k, step in enumerate(job)}
    for _ in range(10):
        position, until = walker.position, walker.effort.work + 20_000
        assert following.follow(followers.tables, position, followers.arcs, nodes, STEADY, until)
        found = dict(zip(labels, followers.joined(position.x, nodes.value), strict=True))
        waits = [((j, k), (j, k + 1) if k < 3 else "end") for j, k in steps]
        waits += [
            p if found[p] else p[::-1] for p in itertools.combinations(steps, 2) if p in found
        ]
        starts = dict.fromkeys([*steps, "end"], 0)
        for first, second in waits * len(steps):
            starts[second] = max(starts[second], starts[first] + steps[first][1])
        assert starts == {step: found[step] for step in starts}
        seen.add(starts["end"])
    assert len(seen) > 3
