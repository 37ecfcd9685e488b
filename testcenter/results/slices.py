"""Scores for a part of an experiment: some magnitudes, one zone, or a period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE, Mask
from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.forecast import Rates
from testcenter.core.target import Zone
from testcenter.results.evidence import grid_evidence
from testcenter.results.score_updates import grid_rivals
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.observations import observe_stored
from testcenter.scoring.case import Events
from testcenter.scoring.evidence import Evidence, ZoneEvidence
from testcenter.store.scores import Scored


@dataclass(frozen=True)
class Slice:
    """Bins with left edges in `[min_magnitude, max_magnitude)`, and rounds that start in `[since, until)`."""

    min_magnitude: float | None = None
    max_magnitude: float | None = None
    zone: str | None = None
    since: datetime | None = None
    until: datetime | None = None

    @property
    def by_magnitude(self) -> bool:
        return self.min_magnitude is not None or self.max_magnitude is not None


def cut(campaign: Campaign, rows: Sequence[Scored], part: Slice) -> list[Scored]:
    """The rounds of `rows` in the period, with their evidence worked out again for the zone and magnitudes.

    Zones have magnitudes of their own, so a slice by magnitude has no zone scores.
    """
    rows = [
        row
        for row in rows
        if row.round_start is not None
        and (part.since is None or row.round_start >= part.since)
        and (part.until is None or row.round_start < part.until)
    ]
    if not part.by_magnitude and part.zone is None:
        return rows
    experiment, names = campaign.experiment, [zone.name for zone in campaign.experiment.zones]
    if part.zone is not None and part.zone not in names:
        raise InputError(
            f"{quote(experiment.name)} has no zone {quote(part.zone)}. {suggest(part.zone, names)}"
        )
    zone = None if part.zone is None else names.index(part.zone)
    bins, shares = _bins(campaign, part), np.ones(len(experiment.grid))
    if zone is not None:
        shares[:] = 0
        shares[experiment.zone_cells[zone][0]] = experiment.zone_cells[zone][1]
    starts = {row.round_start for row in rows}
    observed = observe_stored(campaign, campaign.catalog, [r for r in campaign.finished if r.start in starts])
    by_round: dict[datetime | None, list[Scored]] = {}
    for row in rows:
        by_round.setdefault(row.round_start, []).append(row)
    grids = [entrant.name for entrant in campaign.gridded]
    sliced = []
    for round_, forecasts in campaign.forecasts(observed, lambda _: grids):
        seen = observed[round_]
        area: Zone | None = None if zone is None else experiment.zones[zone]
        kept = bins[seen.events.bins] & (shares[seen.events.cells] > 0)
        if area is not None:
            kept &= area.shape.contains(seen.targets.longitude, seen.targets.latitude)
        events = Events(seen.events.cells[kept], seen.events.bins[kept])
        whole = {
            name: f.gridded(experiment.grid, experiment.target.magnitudes) for name, f in forecasts.items()
        }
        rates = {name: _part_of(own, shares, bins) for name, own in whole.items() if own is not None}
        counted = {name: own for name in grids if (own := rates.get(name) or rates.get(experiment.baseline))}
        for row in by_round[round_.start]:
            evidence = Evidence(row.evidence.failed)
            if row.evidence.grid:
                rivals = {n: counted[n] for n in grid_rivals(campaign, round_, row.entrant) if n in counted}
                evidence = replace(
                    evidence, grid=grid_evidence(counted[row.entrant], events, rivals, seen.most_occupied)
                )
            if area is not None and zone is not None and row.evidence.zones and not part.by_magnitude:
                own_zone = {
                    k: v[zone : zone + 1] for k, v in vars(row.evidence.zones).items() if k != "events"
                }
                evidence = replace(
                    evidence, zones=ZoneEvidence(int(area.holds(seen.targets).sum()), **own_zone)
                )
            sliced.append(replace(row, evidence=evidence))
    return sliced


def _bins(campaign: Campaign, part: Slice) -> Mask:
    edges = campaign.experiment.target.magnitudes
    for limit in (part.min_magnitude, part.max_magnitude):
        if limit is not None and limit > edges[0] and np.abs(edges - limit).min() > EDGE_TOLERANCE:
            near = " or ".join(f"{edge:g}" for edge in sorted(edges[np.argsort(np.abs(edges - limit))[:2]]))
            raise InputError(f"magnitude {limit:g} would split a bin. Use an edge, such as {near}.")
    low = -np.inf if part.min_magnitude is None else part.min_magnitude
    high = np.inf if part.max_magnitude is None else part.max_magnitude
    bins = (edges + EDGE_TOLERANCE >= low) & (edges + EDGE_TOLERANCE < high)
    if not bins.any():
        raise InputError("no magnitude bin lies in that range.")
    return bins


def _part_of(rates: Rates, cell_shares: np.ndarray, bins: Mask) -> Rates:
    if rates.magnitude_shares is None:
        return Rates(rates.values * cell_shares[:, None] * bins)
    kept = rates.magnitude_shares * bins
    return Rates(
        rates.values * cell_shares * kept.sum(), kept / kept.sum() if kept.any() else rates.magnitude_shares
    )
