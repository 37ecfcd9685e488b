import json
import shutil
import subprocess
import sys
from datetime import timedelta

import httpx
import pytest
from service.process import FileClock, Service
from service.tampering import attempts
from service.world import Authority, Event, Fdsn, Inbox

from testcenter import Center
from testcenter.core import times
from testcenter.core.times import iso, utc
from testcenter.sandbox import isolation
from tests import helpers
from tests.helpers import wait_for

pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="the timestamp authority needs openssl")
UNSANDBOXED = isolation.available() == "none"


def daily_events(start, days):
    return [Event(f"e{n}", utc(start) + timedelta(days=n, hours=5), 10.7, 40.7, 4.2) for n in range(days)]


def live_center(folder, world, clock, rounds, models=()):
    center = Center.init(folder / "center", clock=clock)
    center.sync_catalog("quakes", world.url)
    names = [center.add_model(model).manifest.name for model in models]
    center.add_experiment(helpers.write_experiment(folder, names, top='mode = "prospective"', rounds=rounds))
    return center


def test_outage_downtime_and_tampering_on_a_controlled_clock(tmp_path):
    (clock := FileClock(tmp_path / "clock")).set(utc("2040-01-20"))
    with (
        Fdsn(daily_events("2039-10-01", 200), clock=clock) as world,
        Authority(tmp_path / "tsa") as tsa,
        Inbox() as inbox,
    ):
        flat = helpers.write_model(tmp_path, "flat", helpers.flat_rates(), shell=True)
        rounds = 'start = 2040-02-01\nend = 2040-04-01\nevery = "1 month"\nlead = "4 days"'
        center = live_center(
            tmp_path,
            world,
            clock,
            rounds,
            [flat, helpers.write_model(tmp_path, "twin", helpers.flat_rates(), shell=True)],
        )
        center.upload(
            "trial", "guest", "2040-02-01", helpers.rates_csv(), token=center.new_token("trial", "guest")
        )
        hooks = {"timestamp_authority": tsa.url, "webhook": inbox.url, "allow_unsandboxed": UNSANDBOXED}
        service = Service(center.folder, clock, tmp_path / "log", poll_seconds=1, **hooks)

        def at(when):
            clock.set(utc(when))
            service.settle()
            return center.query(
                "SELECT status FROM forecasts WHERE entrant = 'flat' ORDER BY round_start"
            ).rows

        try:
            world.outage = "maintenance"
            clock.set(utc("2040-01-28"))
            service.start()
            assert at("2040-01-28T00:01") == []
            assert "answered 503" in service.http.get("/api/health").json()["problems"][0]
            assert at("2040-01-30") == [("sealed",)]
            assert [message["event"] for message in inbox.messages] == ["sync"]
            service.stop(kill=True)
            world.outage = None
            clock.set(utc("2040-04-02"))
            service.start()
            assert at("2040-04-02") == [("sealed",), ("late",)]
            assert service.http.get("/api/health").is_success
            assert Center.verify_site(
                str(service.http.base_url), certificate=tsa.certificate, require_timestamps=True
            ).ok
        finally:
            code = service.stop()
    assert (code, service.events()[-1]["event"]) == (0, "stop")
    assert center.query("SELECT DISTINCT events FROM scores ORDER BY round_start").rows == [(29,), (31,)]
    missed = [
        name
        for name, caught in attempts(center.folder, tmp_path / "copy", tsa.certificate, clock())
        if not caught
    ]
    assert missed == []


