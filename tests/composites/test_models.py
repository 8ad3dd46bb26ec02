"""Every kind of discrete model, in both modes."""

import dimod
import numpy as np
import pytest

from dimod_spvar import MultiPenaltySPVARComposite, SPVARComposite
from tests.support import MODES, annealer, make_cqm, optimum

a, b, c = dimod.Binaries("abc")
s, t, u = dimod.Spins("stu")
n = dimod.Integer("n")


def integer(label, low, high):
    return dimod.Integer(label, lower_bound=low, upper_bound=high)


def with_discrete():
    cqm = make_cqm(3 * a + b + 2 * c)
    cqm.add_discrete("abc")
    return cqm


def solve(cqm, mode):
    more = {"num_reads": 40} if "mus" in mode else {}
    return MultiPenaltySPVARComposite(annealer()).sample_cqm(cqm, seed=0, **mode, **more)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("cqm", "best"),
    [
        (make_cqm(-integer("n", 0, 300)), -300),
        (make_cqm(-n, n <= 300), -300),
        (make_cqm(integer("n", 2, 5)), 2),
        (make_cqm(n, n >= 2, n <= 5), 2),
        (make_cqm(a + b, 0.5 * a + 0.25 * b <= 0.5), 0),
        (make_cqm(-a - 2 * b, a * b <= 0), -2),
        (make_cqm(-s - 2 * t - 3 * u, s + t + u <= 1), -4),
        (make_cqm(-5 * a - 5 * b, a + b <= 1, weight=1), -9),
        (make_cqm(-5 * a - 5 * b - 5 * c, a + b + c <= 1, weight=2, penalty="quadratic"), -8),
        (make_cqm(-a - 2 * b - 3 * c, a + b + c <= 1), -3),
        (with_discrete(), 1),
        (make_cqm(integer("m", -200, -100) + integer("k", 7, 7) * a - a), -200),
        (make_cqm(integer("far", 10**12, 10**12 + 3)), 10**12),
        (make_cqm(integer("m", -128, 127) * -1), -127),
        (make_cqm(integer("m", -100, 100) * -1), -100),
        (make_cqm(integer("m", 1.5, 4.5)), 2),
        (make_cqm([], a + b == 2), 0),
    ],
)
def test_optimum_is_first(cqm, best, mode):
    first = solve(cqm, mode).first
    assert (first.energy, first.is_feasible) == (best, True)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("cqm", [make_cqm([(2.5,)]), make_cqm(integer("k", 2, 2) + 0.5)])
def test_nothing_to_decide(cqm, mode):
    result = solve(cqm, mode)
    assert (result.first.energy, result.first.is_feasible) == (2.5, True)
    assert result.info["spvar"]["num_calls"] == 0


@pytest.mark.parametrize("mode", MODES)
def test_any_hashable_label(mode):
    labels = [1, 0, ("x", (1, 2)), frozenset("y"), "spvar", 2.5]
    x = list(dimod.Binaries(labels))
    cqm = make_cqm(sum(-k * bit for k, bit in enumerate(x)), sum(x) <= 2)
    assert solve(cqm, mode).first.sample == dict(zip(labels, [0, 0, 0, 0, 1, 1], strict=True))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("encoding", ["one-hot", "domain-wall", "binary", "unary", "slack-free"])
def test_each_encoding(encoding, mode):
    cqm = make_cqm(-3 * a - 4 * b - 6 * c + s, 2 * a + 3 * b + 4 * c <= 6, a + s >= 1)
    assert solve(cqm, {**mode, "slack_encoding": encoding}).first.energy == optimum(cqm)


@pytest.mark.parametrize("cls", [SPVARComposite, MultiPenaltySPVARComposite])
@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_hand_written_penalty_with_nothing_tuned(cls, vartype):
    objective = dimod.generators.gnp_random_bqm(12, 0.7, vartype, random_state=1)
    penalty = dimod.generators.combinations(12, 4)
    every = dimod.ExactSolver().sample(objective)
    best = every.record.energy[np.sum(every.record.sample > 0, axis=1) == 4].min()
    first = cls(annealer()).sample(objective, penalty=penalty, seed=0, max_calls=20).first
    assert (first.energy, first.is_feasible) == (pytest.approx(best), True)
