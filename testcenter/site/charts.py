"""Charts in two layers, both drawn by Matplotlib.

Laying out axes, ticks and a legend takes a hundred times as long as drawing the data, and seldom changes with
a new round. So that frame is kept between builds, and only the data is drawn again.
"""

import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from html import escape
from typing import Any, Literal, cast

import matplotlib
import numpy as np
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import XAxis, YAxis
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon
from matplotlib.transforms import Bbox, BboxTransform
from numpy.typing import ArrayLike

from testcenter.core.arrays import Floats, Times
from testcenter.core.errors import printable
from testcenter.core.times import DAY
from testcenter.site.drawing import (
    COLOURS,
    GREY,
    MUTED,
    NO_METADATA,
    RULE,
    canvas,
    compact,
    label,
    put_title,
    text_width,
    to_svg,
)
from testcenter.site.memo import Memo, key_of
from testcenter.site.wording import number

_MOST_IN_LEGEND = 24
_ROOM_FOR_A_NUMBER = 14 * " "
_LABEL_DROP = 12  # points from an axis to the foot of its labels
_INCHES_BETWEEN_MARKS = 0.5
_INCHES_FOR_A_MARK = 1.9
_DASHES = ("-", "--", ":")


@dataclass(frozen=True)
class Axis:
    """On a `log` axis values are powers of ten, and on a `time` axis days since 1970.

    With `names`, the value 0 is labelled with the first name, 1 with the second, and so on. A `blank` axis
    only keeps room for its labels.
    """

    title: str
    low: float
    high: float
    kind: Literal["linear", "log", "time", "blank"] = "linear"
    names: tuple[str, ...] = ()

    @classmethod
    def around(
        cls, title: str, values: Iterable[ArrayLike], kind: Literal["linear", "log"] = "linear"
    ) -> "Axis":
        """Round limits that hold every finite value."""
        every = np.concatenate([[], *map(np.ravel, values)])
        every = every[np.abs(every) < 1e150]
        low, high = (every.min(), every.max()) if len(every) else (0, 1)
        are_all_equal = high - low <= 1e-9 * max(abs(low), abs(high), 1e-100)
        if are_all_equal:
            low, high = (low - abs(low) / 2, high + abs(high) / 2) if abs(high) > 1e-100 else (0, 1)
        ticks = ticker.MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(low, high)
        if kind == "log":
            return cls(title, float(np.floor(ticks[0])), float(np.ceil(ticks[-1])), kind)
        return cls(title, float(ticks[0]), float(ticks[-1]), kind)

    @property
    def limits(self) -> tuple[float, float]:
        margin = 0.015 * (self.high - self.low)
        return self.low - margin, self.high + margin

    def put_ticks(self, axis: XAxis | YAxis, most: int) -> None:
        if self.names:
            axis.set_ticks(range(len(self.names)), [label(name, 20) for name in self.names])
        elif self.kind == "blank":
            axis.set_ticks([self.low, self.high], [_ROOM_FOR_A_NUMBER] * 2)
            axis.grid(visible=False)
        elif self.kind == "time":
            axis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=max(most, 7)))
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))
        elif self.kind == "log":
            axis.set_major_locator(ticker.MaxNLocator(most + 1, steps=[1, 2, 5, 10], integer=True))
            axis.set_major_formatter(lambda power, _: power_of_ten(round(power)))
        else:
            axis.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 5, 10]))


