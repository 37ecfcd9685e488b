import json

import pytest

from testcenter import InputError, bundled
from testcenter.core.experiment import Experiment
from testcenter.formats.experiments.experiment_file import read_experiment
from tests.helpers import write_experiment

FORECAST_FILES = [
    path for path in sorted(bundled.FORECASTS.glob("*.toml")) if "\nquestion =" not in path.read_text()
]


@pytest.mark.parametrize("path", FORECAST_FILES, ids=lambda path: path.name)
def test_bundled_experiment_survives_the_store(path):
    settings = read_experiment(path).experiment.settings
    assert Experiment.from_settings(json.loads(json.dumps(settings))).settings == settings


def test_california_has_its_rounds_and_cells():
    experiment = read_experiment(bundled.FORECASTS / "california.toml").experiment
    assert (experiment.schedule.count, len(experiment.grid)) == (180, 102 * 95)


def test_pycsep_region_has_its_published_number_of_cells(tmp_path):
    path = write_experiment(tmp_path, region='name = "california_relm_region"', zones="")
    assert len(read_experiment(path).experiment.grid) == 7682


def test_polygon_path_is_relative_to_the_file(tmp_path):
    ring = [[10, 40], [12, 40], [12, 41], [10, 41], [10, 40]]
    (tmp_path / "area.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    path = write_experiment(tmp_path, region='polygon = "area.geojson"\ncell = 0.5')
    assert len(read_experiment(path).experiment.grid) == 8


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"target": "min_magnitud = 4.0"},
            'line 8: unknown key "min_magnitud". Did you mean "min_magnitude"',
        ),
        ({"region": "box = [10, 12.2, 40, 42]\ncell = 0.5"}, "line 5: a box must hold whole cells"),
        ({"top": 'baseline = "poison"'}, 'line 3: the baseline "poison" is not an entrant'),
        ({"top": 'mode = "prospective"'}, "line 3: .* set lead"),
        ({"top": "alpha = "}, "line 3: this is not valid TOML"),
        ({"rounds": 'start = 2010-01-01\nevery = "fortnight"'}, "line 11: .* is not a period"),
        ({"zones": '[[zones]]\nname = "far"\nbox = [0, 1, 0, 1]'}, "line 15: .* outside the region"),
        ({"entrants": ["poisson", "poisson"]}, "two entrants are named"),
    ],
)
def test_mistake_is_named_with_its_line(tmp_path, change, message):
    with pytest.raises(InputError, match=f"experiment.toml.*{message}"):
        read_experiment(write_experiment(tmp_path, **change))
