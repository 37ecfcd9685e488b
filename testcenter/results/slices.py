"""Scores for a part of an experiment: some magnitudes, one zone, or a period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import compress

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE, Floats, Mask
from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.forecast import Rates
from testcenter.results.series import BY_ZONE
from testcenter.rounds.campaign import Campaign
from testcenter.scoring.evidence import Evidence
from testcenter.store import catalogs
from testcenter.store.scores import Scored


@dataclass(frozen=True)
class Slice:
    """Bins with left edges in `[min_magnitude, max_magnitude)`, and rounds that start in `[since, until)`.

    `complete_rounds` leaves out the rounds whose targets the catalog partly missed.
    """

    min_magnitude: float | None = None
    max_magnitude: float | None = None
    zone: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    complete_rounds: bool = False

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
    # A plain leaderboard starts sooner without these.
    from testcenter.results.round_scores import ScoringInput, gridded, round_evidence
    from testcenter.results.score_updates import with_new_evidence

    experiment = campaign.experiment
    names = [zone.name for zone in experiment.zones]
    if part.zone is not None and part.zone not in names:
        raise InputError(
            f"{quote(experiment.name)} has no zone {quote(part.zone)}. {suggest(part.zone, names)}"
        )
    zone = None if part.zone is None else names.index(part.zone)
    bins = _bins(experiment.target.magnitudes, part)
    shares = np.ones(len(experiment.grid))  # of each cell, that lies in the slice
    if zone is not None:
        shares[:] = 0
        shares[experiment.zone_cells[zone][0]] = experiment.zone_cells[zone][1]
    stored_zones = {(row.entrant, row.round_start): row.evidence.zones for row in rows}

    def evidence_of(scoring_input: ScoringInput) -> dict[str, Evidence]:
        seen = scoring_input.observation
        past = seen.busiest
        kept = bins[seen.events.bins] & (shares[seen.events.cells] > 0)
        if zone is not None:
            kept &= experiment.zones[zone].shape.contains(seen.targets.longitude, seen.targets.latitude)
        busiest = past.select(bins[past.events.bins] & (shares[past.events.cells] > 0))
        times = list(compress(seen.times, kept))
        within = replace(seen, events=seen.events[kept], block=seen.block[kept], times=times, busiest=busiest)
        rates = gridded(experiment, scoring_input.forecasts)
        rates = {name: _part_of(uncut, shares, bins) for name, uncut in rates.items()}
        evidence = round_evidence(experiment, replace(scoring_input, observation=within), rates)
        for name, on_grid in evidence.items():
            zones = stored_zones[name, scoring_input.round.start]
            if zone is not None and zones and not part.by_magnitude:
                columns = {key: getattr(zones, key)[zone : zone + 1] for key in BY_ZONE}
                held = experiment.zones[zone].holds(seen.targets)
                zones = replace(
                    zones, events=int(held.sum()), times=list(compress(seen.times, held)), **columns
                )
            evidence[name] = replace(on_grid, zones=None if part.by_magnitude else zones)
        return evidence

    return with_new_evidence(campaign, rows, campaign.catalog, evidence_of)


def _bins(edges: Floats, part: Slice) -> Mask:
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


def missed_in(campaign: Campaign, rows: Sequence[Scored], part: Slice) -> dict[datetime, str]:
    """Why the catalog partly missed the targets of each of these rounds that it did, by the round's start.

    The targets are those from the slice's least magnitude up, anywhere in the region.
    """
    from testcenter.rounds.missed_targets import check_for, missed_rounds  # a plain leaderboard needs neither

    experiment = campaign.experiment
    with campaign.database.reading() as session:
        events = catalogs.load(session, campaign.catalog)
    check = check_for(experiment, events, campaign.catalog.coverage)
    starts = {row.round_start for row in rows}
    rounds = [round_ for round_ in campaign.issued if round_.start in starts]
    return missed_rounds(experiment, check, rounds, part.min_magnitude)
