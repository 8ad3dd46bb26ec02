import json
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from pathlib import Path

import dimod
import numpy as np
import pytest

amplify = pytest.importorskip("amplify")

from dimod_spvar import AmplifySampler, MultiPenaltySPVARComposite  # noqa: E402
from tests.samplers.amplify_clients import AllOnesClient, LocalClient, Subclassed  # noqa: E402
from tests.support import LOOPBACK, optimum  # noqa: E402

TOKEN = "AE/not-a-real-token"


@pytest.fixture
def dry_runs(monkeypatch, url, tmp_path):
    """Turn the real client's solves into dry runs, and collect each one's token and request."""
    parallel_solve, seen = amplify.parallel_solve, []

    def dry_run(model, clients, **options):
        for index, client in enumerate(clients):
            client.url, client.write_request_data = url, tmp_path / f"{index}.json"
        results = parallel_solve(model, clients, dry_run=True, **options)
        seen.extend((c.token, json.loads(c.write_request_data.read_text())) for c in clients)
        return results

    monkeypatch.setattr(amplify, "parallel_solve", dry_run)
    return seen


def random_bqm(vartype="BINARY", seed=0):
    labels = ["a", ("b", 1), 7, 0, frozenset("c"), "d"]
    return dimod.generators.gnp_random_bqm(labels, 0.8, vartype, random_state=seed)


def ground_energy(bqm):
    return dimod.ExactSolver().sample(bqm).first.energy


def knapsack():
    return dimod.generators.knapsack([6, 5, 4, 3], [4, 3, 2, 2], 5)


def test_sampler_api():
    dimod.testing.assert_sampler_api(AmplifySampler(client=LocalClient()))


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
@pytest.mark.parametrize("scale", [1e-14, 1, 1e60])
def test_each_read_is_the_best_solution_of_one_solve(vartype, scale):
    for seed in range(3):
        bqm, client = random_bqm(vartype, seed), LocalClient()
        for v in list(bqm.variables)[::2]:
            bqm.add_linear(v, -2)
        bqm.scale(scale)
        result = AmplifySampler(client=client, num_reads=3).sample(bqm)
        assert len(client.requests) == 3
        assert result.vartype is bqm.vartype
        assert result.info == {"execution_time": 3}
        np.testing.assert_allclose(bqm.energies(result), [ground_energy(bqm)] * 3)
        np.testing.assert_array_equal(result.record.energy, bqm.energies(result))


def test_small_coefficients_survive_beside_large_ones():
    bqm = dimod.BQM({"large": 1e9, "small": -1e-3}, {}, 0, "BINARY")
    result = AmplifySampler(client=LocalClient()).sample(bqm, num_reads=20)
    assert all(sample == {"large": 0, "small": 1} for sample in result.samples())


def test_a_sparse_model_is_sent_term_for_term_without_a_matrix():
    size = 50_000  # a matrix would take 20 GB
    ends, biases = np.arange(size - 1), np.arange(1.0, size)
    bqm = dimod.BQM.from_numpy_vectors(np.zeros(size), (ends, ends + 1, biases), 0, "BINARY")
    client = AllOnesClient()
    assert AmplifySampler(client=client).sample(bqm).first.energy == biases.sum()
    ((terms, _),) = client.requests
    assert terms == {(i, i + 1): (i + 1) * terms[0, 1] for i in range(size - 1)}


def test_a_variable_in_no_term_does_not_look_persistent():
    bqm = dimod.BQM({"idle": 0, "a": -1, "tiny": 1e-30}, {("idle", "a"): 0}, 0, "BINARY")
    result = AmplifySampler(client=LocalClient()).sample(bqm, num_reads=60)
    values = {v: {sample[v] for sample in result.samples()} for v in bqm.variables}
    assert values == {"idle": {0, 1}, "a": {1}, "tiny": {0, 1}}


@pytest.mark.parametrize("linear", [{}, {"a": 0}])
def test_a_model_without_terms_costs_no_solve(linear):
    client = LocalClient()
    result = AmplifySampler(client=client).sample(dimod.BQM(linear, {}, 4, "SPIN"), num_reads=2)
    assert list(result.record.energy) == [4, 4]
    assert not client.requests


def test_a_time_limit_leaves_the_callers_client_unchanged():
    client = LocalClient()
    client.parameters.time_limit_ms = timedelta(seconds=9)
    AmplifySampler(client=client).sample(random_bqm())
    AmplifySampler(client=client, time_limit=2).sample(random_bqm())
    AmplifySampler(client=client, time_limit=2).sample(random_bqm(), time_limit=0.5)
    assert [limit.total_seconds() for _, limit in client.requests] == [9, 2, 0.5]
    assert client.parameters.time_limit_ms == timedelta(seconds=9)


