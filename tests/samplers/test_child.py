from concurrent.futures import Future

import dimod
import dwave.system
import numpy as np
import openjij
import pytest
from dwave.preprocessing import (
    FixVariablesComposite,
    ScaleComposite,
    SpinReversalTransformComposite,
)
from dwave.samplers import TabuSampler
from dwave.system import EmbeddingComposite
from dwave.system.testing import MockDWaveSampler

from dimod_spvar import MultiPenaltySPVARComposite, SPVARComposite
from tests.support import MODES, Spy, annealer, make_cqm, optimum, qap_cqm, same_samples

a, b, c, d = dimod.Binaries("abcd")
KNAPSACK = make_cqm(-3 * a - 4 * b - 6 * c - d - a * d, a + 2 * b + 2 * c + d <= 3)


class OneAtATime(dimod.Sampler):
    parameters = property(lambda self: {"seed": []})
    properties = property(lambda self: {})

    def sample(self, bqm, seed=None):
        return annealer().sample(bqm, seed=seed)


class Shuffling(Spy):
    def sample(self, bqm, **keywords):
        answer = self.child.sample(bqm, **keywords)
        order = np.random.default_rng(0).permutation(len(answer.variables))
        samples = answer.record.sample[:, order], [answer.variables[k] for k in order]
        return dimod.SampleSet.from_samples_bqm(samples, bqm, sort_labels=False)


CHILDREN = {
    "neal": annealer,
    "tabu": TabuSampler,
    "exact": dimod.ExactSolver,
    "openjij": openjij.SASampler,
    "openjij-sqa": openjij.SQASampler,
    "mock-qpu": lambda: EmbeddingComposite(
        MockDWaveSampler(exact_solver_cutoff=0), embedding_parameters={"random_seed": 0}
    ),
    "stacked": lambda: ScaleComposite(SpinReversalTransformComposite(annealer())),
    "one-at-a-time": OneAtATime,
    "shuffling": Shuffling,
    "ours": lambda: SPVARComposite(annealer()),
    "ours-multi": lambda: MultiPenaltySPVARComposite(annealer()),
}
KEYWORDS = {
    "tabu": {"timeout": None, "num_restarts": 0},  # so that the clock plays no part
    "mock-qpu": {"num_reads": 40},  # it only descends: with 10 reads, 1 run in 100 misses
}


@pytest.mark.filterwarnings("error::dimod.exceptions.SamplerUnknownArgWarning")
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", CHILDREN)
def test_child_gives_the_optimum(name, mode):
    more = KEYWORDS.get(name, {})
    sampler = MultiPenaltySPVARComposite(CHILDREN[name]())
    assert sampler.sample_cqm(KNAPSACK, seed=0, **mode, **more).first.energy == optimum(KNAPSACK)


@pytest.mark.parametrize("name", ["openjij", "openjij-sqa", "one-at-a-time"])
def test_reads_are_never_identical_by_accident(name):
    """Half of the states of this model are lowest, so true reads agree on nothing."""
    bqm = dimod.BQM({}, {(f"u{k}", f"v{k}"): -1 for k in range(5)}, 0, "SPIN")
    result = SPVARComposite(CHILDREN[name]()).sample(bqm, num_reads=16, seed=1)
    assert result.record.num_occurrences[result.record.stage == 0].sum() == 16
    assert result.info["spvar"]["fixed_ratio"] == 0


@pytest.mark.parametrize("mode", MODES)
def test_column_order_makes_no_difference(mode):
    plain, shuffled = (
        MultiPenaltySPVARComposite(child).sample_cqm(qap_cqm(5), seed=0, **mode)
        for child in (Spy(), Shuffling())
    )
    assert same_samples(plain, shuffled)


@pytest.mark.parametrize("cls", [SPVARComposite, MultiPenaltySPVARComposite])
def test_as_the_child_of_other_composites(cls):
    bqm = dimod.generators.ran_r(5, 8, seed=2)
    truncated = dimod.TruncateComposite(cls(annealer()), 1).sample(bqm, seed=0)
    assert truncated.record.energy.tolist() == [dimod.ExactSolver().sample(bqm).first.energy]
    fixed = FixVariablesComposite(cls(annealer())).sample(bqm, fixed_variables={3: -1}, seed=0)
    assert (fixed.first.energy, fixed.first.sample[3]) == (truncated.first.energy, -1)


