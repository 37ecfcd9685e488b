"""The rounds whose target earthquakes the catalog partly missed. This is derived, and changes no score."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from testcenter.catalog_check.checking import check_catalog
from testcenter.catalog_check.findings import place_words
from testcenter.catalog_check.result import CatalogCheck
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.experiment import NOTHING_LISTED, Completeness, Experiment
from testcenter.core.schedule import Round
from testcenter.core.shapes import Box
from testcenter.core.times import short
from testcenter.seismology.history import HALF_A_BIN

_LEAST_SHARE = 0.05  # of a round's targets


class _Lapse(NamedTuple):
    """A time in which the catalog is complete only from `mc`, and lacks the share `loss` of the targets."""

    since: datetime
    until: datetime
    mc: float
    loss: float
    box: Box | None = None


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
    stated = experiment.completeness
    lapses = list(_stated_lapses(stated, target) if stated else _found_lapses(check, target))
    targets = check.events.at_least(target)
    missed = {}
    for round_ in rounds:
        reasons = list(_in_gaps(check, round_)) or list(_below_completeness(lapses, round_))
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


def _stated_lapses(steps: Sequence[Completeness], target: float) -> Iterator[_Lapse]:
    ends = [*(step.since for step in steps[1:]), datetime.max.replace(tzinfo=UTC)]
    for step, end in zip(steps, ends, strict=True):
        if target + HALF_A_BIN < step.magnitude:
            yield _Lapse(step.since, end, step.magnitude, _share_below(step.magnitude, target))


def _found_lapses(check: CatalogCheck, target: float) -> Iterator[_Lapse]:
    """A poorly watched place loses only its own part of the targets, which its larger events tell."""
    for period in check.periods_by_place:
        mc = period.mc.value
        if target + HALF_A_BIN < mc:
            loss = _share_below(mc, target)
            if period.box:
                large = check.sample.between(period.since, period.until).at_least(mc)
                loss *= period.box.contains(large.longitude, large.latitude).sum() / max(len(large), 1)
            yield _Lapse(period.since, period.until, mc, loss, period.box)


def _share_below(mc: float, target: float) -> float:
    """Of the targets, with b = 1. All of them count as lost."""
    return 1 - 10 ** (target - mc)


def _below_completeness(lapses: Sequence[_Lapse], round_: Round) -> Iterator[str]:
    losses = [lapse.loss * _share(round_, lapse.since, lapse.until) for lapse in lapses]
    if sum(losses) >= _LEAST_SHARE:
        worst = lapses[int(np.argmax(losses))]
        if worst.mc >= NOTHING_LISTED:
            yield "The experiment's completeness states a gap."
        else:
            yield f"The catalog was complete only from M{worst.mc:g}{place_words(worst.box)}."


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
