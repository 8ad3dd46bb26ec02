"""The further calls that a child's faults need, and the overlap of Amplify's."""

import amplify
import dimod
import numpy as np
import pytest
from dwave.preprocessing import ScaleComposite

from dimod_spvar import AmplifySampler, MultiPenaltySPVARComposite, SPVARComposite
from dimod_spvar.samplers import calls
from tests.samplers.amplify_clients import LocalClient
from tests.samplers.leap import LeapBQM
from tests.support import MODES, Spy, annealer, make_cqm, optimum, qap_cqm

a, b, c, d = dimod.Binaries("abcd")
KNAPSACK = make_cqm(-3 * a - 4 * b - 6 * c - d - a * d, a + 2 * b + 2 * c + d <= 3)
# Half of its states are lowest, so true reads agree on nothing.
PAIRS = dimod.BQM({}, {(f"u{k}", f"v{k}"): -1 for k in range(10)}, 0, "SPIN")
DOWN = "500: Internal Server Error"


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(calls, "PAUSES", (0,) * len(calls.PAUSES))


class Stranger(dimod.Sampler):
    """Anneals at most `most` reads, and if it `repeats`, copies the first."""

    parameters = property(lambda self: {"num_reads": [], "seed": []})
    properties = property(lambda self: {})

    def __init__(self, most=1000, repeats=False):
        self.most, self.repeats, self.asked = most, repeats, []

    def sample(self, bqm, num_reads=1, seed=None):
        self.asked.append(num_reads)
        if self.repeats:
            return dimod.concatenate([annealer().sample(bqm, seed=seed)] * num_reads)
        return annealer().sample(bqm, num_reads=min(num_reads, self.most), seed=seed)


def pool_size(result):
    return result.record.num_occurrences[result.record.stage == 0].sum()


@pytest.mark.parametrize("wrap", [lambda child: child, ScaleComposite])
def test_a_child_that_repeats_a_seeded_read_gets_a_call_for_each(wrap):
    child = Stranger(repeats=True)
    result = SPVARComposite(wrap(child)).sample(PAIRS, num_reads=16, seed=1)
    assert child.asked == [16] + [1] * (15 + 16)
    assert (pool_size(result), result.info["spvar"]["fixed_ratio"]) == (16, 0)
    assert result.info["spvar"]["num_calls"] == len(child.asked)


def test_reads_that_truly_agree_cost_one_trial_and_change_nothing():
    class Exact(Stranger):
        def sample(self, bqm, num_reads=1, seed=None):
            self.asked.append(num_reads)
            return dimod.concatenate([dimod.ExactSolver().sample(bqm).truncate(1)] * num_reads)

    result = MultiPenaltySPVARComposite(child := Exact()).sample_cqm(
        KNAPSACK, mus=[10, 20], num_reads=4
    )
    assert (child.asked, pool_size(result)) == ([4, 4, 1], 8)


def test_reads_that_differ_cost_no_trial():
    child = Stranger()
    SPVARComposite(child).sample(PAIRS, num_reads=8, seed=1)
    assert child.asked == [8, 8]


@pytest.mark.parametrize(
    ("most", "max_calls", "asked", "size"),
    [(3, None, [10, 3, 3, 1, 10], 10), (8, None, [10, 2, 10], 10), (3, 3, [10, 3, 10], 6)],
)
@pytest.mark.filterwarnings("ignore:the pool is short")
def test_missing_reads_are_asked_for_within_the_budget(most, max_calls, asked, size):
    child = Stranger(most)
    result = SPVARComposite(child).sample(PAIRS, num_reads=10, max_calls=max_calls, seed=1)
    assert (child.asked, pool_size(result)) == (asked, size)


def test_a_number_of_reads_that_the_caller_gave_the_child_is_not_short():
    child = Stranger()
    SPVARComposite(child).sample(PAIRS, child_parameters={"num_reads": 3}, seed=1)
    assert child.asked == [3, 3]


def test_a_failed_amplify_read_is_made_up():
    client = LocalClient(failing_calls={2}, error=DOWN)
    with pytest.warns(RuntimeWarning, match="1 of 4 Amplify reads failed"):
        result = SPVARComposite(AmplifySampler(client=client)).sample(a - b, num_reads=4)
    assert (pool_size(result), len(client.requests)) == (4, 5)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("failing", [{1}, {2, 3}, {1, 2, 3, 4}])
def test_a_passing_failure_is_retried_and_counted(mode, failing):
    client = LocalClient(failing_calls=failing, error=DOWN)
    sampler = MultiPenaltySPVARComposite(AmplifySampler(client=client))
    result = sampler.sample_cqm(KNAPSACK, num_reads=1, **mode)
    assert result.first.energy == optimum(KNAPSACK)
    assert result.info["spvar"]["num_calls"] == len(client.requests) > len(failing)


