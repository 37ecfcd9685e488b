"""Parts of a region that are watched less well than the rest.

The well watched parts list most of the small events, so an estimate for the whole catalog is nearly theirs.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import takewhile

import numpy as np

from testcenter.catalog_check.findings import ERROR_RATE, place_words, span_words
from testcenter.catalog_check.periods import Period
from testcenter.catalog_check.places import box_of, tile_numbers
from testcenter.catalog_check.statistics import p_value, two_share_nats
from testcenter.core.arrays import EDGE_TOLERANCE
from testcenter.core.catalog import Catalog
from testcenter.core.shapes import Box
from testcenter.seismology.completeness_estimates import Estimate, completeness_interval

_HALVINGS = 5
_FEWEST_IN_A_TILE = 100
_SMALL_ABOVE_MC = np.array([0.1, 0.2, 0.4, 0.8])
_LEAST_RISE = 0.15


def poorly_watched(independent: Catalog, periods: Sequence[Period]) -> Iterator[Period]:
    """The places that are complete only from a higher magnitude than that of their period.

    A short period has too few events to show one. So a place counts as poor in the periods before and after
    too, until it lists clearly more small events.
    """
    for number, period in enumerate(periods):
        for box, mc in _poor_tiles(independent, period):
            inside = independent[box.contains(independent.longitude, independent.latitude)]
            is_as_poor = partial(_is_as_poor, inside, mc.value, period)
            span = [
                period,
                *takewhile(is_as_poor, reversed(periods[:number])),
                *takewhile(is_as_poor, periods[number + 1 :]),
            ]
            yield Period(min(part.since for part in span), max(part.until for part in span), mc, box)


def _is_as_poor(events: Catalog, mc: float, poor: Period, other: Period) -> bool:
    """Whether the share of the events below `mc` is not clearly larger in the other period."""
    first, second = (
        events.between(period.since, period.until).magnitude + EDGE_TOLERANCE < mc for period in (poor, other)
    )
    if second.sum() * len(first) <= first.sum() * len(second):
        return True
    return p_value(float(two_share_nats(first.sum(), len(first), second.sum(), len(second)))) >= ERROR_RATE


def _poor_tiles(independent: Catalog, period: Period) -> Iterator[tuple[Box, Estimate]]:
    """Those with a smaller share of small events than the rest, and a higher completeness by themselves.

    Neither sign will do alone: b differs from place to place, and one of 32 estimates is too high by chance.
    """
    events = independent.between(period.since, period.until)
    if len(events) < 2 * _FEWEST_IN_A_TILE:
        return
    tile = np.unique(tile_numbers(events, halvings=_HALVINGS, fewest=_FEWEST_IN_A_TILE), return_inverse=True)[
        1
    ]
    excess = events.magnitude + EDGE_TOLERANCE - period.mc.value
    complete = np.bincount(tile, excess >= 0)
    small = np.array([np.bincount(tile, (excess >= 0) & (excess < top)) for top in _SMALL_ABOVE_MC])
    all_small = small.sum(axis=1, keepdims=True)
    nats = two_share_nats(small, complete, all_small - small, complete.sum() - complete)
    has_fewer = small * complete.sum() < all_small * complete
    for number, evidence in enumerate(np.where(has_fewer, nats, 0.0).max(axis=0)):
        if p_value(evidence) / 2 * nats.size < ERROR_RATE:
            inside = events[tile == number]
            mc = completeness_interval(inside.magnitude)
            if mc.value >= period.mc.value + _LEAST_RISE:
                yield box_of(inside), mc


def worst_place_notes(periods: Sequence[Period]) -> Iterator[str]:
    """Tells of the latest period whose completeness is that of one place."""
    if period := next((period for period in reversed(periods) if period.box), None):
        yield (
            f"The table holds for the worst watched part of the region. Its M{period.mc.value:.1f} "
            f"{span_words(period.since, period.until)} is the completeness{place_words(period.box)}. "
            "A region without that part may allow a lower target."
        )
