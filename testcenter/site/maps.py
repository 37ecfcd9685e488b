"""Maps. Coasts, zones and the colour bar are one frame, which every map of an experiment shares."""

import base64
import io
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from functools import partial
from typing import Any

import matplotlib
import numpy as np
import shapely.affinity
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from testcenter.core.arrays import Floats, degrees_east_of
from testcenter.core.catalog import Catalog
from testcenter.core.experiment import Experiment
from testcenter.core.shapes import Box
from testcenter.core.target import Zone
from testcenter.formats.towns import Town, towns_in
from testcenter.site import geography
from testcenter.site.charts import Frame, power_of_ten
from testcenter.site.drawing import TITLE_HEIGHT, canvas, label
from testcenter.site.memo import Memo, key_of
from testcenter.site.raster import Raster

UNIT_KM2 = 10_000
MOST_EVENTS = 400
_STEPS_PER_DECADE = 5
_MOST_ZONE_NAMES = 12
_MOST_TOWNS = 2000
_MOST_TOWN_NAMES = 5
# A map keeps its colours in the dark, so these are none of the theme's.
_GROUND, _LINES, _EVENTS = "#e4e6e8", "#1d2630", "#e8490f"
_LEFT, _RIGHT, _TOP, _BOTTOM = 33, 15, 7, 19  # margins, in points
KEY_HEIGHT = 62


@dataclass(frozen=True)
class Scale:
    """A colour for each class between `edges`, and for each open end. Ticks are at shares of the bar."""

    title: str
    edges: tuple[float, ...]
    colours: tuple[str, ...]
    ticks: tuple[tuple[float, str], ...]

    @classmethod
    def of_rates(cls, usual: float) -> "Scale":
        """Five decades around a usual number of events in `UNIT_KM2`."""
        middle = round(math.log10(usual))
        edges = 10 ** np.linspace(middle - 2, middle + 3, 5 * _STEPS_PER_DECADE + 1)
        labels = {decade * _STEPS_PER_DECADE: power_of_ten(middle - 2 + decade) for decade in range(6)}
        return cls._of(f"Expected earthquakes per {UNIT_KM2:,} km²", edges, labels, "YlGnBu", trim=0)

    @classmethod
    def of_gains(cls) -> "Scale":
        steps = np.array([0.01, 0.03, 0.1, 0.3, 1, 3, 10])
        edges = np.concatenate([-steps[::-1], steps])
        labels = {edge: f"{edges[edge]:+g}".replace("-", "\N{MINUS SIGN}") for edge in (0, 2, 4, 9, 11, 13)}
        return cls._of("Score lost (\N{MINUS SIGN}) and gained (+)", edges, labels, "RdBu", trim=0.02)

    @classmethod
    def of_ratios(cls) -> "Scale":
        steps = np.array([1.1, 1.4, 2, 3, 5, 10, 30, 100])
        edges = np.concatenate([1 / steps[::-1], steps])
        labels = {0: "1/100", 2: "1/10", 5: "1/2", 10: "2", 13: "10", 15: "100"}
        return cls._of("The first's rate over the second's", edges, labels, "RdBu", trim=0.02)

    @classmethod
    def _of(cls, title: str, edges: Floats, labels: dict[int, str], colormap: str, trim: float) -> "Scale":
        """`labels` are by the number of their edge. The share `trim` is cut from each end of the colormap."""
        shades = matplotlib.colormaps[colormap](np.linspace(trim, 1 - trim, len(edges) + 1))
        ticks = tuple(((edge + 1) / len(shades), text) for edge, text in labels.items())
        return cls(title, tuple(edges.tolist()), tuple(map(colors.to_hex, shades)), ticks)


