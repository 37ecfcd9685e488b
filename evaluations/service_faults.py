"""Drives the real service through 36 monthly rounds on a controlled clock, while things go wrong.

The center lies on a small disk of its own, in a private mount namespace, so the disk can really fill up.
What was sealed, and when, is written down from outside the service after every step. A second center
then goes through four weeks of large shocks, some of them reported wrongly at first. Last, two centers
share a folder of backups, and one of them is lost.
"""

import argparse
import math
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import cycle
from pathlib import Path

import httpx
from service import hosts, readers
from service.backups import Backups, told
from service.process import FileClock, Service
from service.settings import prospective
from service.shocks import Shocks
from service.tampering import attempts
from service.world import Authority, Event, Fdsn, Inbox
from support import harness
from support.harness import Figure

from testcenter import Center, CenterError
from testcenter.core.schedule import Period, Round, Schedule
from testcenter.core.times import iso, utc

START, MINUTE, HOUR, DAY = utc("2040-01-01"), timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
ENTRANTS = ("poisson", "awk", "hanging", "ensemble", "outsider")
ROUNDS = """
end = {end}
every = "1 month"
lead = "1 day"
wait = "7 days"
"""
UPLOAD = "/api/experiments/live/forecasts/{}/{}"
_INSIDE = "SERVICE_FAULTS_DISK"


