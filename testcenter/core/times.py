"""Instants. They are always UTC: aware `datetime`s one by one, `datetime64[us]` in arrays."""

from datetime import UTC, date, datetime

import numpy as np

from testcenter.core.errors import InputError, quote

When = datetime | date | str
DAY = np.timedelta64(86_400_000_000, "us")
_FIRST_INSTANT = np.datetime64("0001-01-01")


def utc(when: When) -> datetime:
    """`when` in UTC. A date is its midnight, and a time with no zone is taken as UTC."""
    try:
        if isinstance(when, str):
            when = datetime.fromisoformat(when.strip())
        if not isinstance(when, datetime):
            return datetime(when.year, when.month, when.day, tzinfo=UTC)
        return when.replace(tzinfo=UTC) if when.tzinfo is None else when.astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(
            f"{quote(when)} is not a date. Write it like 2011-03-11 or 2011-03-11T05:46:23Z."
        ) from None


def maybe_utc(when: When | None) -> datetime | None:
    return None if when is None else utc(when)


def now() -> datetime:
    return datetime.now(UTC)


def to_numpy(when: datetime | np.datetime64) -> np.datetime64:
    if isinstance(when, np.datetime64):
        return when.astype("datetime64[us]")
    return np.datetime64(utc(when).replace(tzinfo=None), "us")


def from_numpy(when: np.datetime64) -> datetime:
    """The nearest `datetime`: times before the year 1 become its first instant."""
    return utc(max(when, _FIRST_INSTANT).astype("datetime64[us]").item())


def iso(when: datetime) -> str:
    return utc(when).isoformat().replace("+00:00", "Z")


def short(when: datetime) -> str:
    """The date alone for a midnight, and otherwise the time to the second."""
    return iso(when.replace(microsecond=0)).removesuffix("T00:00:00Z")
