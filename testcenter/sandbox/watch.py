"""Holding a model's processes and files against its limits."""

import contextlib
import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import psutil

from testcenter.core.errors import InputError
from testcenter.core.model import Limits
from testcenter.sandbox import folders
from testcenter.sandbox.faults import MemoryLimit, ModelFailure

_THREADS_PER_PROCESS = 16
_LISTS_CHILDREN = Path("/proc/thread-self/children").exists()


def check_family(family: Sequence[psutil.Process], limits: Limits, *, processes: int) -> None:
    """`processes` is how many of them count against `max_processes`."""
    if processes > limits.max_processes or _total(family, "threads") > task_limit(limits):
        raise ModelFailure(f"it started more than its limit of {limits.max_processes} processes.")
    # Forks share pages, which the quick figure counts once for each of them.
    if all(_total(family, figure) > limits.memory_mb * 2**20 for figure in ("rss", "pss")):
        raise MemoryLimit(f"it used more than its memory limit of {limits.memory_mb:,} MB.")


def check_disk(folder: Path, limits: Limits) -> None:
    try:
        for names, what in ((["output"], "output"), (["tmp", "shm"], "scratch files")):
            if sum(folders.size(folder / name) for name in names) > limits.max_output_mb * 2**20:
                raise ModelFailure(f"its {what} grew past the size limit of {limits.max_output_mb:,} MB.")
    except InputError as error:
        raise ModelFailure(str(error)) from None


def task_limit(limits: Limits) -> int:
    return 256 + _THREADS_PER_PROCESS * limits.max_processes


def data_backstop(limits: Limits) -> int:
    """The kernel's limit in bytes, with room for address space that runtimes reserve and never touch."""
    return (2 * limits.memory_mb + 2048) * 2**20


def family_of(pid: int) -> list[psutil.Process]:
    """The process and then its descendants, or none if it has gone.

    Most Linux kernels list a thread's children, which spares reading all the machine's processes.
    """
    if not _LISTS_CHILDREN:
        try:
            first = psutil.Process(pid)
            return [first, *first.children(recursive=True)]
        except psutil.Error:
            return []
    family = []
    waiting = [pid]
    while waiting:
        with contextlib.suppress(OSError, psutil.Error):
            family.append(psutil.Process(member := waiting.pop()))
            for thread in os.listdir(tasks := f"/proc/{member}/task"):  # noqa: PTH208
                with contextlib.suppress(OSError), io.FileIO(f"{tasks}/{thread}/children") as children:
                    waiting += map(int, children.readall().split())
    return family


def _total(family: Sequence[psutil.Process], figure: str) -> int:
    total = 0
    for member in family:
        with contextlib.suppress(psutil.Error):
            if figure == "threads":
                total += member.num_threads()
                continue
            memory: Any = member.memory_info()
            if figure == "pss":
                with contextlib.suppress(psutil.AccessDenied):
                    memory = member.memory_full_info()
            total += getattr(memory, figure, memory.rss)
    return total
