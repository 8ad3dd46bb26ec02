"""Children that are wrapped, short, slow or wrong."""

import _thread
import threading
import weakref
from concurrent.futures import Future, ThreadPoolExecutor
from types import SimpleNamespace

import amplify
import dimod
import numpy as np
import openjij
import pytest
from dwave.preprocessing import (
    FixVariablesComposite,
    ScaleComposite,
    SpinReversalTransformComposite,
)

from dimod_spvar import AmplifySampler, MultiPenaltySPVARComposite, SPVARComposite, penalized_bqm
from dimod_spvar.runtime import gil
from dimod_spvar.samplers import calls
from tests.samplers.amplify_clients import AllOnesClient, LocalClient
from tests.support import Spy, annealer, make_cqm, optimum, qkp_cqm

pytestmark = pytest.mark.filterwarnings("ignore:no sample is feasible")
a, b, c, d = dimod.Binaries("abcd")
KNAPSACK = make_cqm(-3 * a - 4 * b - 6 * c - d - a * d, a + 2 * b + 2 * c + d <= 3)
MUS = [0.1, 1, 10, 100]


class Answering(Spy):
    """Passes each of neal's answers, with the number of its call, through `change`."""

    def __init__(self, change):
        super().__init__()
        self.change = change

    def sample(self, bqm, **keywords):
        return self.change(super().sample(bqm, **keywords), len(self.bqms))


def run(child, cqm=KNAPSACK, **options):
    return MultiPenaltySPVARComposite(child).sample_cqm(cqm, **{"mus": MUS, "seed": 0} | options)


@pytest.mark.parametrize("inner", [annealer, openjij.SASampler])
@pytest.mark.parametrize(
    ("given", "values"),
    [({"b": 1}, {"b": 1}), ({1: 1}, {"b": 1}), ({"s": -1, "n": 2}, {"s": -1, "n": 2})],
)
def test_fixed_variables_reach_the_variables_that_they_name(inner, given, values):
    n, s = dimod.Integer("n", lower_bound=-1, upper_bound=4), dimod.Spin("s")
    cqm = make_cqm(a + b - s - n, a + b + n <= 4)
    child = FixVariablesComposite(inner())
    result = run(child, cqm, fixed_variables=given, keep_infeasible=True, num_reads=2)
    assert all(sample[v] == x for sample in result.samples() for v, x in values.items())


def test_a_spin_whose_label_is_its_position_is_fixed_as_a_bit():
    first, second = dimod.Spins(range(2))
    cqm, child = (
        make_cqm(first * second - first, first + second == 0),
        FixVariablesComposite(spy := Spy()),
    )
    assert run(child, cqm, mus=[1], fixed_variables={0: -1}).first.sample == {0: -1, 1: 1}
    whole = penalized_bqm(cqm, 1)[0]
    whole.fix_variable(0, 0)
    assert spy.bqms[0].is_almost_equal(whole)


