"""The same earthquake listed twice, as where two agencies' lists were joined, or two time zones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from testcenter.catalog_check.findings import ERROR_RATE, Finding, event_words, place_words, span_words
from testcenter.catalog_check.places import box_of
from testcenter.catalog_check.statistics import binomial_nats, p_value, richest_run
from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.times import from_numpy
from testcenter.formats.catalogs.duplicates import MINUTE, SECOND
from testcenter.formats.catalogs.twins import NEAR_DEGREES, NEAR_TIME, alike_pairs

# How far two reports of one earthquake may lie apart: by local networks, and by distant ones.
_REACHES = ((NEAR_TIME, NEAR_DEGREES), (16 * SECOND, 1.0))
# Pairs within the reach are compared with those in three times as long after it. Of aftershocks the close
# ones are then a quarter, or somewhat more by Omori's law. Duplicates must make them more than this share.
_NATURAL_SHARE = 0.6
_ZONE_HOURS = np.append(np.arange(1, 29) / 2, 5.75)
_HOUR = 60 * MINUTE
_MOST_LEADERS = 20_000
_FEWEST_IN_ANOTHER_ZONE = 10
_LIKE_MAGNITUDE = 0.5
_ADVICE = "Keep one report of each earthquake, such as the rows of one agency, and import with --replace."


class _Twins(NamedTuple):
    """`pairs` has a row of first and a row of second reports. About `by_chance` are two real earthquakes."""

    pairs: Ints
    how: str
    by_chance: float = 0.0


def find_duplicates(events: Catalog, is_independent: Mask) -> tuple[list[Finding], Mask]:
    """Also says which events are second reports.

    Only pairs that begin with an independent event count as evidence, since a sequence is full of close ones.
    """
    ticks = events.time.view(np.int64)
    values = np.array([events.longitude, events.latitude, events.magnitude, events.depth_km])
    leaders = np.flatnonzero(is_independent)
    findings = []
    is_second = np.zeros(len(events), dtype=bool)
    for twins in (_close_twins(ticks, values, leaders), *_twins_in_other_zones(ticks, values, leaders)):
        if twins.pairs.size:
            findings.append(_finding(events, twins, is_independent))
            is_second[twins.pairs[1]] = True
    return findings, is_second


def _close_twins(ticks: Ints, values: Floats, leaders: Ints) -> _Twins:
    """The wider reach takes in many real pairs. So it is reported only if what it adds is in excess too."""
    candidates: list[_Twins] = []
    is_explained = np.zeros(len(ticks), dtype=bool)
    has_excess = False
    for reach, degrees in _REACHES:
        batches = map(np.array, alike_pairs(ticks, values, 4 * reach, degrees))
        pairs = np.concatenate([np.empty((2, 0), dtype=np.int64), *batches], axis=1)
        first, second = pairs
        lag = ticks[second] - ticks[first]
        is_copy = (lag == 0) & (np.abs(values[:3, first] - values[:3, second]) < 1e-4).all(axis=0)
        # Times without seconds bring distinct events together.
        is_timed = (ticks[first] % MINUTE != 0) | (ticks[second] % MINUTE != 0)
        copies = pairs[:, is_copy & is_timed]
        is_close = (lag < reach) & (is_timed | is_copy)
        has_close, has_further = np.zeros((2, len(ticks)), dtype=bool)
        has_close[first[is_close]] = True
        has_further[first[lag >= reach]] = True
        has_excess |= _is_excess(has_close[leaders], has_further[leaders])
        unexplained = leaders[~is_explained[leaders]]
        is_reported = not candidates or _is_excess(has_close[unexplained], has_further[unexplained])
        is_explained = has_close
        usual = (has_further[leaders].sum() + 1) / (3 * len(leaders) + 3)
        if is_reported and len(run := leaders[richest_run(has_close[leaders], usual)]):
            is_in_run = (first >= run[0]) & (first <= run[-1])
            how = f"another of like size within {reach // SECOND} s and {degrees:g}\N{DEGREE SIGN}"
            by_chance = len(np.unique(second[is_in_run & (lag >= reach)])) / 3
            candidates.append(_Twins(pairs[:, is_close & is_in_run], how, by_chance))
    if has_excess and candidates:
        return candidates[-1]
    return _Twins(copies, "another with the same time, place and magnitude")


def _is_excess(has_close: Mask, has_further: Mask) -> bool:
    close = int(has_close.sum())
    both = close + int(has_further.sum())
    nats = float(binomial_nats(close, both, _NATURAL_SHARE))
    return close > _NATURAL_SHARE * both and p_value(nats) < ERROR_RATE


def _twins_in_other_zones(ticks: Ints, values: Floats, leaders: Ints) -> Iterator[_Twins]:
    """Those that lie a time zone's offset apart. The other offsets show how many would by chance."""
    leaders = leaders[ticks[leaders] % (_HOUR // 4) != 0]  # such a time may be only a date, or an hour
    leaders = leaders[:: 1 + len(leaders) // _MOST_LEADERS]
    hits = np.array([_repeats(ticks, values, leaders, hours) >= 0 for hours in _ZONE_HOURS])
    counts = hits.sum(axis=1)
    usual = float(np.median(counts)) + 1
    for zone in np.flatnonzero(counts >= _FEWEST_IN_ANOTHER_ZONE + 5 * usual):
        run = leaders[richest_run(hits[zone], usual / len(leaders))]
        first = np.arange(run[0], run[-1] + 1)
        second = _repeats(ticks, values, first, _ZONE_HOURS[zone])
        how = f"another of like place and size just {_ZONE_HOURS[zone]:g} h earlier, as in another time zone"
        yield _Twins(np.array([first, second])[:, second >= 0], how)


def _repeats(ticks: Ints, values: Floats, rows: Ints, hours: float) -> Ints:
    """For each row, the row of a like event that many hours later, or -1."""
    due = ticks[rows] + round(hours * _HOUR)
    later = np.minimum(np.searchsorted(ticks, due), len(ticks) - 1)
    later -= due - ticks[later - 1] < ticks[later] - due
    east, north, size = np.abs(values[:3, later] - values[:3, rows])
    is_alike = (np.maximum(east, north) < NEAR_DEGREES) & (size < _LIKE_MAGNITUDE)
    return np.where(is_alike & (np.abs(ticks[later] - due) < NEAR_TIME), later, -1)


def _finding(events: Catalog, twins: _Twins, is_independent: Mask) -> Finding:
    first, second = twins.pairs
    seconds = events[np.unique(second)]
    since, until = map(from_numpy, events.time[[first.min(), second.max()]])
    box = box_of(seconds)
    place = box if box.contains(events.longitude, events.latitude).mean() < 0.75 else None
    # A large event is easy to look up, and outside a sequence it is seldom one of a real pair.
    example = np.lexsort((events.magnitude[first], is_independent[first]))[-1]
    one, other = (event_words(events, rows[example]) for rows in twins.pairs)
    pair = f"{one}, in two rows" if one == other else f"{one}, and {other}"
    if len(seconds) == 1:
        text = f"One earthquake is probably listed twice: {pair}."
    else:
        count = max(len(seconds) - round(twins.by_chance), 2)
        text = (
            f"{'About ' if count < len(seconds) else ''}{count:,} earthquakes{place_words(place)} are "
            f"probably listed twice {span_words(since, until)}. Each follows {twins.how}. One pair is {pair}."
        )
    return Finding("duplicates", since, until, text, _ADVICE, place, float(seconds.magnitude.max()))
