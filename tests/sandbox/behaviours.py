"""What ordinary models do. This is the program of a model, which reports each behaviour that fails."""

import asyncio
import fcntl
import json
import mmap
import multiprocessing
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
import traceback
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from multiprocessing.shared_memory import SharedMemory
from pathlib import Path

import psutil

set_by_the_round = {}


def measures_itself():
    process = psutil.Process()
    assert 0 < process.memory_full_info().uss <= process.memory_info().rss
    assert process.num_fds() > 2
    assert process.threads()[0].id == os.getpid()
    assert Path("/proc/self/stat").read_text().split()[0] == str(os.getpid())


def measures_itself_in_a_thread():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(measures_itself).result()
        thread = pool.submit(Path("/proc/thread-self/stat").read_text).result().split()[0]
    assert thread != str(os.getpid())


def measures_the_machine():
    assert psutil.virtual_memory().total > 0
    assert psutil.cpu_count() >= len(os.sched_getaffinity(0))
    assert len(os.getloadavg()) == 3


def watches_its_child():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as child:
        assert child.pid in [process.pid for process in psutil.Process().children()]
        assert psutil.Process(child.pid).ppid() == os.getpid()
        child.terminate()


def has_a_child_that_measures_itself():
    assert b"VmRSS" in subprocess.check_output(["sh", "-c", "cat /proc/self/status | cat"])


def moves_and_links_between_folders():
    with tempfile.TemporaryDirectory() as name:
        first, second = Path(name, "first"), Path(name, "second")
        (first / "inner").mkdir(parents=True)
        second.mkdir()
        (first / "inner/file").write_text("content")
        (first / "pointer").symlink_to("nowhere")
        (first / "inner").rename(second / "inner")
        (first / "pointer").rename(second / "pointer")
        (first / "twin").hardlink_to(second / "inner/file")
        os.truncate(first / "twin", 4)
        shutil.copy2(second / "inner/file", first / "copy")
        assert (first / "copy").read_text() == "cont"
        assert sorted(path.name for path in second.iterdir()) == ["inner", "pointer"]


def keeps_a_database_and_maps_a_locked_file():
    with tempfile.TemporaryDirectory() as name, closing(sqlite3.connect(f"{name}/notes")) as database:
        database.executescript("PRAGMA journal_mode = WAL; CREATE TABLE notes AS SELECT 7")
        assert database.execute("SELECT * FROM notes").fetchall() == [(7,)]
    with tempfile.TemporaryFile() as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        file.truncate(8)
        with mmap.mmap(file.fileno(), 8) as mapped:
            mapped[:2] = b"ab"
        assert file.read(2) == b"ab"


def runs_an_event_loop():
    async def ask():
        child = await asyncio.create_subprocess_exec("echo", "answer", stdout=subprocess.PIPE)
        return (await child.communicate())[0]

    assert asyncio.run(ask()) == b"answer\n"


def talks_to_itself_over_a_socket_with_a_relative_name():
    before = Path.cwd()
    with tempfile.TemporaryDirectory(prefix="long" * 30) as name:
        os.chdir(name)
        with socket.socket(socket.AF_UNIX) as server, socket.socket(socket.AF_UNIX) as client:
            server.bind("socket")
            server.listen()
            client.settimeout(60)
            client.connect("socket")
            client.send(b"word")
            assert server.accept()[0].recv(4) == b"word"
            assert (os.get_blocking(client.fileno()), client.get_inheritable()) == (False, False)
        os.chdir(before)


def look_up(key):
    return set_by_the_round.get(key)


def has_a_pool_that_sees_what_the_round_set():
    set_by_the_round["key"] = 7
    with ProcessPoolExecutor(2) as pool:
        assert list(pool.map(look_up, ["key"])) == [7]


def has_a_pool_of_each_kind():
    for method in ("fork", "spawn", "forkserver"):
        with multiprocessing.get_context(method).Pool(1) as pool:
            assert pool.map(abs, [-1, -2]) == [1, 2]


def uses_joblib_as_scikit_learn_does():
    import joblib

    assert joblib.cpu_count() >= 1
    assert joblib.Parallel(2)(joblib.delayed(abs)(-number) for number in (1, 2)) == [1, 2]


def add_one(counter, shared, block_name):
    with counter.get_lock():
        counter.value += 1
    shared["seen"] = True
    with closing(SharedMemory(block_name)) as block:
        block.buf[0] = 1


def shares_memory_and_objects():
    counter = multiprocessing.Value("i", 0)
    with multiprocessing.Manager() as manager, closing(SharedMemory(create=True, size=8)) as block:
        shared = manager.dict()
        child = multiprocessing.Process(target=add_one, args=(counter, shared, block.name))
        child.start()
        child.join()
        block.unlink()
        assert (counter.value, dict(shared), block.buf[0]) == (1, {"seen": True}, 1)


BEHAVIOURS = [
    measures_itself,
    measures_itself_in_a_thread,
    measures_the_machine,
    watches_its_child,
    has_a_child_that_measures_itself,
    moves_and_links_between_folders,
    keeps_a_database_and_maps_a_locked_file,
    runs_an_event_loop,
    talks_to_itself_over_a_socket_with_a_relative_name,
    has_a_pool_that_sees_what_the_round_set,
    has_a_pool_of_each_kind,
    shares_memory_and_objects,
    uses_joblib_as_scikit_learn_does,
]


def forecast(job):
    failures = {}
    for behaviour in BEHAVIOURS:
        try:
            behaviour()
        except Exception:
            failures[behaviour.__name__] = traceback.format_exc()
    if failures:
        sys.exit(json.dumps(failures, indent=1))
    return [0.1] * len(job.grid)


if __name__ == "__main__":
    from testcenter import sdk

    sdk.run(forecast)
