"""What every long computation shares: its options, its threads, its progress and its workers."""

import math
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, as_completed
from multiprocessing.context import BaseContext
from typing import Any, TypeVar

from bounds.runtime.process import numerical_work as numerical_work
from certify.reading.values import at_least_zero, integer

TIME_LIMIT = 120.0
Progress = Callable[[str], None]
Item = TypeVar("Item")


def silent(_: str) -> None:
    """The default `Progress`."""


class Stages:
    """A `Progress` that keeps the name of the stage in view while `detail` says how far that has come."""

    def __init__(self, show: Progress) -> None:
        self._show, self._stage = show, ""

    def __call__(self, stage: str) -> None:
        self._stage = stage
        self._show(stage)

    def detail(self, text: str) -> None:
        self._show(f"{self._stage}: {text}")


def checked_time_limit(seconds: Any) -> float:
    return math.inf if seconds == math.inf else float(at_least_zero(seconds, "time limit", positive=True))


def run_all(
    work: Callable[..., Item], tasks: Sequence[tuple[Any, ...]], jobs: int, executor: Executor | None
) -> Iterator[tuple[int, Item]]:
    """Each task's index and outcome as it finishes: on the executor, on `jobs` processes, or here."""
    workers = min(integer(jobs, "jobs", 1, 1024), len(tasks))
    if executor is None and workers <= 1:
        yield from ((index, work(*task)) for index, task in enumerate(tasks))
        return
    pool = executor or ProcessPoolExecutor(workers, _process_context(), _end_with_parent)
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


def _process_context() -> BaseContext:
    """Asking for the default context would fix it, after which the caller could not choose a start method."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    return multiprocessing.get_context(chosen or multiprocessing.get_all_start_methods()[0])


def _end_with_parent() -> None:
    """A worker stops quietly on Ctrl-C, and does not outlive a parent that is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()
