"""The figures of scores. They draw what `scoring` computes, and give None when there is nothing to show."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from testcenter.core.arrays import Floats, Ints
from testcenter.scoring import alarms, reliability
from testcenter.scoring.catalog_tests import HIGH_IS_BAD
from testcenter.scoring.molchan import Molchan, chance_band, run_lengths
from testcenter.scoring.result import Result
from testcenter.scoring.zones import levels
from testcenter.site.charts import GUIDE, Axis, Chart, Pen, Series
from testcenter.site.drawing import COLOURS, GREY, INK
from testcenter.site.results import Results

# Each zone's outcomes, probabilities, alarms and references, by name.
Zones = Mapping[str, tuple[Any, ...]]
WEIGHTS = {"area": "by area", "baseline": "by the baseline's rate"}
_TWO_SIDED = ("N", "NBN")
_WIDE = 11.5
_MOST_IN_TESTS = 24
MOST_NAMED_ZONES = 10


def running_gains(results: Results) -> dict[str, Floats]:
    """Each gridded entrant's summed gain over the baseline, at the edges of the scored rounds.

    It is NaN before the entrant's first round, and after its last.
    """
    grid = results.grid
    baseline = results.experiment.baseline
    totals = {}
    for name in (e.name for e in results.campaign.entrants if e.name != baseline and grid.of(e.name)):
        with np.errstate(invalid="ignore"):
            gains = grid.series(baseline, "poisson") - grid.series(name, "poisson")
            total = np.append(0, np.nancumsum(gains))
        played = np.flatnonzero(~np.isnan(gains))
        if len(played):
            edge = np.arange(len(total))
            totals[name] = np.where((played[0] <= edge) & (edge <= played[-1] + 1), total, np.nan)
    return totals


def cumulative_gain(results: Results) -> Chart | None:
    """A round's gain is drawn across the round. A line whose score becomes infinite leaves the chart."""
    if not (totals := running_gains(results)):
        return None
    x, edges = _time_axis(results)
    every = np.concatenate(list(totals.values()))
    room = 0.2 * (np.abs(every[np.isfinite(every)]).max() or 1) * np.sign(every[np.isinf(every)])
    y = Axis.around("Summed gain over the baseline", [every, room])
    series = [Series(results.experiment.baseline, [x.low, x.high], [0, 0], GUIDE)]
    ensembles = {e.name for e in results.campaign.entrants if e.model.manifest.reads_forecasts} - {"ensemble"}
    for number, (name, total) in enumerate(totals.items()):
        line = total.copy()
        title = f"{name[:13]} (ensemble)" if name in ensembles else name
        for end in np.flatnonzero(np.isinf(total))[:1]:
            line[end] = np.clip(total[end], *y.limits)
            title = f"{name[:18]} ({'+' if total[end] > 0 else '-'}∞)"
        series.append(Series(title, edges, line, Pen.nth(number)))
    marks = [
        (_days(when), f"M{magnitude:.1f}")
        for round_, when, magnitude in results.largest
        if round_.start in results.scored
    ]
    return Chart(x, y, series, size=(_WIDE, 4.0), marks=marks)


def counts_by_round(results: Results, name: str) -> Chart | None:
    """On a scale of powers of ten, so a round with no event has no dot. The bands are what would pass."""
    if not results.grid.of(name):
        return None
    x, edges = _time_axis(results)
    rows = [results.scored[start].get(name) for start in results.grid.starts]
    expected, events = (_log(results.grid.series(name, key)) for key in ("expected", "events"))
    expected[[row is None or bool(row.evidence.failed) for row in rows]] = np.nan
    steps = np.repeat(edges, 2)[1:-1]
    ranges = {}
    for test in ("NBN", "N"):
        tests = [{result.test: result for result in row.results}.get(test) if row else None for row in rows]
        bounds = [(result.low, result.high) if result else (None, None) for result in tests]
        ends = _log(np.array(bounds, dtype=np.float64))
        if np.isfinite(ends).any():
            ranges[test] = ends
    y = Axis.around("Earthquakes in the round", [0, 1, expected, events, *ranges.values()], "log")
    level = f"{100 * (1 - results.experiment.scoring.alpha):g}% range"
    series = []
    for test, ends in ranges.items():
        low, high = np.repeat(np.where(np.isfinite(ends), ends, y.limits[0]), 2, axis=0).T
        title, colour = (level, COLOURS[0]) if test == "N" else ("with clustering", GREY)
        series.append(Series.band(title, steps, low, high, colour))
    series += [
        Series("expected", steps, np.repeat(expected, 2), Pen(colour=COLOURS[0])),
        Series("observed", (edges[:-1] + edges[1:]) / 2, events, Pen("dots", INK)),
    ]
    return Chart(x, y, series, size=(_WIDE, 3.2))


