"""Work on an executor, such that its errors come home whole and Dask does not repeat it."""

import uuid
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import Any

from dimod_spvar.runtime import waiting
from dimod_spvar.runtime.failures import Packed, this_process


class Tasks:
    """Submits work. With `once`, a task that Dask runs again after losing its worker fails.

    Such a task may already have made its calls, and nobody knows how many.
    """

    def __init__(self, executor: Executor | None, once: bool) -> None:
        self.executor = executor
        self._client = dask_client(executor) if once else None
        self._marks: list[str] = []

    def submit(
        self, work: Callable[[], Any], failed: Callable[..., Any] | None = None
    ) -> Future[Any]:
        """The future gives what `work` returns. For an exception, that or `failed(error=...)`."""
        assert self.executor is not None
        mark = None
        if self._client is not None:
            self._marks.append(mark := f"dimod-spvar-{uuid.uuid4().hex}")
        return self.executor.submit(_Task(work, failed, mark))

    def close(self) -> None:
        with suppress(Exception):  # a cluster that is gone has no marks to clear
            while self._marks:
                dask_event(self._marks.pop(), self._client).clear()


def result_of(future: Future[Any]) -> Any:
    """Wait for the result of a task that has no `failed`, or raise its exception."""
    if isinstance(value := waiting.result(future), BaseException):
        raise value
    return value


class _Task:
    """Dask would search and hash arguments, and merge equal tasks; it leaves a callable whole."""

    def __init__(
        self, work: Callable[[], Any], failed: Callable[..., Any] | None, mark: str | None
    ) -> None:
        self._work, self._failed, self._mark, self._home = work, failed, mark, this_process()

    def __call__(self) -> Any:
        try:
            self._claim()
            result = self._work()
        except BaseException as error:
            if self._failed is None:
                return self._for_the_way(error)
            result = self._failed(error=error)
        if getattr(result, "error", None) is not None:  # a start's outcome
            result.error = self._for_the_way(result.error)
        return result

    def __dask_tokenize__(self) -> str:
        return uuid.uuid4().hex

    def _claim(self) -> None:
        if self._mark is None:
            return
        begun = dask_event(self._mark)
        if begun.is_set():
            raise RuntimeError(
                "a Dask worker was lost; its work is not repeated, since that could make more "
                "calls than the budget allows"
            )
        begun.set()

    def _for_the_way(self, error: BaseException) -> Any:
        return error if self._home == this_process() else Packed(error, self._home)


def dask_client(executor: Executor | None) -> Any:
    """None unless the executor is Dask's."""
    client = getattr(executor, "_client", None)
    return client if hasattr(client, "nthreads") else None


def dask_event(name: str, client: Any = None) -> Any:
    """A flag that Dask's scheduler holds, so that it outlives any worker."""
    from distributed import Event

    return Event(name, client)
