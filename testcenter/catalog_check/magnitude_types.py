"""Which magnitude scales a catalog uses, and when that changes."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from testcenter.catalog_check.changes import SHIFT_ADVICE
from testcenter.catalog_check.findings import ERROR_RATE, Finding, date_of
from testcenter.catalog_check.periods import Period, least_safe
from testcenter.catalog_check.rate_steps import log_rate_ratio
from testcenter.catalog_check.statistics import p_value, two_share_nats
from testcenter.core.arrays import Ints, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.times import from_numpy

UNKNOWN = "unknown"
# Agencies spell one scale in many ways: Mww, Mwr and Mwc are all moment magnitudes.
_SCALES = {
    "Mw": "mw.*",
    "ML": "ml[rvh]?|l",
    "Md": "m[dc]|d",
    "mb": "mb|b",
    "Ms": "ms.*",
    UNKNOWN: "|unk.*|un|n|none",
}
_MOST_SCALES = 8
_LEAST_MIXED_SHARE = 0.1
_LEAST_CHANGE_OF_SHARE = 0.3
_FEWEST_IN_A_PERIOD = 25
_LEAST_LOG_RATIO = 0.11
_MOST_LOG_RATIO = 1.15  # scales seldom differ by over half a magnitude, so a larger change is one of activity
_SHIFT_ERROR_RATE = 0.05


@dataclass(frozen=True)
class Scales:
    """`codes` give each event's place in `names`, which has the commonest first."""

    names: tuple[str, ...]
    codes: Ints

    @classmethod
    def of(cls, events: Catalog) -> "Scales":
        if events.extra is None or "magnitude_type" not in events.extra.column_names or not len(events):
            return cls((UNKNOWN,), np.zeros(len(events), dtype=np.int64))
        column = (
            events.extra["magnitude_type"].cast("string").fill_null("").combine_chunks().dictionary_encode()
        )
        names, merged = np.unique(
            [_scale_of(text) for text in column.dictionary.to_pylist()], return_inverse=True
        )
        codes = merged[column.indices.to_numpy()]
        order = np.argsort(-np.bincount(codes), kind="stable")
        listed = names[order].tolist()
        if len(listed) > _MOST_SCALES:
            listed[_MOST_SCALES - 1 :] = ["other"]
        return cls(tuple(listed), np.minimum(np.argsort(order), _MOST_SCALES - 1)[codes])

    def __getitem__(self, rows: Mask | Ints | slice) -> "Scales":
        return Scales(self.names, self.codes[rows])

    def counts(self) -> dict[str, int]:
        """Of the scales that occur, the commonest first."""
        counts = np.bincount(self.codes, minlength=len(self.names))
        return {
            self.names[code]: int(counts[code]) for code in np.argsort(-counts, kind="stable") if counts[code]
        }

    def known(self) -> Mask:
        return np.array([name != UNKNOWN for name in self.names])[self.codes]

    def words(self) -> str:
        """Like "80% ML, 20% Mw"."""
        shares = {name: count / len(self.codes) for name, count in self.counts().items()}
        return ", ".join(f"{share:.0%} {name}" for name, share in shares.items() if share >= 0.02)


def _scale_of(text: str) -> str:
    spelling = text.strip().lower()
    return next((name for name, pattern in _SCALES.items() if re.fullmatch(pattern, spelling)), spelling[:20])


def mixture(events: Catalog, scales: Scales) -> Iterator[Finding]:
    """Tells if a tenth of the events, or of the largest tenth of them, are not on the commonest scale."""
    events, scales = events[scales.known()], scales[scales.known()]
    if not len(events):
        return
    is_other = scales.codes != np.bincount(scales.codes).argmax()
    large = float(np.quantile(events.magnitude, 0.9, method="lower"))
    is_large = events.magnitude >= large
    if max(is_other.mean(), is_other[is_large].mean()) >= _LEAST_MIXED_SHARE:
        text = (
            f"The magnitudes are on several scales: {scales.words()}. "
            f"From M{large:.1f} up: {scales[is_large].words()}."
        )
        advice = (
            "Scales can differ by several tenths, which bends the b-value and the rate of targets. Convert "
            "them to one, or forecast only magnitudes at which one scale prevails."
        )
        since, until = map(from_numpy, events.time[is_other][[0, -1]])
        yield Finding("mixed-magnitude-types", since, until, text, advice)


