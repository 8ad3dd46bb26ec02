"""`reduce`, `Reduction` and `pool=`."""

import json

import dimod
import numpy as np
import pytest

from dimod_spvar import MultiPenaltySPVARComposite, SPVARComposite, penalized_bqm
from tests.support import Scripted, Spy, annealer, make_cqm, optimum, qkp_cqm

pytestmark = pytest.mark.filterwarnings("ignore:no sample is feasible")
a, b, c, d = dimod.Binaries("abcd")
n, s = dimod.Integer("n", upper_bound=5), dimod.Spin("s")
ROWS = {("cap", 1): a + 2 * b + n <= 4, "other": 3 * c + n - s <= 6}
OPTIONS = {"mus": [0.05, 0.5, 5], "num_reads": 3, "seed": 2}
sampler = MultiPenaltySPVARComposite()


def mixed(order=1):
    cqm = make_cqm(-3 * a - 4 * b - 2 * c - n - a * n + s)
    for label, row in list(ROWS.items())[::order]:
        cqm.add_constraint(row, label)
    return cqm


def through_json(pool):
    return dimod.SampleSet.from_serializable(json.loads(json.dumps(pool.to_serializable())))


@pytest.mark.parametrize("encoding", ["binary", "one-hot", "auto"])
def test_it_is_the_algorithm_without_its_last_call(encoding):
    cqm, form = mixed(), {"slack_encoding": encoding, "penalty_weights": {"other": 0.5}}
    result = MultiPenaltySPVARComposite(whole := Spy()).sample_cqm(cqm, **OPTIONS, **form)
    reduction = MultiPenaltySPVARComposite(spy := Spy()).reduce(cqm, **OPTIONS, **form)
    assert spy.bqms == whole.bqms[:3] and reduction.mu == result.info["spvar"]["resolve_mu"]

    bqm, decode = penalized_bqm(cqm, reduction.mu, **form)
    marks = "".join(str(reduction.fixed.get(v, "-")) for v in bqm.variables)
    assert marks == result.info["spvar"]["fixed_bits"] and reduction.fixed
    bqm.fix_variables(reduction.fixed)
    assert reduction.bqm.is_almost_equal(bqm)

    pool = reduction.pool
    for mu in OPTIONS["mus"]:
        reads = pool.filter(lambda read, mu=mu: read.mu == mu)
        assert penalized_bqm(cqm, mu, **form)[0].energies(reads) == pytest.approx(
            reads.record.energy
        )
    agreed = (pool.record.sample == pool.record.sample[0]).all(axis=0)
    assert {v for v, is_agreed in zip(pool.variables, agreed, strict=True) if is_agreed} == {
        *reduction.fixed
    }

    reads = dimod.RandomSampler().sample(reduction.bqm, num_reads=9, seed=1)
    truth = decode(dimod.append_variables(reads, reduction.fixed))
    assert np.array_equal(reduction.decode(reads).record, truth.record)
    assert set(reduction.slack_constraints.values()) == set(ROWS)


def test_a_saved_pool_is_voted_on_again_for_one_call_or_none():
    cqm, spy = qkp_cqm(14), Spy()
    first = sampler.reduce(cqm, mus="auto", slack_encoding="auto", num_reads=5, seed=0)
    pool, again = through_json(first.pool), MultiPenaltySPVARComposite(spy)
    same, looser = (again.reduce(cqm, pool=pool, fixing_threshold=share) for share in (1, 0.7))
    assert (same.fixed, same.mu, same.bqm, spy.bqms) == (first.fixed, first.mu, first.bqm, [])
    shares = np.average(pool.record.sample, axis=0, weights=pool.record.num_occurrences)
    expected = {
        v: round(p) for v, p in zip(pool.variables, shares, strict=True) if abs(p - 0.5) > 0.19
    }
    assert looser.fixed == expected and len(expected) > len(first.fixed)

    result = again.sample_cqm(cqm, pool=pool, fixing_threshold=0.7, keep_infeasible=True)
    assert len(spy.bqms) == result.info["spvar"]["num_calls"] == 1
    assert len(spy.bqms[0].variables) == len(looser.bqm.variables)
    assert result.record.num_occurrences[result.record.stage == 0].sum() == 20


def test_a_pool_suits_its_model_with_the_constraints_in_another_order():
    """dimod loads a saved model so."""
    form = {"slack_encoding": {"other": "unary"}, "penalty_weights": {("cap", 1): 2}}
    first = sampler.reduce(mixed(), **OPTIONS, **form)
    second = sampler.reduce(mixed(order=-1), pool=through_json(first.pool), **form)

    def by_constraint(reduction):
        owners = reduction.slack_constraints
        return {(owners[v], v[3]) if v in owners else v: x for v, x in reduction.fixed.items()}

    assert by_constraint(first) == by_constraint(second)
    lowest = (dimod.ExactSolver().sample(each.bqm).first.energy for each in (first, second))
    assert next(lowest) == pytest.approx(next(lowest))


def test_a_small_machine_re_solves_a_pool_that_it_could_not_have_sampled():
    pool = sampler.reduce(cqm := qkp_cqm(14), **OPTIONS).pool
    MultiPenaltySPVARComposite(spy := Spy()).sample_cqm(cqm, pool=pool, max_variables=4)
    assert [len(bqm.variables) for bqm in spy.bqms] == [4]


def test_a_spin_model_and_its_penalty_keep_their_labels_and_their_vartype():
    bqm, penalty = dimod.generators.ran_r(3, 8, seed=1), dimod.generators.combinations(range(6), 2)
    reduction = SPVARComposite().reduce(bqm, penalty=penalty, mu=4, num_reads=3, seed=0)
    whole = bqm / 3 + 4 * penalty.change_vartype("SPIN", inplace=False)
    assert whole.energies(reduction.pool) == pytest.approx(reduction.pool.record.energy)
    whole.fix_variables(reduction.fixed)
    assert reduction.bqm.is_almost_equal(whole)
    best = reduction.decode(dimod.ExactSolver().sample(reduction.bqm).lowest()).first
    assert best.is_feasible and best.energy == bqm.energy(best.sample)


def test_with_nothing_free_the_fixed_state_is_decoded():
    cqm = make_cqm(-a - 2 * b, a + b <= 1)
    reduction = MultiPenaltySPVARComposite(Scripted()).reduce(cqm, mus=[9], num_reads=2)
    assert reduction.decode(annealer().sample(reduction.bqm)).first.energy == optimum(cqm)
    assert reduction.decode(dimod.ExactSolver().sample(reduction.bqm)).first.energy == optimum(cqm)


def test_a_pool_that_does_not_fit_is_refused():
    pool, other, objective = sampler.reduce(mixed(), **OPTIONS).pool, mixed(), mixed()
    other.constraints["other"].lhs.add_linear("c", 1)
    objective.objective.add_linear("a", 1)
    composite = MultiPenaltySPVARComposite(Spy(fail_at=0))
    for cqm, options, words in [
        (other, {}, "another model"),
        (objective, {}, "another model"),
        (mixed(), {"slack_encoding": "unary"}, "sampled with slack_encoding 'binary'"),
        (mixed(), {"mus": [1]}, "a pool has its own penalties"),
        (mixed(), {"pool": sampler.sample_cqm(mixed(), mus=[9])}, "get one from reduce"),
        (mixed(), {"assist": True}, "assist belongs to the tuning-free mode"),
    ]:
        with pytest.raises(ValueError, match=words):
            composite.sample_cqm(cqm, **{"pool": pool} | options)
    with pytest.raises(ValueError, match="reduce makes one start"):
        composite.reduce(mixed(), mus=[1], num_starts=2)
