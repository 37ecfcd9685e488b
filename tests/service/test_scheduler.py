"""The service in this process: once, as cron runs it, and with a server behind nginx."""

import html
import json
import os
import re
import shutil
import socket
import ssl
import subprocess
import threading
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from queue import Queue

import apscheduler.schedulers.base
import httpx
import pytest
from service.world import Event, Fdsn, Inbox

from testcenter import Center, InputError, web
from testcenter.core import times
from testcenter.core.times import utc
from testcenter.health.status import with_full_disks
from testcenter.sandbox import isolation
from testcenter.service.planning import Plan
from testcenter.service.scheduler import Scheduler, _Setback
from testcenter.store.database import Database
from testcenter.web.serving import _listen
from tests import helpers

UNSANDBOXED = isolation.available() == "none"


@pytest.fixture
def clock():
    return helpers.Clock("2011-01-20")


@pytest.fixture
def no_site(monkeypatch):
    """Publishing takes most of the time. Lends the times at which it was asked for."""
    asked = []
    monkeypatch.setattr(Center, "report", lambda self: asked.append(self._clock()))
    return asked


def once(center, clock, when, **settings):
    clock.set(when)
    chosen = web.Settings(allow_unsandboxed=UNSANDBOXED, **settings)
    return web.serve_once(center.folder, chosen, clock=clock, stop=threading.Event())


@contextmanager
def serving(center, clock):
    stop, address = threading.Event(), Queue()
    options = {"clock": clock, "ready": address.put, "stop": stop}
    thread = threading.Thread(target=web.serve, args=(center.folder, web.Settings(port=0)), kwargs=options)
    thread.start()
    try:
        yield address.get(timeout=60)
    finally:
        stop.set()
        thread.join()


def wait_for(condition):
    helpers.wait_for(condition, seconds=60)


def test_once_syncs_seals_scores_publishes_and_backs_up(tmp_path, clock, no_site):
    center, backups = helpers.prospective_center(tmp_path, clock), tmp_path / "backups"
    with Fdsn([Event("a", utc("2011-02-10"), 10.7, 40.7, 5.0)], clock=clock) as world, Inbox() as inbox:
        center.sync_catalog("quakes", world.url, since="2011-01-01")
        for when in ("2011-01-28T01:00", "2011-01-28T02:00", "2011-02-25T01:00", "2011-03-01T01:00"):
            assert once(center, clock, when, backups=str(backups)) == []
            assert (no_site[-1], center.status().problems) == (clock(), [])
        world.outage = "wrong address"
        (problem,) = once(center, clock, "2011-03-03", webhook=inbox.url)
    assert (problem, "answered 404" in problem) == (inbox.messages[0]["message"], True)
    assert center.query("SELECT status FROM forecasts").rows == [("sealed",)] * 2
    assert center.query("SELECT DISTINCT events FROM scores").rows == [(1,)]
    assert sorted(path.name[7:15] for path in backups.iterdir()) == ["20110128", "20110225", "20110301"]
    clock.set("2011-03-08")
    assert "no service is running" in " ".join(center.status().problems)


def test_outlook_is_renewed_at_once_after_a_shock_then_often_and_then_daily(tmp_path, clock, no_site):
    center, shock = helpers.prospective_center(tmp_path, clock), utc("2011-02-10T06:00")
    minutes = [-60, 1, 6, 12, 23, 30, 600, 800, 950, 6000, 7000, 7500]
    with Fdsn([Event("a", shock, 10.7, 40.7, 6.5)], clock=clock) as world:
        center.sync_catalog("quakes", world.url, since="2011-01-01")
        for when in (shock + timedelta(minutes=after) for after in minutes):
            assert once(center, clock, when, sync_every="1 week") == []
    synced = center.query("SELECT through FROM catalog_versions ORDER BY version").rows
    after = [(utc(through) - shock) / timedelta(minutes=1) for (through,) in synced[3:]]
    assert after == [1, 12, 23, 600, 950, 6000, 7500]
    assert {shock + timedelta(minutes=minute) for minute in after} <= set(no_site)


def test_once_exits_with_1_on_a_failure(tmp_path, capsys, no_site, monkeypatch):
    monkeypatch.setattr("testcenter.service.logs.log_to_stderr", lambda: None)
    monkeypatch.setattr("testcenter.web.serving._on_signal", threading.Event)
    words = ("-C", Center.init(tmp_path / "center").folder, "serve", "--once")
    (tmp_path / "file").touch()
    codes = [helpers.command(capsys, *words, *more).code for more in ([], ["--backups", tmp_path / "file"])]
    assert (codes, len(no_site)) == ([0, 1], 2)


