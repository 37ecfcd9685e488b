import random
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import csep
import h5py
import numpy as np
import openpyxl
import pytest
from csep.core import poisson_evaluations
from csep.core.catalogs import CSEPCatalog
from csep.core.forecasts import GriddedForecast
from csep.utils import datasets, readers
from hypothesis import given
from hypothesis import strategies as st

from testcenter import InputError
from testcenter.core.forecast import Rates, Simulations
from testcenter.core.grid import QuadtreeGrid, RegularGrid
from testcenter.core.shapes import Box
from testcenter.formats.forecasts import GriddedFile, catalog_csv, read_forecast, write_gridded

MAGNITUDES = np.array([4.95, 5.05, 5.15])
DAT = "0 1 0 1 0 30 5 6 0.5 1\n0 1 0 1 0 30 6 7 0.05 1\n1 2 0 1 0 30 5 6 0.2 1\n1 2 0 1 0 30 6 7 0.02 1\n"
GRIDS = {
    "box": RegularGrid(Box(-120.3, -120.0, 35.1, 35.3), 0.1),
    "date line": RegularGrid(Box(179, 181, -1, 1), 0.5, np.arange(16) % 5 != 1),
    "quadtree": QuadtreeGrid(("001", "01", "1", "23")),
}


def sample(grid):
    return GriddedFile(grid, MAGNITUDES, Rates(np.random.default_rng(1).random((len(grid), 3)) ** 9), (0, 30))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("forecasts") / "forecast.txt"

    def from_text(text):
        path.write_text(text)
        return read_forecast(path)

    return from_text


@pytest.mark.parametrize(
    ("grid", "ending"),
    [(g, e) for g in GRIDS for e in ("dat", "csv", "xml", "hdf5") if (g, e) != ("quadtree", "xml")],
)
def test_what_is_written_reads_back_exactly(tmp_path, grid, ending):
    written = sample(GRIDS[grid])
    write_gridded(written, tmp_path / f"f.{ending}")
    back = read_forecast(tmp_path / f"f.{ending}")
    assert np.array_equal(back.grid.edges, written.grid.edges)
    assert (back.magnitudes.tolist(), back.depth_km) == (MAGNITUDES.tolist(), (0, 30))
    assert (back.rates.table() == written.rates.table()).all()


@pytest.mark.parametrize(
    ("grid", "ending", "loader"),
    [
        ("box", "dat", None),
        ("date line", "dat", None),
        ("quadtree", "dat", readers.quadtree_ascii_loader),
        ("quadtree", "csv", readers.quadtree_csv_loader),
    ],
)
def test_pycsep_finds_each_rate_in_its_place(tmp_path, grid, ending, loader):
    written, path = sample(GRIDS[grid]), tmp_path / f"f.{ending}"
    write_gridded(written, path)
    if loader is None:
        theirs = csep.load_gridded_forecast(str(path))
        rates, region = theirs.data, theirs.region
    else:
        rates, region, _ = loader(str(path))
    west, east, south, north = written.edges
    assert (rates[region.get_index_of((west + east) / 2, (south + north) / 2)] == written.rates.table()).all()


def test_reference_forecast_reads_as_in_pycsep():
    ours, theirs = (
        read_forecast(Path(datasets.helmstetter_aftershock_fname)),
        csep.load_gridded_forecast(datasets.helmstetter_aftershock_fname),
    )
    assert ours.rates.total == pytest.approx(35.402430726, abs=1e-8)
    assert (ours.rates.table()[ours.grid.locate(*theirs.region.midpoints().T)] == theirs.data).all()


@given(st.permutations(DAT.splitlines()))
def test_dat_rows_may_come_in_any_order(read, lines):
    assert read("\n".join(lines)).rates.table().tolist() == [[0.5, 0.05], [0.2, 0.02]]


def test_dat_of_one_row_masks_and_depth_layers(read):
    assert read(DAT.splitlines()[0]).rates.total == 0.5
    assert len(read(DAT.replace("2 1\n", "2 0\n")).grid) == 1
    layered = read(DAT + DAT.replace(" 0 30 ", " 30 60 "))
    assert (layered.rates.total, layered.depth_km) == (pytest.approx(1.54), (0, 60))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DAT.replace("0.2 ", "nan "), "line 3: .* not a number"),
        (DAT.replace("0.2 ", "-0.2 "), "line 3: .* negative"),
        (DAT.replace(" 0.02 1", ""), "line 4: the row has 8 fields"),
        (DAT + DAT.splitlines()[1], "line 5: .* given before, on line 2"),
        (DAT.rsplit("1 2", 1)[0], "longitude 1, latitude 0, magnitude 6 is missing"),
        (DAT.replace("1 2 0 1", "1 3 0 1"), "line 3: the cell is 2 by 1 degrees"),
        ("lon_min,lon_max,lat_min,lat_max,5.0,M6\n0,1,0,1,1,1", 'line 1: the column "m6" is no magnitude'),
        ('<!DOCTYPE x [<!ENTITY a "b">]>\n<x>&a;</x>', "line 1: .* document type"),
        ("lon_min,lon_max,lat_min,lat_max,,6\n0,1,0,1,1,1", "line 1: column 5 has values but no heading"),
        ("<CSEPForecast>\n<cell>", "line 2: the XML is damaged or cut short"),
        ("\n\n<!DOCTYPE x>\n<x/>", "line 3: .* document type"),
        ("hello", "line 1: this is no forecast"),
    ],
)
def test_bad_file_names_line_and_cause(read, text, message):
    with pytest.raises(InputError, match=f"forecast.txt.*{message}"):
        read(text)


