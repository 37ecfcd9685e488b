"""The real service through large shocks that start rounds, each with something going wrong around it."""

import random
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import cycle
from pathlib import Path
from typing import Any

from support import harness
from support.harness import Figure

from service.process import FileClock, Service
from service.settings import prospective
from service.world import Event, Fdsn
from testcenter import Center
from testcenter.core.times import utc

START, MINUTE, DAY = utc("2040-01-01"), timedelta(minutes=1), timedelta(days=1)
HOSTED = ("poisson", "awk", "ensemble")
ROUNDS = """
every = "7 days"
lead = "1 hour"
after_magnitude = 5.5
after_delay = "10 minutes"
"""


class Shocks:
    def __init__(self, work: Path, seed: int, stack: ExitStack) -> None:
        self.rng = random.Random(seed)
        self.clock = FileClock(work / "clock")
        self.clock.set(START - DAY)
        times = (START + DAY * (day + self.rng.random()) for day in range(-400, 100))
        small = (self._event(when, round(self.rng.uniform(3.5, 4.8), 1)) for when in times)
        self.world = stack.enter_context(Fdsn(small, clock=self.clock))
        self.center = Center.init(work / "center", clock=self.clock)
        self.center.sync_catalog("quakes", f"{self.world.url}?format=text", since=START - 400 * DAY)
        self.center.add_model(Center.new_model(work / "awk", language="awk"))
        (work / "shocks.toml").write_text(prospective("shocks") + ROUNDS + harness.entrant_tables(HOSTED))
        self.center.add_experiment(work / "shocks.toml")
        self.center.new_token("shocks", "outsider")
        self.service = Service(self.center.folder, self.clock, work / "log")
        stack.callback(self.service.stop, kill=True)
        self.wanted: list[str] = []
        self.first_seen: dict[tuple[str, datetime], tuple[tuple, datetime]] = {}
        self.wrongs: Counter[str] = Counter()

    @property
    def troubles(self) -> list[Callable[[Event], None]]:
        service = [self.on_time, self.outage, self.downtime, self.kill, self.deletion, self.swarm]
        false_reports = [self.false_report, self.deleted_late, self.lowered]
        return [*service, *false_reports, self.raised, self.renamed, self.duplicated]

    def go(self, weeks: int) -> None:
        """A shock on each day of the week but the last."""
        self.service.start()
        troubles = cycle(self.troubles)
        for week in range(weeks):
            self.step(START + 7 * DAY * week - 9 * MINUTE)
            for day, trouble in zip(range(6), troubles, strict=False):
                when = START + DAY * (7 * week + day + self.rng.uniform(0.1, 0.4))
                self.step(when - MINUTE)
                trouble(self._shock(when, round(self.rng.uniform(5.5, 6.4), 1)))
        for days in (0, 7):
            self.step(START + DAY * (7 * weeks + days) - 9 * MINUTE)

    def on_time(self, shock: Event) -> None:
        for minutes in (2, 11):
            self.step(shock.time + minutes * MINUTE)

    def outage(self, shock: Event) -> None:
        self.world.outage = self.rng.choice(["wrong address", "web page"])
        self.on_time(shock)
        self.world.outage = None
        self.step(shock.time + 50 * MINUTE)

    def downtime(self, shock: Event) -> None:
        self.service.stop(kill=True)
        self.clock.set(shock.time + 200 * MINUTE)
        self.service.start()
        self.step(self.clock())

    def kill(self, shock: Event) -> None:
        """Kills the service once the catalog has the shock, and again while the round is being issued."""
        self.step(shock.time + 2 * MINUTE)
        self.service.stop(kill=True)
        self.service.start()
        self.clock.set(shock.time + 11 * MINUTE)
        time.sleep(self.rng.uniform(0.5, 3))
        self.service.stop(kill=True)
        self.service.start()
        self.step(shock.time + 12 * MINUTE)

    def deletion(self, shock: Event) -> None:
        self.on_time(shock)
        del self.world.events[shock.id]

    def swarm(self, shock: Event) -> None:
        """Of shocks within the gap, only the clearly larger one starts a round. A revised one starts none."""
        self.on_time(shock)
        for minutes in (30, 35, 40):
            event = self._event(shock.time + minutes * MINUTE, shock.magnitude)
            self.world.events[event.id] = event
        self.world.events[shock.id] = replace(
            shock, magnitude=shock.magnitude + 0.6, time=shock.time + MINUTE
        )
        self.step(shock.time + 55 * MINUTE)
        self.on_time(self._shock(shock.time + 90 * MINUTE, shock.magnitude + 1))

    def false_report(self, shock: Event) -> None:
        """A great earthquake that never was is deleted. Two hours later comes a smaller, real one."""
        self._revise(shock, magnitude=7.5)
        self.deletion(shock)
        self.on_time(self._shock(shock.time + 120 * MINUTE, 7.0))

    def deleted_late(self, shock: Event) -> None:
        """The real one comes first, and gets its round when the false one goes."""
        self._revise(shock, magnitude=7.5)
        self.on_time(shock)
        self.on_time(self._shock(shock.time + 60 * MINUTE, 7.0))
        del self.world.events[shock.id]
        self.step(shock.time + 120 * MINUTE)

    def lowered(self, shock: Event) -> None:
        self._revise(shock, magnitude=7.5)
        self.on_time(shock)
        self._revise(shock, magnitude=5.6)
        self.on_time(self._shock(shock.time + 120 * MINUTE, 6.5))

    def raised(self, shock: Event) -> None:
        """Its magnitude rises by almost 2 once its round is sealed. It gets a second round, and no third."""
        self.on_time(shock)
        self._revise(shock, magnitude=shock.magnitude + 1.9)
        self.wanted.append(shock.id)
        self.step(shock.time + 13 * MINUTE)
        self._revise(shock, id=f"{shock.id}w", magnitude=shock.magnitude + 2)
        self.step(shock.time + 60 * MINUTE)

    def renamed(self, shock: Event) -> None:
        """Another agency's somewhat larger solution takes its place, and starts no second round."""
        self.on_time(shock)
        self._revise(shock, **self._other_solution(shock))
        self.step(shock.time + 40 * MINUTE)

    def duplicated(self, shock: Event) -> None:
        """Another agency's solution is listed beside the first."""
        self.on_time(shock)
        twin = replace(shock, **self._other_solution(shock))
        self.world.events[twin.id] = twin
        self.step(shock.time + 40 * MINUTE)

    def step(self, when: datetime) -> None:
        self.clock.set(when)
        self.service.settle()
        query = "SELECT entrant, round_start, status, seal, trigger FROM seals WHERE trigger IS NOT NULL"
        held = {row[:2]: row[2:] for row in self.center.query(query).rows}
        self.wrongs["changed"] += sum(held.get(key) != seen for key, (seen, _) in self.first_seen.items())
        for key, record in held.items():
            self.first_seen.setdefault(key, (record, when))

    def figures(self) -> Iterator[Figure]:
        center, seen = self.center, self.first_seen
        rounds = center.query("SELECT event_id, time, round_start, round_end, cutoff FROM triggers").rows
        yield Figure("triggers: shocks that should start a round", len(self.wanted))
        started, wanted = Counter(row[0] for row in rounds), Counter(self.wanted)
        yield Figure("triggers: rounds missing", (wanted - started).total(), at_most=0)
        yield Figure("triggers: rounds too many", (started - wanted).total(), at_most=0)
        in_time = sum(record[0] == "sealed" and when < start for (_, start), (record, when) in seen.items())
        yield Figure("triggers: forecasts not sealed in time", len(rounds) * len(HOSTED) - in_time, at_most=0)
        yield Figure("triggers: seals lost or changed", self.wrongs["changed"], at_most=0)
        yield Figure(
            "triggers: seals of the uploading team", sum(n not in HOSTED for n, _ in seen), at_most=0
        )
        yield Figure("triggers: not before their cut-off", sum(r[1] >= r[4] for r in rounds), at_most=0)
        slow = sum(start - cutoff > 10 * MINUTE for _, _, start, _, cutoff in rounds)
        yield Figure("triggers: rounds that begin over 10 minutes after their cut-off", slow, at_most=0)
        scored = dict(center.query("SELECT round_start, max(events) FROM scores GROUP BY 1").rows)
        targets = [event.time for event in self.world.events.values() if event.magnitude >= 4]
        wrong = sum(scored.get(r[2]) != sum(r[2] <= when < r[3] for when in targets) for r in rounds)
        yield Figure("triggers: rounds scored with a wrong count of events", wrong, at_most=0)
        outside = Center.verify_site(str(self.service.http.base_url), key=center.public_key())
        problems = [*outside.problems, *center.verify(rerun=True).problems]
        problems += [line for line in self.service.events() if "traceback" in line]
        yield Figure(
            "triggers: problems in the store, the site, a rerun and the log", len(problems), at_most=0
        )

    def _shock(self, when: datetime, magnitude: float) -> Event:
        shock = self._event(when, magnitude)
        self.world.events[shock.id] = shock
        self.wanted.append(shock.id)
        return shock

    def _revise(self, shock: Event, **values: Any) -> None:
        revised = replace(self.world.events.pop(shock.id), **values)
        self.world.events[revised.id] = replace(revised, magnitude=round(revised.magnitude, 1))

    @staticmethod
    def _other_solution(shock: Event) -> dict[str, Any]:
        return {
            "id": f"{shock.id}us",
            "time": shock.time + timedelta(seconds=4),
            "latitude": round(shock.latitude + 0.05, 3),
            "magnitude": round(shock.magnitude + 0.7, 1),
        }

    def _event(self, when: datetime, magnitude: float) -> Event:
        place = (round(self.rng.uniform(edge + 0.1, edge + 1.9), 3) for edge in (10, 40))
        return Event(f"e{when:%y%m%d%H%M%S}", when.replace(microsecond=0), *place, round(magnitude, 1))
