import io
import itertools
import json
import zipfile
from pathlib import Path

import csep
import numpy as np
import pyproj
import pytest
import shapefile
import shapely
from csep.core import regions
from hypothesis import given
from hypothesis import strategies as st

from testcenter import Center, InputError
from testcenter.core.grid import QuadtreeGrid, RegularGrid, grid_from_dict
from testcenter.core.shapes import Box
from testcenter.formats.regions import read_region, region_of
from testcenter.formats.regions.crossings import cross_more_than
from tests.helpers import command

RING = [(13.0, 42.0), (13.0, 43.5), (14.25, 43.0), (14.0, 42.0), (13.0, 42.0)]


def lines(form):
    return "\n".join(form.format(x=x, y=y) for x, y in RING)


@pytest.fixture
def read(tmp_path):
    def from_content(content):
        (tmp_path / "region").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_region(tmp_path / "region")

    return from_content


@pytest.mark.parametrize(
    "text",
    [
        lines("{x} {y}"),
        "My region\n\n" + lines("{x}, {y}, 0"),
        "# lat lon\n" + lines("{y}\t{x}"),
        "name;Latitude;Longitude\n" + lines("a;{y};{x}").replace(".", ","),
        "lon,lat\n" + lines("{x}E,{y}N"),
        "> first\n" + lines("{x} {y}") + "\n>\n",
        json.dumps(RING),
        json.dumps({"type": "LineString", "coordinates": RING}),
        f'WKT,name\n"{shapely.Polygon(RING).wkt}",a',
        "<kml><Polygon><outerBoundaryIs><LinearRing><coordinates>"
        f"{lines('{x},{y},0')}</coordinates></LinearRing></outerBoundaryIs></Polygon></kml>",
    ],
)
def test_one_border_in_each_format(read, text):
    assert read(text).shape.geometry.equals(shapely.Polygon(RING))


@pytest.mark.parametrize("code", [4326, 32633])
@pytest.mark.parametrize("packed", [False, True])
def test_shapefile_is_read_in_its_own_coordinates(tmp_path, code, packed):
    with shapefile.Writer(tmp_path / "r") as writer:
        writer.field("name")
        writer.poly([list(pyproj.Transformer.from_crs(4326, code, always_xy=True).itransform(RING))])
        writer.record("a")
    (tmp_path / "r.prj").write_text(pyproj.CRS(code).to_wkt("WKT1_ESRI"))
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as file:
        for path in tmp_path.iterdir():
            file.write(path, f"folder/{path.name}")
    (tmp_path / "r.zip").write_bytes(archive.getvalue())
    shape = read_region(tmp_path / ("r.zip" if packed else "r.shp")).shape
    assert (shape.geometry ^ shapely.Polygon(RING)).area < 1e-6
    (tmp_path / "r.shp").write_bytes((tmp_path / "r.shp").read_bytes()[:-9])
    with pytest.raises(InputError, match=r"r\.shp: the shapefile is damaged"):
        read_region(tmp_path / "r.shp")


@pytest.mark.parametrize(("shift", "word"), [(0, "south-west corners"), (0.25, "centres")])
def test_points_on_a_lattice_are_cells(read, shift, word):
    region = read("".join(f"{x + shift} {y + shift}\n" for x in (13, 13.5, 14) for y in (42, 42.5)))
    assert (region.grid(None).bounds, len(region.grid(None))) == (Box(13, 14.5, 42, 43), 6)
    assert f"the {word} of 6 cells of 0.5 degrees" in region.notes[0]
    assert len(region.grid(0.25)) == 24


@given(st.lists(st.integers(-18, 17), min_size=1, max_size=8, unique=True))
def test_polygons_anywhere_in_the_world_hold_their_own_cells(tens):
    squares = [[[(10 * n + x, y) for x, y in ((2, 0), (12, 0), (12, 4), (2, 4))]] for n in tens]
    grid = grid_from_dict(region_of(squares).grid(2).to_dict())
    inside = grid.locate(np.arange(-175, 180, 10), np.ones(36)) >= 0
    assert (len(grid), np.flatnonzero(inside).tolist()) == (10 * len(tens), sorted(n + 18 for n in tens))
    again = grid_from_dict(RegularGrid.from_corners(*grid.edges[::2], 2).to_dict())
    assert sorted(again.longitude) == sorted(grid.longitude)


def test_box_round_the_globe_may_be_written_as_its_message_says():
    with pytest.raises(InputError, match="write east as 520"):
        Box(170, 160, 0, 1)
    assert Box(170, 520, 0, 1).contains([0, 165], [0.5, 0.5]).tolist() == [True, False]


