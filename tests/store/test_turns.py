"""No reader holds up a writer."""

import errno
import shutil
import signal
import subprocess
import sys
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from testcenter import Center, CenterError
from testcenter.store import database, turns
from testcenter.store.database import Database
from tests import helpers

CLIENT = """
import sys, duckdb
with duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True") as connection:
    for line in sys.stdin:
        print(connection.execute(line).fetchall(), flush=True)
"""
ENDLESS = "SELECT sum(hash(a.range * b.range)) FROM range(1000000) a, range(1000000) b"


@pytest.fixture(autouse=True)
def short_grace(monkeypatch):
    monkeypatch.setattr(turns, "_GRACE_SECONDS", 0.1)


@pytest.fixture
def due(tmp_path):
    center = helpers.prospective_center(tmp_path, clock := helpers.Clock("2011-01-20"))
    clock.set("2011-01-28")
    return center


@contextmanager
def client(center, *, read_only):
    words = [sys.executable, "-c", CLIENT, center.folder / "testcenter.duckdb", str(read_only)]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def ask(query):
            print(query, file=process.stdin, flush=True)
            return process.stdout.readline().strip()

        assert ask("SELECT 1") == "[(1,)]"
        yield ask


@pytest.mark.parametrize("read_only", [True, False])
def test_duckdb_client_keeps_a_snapshot_and_the_forecast_is_sealed(due, read_only, caplog):
    (due.folder / "testcenter.duckdb").chmod(0o640)
    with client(due, read_only=read_only) as ask:
        assert due.run("trial").sealed == 1
        assert ask("SELECT count(*) FROM forecasts") == "[(0,)]"
    assert (due.verify().problems, due.verify().seals) == ((), 1)
    assert "a DuckDB client has it open, and now has a snapshot" in caplog.text
    assert [wait["over"] for wait in turns.waits(due.folder)] == [True]
    assert (due.folder / "testcenter.duckdb").stat().st_mode & 0o777 == 0o640


def test_what_a_client_writes_to_its_snapshot_does_not_reach_the_store(due):
    with client(due, read_only=False) as ask:
        assert due.query("SELECT count(*) FROM entrants").rows == [(1,)]
        ask("DELETE FROM entries")
        assert due.query("SELECT count(*) FROM entrants").rows == [(1,)]
        due.new_token("trial", "guest")
    assert (due.verify().problems, len(due.tokens())) == ((), 1)


def test_lengthy_reader_of_this_process_keeps_a_snapshot(due):
    with Database(due.folder).reading(lengthy=True) as session:
        assert due.run("trial").sealed == 1
        assert session.value("SELECT count(*) FROM seals") == 0
        assert session.value("SELECT count(*) FROM events") == 2000
    assert due.verify().seals == 1
    assert not list(due.folder.glob(".testcenter.reading*"))


def test_slow_query_holds_up_no_seal_and_stops_at_ctrl_c(due):
    words = [sys.executable, "-m", "testcenter", "-C", due.folder, "sql", ENDLESS]
    with subprocess.Popen(words, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as query:
        try:
            while not turns.has_readers(due.folder):
                assert query.poll() is None
                threading.Event().wait(0.05)
            assert due.run("trial").sealed == 1
            query.send_signal(signal.SIGINT)
            assert query.wait(60) == 130
        finally:
            query.kill()


def test_overlapping_readers_do_not_starve_a_writer(center, monkeypatch):
    monkeypatch.setattr(turns, "_GRACE_SECONDS", 1e9)
    stop, store = threading.Event(), Database(center.folder)

    def read():
        counts = set()
        while not stop.is_set():
            with store.reading() as session:
                stop.wait(0.05)
                counts.add(session.value("SELECT count(*) FROM incident_log"))
        return counts

    def write():
        for _ in range(5):
            with store.writing() as session:
                session.execute("INSERT INTO incident_log SELECT now(), '', '', NULL, NULL, '' FROM range(2)")

    with ThreadPoolExecutor(7) as pool:
        readers = [pool.submit(read) for _ in range(6)]
        try:
            stop.wait(0.2)
            pool.submit(write).result(60)
        finally:
            stop.set()
    assert set().union(*(reader.result() for reader in readers)) <= {0, 2, 4, 6, 8, 10}


def test_disk_with_no_room_for_the_copy_loses_nothing_and_says_so(due, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with client(due, read_only=True), monkeypatch.context() as patch:
        patch.setattr(shutil, "copy", full)
        patch.setattr(database, "_PATIENCE_SECONDS", 0.3)
        with pytest.raises(CenterError, match="cannot be copied: No space"):
            due.new_token("trial", "guest")
    assert (due.run("trial").sealed, list(due.folder.glob(".*.copy"))) == (1, [])


def test_read_only_center_of_an_earlier_format_is_read_and_archived(tmp_path, monkeypatch):
    with zipfile.ZipFile(Path(__file__).parents[1] / "releases/format-3.zip") as kept:
        store = Path(kept.extract("center/testcenter.duckdb", tmp_path))
    before = store.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(Database, "is_writable", property(lambda self: self.folder != store.parent))
        head = Center(store.parent, clock=helpers.Clock("2031-01-01")).archive(tmp_path / "archive.zip")
    assert (list(store.parent.iterdir()), store.read_bytes() == before) == ([store], True)
    assert Center.restore(tmp_path / "archive.zip", tmp_path / "new").verify().head == head
