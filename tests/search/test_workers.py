import _thread
import multiprocessing
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from functools import cache, partial

import dimod
import neal
import numpy as np
import pytest
from distributed import Client

from dimod_spvar import CompoundAnnealingSampler, MultiPenaltySPVARComposite
from tests.support import LOOPBACK, Spy, annealer, qap_cqm, qkp_cqm, same_samples

CQM = qap_cqm(9)
sampler = MultiPenaltySPVARComposite(annealer())


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        with Client(n_workers=2, threads_per_worker=1, **LOOPBACK) as client:
            yield client.get_executor()
        return
    spawning = partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn"))
    with (ThreadPoolExecutor if request.param == "threads" else spawning)(2) as pool:
        yield pool


@cache
def serial_run(**options):
    return sampler.sample_cqm(CQM, seed=5, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"mus": (1, 3, 10)},
        {"mus": (1, 3, 10), "num_starts": 4, "num_rounds": 2},
        {"mus": (1, 3, 10), "num_starts": 4, "max_calls": 10},
        {"num_starts": 1},
        {"num_starts": 9, "num_rounds": 3},
        {"max_calls": 50, "num_rounds": 3},
        {},
    ],
)
def test_same_samples_as_a_serial_run(executor, options):
    serial = serial_run(**options)
    parallel = sampler.sample_cqm(CQM, seed=5, executor=executor, **options)
    assert same_samples(serial, parallel)
    for key in ("rounds", "num_calls", "stop_reason"):
        assert serial.info["spvar"][key] == parallel.info["spvar"][key]


@pytest.mark.parametrize("time_limit", [1e-9, 0.3])
def test_time_limit_stops_the_workers(executor, time_limit):
    result = sampler.sample_cqm(CQM, time_limit=time_limit, executor=executor)
    assert result.info["spvar"]["stop_reason"] == "time_limit"
    assert result.first.is_feasible


def test_max_calls_holds_across_workers():
    with ThreadPoolExecutor(4) as pool:
        composite = MultiPenaltySPVARComposite(spy := Spy())
        composite.sample_cqm(CQM, max_calls=61, num_rounds=3, executor=pool, seed=0)
    assert len(spy.bqms) == 61


def test_calls_of_one_start_run_side_by_side():
    meeting = threading.Barrier(3, timeout=60)

    class Meeting(Spy):
        def sample(self, bqm, **keywords):
            meeting.wait()
            return super().sample(bqm, **keywords)

    with ThreadPoolExecutor(3) as pool:
        result = MultiPenaltySPVARComposite(Meeting()).sample_cqm(
            CQM, num_starts=1, num_rounds=2, assist=False, executor=pool
        )
    assert result.info["spvar"]["num_calls"] == 6


class Counted(neal.SimulatedAnnealingSampler):
    """Counts how often it is pickled, and arrives as a plain annealer."""

    sent = 0

    def __reduce__(self):
        self.sent += 1
        return neal.SimulatedAnnealingSampler, ()


def test_the_job_is_not_sent_for_every_start(executor):
    child = Counted()
    MultiPenaltySPVARComposite(child).sample_cqm(
        CQM, num_starts=24, num_rounds=1, executor=executor
    )
    assert child.sent <= 8


def test_a_lost_worker_loses_no_finished_start():
    futures = []

    def lose():
        wait(futures[:3])  # A start that was still running would be cut short.
        raise ValueError("worker lost")

    class Losing(ThreadPoolExecutor):
        def submit(self, task):
            futures.append(super().submit(lose if len(futures) == 3 else task))
            return futures[-1]

    with Losing(2) as pool, pytest.raises(ValueError, match="worker lost") as caught:
        sampler.sample_cqm(CQM, mus=[10], num_starts=6, executor=pool, seed=0)
    finished = sampler.sample_cqm(CQM, mus=[10], num_starts=3, seed=0)
    rows = {row.tobytes() for row in caught.value.partial_sampleset.record.sample}
    assert rows >= {row.tobytes() for row in finished.record.sample}


def test_a_childs_error_comes_back_from_a_worker(executor):
    """The pool is sampled; then the child fails, for want of a field to sort by."""
    failing = dimod.TruncateComposite(annealer(), 1, sorted_by="missing")
    composite = MultiPenaltySPVARComposite(failing, pool_sampler=annealer())
    with pytest.raises(ValueError, match="missing") as caught:
        composite.sample_cqm(CQM, mus=[10], num_starts=2, executor=executor, seed=0)
    assert caught.value.partial_sampleset.first.is_feasible


def test_the_controls_reach_the_workers(executor):
    cqm, told, cancel = qap_cqm(12), [], threading.Event()
    endless = {"executor": executor, "assist": False, "time_limit": 3600}
    result = sampler.sample_cqm(cqm, target_energy=1e9, on_improvement=told.append, **endless)
    assert result.info["spvar"]["stop_reason"] == "target"
    assert told[-1].first.energy == result.first.energy

    # A child that isn't known to be free is waited for, so only a start that hears of it ends.
    threading.Timer(0.3, cancel.set).start()
    result = MultiPenaltySPVARComposite(dimod.TruncateComposite(annealer(), 9)).sample_cqm(
        qkp_cqm(9), mus=[0.1, 100], num_rounds=10**6, num_starts=2, executor=executor, cancel=cancel
    )
    assert result.info["spvar"]["stop_reason"] == "cancelled"


@pytest.mark.parametrize("mode", [{"assist": False}, {"mus": [1]}])
def test_a_stop_that_only_the_caller_hears_frees_the_workers(executor, mode, monkeypatch):
    """Jupyter's Stop on Windows signals no process. No read here ends unless it is called off."""
    stops = [threading.Timer(0.1, _thread.interrupt_main)]

    def stopped_wait(*arguments):
        if stops:
            stops.pop().start()
        return wait(*arguments)

    monkeypatch.setattr("dimod_spvar.runtime.running.wait", stopped_wait)
    composite = MultiPenaltySPVARComposite(CompoundAnnealingSampler())
    with pytest.raises(KeyboardInterrupt):
        composite.sample_cqm(CQM, executor=executor, num_starts=2, num_moves=10**15, **mode)
    assert executor.submit(int).result(timeout=60) == 0


def test_dasks_scheduler_is_not_sent_the_model_in_a_task():
    """It warns of a large graph from 10 MB on, and this model has 16."""
    bqm = dimod.BQM(np.triu(np.random.default_rng(0).normal(size=(1400, 1400))), "BINARY")
    with Client(n_workers=1, threads_per_worker=2, **LOOPBACK) as client, warnings.catch_warnings():
        warnings.filterwarnings("error", "Sending large graph")
        options = {"num_starts": 2, "num_reads": 2, "num_sweeps": 1, "beta_range": (1, 2)}
        result = sampler.sample(bqm, executor=client.get_executor(), **options)
    assert result.info["spvar"]["stop_reason"] == "completed"
