"""Warnings about an experiment that its catalog may not support."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from testcenter.catalog_check.periods import least_safe
from testcenter.catalog_check.result import CatalogCheck
from testcenter.core.arrays import degrees_east_of
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.errors import counted, quote
from testcenter.core.experiment import Experiment
from testcenter.core.grid import Grid
from testcenter.core.times import short
from testcenter.rounds.missed_targets import check_for
from testcenter.rounds.mix_ups import place_mix_ups
from testcenter.rounds.observations import history_of
from testcenter.seismology.distance import narrowest_arc
from testcenter.seismology.history import HALF_A_BIN
from testcenter.store import catalogs
from testcenter.store.catalogs import CatalogVersion
from testcenter.store.database import Session

_ENOUGH_EVENTS = 50
_MOST_FAULTS = 5
_OTHER_HISTORY = 0.1  # the share of the time by which two histories must differ to be worth a note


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
            f"the catalog may not cover the region: {share:.0%} of it lies beyond the catalog's outermost "
            "events, and would count as quiet."
        )
    check = check_for(experiment, events, version.coverage)
    warnings = [
        *notes,
        *_out_of_reach(experiment, inside),
        *_below_completeness(experiment, check),
        *_faults(experiment, check),
        *_uncovered_time(experiment, version, needs_past=needs_past),
    ]
    return [*(f"warning: {note}" for note in warnings), *_past_rates(experiment, events, version, check)]


def _past_rates(
    experiment: Experiment, events: Catalog, version: CatalogVersion, check: CatalogCheck
) -> Iterator[str]:
    """Says from when past rates count, and offers the check's table if that would count another time."""
    if experiment.completeness:
        return
    cutoff = experiment.schedule[0].cutoff
    history = history_of(experiment, events, version.coverage).before(cutoff)
    if history.since and history.since != version.since:
        yield (
            f"The catalog looks complete for this target only from {short(history.since)}, so past rates "
            "count from then. To decide that yourself, state the experiment's completeness."
        )
    if not check.completeness:
        return
    with_table = replace(experiment, completeness=tuple(check.completeness))
    by_table = history_of(with_table, events, version.coverage).before(cutoff)
    either = Coverage.of([*history.spans, *by_table.spans]).days
    if by_table and either - min(history.days, by_table.days) > _OTHER_HISTORY * either:
        yield (
            f"Past rates count over {history}, by a quick estimate. The catalog's check would count "
            f"{by_table}. To follow the check, put this at the top of the experiment:\n{check.toml}"
        )


def _share_beyond(grid: Grid, events: Catalog) -> float:
    """The share of cells outside the narrowest box around the events, widened by their usual spacing."""
    west, width = narrowest_arc(events.longitude)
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


def _below_completeness(experiment: Experiment, check: CatalogCheck) -> Iterator[str]:
    if not check.periods:
        return
    schedule = experiment.schedule
    target = experiment.target.min_magnitude
    complete = least_safe(check.periods, (schedule.start, schedule.end or check.periods[-1].until)).magnitude
    if target + HALF_A_BIN < complete:
        yield (
            f"the target's magnitude of {target:g} is below the catalog's completeness in the "
            f"region, about {complete:.1f}. Events that it missed would count against every forecast."
        )


def _faults(experiment: Experiment, check: CatalogCheck) -> Iterator[str]:
    """The findings that bear on the targets. Holes and the completeness have warnings of their own."""
    schedule = experiment.schedule
    target = experiment.target.min_magnitude
    end = schedule.end or check.coverage.through or schedule.start
    texts = [gap.finding().text for gap in check.gaps if not gap.is_hole and gap.since < end]
    texts += [
        finding.text
        for finding in check.findings
        if finding.kind in ("duplicates", "blasts", "magnitude-shift")
        and finding.since < end
        and target <= finding.up_to_magnitude
    ]
    if not experiment.target.decluster:
        texts += [
            blind.finding().text
            for blind in check.blind_times
            if blind.missed(target, 1.0, schedule.start, end) >= 1
        ]
    yield from (text[0].lower() + text[1:] for text in texts[:_MOST_FAULTS])
    if more := texts[_MOST_FAULTS:]:
        yield f"the site's Catalog page lists {counted(len(more), 'more such fault')}."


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
        fate = "stay pending" if experiment.question == Experiment.question else "are walked only that far"
        yield (
            f"the catalog ends on {short(version.through)}, so it does not cover the rounds up to "
            f"{short(last.end)}, which {fate}. If it does cover them, import it again with --through."
        )