@given(st.integers(0, 10**6), st.sampled_from(["", "-", " ", "\n", "9", "e9", "x", ","]))
def test_damaged_dat_is_read_or_refused_by_name(read, seed, junk):
    at = random.Random(seed).randrange(len(DAT))
    try:
        assert read(DAT[:at] + junk + DAT[at + 1 :]).rates.total >= 0
    except InputError as error:
        assert "forecast.txt" in str(error)


@pytest.mark.parametrize("m", [("5.0", "5.1"), ("4.95", "5.05")])
def test_xml_bins_may_be_named_by_centre_or_by_edge(read, m):
    found = read(
        "<CSEPForecast xmlns='x'><forecastData><defaultCellDimension latRange='0.1' lonRange='0.1'/>"
        "<depthLayer max='30' min='0'><cell lat='40.15' lon='-125.35'>"
        f"<bin m='{m[0]}'>2</bin><bin m='{m[1]}'>1</bin></cell></depthLayer></forecastData></CSEPForecast>"
    )
    assert found.magnitudes.tolist() == [4.95, 5.05]
    assert np.ravel(found.grid.edges).tolist() == [-125.4, -125.3, 40.1, 40.2]


def test_hdf5_in_single_precision_keeps_its_edges_and_links_are_not_followed(tmp_path):
    write_gridded(written := sample(GRIDS["box"]), path := tmp_path / "f.hdf5")
    with h5py.File(path, "r+") as file:
        for name in ("bboxes", "magnitudes"):
            file[name] = file.pop(name)[()].astype(np.float32)
    back = read_forecast(path)
    assert np.array_equal(back.grid.edges, written.grid.edges)
    assert back.magnitudes.tolist() == MAGNITUDES.tolist()
    with h5py.File(path, "r+") as file:
        del file["rates"]
        file["rates"] = h5py.ExternalLink("other.hdf5", "rates")
    with pytest.raises(InputError, match="stored in the file itself"):
        read_forecast(path)


def test_catalog_columns_are_found_by_their_headers(read):
    events = read("simulation,time,latitude,longitude,depth_km,magnitude\n4,2010-01-01,1,2,3,5").simulations
    assert (events.count, events.longitude[0], events.magnitude[0]) == (5, 2, 5)


def test_empty_catalogs_at_the_end_count_here_and_in_pycsep(tmp_path):
    time = np.array(["2010-01-01T01:02:03.5", "2010-01-02"], "datetime64[us]")
    events = Simulations(100, np.array([1, 3]), time, *np.array([[1.5, 2], [3, 4], [10, 10], [5, 6]]))
    with (path := tmp_path / "f.csv").open("wb") as file:
        catalog_csv.write(events, file)
    back = read_forecast(path).simulations
    assert (back.count, back.simulation.tolist(), back.time.tolist()) == (100, [1, 3], time.tolist())
    assert [catalog.event_count for catalog in csep.load_catalog_forecast(str(path))] == [0, 1, 0, 1] + [
        0
    ] * 96


LONG = "lon_min lon_max lat_min lat_max depth_min depth_max mag_min mag_max rate mask\n"
WIDE = "0,1,0,1,0,30,0.5,0.05\n1,2,0,1,0,30,0.2,0.02\n"


@pytest.mark.parametrize(
    "text",
    [
        LONG + DAT,
        "# " + LONG.replace(" ", ", ") + DAT,
        "# x0 x1 y0 y1 top bottom from to nu use\n" + DAT,
        "Forecast for the west of Italy, 2020\n\n" + DAT.replace(" ", ", "),
        "V1 V2 V3 V4 V5 V6 V7 V8 V9 V10\n" + DAT,
        "Flag Rate Mag1 Mag0 Z2 Z1 MaxLat MinLat MaxLon MinLon\n"
        + "\n".join(" ".join(line.split()[::-1]) for line in DAT.splitlines()),
        DAT.replace("0.05", "5.0D-02").replace("0.5 ", "0.5d0 "),
        "West,East,South,North,Depth min (km),Depth max (km),X5,X6\n" + WIDE,
        "lon_min,lon_max,lat_min,lat_max,depth_min,depth_max,5,6,note\n" + WIDE.replace("\n", ",new\n"),
        DAT.replace(" 30 ", " 30000 "),
    ],
)
def test_grid_reads_the_same_under_any_known_header(read, text):
    grid = read(text)
    assert (grid.rates.table().tolist(), grid.depth_km) == ([[0.5, 0.05], [0.2, 0.02]], (0, 30))
    assert (grid.magnitudes.tolist(), grid.grid.bounds) == ([5, 6], Box(0, 2, 0, 1))