def type_changes(
    events: Catalog, scales: Scales, periods: Sequence[Period], great_shocks: Catalog, coverage: Coverage
) -> Iterator[Finding]:
    """Of independent events.

    In a catalog that is cut at a magnitude, a shift of the scale shows only as a change of rate. So a change
    of rate that comes with a change of type is reported as a shift.
    """
    is_known = scales.known()
    times, scales = events.time[is_known], scales[is_known]
    edges = [0, *_type_change_points(scales.codes), len(times)]
    for first, split, end in zip(edges, edges[1:], edges[2:], strict=False):
        start, before, at, stop = map(from_numpy, times[[first, split - 1, split, end - 1]])
        when = f"About {date_of(at, min(at - start, stop - at))}"
        earlier, later = scales[first:split].words(), scales[split:end].words()
        text = f"{when} the magnitude types went from ({earlier}) to ({later})."
        advice = "Ask the agency how the scales compare. Rates before and after that date may not be alike."
        yield Finding("magnitude-type-change", before, at, text, advice)
        compared = events.between(start, stop)
        if any(start < period.since < stop for period in periods[1:]):
            compared = compared.at_least(least_safe(periods, (start, stop)).magnitude)
        if len(great_shocks.between(start, stop)):  # they change a whole region's activity for years
            continue
        log_ratio, error = log_rate_ratio(compared, at, coverage)
        # The change of type is a finding already, so this test adds no false one to a sound catalog.
        is_clear = p_value((log_ratio / error) ** 2 / 2) * (len(edges) - 2) < _SHIFT_ERROR_RATE
        if is_clear and _LEAST_LOG_RATIO <= abs(log_ratio) <= _MOST_LOG_RATIO:
            ratio = math.exp(log_ratio)
            text = (
                f"{when} the rate of independent events changed by {ratio - 1:+.0%}, just as the magnitude "
                f"types did. A shift of the scale by {math.log10(ratio):+.2f} would do that, if b is 1."
            )
            yield Finding("magnitude-shift", before, at, text, SHIFT_ADVICE)


def _type_change_points(codes: Ints) -> list[int]:
    """Where one scale's share of the events changes much, by binary segmentation."""
    count = len(codes)
    if count < 2 * _FEWEST_IN_A_PERIOD or not np.ptp(codes):
        return []
    splits = np.unique(np.linspace(_FEWEST_IN_A_PERIOD, count - _FEWEST_IN_A_PERIOD, 2000).astype(np.int64))
    sums = np.array([np.cumsum(codes == code)[np.append(splits - 1, -1)] for code in np.unique(codes)])
    earlier, later = sums[:, :-1], sums[:, -1:] - sums[:, :-1]
    nats = two_share_nats(earlier, splits, later, count - splits)
    best = np.unravel_index(np.argmax(nats), nats.shape)
    split = int(splits[best[1]])
    if p_value(nats[best]) * nats.size >= ERROR_RATE:
        return []
    within = [*_type_change_points(codes[:split]), *(split + at for at in _type_change_points(codes[split:]))]
    points = sorted([split, *within])
    neighbours = dict(zip(points, zip([0, *points], [*points[1:], count], strict=False), strict=True))
    first, end = neighbours[split]
    size = int(codes.max()) + 1
    shares = [np.bincount(codes[a:b], minlength=size) / (b - a) for a, b in pairwise((first, split, end))]
    return points if np.abs(shares[0] - shares[1]).max() >= _LEAST_CHANGE_OF_SHARE else within
