"""Two real services that share a folder of backups, through the mistakes and the loss of one center."""

import json
import shutil
import subprocess
import sys
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from support import harness
from support.harness import Figure

from service.process import FileClock, Service
from service.settings import prospective
from service.world import Event, Fdsn
from testcenter import Center
from testcenter.core.times import utc
from testcenter.store.database import Database

START, HOUR, DAY = utc("2040-01-01"), timedelta(hours=1), timedelta(days=1)
KEEP = 2
LATIN = b"caf\xe9".decode(errors="surrogateescape")
ROUNDS = """
every = "1 day"
lead = "6 hours"
"""
_TOLD = (
    "chain",
    "experiment_settings",
    "experiment_change_log",
    "entrants",
    "upload_tokens",
    "entrant_webhooks",
)
_WRONGS = (
    "days on which a center made no backup",
    "backups lost from a shared folder",
    "backups kept beyond the limit",
    "commands that took bad input, or ended in a traceback",
    "commands that failed on a store with a name that is not UTF-8",
    "failures that status or health did not show",
    "problems shown after their cure",
    "private files in the site",
    "rows and files that differ after a restore",
    "forecasts after a close or a withdrawal",
    "forecasts of new entrants that are missing or late",
    "problems in the store, the site and the log",
)


def told(center: Center) -> set[tuple[Any, ...]]:
    """The rows of all that a center tells its site, but for what follows from its catalog."""
    return {(table, *row) for table in _TOLD for row in center.query(f"FROM {table}").rows}


