"""Running the searches in turn. Each leaves out what the earlier ones found, so one fault is one finding."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
import pyarrow as pa

from testcenter.catalog_check.aftershocks import blind_times
from testcenter.catalog_check.blasts import find_blasts
from testcenter.catalog_check.changes import Changes, completeness_of, find_changes
from testcenter.catalog_check.duplicates import find_duplicates
from testcenter.catalog_check.findings import Finding
from testcenter.catalog_check.gaps import Gap, local_gaps, whole_gaps
from testcenter.catalog_check.independence import independent
from testcenter.catalog_check.losses import Losses, find_losses
from testcenter.catalog_check.magnitude_types import Scales, mixture, type_changes
from testcenter.catalog_check.periods import least_safe, periods_by_place, with_plain_dates, worst_of
from testcenter.catalog_check.poor_places import poorly_watched, worst_place_notes
from testcenter.catalog_check.rate_steps import rate_step_notes
from testcenter.catalog_check.result import CatalogCheck
from testcenter.catalog_check.suspect_values import find_suspect_values, lacks_magnitude
from testcenter.core.arrays import EDGE_TOLERANCE, Mask, Times, degrees_east_of
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.times import from_numpy
from testcenter.seismology.completeness_estimates import FEWEST_EVENTS
from testcenter.seismology.distance import narrowest_arc
from testcenter.seismology.history import STRAY_EVENTS, after_lasting_rises

_GREAT_MAGNITUDE = 8.0
_SLIGHT_SHARE = 0.1


def check_catalog(
    name: str, catalog: Catalog, coverage: Coverage, region: Mask | None = None
) -> CatalogCheck:
    """`region` marks the events to check. A large shock outside it may still hide some of them."""
    everywhere = _bare(catalog)
    scales = Scales.of(catalog)
    listed = everywhere
    if region is not None:
        listed, scales = _bare(everywhere[region]), scales[region]
    findings, is_wrong = find_suspect_values(listed)
    if is_wrong.any():
        everywhere = everywhere[~np.isin(everywhere.time, listed.time[is_wrong])]
    is_sound = ~is_wrong
    is_independent = _independent_among(listed, is_sound)
    if is_sound.any():
        duplicates, is_second = find_duplicates(listed[is_sound], is_independent[is_sound])
        is_sound[is_sound.copy()] = ~is_second
        if is_second.any():
            is_independent = _independent_among(listed, is_sound)
        findings += duplicates
    gaps = whole_gaps(listed.time, listed.time[is_independent], coverage)
    if is_sound.any():
        earthquakes = listed[is_sound]
        gaps += local_gaps(earthquakes, is_independent[is_sound])
        blasts, may_be_blast = find_blasts(earthquakes)
        is_sound[is_sound.copy()] = ~may_be_blast
        findings += [*blasts, *mixture(listed, scales)]
    findings += [gap.finding() for gap in gaps]
    check = CatalogCheck(
        name, listed, scales, coverage, _in_order(findings), gaps, listed, listed[is_independent]
    )
    since = _start_of_recording(listed.time, gaps)
    is_sound &= np.arange(len(listed)) >= (listed.count_before(since) if since else 0)
    is_sound &= ~lacks_magnitude(listed)
    if is_sound.sum() < FEWEST_EVENTS or not np.ptp(listed.time[is_sound]):
        return check
    watched = coverage.without((gap.since, gap.until) for gap in gaps if gap.box is None)
    return _with_magnitudes(check, is_sound, is_independent, everywhere, watched)


def _independent_among(events: Catalog, rows: Mask) -> Mask:
    is_independent = np.zeros(len(events), dtype=bool)
    is_independent[rows] = independent(events[rows])
    return is_independent


def _with_magnitudes(
    check: CatalogCheck, is_sound: Mask, is_independent: Mask, shocks: Catalog, watched: Coverage
) -> CatalogCheck:
    """Adds all that the magnitudes tell. `watched` is the coverage without the gaps."""
    sound = check.events[is_sound]
    is_sampled = is_sound & is_independent
    has_sample = is_sampled.sum() >= FEWEST_EVENTS
    if not has_sample:  # the catalog is little but one sequence, whose later half is its best part
        is_sampled = is_sound & (np.cumsum(is_sound) > min(len(sound) // 2, len(sound) - FEWEST_EVENTS))
    sample = check.events[is_sampled]
    changes = find_changes(sample, watched) if has_sample else Changes()
    first_mc = changes.whole[0].before if changes.whole else completeness_of(sample.magnitude)
    # Old records miss events of every size, so their magnitudes do not give them away. Their rate does.
    counted = sample.at_least(first_mc.value).time
    if first := after_lasting_rises(watched.days_since(counted)):
        is_later = check.events.time >= counted[first]
        if (is_sound & is_later).sum() >= FEWEST_EVENTS:
            check = replace(check, findings=[*check.findings, _old_records(counted[first], first_mc.value)])
            return _with_magnitudes(check, is_sound & is_later, is_independent, shocks, watched)
    by_place = periods_by_place(from_numpy(sound.time[0]), from_numpy(sound.time[-1]), first_mc, changes)
    # The time of a local gap lacks events already.
    unbroken = watched.without((gap.since, gap.until) for gap in check.gaps if gap.share > _SLIGHT_SHARE)
    losses = find_losses(sound, sample, unbroken, by_place) if has_sample else Losses()
    by_place += losses.lapses
    blind = blind_times(sound, shocks, worst_of([period for period in by_place if period.box is None]))
    by_place += poorly_watched(sample, worst_of(by_place))
    periods = with_plain_dates(worst_of(by_place))
    findings = [*check.findings, *losses.findings(), *(change.finding() for change in changes.placed)]
    findings += [time.finding() for time in blind]

    safe = least_safe(periods)
    is_safe = (sample.magnitude + EDGE_TOLERANCE >= safe.magnitude) & (
        np.arange(len(sample)) >= sample.count_before(safe.since)
    )
    great_shocks = sound.at_least(_GREAT_MAGNITUDE)
    for finding in type_changes(sample, check.scales[is_sampled], periods, great_shocks, watched):
        is_known = any(
            finding.kind == known.kind and known.since <= finding.until and finding.since <= known.until
            for known in findings
        )
        if not is_known:
            findings.append(finding)
    has_shift = any(finding.kind == "magnitude-shift" for finding in findings)
    notes = [*changes.notes(), *worst_place_notes(periods)]
    if not has_shift:
        steady = losses.left_of(unbroken)
        notes += rate_step_notes(sample.time[is_safe & steady.holds(sample.time)], safe.magnitude, steady)
    return replace(
        check,
        findings=_in_order(findings),
        gaps=[*check.gaps, *losses.gaps],
        sound=sound,
        sample=sample,
        periods=periods,
        periods_by_place=by_place,
        blind_times=blind,
        notes=notes,
    )


def _old_records(end: np.datetime64, magnitude: float) -> Finding:
    text = (
        f"Before {np.datetime_as_string(end, 'D')}, independent events of M{magnitude:.1f}+ came at under a "
        "quarter of their later rate. The older records probably miss events of every size."
    )
    advice = "Leave that time out of past rates, as the completeness table does."
    return Finding("completeness-change", from_numpy(end), from_numpy(end), text, advice)


def _bare(catalog: Catalog) -> Catalog:
    """Without ids and extra columns, which are slow to cut, and with longitudes that run on past 180."""
    longitude = catalog.longitude
    if len(catalog):
        west = narrowest_arc(longitude)[0]
        longitude = west + degrees_east_of(west, longitude)
    return Catalog(
        catalog.time, longitude, catalog.latitude, catalog.depth_km, catalog.magnitude, pa.nulls(len(catalog))
    )


def _start_of_recording(times: Times, gaps: Sequence[Gap]) -> datetime | None:
    """The end of the last gap that only a few stray events come before, as in the center's history."""
    if len(times) <= STRAY_EVENTS:
        return None
    last_stray = from_numpy(times[STRAY_EVENTS - 1])
    return max((gap.until for gap in gaps if gap.box is None and gap.since <= last_stray), default=None)


def _in_order(findings: Sequence[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: finding.since)
