"""Steps in the rate of independent events. Alone they are no finding, since activity does change."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from testcenter.catalog_check.findings import ERROR_RATE, date_of
from testcenter.catalog_check.independence import RATE_RESPONSE
from testcenter.catalog_check.places import tile_numbers
from testcenter.catalog_check.statistics import binomial_nats, p_value
from testcenter.core.arrays import Times
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.times import from_numpy

_FEWEST_EVENTS = 200
_SPLITS = 200
_LEAST_RATIO = 1.15
_FEWEST_IN_A_TILE = 40
_HALVINGS = 4


def log_rate_ratio(events: Catalog, at: datetime, coverage: Coverage) -> tuple[float, float]:
    """The log of the rate of independent events after `at` over that before, and its standard error.

    It is the mean of the middle half of up to 16 tiles, so a new swarm or sequence in a few does not count.
    Both are NaN unless each side has events and covered time.
    """
    split = events.count_before(at)
    if not 0 < split < len(events):
        return np.nan, np.nan
    days = -np.diff(coverage.days_since(events.time[[0, split, -1]]))
    if days.min() <= 0:
        return np.nan, np.nan
    tile = tile_numbers(events, halvings=_HALVINGS, fewest=_FEWEST_IN_A_TILE)
    earlier, later = (np.bincount(side, minlength=tile.max() + 1) for side in np.split(tile, [split]))
    logs = np.sort(np.log((later + 0.5) / (earlier + 0.5))[earlier + later > 0])
    middle = logs[len(logs) // 4 : len(logs) - len(logs) // 4]
    error = 1.1 * np.sqrt(1 / split + 1 / (len(events) - split))  # the middle half is that much less precise
    return float(middle.mean() + np.log(days[0] / days[1])) / RATE_RESPONSE, float(error) / RATE_RESPONSE


def rate_step_notes(times: Times, magnitude: float, coverage: Coverage) -> Iterator[str]:
    """Tells of the likeliest step, if it is clear. `times` are of independent events from `magnitude` up."""
    if len(times) < _FEWEST_EVENTS:
        return
    ago = coverage.days_since(times)
    if ago[0] <= ago[-1]:
        return
    splits = np.linspace(0.1 * len(times), 0.9 * len(times), _SPLITS).astype(np.int64)
    share_of_time = np.clip((ago[0] - ago[splits]) / (ago[0] - ago[-1]), 1e-6, 1 - 1e-6)
    nats = binomial_nats(splits, len(times), share_of_time)
    best = int(np.argmax(nats))
    split, share = splits[best], share_of_time[best]
    ratio = ((len(times) - split) / (1 - share) * share / split) ** (1 / RATE_RESPONSE)
    if p_value(nats[best]) * _SPLITS < ERROR_RATE and max(ratio, 1 / ratio) >= _LEAST_RATIO:
        date = date_of(from_numpy(times[split]), timedelta(days=ago[0] - ago[-1]))
        yield (
            f"About {date} the rate of independent events of M{magnitude:.1f}+ changed by {ratio - 1:+.0%}. "
            f"That may be real. But a shift of the scale by {np.log10(ratio):+.2f} looks the same in a "
            "catalog that is cut at a magnitude, so ask whether the agency changed its magnitudes then."
        )
