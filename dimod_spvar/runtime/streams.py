"""Messages for people, written so that a closed or full stream costs nothing but them."""

import os
from contextlib import suppress
from typing import Any, TextIO, cast


def forgiving(stream: TextIO | None) -> TextIO:
    """Python has None for a standard stream that was closed when it started."""
    return cast(TextIO, _Forgiving(stream))


def discard_unwritten(stream: Any) -> None:
    """Python would try that text again at a fork and at its exit, and fail there."""
    with suppress(OSError, ValueError, AttributeError):
        descriptor, kept = stream.fileno(), None
        with suppress(OSError):  # if it is closed, it stays on the null device
            kept = os.dup(descriptor)
        open_null_at(descriptor)
        try:
            stream.flush()
        finally:
            if kept is not None:
                os.dup2(kept, descriptor)
                os.close(kept)


def open_null_at(descriptor: int) -> None:
    if (null := os.open(os.devnull, os.O_RDWR)) != descriptor:
        os.dup2(null, descriptor)
        os.close(null)
    os.set_inheritable(descriptor, True)


class _Forgiving:
    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._try("write", text)
        return len(text)

    def flush(self) -> None:
        self._try("flush")

    def isatty(self) -> bool:
        return bool(self._try("isatty"))

    def _try(self, method: str, *arguments: str) -> Any:
        try:
            return getattr(self._stream, method)(*arguments)
        except (OSError, ValueError, AttributeError):
            discard_unwritten(self._stream)
            return None
