"""Simulated catalogs in UCERF3-ETAS's binary form and in Parquet, through each way in."""

import gzip
import io
import shutil
import struct
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from csep.core.catalogs import UCERF3Catalog

from testcenter import InputError
from testcenter.formats.forecasts import read_forecast
from tests import helpers

REPORTED = Path(__file__).parent / "reported"
FILES = ["ucerf3-etas.bin", "simulated-catalogs.parquet"]
REGION = "box = [-117.6, -117.4, 35.5, 35.7]\ncell = 0.1"
NEW_YEAR = 'start = 2021-01-01\nend = 2021-01-02\nevery = "1 day"'


def ucerf3_catalog(version, size, seed=0):
    """Written with pyCSEP's own layouts. Fields that the forecast does not need are filled too."""
    rng = np.random.default_rng(seed)
    header = np.ones(1, UCERF3Catalog._get_header_dtype(version))
    header["catalog_size"] = size
    events = np.full(size, 7, UCERF3Catalog._get_catalog_dtype(version))
    events["origin_time"] = 1_609_459_200_000 + rng.integers(0, 86_400_000, size)
    for name, low in (("latitude", 35), ("longitude", -118), ("depth", 5), ("magnitude", 2.5)):
        events[name] = low + rng.random(size)
    return struct.pack(">h", version) + header.tobytes() + events.tobytes()


def merged(version, sizes):
    catalogs = (ucerf3_catalog(version, size, seed) for seed, size in enumerate(sizes))
    return struct.pack(">i", len(sizes)) + b"".join(catalogs)


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("ending", ["bin", "bin.gz"])
def test_ucerf3_catalogs_are_those_that_pycsep_loads(tmp_path, version, ending):
    content = merged(version, [0, 3, 0, 5, 1, 0])
    path = tmp_path / f"results.{ending}"
    path.write_bytes(gzip.compress(content) if ending == "bin.gz" else content)
    ours, theirs = read_forecast(path).simulations, list(UCERF3Catalog.load_catalogs(str(path)))
    assert ours.count == len(theirs) == 6
    for number, catalog in enumerate(theirs):
        events = ours.select(ours.simulation == number)
        assert events.time.astype("datetime64[ms]").view(int).tolist() == catalog.get_epoch_times().tolist()
        assert events.longitude.tolist() == catalog.get_longitudes().tolist()
        assert events.latitude.tolist() == catalog.get_latitudes().tolist()
        assert events.depth_km.tolist() == catalog.get_depths().tolist()
        assert events.magnitude.tolist() == catalog.get_magnitudes().tolist()


@pytest.mark.parametrize("version", [1, 2, 3])
def test_one_ucerf3_catalog_is_read_as_in_a_merged_file(tmp_path, version):
    (tmp_path / "one").write_bytes(ucerf3_catalog(version, 2))
    (tmp_path / "merged").write_bytes(merged(version, [2]))
    one, whole = (read_forecast(tmp_path / name).simulations for name in ("one", "merged"))
    assert (one.count, one.magnitude.tolist()) == (1, whole.magnitude.tolist())


def test_count_of_100_000_catalogs_is_not_taken_for_a_version(tmp_path):
    catalogs = ucerf3_catalog(1, 0) * 99_999 + ucerf3_catalog(1, 2)
    (tmp_path / "results").write_bytes(struct.pack(">i", 100_000) + catalogs)
    events = read_forecast(tmp_path / "results").simulations
    assert (events.count, events.simulation.tolist()) == (100_000, [99_999] * 2)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (merged(2, [2, 2])[:-1], "cut short after 1 of its 2"),
        (merged(3, [2, 0])[:-40], "cut short after 1 of its 2"),
        (merged(2, [2]) * 2, "166 more bytes follow"),
        (struct.pack(">ihi", 1, 1, -5), "catalog 0 is damaged"),
        (struct.pack(">ihi", 1, 1, 2**31 - 1), "cut short after 0 of its 1"),
        (struct.pack(">ihi", 2_000_000, 1, 0), "the limit is 1 to 1,000,000"),
        (merged(1, [0, 1])[:-52] + b"\xff" * 52, "catalog 1: an event has the latitude nan"),
    ],
    ids=["events", "header", "joined", "negative", "huge", "count", "values"],
)
def test_damaged_ucerf3_file_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "results.bin").write_bytes(content)
    with pytest.raises(InputError, match=rf"results\.bin.*{cause}"):
        read_forecast(tmp_path / "results.bin")


