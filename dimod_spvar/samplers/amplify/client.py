"""Copies of an Amplify client, made from settings that can be pickled."""

import copy
import enum
import numbers
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from dimod_spvar.samplers.amplify.sdk import import_sdk, is_from_sdk

# What the SDK's clients call their time limit. Each takes a timedelta.
TIME_LIMIT_NAMES = ("time_limit_ms", "time_limit_sec", "time_limit", "timeout")
SOLVER = ("solver",)


class ClientSource:
    """Makes clients like the caller's, which is left unchanged."""

    def __init__(self, client: Any) -> None:
        self.name = type(client).__name__
        self._client = _Settings(client) if is_from_sdk(client) else client

    def build(self, time_limit: float | None) -> Any:
        client = self._client
        if isinstance(client, _Settings):
            client = client.build()
        elif time_limit is not None:
            client = copy.copy(client)
            client.parameters = copy.copy(client.parameters)
        if time_limit is not None:
            _set_time_limit(client, time_limit)
        return client


class _Settings:
    """The writable properties of one of the SDK's clients. They pickle, and the client doesn't."""

    def __init__(self, client: Any) -> None:
        self._class_name = type(client).__name__
        # To get or set its solver, a D-Wave client needs its token and its address first.
        self._values = dict(sorted(self._walk(client, ()), key=lambda item: item[0] == SOLVER))

    @classmethod
    def _walk(cls, owner: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
        for name in dir(type(owner)):
            member = getattr(type(owner), name)
            if name.startswith("_") or not isinstance(member, property):
                continue
            # A client's other read-only properties, such as its version, ask the service.
            if not (member.fset or path or name == "parameters"):
                continue
            value = getattr(owner, name)
            if is_from_sdk(value) and not isinstance(value, enum.Enum):
                yield from cls._walk(value, (*path, name))
            elif member.fset:
                yield (*path, name), value

    def build(self) -> Any:
        client = getattr(import_sdk(), self._class_name)()
        for (*path, name), value in self._values.items():
            owner = client
            for step in path:
                owner = getattr(owner, step)
            if (*path, name) == SOLVER or getattr(owner, name) != value:
                setattr(owner, name, value)
        return client


def _set_time_limit(client: Any, seconds: float) -> None:
    if isinstance(seconds, bool) or not isinstance(seconds, numbers.Real):
        raise TypeError(f"time_limit must be a number of seconds, not a {type(seconds).__name__}")
    if not 0 < seconds < timedelta.max.total_seconds():
        raise ValueError(f"time_limit must be positive and finite, not {seconds}")
    for name in TIME_LIMIT_NAMES:
        if hasattr(client.parameters, name):
            setattr(client.parameters, name, timedelta(seconds=float(seconds)))
            return
    raise ValueError(f"time_limit cannot be set: {type(client).__name__} has no such parameter")
