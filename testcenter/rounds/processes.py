"""Doing work that holds Python's lock on several cores, in forks of this process.

Threads cannot share such work. On two cores, forks score the demo in 4.4 s where threads take 7.8 s, and
write its site in 13.2 s where one process takes 15.8 s.
"""

import ctypes
import gc
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import active_children, current_process, get_context
from typing import Any, TypeVar

A = TypeVar("A")
T = TypeVar("T")
_PR_SET_PDEATHSIG = 1
_QUEUED_PER_PROCESS = 4
_function: Callable[[Any], Any]  # in a fork, the one that it serves


def forked_map(jobs: int, function: Callable[[A], T], arguments: Iterable[A]) -> Generator[T, None, None]:
    """As `map`, on `jobs` cores if this process can fork. Only arguments and results are pickled.

    What a fork fails at is done again here, so an error comes with its own traceback, and a fork that was
    killed costs only time. So `function` must bear being called twice, and may not rely on changing anything
    in this process. Close the iterator if you leave it early.
    """
    if jobs < 2 or not _can_fork() or (pool := _started(jobs, function)) is None:
        yield from map(function, arguments)
        return
    running: deque[tuple[A, Future[T] | None]] = deque()

    def oldest() -> T:
        argument, future = running.popleft()
        return future.result() if future and not future.exception() else function(argument)

    try:
        for argument in arguments:
            future = None
            with suppress(BrokenExecutor):
                future = pool.submit(_call, argument)
            running.append((argument, future))
            if len(running) > _QUEUED_PER_PROCESS * jobs:
                yield oldest()
        while running:
            yield oldest()
    finally:
        pool.shutdown(cancel_futures=True)


def _can_fork() -> bool:
    """A fork would inherit whatever lock or store another thread holds, and never let go of it."""
    return sys.platform == "linux" and threading.active_count() == 1 and not current_process().daemon


def _started(jobs: int, function: Callable[[Any], Any]) -> ProcessPoolExecutor | None:
    """None on a machine that has no semaphores for a pool, or no room for more processes."""
    others = set(active_children())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # it counts libraries' idle threads
            pool = ProcessPoolExecutor(jobs, get_context("fork"), _begin, (function, os.getpid()))
            pool.submit(int)  # which forks them all now, while no store is open
    except (OSError, RuntimeError):
        for fork in set(active_children()) - others:
            fork.kill()
        return None
    return pool


def _begin(function: Callable[[Any], Any], parent: int) -> None:
    """Runs first in each fork. A fork must die with its parent, or it would hold the parent's locks."""
    global _function
    _function = function
    gc.freeze()  # or collecting garbage would touch, and so copy, all the memory that the parent shares
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
    if os.getppid() != parent:
        os._exit(1)


def _call(argument: Any) -> Any:
    return _function(argument)
