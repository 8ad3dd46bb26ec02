"""dimod's global switch for products with a real variable."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import dimod

_lock = threading.Lock()


@contextmanager
def real_interactions() -> Iterator[None]:
    """dimod lets a model hold such a product only while the switch is on."""
    with _lock:
        before, dimod.REAL_INTERACTIONS = dimod.REAL_INTERACTIONS, True
        try:
            yield
        finally:
            dimod.REAL_INTERACTIONS = before