def test_team_is_told_once_of_its_deadline_and_of_its_failures(tmp_path, clock, no_site):
    center = helpers.prospective_center(
        tmp_path, clock, [helpers.write_model(tmp_path, "bad", "exit 3", shell=True)]
    )
    tokens = {name: center.new_token("trial", name) for name in ("idle", "keen", "deaf")}
    center.upload("trial", "keen", "2011-02-01", helpers.rates_csv(), token=tokens["keen"])
    with Inbox() as inbox, Fdsn([]) as wrong:
        for name in ("idle", "keen", "bad", "deaf"):
            center.set_webhook("trial", name, wrong.url if name == "deaf" else inbox.url)
        told = []
        for when in ("01-25", "01-27", "01-27T12:00", "01-28", "01-29", "02-01", "02-02"):
            assert once(center, clock, f"2011-{when}") == []
            told += sorted((when, message["entrant"], message["event"]) for message in inbox.messages)
            inbox.messages.clear()
    assert told == [
        ("01-27", "idle", "reminder"),
        ("01-28", "bad", "retrying"),
        ("01-28", "idle", "failed"),
        ("02-01", "bad", "failed"),
    ]
    listed = [(row["kind"], row["entrant"]) for row in center.status().failures]
    assert sorted(listed, key=str) == [
        ("failed", "bad"),
        ("failed", "deaf"),
        ("failed", "idle"),
        ("notify", None),
    ]


def test_clock_that_is_set_back_stops_neither_polling_nor_retries(tmp_path, clock, no_site, monkeypatch):
    center, lag = helpers.prospective_center(tmp_path, clock), [timedelta()]

    class Machine(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) - lag[0]

    monkeypatch.setattr(apscheduler.schedulers.base, "datetime", Machine)
    monkeypatch.setattr(times, "now", lambda: Machine.now(clock().tzinfo))
    (blocker := tmp_path / "backups").touch()
    scheduler = Scheduler(center.folder, web.Settings(poll_seconds=0.05, backups=str(blocker)), clock)
    scheduler.start()
    try:
        wait_for(lambda: scheduler.state()["problems"] and not scheduler.state()["working"])
        lag[0] = timedelta(hours=1)
        threading.Event().wait(0.3)
        blocker.unlink()
        clock.set("2011-01-19T23:00")
        wait_for(lambda: scheduler.state()["backed_up_at"] == clock())
    finally:
        assert scheduler.stop(60)


def test_failing_sync_is_one_problem_in_health(tmp_path, clock, no_site):
    center = helpers.prospective_center(tmp_path, clock)
    with Fdsn([]) as world:
        center.sync_catalog("quakes", world.url, since="2011-01-01")
        world.outage = "wrong address"
        clock.set("2011-01-22")
        with serving(center, clock) as address:
            wait_for(lambda: center.status().problems)
            (problem,) = httpx.get(f"{address}/api/status").json()["problems"]
    assert "answered 404" in problem


def test_answers_are_sent_without_waiting_for_an_acknowledgement():
    with _listen("127.0.0.1", 0) as listener, socket.create_connection(listener.getsockname()):
        connection, _ = listener.accept()
        with connection:
            assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_task_that_ends_is_followed_by_a_look_without_waiting_for_a_poll(tmp_path, clock, no_site):
    settings = web.Settings(poll_seconds=3600, backups=str(tmp_path / "backups"))
    scheduler = Scheduler(Database.create(tmp_path / "center").folder, settings, clock)
    scheduler.start()
    try:
        wait_for(lambda: scheduler.state()["backed_up_at"] and not scheduler.state()["working"])
    finally:
        assert scheduler.stop(60)
    assert len(no_site) == len(list((tmp_path / "backups").iterdir())) == 1


def test_schedule_that_cannot_run_is_refused_and_stops_no_other(tmp_path, clock, no_site):
    center = helpers.prospective_center(tmp_path, clock)

    def add(start):
        rounds = f'start = {start}\nevery = "1 minute"\nlead = "1 minute"'
        center.add_experiment(
            helpers.write_experiment(
                tmp_path, ["flat"], name="fast", top='mode = "prospective"', rounds=rounds
            )
        )

    with pytest.raises(InputError, match=r"line \d+: with no end, .* Choose a later start"):
        add("2010-01-01")
    add("2010-09-06")
    assert once(center, clock, "2011-01-28") == []
    assert center.query("SELECT experiment FROM forecasts").rows == [("trial",)]
    assert "fast cannot run" in center.status().problems[0]


def test_full_disk_is_named(tmp_path, monkeypatch):
    room = shutil.disk_usage(tmp_path)._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: room)
    assert str(tmp_path) in with_full_disks("[Errno 28] No space left on device", tmp_path)
    assert f"the disk of {tmp_path} has 0 MB left." in Center.init(tmp_path).status().problems


