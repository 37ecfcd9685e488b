"""What the check of a catalog comes to, as values, as JSON and as text."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from testcenter.catalog_check.aftershocks import BlindTime
from testcenter.catalog_check.findings import Finding, place_words, span_words
from testcenter.catalog_check.gaps import Gap
from testcenter.catalog_check.magnitude_types import Scales
from testcenter.catalog_check.periods import Period, as_toml, least_safe, period_numbers, steps_of
from testcenter.core.arrays import Floats, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.errors import counted
from testcenter.core.experiment import Completeness
from testcenter.core.times import from_numpy, short
from testcenter.seismology import b_positive, b_value, completeness_by_ks, completeness_by_stability
from testcenter.seismology.completeness_estimates import FEWEST_EVENTS, UNKNOWN, Estimate, tenths

_FEWEST_FOR_B = 25
_MOST_GAPS_NAMED = 3
_USUAL_B = 0.65, 1.6
_STANDARD_ERRORS = 1.96


@dataclass(frozen=True, eq=False)
class CatalogCheck:
    """`sound` are the `events` that are not suspect, second reports or blasts; `sample` the independent.

    Each of the `periods` has the completeness of its worst place. They are made from the `periods_by_place`,
    which overlap. There are none if the events are too few. `notes` tell of what may be no fault.
    """

    name: str
    events: Catalog
    scales: Scales
    coverage: Coverage
    findings: Sequence[Finding]
    gaps: Sequence[Gap]
    sound: Catalog
    sample: Catalog
    periods: Sequence[Period] = ()
    periods_by_place: Sequence[Period] = ()
    blind_times: Sequence[BlindTime] = ()
    notes: Sequence[str] = ()

    @cached_property
    def completeness(self) -> list[Completeness]:
        """The table for an experiment's `completeness`."""
        return steps_of(self.periods, self.gaps)

    @property
    def least_safe_target(self) -> Completeness | None:
        """The worst completeness of the later half, or of the last 30 years, and since when it holds."""
        return least_safe(self.periods) if self.periods else None

    @property
    def toml(self) -> str:
        """The table as text to paste."""
        return as_toml(self.completeness)

    @cached_property
    def excess(self) -> Floats:
        """How far each sound event's bin lies above the upper end of its period's completeness."""
        if not self.periods:
            return np.full(len(self.sound), -np.inf)
        cuts = np.array([round(10 * period.mc.high) for period in self.periods])
        return (tenths(self.sound.magnitude) - cuts[period_numbers(self.periods, self.sound.time)]) / 10

    @cached_property
    def is_heard(self) -> Mask:
        """Which sound events lie outside the blind times after large shocks."""
        is_heard = np.ones(len(self.sound), dtype=bool)
        for blind in self.blind_times:
            is_heard &= ~blind.holds(self.sound)
        return is_heard

    @cached_property
    def b_value(self) -> Estimate:
        return b_value_of(self.excess[self.is_heard])

    @cached_property
    def b_positive(self) -> Estimate:
        return b_positive_of(self.excess)

    @property
    def remarks(self) -> list[str]:
        """The notes, and a doubt about a b-value that few regions have."""
        if not (self.b_value.high < _USUAL_B[0] or self.b_value.low > _USUAL_B[1]):
            return list(self.notes)
        doubt = (
            f"A b-value of {self.b_value.value:.2f} is unusual. The catalog may join regions or networks "
            "that are complete from different magnitudes. If so, the table is too low: check each part by "
            "itself."
        )
        return [*self.notes, doubt]

    def to_dict(self) -> dict[str, Any]:
        safe = self.least_safe_target
        return {
            "catalog": self.name,
            "events": len(self.events),
            "since": self.coverage.since,
            "through": self.coverage.through,
            "completeness": [step.to_dict() for step in self.completeness],
            "periods": [self._period_row(period) for period in self.periods],
            "least_safe_target": safe and safe.magnitude,
            "safe_since": safe and safe.since,
            **with_interval("b_value", self.b_value),
            **with_interval("b_positive", self.b_positive),
            "magnitude_types": self.scales.counts(),
            "findings": [finding.to_dict() for finding in self.findings],
            "notes": self.remarks,
        }

    def _period_row(self, period: Period) -> dict[str, Any]:
        magnitudes = self.sample.between(period.since, period.until).magnitude
        return {
            "since": period.since,
            "until": period.until,
            **with_interval("completeness", period.mc),
            "by_stability": completeness_by_stability(magnitudes),
            "by_ks": completeness_by_ks(magnitudes),
        }

    @property
    def headline(self) -> str:
        events = self.events
        if not len(events):
            return "No events."
        span = span_words(from_numpy(events.time[0]), from_numpy(events.time[-1]))
        sizes = f"M{events.magnitude.min():g} to M{events.magnitude.max():g}"
        return f"{counted(len(events), 'event')} {span}, {sizes}."

    @property
    def conclusion(self) -> str:
        """The lowest safe magnitude, in words."""
        if (safe := self.least_safe_target) is None:
            return f"Completeness and the b-value need at least {FEWEST_EVENTS} events, at different times."
        text = f"The lowest safe magnitude to forecast is M{safe.magnitude:.1f}, from {short(safe.since)} on."
        gaps = sorted((gap for gap in self.gaps if gap.since >= safe.since), key=lambda gap: gap.since)
        if len(gaps) > _MOST_GAPS_NAMED:
            text += f" That does not hold in the {len(gaps)} gaps since then."
        elif gaps:
            spans = (span_words(gap.since, gap.until) + place_words(gap.box) for gap in gaps)
            text += f" That does not hold {', or '.join(spans)}, where events of every size are missing."
        if (latest := self.periods[-1]).mc.value < safe.magnitude:
            text += f" From {short(latest.since)} on, M{latest.mc.value:.1f} is safe too."
        if self.blind_times:
            text += " For a while after some large shocks, events above it may be missed too."
        return text

    def summary(self) -> Iterator[str]:
        """The lines that the command prints."""
        yield f"{self.name}: {self.headline}"
        for name, estimate in (("b-value", self.b_value), ("b-positive", self.b_positive)):
            if not math.isnan(estimate.value):
                yield f"{name}: {estimate.value:.2f} (95%: {estimate.low:.2f} to {estimate.high:.2f})"
        if self.scales.known().any():
            yield f"Magnitude types: {self.scales.words()}"
        for kind in dict.fromkeys(finding.kind for finding in self.findings):
            of_kind = [finding for finding in self.findings if finding.kind == kind]
            yield from ("", f"{kind}:")
            for number, finding in enumerate(of_kind, 1):
                yield f"  {finding.text}"
                if number == len(of_kind) or of_kind[number].advice != finding.advice:
                    yield f"    What to do: {finding.advice}"
        if not self.findings:
            yield from ("", "No fault was found." if self.periods else "Too few events to find most faults.")
        for note in self.remarks:
            yield from ("", f"Note: {note}")
        yield from ("", self.conclusion)
        if self.periods:
            yield from ("Paste this at the top of an experiment's file:", "", *self.toml.split("\n"))


def b_value_of(excess: Floats) -> Estimate:
    """From how far magnitudes lie above completeness, in whole tenths. Those below it are left out."""
    kept = excess[excess >= 0]
    return _interval(*b_value(kept, 0.0, precision=0.1)) if len(kept) >= _FEWEST_FOR_B else UNKNOWN


def b_positive_of(excess: Floats) -> Estimate:
    """As `b_value_of`, for events in time order. About a third of the steps between them rise enough."""
    kept = excess[excess >= 0]
    return _interval(*b_positive(kept, precision=0.1)) if len(kept) >= 3 * _FEWEST_FOR_B else UNKNOWN


def with_interval(name: str, estimate: Estimate) -> dict[str, float]:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}


def _interval(b: float, error: float) -> Estimate:
    return Estimate(b, b - _STANDARD_ERRORS * error, b + _STANDARD_ERRORS * error)
