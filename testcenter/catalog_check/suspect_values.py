"""Places and magnitudes that are probably placeholders or slips of typing."""

import numpy as np

from testcenter.catalog_check.findings import Finding, event_words, span_words
from testcenter.core.arrays import Mask
from testcenter.core.catalog import Catalog
from testcenter.core.times import DAY, from_numpy
from testcenter.seismology import distance_km

_FEWEST_TO_COMPARE = 50
_MOST_TO_COMPARE = 5000
_FAR_KM = 1000.0
_FAR_IN_RADII = 10.0
_MOST_GIANTS = 10
_BREAK_IN_MAGNITUDES = 1.5
_ABOVE_NEIGHBOURS = 4.0  # a real shock so far above its place's usual events has hundreds of aftershocks
_NEAR_KM = 100.0
_SHALLOW_KM = 70.0
_AFTERSHOCK_DAYS = 7
_ADVICE = "Correct or remove those rows, and import with --replace. The check's estimates leave them out."


def find_suspect_values(events: Catalog) -> tuple[list[Finding], Mask]:
    """Also says which events have a wrong place or size. Those that merely lack a magnitude are not."""
    is_at_zero = (events.latitude == 0) & (np.abs((events.longitude + 180) % 360 - 180) < 1e-9)
    is_far = _far_from_the_rest(events) & ~is_at_zero
    is_giant = _giants_without_aftershocks(events)
    signs = (
        (is_at_zero, "a place of exactly 0N 0E, which probably stands for an unknown one"),
        (is_far, "a place far from all the rest, as from a lost sign or swapped coordinates"),
        (is_giant, "a magnitude far above all the rest, and yet no aftershocks"),
        (lacks_magnitude(events), "a magnitude of exactly 0, which probably stands for an unknown one"),
    )
    findings = [_finding(events[rows], sign) for rows, sign in signs if rows.any()]
    return findings, is_at_zero | is_far | is_giant


def lacks_magnitude(events: Catalog) -> Mask:
    """The magnitudes of exactly 0, if they far outnumber those around it."""
    is_zero = events.magnitude == 0
    around = np.count_nonzero(np.abs(events.magnitude) < 0.25) - is_zero.sum()
    return is_zero & (is_zero.sum() > 2 * around + 5)


def _far_from_the_rest(events: Catalog) -> Mask:
    """Those ten times as far from the middle as 99% of the events, if the catalog has nothing in between."""
    if len(events) < _FEWEST_TO_COMPARE:
        return np.zeros(len(events), dtype=bool)
    some = events[:: 1 + len(events) // _MOST_TO_COMPARE]
    km = distance_km(np.median(some.longitude), np.median(some.latitude), events.longitude, events.latitude)
    is_far = km > max(_FAR_KM, _FAR_IN_RADII * np.quantile(km, 0.99, method="lower"))
    return is_far & (km > 2 * km[~is_far].max())


def _giants_without_aftershocks(events: Catalog) -> Mask:
    """Shallow events above a wide break in the magnitudes, after which their place is no busier."""
    is_giant = np.zeros(len(events), dtype=bool)
    if len(events) < _FEWEST_TO_COMPARE:
        return is_giant
    largest = np.argpartition(-events.magnitude, _MOST_GIANTS)[: _MOST_GIANTS + 1]
    largest = largest[np.argsort(-events.magnitude[largest])]
    breaks = np.flatnonzero(-np.diff(events.magnitude[largest]) >= _BREAK_IN_MAGNITUDES)
    for row in largest[: breaks.max(initial=-1) + 1]:
        km = distance_km(events.longitude[row], events.latitude[row], events.longitude, events.latitude)
        near = events[km <= _NEAR_KM]
        days = (near.time - events.time[row]) / DAY
        before, after = np.histogram(days, [-_AFTERSHOCK_DAYS, 0, _AFTERSHOCK_DAYS])[0]
        is_giant[row] = (
            len(near) >= _FEWEST_TO_COMPARE
            and days[-1] > 1
            and not events.depth_km[row] > _SHALLOW_KM
            and events.magnitude[row] - np.median(near.magnitude) >= _ABOVE_NEIGHBOURS
            and after <= 3 * before + 10
        )
    return is_giant


def _finding(events: Catalog, sign: str) -> Finding:
    since, until = map(from_numpy, events.time[[0, -1]])
    example = event_words(events, int(np.argmax(events.magnitude)))
    if len(events) == 1:
        text = f"One event has {sign}: {example}."
    else:
        text = f"{len(events):,} events {span_words(since, until)} have {sign}. One is {example}."
    return Finding("suspect-values", since, until, text, _ADVICE, None, float(events.magnitude.max()))
