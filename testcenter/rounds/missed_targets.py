"""The rounds whose target earthquakes the catalog partly missed. This is derived, and changes no score."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

import numpy as np

from testcenter.catalog_check.checking import check_catalog
from testcenter.catalog_check.periods import NOTHING_LISTED
from testcenter.catalog_check.result import CatalogCheck
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.experiment import Completeness, Experiment
from testcenter.core.schedule import Round
from testcenter.core.times import short
from testcenter.seismology.history import HALF_A_BIN

_LEAST_SHARE = 0.05  # of a round's targets


def check_for(experiment: Experiment, events: Catalog, coverage: Coverage) -> CatalogCheck:
    """The check of the catalog's events in the experiment's region and depths."""
    inside = experiment.grid.locate(events.longitude, events.latitude) >= 0
    region = inside & experiment.target.within_depth(events.depth_km)
    return check_catalog(experiment.catalog, events, coverage, region)


def missed_rounds(
    experiment: Experiment, check: CatalogCheck, rounds: Sequence[Round], min_magnitude: float | None = None
) -> dict[datetime, str]:
    """By its start, why a round probably lacks a twentieth or more of its targets.

    The completeness that an experiment states takes the place of the check's table. `min_magnitude` raises
    the target.
    """
    target = max(experiment.target.min_magnitude, -np.inf if min_magnitude is None else min_magnitude)
    steps = experiment.completeness or check.completeness
    targets = check.events.at_least(target)
    missed = {}
    for round_ in rounds:
        reasons = [*_in_gaps(check, round_), *_below_completeness(steps, target, round_)]
        if not experiment.target.decluster:  # or else aftershocks are no targets
            reasons += _after_shocks(check, target, round_, len(targets.between(round_.start, round_.end)))
        if reasons:
            missed[round_.start] = " ".join(reasons)
    return missed


def _share(round_: Round, since: datetime, until: datetime) -> float:
    return max(min(until, round_.end) - max(since, round_.start), timedelta()) / (round_.end - round_.start)


def _in_gaps(check: CatalogCheck, round_: Round) -> Iterator[str]:
    for gap in check.gaps:
        if gap.share * _share(round_, gap.since, gap.until) >= _LEAST_SHARE:
            yield gap.finding().text


def _below_completeness(steps: Sequence[Completeness], target: float, round_: Round) -> Iterator[str]:
    """The share that is lost is reckoned with b = 1, as if no event below the completeness were listed."""
    ends = [*(step.since for step in steps[1:]), round_.end]
    losses = {
        step: _share(round_, step.since, end) * (1 - 10 ** (target - step.magnitude))
        for step, end in zip(steps, ends, strict=False)
        if target + HALF_A_BIN < step.magnitude < NOTHING_LISTED
    }
    if sum(losses.values()) >= _LEAST_SHARE:
        worst = max(step.magnitude for step, loss in losses.items() if loss)
        yield f"The catalog was complete only from M{worst:g}."


def _after_shocks(check: CatalogCheck, target: float, round_: Round, listed: int) -> Iterator[str]:
    during = [time for time in check.blind_times if time.since < round_.end and round_.start < time.until]
    if not during:
        return
    b_value = float(np.nan_to_num(check.b_value.value, nan=1.0))
    counts = [time.missed(target, b_value, round_.start, round_.end) for time in during]
    if sum(counts) >= max(1.0, _LEAST_SHARE * (listed + sum(counts))):
        worst = during[int(np.argmax(counts))]
        yield (
            f"After the M{worst.recovery.shock_magnitude:.1f} of {short(worst.since)}, the catalog missed "
            f"roughly {float(f'{sum(counts):.1g}'):,.0f} of the target earthquakes. It lists {listed:,}."
        )
