"""Blasts that are listed as earthquakes. They give themselves away by coming in working hours."""

import numpy as np

from testcenter.catalog_check.findings import ERROR_RATE, Finding, place_words, span_words
from testcenter.catalog_check.places import box_of, cells_of
from testcenter.catalog_check.statistics import binomial_nats, p_value, richest_run
from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.shapes import Box
from testcenter.core.times import DAY, from_numpy

WORKING_HOURS = 7, 19  # half of the day, in local solar time
_LARGEST_BLAST = 5.0
# The size in degrees and the offset of each grid that is searched. The last holds the whole catalog.
_GRIDS = ((0.1, 0.0), (0.1, 0.5), (0.4, 0.0), (0.4, 0.5), (1.6, 0.0), (1.6, 0.5), (2000.0, 0.5))
_FEWEST_DAYS = 10
_LEAST_EXCESS = 1.2
_ADVICE = (
    "Compare the place with a list of quarries and mines. Mark the blasts in a column named type and import "
    "again, or forecast only magnitudes above theirs."
)


def solar_days(events: Catalog) -> Floats:
    """Days since 1970 in local mean solar time, so that a half is noon."""
    return (events.time - np.datetime64(0, "us")) / DAY + events.longitude / 360


def has_time_of_day(events: Catalog) -> Mask:
    """A time on the very hour mostly stands for an unknown one."""
    return events.time != events.time.astype("datetime64[h]")


def find_blasts(events: Catalog) -> tuple[list[Finding], Mask]:
    """Also says which events may be blasts.

    In each cell, each day votes for its working hours or for its other hours, by where it has more events.
    A sequence thus has one vote a day. Networks hear more at night, so only an excess by day counts.
    """
    is_suspect = np.zeros(len(events), dtype=bool)
    rows = np.flatnonzero(has_time_of_day(events) & (events.magnitude < _LARGEST_BLAST))
    small = events[rows]
    day, hour = np.divmod(solar_days(small) * 24, 24)
    day = (day - day.min(initial=np.inf)).astype(np.int64)
    by_day = (hour >= WORKING_HOURS[0]) & (hour < WORKING_HOURS[1])
    is_open = np.ones(len(small), dtype=bool)
    boxes = []
    for degrees, offset in _GRIDS:
        if is_open.sum() < _FEWEST_DAYS:
            break
        cells = cells_of(small, degrees, offset)
        for cell in _cells_with_excess(cells[is_open], day[is_open], by_day[is_open]):
            inside = is_open & (cells == cell)
            boxes.append(box_of(small[inside]))
            is_open &= ~inside
    findings = []
    for box in _joined(boxes):
        inside = np.flatnonzero(box.contains(small.longitude, small.latitude))
        _, days, votes = _votes(np.zeros_like(inside), day[inside], by_day[inside])
        days = _days_of_blasting(days, votes)
        if not len(days):
            continue
        place = box if len(inside) < 0.75 * len(small) else None
        inside = inside[(day[inside] >= days[0]) & (day[inside] <= days[-1])]
        findings.append(_finding(small[inside], by_day[inside], place))
        is_suspect[rows[inside[by_day[inside]]]] = True
    return findings, is_suspect


def _votes(cells: Ints, day: Ints, by_day: Mask) -> tuple[Ints, Ints, Mask]:
    """The cell and the day of each vote, in that order, and whether it is for the working hours."""
    days = int(day.max()) + 1
    keys = np.sort((cells * days + day) * 2 + by_day)
    firsts = np.flatnonzero(np.diff(keys // 2, prepend=-1))
    lead = np.add.reduceat(keys % 2 * 2 - 1, firsts)
    voting_cells, voting_days = np.divmod(keys[firsts][lead != 0] // 2, days)
    return voting_cells, voting_days, lead[lead != 0] > 0


def _cells_with_excess(cells: Ints, day: Ints, by_day: Mask) -> list[int]:
    voters, _, votes = _votes(cells, day, by_day)
    if not len(votes):
        return []
    firsts = np.flatnonzero(np.diff(voters, prepend=-1))
    total = np.diff(firsts, append=len(votes))
    wins = np.add.reduceat(votes.astype(np.int64), firsts)
    is_tested = total >= _FEWEST_DAYS
    tries = len(_GRIDS) * is_tested.sum()
    nats = binomial_nats(wins, total, 0.5)
    leading = np.flatnonzero(is_tested & (wins >= _LEAST_EXCESS * (total - wins)))
    return [int(voters[firsts[cell]]) for cell in leading if p_value(nats[cell]) / 2 * tries < ERROR_RATE]


def _days_of_blasting(days: Ints, votes: Mask) -> Ints:
    """The run of days whose votes lean to the working hours, cut to where such votes come thick and fast."""
    run = richest_run(votes, 0.5)
    leaning = days[run][votes[run]]
    if not len(leaning):
        return leaning
    calendar = np.arange(leaning[0], leaning[-1] + 1)
    usual = min((np.count_nonzero(~votes) + 0.5) / (np.ptp(days) + 1), 0.5)
    return calendar[richest_run(np.isin(calendar, leaning), usual)]


def _joined(boxes: list[Box]) -> list[Box]:
    """One box for each group of boxes that nearly touch."""
    import shapely

    margin = 0.02
    groups = shapely.get_parts(shapely.union_all([box.widened(margin).geometry for box in boxes]))
    return [
        Box(west, min(east, west + 360), south, north)
        for west, south, east, north in shapely.bounds(groups).tolist()
    ]


def _finding(events: Catalog, by_day: Mask, box: Box | None) -> Finding:
    order = np.argsort(events.magnitude, kind="stable")
    excess = np.cumsum(np.where(by_day[order], 1, -1))
    top = events.magnitude[order[np.argmax(excess >= 0.9 * excess[-1])]]
    times = events.time[by_day]
    since, until = from_numpy(times[0]), from_numpy(times[-1])
    text = (
        f"{by_day.sum():,} events{place_words(box)} {span_words(since, until)} came between "
        f"{WORKING_HOURS[0]}:00 and {WORKING_HOURS[1]}:00 local solar time, and {(~by_day).sum():,} in "
        f"the other half of the day. The excess is probably blasts, mostly of M{top:.1f} or less."
    )
    return Finding("blasts", since, until, text, _ADVICE, box, float(top))