def magnitude_distribution(edges: Floats, counts: Mapping[str, Sequence[float]] | None) -> Chart | None:
    """The events at or above each magnitude, with the 95% Poisson range of the expected number."""
    if not counts:
        return None
    expected, observed = (np.cumsum(counts[key][::-1])[::-1] for key in ("expected", "observed"))
    shown = (expected >= 0.01) | (observed > 0)
    edges, expected, observed = edges[shown], expected[shown], observed[shown]
    quantiles = np.ceil(scipy.special.pdtrik([[0.025], [0.975]], np.minimum(expected, 1e9)))
    low, high = _log(np.maximum(quantiles, 1e-3))
    series = [
        Series.band("95% range", edges, low, high, COLOURS[0]),
        Series("expected", edges, _log(expected), Pen(colour=COLOURS[0])),
        Series("observed", edges, _log(observed), Pen("dots", INK)),
    ]
    y = Axis.around("Earthquakes at or above it", [0, np.maximum(_log(expected), -2), _log(observed)], "log")
    return Chart(Axis.around("Magnitude", [edges]), y, series) if shown.any() else None


def test_ranges(test: str, by_entrant: Mapping[str, Result]) -> Chart | None:
    """Each entrant's statistic over all rounds, on the range that would pass. The first is on top.

    The range of a one-sided test has no end on its good side, where it runs into an arrow.
    """
    drawn = [
        (name, result.statistic, *passing_range(result), result.verdict)
        for name, result in by_entrant.items()
        if result.statistic is not None and (result.low is not None or result.verdict == "fail")
    ][:_MOST_IN_TESTS][::-1]
    if not drawn:
        return None
    names, *numbers, verdicts = zip(*drawn, strict=True)
    statistic, low, high = np.array(numbers, dtype=np.float64)
    title = "Earthquakes" if test in _TWO_SIDED else "The test's statistic"
    x = Axis.around(title, [statistic, low, high])
    room = 0.1 * (x.high - x.low)  # so that no dot lies on an arrow
    x = replace(
        x,
        low=x.low - room if np.isinf(low).any() else x.low,
        high=x.high + room if np.isinf(high).any() else x.high,
    )
    rows = np.arange(len(names))
    bars = np.concatenate([_bar(x, low[row], high[row], row) for row in range(len(names))])
    statistic = np.clip(statistic, *x.limits)
    fails = np.array(verdicts) == "fail"
    dots = Pen("dots", COLOURS[0], dot=7)
    series = [
        Series("would pass", bars[:, 0], bars[:, 1], Pen(width=2.4)),
        Series("passes", statistic[~fails], rows[~fails], dots),
        Series("fails", statistic[fails], rows[fails], replace(dots, colour=COLOURS[1])),
    ]
    y = Axis("", -0.5, len(names) - 0.5, names=names)
    return Chart(x, y, series, size=(4.6, 1.3 + 0.28 * len(names)), x_drifts=True)


def passing_range(result: Result) -> tuple[float, float]:
    """The statistics that a consistency test would pass. An open end is infinite, and an unknown one NaN."""
    if result.low is None or result.high is None:
        return np.nan, np.nan
    if result.test in _TWO_SIDED:
        return result.low, result.high
    # The M-test of catalogs measures a distance. That of a grid is a log-likelihood, which is negative.
    is_distance = result.test in HIGH_IS_BAD and result.high >= 0
    return (-np.inf, result.high) if is_distance else (result.low, np.inf)


def _bar(x: Axis, low: float, high: float, row: int) -> Floats:
    """The points of a range, with an arrowhead at an open end. A gap follows each stroke."""
    gap = (np.nan, np.nan)
    left, right = np.clip([low, high], x.low, x.high)
    points = [(left, row), (right, row), gap]
    barb = 0.018 * (x.high - x.low)
    for end, tip, tail in ((low, left, left + barb), (high, right, right - barb)):
        if np.isinf(end):
            points += [(tail, row - 0.16), (tip, row), (tail, row + 0.16), gap]
    return np.array(points)


def grid_molchan(curves: Mapping[str, Mapping[str, Any]] | None, sizes: Ints, alpha: float) -> Chart | None:
    if not curves:
        return None
    pens = {"area": Pen.nth(0), "baseline": Pen(colour=COLOURS[1], dashes="--")}  # they often coincide
    lines = [Series(WEIGHTS[name], curve["tau"], curve["nu"], pens[name]) for name, curve in curves.items()]
    band = _chance(tuple(sizes.tolist()), alpha)
    x, y = Axis("Share under alarm", 0, 1), Axis("Share of earthquakes missed", 0, 1)
    return Chart(x, y, [band, Series("", (0, 1), (1, 0), GUIDE), *lines])


def grid_reliability(curve: Mapping[str, Any] | None) -> Chart | None:
    if curve is None:
        return None
    forecast, observed = _log(curve["forecast"]), _log(curve["observed"])
    if not (shown := np.isfinite(forecast + observed)).any():
        return None
    points = [forecast[shown], observed[shown]]
    x, y = (Axis.around(title, points, "log") for title in ("Forecast rate in a cell", "Observed rate"))
    pen = Pen.nth(0, "line" if np.ptp(points[0]) > 0.1 else "dots")
    diagonal = Series("perfect", x.limits, x.limits, GUIDE)
    return Chart(x, y, [diagonal, Series("this entrant", points[0], points[1], pen)])


