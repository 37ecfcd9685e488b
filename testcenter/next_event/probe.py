"""Checking that a model's density at a place does not depend on the other places that it is asked about.

Decoys crowd where the center expects the target. A model that read that crowding, as a network does when it
normalises across a batch, would be credited with the center's skill. So another process of the model is
asked about the first targets, with most places replaced, and the two must agree on those that stay.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.shapes import Shape
from testcenter.next_event.course import Lineup, Turn

TARGETS = 5
_ONE_KEPT_IN = 4
_DRAWS = 4096
_TOLERANCE_NATS = 0.25  # which leaves room for sums that a model approximates
_RANGE_NATS = 30.0


def probe_turns(turns: Iterable[Turn], shape: Shape, seed: int) -> Iterator[Turn]:
    """Up to the last probed target. Three places in four give way to others that are spread evenly."""
    rng = np.random.default_rng(seed)
    bounds = shape.bounds
    targets = 0
    for turn in turns:
        if (lineup := turn.lineup) is None:
            yield turn
            continue
        even = rng.uniform([bounds.west, bounds.south], [bounds.east, bounds.north], (_DRAWS, 2))
        kept = np.column_stack([lineup.longitude, lineup.latitude])[::_ONE_KEPT_IN]
        places = np.vstack([kept, even[shape.contains(*even.T)]])[: len(lineup.longitude)]
        longitude, latitude = places[np.argsort((places[:, 0] - bounds.west) % 360)].T
        longitude = np.where(longitude >= 180, longitude - 360, longitude)
        yield replace(turn, lineup=Lineup(longitude, latitude, np.zeros(len(places)), 0))
        if (targets := targets + 1) == TARGETS:
            return


def agree(lineup: Lineup, density: Floats, probed: Lineup, probed_density: Floats) -> bool:
    """Whether two answers are the same at the places that they share, but for a factor."""
    _, rows, probed_rows = np.intersect1d(lineup.latitude, probed.latitude, return_indices=True)
    differences = _logs(density[rows]) - _logs(probed_density[probed_rows])
    return bool(np.abs(differences - np.median(differences)).mean() <= _TOLERANCE_NATS)


def _logs(density: Floats) -> Floats:
    logs = np.log(np.maximum(density, 1e-300))
    return np.asarray(np.maximum(logs, logs.max() - _RANGE_NATS))