class Backups:
    def __init__(self, work: Path, stack: ExitStack) -> None:
        self.work = work
        self.shared = work / "backups"
        self.clock = FileClock(work / "clock")
        self.clock.set(START - 5 * HOUR - DAY)
        events = (Event(f"e{day}", START + DAY * (day + 0.5), 10.8, 40.8, 4.2) for day in range(-200, 30, 3))
        self.world = stack.enter_context(Fdsn(events, clock=self.clock))
        self.centers = [self._center(name) for name in ("ours", "theirs")]
        settings = {"backups": str(self.shared), "keep_backups": KEEP}
        self.services = [Service(c.folder, self.clock, work / "log", **settings) for c in self.centers]
        for service in self.services:
            stack.callback(service.stop, kill=True)
        self.center, self.service = self.centers[0], self.services[0]
        self.faults = 0
        self.wrongs: Counter[str] = Counter()

    def go(self) -> None:
        for service in self.services:
            service.start()
        self.share_a_folder()
        self.services.pop().stop()
        self.import_a_foreign_name()
        self.fail_to_back_up()
        self.publish_the_key()
        self.lose_the_center()

    def share_a_folder(self) -> None:
        """The folder also holds a backup whose name does not say whose it is."""
        self.faults += 2
        self.step(timedelta())
        unmarked = self.shared / "backup-20390101T000000Z.zip"
        self.centers[1].archive(unmarked, private=True)
        for day in range(2, KEEP + 3):
            self.step(DAY)
            self.wrongs["backups lost from a shared folder"] += not unmarked.exists()
            for center in self.centers:
                kept = [path for path in self.backups_of(center) if path != unmarked]
                self.wrongs["days on which a center made no backup"] += not self.is_backed_up(center)
                self.wrongs["backups lost from a shared folder"] += max(0, min(day, KEEP) - len(kept))
                self.wrongs["backups kept beyond the limit"] += max(0, len(kept) - KEEP)

    def import_a_foreign_name(self) -> None:
        """A name that is not UTF-8 is refused. Then the store is given one, as an older store may have."""
        table = self.work / f"{LATIN}.csv"
        table.write_text("time,value\n2039-01-01,1\n")
        self.refused("data", "import", "wells", table)
        self.refused("experiment", "copy", "live", "copy", "--set", f"description={LATIN}")
        self.refused("token", "new", "live", "team", "--author", LATIN)
        self.faults += 1
        version = self.center.import_data("wells", table.rename(self.work / "wells.csv"))
        odd = replace(version, version=2, files=((table.name, version.files[0][1]),))
        with Database(self.center.folder).writing() as session:
            session.execute(
                "INSERT INTO data_versions SELECT * REPLACE (2 AS version, ? AS files, ? AS sha256) "
                "FROM data_versions WHERE name = 'wells' AND version = 1",
                json.dumps(dict(odd.files)),
                odd.sha256,
            )
        for words in (("data", "list"), ("archive", self.work / "archive.zip"), ("verify",)):
            failed = self.command(*words).returncode != 0
            self.wrongs["commands that failed on a store with a name that is not UTF-8"] += failed
        self.step(DAY)
        self.wrongs["days on which a center made no backup"] += not self.is_backed_up(self.center)

    def fail_to_back_up(self) -> None:
        """First the backups' disk is missing. Then the key is, without which a backup is of little use."""
        before = set(self.shared.iterdir())
        self.shared.rename(self.work / "unmounted")
        self.shared.touch()
        self.expect_failure()
        self.shared.unlink()
        (self.work / "unmounted").rename(self.shared)
        key = (self.center.folder / "testcenter.key").rename(self.work / "mislaid")
        self.expect_failure(2 * HOUR)
        self.wrongs["backups lost from a shared folder"] += len(before - set(self.shared.iterdir()))
        key.rename(self.center.folder / "testcenter.key")
        self.step(2 * HOUR)
        self.wrongs["days on which a center made no backup"] += not self.is_backed_up(self.center)
        self.wrongs["problems shown after their cure"] += len(self.service.settle()["problems"])

    def expect_failure(self, after: timedelta = DAY) -> None:
        self.faults += 1
        self.step(after)
        health = self.service.http.get("/api/health")
        for problems in (health.json()["problems"], self.center.status().problems):
            is_shown = health.status_code == 503 and any("backup failed" in text for text in problems)
            self.wrongs["failures that status or health did not show"] += not is_shown

    def publish_the_key(self) -> None:
        """Puts the key in the site by command, which is refused, and by hand, which the next site undoes."""
        site, backup = self.center.folder / "site", self.backups_of(self.center)[-1]
        self.refused("archive", site / "backup.zip", "--private")
        self.refused("archive", self.center.folder / "templates/assets/backup.zip", "--private")
        self.refused("restore", backup, site / "restored")
        self.faults += 2
        shutil.copy(backup, site / "download.zip")
        shutil.copy(self.center.folder / "testcenter.key", site / "key.txt")
        self.step(20 * HOUR)
        shown = (path.read_bytes() for path in site.rglob("*") if path.is_file())
        self.wrongs["private files in the site"] += sum(b"BEGIN PRIVATE KEY" in content for content in shown)
        self.wrongs["failures that status or health did not show"] += self.center.status().healthy

    def lose_the_center(self) -> None:
        """After the last backup and the last seal come changes of every kind, which only the site has."""
        self.faults += 1
        center, backup = self.center, shutil.copy(self.backups_of(self.center)[-1], self.work / "last.zip")
        self.service.stop(kill=True)
        center.add_model(Center.new_model(self.work / "awk", language="awk"))
        center.enter("live", "awk")
        center.withdraw("live", "leaver")
        center.new_token("live", "guest")
        self._add(center, "live", "With a new description.")
        self._add(center, "second", "")
        closed_at = center.close_experiment("live", self.clock() + 2 * DAY)
        (center.folder / "site.toml").write_text('title = "Renamed"')
        site = shutil.copytree(center.report().parent, self.work / "published")
        before, lost_at = told(center), self.clock()
        shutil.rmtree(center.folder)
        Center.restore(backup, center.folder, site=site, clock=self.clock)
        differences = len(before ^ told(center)) + (not (center.folder / "site.toml").exists())
        self.wrongs["rows and files that differ after a restore"] += differences
        self.service.start()
        for _ in range(4):
            self.step(DAY)
        query = "SELECT experiment, entrant, round_start, cutoff, status FROM forecasts"
        later = [row for row in center.query(query).rows if row[3] > lost_at]
        self.wrongs["forecasts after a close or a withdrawal"] += sum(
            name == "live" and (entrant == "leaver" or start >= closed_at)
            for name, entrant, start, *_ in later
        )
        sealed = Counter(row[:2] for row in later if row[4] == "sealed")
        wanted = Counter({("live", "awk"): 1, ("second", "poisson"): 4})
        self.wrongs["forecasts of new entrants that are missing or late"] += (wanted - sealed).total()

    def figures(self) -> Iterator[Figure]:
        outside = Center.verify_site(str(self.service.http.base_url), key=self.center.public_key())
        problems = [*outside.problems, *self.center.verify(rerun=True).problems]
        problems += [line for line in self.service.events() if "traceback" in line]
        self.wrongs["problems in the store, the site and the log"] += len(problems)
        yield Figure("backups: faults injected", self.faults)
        yield from (Figure(f"backups: {what}", self.wrongs[what], at_most=0) for what in _WRONGS)

    def step(self, time: timedelta) -> None:
        self.clock.set(self.clock() + time)
        for service in self.services:
            service.settle()

    def command(self, *words: str | Path) -> subprocess.CompletedProcess[bytes]:
        line = [sys.executable, "-m", "testcenter", "-C", self.center.folder, *words]
        return subprocess.run(line, capture_output=True, check=False)

    def refused(self, *words: str | Path) -> None:
        self.faults += 1
        ran = self.command(*words)
        is_refused = ran.returncode == 2 and (b"not valid UTF-8" in ran.stderr or b"cannot lie" in ran.stderr)
        self.wrongs["commands that took bad input, or ended in a traceback"] += not is_refused

    def backups_of(self, center: Center) -> list[Path]:
        """The oldest first. They are told by the key that they name, whatever their files are called."""
        key = center.public_key()
        return [path for path in sorted(self.shared.glob("backup-*")) if _manifest(path)["public_key"] == key]

    def is_backed_up(self, center: Center) -> bool:
        return any(utc(_manifest(path)["made_at"]) == self.clock() for path in self.backups_of(center))

    def _center(self, name: str) -> Center:
        center = Center.init(self.work / name, clock=self.clock)
        center.sync_catalog("quakes", f"{self.world.url}?format=text", since=START - 200 * DAY)
        self._add(center, "live", "")
        center.enter("live", "poisson", name="leaver")
        return center

    def _add(self, center: Center, name: str, description: str) -> None:
        file = self.work / "experiment.toml"
        file.write_text(prospective(name, description) + ROUNDS + harness.entrant_tables(["poisson"]))
        center.add_experiment(file)


def _manifest(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        return dict(json.loads(archive.read("manifest.json")))
