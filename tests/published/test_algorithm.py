import itertools

import dimod
import numpy as np
import pytest

from dimod_spvar import MultiPenaltySPVARComposite, SPVARComposite
from dimod_spvar.problems import QAP, QKP
from tests.support import Scripted, Spy, all_bits, annealer, make_cqm, qap_cqm, qkp_cqm

pytestmark = pytest.mark.filterwarnings("ignore:no sample is feasible")
a, b, c, d = dimod.Binaries("abcd")
MUS = [0.1, 1, 10]


def energies(bqm):
    return bqm.energies((all_bits(bqm.num_variables), sorted(bqm.variables)))


def test_qap_hamiltonian_is_the_papers():
    distance, flow = np.random.default_rng(0).integers(0, 9, (2, 3, 3))
    spy, scale = Spy(), distance.max() * flow.max()
    sampler = MultiPenaltySPVARComposite(spy)
    sampler.sample_cqm(QAP(distance, flow).to_cqm(), mus=MUS, objective_scale=scale, seed=0)
    x = all_bits(9).reshape(-1, 3, 3).astype(float)
    objective = np.einsum("ij,kl,sik,sjl->s", distance, flow, x, x) / scale
    constraint = ((x.sum(axis=1) - 1) ** 2).sum(axis=1) + ((x.sum(axis=2) - 1) ** 2).sum(axis=1)
    for mu, bqm in zip(MUS, spy.bqms[:3], strict=True):
        assert energies(bqm) == pytest.approx(objective + mu * constraint)


@pytest.mark.parametrize("encoding", ["one-hot", "domain-wall"])
def test_qkp_hamiltonian_is_the_papers(encoding):
    profits, weights, capacity = np.array([[3, 8, 0], [0, 5, 2], [0, 0, 4]]), [2, 4, 3], 5
    spy, lambdas = Spy(), [0.3, 0.6]
    MultiPenaltySPVARComposite(spy).sample_cqm(
        QKP(profits, weights, capacity).to_cqm(),
        mus=MUS,
        slack_encoding=encoding,
        relative_penalty=lambdas,
        seed=0,
    )
    bits = all_bits(3 + capacity + (encoding == "one-hot")).astype(float)
    x, y = bits[:, :3], bits[:, 3:]
    if encoding == "one-hot":
        slack, validity = y @ np.arange(capacity + 1), (y.sum(axis=1) - 1) ** 2
    else:
        slack, validity = y.sum(axis=1), (y[:, 1:] * (1 - y[:, :-1])).sum(axis=1)
    objective = -np.einsum("ij,si,sj->s", profits, x, x) / profits.max()
    for (mu, lam), bqm in zip(itertools.product(MUS, lambdas), spy.bqms[:6], strict=True):
        constraint = lam * (x @ weights - capacity + slack) ** 2 + (1 - lam) * validity
        assert energies(bqm) == pytest.approx(objective + mu * constraint)


@pytest.mark.parametrize("seed", range(5))
def test_last_call_is_on_the_bits_that_disagree_with_the_same_energies(seed):
    spy = Spy()
    result = MultiPenaltySPVARComposite(spy).sample_cqm(
        qkp_cqm(12, seed), mus=MUS, num_reads=2, seed=seed
    )
    pool = dimod.concatenate(spy.answers[:3])
    bits = pool.record.sample[:, np.argsort(list(pool.variables))]
    free = np.flatnonzero(bits.min(axis=0) != bits.max(axis=0))
    info = result.info["spvar"]
    assert len(spy.bqms) == info["num_calls"] == 4
    assert sorted(spy.bqms[3].variables) == free.tolist()
    assert info["fixed_ratio"] == pytest.approx(1 - len(free) / bits.shape[1])

    states = np.tile(bits[0], (50, 1))
    states[:, free] = np.random.default_rng(seed).integers(2, size=(50, len(free)))
    full = spy.bqms[MUS.index(info["resolve_mu"])].energies((states, range(bits.shape[1])))
    assert spy.bqms[3].energies((states[:, free], free.tolist())) == pytest.approx(full)


def run(*script, **options):
    """Bits a, b, c, then one slack bit; one scripted answer for each μ."""
    cqm = make_cqm(-a - 2 * b - 3 * c, a + b + c <= 1)
    spy, mus = Spy(Scripted(*script)), MUS[: len(script)]
    result = MultiPenaltySPVARComposite(spy).sample_cqm(cqm, mus=mus, **{"num_reads": 1, **options})
    return result, result.info["spvar"], spy


