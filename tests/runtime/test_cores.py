"""Which threads work, when runs overlap and while a child works elsewhere."""

import threading
from concurrent.futures import ThreadPoolExecutor

import dimod
import pytest

from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.runtime import cores
from dimod_spvar.search.select import Selector
from dimod_spvar.search.starts import Starts
from tests.support import Spy, qap_cqm

CQM = qap_cqm(12)


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr("dimod_spvar.runtime.options.usable_cores", lambda: 2)
    monkeypatch.setattr(cores, "usable_cores", lambda: 2)


def on_each_turn(monkeypatch, hear):
    """`hear` is given the task of the start that a turn belongs to."""
    make, begin, here = Starts.make, Selector.begin, threading.local()

    def making(starts, task, *rest):
        here.task = task
        return make(starts, task, *rest)

    monkeypatch.setattr(Starts, "make", making)
    monkeypatch.setattr(Selector, "begin", lambda *a: (hear(here.task), begin(*a))[1])


def test_a_run_gives_up_a_thread_to_another_and_takes_it_back(monkeypatch):
    workers, busy, cancel = [], threading.Event(), threading.Event()

    def hear(start):
        workers.append(start.worker)
        if start.worker:
            cancel.set()
        elif len(workers) == 8:
            busy.set()

    on_each_turn(monkeypatch, hear)
    with ThreadPoolExecutor(1) as pool:
        with cores.sharing():
            solve = MultiPenaltySPVARComposite().sample_cqm
            run = pool.submit(solve, CQM, time_limit=60, cancel=cancel)
            run.add_done_callback(lambda _: busy.set())
            busy.wait()
            assert set(workers) == {0}
        assert run.result().info["spvar"]["stop_reason"] == "cancelled" and 1 in workers


def test_all_the_threads_search_while_a_job_is_out(monkeypatch):
    both, cancel, meanwhile = threading.Event(), threading.Event(), set()

    class Remote(Spy):
        """It is known to work elsewhere from its second round on."""

        def sample(self, bqm, **keywords):
            self.is_out = len(self.bqms) >= 3
            both.wait(30 if self.is_out else 0.3)
            if self.is_out:
                cancel.set()
            self.bqms.append(bqm)
            return dimod.RandomSampler().sample(bqm, num_reads=6, seed=len(self.bqms))

        parameters = property(lambda self: {})
        children = property(lambda self: [dimod.RandomSampler()])

    def hear(start):
        if getattr(child, "is_out", False):
            meanwhile.add(start.worker)
            if meanwhile >= {1, 2}:
                both.set()

    child = Remote()
    on_each_turn(monkeypatch, hear)
    MultiPenaltySPVARComposite(child).sample_cqm(CQM, time_limit=60, cancel=cancel)
    assert both.is_set()