class Maps:
    """An experiment's maps on one scale. Their projection is equirectangular, true at the middle latitude."""

    def __init__(self, memo: Memo, experiment: Experiment, raster: Raster, scale: Scale) -> None:
        self.raster = raster
        self.scale = scale
        self._experiment = experiment
        west, east, south, north = raster.extent
        aspect = (north - south) / (east - west) / max(0.2, math.cos(math.radians((south + north) / 2)))
        self.wide = aspect < 0.6
        across = 420 if self.wide else 243
        self.width = across + _LEFT + _RIGHT
        height = min(max(across * aspect, 40), 290)
        self._inner = (max(40, min(across, height / aspect)), height)
        self.height = height + _TOP + _BOTTOM  # without the key and the title
        key = key_of("map", raster.extent, scale, [(zone.name, zone.shape) for zone in experiment.zones])
        self.towns = _largest_towns(memo, raster.extent)
        self._frame = Frame.once(memo, key + str(experiment.target.min_magnitude), self._canvas())

    def events(self, events: Catalog) -> str:
        """A layer with a ring for each of the largest events."""
        return self._frame.layer(self._rings(events))

    def figure(self, by_patch: Floats, caption: str, events: Catalog | None = None) -> Figure:
        """What `draw` gives, as a Matplotlib figure."""
        with self._canvas() as axes:
            image = self._image(by_patch).convert("RGB")
            axes.imshow(image, extent=self.raster.extent, aspect="auto", interpolation="none")
            for ring in self._rings(events) if events else ():
                axes.add_line(ring)
            drawn: Any = axes.figure
            drawn.text(0.5, 0.02, label(caption, 80), ha="center", size=8)
            return drawn

    def draw(self, by_patch: Floats, caption: str, layer: str = "") -> str:
        png = io.BytesIO()
        self._image(by_patch).save(png, "PNG")
        left, bottom, right, top = self._frame.box
        height = self._frame.size[1]
        layer += self._frame.text(self.width / 2, 8, caption)
        head, tail = self._frame.under(layer).split('<g id="coast">')
        return (
            f'{head}<image x="{left:.2f}" y="{height - top:.2f}" width="{right - left:.2f}" '
            f'height="{top - bottom:.2f}" preserveAspectRatio="none" style="image-rendering:pixelated" '
            f'xlink:href="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"/>'
            f'<g id="coast">{tail}'
        )

    def _image(self, by_patch: Floats) -> Image.Image:
        classes = np.append(
            np.searchsorted(self.scale.edges, by_patch, side="right"), len(self.scale.colours)
        )
        image = Image.fromarray(classes.astype(np.uint8)[self.raster.patch_of_pixel])
        image.putpalette(bytes.fromhex("".join([*self.scale.colours, _GROUND]).replace("#", "")))
        return image

    def _rings(self, events: Catalog) -> list[Line2D]:
        """A ring for each event. Rings are hollow, so that the cells beneath them show."""
        shown = np.argsort(-events.magnitude, kind="stable")[:MOST_EVENTS]
        east = self.raster.extent[0] + degrees_east_of(self.raster.extent[0], events.longitude[shown])
        sizes = self.ring_size(events.magnitude[shown])
        north = events.latitude[shown]
        hollow: dict[str, Any] = {"marker": "o", "linestyle": "", "markerfacecolor": "none", "color": _EVENTS}
        return [
            Line2D(east[sizes == size], north[sizes == size], markersize=size, markeredgewidth=0.8, **hollow)
            for size in np.unique(sizes)
        ]

    def ring_size(self, magnitude: Any) -> Any:
        """The diameter, in points, of the ring for an event of this magnitude."""
        half_units = np.floor(2 * (magnitude - self._experiment.target.min_magnitude) + 1e-6)
        return np.minimum(4 + 1.9 * half_units, 20)

    @property
    def cropped_height(self) -> float:
        """How much of a map's file a page shows, from the top, if it shows the key once for all its maps."""
        return self.height + TITLE_HEIGHT / 2

    @property
    def ring_key(self) -> list[tuple[int, float]]:
        """A few whole magnitudes, with the size of their rings."""
        least = math.ceil(self._experiment.target.min_magnitude)
        magnitudes = range(least, min(least + 4, 10))
        return [(magnitude, float(self.ring_size(magnitude))) for magnitude in magnitudes]

    @contextmanager
    def _canvas(self) -> Iterator[Axes]:
        west, east, south, north = self.raster.extent
        across, up = self._inner
        whole = np.array([self.width, self.height + KEY_HEIGHT] * 2)  # divides a box in points into shares
        left = _LEFT + (self.width - _LEFT - _RIGHT - across) / 2
        with canvas(*whole[:2] / 72, arranged=False) as drawn:
            axes = drawn.add_axes(tuple([left, KEY_HEIGHT + _BOTTOM, across, up] / whole))
            extent = self.raster.extent
            tolerance = 0.6 * (east - west) / across
            coast = geography.outlines("gshhs", extent, tolerance)
            axes.plot(*joined(coast), color=_LINES, linewidth=0.6, alpha=0.85, gid="coast")
            borders = geography.outlines("countries", extent, tolerance)
            if east - west < 40:
                borders += geography.outlines("states", extent, tolerance)
            axes.plot(*joined(borders), color=_LINES, linewidth=0.35, alpha=0.6)
            write = partial(axes.annotate, textcoords="offset points", size=6, color=_LINES, clip_on=True)
            for name, rings, corner in zone_outlines(self._experiment.zones, extent):
                axes.plot(*joined(rings), color=_LINES, linewidth=0.6, linestyle=(0, (3, 2)))
                if len(self._experiment.zones) <= _MOST_ZONE_NAMES:
                    write(label(name, 18), corner, (-2, 2), ha="right", style="italic")
            for town in geography.spread_out(self.towns, (east - west) / 6, _MOST_TOWN_NAMES):
                place = (town.longitude, town.latitude)
                offset, side = (3, "left") if town.longitude < west + (east - west) / 4 else (-3, "right")
                axes.plot(*place, marker="s", markersize=1.8, color=_LINES)
                write(label(town.name, 18), place, (offset, 1), ha=side)
            axes.set(xlim=(west, east), ylim=(south, north))
            axes.grid(visible=False)
            axes.spines["bottom"].set_visible(False)
            axes.tick_params(labelsize=8, length=2, pad=2)
            for axis, length, sides in ((axes.xaxis, across / 40, "WE"), (axes.yaxis, up / 40, "SN")):
                steps = [1, 3, 6, 10] if east - west > 100 else [1, 2, 5, 10]
                axis.set_major_locator(ticker.MaxNLocator(max(2, round(length)), steps=steps))
                axis.set_major_formatter(partial(degrees_label, sides))

            bar = drawn.add_axes(tuple([self.width / 2 - 100, 35, 200, 7] / whole))
            shades = self.scale.colours
            lefts = np.arange(len(shades)) / len(shades)
            widths = np.minimum(1.05 / len(shades), 1 - lefts)  # they overlap, or seams would show
            bar.bar(lefts, 1, widths, align="edge", color=shades, clip_on=False)
            bar.set(xlim=(0, 1), ylim=(0, 1), yticks=[])
            bar.set_xticks(*zip(*self.scale.ticks, strict=True))
            bar.set_title(self.scale.title, size=8.5, pad=4)
            bar.grid(visible=False)
            bar.tick_params(labelsize=8, length=2, pad=2)
            yield axes