@dataclass(frozen=True)
class Pen:
    kind: Literal["line", "dots", "band"] = "line"
    colour: str = GREY
    dashes: str = "-"
    width: float = 1.6
    dot: float = 3.4

    @classmethod
    def nth(cls, number: int, kind: Literal["line", "dots"] = "line") -> "Pen":
        return cls(kind, COLOURS[number % len(COLOURS)], _DASHES[number // 4 % len(_DASHES)])

    def artist(self, x: ArrayLike, y: ArrayLike) -> Artist:
        if self.kind == "band":
            return Polygon(np.column_stack([x, y]), facecolor=self.colour, alpha=0.22, linewidth=0)
        if self.kind == "dots" or np.size(x) == 1:
            markers: dict[str, Any] = {"marker": "o", "markersize": self.dot, "markeredgewidth": 0}
            return Line2D(x, y, color=self.colour, linestyle="", clip_on=False, **markers)
        dashes: Any = self.dashes
        return Line2D(x, y, color=self.colour, linewidth=self.width, linestyle=dashes)

    def sample(self) -> Artist:
        """For the legend."""
        return self.artist([0, 1, 1], [0, 0, 1])


GUIDE = Pen(width=0.9)
_GRID = Pen(colour=RULE, width=0.6)
_MARK = Pen(dashes=":", width=0.9)


@dataclass(frozen=True, eq=False)
class Series:
    """A line, dots or a band. A series with no name is not in the legend. A band's points are its outline."""

    name: str
    x: ArrayLike
    y: ArrayLike
    pen: Pen

    @classmethod
    def band(cls, name: str, x: Floats, low: Floats, high: Floats, colour: str) -> "Series":
        return cls(name, np.append(x, x[::-1]), np.append(low, high[::-1]), Pen("band", colour))


@dataclass(frozen=True)
class Frame:
    """Finished SVG without data. `box` is the axes' place in points, and `view` the data that it spans."""

    svg: str
    size: Sequence[float]
    box: Sequence[float]
    view: Sequence[float]

    @classmethod
    def once(cls, memo: Memo, key: str, empty_axes: AbstractContextManager[Axes]) -> "Frame":
        """The frame that the memo holds under `key`. Only if it has none are the `empty_axes` drawn."""
        if memo.get(key) is None:
            with empty_axes as axes:
                whole: Any = axes.figure
                svg = to_svg(whole)
                size = whole.get_size_inches() * 72
                box = np.array(axes.get_position().extents) * np.tile(size, 2)
                memo.put(key, [svg, size.tolist(), box.tolist(), np.array(axes.viewLim.extents).tolist()])
        return cls(*memo.get(key))

    def layer(self, artists: Iterable[Artist]) -> str:
        """The SVG elements of artists whose coordinates are data."""
        data_to_points = BboxTransform(Bbox.from_extents(*self.view), Bbox.from_extents(*self.box))
        text = io.StringIO()
        renderer = RendererSVG(self.size[0], self.size[1], text, metadata=NO_METADATA)
        begun = text.tell()
        with matplotlib.rc_context({"svg.hashsalt": "layer"}):  # or else markers get random names
            for artist in artists:
                artist.set_transform(data_to_points)
                artist.set_snap(False)
                artist.draw(renderer)
        return compact(text.getvalue()[begun:])

    def text(self, x: float, y: float, text: str) -> str:
        """An SVG element of text, centred `x` and `y` points from the lower left corner."""
        style = f"font-size: 9px; text-anchor: middle; fill: {MUTED}"
        return (
            f'<text x="{x:.2f}" y="{self.size[1] - y:.2f}" style="{style}">{escape(printable(text))}</text>'
        )

    def under(self, layer: str) -> str:
        """The whole figure: this frame, with the layer drawn over it."""
        return f"{self.svg.rpartition('</svg>')[0]}{layer}</svg>"


@dataclass(frozen=True)
class Chart:
    """Its size is in inches. A value that is not finite breaks a line.

    `marks` name places on the x axis, the most important first. Those for which there is room are shown.
    If `x_drifts`, that axis moves with most new rounds. Its ticks are then drawn with the data, and not kept.
    """

    x: Axis
    y: Axis
    series: Sequence[Series]
    size: tuple[float, float] = (4.6, 3.8)
    marks: Sequence[tuple[float, str]] = ()
    x_drifts: bool = False

    def svg(self, memo: Memo) -> str:
        frame = self._frame_with_new_ticks(memo) if self.x_drifts else self._frame(memo)
        left, _, right, top = frame.box
        names = (
            frame.text(float(np.interp(at, self.x.limits, (left, right))), top + 4, text)
            for at, text in self._shown_marks
        )
        return frame.under(frame.layer(self._artists()) + "".join(names))

    def figure(self, title: str) -> Figure:
        with self._empty_axes() as axes:
            whole = cast(Figure, axes.figure)
            put_title(whole, title)
            for artist in self._artists():
                artist.set_in_layout(False)  # or dots with no points would claim room at the figure's corner
                if isinstance(artist, Line2D):
                    axes.add_line(artist)
                else:
                    axes.add_patch(cast(Patch, artist))
            for at, text in self._shown_marks:
                axes.text(at, 1.01, text, ha="center", size=8, transform=axes.get_xaxis_transform())
            return whole

    def _frame(self, memo: Memo) -> Frame:
        key = key_of(self.x, self.y, self.size, self._legend, bool(self.marks))
        return Frame.once(memo, key, self._empty_axes())

    def _frame_with_new_ticks(self, memo: Memo) -> Frame:
        blank = replace(self, x=Axis(self.x.title, 0, 1, "blank"))._frame(memo)
        (low, high), (_, least, _, most) = self.x.limits, blank.view
        frame = replace(blank, view=(low, least, high, most))
        left, bottom, right, _ = frame.box
        ticks = np.round(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high), 10)
        ticks = ticks[(low <= ticks) & (ticks <= high)]
        rules = frame.layer(_GRID.artist((tick, tick), (least, most)) for tick in ticks)
        places = np.interp(ticks, (low, high), (left, right))
        labels = (
            frame.text(place, bottom - _LABEL_DROP, number(tick, ",.10g"))
            for place, tick in zip(places, ticks, strict=True)
        )
        return replace(frame, svg=frame.under(rules + "".join(labels)))

    @property
    def _shown_marks(self) -> list[tuple[float, str]]:
        inches = self.size[0]
        least_gap = (self.x.high - self.x.low) * _INCHES_BETWEEN_MARKS / inches
        shown: list[tuple[float, str]] = []
        for at, text in self.marks:
            if len(shown) == int(inches / _INCHES_FOR_A_MARK):
                break
            if all(abs(at - other) > least_gap for other, _ in shown):
                shown.append((at, text))
        return shown

    @property
    def _legend(self) -> list[tuple[str, Pen]]:
        return [(one.name, one.pen) for one in self.series if one.name][:_MOST_IN_LEGEND]

    @contextmanager
    def _empty_axes(self) -> Iterator[Axes]:
        x, y = self.x, self.y
        inches = self.size[0]
        with canvas(*self.size) as drawn:
            axes = drawn.subplots()
            axes.set(xlabel=label(x.title, 48), ylabel=label(y.title, 48), xlim=x.limits, ylim=y.limits)
            x.put_ticks(axes.xaxis, most=int(inches * 1.35))
            y.put_ticks(axes.yaxis, most=6)
            if self.marks:
                axes.set_title(" ", size=9, pad=4)  # room for their names
            if self._legend:
                names = [label(name, 24) for name, _ in self._legend]
                widths = sorted((32 + 0.85 * text_width(name) for name in names), reverse=True)
                columns = max(1, int((np.cumsum(widths) < inches * 72).sum()))
                handles = [pen.sample() for _, pen in self._legend]
                drawn.legend(handles, names, loc="outside lower center", ncols=columns)
            yield axes

    def _artists(self) -> list[Artist]:
        rules = [Series("", (place, place), self.y.limits, _MARK) for place, _ in self._shown_marks]
        return [
            one.pen.artist(_within(self.x, one.x), _within(self.y, one.y)) for one in (*rules, *self.series)
        ]


# By the name of its file: a title, and the chart or None if there is nothing to show.
Diagrams = dict[str, tuple[str, Chart | None]]


def days_since_1970(times: Times) -> Floats:
    """Times as the values of a `time` axis."""
    return np.asarray((times - np.datetime64(0, "s")) / DAY)


def _within(axis: Axis, values: ArrayLike) -> Floats:
    numbers = np.asarray(values, dtype=np.float64)
    return np.where(np.isfinite(numbers), np.clip(numbers, *axis.limits), np.nan)


def power_of_ten(power: int) -> str:
    raised = str(power).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"{10.0**power:,g}" if -4 <= power <= 4 else f"10{raised}"
