"""The page that tells a team how to take part, with each experiment's settings, samples and deadlines."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

from testcenter.core.errors import printable
from testcenter.core.experiment import Experiment
from testcenter.core.names import slug
from testcenter.core.next_event import NEXT_EVENT
from testcenter.core.schedule import Round
from testcenter.core.shapes import Box
from testcenter.core.target import Zone
from testcenter.core.times import iso, short
from testcenter.results.places import ENOUGH_ROUNDS
from testcenter.scoring.betting import FEWEST_ROUNDS
from testcenter.site.memo import key_of
from testcenter.site.page import Page
from testcenter.site.samples import sample_files

_LISTED, _IN_CALENDAR = 6, 60
_LINE_BYTES = 75


def write_taking_part(page: Page, experiments: Sequence[Experiment], now: datetime) -> None:
    offers = (_offer(page, experiment, now) for experiment in experiments)
    page.write(
        "taking_part.html",
        offers=[offer for offer in offers if offer],
        fewest_rounds=FEWEST_ROUNDS,
        enough_rounds=ENOUGH_ROUNDS,
    )


def _offer(page: Page, experiment: Experiment, now: datetime) -> dict[str, Any] | None:
    """Writes the experiment's files. None if it is a prospective one with no deadline left."""
    name = slug(experiment.name)
    offer: dict[str, Any] = {"experiment": experiment, "deadlines": None, "zones": None}
    round_ = experiment.schedule[0]
    if experiment.mode == "prospective":
        if not (rounds := _coming(experiment, now)):
            return None
        round_ = rounds[0]
        rows = [{"deadline": r.cutoff, "round_start": r.start, "round_end": r.end} for r in rounds]
        title = f"The next deadlines of {experiment.name}"
        offer["deadlines"] = page.table(f"{name}-deadlines", title, rows[:_LISTED])
        if experiment.question != NEXT_EVENT:  # the calendar is for teams that upload
            offer["calendar"] = page.file(f"{name}-deadlines.ics", calendar(experiment, rounds, now))
    if experiment.zones:
        zones = list(map(_zone_row, experiment.zones))
        offer["zones"] = page.table(f"{name}-zones", f"The zones of {experiment.name}", zones)
    return {**offer, "round": round_, "samples": _write_samples(page.at("samples", name), experiment, round_)}


def _zone_row(zone: Zone) -> dict[str, Any]:
    shape = "box" if isinstance(zone.shape, Box) else "polygon"
    return {"zone": zone.name, "min_magnitude": zone.min_magnitude, "shape": shape, **vars(zone.shape.bounds)}


def _write_samples(page: Page, experiment: Experiment, round_: Round) -> list[str]:
    """Returns the names of the files."""
    key = key_of("samples", experiment.settings, round_)
    if page.memo.get(key) is None or not page.take_over(key):
        page.memo.put(key, [page.file(*file) for file in sample_files(experiment, round_).items()])
        page.keep(key)
    return page.memo.get(key)


def calendar(experiment: Experiment, rounds: Sequence[Round], now: datetime) -> str:
    """iCalendar (RFC 5545). An event keeps its id, so a subscription does not double it."""
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//testcenter//deadlines//EN"]
    for round_ in rounds:
        about = f"Uploads close for the round from {short(round_.start)} to {short(round_.end)}."
        lines += [
            "BEGIN:VEVENT",
            f"UID:{experiment.sha256[:24]}-{_moment(round_.start)}@testcenter",
            f"DTSTAMP:{_moment(now)}",
            f"DTSTART:{_moment(round_.cutoff)}",
            f"SUMMARY:{_text(f'Forecast deadline: {experiment.name}')}",
            f"DESCRIPTION:{_text(about)}",
            "END:VEVENT",
        ]
    return "".join(f"{piece}\r\n" for line in (*lines, "END:VCALENDAR") for piece in _folded(line))


def _coming(experiment: Experiment, now: datetime) -> list[Round]:
    schedule = experiment.schedule
    first = schedule.first_open(now + timedelta(microseconds=1))
    within_calendar = schedule.index_of(now + timedelta(days=3653)) + 1
    last = min(first + _IN_CALENDAR, max(first + 1, within_calendar))
    return [schedule[index] for index in range(first, min(last, schedule.count or last))]


def _moment(when: datetime) -> str:
    return iso(when.replace(microsecond=0)).replace("-", "").replace(":", "")


def _text(text: str) -> str:
    return "".join(f"\\{letter}" if letter in "\\;," else letter for letter in printable(text))


def _folded(line: str) -> Iterator[str]:
    piece = ""
    for letter in line:
        if len((piece + letter).encode()) > _LINE_BYTES:
            yield piece
            piece = " "
        piece += letter
    yield piece
