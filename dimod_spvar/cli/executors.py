"""Where the work runs: here, on local processes, or on a Dask cluster."""

import copy
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

from dimod_spvar.cli import signals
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
    """A pool whose workers, when asked to stop, hand in what they have."""
    others = set(multiprocessing.active_children())

    def workers() -> set[multiprocessing.process.BaseProcess]:
        return set(multiprocessing.active_children()) - others

    def interrupt() -> None:
        # A terminal signals every process, but `kill` and job schedulers may signal only this one.
        for worker in workers() if os.name == "posix" else ():
            with suppress(ProcessLookupError):
                os.kill(worker.pid, signal.SIGINT)  # type: ignore[arg-type]

    context: Any = copy.copy(multiprocessing.get_context())
    context.Process = _Process
    pool = _Pool(count, context, initializer=_Worker.listen)
    try:
        with signals.forwarded(interrupt):
            yield pool
    except BaseException:
        for worker in workers():  # One that is deep in a sampler would keep us from exiting.
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


class _Process(multiprocessing.Process):
    def terminate(self) -> None:
        """A broken pool ends its workers with this, and they outlast SIGTERM."""
        self.kill()


class _Pool(ProcessPoolExecutor):
    def submit(self, task: Callable[..., Any], /, *args: Any, **keywords: Any) -> Future[Any]:
        return super().submit(_Worker.run, task, *args, **keywords)


class _Worker:
    """A signal may stop a worker's task, once. Anywhere else it would break the whole pool."""

    busy = False
    interrupted = False

    @classmethod
    def listen(cls) -> None:
        signal.signal(signal.SIGINT, cls._interrupt)
        for number in signals.ENDING:
            if signal.getsignal(number) is not signal.SIG_IGN:
                signal.signal(number, cls._interrupt)
        threading.Thread(target=cls._end_with_parent, daemon=True).start()

    @staticmethod
    def _end_with_parent() -> None:
        """A parent that is killed outright can tell nobody."""
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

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
