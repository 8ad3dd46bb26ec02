"""Bringing an exception home from a worker with its traceback, even one that can't be pickled."""

import os
import pickle
import sys
import traceback
import uuid
from contextlib import suppress
from typing import Any

_IMPORT = uuid.uuid4().hex


def this_process() -> tuple[str, int]:
    """Differs between machines, and between a process and its fork."""
    return _IMPORT, os.getpid()


class WorkerTraceback(Exception):
    """The cause of an exception that was raised in another process."""


class Packed:
    """An exception in plain parts. Unpickled in the process `home`, it is an exception again."""

    def __init__(self, error: BaseException, home: tuple[str, int]) -> None:
        self.home = home
        self.trace = "".join(traceback.format_exception(error))
        self.name, self.message = type(error).__name__, str(error)
        self.whole, self.args = _dumps(error), _dumps(error.args)
        self.classes = [_dumps(c) for c in type(error).__mro__ if issubclass(c, BaseException)]
        self.attributes = {name: _dumps(value) for name, value in vars(error).items()}

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (vars(self),)

    def unpack(self) -> BaseException:
        error = _loads(self.whole)
        # An exception with a constructor of its own may load, but with another message.
        if not isinstance(error, BaseException) or str(error) != self.message:
            error = self._rebuild()
        error.__cause__ = WorkerTraceback(f"\n{self.trace}")
        return error

    def _rebuild(self) -> BaseException:
        """Of the nearest class that will load, without its constructor, and with what pickles."""
        attributes = {name: _loads(value) for name, value in self.attributes.items()}
        named = (f"{self.name}: {self.message}",)
        for depth, pickled in enumerate(self.classes):
            for args in [named] if depth else [_loads(self.args), (self.message,)]:
                with suppress(Exception):
                    cls = _loads(pickled)
                    error = cls.__new__(cls)
                    error.args = args
                    vars(error).update(attributes)
                    if self.message in str(error):
                        return error
        return RuntimeError(*named)


def _arrive(parts: dict[str, Any]) -> "Packed | BaseException":
    packed = Packed.__new__(Packed)
    vars(packed).update(parts)
    return packed.unpack() if packed.home == this_process() else packed


def _dumps(value: Any) -> bytes | None:
    with suppress(Exception):  # Dask's workers have cloudpickle, which reaches a script's classes
        return sys.modules.get("cloudpickle", pickle).dumps(value)
    return None


def _loads(pickled: bytes | None) -> Any:
    with suppress(Exception):
        return pickle.loads(pickled or b"")
    return None
