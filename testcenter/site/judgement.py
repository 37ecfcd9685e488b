"""The report of `judge`: one page, with a map, a timeline and the Molchan diagram."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np
import shapely
from matplotlib import dates, ticker

from testcenter.core.arrays import Floats, Mask, degrees_east_of
from testcenter.core.catalog import Catalog
from testcenter.core.circle import Circle
from testcenter.core.grid import EARTH_RADIUS_KM
from testcenter.core.prediction import Prediction
from testcenter.core.shapes import Box, Shape
from testcenter.core.times import from_numpy
from testcenter.formats.notes import Doubt
from testcenter.judging import answers
from testcenter.judging.judgement import WHOLE_LIST, Judgement
from testcenter.judging.layout import enclosing
from testcenter.scoring.wagers import ALLOWANCE
from testcenter.site import geography
from testcenter.site.charts import GUIDE, Axis, Chart, Pen, Series
from testcenter.site.drawing import COLOURS, GREY, INK, MUTED, canvas, to_svg
from testcenter.site.maps import degrees_label, joined
from testcenter.site.memo import Memo
from testcenter.site.standalone import write_standalone

MOST_ROWS = 5000
_MOST_DRAWN = 2000
_BLUE, _ORANGE = COLOURS[:2]
_PINK = COLOURS[3]
_BELOW_THE_DOTS = 0.15
_WIDE_DEGREES = 180  # a map of more gets a row to itself
_BEARINGS = np.linspace(0, 2 * np.pi, 49)


def write_judgement(judgement: Judgement, name: str, path: Path) -> None:
    """`name` is that of the table of predictions."""
    predictions = judgement.setting.predictions
    box = enclosing([judgement.setting.region.bounds, *(prediction.bounds for prediction in predictions)])
    is_wide = box.east - box.west > _WIDE_DEGREES
    figures = {}
    if predictions:
        figures = {
            "map": _map(judgement, box, is_wide=is_wide),
            "timeline": _timeline(judgement),
            "molchan": _molchan(judgement),
        }
    missed = _largest(judgement.targets.missed)
    write_standalone(
        path,
        "judgement.html",
        name=name,
        judgement=judgement,
        headline=answers.headline(judgement),
        answers=answers.answers(judgement),
        reference_scores=answers.reference_scores(judgement),
        list_scores=answers.list_scores(judgement),
        figures=figures,
        is_wide=is_wide,
        rows=list(zip(predictions, map(_place_in_words, predictions), judgement.rows(), strict=True)),
        missed=list(
            zip(
                map(from_numpy, missed.time), missed.longitude, missed.latitude, missed.magnitude, strict=True
            )
        ),
        left_out=answers.left_out_by_reason(judgement),
        whole_list=WHOLE_LIST,
        doubts=[note for note in judgement.notes if isinstance(note, Doubt)],
        allowance=ALLOWANCE,
        most_rows=MOST_ROWS,
    )


def _largest(events: Catalog) -> Catalog:
    return events[np.sort(np.argsort(-events.magnitude, kind="stable")[:_MOST_DRAWN])]


def _place_in_words(prediction: Prediction) -> str:
    shape = prediction.shape
    if isinstance(shape, Circle):
        return f"{shape.radius_km:g} km around {shape.longitude:g}, {shape.latitude:g}"
    box = shape.bounds
    span = f"{box.west:g} to {box.east:g}, {box.south:g} to {box.north:g}"
    return span if isinstance(shape, Box) else f"a polygon within {span}"


def _kinds_of_row(judgement: Judgement) -> Iterator[tuple[str, list[Prediction], str]]:
    """The name, the predictions and the colour of each kind that occurs. Hits come last, and lie on top."""
    came_true = judgement.counts > 0
    kinds: list[tuple[str, Mask, str]] = [
        ("no alarm", ~judgement.is_alarm, GREY),
        ("false alarm", judgement.is_alarm & ~came_true, _PINK),
        ("hit", judgement.is_alarm & came_true, _BLUE),
    ]
    if judgement.has_only_probabilities:
        kinds = [("quiet", ~came_true, _PINK), ("had an earthquake", came_true, _BLUE)]
    for name, rows, colour in kinds:
        if rows.any():
            yield name, list(compress(judgement.setting.predictions, rows)), colour


def _kinds_of_event(judgement: Judgement) -> Iterator[tuple[str, Catalog, str]]:
    targets = judgement.targets
    yield "missed", _largest(targets.missed), _ORANGE
    yield "caught", _largest(targets.events[targets.caught]), INK


def _map(judgement: Judgement, box: Box, *, is_wide: bool) -> str:
    box = box.widened(0.04 * (box.north - box.south))
    extent = (box.west, box.east, box.south, box.north)
    with canvas(*((7.5, 4.2) if is_wide else (4.6, 4.6))) as drawn:
        axes = drawn.subplots()
        coast = geography.outlines("gshhs", extent, (box.east - box.west) / 400)
        axes.plot(*joined(coast), color=MUTED, linewidth=0.5, linestyle="-")
        for name, predictions, colour in _kinds_of_row(judgement):
            shapes = list(dict.fromkeys(prediction.shape for prediction in predictions))[:_MOST_DRAWN]
            rings = [ring for shape in shapes for ring in _on_the_map(_rings(shape, box.west), box)]
            (outline,) = axes.plot(*joined(rings), color=colour, linewidth=0.9, linestyle="-", label=name)
            if colour == _PINK:  # dashed and on top, so that a failure and a hit at one place both show
                outline.set(linestyle=(0, (3, 3)), linewidth=1.1 if is_wide else 2.2, zorder=2.5)
        for name, events, colour in _kinds_of_event(judgement):
            east = box.west + degrees_east_of(box.west, events.longitude)
            sizes = 5 * 2 ** np.minimum(events.magnitude - judgement.targets.min_magnitude, 4)
            axes.scatter(east, events.latitude, sizes, colour, linewidths=0, alpha=0.75, label=name, zorder=3)
        squeeze = max(0.2, math.cos(math.radians((box.south + box.north) / 2)))
        axes.set(xlim=extent[:2], ylim=extent[2:], aspect=1 / squeeze)
        for axis, sides in ((axes.xaxis, "WE"), (axes.yaxis, "SN")):
            axis.set_major_locator(
                ticker.MaxNLocator(5, steps=[1, 3, 6, 9, 10] if is_wide else [1, 2, 5, 10])
            )
            axis.set_major_formatter(partial(degrees_label, sides))
        drawn.legend(loc="outside lower center", ncols=5 if is_wide else 3)
        return to_svg(drawn)


def _rings(shape: Circle | Shape, west: float) -> list[Floats]:
    """Its outlines, in the stretch of longitude that begins at `west`."""
    if isinstance(shape, Circle):
        angle = shape.radius_km / EARTH_RADIUS_KM
        middle = math.radians(shape.latitude)
        sine = math.sin(middle) * math.cos(angle) + math.cos(middle) * math.sin(angle) * np.cos(_BEARINGS)
        turn = np.arctan2(
            np.sin(_BEARINGS) * math.sin(angle) * math.cos(middle), math.cos(angle) - math.sin(middle) * sine
        )
        east = west + degrees_east_of(west, shape.longitude) + np.degrees(np.unwrap(turn))
        return [np.column_stack([east, np.degrees(np.arcsin(np.clip(sine, -1, 1)))])]
    shift = np.array([west + degrees_east_of(west, shape.bounds.west) - shape.bounds.west, 0])
    return [shapely.get_coordinates(ring) + shift for ring in shapely.get_parts(shape.geometry.boundary)]


def _on_the_map(rings: list[Floats], box: Box) -> list[Floats]:
    """An outline that leaves a map of the world on one side comes back on the other."""
    copies = (ring + np.array([turn, 0]) for ring in rings for turn in (-360, 0, 360))
    return [ring for ring in copies if ring[:, 0].max() > box.west and ring[:, 0].min() < box.east]


def _timeline(judgement: Judgement) -> str:
    """Each window is a bar just below its least magnitude, and each earthquake a dot."""
    period = judgement.targets.period
    series = []
    for name, predictions, colour in _kinds_of_row(judgement):
        bars = list(dict.fromkeys((*one.window, one.min_magnitude) for one in predictions))[:_MOST_DRAWN]
        x = [day for opens, end, _ in bars for day in (*dates.date2num([opens, end]), math.nan)]
        y = np.repeat([magnitude - _BELOW_THE_DOTS for _, _, magnitude in bars], 3)
        series.append(Series(name, x, y, Pen("line", colour, width=4)))
    for name, events, colour in _kinds_of_event(judgement):
        series.append(
            Series(name, dates.date2num(events.time), events.magnitude, Pen("dots", colour, dot=2.8))
        )
    time = Axis("", dates.date2num(period.since), dates.date2num(period.through), "time")
    heights = [*(one.y for one in series), [judgement.targets.min_magnitude - 2 * _BELOW_THE_DOTS]]
    return Chart(time, Axis.around("Magnitude", heights), series).svg(Memo())


def _molchan(judgement: Judgement) -> str:
    point = [judgement.alarm_share], [judgement.targets.miss_rate]
    series = [
        Series("guessing", [0, 1], [1, 0], GUIDE),
        Series("this list", *point, Pen("dots", _BLUE, dot=9)),
    ]
    share = Axis("Share of space and time under alarm", 0, 1)
    return Chart(share, Axis("Share of earthquakes missed", 0, 1), series).svg(Memo())
