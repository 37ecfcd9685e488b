"""Experiment files, model.toml and forecast files beyond a limit are refused at once."""

import gzip
import json
import zipfile

import pytest

from testcenter import InputError
from testcenter.formats.catalogs import ReadOptions, read_source
from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.formats.files import Source
from testcenter.formats.forecasts import read_forecast
from testcenter.formats.models.model_folder import read_model
from tests.helpers import write_experiment, write_model

DAT = "10 10.1 40 40.1 0 30 {0} {0} 0.5 1\n"
DEEP = {
    "key": ".".join("a" * 100_000) + " = 1",
    "list": "a = " + "[" * 150 + "]" * 150,
    "longer": "a = " + "[" * 99_999,
}


@pytest.mark.parametrize("kind", DEEP)
def test_deep_toml_is_refused(tmp_path, kind):
    with pytest.raises(InputError, match=r"model\.toml.*limit of 100 levels"):
        read_model(write_model(tmp_path, "deep", "", more=f"[options]\n{DEEP[kind]}"))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"top": "#" * 9 * 2**20}, "limit of 8 MB"),
        ({"region": "box = [-180.0, 180.0, -90.0, 90.0]\ncell = 0.001"}, "cells; the limit"),
        ({"rounds": 'start = 1000-01-01\nend = 9000-01-01\nevery = "1 day"'}, "200,000"),
    ],
    ids=["size", "cells", "rounds"],
)
def test_experiment_beyond_a_limit_is_refused(tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause):
        read_experiment(write_experiment(tmp_path, **settings))


FORECASTS = {
    "limit of 100 levels": lambda: b"<a>" * 1000,
    "document type": lambda: b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>',
    "unpacks to more": lambda: gzip.compress(bytes(2**20)) * 5000,
    "magnitude bins": lambda: "".join(DAT.format(4 + step / 1000) for step in range(2000)).encode(),
    "cells; the limit": lambda: b"0 0.001 0 0.001 0 30 5 6 1 1\n80 80.001 80 80.001 0 30 5 6 1 1\n",
}


@pytest.mark.parametrize("cause", FORECASTS)
def test_forecast_beyond_a_limit_is_refused(tmp_path, cause):
    (tmp_path / "forecast").write_bytes(FORECASTS[cause]())
    with pytest.raises(InputError, match=cause):
        read_forecast(tmp_path / "forecast")


def test_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "forecast").open("wb") as file:
        file.truncate(5 * 2**30)
    with pytest.raises(InputError, match="limit of 4,096 MB"):
        read_forecast(tmp_path / "forecast")


def test_zip_must_hold_one_forecast(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "forecast.zip", "w") as archive:
        archive.writestr("one.dat", DAT.format(5))
    assert read_forecast(path).rates.total == 0.5
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("two.dat", DAT.format(5))
    with pytest.raises(InputError, match="holds 2 files"):
        read_forecast(path)


def test_json_records_that_share_few_of_their_keys_are_refused():
    wide = {"time": "2020-01-01", "lon": 1, "lat": 1, "mag": 1} | dict.fromkeys(map(str, range(900)), 1)
    text = json.dumps([wide, *[{"lon": number, "lat": 1} for number in range(5000)]])
    with pytest.raises(InputError, match="share few of their 904 keys"):
        read_source(Source("wide.json", text.encode()), ReadOptions())