def test_initial_states_are_cut_to_the_free_variables():
    bqm, spy = dimod.generators.ran_r(5, 8, seed=2), Spy()
    start = np.array([[1] * 8, [1] * 5 + [-1] * 3]), range(8)
    SPVARComposite(spy).sample(bqm, initial_states=start, num_reads=2, num_sweeps=0)
    assert [list(k["initial_states"][1]) for k in spy.keywords] == [list(range(8)), [5, 6, 7]]


@pytest.mark.parametrize("mode", MODES)
def test_keywords_reach_the_child(mode):
    ours, theirs = Spy(), Spy()
    MultiPenaltySPVARComposite(ours).sample_cqm(KNAPSACK, seed=0, **mode)
    assert all(0 < k["beta_range"][0] < k["beta_range"][1] for k in ours.keywords)
    MultiPenaltySPVARComposite(theirs).sample_cqm(
        KNAPSACK, beta_range=(1, 2), num_sweeps=7, child_parameters={"seed": 5}, **mode
    )
    assert {(k["beta_range"], k["num_sweeps"]) for k in theirs.keywords} == {((1, 2), 7)}
    assert len({k["seed"] for k in theirs.keywords}) == len(theirs.keywords)


@pytest.mark.parametrize("mode", MODES)
def test_pool_sampler_spares_the_child_the_whole_model(mode):
    child, pool = Spy(), Spy()
    sampler = MultiPenaltySPVARComposite(child, pool_sampler=pool)
    sampler.sample_cqm(qap_cqm(12), num_reads=2, seed=0, **mode)
    assert {bqm.num_variables for bqm in pool.bqms} == {144}
    assert 0 < max(bqm.num_variables for bqm in child.bqms) < 144


@pytest.mark.parametrize("mode", MODES)
def test_every_call_of_a_round_is_sent_before_any_is_read(mode):
    events = []

    class Remote(Spy):
        def sample(self, bqm, **keywords):
            events.append("send")
            answer = super().sample(bqm, **keywords)
            return dimod.SampleSet.from_future(Future(), lambda _: events.append("read") or answer)

    MultiPenaltySPVARComposite(Remote()).sample_cqm(KNAPSACK, seed=0, **mode)
    assert events.index("read") == (4 if "mus" in mode else 3)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("error", [RuntimeError("down"), KeyboardInterrupt()])
@pytest.mark.parametrize("fail_at", [0, 2, 4])
def test_failure_is_raised_with_the_samples_so_far(error, fail_at, mode):
    spy = Spy(fail_at=fail_at, error=error)
    with pytest.raises(type(error)) as caught:
        MultiPenaltySPVARComposite(spy).sample_cqm(
            qap_cqm(6), seed=0, keep_infeasible=True, repair=False, polish=False, **mode
        )
    assert caught.value is error
    partial = error.partial_sampleset
    assert (partial is None) == (fail_at == 0)
    if fail_at:
        reason = "error" if isinstance(error, Exception) else "interrupted"
        assert partial.info["spvar"]["stop_reason"] == reason
        paid_for = {tuple(row) for answer in spy.answers[:3] for row in answer.record.sample}
        assert paid_for <= {tuple(row) for row in partial.record.sample}


@pytest.mark.parametrize("options", MODES, ids=str)
@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda: None, "must return a dimod.SampleSet, and Wrong.sample returned None"),
        (lambda: [{0: 1}], "Wrong.sample returned a list"),
        (lambda: dimod.SampleSet.from_future(Future(), lambda _: {}), "future.*returned a dict"),
        (lambda: dimod.SampleSet.from_samples({"?": 1}, "BINARY", 0), "lacks the variable 0"),
    ],
)
def test_a_wrong_answer_is_explained(answer, words, options):
    class Wrong(OneAtATime):
        def sample(self, bqm, **_):
            return answer()

    with pytest.raises((TypeError, ValueError), match=words):
        MultiPenaltySPVARComposite(Wrong()).sample_cqm(qap_cqm(4), seed=0, **options)


@pytest.mark.parametrize("place", ["child_sampler", "pool_sampler"])
def test_leaps_solver_of_nonlinear_models_is_refused(place):
    kind = getattr(dwave.system, "StrideHybridSolver", None) or dwave.system.LeapHybridNLSampler
    with pytest.raises(TypeError, match=f"{kind.__name__} can't be a child.*dwave-optimization"):
        SPVARComposite(**{place: kind.__new__(kind)})  # its constructor would ask the service
