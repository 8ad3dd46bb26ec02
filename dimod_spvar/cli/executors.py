"""Where the work runs: here, on local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

from dimod_spvar.cli.console import cause
from dimod_spvar.cli.extras import require


def open_executor(
    workers: int | None, scheduler: str | None
) -> AbstractContextManager[Executor | None]:
    if scheduler is not None:
        return _cluster(scheduler)
    return nullcontext() if workers in (None, 1) else _processes(workers)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    distributed = require("distributed", extra="dask", needed_by="--scheduler")
    try:
        # A client that is given a malformed address keeps the process from exiting.
        distributed.comm.get_address_host_port(address)
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise OSError(f"--scheduler {address}: {cause(error)}") from None
    with client:
        if not client.nthreads():  # The search would wait for ever, whatever its time limit.
            raise ValueError(f"--scheduler {address}: the cluster has no workers")
        yield client.get_executor(pure=False)


@contextmanager
def _processes(count: int | None) -> Iterator[Executor]:
    """A pool whose workers, on Ctrl-C, hand in what they have."""
    others = set(multiprocessing.active_children())

    def workers() -> set[multiprocessing.process.BaseProcess]:
        return set(multiprocessing.active_children()) - others

    def interrupt(*_: Any) -> None:
        # A terminal signals every process, but `kill` and job schedulers may signal only this one.
        for worker in workers() if os.name == "posix" else ():
            with suppress(ProcessLookupError):
                os.kill(worker.pid, signal.SIGINT)  # type: ignore[arg-type]
        raise KeyboardInterrupt

    pool = _Pool(count, initializer=_Worker.listen)
    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        yield pool
    except BaseException:
        for worker in workers():  # One that is deep in a sampler would keep us from exiting.
            worker.terminate()
        raise
    finally:
        signal.signal(signal.SIGINT, previous)
        pool.shutdown(cancel_futures=True)


class _Pool(ProcessPoolExecutor):
    def submit(self, task: Callable[..., Any], /, *args: Any, **keywords: Any) -> Future[Any]:
        return super().submit(_Worker.run, task, *args, **keywords)


class _Worker:
    """Ctrl-C may stop a worker's task, once. Anywhere else it would break the whole pool."""

    busy = False
    interrupted = False

    @classmethod
    def listen(cls) -> None:
        signal.signal(signal.SIGINT, cls._interrupt)

    @classmethod
    def run(cls, task: Callable[..., Any], /, *args: Any, **keywords: Any) -> Any:
        try:
            cls.busy = True
            if cls.interrupted:
                raise KeyboardInterrupt
            return task(*args, **keywords)
        finally:
            cls.busy = False

    @classmethod
    def _interrupt(cls, *_: Any) -> None:
        first, cls.interrupted = not cls.interrupted, True
        if first and cls.busy:
            raise KeyboardInterrupt
