"""The light package by itself, and that it judges an answer as a center does."""

import io
import os
import subprocess
import sys
import zipfile
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hatchling.builders.wheel import WheelBuilder
from hypothesis import given
from hypothesis import strategies as st

from testcenter import InputError, bundled, sdk
from testcenter.core.numpy_file import read_records
from testcenter.core.output import Asked, Output
from testcenter.core.schedule import Round
from testcenter.formats.models.model_output import AnyOutput
from testcenter.sandbox.view import SDK_PARTS
from testcenter.sdk import answers
from tests import helpers

ROOT = Path(__file__).parents[2]
EVENTS = "simulation,time,longitude,latitude,depth_km,magnitude\n"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    center = helpers.new_center(folder)
    center.add_experiment(helpers.write_experiment(folder))
    return center.save_input(center.new_model(folder / "mine"), "trial", folder / "input")


@pytest.fixture(scope="module")
def job(saved):
    return sdk.Job(saved)


@pytest.fixture(scope="module")
def asked(job):
    return Asked(
        job.grid, job.target, [zone.name for zone in job.zones], Round(job.start, job.end, job.cutoff)
    )


@pytest.fixture(scope="module")
def light(tmp_path_factory):
    """A folder with the package's wheel and its two dependencies, and nothing else."""
    folder = tmp_path_factory.mktemp("light")
    (wheel,) = WheelBuilder(str(ROOT / "sdk")).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)
    for pattern in ("numpy*", "shapely*"):
        for path in Path(np.__file__).parents[1].glob(pattern):
            (folder / path.name).symlink_to(path)
    return folder


def python(light, *words):
    variables = {**os.environ, "PYTHONPATH": str(light)}
    command = [sys.executable, "-S", "-P", *map(str, words)]
    return subprocess.run(command, env=variables, capture_output=True, text=True, check=False)


def test_package_holds_what_a_sandbox_is_shown(light):
    parts = {path.name for path in (light / "testcenter").iterdir()}
    assert parts - {"py.typed", "__pycache__"} == set(SDK_PARTS)
    assert python(light, "-c", "import pandas").returncode == 1


def test_new_model_runs_and_is_checked_with_the_package_alone(light, saved, tmp_path):
    script = tmp_path / "mine" / "forecast.py"
    assert python(light, "-m", "testcenter.sdk", "new", script.parent).returncode == 0
    ran = python(light, script, saved)
    assert ran.returncode == 0, ran.stderr
    assert f"It expects {sdk.Job(saved).mean_rate:.3g} events" in ran.stderr
    assert (
        "The answer is valid." in python(light, "-m", "testcenter.sdk", "check", script.parent, saved).stdout
    )

    script.write_text(script.read_text().replace("job.mean_rate * shares", "-shares"))
    ran = python(light, script, saved)
    assert ran.returncode == 1
    assert "error: forecast.npy, row 1: the rate" in ran.stderr
    assert "Traceback" not in ran.stderr


def test_input_saved_for_one_model_serves_another_with_its_own_options(light, saved):
    ran = python(light, bundled.MODELS / "poisson" / "forecast.py", saved)
    assert ran.returncode == 0, ran.stderr


def test_model_of_another_kind_is_fitted_first_and_leaves_the_input_as_it_was(light, saved, tmp_path):
    (tmp_path / "model.toml").write_text('kind = "zones"\n[fit]\nevery = 1')
    (tmp_path / "forecast.py").write_text(
        "from testcenter import sdk\nsdk.run(lambda job: job.fitted, lambda job: {'west': 0.25, 'east': 0.5})"
    )
    before = (saved / "job.json").read_bytes()
    assert "Zones: west 25.0%, east 50.0%." in python(light, tmp_path / "forecast.py", saved).stderr
    assert (saved / "job.json").read_bytes() == before
    assert not (saved / "fit").exists()


def test_program_in_another_language_is_run_afresh_and_must_repeat_itself(light, saved, tmp_path):
    def check(rate):
        rows = f"echo cell,rate; for n in $(seq 0 15); do echo $n,{rate}; done"
        script = f'({rows}) > "$TESTCENTER_OUTPUT/forecast.csv"'
        (tmp_path / "model.toml").write_text(f"kind = 'grid'\ncommand = ['sh', '-c', '''{script}''']")
        return python(light, "-m", "testcenter.sdk", "check", tmp_path, saved)

    python(light, bundled.MODELS / "poisson" / "forecast.py", saved)  # which leaves its zones in the output
    ran = check(0.5)
    assert (ran.returncode, "It expects 8 events" in ran.stderr, "Zones" in ran.stderr) == (0, True, False)
    assert "two runs on the same input gave different forecasts" in check("$$").stderr


def test_model_gets_no_option_or_fit_that_a_center_would_withhold(light, saved, tmp_path):
    (tmp_path / "model.toml").write_text('kind = "grid"\n[options]\nmine = 1')
    (tmp_path / "forecast.py").write_text(
        "from testcenter import sdk\n"
        "sdk.run(lambda job: print(job.options, job.fitted) or job.grid.area_km2, lambda job: {'b': 1})"
    )
    assert python(light, tmp_path / "forecast.py", saved).stdout == "{'mine': 1} {}\n"
    assert "apirl: this is not a saved input" in python(light, tmp_path / "forecast.py", "apirl").stderr


def verdict(output, asked, kind):
    try:
        return output.forecast(asked, kind, 1.0, 3 if kind == "catalogs" else None).to_bytes()
    except InputError as error:
        return error.source, error.line


