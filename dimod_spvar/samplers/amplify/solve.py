"""Several Amplify solves, of which some may fail, with the token kept out of every message."""

import logging
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dimod_spvar.samplers.amplify.sdk import access, import_sdk, is_from_sdk

MAX_CONCURRENT_READS = 16


def solve_each(objective: Any, clients: list[Any]) -> list[Any]:
    """Solve once with each client, and return the results that hold a solution."""
    amplify = import_sdk()
    token = str(getattr(clients[0], "token", None) or "")
    # The SDK runs custom clients in turn, and one exception would discard the others' results.
    # After a fork, `parallel_solve` would wait for threads that are gone.
    at_once = is_from_sdk(clients[0]) and not access.forked
    results: list[Any] = []
    with _watch_log(token) as failures:
        for batch in [clients] if at_once else [[client] for client in clients]:
            try:
                if access.forked:
                    results.append(amplify.solve(objective, batch[0]))
                else:
                    concurrency = min(len(batch), MAX_CONCURRENT_READS)
                    results += amplify.parallel_solve(objective, batch, concurrency=concurrency)
            except Exception as error:
                failures.append("".join(traceback.format_exception_only(error)))

    results = [result for result in results if result is not None and len(result)]
    if len(results) < len(clients):
        # Only the text is passed on, since the exception itself may quote the token.
        cause = " ".join(_hide(token, failures[0]).split()) if failures else "no solution came back"
        message = f"{len(clients) - len(results)} of {len(clients)} Amplify reads failed: {cause}"
        if not results:
            raise RuntimeError(message)
        warnings.warn(message, RuntimeWarning, stacklevel=4)
    return results


@contextmanager
def _watch_log(token: str) -> Iterator[list[str]]:
    """Keep the token out of the SDK's log, and collect the errors that it only logs."""
    errors: list[str] = []

    def watch(record: logging.LogRecord) -> bool:
        record.msg, record.args = _hide(token, record.getMessage()), ()
        if record.levelno >= logging.ERROR:
            errors.append(record.msg)
        return True

    logger = logging.getLogger("amplify")
    logger.addFilter(watch)
    try:
        yield errors
    finally:
        logger.removeFilter(watch)


def _hide(token: str, text: str) -> str:
    return text.replace(token, "***") if token else text