def grid_murphy(scores: Sequence[float], baseline: Sequence[float] | None) -> Chart:
    thresholds = np.log10(reliability.RATE_THRESHOLDS)
    return _murphy(Axis("Threshold rate", -10, 2, "log"), thresholds, scores, "the baseline", baseline)


def zone_roc(zones: Zones) -> Chart | None:
    curves = {name: alarms.roc(zone[0], levels(zone[1])) for name, zone in zones.items()}
    lines = [(name, curve[0], curve[1]) if curve else (name, [], []) for name, curve in curves.items()]
    return _square("False-alarm rate", "Hit rate", lines, (0, 1))


def zone_molchan(zones: Zones, alpha: float) -> Chart | None:
    """The band of chance is that of the zone with the most runs of positive rounds. The others' are wider."""
    lines, runs = [], []
    for name, (outcome, probability, *_) in zones.items():
        curve = None if outcome.all() else Molchan.of(outcome.astype(np.float64), levels(probability))
        lines.append((name, curve.tau, curve.nu) if curve else (name, np.empty(0), np.empty(0)))
        if curve:
            runs.append(run_lengths(outcome))
    bands = [_chance(tuple(max(runs, key=len).tolist()), alpha)] if runs else []
    return _square("Share of rounds under alarm", "Share of positive rounds missed", lines, (1, 0), bands)


def zone_reliability(curves: Mapping[str, reliability.Reliability]) -> Chart | None:
    lines = [(name, curve.forecast, curve.observed) for name, curve in curves.items()]
    largest = max(max(x.max(), y.max()) for _, x, y in lines)
    top = next(top for top in (0.01, 0.05, 0.2, 0.5, 1.0) if largest <= top + 1e-9)
    return _square("Forecast probability", "Observed share", lines, (0, top), top=top)


def zone_murphy(zones: Zones) -> Chart:
    thresholds = reliability.PROBABILITY_THRESHOLDS
    scores, usual = [], []
    for outcome, probability, _, reference in zones.values():
        scores.append(reliability.murphy(outcome * 1.0, probability, thresholds) / len(outcome))
        usual.append(reliability.murphy(outcome * 1.0, reference, thresholds) / len(outcome))
    x = Axis("Threshold probability", 0, 1)
    return _murphy(x, thresholds, np.mean(scores, axis=0), "the usual level", np.mean(usual, axis=0))


def _murphy(x: Axis, thresholds: Floats, scores: Any, rival: str, rival_scores: Any) -> Chart:
    series = []
    if rival_scores is not None:
        series.append(Series(rival, thresholds, rival_scores, Pen(colour=GREY, dashes="--")))
    series.append(Series("this entrant", thresholds, scores, Pen.nth(0)))
    return Chart(x, Axis.around("Elementary score per round", [0, *(one.y for one in series)]), series)


@lru_cache(maxsize=32)
def _chance(sizes: tuple[int, ...], alpha: float) -> Series:
    tau = np.linspace(0, 1, 161)
    low, high = chance_band(tau, sum(sizes), alpha, np.array(sizes))
    return Series.band("chance", tau, low, high, GREY)


def _square(
    x: str,
    y: str,
    lines: Sequence[tuple[str, Any, Any]],
    diagonal: tuple[float, float],
    bands: Sequence[Series] = (),
    top: float = 1.0,
) -> Chart | None:
    """An empty line is not drawn, but it uses up its colour, so that a zone has one colour in all charts."""
    drawn = [Series(*line, Pen.nth(number)) for number, line in enumerate(lines) if len(line[1])]
    if len(drawn) > MOST_NAMED_ZONES:
        thin = Pen(colour=COLOURS[0], width=0.6)
        drawn = [Series("" if n else "each zone", one.x, one.y, thin) for n, one in enumerate(drawn)]
    series = [*bands, Series("", (0, top), diagonal, GUIDE), *drawn]
    return Chart(Axis(x, 0, top), Axis(y, 0, top), series) if drawn else None


def _time_axis(results: Results) -> tuple[Axis, Floats]:
    """The axis, and the edges of the scored rounds on it.

    The axis runs a little past them, so that a new round seldom needs a new frame.
    """
    schedule = results.experiment.schedule
    starts = results.grid.starts
    first, last = (schedule.index_of(start) for start in (starts[0], starts[-1]))
    step = 2 ** max(0, (last - first + 1).bit_length() - 4)
    end = min(first + ((last - first) // step + 1) * step, schedule.count or np.inf)
    edges = np.array([*map(_days, starts), _days(min(schedule[last].end, schedule[last + 1].start))])
    return Axis("", float(edges[0]), _days(schedule[int(end) - 1].end), "time"), edges


def _days(when: datetime) -> float:
    return when.timestamp() / 86_400


def _log(values: Any) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log10(values)
