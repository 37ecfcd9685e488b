"""Lanes of threads, and forks."""

import json
import os
import shutil
import signal
import subprocess
import sys
import textwrap
import threading
from contextlib import closing
from functools import partial

import psutil
import pytest

from testcenter.cli.bar import Bar
from testcenter.rounds.processes import forked_map
from testcenter.rounds.threads import in_lanes, run_tasks
from testcenter.store.database import Database
from tests import helpers

linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def script(code):
    """For a new Python, since a test's own process may have threads, and then does not fork."""
    imports = "import json, os, sys, time\nfrom testcenter.rounds.processes import forked_map\n"
    return [sys.executable, "-c", imports + textwrap.dedent(code)]


def printed(code):
    return json.loads(subprocess.run(script(code), check=True, capture_output=True, timeout=120).stdout)


def test_thread_keeps_to_its_lane_and_helps_only_when_none_is_free():
    done, in_step = [], threading.Barrier(2, timeout=60)

    def task(lane, number):
        done.append((lane, number, threading.get_ident()))
        in_step.wait()

    lanes = [[partial(task, lane, n) for n in range(size)] for lane, size in enumerate((3, 5, 6))]
    run_tasks(2, in_lanes(lanes), lambda _: None)
    assert sorted(entry[:2] for entry in done) == [task.args for lane in lanes for task in lane]
    assert [len({thread for done_in, _, thread in done if done_in == lane}) for lane in range(3)] == [1, 1, 2]


def test_error_in_making_a_lanes_tasks_ends_the_run():
    def lane():
        yield lambda: None
        raise ValueError("no more")

    with pytest.raises(ValueError, match="no more"):
        run_tasks(2, in_lanes([lane(), []]), lambda _: None)


@linux
def test_forks_share_the_work_and_keep_its_order():
    here, results = printed("""
        def square(n):
            time.sleep(0.02)
            return n * n, os.getpid()
        print(json.dumps([os.getpid(), list(forked_map(2, square, range(40)))]))
    """)
    assert [square for square, _ in results] == [n * n for n in range(40)]
    assert len({pid for _, pid in results} - {here}) == 2


@linux
def test_work_of_a_killed_fork_is_done_in_the_parent():
    assert printed("""
        here = os.getpid()
        def double(n):
            if n == 3 and os.getpid() != here:
                os.kill(os.getpid(), 9)
            return 2 * n
        print(list(forked_map(2, double, range(30))))
    """) == list(range(0, 60, 2))


def test_error_in_a_fork_is_raised_with_its_own_traceback():
    last_frame = printed("""
        import traceback
        def invert(n):
            return 1 / n
        try:
            list(forked_map(2, invert, [2, 1, 0, 4]))
        except ZeroDivisionError as error:
            print(json.dumps(traceback.extract_tb(error.__traceback__)[-1].name))
    """)
    assert last_frame == "invert"


@linux
def test_forks_end_with_a_parent_that_is_killed():
    code = """
        for _ in forked_map(2, time.sleep, [0, 600, 600]):
            print(flush=True)
    """
    with psutil.Popen(script(code), stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        forks = parent.children()
        parent.send_signal(signal.SIGKILL)

    def has_ended(fork):
        try:
            return fork.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert len(forks) == 2
    helpers.wait_for(lambda: all(map(has_ended, forks)))


def test_process_with_another_thread_does_not_fork():
    stop = threading.Event()
    (other := threading.Thread(target=stop.wait)).start()
    try:
        assert set(forked_map(2, lambda _: os.getpid(), range(4))) == {os.getpid()}
    finally:
        stop.set()
        other.join()


def test_progress_bar_starts_no_thread_that_would_prevent_forks(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    before = set(threading.enumerate())
    with closing(Bar()) as bar:
        bar.begin("Scoring", 7)
        bar.advance(3)
        assert set(threading.enumerate()) <= before
        assert "3/7" in capsys.readouterr().err


@linux
@pytest.mark.slow
def test_scores_and_site_are_the_same_on_one_core_and_on_two(tmp_path):
    center = helpers.new_center(tmp_path)
    rounds = 'start = 2010-05-01\nend = 2011-01-01\nevery = "1 month"'
    center.add_experiment(
        helpers.write_experiment(
            tmp_path, ["poisson", "relative-intensity"], rounds=rounds, top="simulations = 100"
        )
    )
    center.run("trial")
    with Database(center.folder).writing() as session:
        session.execute("DELETE FROM test_results; DELETE FROM scorings")

    def published(cores):
        folder = shutil.copytree(center.folder, tmp_path / f"on-{cores}")
        forks = printed(f"""
            os.sched_getaffinity = lambda _: range({cores})
            forks = []
            os.register_at_fork(after_in_parent=lambda: forks.append(1))
            from testcenter import Center
            from testcenter.core.times import utc
            from testcenter.results import score_updates
            from testcenter.scoring import pycsep_engine
            from testcenter.site import round_pages
            pycsep_engine.warm_up()  # or each fork would import it
            score_updates._FORECASTS_WORTH_A_FORK = round_pages._ROUNDS_WORTH_A_CORE = 1
            center = Center({str(folder)!r}, clock=lambda: utc("2040-01-01"))
            center.run("trial")
            center.report()
            print(len(forks))
        """)
        return forks, json.loads((folder / "site" / "proof" / "files.json").read_bytes())

    (no_forks, alone), (forks, shared) = published(1), published(2)
    assert (no_forks, forks) == (0, 8)  # two each for scores, sums, rounds' pages and scorecards
    assert alone == shared