def test_a_failed_read_loses_no_other():
    sampler = AmplifySampler(client=LocalClient(TOKEN, failing_calls={2}))
    with pytest.warns(RuntimeWarning, match=r"1 of 3 Amplify reads failed.*401") as caught:
        result = sampler.sample(random_bqm(), num_reads=3)
    assert len(result) == 2
    assert TOKEN not in str(caught[0].message) + repr(result) + repr(result.info)


def test_the_real_clients_request(dry_runs, monkeypatch):
    monkeypatch.setenv("AMPLIFY_TOKEN", TOKEN + "\n")
    sampler = pickle.loads(pickle.dumps(AmplifySampler()))
    bqm = dimod.BQM({"a": 1, "b": -2}, {("a", "b"): 4}, 0, "BINARY")
    for options in [{"num_reads": 2}, {"time_limit": 0.25}]:
        with pytest.raises(RuntimeError, match="no solution came back"):
            sampler.sample(bqm, **options)
    assert [token for token, _ in dry_runs] == [TOKEN] * 3
    assert [request["time_limit_ms"] for _, request in dry_runs] == [5000, 5000, 250]
    terms = {tuple(term): bias for bias, *term in dry_runs[0][1]["sparse_objective"]}
    assert {term: bias / terms[0,] for term, bias in terms.items()} == {
        (0,): 1,
        (1,): -2,
        (0, 1): 4,
    }


@pytest.mark.parametrize("real", [True, False])
def test_a_refusal_names_its_cause_and_not_the_token(real, url, caplog, capfd):
    client = amplify.AmplifyAEClient(TOKEN, url) if real else LocalClient(TOKEN, {1, 2})
    sampler = AmplifySampler(client=client)
    with pytest.raises(RuntimeError, match=r"2 of 2 Amplify reads failed.*401") as caught:
        sampler.sample(random_bqm(), num_reads=2)
    shown = [
        *traceback.format_exception(caught.value),
        *capfd.readouterr(),
        caplog.text,
        repr([caught.value.__context__, sampler, sampler.properties, vars(sampler)]),
    ]
    assert TOKEN not in "".join(shown)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("AmplifyAEClient", lambda c: setattr(c, "solver", c.Solver.Qubo)),
        ("AmplifyAEClient", lambda c: setattr(c.parameters, "time_limit_ms", 70)),
        ("FixstarsClient", lambda c: setattr(c.parameters.outputs, "num_outputs", 3)),
        ("FujitsuDA4Client", lambda c: setattr(c.parameters, "num_run", 3)),
        ("ToshibaSQBM2Client", lambda c: setattr(c.parameters, "steps", 30)),
        ("HitachiClient", lambda c: setattr(c.parameters.parameters, "temperature_num_steps", 7)),
    ],
)
def test_an_sdk_client_keeps_its_settings_through_a_pickle(name, change, url, monkeypatch):
    client = getattr(amplify, name)()
    client.token, client.url = TOKEN, url
    change(client)
    used = []
    monkeypatch.setattr(amplify, "parallel_solve", lambda _, cs, **kw: used.extend(cs) or [])
    with pytest.raises(RuntimeError):
        pickle.loads(pickle.dumps(AmplifySampler(client=client))).sample(random_bqm())
    assert [(repr(copy), copy.token) for copy in used] == [(repr(client), TOKEN)]


def test_a_subclass_of_the_sdks_client_is_pickled(url, monkeypatch):
    class Unreachable(Subclassed):
        """Pickle can't find a class that a function defines."""

    used = []
    monkeypatch.setattr(amplify, "parallel_solve", lambda _, cs, **kw: used.extend(cs) or [])
    for cls in (Subclassed, Unreachable):
        sampler = AmplifySampler(client=cls("me", url), time_limit=2)
        with pytest.raises(RuntimeError):
            pickle.loads(pickle.dumps(sampler)).sample(random_bqm())
    assert [type(copy) for copy in used] == [Subclassed, amplify.AmplifyAEClient]
    assert used[0].account == "me"
    settings = {(c.token, c.url, c.parameters.time_limit_ms.total_seconds()) for c in used}
    assert settings == {("token of me", url, 2)}


@pytest.fixture(params=["processes", "dask"], scope="module")
def executor(request):
    if request.param == "processes":
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        distributed = pytest.importorskip("distributed")
        options = {"n_workers": 1, **LOOPBACK}
        with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
            yield client.get_executor()


def test_the_sampler_reaches_a_worker(executor, url):
    bqm = random_bqm()
    result = executor.submit(AmplifySampler(client=LocalClient()).sample, bqm).result()
    assert result.first.energy == pytest.approx(ground_energy(bqm))

    # The stand-in quotes the token it was sent, so the stars show that the token arrived.
    sampler = AmplifySampler(client=amplify.AmplifyAEClient(TOKEN, url))
    with pytest.raises(RuntimeError, match=r"401.*unknown Bearer \*\*\*"):
        executor.submit(sampler.sample, bqm).result()


