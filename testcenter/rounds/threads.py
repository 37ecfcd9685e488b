"""Doing tasks in threads, for work that happens in other processes or in NumPy.

A campaign of four quick models takes a quarter less time on two cores than on one.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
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


def in_lanes(lanes: Iterable[Iterable[Callable[[], None]]]) -> Iterator[Callable[[], None]]:
    """The tasks of all `lanes`, for `run_tasks`, such that a thread keeps to one lane until that is empty.

    It then takes the first of those that have the fewest threads. Within a lane, tasks start in order.

    A lane holds the tasks of one model. Every thread that turns to a model must start a worker, which imports
    the model's libraries. Lanes avoid most of those starts: 5.1 s in place of 6.7 s, for 12 rounds of four
    models on two cores.
    """
    remaining = {number: (iter(lane), threading.Lock()) for number, lane in enumerate(lanes)}
    lane_of_thread: dict[int, int] = {}
    choosing = threading.Lock()

    def do_next() -> None:
        thread = threading.get_ident()
        with choosing:
            if not remaining:
                return
            if lane_of_thread.get(thread) not in remaining:
                lane_of_thread[thread] = min(remaining, key=list(lane_of_thread.values()).count)
            number = lane_of_thread[thread]
            tasks, taking = remaining[number]
        with taking:
            task = next(tasks, None)
        if task is not None:
            task()
            return
        with choosing:
            remaining.pop(number, None)

    while remaining:
        yield do_next


def run_tasks(
    jobs: int,
    tasks: Iterable[Callable[[], T]],
    take: Callable[[list[T]], None],
    cancel: Callable[[], None] = lambda: None,
) -> None:
    """Starts `tasks` in order, a few ahead, and gives `take` the new results at least four times a second.

    However it ends, it calls `cancel`, which must make the tasks that are under way return soon.
    """
    waiting = iter(tasks)
    running: set[Future[T]] = set()
    pool = ThreadPoolExecutor(jobs)
    try:
        while True:
            running.update(map(pool.submit, islice(waiting, _QUEUED_PER_THREAD * jobs - len(running))))
            if not running:
                return
            done, running = wait(running, _TICK_SECONDS, FIRST_COMPLETED)
            take([future.result() for future in done])
    finally:
        for future in running:
            future.cancel()
        cancel()
        pool.shutdown()
