"""The same earthquake listed twice, as where two agencies' lists were joined."""

import numpy as np

from testcenter.catalog_check.findings import ERROR_RATE, Finding, place_words, span_words
from testcenter.catalog_check.places import box_of
from testcenter.catalog_check.statistics import binomial_nats, p_value, richest_run
from testcenter.core.arrays import Ints, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.times import from_numpy
from testcenter.formats.catalogs.duplicates import MINUTE, SECOND
from testcenter.formats.catalogs.twins import NEAR_DEGREES, NEAR_TIME, alike_pairs

# How far two reports of one earthquake may lie apart: by distant networks, and by local ones.
_REACHES = ((16 * SECOND, 1.0), (NEAR_TIME, NEAR_DEGREES))
# Pairs within the reach are compared with those in three times as long after it. Of aftershocks the close
# ones are then a quarter, or somewhat more by Omori's law. Duplicates must make them more than this share.
_NATURAL_SHARE = 0.6
_ADVICE = "Keep one report of each earthquake, such as the rows of one agency, and import with --replace."


def find_duplicates(events: Catalog, is_independent: Mask) -> tuple[list[Finding], Mask]:
    """Also says which events are second reports.

    Only pairs that begin with an independent event count as evidence, since a sequence is full of close ones.
    """
    ticks = events.time.view(np.int64)
    values = np.array([events.longitude, events.latitude, events.magnitude, events.depth_km])
    copies = np.empty((2, 0), dtype=np.int64)
    for reach, degrees in _REACHES:
        batches = map(np.array, alike_pairs(ticks, values, 4 * reach, degrees))
        pairs = np.concatenate([copies[:, :0], *batches], axis=1)
        first, second = pairs
        lag = ticks[second] - ticks[first]
        is_copy = (lag == 0) & (np.abs(values[:3, first] - values[:3, second]) < 1e-4).all(axis=0)
        # Times without seconds bring distinct events together.
        is_timed = (ticks[first] % MINUTE != 0) | (ticks[second] % MINUTE != 0)
        copies = pairs[:, is_copy & is_timed]
        is_close = (lag < reach) & (is_timed | is_copy)
        has_close, has_further = np.zeros((2, len(events)), dtype=bool)
        has_close[first[is_close]] = True
        has_further[first[lag >= reach]] = True
        leaders = np.flatnonzero(is_independent)
        close, further = int(has_close[leaders].sum()), int(has_further[leaders].sum())
        nats = float(binomial_nats(close, close + further, _NATURAL_SHARE))
        if close > _NATURAL_SHARE * (close + further) and p_value(nats) < ERROR_RATE:
            usual = (further + 1) / (3 * len(leaders))
            run = leaders[richest_run(has_close[leaders], usual)]
            twins = pairs[:, is_close & (first >= run[0]) & (first <= run[-1])]
            how = f"follow another of like size within {reach // SECOND} s and {degrees:g} degrees"
            return _reported(events, twins, how)
    return _reported(events, copies, "repeat the time, place and magnitude of another")


def _reported(events: Catalog, pairs: Ints, how: str) -> tuple[list[Finding], Mask]:
    is_second = np.zeros(len(events), dtype=bool)
    is_second[pairs[1]] = True
    if not is_second.any():
        return [], is_second
    seconds = events[is_second]
    meanwhile = events[int(pairs.min()) : int(pairs.max()) + 1]
    since, until = from_numpy(meanwhile.time[0]), from_numpy(meanwhile.time[-1])
    box = box_of(seconds)
    place = box if box.contains(events.longitude, events.latitude).mean() < 0.75 else None
    text = (
        f"{len(seconds):,} of the {len(meanwhile):,} events {span_words(since, until)} {how}"
        f"{place_words(place)}. They are probably earthquakes listed twice."
    )
    return [
        Finding("duplicates", since, until, text, _ADVICE, place, float(seconds.magnitude.max()))
    ], is_second
