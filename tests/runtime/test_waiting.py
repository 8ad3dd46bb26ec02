"""`_thread.interrupt_main()` wakes no wait. Each wait here would last until the test ends it."""

import _thread
import threading
import time
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import fields

import dimod
import numpy as np
import pytest

from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.runtime import waiting
from dimod_spvar.runtime.callback import CallbackThread
from dimod_spvar.runtime.outcome import POOL, Samples
from dimod_spvar.runtime.tasks import result_of
from dimod_spvar.sources.prepared import Prepared
from tests.support import make_cqm, qap_cqm

PATIENCE = 20
CQM = qap_cqm(5)


class Stall:
    """A call lasts until the block has been interrupted, or else until its patience runs out."""

    def __init__(self):
        self.released, self.gave_up = threading.Event(), False
        self._stop = threading.Timer(0.1, _thread.interrupt_main)
        self._first = threading.Lock()

    def __call__(self, *_):
        if self._first.acquire(blocking=False):
            self._stop.start()
        self.gave_up |= not self.released.wait(PATIENCE)

    @contextmanager
    def interrupted(self):
        try:
            with pytest.raises(KeyboardInterrupt):
                yield
            assert not self.gave_up
        finally:
            self.released.set()


@pytest.fixture
def stall():
    return Stall()


@pytest.mark.parametrize("options", [{"assist": False}, {"mus": [1]}])
def test_a_run_that_waits_for_its_workers(stall, options, monkeypatch):
    class Stalling(dimod.RandomSampler):
        def sample(self, bqm, **keywords):
            stall()
            return super().sample(bqm, **keywords)

    monkeypatch.setattr("dimod_spvar.runtime.running.GRACE", 0)
    sampler = MultiPenaltySPVARComposite(Stalling())
    with ThreadPoolExecutor(2) as pool, stall.interrupted():
        sampler.sample_cqm(CQM, executor=pool, num_starts=2, seed=0, **options)


@pytest.mark.parametrize("num_starts", [1, 2])
@pytest.mark.parametrize("options", [{"assist": False}, {"mus": [1]}])
def test_a_child_on_another_thread_is_told_to_stop(options, num_starts):
    """With one start the executor makes the calls, and with two it runs the starts."""
    first, heard = threading.Lock(), Future()

    class Listening(dimod.RandomSampler):
        def __init__(self):
            super().__init__()
            self.parameters["interrupt_function"] = []

        def sample(self, bqm, interrupt_function=bool, **keywords):
            if first.acquire(blocking=False):
                threading.Timer(0.1, _thread.interrupt_main).start()
                waiting.until(lambda most: time.sleep(most) or interrupt_function(), PATIENCE)
                heard.set_result(interrupt_function())
            return super().sample(bqm, **keywords)

    sampler = MultiPenaltySPVARComposite(Listening())
    with ThreadPoolExecutor(2) as pool, pytest.raises(KeyboardInterrupt):
        sampler.sample_cqm(CQM, executor=pool, num_starts=num_starts, seed=0, **options)
    assert heard.result(2 * PATIENCE)


@pytest.mark.parametrize("options", [{"assist": False}, {"mus": [1, 10]}])
def test_a_run_that_waits_for_a_remote_child(stall, options):
    class Remote(dimod.RandomSampler):
        def sample(self, bqm, **keywords):
            answer = super().sample(bqm, **keywords)
            return dimod.SampleSet.from_future(Future(), lambda _: stall() or answer)

    with stall.interrupted():
        MultiPenaltySPVARComposite(Remote()).sample_cqm(CQM, seed=0, **options)


@pytest.mark.parametrize("wait", [CallbackThread.flush, CallbackThread.close])
def test_a_wait_for_the_callback(stall, wait):
    began = threading.Event()
    teller = CallbackThread(lambda _: lambda: (began.set(), stall()), on_error=bool)
    states = np.zeros((1, 1), np.int8)
    problem = from_cqm(make_cqm(dimod.Binary("x"))).problem
    with stall.interrupted():
        teller.offer(Samples.of(states, problem.evaluate(states), POOL, 1.0))
        began.wait()
        wait(teller)
    teller.close()


def test_a_wait_for_a_task(stall):
    with ThreadPoolExecutor(1) as pool, stall.interrupted():
        result_of(pool.submit(stall))


def test_a_wait_for_tables_that_another_thread_builds(stall):
    prepared, began = Prepared(*[None] * len(fields(Prepared))), threading.Event()

    def build(_):
        began.set()
        stall()

    with stall.interrupted():
        threading.Thread(target=prepared.built, args=[build]).start()
        began.wait()
        prepared.built(build)


def test_a_wait_that_takes_no_time_out(stall):
    assert waiting.for_call(lambda: 7) == 7
    with pytest.raises(ZeroDivisionError):
        waiting.for_call(lambda: 1 / 0)
    with stall.interrupted():
        waiting.for_call(stall)


def test_a_future_that_is_cancelled_is_not_waited_for():
    (future := Future()).cancel()
    with pytest.raises(CancelledError):
        waiting.result(future)