class Trial:
    def __init__(self, disk: Path, work: Path, rounds: int, seed: int, stack: ExitStack) -> None:
        self.rng = random.Random(seed)
        self.disk = disk
        self.work = work
        self.schedule = Schedule(
            START, Period(months=1), Period(months=rounds).after(START), Period(seconds=86_400)
        )
        self.rounds = [self.schedule[index] for index in range(rounds)]
        self.faults: Counter[str] = Counter()
        self.wrongs: Counter[str] = Counter()
        self.first_seen: dict[tuple[str, datetime], tuple[tuple, datetime]] = {}
        self.receipts: list[dict] = []
        self.other_receipts: list[dict] = []
        self.heads: list[str] = []
        self.recovered = 0
        self.clock = FileClock(work / "clock")
        self.clock.set(START - 10 * DAY)
        self.world = stack.enter_context(Fdsn(self._events(), cap=150, clock=self.clock))
        self.authority = stack.enter_context(Authority(work / "authority"))
        self.inbox = stack.enter_context(Inbox())
        self.center = self._center()
        hooks = {
            "timestamp_authority": self.authority.url,
            "webhook": self.inbox.url,
            "uploads_per_hour": 1000,
            "backups": str(work / "backups"),
            "backup_every": "3 months",
        }
        self.service = Service(self.center.folder, self.clock, work / "log", **hooks)
        stack.callback(self.service.stop, kill=True)

    def _events(self) -> Iterator[Event]:
        rng = self.rng
        when = START - 730 * DAY
        while True:
            when += timedelta(seconds=round(rng.expovariate(1 / 86_400)))
            if when >= self.rounds[-1].end + 40 * DAY:
                return
            place = (round(rng.gauss(middle, 0.4), 3) for middle in (10.8, 40.8))
            yield Event(f"e{when:%y%m%d%H%M%S}", when, *place, round(3.5 + rng.expovariate(2.3), 2))

    def _center(self) -> Center:
        center = Center.init(self.disk / "center", clock=self.clock)
        center.sync_catalog("quakes", f"{self.world.url}?format=text", since=START - 730 * DAY)
        center.add_model(Center.new_model(self.work / "awk", language="awk"))
        self.hangs = self.rng.sample(self.rounds, max(1, len(self.rounds) // 5))
        model = Center.new_model(self.work / "hanging", language="awk")
        months = "|".join(f'"start": "{round_.start:%Y-%m}' for round_ in self.hangs)
        script = f"""grep -Eq '{months}' "$TESTCENTER_INPUT/job.json" && sleep 1000\n"""
        (model / "forecast.sh").write_text(script + (model / "forecast.sh").read_text())
        (model / "model.toml").write_text((model / "model.toml").read_text() + "timeout_seconds = 2\n")
        center.add_model(model)
        rounds = ROUNDS.format(end=f"{self.schedule.end:%Y-%m-%d}")
        text = prospective("live") + rounds + harness.entrant_tables(ENTRANTS[:-1])
        (self.work / "live.toml").write_text(text)
        center.add_experiment(self.work / "live.toml")
        self.token = center.new_token("live", "outsider")
        return center

    def go(self) -> None:
        self.service.start()
        self.downtimes = self.rng.sample(self.rounds[1:], max(1, len(self.rounds) // 12))
        losses = self.rng.sample(self.rounds[4:], min(len(self.rounds[4:]), max(1, len(self.rounds) // 9)))
        kinds_of_reader = cycle(readers.PROGRAMS)
        for number, round_ in enumerate(self.rounds):
            print(f"round {number + 1} of {len(self.rounds)}", file=sys.stderr)
            self.step(round_.cutoff - 2 * DAY)
            on_time = number == 0 or self.rng.random() < 0.75
            self.uploads(round_, on_time=on_time)
            if round_ in losses:
                self.lose_the_center()
            if self.rng.random() < 0.3:
                self.faults["clocks set back"] += 1
                self.clock.set_back(HOUR)
                self.service.settle()
            self.faults["hanging models"] += round_ in self.hangs
            if round_ in self.downtimes:
                self.service.stop(kill=True)
                self.faults["downtimes past a deadline"] += 1
                self.clock.set(round_.start + 3 * HOUR)
                self.service.start()
                self.step(round_.start + 3 * HOUR)
                continue
            if number % 3 == 1:
                self.read_across(round_, next(kinds_of_reader))
            self.step(round_.cutoff + 2 * MINUTE, troubled=True)
            self.faults["late uploads"] += 1
            self.wrongs["bad uploads accepted"] += self.put(round_, self.token, rate=0.5).is_success
            for share in (0.55, 0.8, 0.9):
                if any((name, round_.start) not in self.first_seen for name in ENTRANTS):
                    self.step(round_.into_lead(share), troubled=share == 0.55 and self.rng.random() < 0.5)
            self.step(round_.start + MINUTE, troubled=self.rng.random() < 0.5)
        for days in (8, 9):
            self.step(self.rounds[-1].end + days * DAY)

    def read_across(self, round_: Round, kind: str) -> None:
        """The reader stays until the service has nothing left to do, so it must seal all the same."""
        self.faults[f"{kind}, across a cut-off"] += 1
        before = sum(line["event"] == "wait" for line in self.service.events())
        with readers.reading(kind, self.center.folder):
            self.clock.set(round_.cutoff + MINUTE)
            self.service.settle()
        self.look()
        self.wrongs["held up"] += sum(
            (name, round_.start) not in self.first_seen for name in ("poisson", "awk")
        )
        logged = sum(line["event"] == "wait" for line in self.service.events()) > before
        self.wrongs["waits not logged"] += kind != "overlapping readers" and not logged

    def lose_the_center(self) -> None:
        """All that is left is the newest scheduled backup, and the site where it was published."""
        self.faults["centers lost and restored"] += 1
        self.step(self.clock() + 2 * HOUR)
        self.heads.append(self.center.verify().head)
        self.service.stop(kill=True)
        before = told(self.center)
        folder, site = self.center.folder, self.work / "published"
        shutil.rmtree(site, ignore_errors=True)
        shutil.copytree(folder / "site", site)
        shutil.rmtree(folder)
        backup = max((self.work / "backups").glob("backup-*.zip"))
        with subprocess.Popen([sys.executable, "-m", "testcenter", "restore", backup, folder]) as restoring:
            while not (folder / ".restoring/center/testcenter.duckdb").exists() and restoring.poll() is None:
                time.sleep(0.005)
            restoring.kill()
        self.faults["killed restores"] += 1
        self.wrongs["copies of the key"] += len(list(folder.glob(".*/**/testcenter.key")))
        archived = Center.restore(backup, folder).verify().seals
        self.service.start()
        self.service.settle()
        held = self.center.verify().seals == archived and not self.service.http.get("/api/health").is_success
        self.wrongs["restored centers that did not wait"] += not held
        self.center.recover(site)
        self.wrongs["rows that differ after a restore"] += len(before ^ told(self.center))
        self.recovered += self.center.verify().seals - archived
        self.step(self.clock() + MINUTE)

    def step(self, when: datetime, *, troubled: bool = False) -> None:
        rng = self.rng
        with ExitStack() as troubles:
            if troubled and rng.random() < 0.4:
                self.revise()
            kind = (
                rng.choice(["outage", "cut", "cut", "disk", "", "busy", "limit", "odd row"])
                if troubled
                else ""
            )
            spoiled = self.world.spoiled
            if kind == "outage":
                self.world.outage = rng.choice(
                    ["maintenance", "wrong address", "no events", "web page", "hang-up"]
                )
            elif kind == "cut":
                self.world.faults.extend(rng.choices(["cut short", "cut unframed"], k=rng.randint(1, 2)))
            elif kind == "disk":
                troubles.enter_context(self.full_disk())
            elif kind:
                troubles.enter_context(self.awkward_service(kind, when))
            self.clock.set(when)
            while troubled and rng.random() < 0.45:
                time.sleep(rng.uniform(0, 3))
                self.service.stop(kill=True)
                self.faults["kills"] += 1
                self.service.start()
            self.service.settle()
            # Only a fault that the service met counts.
            if kind in ("outage", "cut") and self.world.spoiled > spoiled:
                self.faults["outages" if kind == "outage" else "cut-off replies"] += 1
            self.world.outage = None
            self.world.faults.clear()
        self.look()

    @contextmanager
    def awkward_service(self, kind: str, when: datetime) -> Iterator[None]:
        """Only a fault that the service met counts."""
        world, asked, spoiled = self.world, len(self.world.asked), self.world.spoiled
        if kind == "busy":
            world.dialect, world.cap = "busy", 70
        elif kind == "limit":
            world.allowance = 1
        else:
            world.events["odd"] = Event("odd", when - 3 * DAY, 10.8, 40.8, 55.0)
        try:
            yield
        finally:
            names = {"busy": "503s to large windows", "limit": "rate limits", "odd row": "odd rows"}
            self.faults[names[kind]] += (
                world.spoiled > spoiled if kind == "limit" else len(world.asked) > asked
            )
            world.dialect, world.cap, world.allowance = "usgs", 150, math.inf
            world.events.pop("odd", None)

    @contextmanager
    def full_disk(self) -> Iterator[None]:
        """With anything from no room to room for part of the work."""
        self.faults["full disks"] += 1
        with (filler := self.disk / "filler").open("wb", buffering=0) as file:
            with suppress(OSError):
                while True:
                    file.write(bytes(2**20))
            file.truncate(file.tell() - self.rng.choice([0, 0, 2**13, 2**16, 2**18, 2**19]))
        try:
            yield
        finally:
            filler.unlink()

    def revise(self) -> None:
        now = self.clock()
        recent = [e for e in self.world.events.values() if now - 80 * DAY < e.time < now - 5 * DAY]
        deleted, *revised = self.rng.sample(recent, 4)
        del self.world.events[deleted.id]
        for event in revised:
            self.world.events[event.id] = replace(event, magnitude=round(event.magnitude + 0.4, 2))
        self.faults["revisions"] += 1

    def put(
        self, round_: Round, token: str, *, rate: float = 0.6, entrant: str = "outsider", query: str = ""
    ) -> httpx.Response:
        body = "cell,rate\n" + "".join(f"{cell},{rate + round_.start.month / 100}\n" for cell in range(16))
        headers = {"Authorization": f"Bearer {token}"}
        return self.service.http.put(
            UPLOAD.format(entrant, iso(round_.start)) + query, content=body, headers=headers
        )

    def uploads(self, round_: Round, *, on_time: bool) -> None:
        if self.rng.random() < 0.5:
            revoked, self.token = self.token, self.center.new_token("live", "outsider")
            token, entrant = self.rng.choice(
                [(revoked, "outsider"), ("tc_" + "0" * 64, "outsider"), (self.token, "awk")]
            )
            self.faults["forged uploads"] += 1
            self.wrongs["bad uploads accepted"] += self.put(round_, token, entrant=entrant).is_success
        if on_time:
            replacing = self.rng.random() < 0.3 and ("outsider", round_.start) not in self.first_seen
            if replacing:
                self.faults["wrong uploads, replaced"] += 1
                self.other_receipts.append(self.put(round_, self.token, rate=60).raise_for_status().json())
            if self.rng.random() < 0.2 and round_ != self.rounds[-1]:
                ahead = self.rounds[self.rounds.index(round_) + 1]
                self.other_receipts.append(self.put(ahead, self.token).raise_for_status().json())
            sent = self.put(round_, self.token, query="?replace=true" if replacing else "")
            self.receipts.append(sent.raise_for_status().json())
            self.step(self.clock() + MINUTE)
            secret = self.receipts[-1]["sha256"].encode()
            shown = [path.read_bytes() for path in (self.center.folder / "site/proof").glob("*.json*")]
            shown.append(self.service.http.get("/api/experiments/live/forecasts").content)
            earlier = [r for r in (*self.receipts, *self.other_receipts) if utc(r["cutoff"]) < round_.cutoff]
            first_use = all(receipt["sha256"].encode() != secret for receipt in earlier)
            self.wrongs["uploads shown early"] += first_use and any(secret in content for content in shown)

    def look(self) -> None:
        """Holds the store against what was seen before, and against the world."""
        rows = self.center.query("SELECT entrant, round_start, status, sha256, seal FROM forecasts").rows
        now = self.clock()
        held = {row[:2]: row[2:] for row in rows}
        self.wrongs["doubled"] += len(rows) - len(held)
        for key, (record, _) in self.first_seen.items():
            self.wrongs["lost" if key not in held else "changed"] += held.get(key) != record
        for key, record in held.items():
            self.first_seen.setdefault(key, (record, now))
        (through,) = self.center.query("SELECT max(through) FROM catalogs").rows[0]
        stored = self.center.events("quakes")
        happened = {event.id for event in self.world.events.values() if event.time < through}
        self.wrongs["events missing"] += len(happened - set(stored.event_id))

    def figures(self) -> Iterator[Figure]:
        center, seen = self.center, self.first_seen
        healthy = self.service.http.get("/api/health").is_success
        log = self.service.events()
        outside = Center.verify_site(str(self.service.http.base_url), key=center.public_key())
        yield Figure("exit code on SIGTERM", self.service.stop() or 0, at_most=0)
        yield Figure("rounds", len(self.rounds), at_least=36)
        yield Figure("faults injected", self.faults.total(), at_least=100)
        yield from (Figure(f"  {kind}", count) for kind, count in sorted(self.faults.items()))
        statuses = Counter(record[0] for record, _ in seen.values())
        yield from (
            Figure(f"forecasts {status}", statuses[status]) for status in ("sealed", "late", "failed")
        )
        yield Figure("forecasts never issued", len(self.rounds) * len(ENTRANTS) - len(seen), at_most=0)
        yield from (
            Figure(f"seals {what}", self.wrongs[what], at_most=0) for what in ("lost", "doubled", "changed")
        )
        late = sum(record[0] == "sealed" and when >= start for (_, start), (record, when) in seen.items())
        yield Figure("late forecasts counted as prospective", late, at_most=0)
        board = center.leaderboard("live").set_index("entrant")["failed"]
        bad = Counter(entrant for (entrant, _), (record, _) in seen.items() if record[0] != "sealed")
        yield Figure(
            "failures that the leaderboard miscounts",
            sum(abs(board[n] - bad[n]) for n in ENTRANTS),
            at_most=0,
        )
        chain = {seal for (seal,) in center.query("SELECT seal FROM chain").rows}
        promised = {*(receipt["seal"] for receipt in (*self.receipts, *self.other_receipts)), *self.heads}
        yield Figure("receipts and earlier heads not in the chain", len(promised - chain), at_most=0)
        yield Figure("seals recovered from the site", self.recovered, at_least=1)
        down = {round_.start for round_ in self.downtimes}
        needless = sum(record[0] == "late" and start not in down for (_, start), (record, _) in seen.items())
        yield Figure("forecasts late with the service up", needless, at_most=0)
        yield Figure("forecasts held up by a reader", self.wrongs["held up"], at_most=0)
        for what in ("waits not logged", "restored centers that did not wait", "copies of the key"):
            yield Figure(what, self.wrongs[what], at_most=0)
        what = "rows that differ after a restore"
        yield Figure(what, self.wrongs[what], at_most=0)
        for what in ("bad uploads accepted", "uploads shown early", "events missing"):
            yield Figure(what, self.wrongs[what], at_most=0)
        yield Figure("rounds scored with a wrong count of events", self._miscounted(), at_most=0)
        yield Figure("tracebacks in the log", sum("traceback" in line for line in log), at_most=0)
        yield Figure("webhook messages", len(self.inbox.messages), at_least=1)
        stamped = {"certificate": self.authority.certificate, "require_timestamps": True}
        center.archive(self.work / "backup.zip")
        restored = Center.restore(self.work / "backup.zip", self.work / "restored").verify(
            rerun=True, **stamped
        )
        problems = [*center.verify(**stamped).problems, *outside.problems, *restored.problems]
        print(*problems, *restored.notes, sep="\n", file=sys.stderr)
        yield Figure(
            "problems in the store, the site, and a rerun of its archive",
            len(problems) + (not healthy),
            at_most=0,
        )
        tried = dict(attempts(center.folder, self.work / "copy", self.authority.certificate, self.clock()))
        print(*(f"not caught: {name}" for name in tried if not tried[name]), sep="\n", file=sys.stderr)
        yield Figure("kinds of tampering tried", len(tried))
        yield Figure("kinds not caught", sum(not caught for caught in tried.values()), at_most=0)

    def _miscounted(self) -> int:
        scored = dict(self.center.query("SELECT round_start, max(events) FROM scores GROUP BY 1").rows)
        targets = [
            e
            for e in self.world.events.values()
            if e.magnitude >= 4 and 10 <= e.longitude < 12 and 40 <= e.latitude < 42
        ]
        return sum(
            scored.get(r.start) != sum(r.start <= e.time < r.end for e in targets) for r in self.rounds
        )


def measure(options: argparse.Namespace) -> list[Figure]:
    if _INSIDE not in os.environ:
        words = ["unshare", "--user", "--map-root-user", "--mount", sys.executable, *sys.argv]
        if subprocess.run([*words[:4], "true"], check=False).returncode:
            raise CenterError("a disk that can fill up needs user namespaces, which this machine refuses.")
        with tempfile.TemporaryDirectory() as disk:
            sys.exit(subprocess.run(words, env={**os.environ, _INSIDE: disk}, check=False).returncode)
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=400m", "tmpfs", os.environ[_INSIDE]], check=True)
    with ExitStack() as stack:
        work = options.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        work.mkdir(exist_ok=True)
        figures = []
        if options.rounds:
            trial = Trial(Path(os.environ[_INSIDE]), work, options.rounds, options.seed, stack)
            trial.go()
            figures += trial.figures()
        if options.weeks:
            (work / "shocks").mkdir()
            shocks = Shocks(work / "shocks", options.seed, stack)
            shocks.go(options.weeks)
            figures += shocks.figures()
        if not options.no_backups:
            (work / "keeping").mkdir()
            backups = Backups(work / "keeping", stack)
            backups.go()
            figures += backups.figures()
        if not options.no_hosts:
            figures += hosts.figures(work)
        return figures


if __name__ == "__main__":
    arguments = harness.parser(__doc__)
    arguments.add_argument("--rounds", type=int, default=36)
    arguments.add_argument("--weeks", type=int, default=4, help="of shocks that start rounds")
    arguments.add_argument("--no-backups", action="store_true", help="leave out the faults of backups")
    arguments.add_argument("--no-hosts", action="store_true", help="leave out the trials of each isolation")
    arguments.add_argument("--seed", type=int, default=1)
    arguments.add_argument(
        "--keep", type=Path, metavar="DIR", help="a new folder for the log and the archive"
    )
    harness.report(measure, arguments)
