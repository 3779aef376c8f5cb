"""Settings that the whole process shares. Each is changed under a lock, so that threads put it back in order."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock

_WARNINGS_LOCK = RLock()


@contextmanager
def silenced() -> Iterator[None]:
    """Hide a library's warnings about a result that is checked anyway."""
    with _WARNINGS_LOCK, warnings.catch_warnings(action="ignore"):
        yield
