"""Copies of an Amplify client, made from settings that can be pickled."""

import copy
import enum
import math
import numbers
import pickle
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from dimod_spvar.samplers.amplify.sdk import import_sdk, sdk_class

# What the SDK's clients call their time limit. Each takes a timedelta.
TIME_LIMIT_NAMES = ("time_limit_ms", "time_limit_sec", "time_limit", "timeout")
SOLVER = ("solver",)
# What the Annealing Engine takes for a solve that is given no limit.
ENGINE_SECONDS = 10.0
# The shortest time limits that clients take: by the parameter's name, which is Fujitsu's, or by
# the client's class.
LEAST_SECONDS = {
    "time_limit_sec": 1.0,
    "LeapHybridSamplerClient": 3.0,
    "LeapHybridCQMSamplerClient": 5.0,
}


class ClientSource:
    """Makes clients like the caller's, which is left unchanged.

    Attributes:
        seconds: The client's own time limit; where that is unset, the Annealing Engine's.
            It is None for a client that has no such parameter.
        least_seconds: The shortest limit that it takes.
    """

    def __init__(self, client: Any) -> None:
        self.name, base = type(client).__name__, sdk_class(client)
        self.from_sdk = base is not None
        self._client: Any = client if base is None else _Settings(client, base)
        parameters = getattr(client, "parameters", None)
        self._limit_name = next((n for n in TIME_LIMIT_NAMES if hasattr(parameters, n)), None)
        own = getattr(parameters, self._limit_name or "", None)
        seconds = own.total_seconds() if isinstance(own, timedelta) else ENGINE_SECONDS
        self.seconds = None if self._limit_name is None else seconds
        names = self._limit_name or "", base.__name__ if base else ""
        self.least_seconds = max(LEAST_SECONDS.get(name, 0.0) for name in names)

    def check(self, time_limit: float | None) -> None:
        if time_limit is None:
            return
        if isinstance(time_limit, bool) or not isinstance(time_limit, numbers.Real):
            kind = type(time_limit).__name__
            raise TypeError(f"time_limit must be a number of seconds, not a {kind}")
        if not 0 < time_limit < timedelta.max.total_seconds():
            raise ValueError(f"time_limit must be positive and finite, not {time_limit}")
        if self._limit_name is None:
            raise ValueError(f"time_limit cannot be set: {self.name} has no such parameter")
        if time_limit < self.least_seconds:
            raise ValueError(
                f"time_limit must be at least {self.least_seconds:g} s for {self.name}, "
                f"not {time_limit}"
            )

    def build(self, time_limit: float | None = None, at_most: float = math.inf) -> Any:
        client = self._client.build() if self.from_sdk else self._client
        if self._limit_name is None or self.seconds is None:
            return client
        seconds = min(time_limit or self.seconds, max(at_most, self.least_seconds))
        if time_limit is None and seconds == self.seconds:
            return client
        if not self.from_sdk:
            client = copy.copy(client)
            client.parameters = copy.copy(client.parameters)
        setattr(client.parameters, self._limit_name, timedelta(seconds=float(seconds)))
        return client


class _Settings:
    """The writable properties of one of the SDK's clients. They pickle, and the client doesn't."""

    def __init__(self, client: Any, base: type) -> None:
        self._base_name = base.__name__
        self._subclass = None if type(client) is base else type(client)
        self._attributes = dict(getattr(client, "__dict__", {}))
        # To get or set its solver, a D-Wave client needs its token and its address first.
        self._values = dict(sorted(self._walk(client, ()), key=lambda item: item[0] == SOLVER))

    def __getstate__(self) -> dict[str, Any]:
        """A subclass that can't travel arrives as the SDK's own class, with the same settings."""
        try:
            pickle.dumps((self._subclass, self._attributes))
        except Exception:
            return vars(self) | {"_subclass": None, "_attributes": {}}
        return vars(self)

    @classmethod
    def _walk(cls, owner: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
        for name in dir(sdk_class(owner)):
            member = getattr(sdk_class(owner), name)
            if name.startswith("_") or not isinstance(member, property):
                continue
            # A client's other read-only properties, such as its version, ask the service.
            if not (member.fset or path or name == "parameters"):
                continue
            value = getattr(owner, name)
            if sdk_class(value) and not isinstance(value, enum.Enum):
                yield from cls._walk(value, (*path, name))
            elif member.fset:
                yield (*path, name), value

    def build(self) -> Any:
        base = getattr(import_sdk(), self._base_name)
        client = base.__new__(self._subclass or base)
        base.__init__(client)  # a subclass's constructor may want arguments
        if self._attributes:
            vars(client).update(self._attributes)
        for (*path, name), value in self._values.items():
            owner = client
            for step in path:
                owner = getattr(owner, step)
            if (*path, name) == SOLVER or getattr(owner, name) != value:
                setattr(owner, name, value)
        return client
