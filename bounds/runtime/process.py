"""Settings that the whole process shares: calls that overlap on threads leave each as they found it."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np

_OPENMP_SWITCH = "KMP_DUPLICATE_LIB_OK"  # threadpoolctl sets it on import, for programs that use OpenMP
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
def _blas_libraries() -> tuple[Any, Any]:
    """Those with one pool of threads for the whole process, and those whose limit may belong to a thread."""
    import scipy.linalg  # noqa: F401 - its BLAS must be loaded before the controller looks

    was_set = _OPENMP_SWITCH in os.environ
    from threadpoolctl import ThreadpoolController

    if not was_set:
        os.environ.pop(_OPENMP_SWITCH, None)
    found = ThreadpoolController().select(user_api="blas")
    pooled = found.select(threading_layer="pthreads")
    return pooled, found.select(filepath=[each["filepath"] for each in found.info() if each not in pooled.info()])


def _set_pools(sizes: list[int]) -> None:
    for library, size in zip(_blas_libraries()[0].lib_controllers, sizes):
        # In recent threadpoolctl, a thread that sets the size shuts out all others until this is called.
        release = getattr(library, "clear_controlling_thread", lambda force: None)
        release(force=True)
        library.set_num_threads(size)
        release(force=True)


class _BlasLimit:
    """The first call to come in sets the limit, and the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._calls = threading.Lock(), 0
        self._sizes: list[int] = []

    @contextmanager
    def held(self) -> Iterator[None]:
        pooled, others = _blas_libraries()
        with ExitStack() as undo:
            with self._lock:
                self._calls += 1
                undo.callback(self._leave)
                if self._calls == 1:
                    self._sizes = [library.num_threads for library in pooled.lib_controllers]
                    _set_pools([1] * len(self._sizes))
                    undo.callback(others.limit(limits=1).restore_original_limits)
            yield

    def _leave(self) -> None:
        with self._lock:
            self._calls -= 1
            if not self._calls:
                _set_pools(self._sizes)


_BLAS_LIMIT = _BlasLimit()


@contextmanager
def numerical_work() -> Iterator[None]:
    """One BLAS thread, as more only slow our small matrices down and make results depend on the machine.

    Overflow is dealt with where it matters, so NumPy need not warn of it.
    """
    with _BLAS_LIMIT.held(), np.errstate(all="ignore"):
        yield
