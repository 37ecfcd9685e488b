"""What the home page says of a live experiment today: its largest recent earthquake, and its forecast."""

from datetime import datetime, timedelta
from typing import Any

from testcenter.core.times import utc
from testcenter.seismology.sequences import shock_at
from testcenter.site.answers import CurrentForecast, ShockOutlook
from testcenter.site.localities import Localities
from testcenter.site.results import Results

_LATELY = timedelta(days=90)
_PERIOD_DAYS = 7  # of the aftershocks' chances
_MOST_MAGNITUDES = 3


def briefing(
    results: Results, forecast: CurrentForecast | None, town: dict[str, Any] | None, localities: Localities
) -> dict[str, Any]:
    """`town` is the row with which the page of the current forecast opens."""
    recent = results.targets.between(results.now - _LATELY, results.now)
    largest = shock_at(recent, int(recent.magnitude.argmax())) if len(recent) else None
    outlooks = forecast.answers[0].aftershocks if forecast else []
    outlook = max(outlooks, key=lambda one: one.shock.magnitude, default=None)
    return {
        "days": _LATELY.days,
        "largest": largest,
        "place": largest and localities.name(largest.longitude, largest.latitude),
        "outlook": outlook,
        "outlook_place": outlook and localities.name(outlook.shock.longitude, outlook.shock.latitude),
        "chances": _coming_chances(outlook, results.now) if outlook else [],
        "town": town if town and results.now < utc(town["end"]) else None,
        "by": forecast and forecast.answers[0].text,
    }


def _coming_chances(outlook: ShockOutlook, now: datetime) -> list[dict[str, Any]]:
    """The rows of the first period of a week or more that has not run out."""
    rows = [row for row in outlook.rows if row["days"] >= _PERIOD_DAYS and now < utc(row["end"])]
    return [row for row in rows if row["days"] == rows[0]["days"]][:_MOST_MAGNITUDES]
