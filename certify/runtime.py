"""What every long computation shares: its options, its threads, its progress and its workers."""

import math
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from certify.reading.values import at_least_zero, integer

TIME_LIMIT = 120.0
Progress = Callable[[str], None]
Item = TypeVar("Item")


def silent(_: str) -> None:
    """The default `Progress`."""


def checked_time_limit(seconds: Any) -> float:
    return math.inf if seconds == math.inf else float(at_least_zero(seconds, "time limit", positive=True))


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 - its BLAS must be loaded before the controller looks

    return ThreadpoolController()


@contextmanager
def numerical_work() -> Iterator[None]:
    """One BLAS thread, as more only slow our small matrices down and make results depend on the machine.

    Overflow is dealt with where it matters, so NumPy need not warn of it.
    """
    with _controller().limit(limits=1), np.errstate(all="ignore"):
        yield


def run_all(
    work: Callable[..., Item], tasks: Sequence[tuple[Any, ...]], jobs: int, executor: Executor | None
) -> Iterator[tuple[int, Item]]:
    """Each task's index and outcome as it finishes: on the executor, on `jobs` processes, or here."""
    workers = min(integer(jobs, "jobs", 1, 1024), len(tasks))
    if executor is None and workers <= 1:
        yield from ((index, work(*task)) for index, task in enumerate(tasks))
        return
    pool = executor or ProcessPoolExecutor(workers, initializer=_end_with_parent)
    futures: dict[Future[Item], int] = {}
    try:
        futures.update((pool.submit(work, *task), index) for index, task in enumerate(tasks))
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        for future in futures:
            future.cancel()
        if executor is None:
            pool.shutdown(cancel_futures=True)


def in_order(
    work: Callable[..., Item],
    tasks: Sequence[tuple[Any, ...]],
    jobs: int,
    executor: Executor | None,
    progress: Progress,
    what: str,
) -> list[Item]:
    outcomes = {}
    for index, outcome in run_all(work, tasks, jobs, executor):
        outcomes[index] = outcome
        progress(f"{len(outcomes)} of {len(tasks)} {what}")
    return [outcomes[index] for index in range(len(tasks))]


def _end_with_parent() -> None:
    """A worker stops quietly on Ctrl-C, and does not outlive a parent that is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()