@pytest.mark.parametrize(("error", "retries"), [(DOWN, 2), ("401: Unauthorized", 0)])
def test_a_lasting_failure_is_raised_with_the_samples_so_far(error, retries):
    client = LocalClient(failing_calls=range(2, 99), error=error)
    sampler = MultiPenaltySPVARComposite(AmplifySampler(client=client))
    with pytest.raises(RuntimeError, match=error) as caught:
        sampler.sample_cqm(KNAPSACK, mus=[10, 20, 30], num_reads=1)
    partial = caught.value.partial_sampleset
    assert len(partial) == 1
    assert partial.info["spvar"]["num_calls"] == len(client.requests) == 3 + retries


def test_a_retry_stays_within_max_calls():
    client = LocalClient(failing_calls={2}, error=DOWN)
    sampler = MultiPenaltySPVARComposite(AmplifySampler(client=client))
    with pytest.warns(RuntimeWarning, match="no retry.*500"):
        result = sampler.sample_cqm(KNAPSACK, mus=[10, 20], num_reads=1, max_calls=2)
    assert (len(client.requests), result.first.energy) == (2, optimum(KNAPSACK))


def test_leap_is_retried_and_a_local_child_is_not():
    leap, local = LeapBQM(failing_jobs={1}), Spy(fail_at=0, error=ConnectionError())
    assert pool_size(SPVARComposite(leap).sample(a - b, num_reads=1)) == 1
    assert len(leap.solver.jobs) == 2
    with pytest.raises(ConnectionError):
        SPVARComposite(local).sample(a - b)


def test_a_500_through_the_real_client(url, requests):
    sampler = AmplifySampler(client=amplify.AmplifyAEClient("down/0", url))
    result = MultiPenaltySPVARComposite(sampler).sample_cqm(KNAPSACK, mus=[1, 2, 3], num_reads=1)
    assert (pool_size(result), len(requests("down/0"))) == (3, 4)


@pytest.mark.parametrize(("concurrency", "wrap"), [(6, Spy), (4, lambda child: child)])
def test_amplifys_calls_of_a_round_overlap_up_to_the_setting(concurrency, wrap, url, requests):
    client = amplify.AmplifyAEClient(token := f"ok/{concurrency}/overlap", url)
    sampler = MultiPenaltySPVARComposite(
        wrap(AmplifySampler(client=client, concurrency=concurrency))
    )
    sampler.sample_cqm(KNAPSACK, mus=[1, 2, 3, 4], num_reads=2)
    in_flight = [request["in_flight"] for request in requests(token)]
    assert (len(in_flight), max(in_flight)) == (8, concurrency)


def test_amplifys_solves_share_the_time_that_is_left(url, requests):
    client = amplify.AmplifyAEClient(token := "ok/0/time", url)
    sampler = MultiPenaltySPVARComposite(AmplifySampler(client=client, time_limit=900))
    sampler.sample_cqm(KNAPSACK, mus=[1, 2, 3, 4], num_reads=2, time_limit=600)
    seconds = np.array([request["time_limit_ms"] for request in requests(token)]) / 1000
    assert (seconds > 200).all() and seconds[:4].max() <= 300 and seconds.max() <= 600


def test_an_interrupt_sends_no_further_solve_and_keeps_those_made():
    class Interrupted(LocalClient):
        def search(self, terms):
            if len(self.requests) == 2:
                raise KeyboardInterrupt
            return super().search(terms)

    sampler = MultiPenaltySPVARComposite(AmplifySampler(client=(client := Interrupted())))
    with pytest.raises(KeyboardInterrupt) as caught:
        sampler.sample_cqm(KNAPSACK, mus=[10, 20], num_reads=3)
    assert (len(client.requests), len(caught.value.partial_sampleset)) == (2, 1)


@pytest.mark.parametrize("labels", [list(range(8)), list("abcdefgh")])
@pytest.mark.parametrize("mode", MODES)
def test_a_fixed_clique_takes_any_reduced_problem(mode, labels, mock_dwave):
    from minorminer.busclique import find_clique_embedding

    machine = Spy(mock_dwave.DWaveSampler())
    graph = machine.child.to_networkx_graph()
    embedding = find_clique_embedding(labels, graph, use_cache=False)
    child = mock_dwave.FixedEmbeddingComposite(machine, embedding)
    sampler = MultiPenaltySPVARComposite(child, pool_sampler=annealer())
    result = sampler.sample_cqm(qap_cqm(6), max_variables=8, seed=0, **mode)
    assert machine.bqms and result.first.is_feasible
