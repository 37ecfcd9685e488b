"""Inputs that were modelled on public bug reports, each with the command and its right result."""

import csv
import shlex
from pathlib import Path

import pytest

from tests.helpers import command

FOLDER = Path(__file__).parent / "reported"
with (FOLDER / "INDEX.csv").open(encoding="utf-8") as index:
    COMMANDS = {row["file"]: shlex.split(row["command"])[1:] for row in csv.DictReader(index)}

# Observed and expected events, and what a note must say.
SCORES = {
    "mask-by-magnitude.dat": ("1 observed, 1.2 expected", "2 events left out for being in masked bins"),
    "lat-lon-swapped.dat": ("0 observed, 5 expected", "4 would if the axes were swapped"),
    "grid-unknown-header.csv": ("3 observed, 3.56 expected", ""),
    "etas-no-depth.csv": ("4 observed, 1.5 expected", "every depth is unknown"),
    "first-catalog-empty.csv": ("4 observed, 0.5 expected", ""),
    "region-three-continents.geojson": ("4 observed, 1 expected", ""),
    "region-border-kink.geojson": (
        "4 observed, 1 expected",
        "a kink of about 100 m in the border was mended",
    ),
    "counts-only.csv": ("4 observed, 3.2 expected", ""),
}
# The first event, the number of events, and what a note must say.
CATALOGS = {
    "quakeml-depth-in-km.xml": ("2012-03-01T04:05:06.00", -68.1, -20.1, 112, 5.1, 3, "under 1 km"),
    "zmap-local-one-mainshock.dat": ("2007-03-25T00:41:00.00", 136.65, 37.25, 11, 6.8, 4, ""),
    "fdsn-volcano-tectonic.txt": ("2021-03-04T05:06:07.00", 175.9, -38.8, 5, 4.3, 2, "left out: 1 quarry"),
    "december.csv": ("2021-11-14T13:10:00.00", 126.21, 8.14, 12, 3.1, 3, ""),
    "ist-suffix.csv": ("2020-05-14T04:11:20.00", 77.02, 28.61, 5, 2.9, 2, ""),
    "scsn-fixed-width.txt": ("2012-03-04T05:06:07.65", -117.5, 34.208333, 8.38, 1.9, 2, ""),
    "no-header-ragged.txt": ("2004-05-11T10:20:30.00", 28.112, 39.111, 8, 3.1, 4, "1 row of another width"),
    "bmkg-tgl-ot.csv": ("2020-03-14T21:04:15.12", 107.11, -7.42, 33, 3.4, 2, ""),
    "noa-yearly.txt": ("2019-01-03T02:14:33.40", 22.05, 38.21, 11, 3.2, 3, "UTC, as the header"),
    "west-longitude-minutes.txt": ("2011-03-14T04:12:21.43", -121.25, 36.5, 5.08, 2.17, 2, ""),
    "nordic.out": ("2016-03-04T05:06:07.50", 174.5, -41.25, 12.5, 2.4, 2, "Nordic"),
    "kma.csv": ("2021-04-05T07:07:08.00", 129.36, 36.11, 12, 2.4, 1, ""),
    "blank-depth.csv": ("2020-03-13T14:05:06.00", 13.3, 42.2, None, 4.6, 2, "1 unknown depth"),
}
# Where the file cannot settle it: what the note says, and the command that follows its advice.
ADVICE = {
    "zmap-local-one-mainshock.dat": (
        "matches the Global CMT catalog at +09:00, 9 h later. If they are local, pass --timezone +09:00",
        lambda words: [*words, "--timezone", "+09:00"],
    ),
    "west-longitude-minutes.txt": (
        "if they are west, name their column longitude_west",
        lambda words: [*words[:-1], words[-1].replace("longitude,", "longitude_west,")],
    ),
}


@pytest.fixture(autouse=True)
def in_the_folder(monkeypatch):
    monkeypatch.chdir(FOLDER)


def test_every_report_is_tested():
    assert COMMANDS.keys() == SCORES.keys() | CATALOGS.keys()


@pytest.mark.parametrize("name", SCORES)
def test_forecast_gets_its_right_counts(capsys, name):
    ran = command(capsys, *COMMANDS[name])
    assert (ran.code, ran.out.splitlines()[0]) == (0, f"Events: {SCORES[name][0]}")
    assert SCORES[name][1] in ran.err


@pytest.mark.parametrize("name", CATALOGS)
def test_catalog_gets_its_right_events(capsys, name):
    ran = command(capsys, *COMMANDS[name])
    if name in ADVICE:
        assert ADVICE[name][0] in ran.err
        ran = command(capsys, *ADVICE[name][1](COMMANDS[name]))
        assert "warning" not in ran.err
    time, *numbers, count, note = CATALOGS[name]
    rows = list(csv.reader(ran.out.splitlines()))[1:]
    assert (ran.code, rows[0][0][:22], len(rows)) == (0, time, count)
    assert [float(value) if value else None for value in rows[0][1:5]] == pytest.approx(numbers)
    assert note in ran.err


def test_swapped_forecast_scores_once_it_is_turned(capsys, tmp_path):
    header = "lat_min lat_max lon_min lon_max depth_min depth_max mag_min mag_max rate mask\n"
    (tmp_path / "f.dat").write_text(f"# {header}{(FOLDER / 'lat-lon-swapped.dat').read_text()}")
    ran = command(capsys, "score", tmp_path / "f.dat", *COMMANDS["lat-lon-swapped.dat"][2:])
    assert ran.out.startswith("Events: 4 observed, 5 expected")