def _largest_towns(memo: Memo, extent: geography.Extent) -> list[Town]:
    def read() -> list[Any]:
        return [astuple(town) for town in towns_in(Box(*extent))[:_MOST_TOWNS]]

    return [Town(*fields) for fields in memo.once(key_of("towns", extent), read)]


def zone_outlines(
    zones: Sequence[Zone], extent: geography.Extent
) -> Iterator[tuple[str, list[Floats], tuple[float, float]]]:
    """The name, the rings and the south-east corner of each zone on the map."""
    west, east, south, north = extent
    for turn in (-360, 0, 360):
        for zone in zones:
            shape = shapely.affinity.translate(zone.shape.geometry, turn)
            visible = shapely.intersection(shape, shapely.box(west, south, east, north))
            if visible.area:
                rings = map(shapely.get_coordinates, shapely.get_parts(shape.boundary))
                yield zone.name, list(rings), (visible.bounds[2], visible.bounds[1])


def joined(lines: Sequence[Floats]) -> Floats:
    """The x and the y of one line with gaps. It has at least two points, or a chart would draw a dot."""
    gap = np.full((1, 2), np.nan)
    return np.concatenate([gap, gap, *(part for line in lines for part in (line, gap))]).T


def degrees_label(sides: str, degrees: float, _: int) -> str:
    degrees = round((float(degrees) + 180) % 360 - 180, 6)
    return f"{abs(degrees):g}°{sides[degrees > 0] if degrees % 180 else ''}"
