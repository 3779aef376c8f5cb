"""Settings that the whole process shares: calls that overlap on threads leave each as they found it."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

_SILENT = ContextVar("silent", default=False)


class _WhileSilent(type):
    def __subclasscheck__(cls, _: type) -> bool:
        return _SILENT.get()


class _Silenced(Warning, metaclass=_WhileSilent):
    """As a filter's category, this matches every warning on a thread within `silenced`, and none on any other."""


@contextmanager
def silenced() -> Iterator[None]:
    """Hide a library's warnings about a result that is checked anyway.

    `warnings.catch_warnings` would hide other threads' warnings too, and undo their changes to the filters.
    """
    entry, token = ("ignore", None, _Silenced, None, 0), _SILENT.set(True)
    filters: list[object] = warnings.filters  # type: ignore[assignment]
    filters.insert(0, entry)
    try:
        yield
    finally:
        _SILENT.reset(token)
        with suppress(ValueError):  # another thread has reset the filters
            filters.remove(entry)


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 - its BLAS must be loaded before the controller looks

    return ThreadpoolController().select(user_api="blas")


class _OneBlasThread:
    """The first call to come in sets the limit, and the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._calls, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        libraries = _libraries()
        with self._lock:
            if not self._calls:
                self._limit.enter_context(libraries.limit(limits=1))
            self._calls += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._calls -= 1
            if not self._calls:
                self._limit.close()


_ONE_BLAS_THREAD = _OneBlasThread()


@contextmanager
def numerical_work() -> Iterator[None]:
    """One BLAS thread, as more only slow our small matrices down and make results depend on the machine.

    Overflow is dealt with where it matters, so NumPy need not warn of it.
    """
    with _ONE_BLAS_THREAD, np.errstate(all="ignore"):
        yield
