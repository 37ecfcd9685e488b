import json
from pathlib import Path

import pytest

from testcenter import Center, InputError
from tests.helpers import command

REPORTED = Path(__file__).parents[1] / "reported" / "easting-northing.csv"
# By the definition of UTM, an easting of 500 km lies on the zone's meridian: 117 W in zone 11.
ON_THE_MERIDIAN = [("2021-03-01T03:15:00", -117.0, 36.1447, None, 1.5)]


def table(headers, place):
    return f"time,{headers},mag\n2021-03-01T03:15Z,{place},1.5\n"


def test_projected_file_is_refused_with_the_option_that_reads_it(capsys, tmp_path):
    refused = command(capsys, "catalog", "read", REPORTED)
    assert refused.code and "projected" in refused.err and "--crs" in refused.err
    first = command(capsys, "catalog", "read", REPORTED, "--crs", "EPSG:26911").out.splitlines()[1]
    assert list(map(float, first.split(",")[1:5])) == pytest.approx([-117.246, 54.355, 3.4, -0.3], abs=1e-3)
    center = Center.init(tmp_path)
    command(capsys, "-C", tmp_path, "catalog", "import", "c", REPORTED, "--crs", "EPSG:26911")
    assert center.catalog("c").equals(Center.read_catalog(REPORTED, crs="EPSG:26911"))


@pytest.mark.parametrize(
    ("headers", "place", "columns"),
    [
        ("Easting,Northing", "500000,4000000", None),
        ("NORTHING_M,EASTING_M", "4000000,500000", None),
        ("X,Y", "500000,4000000", None),
        ("x (km),y (km)", "500,4000", None),
        ("East [ft],North [ft]", "1640419.9475,13123359.58", None),
        ("UTM_E,UTM_N", "500000,4000000", None),
        ("lon,lat", "500000,4000000", None),
        ("Rechts,Hoch", "500000,4000000", "easting=Rechts,northing=Hoch"),
    ],
)
def test_places_are_converted_under_any_header_and_never_taken_for_degrees(
    read, rows, headers, place, columns
):
    assert rows(read(table(headers, place), crs="EPSG:32611", columns=columns)) == ON_THE_MERIDIAN
    with pytest.raises(InputError, match=r"projected.* --crs"):
        read(table(headers, place), columns=columns)


@pytest.mark.parametrize(
    "row", ["500,000;4,000,000.0;1.5", "500.000;4.000.000,0;1,5", "500 000;4 000 000;1.5"]
)
def test_thousands_may_be_set_apart(read, rows, row):
    text = f"time;easting;northing;mag\n2021-03-01T03:15Z;{row}\n"
    assert rows(read(text, crs="EPSG:32611")) == ON_THE_MERIDIAN


def test_projected_geojson_is_converted(read, rows):
    about = {"time": "2021-03-01T03:15Z", "mag": 1.5}
    point = {"type": "Feature", "properties": about, "geometry": {"coordinates": [500000, 4000000]}}
    assert rows(read(json.dumps(point), crs="32611")) == ON_THE_MERIDIAN


def test_projection_whose_first_axis_is_north_still_takes_the_easting_as_such(read, rows):
    (event,) = rows(read(table("easting,northing", "1600000,5400000"), crs="EPSG:2193"))
    assert event[1:3] == pytest.approx((173, -41.55), abs=0.01)


def test_degrees_stay_as_they_are(read, rows):
    both = table("easting,northing,lon,lat", "1,2,-117,36.1447")
    assert rows(read(both)) == rows(read(both, crs="EPSG:32611")) == ON_THE_MERIDIAN
    with pytest.raises(InputError, match="--columns longitude=2,latitude=3"):
        read(table("x,y", "-117,36.1447"))
    assert rows(read(table("x,y", "-117,36.1447"), columns="longitude=2,latitude=3")) == ON_THE_MERIDIAN


@pytest.mark.parametrize(
    ("place", "crs", "message"),
    [
        ("4000000,500000", "EPSG:26911", "line 2: .*far outside the area of NAD83"),
        ("500,4000", "EPSG:26911", "line 2: .*Check --crs, the unit"),
        ("1e30,1e30", "EPSG:26911", "line 2: .*far outside"),
        ("500000,", "EPSG:26911", "line 2: the northing is missing"),
        ("500000,4000000", "EPSG:4326", "line 2: .*far outside"),
        ("500000,4000000", "UTM 11", "no known map projection"),
        ("500000,4000000", "EPSG:5703", "no known map projection"),
    ],
)
def test_place_or_projection_that_cannot_be_right_is_refused(read, place, crs, message):
    with pytest.raises(InputError, match=message):
        read(table("easting,northing", place), crs=crs)