def same_verdict(files, asked, kind):
    here = verdict(Output(files), asked, kind)
    assert here == verdict(AnyOutput(files, 2**20), asked, kind)
    return here


@given(st.dictionaries(st.integers(0, 15), st.sampled_from(["-1", "nan", "", "x", "1e13", "0", "2.5D-01"])))
def test_light_check_and_center_agree_on_a_grid(asked, changes):
    text = "cell,rate\n" + "".join(f"{cell},{changes.get(cell, 0.1)}\n" for cell in range(16))
    is_valid = set(changes.values()) <= {"0", "2.5D-01"}
    assert isinstance(same_verdict({"forecast.csv": text.encode()}, asked, "grid"), bytes) == is_valid


@pytest.mark.parametrize(
    ("kind", "text", "is_valid"),
    [
        ("catalogs", EVENTS + "2,2010-01-05T09:00:00+09:00,11,41,,5\n", True),
        ("catalogs", EVENTS, True),
        ("catalogs", EVENTS + "3,2010-01-05T00:00:00Z,11,41,5,5\n", False),
        ("catalogs", EVENTS + "0,soon,11,41,5,5\n", False),
        ("catalogs", EVENTS + "0,1999-01-05T00:00:00Z,11,41,5,5\n", False),
        ("zones", "zone,probability,alarm\neast,0.2,0\nwest,0.7,TRUE\n", True),
        ("zones", "zone,probability\neast,0.2\n", False),
        ("zones", "", False),
    ],
)
def test_light_check_and_center_agree_on_catalogs_and_zones(asked, kind, text, is_valid):
    assert isinstance(same_verdict({"forecast.csv": text.encode()}, asked, kind), bytes) == is_valid


NOON = datetime(2010, 1, 5, 12, tzinfo=UTC)
TOKYO = timezone(timedelta(hours=9))
COLUMNS = {"simulation": [1], "longitude": [11.0], "latitude": [41.0], "depth_km": [None], "magnitude": 5.0}


@pytest.mark.parametrize(
    "events",
    [
        {**COLUMNS, "time": np.array(["2010-01-05T12"], "datetime64[h]")},
        {**COLUMNS, "time": [NOON.astimezone(TOKYO)]},
        {**COLUMNS, "time": ["2010-01-05T12:00:00Z"], "note": [object()]},
        pd.DataFrame({**COLUMNS, "time": pd.to_datetime([NOON]).tz_convert("Asia/Tokyo")}),
        pd.DataFrame({**COLUMNS, "time": [NOON.replace(tzinfo=None)]}).set_index("simulation"),
        [{**{name: np.ravel(value)[0] for name, value in COLUMNS.items()}, "time": NOON}],
    ],
)
def test_simulated_events_mean_the_same_in_any_container(job, asked, events, tmp_path):
    answers.write(sdk.Catalogs(events, 3), job, tmp_path)
    files = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    text = EVENTS + "1,2010-01-05T12:00:00Z,11,41,,5\n"
    assert same_verdict(files, asked, "catalogs") == verdict(
        Output({"forecast.csv": text.encode()}), asked, "catalogs"
    )


def npy(array, replace=(b"", b"")):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue().replace(*replace)


RECORDS = np.zeros(16, [("cell", "i8"), ("rate", "f8")])


@pytest.mark.parametrize(
    "content",
    [
        b"",
        npy(RECORDS)[:-1],
        npy(RECORDS, (b"(16,), }" + b" " * 14, b"(9999999999999999,), }")),
        npy(np.ones(16)),
        npy(RECORDS.reshape(4, 4)),
        npy(np.zeros(16, [("cell", "i8"), ("rate", "O")])),
        npy(np.zeros(16, [("cell", "i8"), ("rate", "f8", 2)])),
        npy(np.zeros(16, [("cell", "i8"), ("rate", "c16")])),
    ],
    ids=["empty", "cut short", "false length", "no fields", "table", "pickled", "nested", "complex"],
)
def test_bad_numpy_file_is_refused(asked, content):
    assert same_verdict({"forecast.npy": content}, asked, "grid") == ("forecast.npy", None)


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
@pytest.mark.parametrize("align", [False, True])
def test_numpy_file_is_read_as_numpy_does_but_without_pythons_parser(monkeypatch, version, align):
    """That parser fails now and then in threads, which once in many rounds would fail a sound forecast."""
    fields = [("alarm", "?"), ("zone", "U5"), ("cell", ">i4"), ("time", "M8[us]"), ("rate", "f8")]
    records = np.array([(True, "東京", 7, "2010-01-05", 0.1)] * 3, np.dtype(fields, align=align))
    np.lib.format.write_array(file := io.BytesIO(), records, version)
    with monkeypatch.context() as patch:
        patch.delattr("ast.parse")
        rows = read_records("forecast.npy", file.getvalue())
    assert [column.tolist() for column in rows.columns] == [records[name].tolist() for name, _ in fields]


def test_ids_survive_any_selection(saved):
    ids = pd.read_csv(saved / "catalog.csv", dtype=str)["event_id"].to_numpy()
    catalog = sdk.Job(saved).catalog
    large = catalog.magnitude > 4.5
    assert catalog[large][2:9].event_id.tolist() == ids[large][2:9].tolist()
    assert catalog[np.array([0, -1])].event_id.tolist() == [ids[0], ids[-1]]
    assert catalog.to_frame()["event_id"].tolist() == ids.tolist()
