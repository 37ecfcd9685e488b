"""The page that tells a team how to take part, with each experiment's deadlines, also as a calendar."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from testcenter.core.errors import printable
from testcenter.core.experiment import Experiment
from testcenter.core.names import slug
from testcenter.core.schedule import Round
from testcenter.core.times import iso, short
from testcenter.site.page import Page

_LISTED, _IN_CALENDAR = 6, 60
_LINE_BYTES = 75


def write_taking_part(page: Page, experiments: Sequence[Experiment], now: datetime) -> None:
    offers = []
    for experiment in experiments:
        if experiment.mode == "prospective" and (rounds := _coming(experiment, now)):
            name = f"{slug(experiment.name)}-deadlines"
            rows = [{"deadline": r.cutoff, "round_start": r.start, "round_end": r.end} for r in rounds]
            offers.append(
                {
                    "experiment": experiment,
                    "deadlines": page.table(name, "The next deadlines", rows[:_LISTED]),
                    "calendar": page.file(f"{name}.ics", calendar(experiment, rounds, now)),
                }
            )
    page.write("taking_part.html", offers=offers)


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
