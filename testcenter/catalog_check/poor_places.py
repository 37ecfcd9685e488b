"""Parts of a region that are watched less well than the rest.

The well watched parts list most of the small events, so an estimate for the whole catalog is nearly theirs.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import takewhile

import numpy as np

from testcenter.catalog_check.changes import completeness_of
from testcenter.catalog_check.findings import ERROR_RATE, place_words, span_words
from testcenter.catalog_check.periods import Period
from testcenter.catalog_check.places import box_of, tile_numbers
from testcenter.catalog_check.statistics import p_value, two_share_nats
from testcenter.core.arrays import EDGE_TOLERANCE
from testcenter.core.catalog import Catalog
from testcenter.core.shapes import Box
from testcenter.seismology import distance_km
from testcenter.seismology.completeness_estimates import Estimate

_HALVINGS = 5
_FEWEST_IN_A_TILE = 100
_SMALL_ABOVE_MC = np.array([0.1, 0.2, 0.4, 0.8])
_LEAST_RISE = 0.15
_SURE_RISE = 0.25  # a smaller one must also lie outside the tile's interval
# A small catalog has too few tiles, so a gross difference is sought event by event, as in a worldwide feed.
_SMALL_CATALOG = 800
_GROSS_RISE = 2.0
_REMOTE_KM = 500.0
_FEWEST_REMOTE = 6
_LEAST_REMOTE_SHARE = 0.05  # by the Gutenberg-Richter law, a hundredth of the events are that large


def poorly_watched(independent: Catalog, periods: Sequence[Period]) -> Iterator[Period]:
    """The places that are complete only from a higher magnitude than that of their period.

    A short period has too few events to show one. So a place counts as poor in the periods before and after
    too, until it lists clearly more small events.
    """
    for number, period in enumerate(periods):
        events = independent.between(period.since, period.until)
        poor = list(_poor_tiles(events, period))
        if len(independent) < _SMALL_CATALOG:
            poor += _remote_places(events, period)
        for box, mc in poor:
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


def _poor_tiles(events: Catalog, period: Period) -> Iterator[tuple[Box, Estimate]]:
    """Those with a smaller share of small events than the rest, and a higher completeness by themselves.

    Neither sign will do alone: b differs from place to place, and one of 32 estimates is too high by chance.
    """
    if len(events) < 2 * _FEWEST_IN_A_TILE:
        return
    _, tile = np.unique(
        tile_numbers(events, halvings=_HALVINGS, fewest=_FEWEST_IN_A_TILE), return_inverse=True
    )
    excess = events.magnitude + EDGE_TOLERANCE - period.mc.value
    complete = np.bincount(tile, excess >= 0)
    small = np.array([np.bincount(tile, (excess >= 0) & (excess < top)) for top in _SMALL_ABOVE_MC])
    all_small = small.sum(axis=1, keepdims=True)
    nats = two_share_nats(small, complete, all_small - small, complete.sum() - complete)
    has_fewer = small * complete.sum() < all_small * complete
    for number, evidence in enumerate(np.where(has_fewer, nats, 0.0).max(axis=0)):
        if p_value(evidence) / 2 * nats.size < ERROR_RATE:
            inside = events[tile == number]
            mc = completeness_of(inside.magnitude)
            rise = mc.value - period.mc.value
            if rise >= _LEAST_RISE and (rise >= _SURE_RISE or mc.low > period.mc.value):
                yield box_of(inside), mc


def _remote_places(events: Catalog, period: Period) -> Iterator[tuple[Box, Estimate]]:
    """The box of the events that are far above the period's completeness, and far from any that is not."""
    is_large = events.magnitude >= period.mc.value + _GROSS_RISE
    large, small = events[is_large], events[~is_large]
    km = distance_km(large.longitude[:, None], large.latitude[:, None], small.longitude, small.latitude)
    remote = large[np.flatnonzero((km > _REMOTE_KM).all(axis=1))]
    if len(remote) >= max(_FEWEST_REMOTE, _LEAST_REMOTE_SHARE * len(events)):
        yield box_of(remote), completeness_of(remote.magnitude)


def worst_place_notes(periods: Sequence[Period]) -> Iterator[str]:
    """Tells of each period whose completeness is that of one place."""
    steps = [
        f"Its M{period.mc.value:.1f} {span_words(period.since, period.until)} is the completeness"
        f"{place_words(period.box)}."
        for period in periods
        if period.box
    ]
    if steps:
        yield (
            f"The table holds for the worst watched part of the region. {' '.join(steps)} "
            "A region without such parts may be complete from a lower magnitude."
        )