def test_no_other_thread_is_charged_while_the_sdk_holds_the_gil(url, monkeypatch):
    now, solve = [0.0], amplify.parallel_solve

    def slow(*models, **keywords):
        now[0] += 5
        return solve(*models, **keywords)

    monkeypatch.setattr(gil, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    monkeypatch.setattr(amplify, "parallel_solve", slow)
    with ThreadPoolExecutor(1) as other:
        ours, theirs = gil.clock(), other.submit(gil.clock).result()
        AmplifySampler(client=amplify.AmplifyAEClient("ok/0/gil", url)).sample(a - b)
        assert gil.clock() - ours == pytest.approx(5)
        assert other.submit(gil.clock).result() - theirs == pytest.approx(0, abs=1e-9)


def test_other_keywords_that_name_variables_reach_them_or_are_refused():
    spy = Spy(ScaleComposite(annealer()))
    run(spy, mus=[1], ignored_variables=["c"], ignored_interactions=[("a", "d")])
    first = spy.keywords[0]
    assert (first["ignored_variables"], first["ignored_interactions"]) == ([2], [(0, 3)])
    child = FixVariablesComposite(Spy(fail_at=0))
    with pytest.raises(ValueError, match="names 'z', which is not in the model"):
        run(child, fixed_variables={"z": 1})
    with pytest.raises(ValueError, match="names the variable 'a', but the tuning-free mode"):
        run(child, fixed_variables={"a": 1}, mus=None)


def test_one_embedding_of_the_penalised_model_serves_every_penalty(mock_dwave):
    from minorminer import find_embedding

    cqm, machine = make_cqm(-a - 2 * b - c - d, a + b <= 1, c + d <= 1), mock_dwave.DWaveSampler()
    embedding = find_embedding(penalized_bqm(cqm, 1)[0].quadratic, machine.edgelist, random_seed=0)
    result = run(mock_dwave.FixedEmbeddingComposite(machine, embedding), cqm, num_reads=40)
    assert result.first.energy == optimum(cqm)

    told = result.info["spvar"]["child_info"]
    assert len(told) == result.info["spvar"]["num_calls"] == len({e["problem_id"] for e in told})
    assert all(entry["timing"]["qpu_access_time"] >= 0 for entry in told)
    assert "chain_break_fraction" in result.record.dtype.names


def test_each_sample_keeps_its_own_chain_breaks():
    def mark(answer, _):
        return dimod.append_data_vectors(
            answer, chain_break_fraction=answer.record.sample[:, 0] / 4
        )

    record = run(Answering(mark), keep_infeasible=True).record
    pool = record[record.stage == 0]
    assert (
        pool.chain_break_fraction.any()
        and (pool.chain_break_fraction == pool.sample[:, 0] / 4).all()
    )


@pytest.mark.parametrize("is_paid", [True, False])
@pytest.mark.parametrize("watched", [{}, {"target_energy": -1e9}])
def test_top_ups_are_spread_evenly_and_leave_the_re_solve_its_call(is_paid, watched):
    class Machine(Spy):
        properties = property(lambda self: {"category": "qpu"} if is_paid else {})

    options = {"num_reads": 100, "keep_infeasible": True, "max_calls": None if is_paid else 10}
    with pytest.warns(RuntimeWarning, match="the pool is short by 355 of its reads"):
        result = run(dimod.TruncateComposite(Machine(), 5), qkp_cqm(12), **options, **watched)
    pool = result.record[result.record.stage == 0]
    assert [pool.num_occurrences[pool.mu == mu].sum() for mu in MUS] == [15, 10, 10, 10]
    assert result.info["spvar"]["rounds"][-1]["num_calls"] == 1 and result.record.stage.any()


@pytest.mark.parametrize("answered", [0, 1])
def test_a_child_that_returns_no_rows_has_not_completed(answered):
    child = Answering(lambda answer, number: answer.truncate(int(number <= answered)))
    with pytest.warns(RuntimeWarning) as caught:
        info = run(child).info["spvar"]
    assert "the child returned a SampleSet with no rows" in str(caught[0].message)
    assert (info["stop_reason"], info["fixed_ratio"]) == ("no_reads", 0)


def with_values(change, counts=None):
    def rebuild(answer, _):
        samples = change(answer.record.sample.astype(float)), answer.variables
        return dimod.SampleSet.from_samples(samples, "REAL", 0, num_occurrences=counts)

    return Answering(rebuild)


@pytest.mark.parametrize(
    ("child", "words"),
    [
        (with_values(lambda x: x * np.nan), "the child returned the value nan"),
        (with_values(lambda x: x * 0 + 0.5), "the child returned the value 0.5"),
        (with_values(lambda x: x * 0 + 2), "the child returned the value 2"),
        (with_values(lambda x: x, counts=0), "the child's SampleSet has num_occurrences of 0"),
    ],
)
def test_values_that_are_no_samples_are_named(child, words):
    with pytest.raises(ValueError, match=words):
        run(child)


def test_values_that_are_nearly_bits_are_rounded():
    with pytest.warns(RuntimeWarning, match="the child returned values such as .* rounded"):
        assert run(with_values(lambda x: x + 1e-9)).first.energy == optimum(KNAPSACK)


def test_one_interrupt_ends_the_wait_and_keeps_every_finished_answer():
    hanging = Future()

    def hang(_):
        _thread.interrupt_main()
        return hanging.result()

    def queue(answer, number):
        return answer if number % 2 == 0 else dimod.SampleSet.from_future(hanging, hang)

    with pytest.raises(KeyboardInterrupt) as caught:
        run(Answering(queue), keep_infeasible=True)
    hanging.cancel()
    assert set(caught.value.partial_sampleset.record.mu) == {MUS[1], MUS[3]}


def test_neal_ends_after_its_current_read_once_it_is_cancelled():
    cancel, child = threading.Event(), Spy()
    child.child.sample = lambda *model, sample=child.child.sample, **keywords: (
        cancel.set() or sample(*model, **keywords)
    )
    result = run(child, qkp_cqm(30), num_reads=5000, cancel=cancel, keep_infeasible=True)
    assert result.info["spvar"]["stop_reason"] == "cancelled" and 0 < len(result) < 5000


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_amplify_is_sent_nothing_after_cancel():
    class Cancelling(LocalClient):
        def search(self, terms):
            if len(self.requests) == 2:
                cancel.set()
            return super().search(terms)

    cancel, client = threading.Event(), Cancelling()
    result = run(AmplifySampler(client=client), cancel=cancel, keep_infeasible=True)
    assert len(client.requests) == result.info["spvar"]["cost"]["jobs"] == 2
    assert (result.record.stage == 0).sum() == 2


def test_amplify_holds_one_large_model_at_a_time(monkeypatch):
    models, held = [], []

    class Counting(AmplifySampler):
        def sample(self, bqm, **keywords):
            held.append(sum(model() is not None for model in models))
            models.append(weakref.ref(bqm))
            return super().sample(bqm, **keywords)

    monkeypatch.setattr(calls, "LARGE", 5)
    run(Counting(client=(client := AllOnesClient())), num_reads=1, time_limit=8)
    assert held == [0] * 4 and client.requests[0][1].total_seconds() <= 8 / 4


def test_amplify_is_sent_the_time_limit_that_we_state_or_we_say_that_it_cannot_be(caplog):
    cost = run(AmplifySampler(client=(client := LocalClient())), num_reads=1).info["spvar"]["cost"]
    limits = {limit.total_seconds() for _, limit in client.requests}
    assert limits == {cost["max_seconds"] / cost["max_jobs"]} == {10}

    client.parameters = SimpleNamespace()
    client.solve = lambda *model, **_: LocalClient().solve(*model)
    with caplog.at_level("INFO", "dimod_spvar"):
        cost = run(AmplifySampler(client=client), num_reads=1).info["spvar"]["cost"]
    assert cost["max_seconds"] is None and "whose time we can't limit" in caplog.text


@pytest.mark.parametrize(
    ("outer", "keywords"),
    [(SpinReversalTransformComposite, {}), (FixVariablesComposite, {"fixed_variables": {"a": 1}})],
)
def test_a_composite_that_would_leave_the_penalty_behind_belongs_inside(outer, keywords):
    bqm, more = -a - 2 * b - 3 * c, {"penalty": (a + b + c - 1) ** 2, "mu": 9, **keywords}
    with pytest.raises(ValueError, match=rf"inside our composite.*\({outer.__name__}\(child\)\)"):
        outer(SPVARComposite(Spy(fail_at=0))).sample(bqm, **more)
    best = SPVARComposite(outer(annealer())).sample(bqm, seed=0, **more).first
    assert (best.is_feasible, best.energy) == (True, -1 if keywords else -3)