def test_single_precision_in_parquet_keeps_a_magnitude_in_its_bin(tmp_path):
    frame = pd.read_parquet(REPORTED / FILES[1]).astype({"magnitude": "float32"})
    frame.to_parquet(tmp_path / "single")
    assert read_forecast(tmp_path / "single").simulations.magnitude.tolist() == [4.2, 4.6, 4.1, 4.4]


def test_parquet_may_hold_a_grid_and_otherwise_names_the_columns_it_needs(tmp_path):
    cells = {"lon_min": [0, 1], "lon_max": [1, 2], "lat_min": 0, "lat_max": 1}
    pd.DataFrame({**cells, "5.0": [0.5, 0.25], "6.0": [0.2, 0.1]}).to_parquet(tmp_path / "grid")
    assert read_forecast(tmp_path / "grid").rates.table().tolist() == [[0.5, 0.2], [0.25, 0.1]]
    pd.read_parquet(REPORTED / FILES[1]).drop(columns="catalog_id").to_parquet(tmp_path / "events")
    with pytest.raises(InputError, match=r"events: its columns are .*need catalog_id"):
        read_forecast(tmp_path / "events")


@pytest.mark.parametrize("name", FILES)
def test_score_finds_one_event_expected_in_four_catalogs(name, capsys):
    window = ["--start", "2021-01-01", "--end", "2021-01-02"]
    target = ["--min-magnitude", 4, "--region=-117.6,-117.4,35.5,35.7", "--tests", "N"]
    ran = helpers.command(capsys, "score", REPORTED / name, REPORTED / "one-event.csv", *window, *target)
    assert (ran.code, "1 observed, 1 expected" in ran.out + ran.err) == (0, True)
    assert read_forecast(REPORTED / name).simulations.simulation.tolist() == [0, 0, 2, 3]


def zipped(name, content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr(name, content)
    return packed.getvalue()


def test_dated_files_and_a_models_output_may_be_binary_and_packed(center, tmp_path):
    center.import_catalog("quakes", REPORTED / "one-event.csv", since="2011-01-01", through="2021-02-01")
    ucerf3, parquet = ((REPORTED / name).read_bytes() for name in FILES)
    entrants = []
    for name, content in {"gzip": gzip.compress(ucerf3), "zip": zipped("a", ucerf3), "pq": parquet}.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "forecast_2021-01-01").write_bytes(content)
        script = 'cp forecast_* "$TESTCENTER_OUTPUT/forecast.csep"'
        model = helpers.write_model(tmp_path, f"{name}-model", script, kind="catalogs", shell=True)
        shutil.copy(tmp_path / name / "forecast_2021-01-01", model)
        entrants += [f'files = "{name}"', center.add_model(model).manifest.name]
    center.add_experiment(
        helpers.write_experiment(tmp_path, entrants, region=REGION, rounds=NEW_YEAR, zones="")
    )
    center.run("trial")
    assert center.leaderboard("trial")["expected"].tolist() == [1] * 6


def test_upload_may_be_ucerf3_catalogs_alone_or_any_forecast_file_in_a_zip(tmp_path):
    center = helpers.new_center(tmp_path, helpers.Clock("2020-12-01"))
    rounds = f'{NEW_YEAR}\nlead = "1 day"'
    settings = {"top": 'mode = "prospective"', "region": REGION, "rounds": rounds, "zones": ""}
    center.add_experiment(helpers.write_experiment(tmp_path, **settings))
    token = center.new_token("trial", "team", kind="catalogs")
    ucerf3, parquet = ((REPORTED / name).read_bytes() for name in FILES)
    for body in (ucerf3, gzip.compress(ucerf3), zipped("forecast.csep", parquet)):
        assert center.upload("trial", "team", "2021-01-01", body, token=token, dry_run=True)["expected"] == 1