def test_long_edge_is_taken_straight_if_the_ring_needs_it():
    assert region_of([[[(-100, 0), (0, 0), (100, 0), (100, 50), (-100, 50)]]]).shape.geometry.area == 10_000
    across = region_of([[[(-170, 0), (170, 0), (170, 50), (-170, 50)]]])
    assert (across.shape.geometry.area, "the short way round" in across.notes[0]) == (1000, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("13 42\n14 43\n14 42\n13 43.3\n", "self-intersection at longitude 13.5.*too large to mend"),
        ("35 139\n36 139\n36 140\n", "line 1: the latitude .* swapped"),
        ("[[35, 139], [36, 139], [36, 140]]", r"one is \[35, 139\]. Swap the two"),
        ("[[4e5, 5e6], [5e5, 5e6], [5e5, 6e6]]", "Save the file in WGS 84"),
        ("NaN,42\n" + lines("{x},{y}"), 'line 1: the longitude "NaN" is not a number'),
        ("1 13 42\n2 14 42\n3 14 43\n", "line 1: a point is a longitude and a latitude"),
        ("hello", "this is no GeoJSON, shapefile"),
    ],
)
def test_bad_region_names_its_cause(read, text, message):
    with pytest.raises(InputError, match=f"region.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("name", "region"),
    [
        ("RELMTestArea.dat", regions.california_relm_region),
        ("RELMCollectionArea.dat", regions.california_relm_collection_region),
        ("italy.testing.nodes.dat", regions.italy_csep_region),
        ("italy.collection.nodes.dat", regions.italy_csep_collection_region),
        ("nz.testing.nodes.dat", regions.nz_csep_region),
        ("nz.collection.nodes.dat", regions.nz_csep_collection_region),
    ],
)
def test_pycseps_region_files_give_pycseps_cells(name, region):
    ours = read_region(Path(csep.__file__).parent / "artifacts" / "Regions" / name)
    centres = region().midpoints()
    for grid in (ours.grid(None), RegularGrid.inside(ours.shape, 0.1)):
        assert sorted(grid.locate(*centres.T)) == list(range(len(grid)))


def test_cells_listed_in_two_runs_make_an_experiments_region(capsys, tmp_path):
    reported = Path(__file__).parent / "reported"
    center = Center.init(tmp_path / "center")
    center.import_catalog("c", reported / "one-event.csv")
    ran = command(capsys, "-C", center.folder, "experiment", "add", reported / "region-cells-two-runs.toml")
    assert (ran.code, "cells: 16" in ran.out + ran.err) == (0, True)


def test_shuffled_corners_of_a_border_on_a_lattice_are_not_cells(read):
    border = [(x, y) for x in range(6) for y in range(6) if {x, y} & {0, 5}]
    with pytest.raises(InputError, match="List the corners in their order"):
        read("".join(f"{x} {y}\n" for x, y in np.random.default_rng(1).permutation(border)))


def test_borders_that_cross_thousands_of_times_are_refused(read):
    corners = np.random.default_rng(1).uniform(10, 20, (4002, 2))
    with pytest.raises(InputError, match=r"limit of 1,000 other places\. List the corners in their order"):
        read("".join(f"{x} {y}\n" for x, y in corners))
    with pytest.raises(InputError, match="1,334 polygons cross more than the limit of 20,000 times"):
        region_of(corners.reshape(-1, 1, 3, 2).tolist())


def test_neighbours_that_share_borders_do_not_cross():
    squares = [shapely.box(x, y, x + 1, y + 1) for x in range(3) for y in range(3)]
    assert not cross_more_than(0, squares)
    overlapping = [shapely.box(0, 0, 2, 2), shapely.box(1, 1, 3, 3)]
    assert (cross_more_than(1, overlapping), cross_more_than(2, overlapping)) == (True, False)


def test_polygon_beyond_the_limit_of_corners_is_refused():
    with pytest.raises(InputError, match="2,000,005 corners; the limit is 2,000,000"):
        region_of([[RING * 400_001]])


@pytest.mark.parametrize("west", [10, 178])
@pytest.mark.parametrize("tiles", [False, True])
def test_shares_of_a_zone_with_many_corners_are_those_of_shapely(west, tiles):
    angles = np.linspace(0, 2 * np.pi, 900, endpoint=False)
    radii = np.random.default_rng(1).uniform(1.2, 1.9, 900)
    jagged = np.column_stack([west + 2 + radii * np.cos(angles), 42 + radii * np.sin(angles)]).tolist()
    hole = [(west + x, y) for x, y in ((1.5, 41.5), (2.3, 41.5), (2.3, 42.25), (1.5, 42.5))]
    island = [(west + x, y) for x, y in ((0, 40), (0.5, 40), (0, 40.5))]
    shape = region_of([[jagged, hole], [island]]).shape
    if tiles:
        grid = QuadtreeGrid(tuple(map("".join, itertools.product("0123", repeat=6))))
    else:
        grid = RegularGrid(Box(west, west + 4, 40, 44), 0.25)
    left, right, bottom, top = grid.edges
    turn = np.where(left < 0, 360, 0)
    boxes = shapely.box(left + turn, bottom, right + turn, top)
    expected = shapely.area(shapely.intersection(boxes, shape.geometry)) / shapely.area(boxes)
    cells, shares = grid.overlap(shape)
    assert cells.tolist() == np.flatnonzero(expected > 1e-9).tolist()
    assert shares == pytest.approx(expected[cells], abs=1e-9)
