"""Warnings about an experiment that its catalog may not support."""

from collections.abc import Iterator

import numpy as np

from testcenter.core.arrays import degrees_east_of
from testcenter.core.catalog import Catalog
from testcenter.core.errors import quote
from testcenter.core.experiment import Experiment
from testcenter.core.grid import Grid
from testcenter.core.times import short
from testcenter.rounds.mix_ups import place_mix_ups
from testcenter.rounds.observations import history_of
from testcenter.seismology import completeness
from testcenter.store import catalogs
from testcenter.store.catalogs import CatalogVersion
from testcenter.store.database import Session

_ENOUGH_EVENTS = 50
_ALLOWANCE = 0.2  # what `completeness` adds to the fullest bin


def catalog_warnings(session: Session, experiment: Experiment, *, needs_past: bool = True) -> list[str]:
    """Notes for the user. `needs_past` is false if all entrants are files, which learn nothing."""
    version = catalogs.versions(session, experiment.catalog)[-1]
    events = catalogs.load(session, version)
    inside = events[experiment.grid.locate(events.longitude, events.latitude) >= 0]
    notes = [
        f"only {share:.0%} of zone {quote(zone.name)} lies in the region; events in the rest do not count."
        for zone, share in zip(experiment.zones, experiment.zone_coverage(), strict=True)
        if share < 0.99
    ]
    mix_ups = list(place_mix_ups(events, experiment.grid))
    if not len(inside):
        cause = f"the catalog {quote(version.catalog)} does not cover the region: no event lies there"
        notes.append(", and ".join([cause, *mix_ups]) + ".")
    elif mix_ups:
        cause = f"only {len(inside):,} of the catalog's {len(events):,} events lie in the region"
        notes.append(", and ".join([cause, *mix_ups]) + ".")
    elif len(events) >= _ENOUGH_EVENTS and (share := _share_beyond(experiment.grid, events)) >= 0.1:
        notes.append(
            f"the catalog may not cover the region: {share:.0%} of the cells lie beyond its outermost "
            "events, and would count as quiet."
        )
    warnings = [
        *notes,
        *_out_of_reach(experiment, inside),
        *_below_completeness(experiment, inside),
        *_uncovered_time(experiment, version, needs_past=needs_past),
    ]
    return [*(f"warning: {note}" for note in warnings), *_shortened_history(experiment, events, version)]


def _shortened_history(experiment: Experiment, events: Catalog, version: CatalogVersion) -> Iterator[str]:
    cutoff = experiment.schedule[0].cutoff
    since = history_of(experiment, events, version.coverage).before(cutoff).since
    if since and since != version.since and not experiment.completeness:
        yield (
            f"The catalog looks complete for this target only from {short(since)}, so past rates count from "
            "then. To decide that yourself, state the experiment's completeness."
        )


def _share_beyond(grid: Grid, events: Catalog) -> float:
    """The share of cells outside the narrowest box around the events, widened by their usual spacing."""
    around = np.sort(events.longitude % 360)
    gaps = np.diff(around, append=around[0] + 360)
    west, width = around[(np.argmax(gaps) + 1) % len(around)], 360 - gaps.max()
    south, north = events.latitude.min(), events.latitude.max()
    margin = max(width, north - south) / np.sqrt(len(events))
    west_edge, east_edge, south_edge, north_edge = grid.edges
    beside = degrees_east_of(west - margin, east_edge) > width + 2 * margin + (east_edge - west_edge)
    return float(np.mean(beside | (north_edge < south - margin) | (south_edge > north + margin)))


def _out_of_reach(experiment: Experiment, inside: Catalog) -> Iterator[str]:
    """The target's depths leave out nearly every event of the region."""
    limit = experiment.target.max_depth_km
    kept = int(experiment.target.within_depth(inside.depth_km).sum())
    if 10 * kept < len(inside):
        yield (
            f"{len(inside) - kept:,} of the region's {len(inside):,} events lie below {limit:g} km, "
            "the target's limit. If their depths are in metres, import them with --columns depth_m=HEADER."
        )


def _below_completeness(experiment: Experiment, inside: Catalog) -> Iterator[str]:
    """Networks change, so completeness is estimated from the rounds' events, if there are enough.

    A catalog that was cut at a magnitude is fullest in its lowest bin, and is taken as complete from there.
    """
    schedule = experiment.schedule
    target = experiment.target
    inside = inside[target.within_depth(inside.depth_km)]
    end = inside.count_before(schedule.end) if schedule.end else len(inside)
    during = inside[inside.count_before(schedule.start) : end]
    sizes = next((part.magnitude for part in (during, inside) if len(part) >= _ENOUGH_EVENTS), None)
    if sizes is None:
        return
    fullest = completeness(sizes, correction=0)
    was_cut = fullest - np.quantile(sizes, 0.01) < 0.15
    complete = min(fullest, float(np.quantile(sizes, 0.01))) if was_cut else fullest + _ALLOWANCE
    if target.min_magnitude < complete - 0.051:
        yield (
            f"the target's magnitude of {target.min_magnitude:g} is below the catalog's completeness in the "
            f"region, about {complete:.1f}. Events that it missed would count against every forecast."
        )


def _uncovered_time(experiment: Experiment, version: CatalogVersion, *, needs_past: bool) -> Iterator[str]:
    schedule = experiment.schedule
    if needs_past and version.since is not None and version.since >= schedule[0].cutoff:
        yield (
            f"the catalog begins on {short(version.since)}, so it does not cover the time before the first "
            "round. The first models have no past to learn from, and rounds that begin earlier stay pending."
        )
    last = schedule[(schedule.count or 1) - 1]
    for start, end in version.holes:
        if schedule.start < end and (schedule.end is None or start < last.end):
            hole = f"{short(start)} to {short(end)}"
            yield f"the catalog does not cover {hole}, so rounds in that time stay pending."
    if experiment.mode == "retrospective" and version.through is not None and not version.reaches(last.end):
        yield (
            f"the catalog ends on {short(version.through)}, so it does not cover the rounds up to "
            f"{short(last.end)}, which stay pending. If it does cover them, import it again with --through."
        )