def test_the_papers_set_up_solves_a_cqm():
    client = LocalClient()
    sampler = MultiPenaltySPVARComposite(AmplifySampler(client=client, time_limit=5))
    options = {"mus": [0.01, 10], "num_reads": 3, "child_parameters": {"time_limit": 2}}
    result = sampler.sample_cqm(knapsack(), **options)
    assert result.first.energy == optimum(knapsack())
    assert [limit.total_seconds() for _, limit in client.requests] == [2] * (2 + 1) * 3


def test_a_composite_runs_its_starts_on_the_workers(executor):
    sampler = MultiPenaltySPVARComposite(AmplifySampler(client=LocalClient()))
    result = sampler.sample_cqm(knapsack(), mus=[0.01, 10], num_starts=2, executor=executor)
    assert result.first.energy == optimum(knapsack())


CROWD = """
import multiprocessing, sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
import amplify, dimod, dimod_spvar
from tests.samplers.amplify_clients import AllOnesClient

kind, url = sys.argv[1:]
bqm = dimod.generators.ran_r(3, 300, seed=1)  # large enough for the SDK to use its threads


def work(real):
    client = amplify.AmplifyAEClient("secret", url) if real else AllOnesClient()
    try:
        return len(dimod_spvar.AmplifySampler(client=client).sample(bqm, num_reads=2))
    except RuntimeError as error:
        return "refused" if "unknown Bearer ***" in str(error) else error


if kind != "fork before use":
    work(True)
fork = multiprocessing.get_context("fork") if "fork" in kind else None
with ProcessPoolExecutor(1, fork) if fork else ThreadPoolExecutor(4) as pool:
    print(*pool.map(work, [True, True, False] * (1 if fork else 3)))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.parametrize("kind", ["threads", "fork before use", "fork after use"])
def test_threads_and_forked_workers_do_not_hang(kind, url):
    """It runs in a process of its own, since a deadlock in the SDK holds the GIL."""
    command, root = [sys.executable, "-c", CROWD, kind, url], Path(__file__).parents[2]
    options = {"cwd": root, "stdout": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(command, **options) as process:
        try:
            printed, _ = process.communicate(timeout=60)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert printed.split() == ["refused", "refused", "2"] * (3 if kind == "threads" else 1)


def test_no_token_says_what_to_do(monkeypatch):
    monkeypatch.delenv("AMPLIFY_TOKEN", raising=False)
    with pytest.raises(ValueError, match="AMPLIFY_TOKEN"):
        AmplifySampler()


def test_no_sdk_says_what_to_do(monkeypatch):
    monkeypatch.setitem(sys.modules, "amplify", None)
    with pytest.raises(ImportError, match=r"dimod-spvar\[amplify\]"):
        AmplifySampler(TOKEN)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"token": TOKEN.encode()}, "token"),
        ({"token": f"{TOKEN}\n{TOKEN}"}, "token"),
        ({"token": TOKEN, "client": LocalClient()}, "not both"),
        ({"client": TOKEN}, "client"),
        ({"client": LocalClient}, "client"),
        ({"client": amplify.HitachiClient(), "time_limit": 1}, "time_limit"),
        *[({"token": TOKEN, "num_reads": n}, "num_reads") for n in (0, 1.5, True)],
        ({"token": TOKEN, "concurrency": 0}, "concurrency"),
        *[({"token": TOKEN, "time_limit": t}, "time_limit") for t in (0, np.nan, np.inf, "5")],
    ],
)
def test_bad_options_are_named(options, named):
    with pytest.raises((TypeError, ValueError), match=named) as caught:
        AmplifySampler(**options)
    assert TOKEN not in str(caught.value)


def test_bad_calls_cost_no_solve():
    client = LocalClient()
    sampler = AmplifySampler(client=client)
    with pytest.raises(ValueError, match="NaN"):
        sampler.sample_qubo({("a", "b"): np.nan})
    with pytest.raises(TypeError, match="ConstrainedQuadraticModel"):
        sampler.sample(knapsack())
    with pytest.raises(ValueError, match="time_limit"):
        sampler.sample(random_bqm(), time_limit=-1)
    assert not client.requests
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning, match="seed"):
        sampler.sample(random_bqm(), seed=1)


def test_fujitsus_client_is_given_no_less_than_a_second(url, monkeypatch):
    client, used = amplify.FujitsuDA4Client(TOKEN, url), []
    with pytest.raises(ValueError, match="at least 1 s for FujitsuDA4Client"):
        AmplifySampler(client=client, time_limit=0.5)
    monkeypatch.setattr(amplify, "parallel_solve", lambda _, cs, **kw: used.extend(cs) or [])
    monkeypatch.setattr("dimod_spvar.samplers.calls.PAUSES", ())
    sampler = MultiPenaltySPVARComposite(AmplifySampler(client=client))
    with pytest.raises(RuntimeError, match="no solution came back"):
        sampler.sample_cqm(knapsack(), mus=[1, 10], num_reads=4, time_limit=0.9)
    assert {each.parameters.time_limit_sec for each in used} == {timedelta(seconds=1)}
