from dataclasses import replace

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from testcenter import InputError
from testcenter.core.forecast import Forecast
from testcenter.core.model import Manifest
from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.formats.models.model_output import read_output
from tests.helpers import write_experiment

GRID = Manifest("m", "1", "grid", ("true",))
SIMULATED = "simulation,time,longitude,latitude,depth_km,magnitude\n"


@pytest.fixture
def read(tmp_path):
    options = {
        "region": "box = [10, 12, 40, 42]\ncell = 2",
        "target": "min_magnitude = 4\nmagnitude_step = 4",
    }
    experiment = read_experiment(write_experiment(tmp_path, **options)).experiment

    def from_text(text, manifest=GRID, **more):
        files = {
            "forecast.csv": text,
            **{".".join(name.rsplit("_", 1)): value for name, value in more.items()},
        }
        return read_output(
            {n: t.encode() for n, t in files.items()}, manifest, experiment, experiment.schedule[0]
        )

    return from_text


def test_rates_are_spread_over_magnitudes_as_stated(read):
    def shares(**more):
        return read("cell,rate\n0,2", **more).rates.by_magnitude / 2

    assert shares() == pytest.approx([0.9999, 0.0001])
    assert shares(forecast_json='{"b_value": 0.5}') == pytest.approx([0.99, 0.01])
    assert shares(forecast_json='{"magnitude_shares": [0.75, 0.25]}') == pytest.approx([0.75, 0.25])
    assert read("cell,magnitude,rate\n0,8,1\n0,4,3").rates.table().tolist() == [[3, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cell,rate\n0,nan", "line 2: .* not a number"),
        ("cell,rate\n0,inf", "line 2: .* not a number"),
        ("cell,rate\n0,-1", "line 2: .* negative"),
        ("cell,rate\n0,1\n1,1", "line 3: unknown cell"),
        ("cell,rate\n0,1\n0,1", "line 3: cell 0 was given before, on line 2"),
        ("cell,rate\n", "cell 0 is missing"),
        ("cell,magnitude,rate\n0,4,1", "magnitude 8 is missing"),
        ("cell,magnitude,rate\n0,4.5,1", "line 2: unknown magnitude"),
        ("cell,mag,rate\n0,4,1", 'Did you mean "magnitude"'),
        ("rubbish", "header must have cell,rate"),
    ],
)
def test_bad_grid_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_zones_are_matched_by_name_and_checked(read):
    manifest = replace(GRID, kind="zones")
    zones = read("zone,probability,alarm\neast,0.2,0\nwest,0.7,true", manifest).zones
    assert (zones.probability.tolist(), zones.alarm.tolist()) == ([0.7, 0.2], [True, False])
    for text, message in (("west,0.5", '"east" is missing'), ("west,1.5\neast,0", "above 1")):
        with pytest.raises(InputError, match=message):
            read(f"zone,probability\n{text}", manifest)


def test_empty_simulations_count_and_their_number_must_be_stated(read):
    text = SIMULATED + "0,2010-01-05T00:00:00Z,11,41,10,5\n1,2010-01-05T00:00:00Z,50,41,10,5"
    events = read(text, replace(GRID, kind="catalogs", simulations=100)).simulations
    assert (events.count, events.simulation.tolist()) == (100, [0])
    with pytest.raises(InputError, match="number of simulations is not stated"):
        read(text, replace(GRID, kind="catalogs"))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.floats(0, 1e9), st.sampled_from("Dd"))
def test_fortran_double_precision_reads_as_the_same_number(read, rate, letter):
    assert read(f"cell,rate\n0, {rate:.17E}".replace("E", letter)).rates.total == rate


def test_fortran_drops_the_letter_before_an_exponent_of_three_digits(read):
    assert read("cell,rate\n0,0.25-102").rates.total == 0.25e-102
    with pytest.raises(InputError, match=r'line 2: the rate "1.0D" is not a number'):
        read("cell,rate\n0,1.0D")


def test_mean_rates_beside_catalogs_are_the_grid_and_survive_storage(read):
    manifest = replace(GRID, kind="catalogs", simulations=4)
    events = SIMULATED + "0,2010-01-05T00:00:00Z,11,41,5,4.2"
    forecast = Forecast.from_bytes(read(events, manifest, mean_rates_csv="cell,rate\n0,0.3").to_bytes())
    assert forecast.gridded(None, None).total == 0.3
    assert forecast.simulations.magnitude.tolist() == [4.2]
    with pytest.raises(InputError, match=r"mean_rates.csv, line 2: .* negative"):
        read(events, manifest, mean_rates_csv="cell,rate\n0,-1")
