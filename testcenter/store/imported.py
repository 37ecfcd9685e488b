"""Forecasts that came as files, between their import and their seal."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime

from testcenter.store.session import Session


@dataclass(frozen=True)
class ImportedForecast:
    """Without a `round_start` it is time-independent, and stands for every round.

    `source` names its file, and `stamp` tells whether that has been written to since.
    """

    round_start: datetime | None
    sha256: str
    source: str
    stamp: str


def of(session: Session, experiment: str) -> dict[str, dict[datetime | None, ImportedForecast]]:
    """By entrant and the round's start."""
    forecasts: dict[str, dict[datetime | None, ImportedForecast]] = {}
    query = "SELECT * EXCLUDE (experiment) FROM imported_forecasts WHERE experiment = ?"
    for row in session.rows(query, experiment):
        by_round = forecasts.setdefault(row.pop("entrant"), {})
        by_round[row["round_start"]] = ImportedForecast(**row)
    return forecasts


def add(session: Session, experiment: str, entrant: str, forecasts: Sequence[ImportedForecast]) -> None:
    rows = [{"experiment": experiment, "entrant": entrant, **asdict(forecast)} for forecast in forecasts]
    session.insert("imported_forecasts", rows)
