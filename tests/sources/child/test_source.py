"""What a machine that states its size is sent, and who has the credit."""

import dimod
import numpy as np
import pytest
from dwave.preprocessing import ScaleComposite

from dimod_spvar import AmplifySampler, MultiPenaltySPVARComposite
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.runtime.options import checked
from dimod_spvar.samplers import sizes
from dimod_spvar.sources.child import tuning
from dimod_spvar.sources.child.plain import Plain
from tests.samplers.amplify_clients import AllOnesClient
from tests.support import Spy, make_cqm, optimum, qap_cqm

QAP = qap_cqm(18)  # more than is given to a child that states no size
ONE_READ = {"num_reads": 1, "assist": False, "seed": 0}


class Sized(Spy):
    def __init__(self, size, child=None):
        super().__init__(child)
        self.size = size

    properties = property(lambda self: {"maximum_number_of_variables": self.size})


def sizes_sent(child, **options):
    sampler = MultiPenaltySPVARComposite(ScaleComposite(child))
    sampler.sample_cqm(QAP, max_calls=6, **ONE_READ, **options)
    return [len(bqm) for bqm in child.bqms]


def test_the_first_round_has_the_whole_model_if_the_machine_takes_it():
    assert sizes_sent(Sized(324))[:3] == [324] * 3
    assert max(sizes_sent(Sized(None))) < 324
    assert max(sizes_sent(Sized(50))) <= 50
    assert max(sizes_sent(Sized(10**6), max_variables=40)) <= 40


def test_a_dense_model_is_cut_to_what_can_be_built_in_time(monkeypatch):
    monkeypatch.setattr(sizes, "COUPLINGS_PER_SECOND", 10)
    assert max(sizes_sent(Sized(10**6), time_limit=600)) < 324


@pytest.mark.parametrize("size", [0, "large"])
def test_a_size_that_is_none_is_refused(size):
    with pytest.raises((TypeError, ValueError), match="child's maximum_number_of_variables"):
        sizes_sent(Sized(size))


def test_amplify_states_its_plan():
    def num_free(**plan):
        sampler = MultiPenaltySPVARComposite(AmplifySampler(client=AllOnesClient(), **plan))
        result = sampler.sample_cqm(QAP, max_calls=1, **ONE_READ)
        return max(r["num_free"] for r in result.info["spvar"]["rounds"] if r["num_calls"])

    assert num_free() == 324 and num_free(max_variables=100) <= 100


def test_a_later_round_passes_the_best_sample_as_a_start():
    result = MultiPenaltySPVARComposite(child := Sized(200)).sample_cqm(
        qap_cqm(8), max_calls=12, num_sweeps=0, polish=False, **ONE_READ
    )
    started = [k for k, keywords in enumerate(child.keywords) if "initial_states" in keywords]
    assert started and started[0] > 2
    # With no sweeps, only a call that was given a start returns a feasible sample.
    assert result.info["spvar"]["sources"][0]["own_feasible"] == len(started)


def test_the_plain_hamiltonians_lowest_state_is_the_optimum_at_any_scale_of_row():
    x = list(dimod.Binaries(range(6)))
    weights = dimod.quicksum(w * bit for w, bit in zip([3, 5, 4, 7, 2, 6], x, strict=True))
    objective = x[0] * x[1] - dimod.quicksum((k + 2) * bit for k, bit in enumerate(x))
    for scale in 1, 50:
        cqm = make_cqm(objective, scale * weights <= scale * 12, x[3] + x[4] + x[5] == 1)
        problem, options = from_cqm(cqm).problem, checked({}, published=False)
        assert Plain.within(problem, np.full(6, 0.5), 0, options) is None
        bqm, _ = Plain.within(problem, np.full(6, 0.5), 10, options).at(8)
        lowest = dimod.ExactSolver().sample(bqm).first.sample
        sample = {v: lowest[k] for k, v in enumerate(cqm.variables)}
        assert cqm.check_feasible(sample) and cqm.objective.energy(sample) == optimum(cqm)


def test_random_bits_earn_gains_and_no_credit_of_their_own():
    def credit(child, **options):
        result = MultiPenaltySPVARComposite(child).sample_cqm(qap_cqm(8), seed=0, **options)
        return result.info["spvar"]["sources"][0]

    random = credit(dimod.RandomSampler(), max_calls=6, assist=False)
    assert random["gains"] > 0
    assert (random["own_samples"], random["own_feasible"], random["own_best"]) == (36, 0, 0)
    unhelped = credit(Spy(), max_calls=6, assist=False, repair=False, polish=False)
    assert 0 < unhelped["own_best"] <= unhelped["own_feasible"] <= unhelped["own_samples"]


def test_with_mus_the_credit_is_dimods_count():
    result = MultiPenaltySPVARComposite().sample_cqm(
        qap_cqm(5), mus=[0.01, 10], keep_infeasible=True, seed=0
    )
    (credit,), record = result.info["spvar"]["sources"], result.record
    assert credit["own_samples"] == record.num_occurrences.sum() == 30
    assert credit["own_feasible"] == record.num_occurrences[record.is_feasible].sum() < 30


def test_an_exact_child_is_pushed_off_the_best_sample():
    cqm = dimod.CQM.from_bqm(dimod.generators.gnp_random_bqm(10, 0.9, "SPIN", random_state=1))
    result = MultiPenaltySPVARComposite(Sized(10, dimod.ExactSolver())).sample_cqm(
        cqm, max_calls=18, polish=False, **ONE_READ
    )
    assert len(set(result.record.energy)) > 2


def test_a_draw_follows_a_call_that_found_nothing_new_and_is_not_the_childs():
    sampler = MultiPenaltySPVARComposite(Sized(10, dimod.ExactSolver()))
    result = sampler.sample_cqm(qap_cqm(6), max_calls=9, **ONE_READ)
    found = {source["name"]: source["own_samples"] for source in result.info["spvar"]["sources"]}
    assert found["child"] == 9 and found["initial"] > max(tuning.DRAWS)


def test_a_row_that_holds_at_two_values_takes_no_slack_bit():
    x = list(dimod.Binaries(range(5)))
    objective = -dimod.quicksum((k + 1) * bit for k, bit in enumerate(x))
    cqm = make_cqm(objective, x[0] + x[3] + x[4] <= 1, x[2] - x[1] - x[3] <= -1)
    problem, options = from_cqm(cqm).problem, checked({}, published=False)
    bqm, _ = Plain.within(problem, np.full(5, 0.5), 0, options).at(8)
    lowest = dimod.ExactSolver().sample(bqm).first.sample
    sample = {v: lowest[k] for k, v in enumerate(cqm.variables)}
    assert cqm.check_feasible(sample) and cqm.objective.energy(sample) == optimum(cqm)


@pytest.mark.parametrize(("size", "calls"), [(30, {1}), (100, {3})])
def test_a_small_machine_is_sent_a_part_without_constraints_once(size, calls):
    cqm = dimod.CQM.from_bqm(dimod.generators.gnm_random_bqm(100, 300, "BINARY", random_state=1))
    result = MultiPenaltySPVARComposite(Sized(size)).sample_cqm(cqm, max_calls=12, **ONE_READ)
    assert {r["num_calls"] for r in result.info["spvar"]["rounds"]} - {0} == calls
