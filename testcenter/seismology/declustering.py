"""Telling independent earthquakes from those that belong to another's sequence."""

from typing import Literal

import numpy as np

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.errors import InputError, suggest
from testcenter.core.grid import EARTH_RADIUS_KM
from testcenter.core.times import DAY
from testcenter.seismology.distance import unit_vectors

Windows = Literal["gardner-knopoff", "uhrhammer"]


def window(magnitude: Floats, windows: Windows = "gardner-knopoff") -> tuple[Floats, Floats]:
    """The radius in km and the duration in days of the sequence of a mainshock of each magnitude.

    These are the usual fit to the table of Gardner and Knopoff (1974), or the windows of Uhrhammer (1986).
    """
    if windows == "gardner-knopoff":
        days = np.where(magnitude >= 6.5, 0.032 * magnitude + 2.7389, 0.5409 * magnitude - 0.547)
        return 10 ** (0.1238 * magnitude + 0.983), 10**days
    if windows == "uhrhammer":
        return np.exp(-1.024 + 0.804 * magnitude), np.exp(-2.87 + 1.235 * magnitude)
    raise InputError(f'unknown windows "{windows}". {suggest(windows, ["gardner-knopoff", "uhrhammer"])}')


def mainshocks(catalog: Catalog, windows: Windows = "gardner-knopoff", *, foreshocks: bool = False) -> Mask:
    """Which events are independent, by window declustering.

    Each mainshock removes the later events in its window that are no larger than itself; a removed event
    removes none. What becomes of an event thus depends on earlier ones alone, and never changes as the
    catalog grows. With `foreshocks` the window also reaches back in time, and that no longer holds.
    """
    return _owners(catalog, windows, foreshocks) == np.arange(len(catalog))


def sequence_sizes(catalog: Catalog, windows: Windows = "gardner-knopoff") -> Ints:
    """The number of events in each sequence: a mainshock with its foreshocks and aftershocks."""
    return np.unique(_owners(catalog, windows, foreshocks=True), return_counts=True)[1]


def gaps_in_sequences(catalog: Catalog) -> Floats:
    """For each event, the days since the one before it in its sequence; infinite for a sequence's first."""
    owners = _owners(catalog, "uhrhammer", foreshocks=True)
    order = np.argsort(owners, kind="stable")
    gaps = np.full(len(catalog), np.inf)
    follows = owners[order][1:] == owners[order][:-1]
    gaps[order[1:][follows]] = (np.diff(catalog.time[order]) / DAY)[follows]
    return gaps


def _owners(catalog: Catalog, windows: Windows, foreshocks: bool) -> Ints:
    """For each event, the number of its mainshock."""
    owner = np.arange(len(catalog))
    if not len(catalog):
        return owner
    radius_km, duration = window(catalog.magnitude, windows)
    days = (catalog.time - catalog.time[0]) / DAY
    first = np.searchsorted(days, days - duration) if foreshocks else np.arange(len(catalog))
    last = np.searchsorted(days, days + duration, side="right")
    points = unit_vectors(catalog.longitude, catalog.latitude)
    cosine = np.cos(np.minimum(radius_km / EARTH_RADIUS_KM, np.pi))
    # Largest first: whatever a mainshock could not remove, being larger, is already settled.
    settled = np.zeros(len(catalog), dtype=bool)
    for event in np.argsort(-catalog.magnitude, kind="stable"):
        if settled[event]:
            continue
        settled[event] = True
        span = slice(first[event], last[event])
        removed = (points[span] @ points[event] >= cosine[event]) & ~settled[span]
        owner[span][removed] = event
        settled[span] |= removed
    return owner