def test_short_round_on_the_real_clock(tmp_path, capsys):
    with (
        Fdsn(daily_events(times.now() - timedelta(days=30), 29), clock=times.now) as world,
        Authority(tmp_path / "tsa") as tsa,
    ):
        center = Center.init(tmp_path / "center")
        center.sync_catalog("quakes", world.url)
        center.add_model(helpers.write_model(tmp_path, "flat", helpers.flat_rates(), shell=True))
        words = [sys.executable, "-m", "testcenter", "-C", center.folder, "serve", "--port", "0"]
        words += ["--timestamp-authority", tsa.url, *["--allow-unsandboxed"] * UNSANDBOXED]
        with (
            (tmp_path / "log").open("w") as log,
            subprocess.Popen(words, stdout=subprocess.PIPE, stderr=log, text=True) as service,
        ):
            try:
                address = service.stdout.readline().split()[-1]
                start = times.now().replace(microsecond=0) + timedelta(seconds=30)
                world.events["new"] = Event("new", start + timedelta(seconds=1), 10.7, 40.7, 5.0)
                rounds = f"start = {iso(start)}\nend = {iso(start + timedelta(seconds=2))}\n"
                rounds += 'every = "2 seconds"\nlead = "28 seconds"'
                center.add_experiment(
                    helpers.write_experiment(tmp_path, ["flat"], top='mode = "prospective"', rounds=rounds)
                )
                wait_for(lambda: center.query("SELECT * FROM forecasts").rows)
                second = subprocess.run(words, capture_output=True, text=True, timeout=120, check=False)
                assert (second.returncode, f"process {service.pid}" in second.stderr) == (2, True)
                wait_for(lambda: center.query("SELECT * FROM scores").rows)
                assert (
                    httpx.get(f"{address}/api/experiments/trial/leaderboard").json()["grid"][0]["events"] == 1
                )
                wait_for(
                    lambda: '"events": 1' in httpx.get(f"{address}/experiments/trial/leaderboard.json").text
                )
            finally:
                service.terminate()
    assert service.returncode == 0
    assert all(json.loads(line)["level"] == "info" for line in (tmp_path / "log").read_text().splitlines())
    ((status, sealed_at),) = center.query("SELECT status, sealed_at FROM forecasts").rows
    assert (status, start - timedelta(seconds=28) <= sealed_at < start) == ("sealed", True)
    site = shutil.copytree(center.folder / "site", tmp_path / "published")
    ran = helpers.command(
        capsys, "verify", "--site", site, "--certificate", tsa.certificate, "--require-timestamps"
    )
    assert (ran.code, "1 of 1 prospective forecasts were timestamped in time" in ran.out) == (0, True)
    (stamp,) = (site / "proof/timestamps").iterdir()
    check = ["openssl", "ts", "-verify", "-data", "/dev/stdin", "-in", stamp, "-CAfile", tsa.certificate]
    assert (
        subprocess.run(
            check, input=center.verify().head.encode(), capture_output=True, check=False
        ).returncode
        == 0
    )
    assert not Center.verify_site(site, certificate=Authority(tmp_path / "other").certificate).ok


def test_timestamp_made_after_the_round_began_proves_nothing(tmp_path):
    center = helpers.prospective_center(tmp_path, clock := helpers.Clock("2011-01-20"))
    clock.set("2011-01-29")
    center.run("trial")
    with Authority(tmp_path / "tsa") as tsa:
        center.timestamp(tsa.url)
    assert "0 of 1 prospective" in center.verify(certificate=tsa.certificate).notes[0]
    assert (
        "no timestamp from before"
        in center.verify(certificate=tsa.certificate, require_timestamps=True).problems[0]
    )


def test_sigterm_stops_a_hanging_model_and_leaves_its_round_due(tmp_path):
    (clock := FileClock(tmp_path / "clock")).set(utc("2011-01-20"))
    center = helpers.prospective_center(
        tmp_path, clock, [helpers.write_model(tmp_path, "slow", "sleep 500", shell=True)]
    )
    clock.set(utc("2011-01-29"))
    service = Service(center.folder, clock, tmp_path / "log", allow_unsandboxed=UNSANDBOXED, jobs=2)
    service.start()
    try:
        wait_for(lambda: center.query("SELECT * FROM forecasts").rows)
    finally:
        code = service.stop()
    assert (code, service.events()[-1]["message"]) == (0, "stopped.")
    assert center.query("SELECT entrant FROM forecasts UNION SELECT entrant FROM incidents").rows == [
        ("flat",)
    ]


def test_unit_runs_this_command_on_this_center(tmp_path, capsys):
    center = Center.init(tmp_path / "my 100% center")
    unit = helpers.command(
        capsys, "-C", center.folder, "serve", "--systemd", "--port", "81", "--sync-every", "6 hours"
    ).out
    assert f'-C "{tmp_path}/my 100%% center" serve --port=81 "--sync-every=6 hours"\n' in unit
    if shutil.which("systemd-analyze"):
        (path := tmp_path / "testcenter.service").write_text(unit)
        checked = subprocess.run(
            ["systemd-analyze", "verify", path], capture_output=True, text=True, check=False
        )
        assert "testcenter.service" not in checked.stderr
