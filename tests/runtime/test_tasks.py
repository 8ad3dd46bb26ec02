import multiprocessing
import os
import threading
import traceback
from concurrent.futures import ProcessPoolExecutor

import neal
import pytest
from distributed import Client

from dimod_spvar import MultiPenaltySPVARComposite
from tests.support import LOOPBACK, annealer, qap_cqm

CQM = qap_cqm(7)


class Picky(Exception):
    """It pickles, but will not load."""

    def __init__(self, code, reason):
        super().__init__(f"{code}: {reason}")
        self.code = code


class Locked(OSError):
    def __init__(self, message):
        super().__init__(message)
        self.lock = threading.Lock()


class Failing(neal.SimulatedAnnealingSampler):
    def __init__(self, kind):
        super().__init__()
        self.kind = kind

    def sample(self, bqm, **keywords):
        class Local(LookupError):
            lock = threading.Lock()

        errors = {"plain": ValueError, "locked": Locked, "local": Local}
        if self.kind == "picky":
            raise Picky(7, "out of order")
        raise errors[self.kind]("out of order")


class Dying(neal.SimulatedAnnealingSampler):
    """Counts its calls in a file, and takes its process down with the third."""

    def __init__(self, path):
        super().__init__()
        self.path = path

    def sample(self, bqm, **keywords):
        with self.path.open("ab", buffering=0) as file:
            file.write(b".")
            if file.tell() == 3:
                os._exit(1)
        return annealer().sample(bqm, **keywords)


@pytest.fixture(scope="module")
def cluster():
    with Client(n_workers=1, threads_per_worker=1, **LOOPBACK) as client:
        yield client


@pytest.fixture(scope="module", params=["processes", "dask"])
def executor(request):
    if request.param == "dask":
        yield request.getfixturevalue("cluster").get_executor()
        return
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.parametrize("num_starts", [1, 2])  # calls go to the workers, or whole starts
@pytest.mark.parametrize(
    ("kind", "cls"),
    [("plain", ValueError), ("picky", Picky), ("locked", Locked), ("local", LookupError)],
)
def test_any_exception_comes_home_with_samples_and_traceback(executor, kind, cls, num_starts):
    sampler = MultiPenaltySPVARComposite(Failing(kind), pool_sampler=annealer())
    with pytest.raises(cls, match="out of order") as caught:
        sampler.sample_cqm(CQM, mus=[10], num_starts=num_starts, executor=executor, seed=0)
    assert caught.value.partial_sampleset.first.is_feasible
    assert '"out of order")\n' in "".join(traceback.format_exception(caught.value))
    assert kind != "picky" or caught.value.code == 7


@pytest.mark.parametrize("options", [{"mus": [10], "num_starts": 9}, {"mus": [5] * 9}])
def test_dask_does_not_repeat_lost_work_past_max_calls(cluster, tmp_path, options):
    sampler = MultiPenaltySPVARComposite(Dying(tmp_path / "calls"))
    with pytest.raises(RuntimeError, match="worker was lost") as caught:
        sampler.sample_cqm(CQM, max_calls=9, executor=cluster.get_executor(), seed=0, **options)
    assert 3 <= (tmp_path / "calls").stat().st_size <= 9
    assert options.get("num_starts") is None or len(caught.value.partial_sampleset)