@pytest.mark.skipif(not shutil.which("curl"), reason="this needs curl")
def test_commands_on_the_page_for_teams_work(tmp_path, clock):
    center = helpers.prospective_center(tmp_path, clock)
    (center.folder / "site.toml").write_text('contact = "Ana <ana@example.org>"')
    token, folder = center.new_token("trial", "guest"), center.report().parent / "take-part"
    page = (folder / "index.html").read_text()
    script = html.unescape("\n".join(re.findall(r'<pre class="commands">(.*?)</pre>', page, re.DOTALL)))
    with serving(center, clock) as address:
        variables = {"PATH": os.environ["PATH"], "CENTER": address, "TEAM": "guest", "TOKEN": token}
        subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=variables, check=True)
    assert json.loads((tmp_path / "receipt.json").read_text())["seal"] == center.verify().head
    assert (tmp_path / "sealed.csv").read_text().count("\n") == 17
    assert "Ana &lt;ana@example.org&gt;" in page
    events = (folder / "trial-deadlines.ics").read_bytes().split(b"\r\n")
    assert [line for line in events if line.startswith(b"DTSTART")][:2] == [
        b"DTSTART:20110128T000000Z",
        b"DTSTART:20110225T000000Z",
    ]
    assert max(map(len, events)) <= 75


def test_nginx_example_passes_a_large_upload_over_tls(tmp_path, clock, no_site):
    nginx = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    if not (nginx and shutil.which("openssl")):
        pytest.skip("this needs nginx and openssl")
    center = helpers.prospective_center(tmp_path, clock)
    headers = {"Authorization": f"Bearer {center.new_token('trial', 'guest')}"}
    words = "req -x509 -newkey rsa:2048 -nodes -keyout privkey.pem -out fullchain.pem"
    names = ["-subj", "/CN=center", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(["openssl", *words.split(), *names], cwd=tmp_path, check=True, capture_output=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    manual = (Path(__file__).parents[2] / "docs/service.md").read_text()
    (example,) = re.findall(r"```nginx\n(.*?)```", manual, re.DOTALL)
    with serving(center, clock) as address:
        for old, new in (
            ("listen 443", f"listen 127.0.0.1:{port}"),
            ("http://127.0.0.1:8000", address),
            ("/etc/letsencrypt/live/forecasts.example.org", str(tmp_path)),
        ):
            assert old in example
            example = example.replace(old, new)
        folders = "".join(
            f"{n}_temp_path {n}; " for n in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )
        top = "daemon off; master_process off; pid pid; events {}"
        (tmp_path / "nginx.conf").write_text(f"{top} http {{ access_log off; {folders}{example} }}")
        trust = ssl.create_default_context(cafile=tmp_path / "fullchain.pem")
        with (
            subprocess.Popen([nginx, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]) as proxy,
            httpx.Client(base_url=f"https://127.0.0.1:{port}", verify=trust, timeout=60) as http,
        ):
            try:
                wait_for((tmp_path / "pid").exists)
                body = b"cell,rate,note\n" + b"".join(b"%d,0.2,%s\n" % (n, b"x" * 100_000) for n in range(16))
                sent = http.put("/api/experiments/trial/forecasts/guest/next", content=body, headers=headers)
                assert (sent.status_code, http.get("/api/status").json()["seals"]) == (201, 1)
            finally:
                proxy.terminate()


def test_triggered_round_is_not_held_up_by_the_wait_of_a_model_that_fails_in_a_long_lead(tmp_path, clock):
    center = helpers.prospective_center(tmp_path, clock, rounds="after_magnitude = 6.5")
    clock.set("2011-02-26T10:10")
    calm, database = utc("2011-02-26T10:05"), Database(center.folder)
    (tmp_path / "shock.csv").write_text("time,lat,lon,mag\n2011-02-26T10:00:00Z,40.5,10.5,7.0\n")
    center.import_catalog("quakes", tmp_path / "shock.csv")
    (scheduled,), (triggered,) = (Plan.load(database, now).runs([]) for now in (calm, clock()))
    setback = _Setback(9, calm, calm + timedelta(hours=1), None, asked=timedelta())
    assert (setback.holds_up(scheduled, clock()), setback.holds_up(triggered, clock())) == (True, False)
    assert replace(setback, asked=timedelta(minutes=30)).holds_up(triggered, clock())


def test_stop_does_not_report_an_end_while_the_store_is_being_read(tmp_path, clock, monkeypatch):
    reading, may_go_on, load = threading.Event(), threading.Event(), Plan.load

    def slowly(*arguments):
        reading.set()
        may_go_on.wait(60)
        return load(*arguments)

    monkeypatch.setattr(Plan, "load", slowly)
    scheduler = Scheduler(Database.create(tmp_path).folder, web.Settings(), clock)
    scheduler.start()
    reading.wait(60)
    has_ended = scheduler.stop(0.05)
    may_go_on.set()
    wait_for(lambda: scheduler.state()["looked_at"])
    assert not has_ended
