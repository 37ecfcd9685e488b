"""What the routes share: the center, finding things by the names in a URL, and JSON."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from fastapi import HTTPException, Response

from testcenter.center import Center
from testcenter.core.errors import quote, suggest
from testcenter.core.experiment import Experiment
from testcenter.core.names import slug
from testcenter.core.schedule import Round
from testcenter.core.times import utc
from testcenter.formats.text.json_text import to_json
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.issuing import Clock
from testcenter.store import experiments
from testcenter.store.database import Database


@dataclass(frozen=True)
class Context:
    """Visitors read the store under `turn`, one at a time, so that a crowd never keeps a seal waiting."""

    center: Center
    database: Database
    clock: Clock
    turn: threading.Lock = field(default_factory=threading.Lock)

    def experiment_name(self, given: str) -> str:
        with self.database.reading() as session:
            return named(given, experiments.texts(session), "experiment")

    def campaign(self, given: str) -> Campaign:
        return Campaign.load(self.database, self.experiment_name(given)).public(self.clock())

    def next_round(self, experiment: Experiment) -> Round | None:
        """The one whose cut-off comes next."""
        schedule, now = experiment.schedule, self.clock()
        index = schedule.first_open(now)
        index += schedule[index].cutoff == now
        return schedule[index] if schedule.count is None or index < schedule.count else None

    def date(self, experiment: Experiment, given: str) -> datetime:
        if given != "next":
            return utc(given)
        if (coming := self.next_round(experiment)) is None:
            raise HTTPException(409, f"{quote(experiment.name)} has no round to come.")
        return coming.start


def named(given: str, known: Iterable[str], what: str) -> str:
    """A name that a URL cannot hold, such as one with a slash, goes by its folder on the site."""
    names = list(known)
    for name in (*(n for n in names if n == given), *(n for n in names if slug(n) == given)):
        return name
    raise HTTPException(404, f"there is no {what} {quote(given)}. {suggest(given[:200], names)}")


def answer(value: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(
        to_json(value) + "\n", status, {"Cache-Control": "no-store", **(headers or {})}, "application/json"
    )
