import itertools

import dimod
import numpy as np
import pytest

from dimod_spvar.sources.tabucol.source import Regrouping
from dimod_spvar.structure.groups import find_packing
from tests.sources.searching import energies, presolved


def choices(num_items, num_places, sense="=="):
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_variables("BINARY", itertools.product(range(num_items), range(num_places)))
    for item in range(num_items):
        cqm.add_constraint([((item, place), 1) for place in range(num_places)], sense, 1)
    return cqm


def counted(cqm, num_places):
    cqm.add_variables("BINARY", range(num_places))
    cqm.set_objective([(place, 1) for place in range(num_places)])
    return cqm


def least(cqm, slices=100):
    return energies(presolved(cqm), Regrouping, 300_000 * slices, slices=slices)[-1]


@pytest.mark.parametrize("form", ["rows", "products", "pairs", "in order"])
def test_a_hidden_colouring(form):
    """Vertex v can have the colour v mod 5, and the first five need one each."""
    rng, cqm = np.random.default_rng(0), counted(choices(60, 8), 8)
    pairs = itertools.combinations(range(60), 2)
    edges = [(u, v) for u, v in pairs if (u - v) % 5 and (v < 5 or rng.random() < 0.3)]
    for c in range(8):
        if form == "products":
            cqm.add_constraint([((u, c), (v, c), 1) for u, v in edges], "==", 0)
        for u, v in edges * (form != "products"):
            top = (1,) if form == "pairs" else (c, -1)
            cqm.add_constraint([((u, c), 1), ((v, c), 1), (*top[:-1], -1)], "<=", 0)
        for v in range(60):
            cqm.add_constraint([((v, c), 1), (c, -1)], "<=", 0)
        if form == "in order" and c:
            cqm.add_constraint([(c, 1), (c - 1, -1)], "<=", 0)
    assert least(cqm) == 5


def triplets(count):
    """Sizes that fill this many bins of 100 exactly."""
    rng = np.random.default_rng(0)
    first = rng.integers(380, 490, count)
    second = rng.integers(250, (1000 - first) // 2)
    return rng.permutation([*first, *second, *(1000 - first - second)]) / 10


def bins(sizes, count, sense="=="):
    cqm = counted(choices(len(sizes), count, sense), count)
    for b in range(count):
        cqm.add_constraint([*(((i, b), size) for i, size in enumerate(sizes)), (b, -100)], "<=", 0)
    return cqm


@pytest.mark.parametrize("sense", ["==", ">="])
def test_bins_with_no_room_to_spare(sense):
    assert least(bins(triplets(10), 13, sense)) == 10


@pytest.mark.parametrize("rule", ["tie-break", "at least", "exactly", "one of", "soft"])
def test_bins_with_a_side_rule(rule):
    cqm, some = bins(triplets(6), 8), [((item, 7 - item), 1) for item in range(4)]
    if rule == "tie-break":
        cqm.objective.add_linear_from(((item, 3), 0.001) for item in range(18))
    elif rule == "soft":
        cqm.add_constraint(some, "<=", 1, weight=0.01)
    else:
        cqm.add_constraint(some, "==" if rule == "exactly" else ">=", 1 + (rule != "one of"))
    assert least(cqm) == pytest.approx(6, abs=0.05)


def test_the_greatest_load():
    hours, cqm = np.random.default_rng(0).integers(1, 9, (7, 3)), choices(7, 3)
    cqm.add_variable("INTEGER", "end", upper_bound=40)
    cqm.set_objective([("end", 1)])
    for m in range(3):
        cqm.add_constraint([*(((j, m), hours[j, m]) for j in range(7)), ("end", -1)], "<=", 0)
    plans = itertools.product(range(3), repeat=7)
    assert least(cqm) == min(np.bincount(plan, hours[range(7), plan]).max() for plan in plans)


def test_choices_with_a_cost_make_no_plateau():
    cqm = choices(3, 3)
    cqm.set_objective([((0, 0), 1)])
    assert find_packing(presolved(cqm).problem) is None
