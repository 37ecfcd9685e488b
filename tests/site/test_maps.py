import base64
import io
import re
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_hex
from PIL import Image

from testcenter import Center
from testcenter.core.catalog import Catalog
from testcenter.core.grid import QuadtreeGrid, RegularGrid
from testcenter.core.shapes import Box
from testcenter.core.target import Target
from testcenter.core.times import utc
from testcenter.results.comparison import Comparison
from testcenter.site import geography
from testcenter.site.charts import Axis, Chart, Pen, Series
from testcenter.site.drawing import compact
from testcenter.site.gains import Gains
from testcenter.site.maps import Maps, Scale
from testcenter.site.memo import Memo
from testcenter.site.raster import Raster
from testcenter.site.results import Results
from testcenter.store.database import Database
from tests.helpers import write_experiment


@pytest.fixture
def memo(tmp_path):
    return Memo(tmp_path / "memo.json", "test")


def pixel_of(raster, longitude, latitude):
    (west, east, south, north), (rows, columns) = raster.extent, raster.patch_of_pixel.shape
    across, down = (longitude - west) % 360 / (east - west), (north - latitude) / (north - south)
    return (down * rows).astype(int), (across * columns).astype(int)


@given(st.integers(-180, 179), st.integers(1, 1000), st.integers(1, 30), st.integers(0, 99))
def test_every_cell_is_pooled_into_the_pixel_that_holds_it(west, columns, rows, seed):
    active = np.random.default_rng(seed).random(columns * rows) < 0.7
    active[0] = True
    grid = RegularGrid(Box(west, west + columns / 4, 50, 50 + rows / 4), 0.25, active)
    raster = Raster.of(grid)
    assert max(raster.patch_of_pixel.shape) <= 360
    assert (
        raster.patch_of_pixel[pixel_of(raster, grid.longitude, grid.latitude)] == raster.patch_of_cell
    ).all()
    assert raster.sums(grid.area_km2) == pytest.approx(raster.area_km2)


def test_quadtree_fills_large_tiles_and_keeps_those_smaller_than_a_pixel():
    grid = QuadtreeGrid(("0", "3", "120120120120", "120120120121"))
    raster = Raster.of(grid)
    assert raster.patch_of_cell[2] == raster.patch_of_cell[3]
    places = pixel_of(raster, np.append(grid.longitude, [-170, -90]), np.append(grid.latitude, [10, -40]))
    assert raster.patch_of_pixel[places].tolist() == [*raster.patch_of_cell, raster.patch_of_cell[0], -1]


def test_event_across_the_date_line_is_drawn_on_its_cell(memo):
    grid, scale = RegularGrid(Box(176, -176, -20, -14), 0.5), Scale.of_rates(1.0)
    maps = Maps(memo, SimpleNamespace(zones=(), target=Target(4.0)), Raster.of(grid), scale)
    values = np.zeros(len(grid))
    values[grid.locate(-177.2, -15.3)] = 1e6
    svg = maps.draw(values, "", maps.events(Catalog.of(["2010-01-01"], -177.2, -15.3, 6.0)))
    nodes = list(ElementTree.fromstring(svg).iter())
    box, circle = ([node for node in nodes if node.tag.endswith(tag)][-1].attrib for tag in ("image", "use"))
    image = Image.open(io.BytesIO(base64.b64decode(re.search('base64,([^"]*)', svg)[1]))).convert("RGB")
    x, y = (
        (float(circle[at]) - float(box[at])) / float(box[size])
        for at, size in (("x", "width"), ("y", "height"))
    )
    assert (x, y) == pytest.approx((6.8 / 8, 1.3 / 6), abs=1e-3)
    shades = [to_hex(np.array(image.getpixel((int(at * 16), int(y * 12)))) / 255) for at in (x, 0)]
    assert shades == [scale.colours[-1], scale.colours[0]]
    assert all(text in svg for text in (">176°E<", ">180°<", ">178°W<"))


def test_coastlines_go_on_across_the_date_line():
    points = np.concatenate(lines := geography.outlines("gshhs", (170, 195, 60, 73), 0.02))
    # Cape Dezhnev, the eastern end of Asia, is at 169.65 W and 66.08 N.
    assert np.hypot(*(points - (190.35, 66.08)).T).min() < 0.2
    assert max(np.abs(np.diff(line[:, 0])).max() for line in lines) < 5


def test_data_lands_where_the_frames_ticks_are(memo):
    svg = Chart(Axis("x", 0, 10), Axis("y", -3, 1, "log"), [Series("", [4], [-1], Pen("dots"))]).svg(memo)
    nodes = list(ElementTree.fromstring(svg).iter())
    x, y = (float(nodes[-1].get(key)) for key in "xy")
    ticks = {node.text: node for node in nodes if node.tag.endswith("text")}
    assert x == pytest.approx(float(ticks["4"].get("x")), abs=0.05)
    assert y == pytest.approx(float(ticks["0.1"].get("y")) - 3.6, abs=0.5)  # half a line


def test_compact_paths_keep_their_shape():
    straight, curved = '<path d="M 0 1.23456 \nL 2 3 \n"/>', '<path d="M 0 0 \nQ 1 1 2 2 \nL 3 3 \n"/>'
    assert compact(straight) == '<path d="M 0 1.23 2 3 "/>'
    assert compact(curved) == '<path d="M 0 0 Q 1 1 2 2 L 3 3 "/>'


def test_compact_labels_keep_their_text():
    words = 'font-family: x; 1.23456" transform="rotate(-0 1 2)"'
    label = f'<g id="text_1"><text x="1.23456" transform="rotate(-0 1 2)">{words}</text></g>'
    assert compact(label) == f'<g><text x="1.23">{words}</text></g>'


@given(st.lists(st.floats(), max_size=4))
def test_axis_holds_any_values(values):
    axis = Axis.around("", [values])
    slack = 1e-6 * (axis.high - axis.low)
    assert axis.low < axis.high
    assert all(axis.low - slack <= value <= axis.high + slack for value in values if abs(value) < 1e150)


def test_map_of_gains_adds_up_to_the_leaderboards_gain_and_needs_only_new_rounds(center, tmp_path, memo):
    center.add_experiment(write_experiment(tmp_path, ("poisson", "relative-intensity")))
    for now, new_rounds in (("2010-02-15", 2), ("2011-01-01", 1)):
        Center(center.folder, clock=lambda now=now: utc(now)).run("trial", jobs=1)
        results = Results.load(Database(center.folder), "trial", utc(now))
        comparison = Comparison(results.grid, "relative-intensity", "poisson")
        gains = Gains(memo, results, [comparison])
        assert len(gains.wanted) == new_rounds
        for sealed in results.read_rounds(gains.wanted):
            gains.add(sealed)
        row = center.leaderboard("trial").set_index("entrant").loc["relative-intensity"]
        assert gains.by_place(comparison).sum() == pytest.approx(row["gain"] * row["events"])
