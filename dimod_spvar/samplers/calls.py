"""A start's calls to a child, kept within its budget."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from dimod_spvar.runtime.start import Start
from dimod_spvar.samplers.child import SEED_LIMIT, Child, Reads, Request


def request(
    start: Start, bqm: Any, num_reads: int, hints: dict[str, Any], **details: Any
) -> Request:
    seed = int(start.rng.integers(SEED_LIMIT))
    return Request(bqm, num_reads, seed, hints, deadline=start.job.deadline, **details)


def sample(
    start: Start,
    child: Child,
    requests: Iterable[Callable[[], Request]],
    receive: Callable[[int, Reads], None],
) -> None:
    """Send all the requests that the budget allows, and only then read the answers.

    Each answer goes to `receive` with its request's position, even if another call failed.
    """
    pending: list[Callable[[], Reads]] = []
    failure: BaseException | None = None
    try:
        for build in requests:
            if not start.may_call():
                break
            pending.append(_send(start, child, build()))
    except BaseException as error:
        failure = error
    for position, read in enumerate(pending):
        try:
            with start.outcome.timing("child"):
                reads = read()
            receive(position, reads)
        except BaseException as error:
            if failure is not None and not isinstance(error, Exception):
                raise  # a second interrupt: stop waiting
            failure = failure or error
    if failure is not None:
        raise failure


def _send(start: Start, child: Child, request: Request) -> Callable[[], Reads]:
    start.outcome.num_calls += 1
    with start.outcome.timing("child"):
        if start.executor is None:
            return child.send(request).read
        return start.executor.submit(partial(child.call, request)).result