def test_fortran_leaves_out_the_letter_before_three_digits(read):
    assert read(DAT.replace("0.05", "0.5-100")).rates.table()[0, 1] == 0.5e-100


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,c,d,e,f,5,6,7\n" + WIDE.replace("\n", ",0.01\n"), 'line 1: .*"a" is no known heading'),
        ("#a,b,c,d,e,f,5,6,7\n" + WIDE.replace("\n", ",0.01\n"), 'line 1: .*"a" is no known heading'),
        (LONG.replace("mask", "sigma") + DAT, 'line 1: the column "sigma"'),
        (WIDE.replace("\n", ",0.01\n"), "line 1: .* ends before it begins"),
        (DAT.replace(" 5 6 ", " 5 7 "), "line 1: .* not cumulative"),
        (DAT.replace(" 5 6 ", " 5 5.5 "), "line 1: .* leaves a gap"),
        (DAT + DAT.replace(" 0 30 ", " 50 60 "), "line 1: .* no gap or overlap"),
        (DAT + DAT.replace(" 0 30 ", " 30 60 ").replace("5 1\n", "5 0\n"), "line 5: .* one depth layer"),
        ("2 3 0 1 0 30 5 6\n" + DAT, "line 1: the row has 8 fields"),
        ("start,end,count\n2020-01-01,2021-01-01,3", "counts alone"),
        ("lon,lat,mag,time,catalog_id\n1,2,3,0.25,0", "line 2: .* cannot be told. Write the file as pyCSEP"),
    ],
)
def test_grid_that_could_be_misread_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"forecast.txt.*{message}"):
        read(text)


def test_forecast_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for line in (LONG + DAT).splitlines():
        book.active.append([float(cell) if cell[0].isdigit() else cell for cell in line.split()])
    book.save(tmp_path / "f.xlsx")
    assert read_forecast(tmp_path / "f.xlsx").rates.table().tolist() == [[0.5, 0.05], [0.2, 0.02]]


@given(st.lists(st.integers(0, 2), min_size=1, max_size=6), st.booleans())
def test_empty_catalogs_may_stand_anywhere_as_in_pycsep(tmp_path_factory, sizes, verbose):
    rows = []
    for number, size in enumerate(sizes):
        rows += [f"1,1,1,1992-01-01T0:0:0.0,1,{number},1"] * size
        rows += [f",,,,,{number},"] * (not size and (verbose or number == len(sizes) - 1))
    (path := tmp_path_factory.getbasetemp() / "catalogs.csv").write_text("\n".join(rows))
    ours = read_forecast(path).simulations
    assert np.bincount(ours.simulation, minlength=ours.count).tolist() == sizes
    assert [catalog.event_count for catalog in csep.load_catalog_forecast(str(path))] == sizes


def test_simulated_times_and_depths_follow_their_headers(read):
    events = read("sim,date,time (JST),lat,lon,depth (m),mag\n0,2020-01-01,09:00,1,190,8000,5").simulations
    assert (str(events.time[0])[:16], events.longitude[0], events.depth_km[0]) == ("2020-01-01T00:00", 190, 8)


@pytest.mark.parametrize("first", [4.95, 5.0])
def test_xml_names_its_bins_by_their_left_edges_as_floatcsep_reads_them(tmp_path, first):
    edges = np.round(first + 0.1 * np.arange(3), 2)
    write_gridded(replace(sample(GRIDS["box"]), magnitudes=edges), path := tmp_path / "f.xml")
    written = [float(bin_.get("m")) for bin_ in ElementTree.parse(path).findall(".//{*}bin")[:3]]
    assert written == edges.tolist() == read_forecast(path).magnitudes.tolist()


def test_pycseps_likelihood_test_runs_on_a_quadtree_export(tmp_path):
    write_gridded(written := sample(GRIDS["quadtree"]), path := tmp_path / "f.dat")
    forecast = GriddedForecast.from_custom(readers.quadtree_ascii_loader, func_args=(str(path),))
    catalog = CSEPCatalog(data=[("1", 0, 40.0, 100.0, 10.0, 5.1)], region=forecast.region)
    result = poisson_evaluations.likelihood_test(forecast, catalog, num_simulations=5, seed=1)
    rate = written.rates.table()[written.grid.locate([100.0], [40.0])[0], 1]
    assert result.observed_statistic == pytest.approx(np.log(rate) - written.rates.total)
