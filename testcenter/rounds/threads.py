"""Doing tasks on several cores. Threads are enough: the work is in other processes, or in NumPy."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import TypeVar

from testcenter.core.errors import InputError

T = TypeVar("T")
_QUEUED_PER_THREAD = 8
_TICK_SECONDS = 0.25


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def job_count(jobs: int | None) -> int:
    if jobs is not None and jobs < 1:
        raise InputError("--jobs must be at least 1.")
    return jobs or cores()


def run_tasks(
    jobs: int,
    tasks: Iterable[Callable[[], T]],
    take: Callable[[list[T]], None],
    cancel: Callable[[], None] = lambda: None,
) -> None:
    """Starts `tasks` in order, a few ahead, and gives `take` the new results at least four times a second.

    However it ends, it calls `cancel`, which must make the tasks that are under way return soon.
    """
    waiting, running = iter(tasks), set[Future[T]]()
    pool = ThreadPoolExecutor(jobs)
    try:
        while running := running | set(
            map(pool.submit, islice(waiting, _QUEUED_PER_THREAD * jobs - len(running)))
        ):
            done, running = wait(running, _TICK_SECONDS, FIRST_COMPLETED)
            take([future.result() for future in done])
    finally:
        for future in running:
            future.cancel()
        cancel()
        pool.shutdown()