@pytest.mark.parametrize(
    ("rows", "mu"),
    [
        ([[0, 0, 1, 1], [0, 1, 0, 0], [1, 0, 0, 0]], 1),  # the best has a wrong slack bit
        ([[0, 0, 1, 1], [0, 1, 0, 1], [1, 1, 0, 0]], 0.1),  # none has zero penalty
        ([[1, 1, 1, 0], [0, 1, 1, 0], [1, 1, 0, 0]], 10),  # none is feasible
    ],
)
def test_choice_of_the_resolve_penalty(rows, mu):
    assert run(*[([row], [1]) for row in rows])[1]["resolve_mu"] == mu


def test_votes_are_weighted_by_occurrences():
    script = ([[0, 0, 1, 0], [0, 1, 0, 0]], [9, 1])
    assert run(script, fixing_threshold=0.9)[1]["fixed_bits"] == "0010"
    assert run(script, fixing_threshold=0.95)[1]["fixed_bits"] == "0--0"


def test_elite_is_ranked_within_each_penalty():
    first, second = ([[1, 0, 0, 0], [0, 0, 1, 0]], [1, 1]), ([[0, 1, 0, 0], [1, 1, 1, 1]], [1, 1])
    assert run(first, second, elite_threshold=0.5)[1]["fixed_bits"] == "0--0"


def test_with_nothing_free_there_is_no_further_call():
    result, info, spy = run(([[0, 1, 0, 0]], [1]))
    assert (len(spy.bqms), info["fixed_ratio"]) == (1, 1)
    assert result.record.stage.tolist() == [0, 1]
    assert result.record.energy.tolist() == [-2, -2]


def test_rounds_fix_again_and_starts_differ():
    spy = Spy()
    sampler = MultiPenaltySPVARComposite(spy)
    result = sampler.sample_cqm(
        qap_cqm(6), mus=[2, 9], num_reads=2, num_rounds=2, num_starts=2, seed=0
    )
    variables = [set(bqm.variables) for bqm in spy.bqms]
    assert [entry["num_calls"] for entry in result.info["spvar"]["rounds"]] == [2, 2, 1] * 2
    assert variables[0] == variables[5] > variables[2] > variables[4]
    assert variables[2] != variables[7]


def test_plain_spvar_gives_the_child_the_users_own_model():
    bqm, spy = dimod.generators.ran_r(3, 8, seed=1), Spy()
    result = SPVARComposite(spy).sample(bqm, seed=1)
    assert spy.bqms[0].is_almost_equal(bqm)
    assert result.first.energy == dimod.ExactSolver().sample(bqm).first.energy


def test_hand_written_hamiltonian():
    objective, penalty, spy = -a - 2 * b - 4 * c, (a + b + c + d - 2) ** 2, Spy()
    result = MultiPenaltySPVARComposite(spy).sample(objective, penalty=penalty, mus=MUS, seed=1)
    for mu, bqm in zip(MUS, spy.bqms[:3], strict=True):
        assert bqm.is_almost_equal(objective / 4 + mu * penalty)
    assert result.first.sample == {"a": 0, "b": 1, "c": 1, "d": 0}
    assert result.first.energy == -6


def test_repair_and_polish_can_be_switched_on_and_leave_the_fixing_alone():
    sampler, cqm = MultiPenaltySPVARComposite(annealer()), qap_cqm(7)
    plain, repaired, polished = (
        sampler.sample_cqm(cqm, mus=[0.001], seed=1, **more)
        for more in ({}, {"repair": True}, {"repair": True, "polish": True})
    )
    assert not plain.first.is_feasible
    assert repaired.first.is_feasible
    assert polished.first.energy < repaired.first.energy
    assert plain.info["spvar"]["fixed_bits"] == polished.info["spvar"]["fixed_bits"]


def test_max_variables_caps_the_resolve():
    child, cqm = Spy(), qap_cqm(8)
    sampler = MultiPenaltySPVARComposite(child, pool_sampler=annealer())
    for seed in range(5):
        result = sampler.sample_cqm(cqm, mus=[3, 10], max_variables=16, seed=seed)
        assert (result.record.stage == 1).any()  # so it is feasible
    assert [bqm.num_variables for bqm in child.bqms] == [16] * 5
    with pytest.raises(ValueError, match="pool_sampler"):
        MultiPenaltySPVARComposite(child).sample_cqm(cqm, mus=[3, 10], max_variables=16)
    assert len(child.bqms) == 5
