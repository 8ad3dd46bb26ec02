import multiprocessing
import signal
import socket
import sys

import pytest

from tests.cli.running import untimed
from tests.support import LOOPBACK

SEARCH = ["--mus", "1", "10", "--num-reads", "3", "--seed", "1", "--json"]


@pytest.fixture
def items(command, tmp_path):
    command("generate", "qkp", 25, "--out", tmp_path / "items.txt")
    return tmp_path / "items.txt"


@pytest.mark.parametrize("starts", [1, 4])
def test_workers_give_the_serial_answer(starts, items, command):
    arguments = ["solve", items, *SEARCH, "--num-starts", starts]
    before = set(multiprocessing.active_children()), signal.getsignal(signal.SIGINT)
    serial, parallel = command(*arguments).answer, command(*arguments, "--workers", 2).answer
    assert untimed(parallel) == untimed(serial)
    assert (set(multiprocessing.active_children()), signal.getsignal(signal.SIGINT)) == before


def test_a_cluster_gives_the_serial_answer_once_it_has_a_worker(items, command):
    distributed = pytest.importorskip("distributed")
    arguments = ["solve", items, *SEARCH, "--num-starts", 3]
    with distributed.LocalCluster(n_workers=0, processes=False, **LOOPBACK) as cluster:
        remote = [*arguments, "--scheduler", cluster.scheduler_address]
        assert "has no workers" in command(*remote).refusal
        cluster.scale(1)
        cluster.wait_for_workers(1)
        answer = command(*remote).answer
    assert untimed(answer) == untimed(command(*arguments).answer)


def test_a_scheduler_that_does_not_answer_is_named(items, command):
    dask = pytest.importorskip("dask")
    pytest.importorskip("distributed")
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert f"--scheduler {address}" in command("solve", items, "--scheduler", address).refusal


@pytest.mark.parametrize("address", ["", "foo://", "127.0.0.1", "tcp://127.0.0.1:port"])
def test_a_malformed_address_never_reaches_dask(address, items, command, monkeypatch):
    monkeypatch.delattr(pytest.importorskip("distributed"), "Client")
    assert f"--scheduler {address}:" in command("solve", items, "--scheduler", address).refusal


def test_a_missing_extra_is_named(items, command, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "dimod-spvar[dask]" in command("solve", items, "--scheduler", "here").refusal
