"""A model's `explain.json`, made ready to show. A stranger wrote it, so any shape must come out as text."""

import json
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from testcenter.formats.files import Source
from testcenter.formats.text.json_text import read_json
from testcenter.site import wording
from testcenter.site.charts import Axis, Chart, Pen, Series
from testcenter.site.drawing import COLOURS, MUTED, PAPER, canvas, label, to_svg
from testcenter.site.memo import key_of
from testcenter.site.page import Figure, Page

_MOST_PARTS = 40
_MOST_ROWS = 300
_MOST_POINTS = 1000
_MOST_LINES = 14
_MOST_NODES = 40
_MOST_CHARACTERS = 20_000
_ROOM_FOR_CELLS = 150_000  # characters in all tables together, which keeps the page light
_ROOM_FOR_FIGURES = 700_000  # bytes


def explanation(page: Page, content: bytes) -> dict[str, Any]:
    """Notes, tables and figures, and as `rest` the JSON of whatever has another shape."""
    source = Source("explain.json", content)
    page.file(source.name, source.text)
    # JSON can spell half of a character, which no file can hold. Each such half becomes a question mark.
    document = json.loads(json.dumps(read_json(source), ensure_ascii=False).encode(errors="replace"))
    parts = _Parts(page)
    kinds: dict[str, Any] = {
        "notes": parts.note,
        "tables": parts.table,
        "curves": parts.curve,
        "graphs": parts.graph,
    }
    rest = {key: value for key, value in document.items() if key not in kinds or not isinstance(value, list)}
    by_kind: dict[str, list[Any]] = {key: [] for key in kinds}
    left_out = 0
    for key in [key for key in kinds if key in document and key not in rest]:
        left_out += len(document[key][_MOST_PARTS:])
        for number, part in enumerate(document[key][:_MOST_PARTS]):
            try:
                shown = kinds[key](f"{key}-{number}", part)
            except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
                rest.setdefault(key, []).append(part)
                continue
            if shown is None:
                left_out += 1
            elif shown:
                by_kind[key].append(shown)
    text = json.dumps(rest, indent=1, ensure_ascii=False)[:_MOST_CHARACTERS] if rest else ""
    return {**by_kind, "left_out": left_out, "rest": text}


class _Parts:
    """Each method writes one part's files, and gives None once the page has no room for it."""

    def __init__(self, page: Page) -> None:
        self._page = page
        self._room_for_cells = _ROOM_FOR_CELLS
        self._room_for_figures = _ROOM_FOR_FIGURES

    def note(self, _: str, part: Any) -> str:
        return _text(part)

    def table(self, name: str, part: dict[str, Any]) -> dict[str, Any] | None:
        columns, rows = part["columns"], part["rows"]
        if not isinstance(columns, list) or not isinstance(rows, list) or not columns:
            raise TypeError
        if any(not isinstance(row, list) or len(row) > len(columns) for row in rows):
            raise TypeError
        if self._room_for_cells < 0:
            return None
        names = [_text(column)[:200] for column in columns[:_MOST_PARTS]]
        self._room_for_cells -= sum(map(len, names))
        cells = []
        for row in rows[:_MOST_ROWS]:
            if self._room_for_cells >= 0:
                padded = row + [None] * len(names)
                cells.append([_text(value) for value in padded[: len(names)]])
                self._room_for_cells -= sum(len(cell) + 4 for cell in cells[-1])
        keys = [f"{key} ({n + 1})" if names.count(key) > 1 else key for n, key in enumerate(names)]
        whole = [dict.fromkeys(keys) | dict(zip(keys, row, strict=False)) for row in rows[: len(cells)]]
        table = self._page.table(name, _text(part.get("title") or "Table")[:200], whole, keys)
        numeric = [all(isinstance(row[key], int | float | None) for row in whole) for key in keys]
        return {
            "table": table,
            "columns": names,
            "numeric": numeric,
            "cells": cells,
            "more": len(rows) - len(cells),
        }

    def curve(self, name: str, part: dict[str, Any]) -> Figure | None:
        chart = curve_chart(part)
        return self._figure(name, part, chart.svg(self._page.memo)) if self._room_for_figures > 0 else None

    def graph(self, name: str, part: dict[str, Any]) -> Figure | None:
        if self._room_for_figures <= 0:
            return None
        nodes, edges = part["nodes"], part["edges"]
        return self._figure(
            name, part, self._page.memo.once(key_of("graph", nodes, edges), lambda: _graph_svg(part))
        )

    def _figure(self, name: str, part: dict[str, Any], svg: str) -> Figure | None:
        self._room_for_figures -= len(svg)
        return self._page.figure(name, _text(part.get("title") or "Figure")[:200], svg)


def curve_chart(part: dict[str, Any]) -> Chart:
    step = len(part["x"]) // _MOST_POINTS + 1
    x = np.array(part["x"][::step], dtype=np.float64)
    series = []
    for number, (title, values) in enumerate(list(part["series"].items())[:_MOST_LINES]):
        y = np.array(values[::step], dtype=np.float64)
        if x.ndim != 1 or y.shape != x.shape:
            raise ValueError
        series.append(Series(title if len(part["series"]) > 1 else "", x, y, Pen.nth(number)))
    across = Axis.around(_text(part.get("x_label", "")), [x])
    return Chart(across, Axis.around(_text(part.get("y_label", "")), [one.y for one in series]), series)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return wording.number(value, ".4g" if abs(value) < 1000 else ".6g")
    if value is None:
        return ""
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text[:2000]


def _graph_svg(part: dict[str, Any]) -> str:
    with canvas(*Chart.size) as drawn:
        draw_graph(drawn.subplots(), part["nodes"], part["edges"])
        return to_svg(drawn)


def draw_graph(axes: Axes, nodes: Any, edges: Any) -> None:
    """Nodes on a circle, and an arrow for each edge."""
    if not 0 < len(nodes) <= _MOST_NODES or len(edges) > 10 * _MOST_NODES:
        raise ValueError
    boxes = {}
    for number, node in enumerate(nodes):
        angle = 2 * math.pi * number / len(nodes)
        style = {"boxstyle": "round,pad=0.55", "facecolor": PAPER, "edgecolor": COLOURS[0], "linewidth": 1.3}
        boxes[node] = axes.text(
            math.sin(angle), math.cos(angle), label(node), ha="center", va="center", size=11, bbox=style
        )
    for start, end in edges:
        ends = {"patchA": boxes[start].get_bbox_patch(), "patchB": boxes[end].get_bbox_patch()}
        arrow = {"arrowstyle": "-|>", "color": MUTED, "linewidth": 1.2, **ends}
        axes.annotate("", boxes[end].get_position(), boxes[start].get_position(), arrowprops=arrow, zorder=4)
    axes.set(xlim=(-1.4, 1.4), ylim=(-1.2, 1.2))
    axes.set_axis_off()
