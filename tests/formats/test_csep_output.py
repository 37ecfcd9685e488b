from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testcenter import InputError
from testcenter.core.forecast import Rates
from testcenter.core.grid import RegularGrid
from testcenter.core.model import Manifest
from testcenter.core.shapes import Box
from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.formats.forecasts import GriddedFile
from testcenter.formats.forecasts.rebinning import rebinned
from testcenter.formats.models.model_output import read_output
from tests.helpers import write_experiment

GRID = Manifest("m", "1", "grid", ("true",))
CATALOGS = replace(GRID, kind="catalogs")
RATES = "lon_min,lon_max,lat_min,lat_max,3,4\n10,12,40,42,5,10\n12,14,40,42,7,7\n"
EVENTS = "lon,lat,mag,time_string,depth,catalog_id,event_id\n11,41,4.5,2010-01-02T00:00:00,5,2,0\n"


@pytest.fixture
def read(tmp_path):
    options = {
        "region": "box = [10, 12, 40, 42]\ncell = 2",
        "target": "min_magnitude = 4\nmagnitude_step = 4",
    }
    experiment = read_experiment(write_experiment(tmp_path, **options)).experiment

    def from_text(text, manifest=GRID, stated="{}", name="forecast.csep"):
        files = {name: text.encode(), "forecast.json": stated.encode()}
        return read_output(files, manifest, experiment, experiment.schedule[0])

    return from_text


def test_grid_in_a_csep_format_is_cut_to_the_target_and_scaled(read):
    assert read(RATES, stated='{"scale": 2}').rates.by_magnitude == pytest.approx([19.998, 0.002])
    assert read("cell,rate\n0,3", stated='{"scale": 0.5}', name="forecast.csv").rates.total == 1.5


def test_stated_simulations_add_empty_catalogs_at_the_end(read):
    assert read(EVENTS, CATALOGS).simulations.count == 3
    assert read(EVENTS, CATALOGS, '{"simulations": 9}').simulations.count == 9


@pytest.mark.parametrize(
    ("text", "manifest", "stated", "message"),
    [
        (RATES, CATALOGS, "{}", "should simulate catalogs"),
        (EVENTS, GRID, "{}", "should give a grid"),
        (EVENTS, CATALOGS, '{"scale": 2}', "scale multiplies rates"),
        (RATES, GRID, '{"scale": -1}', "scale must be above 0"),
        (RATES.replace("3,4", "5,6"), GRID, "{}", "begins at magnitude 5"),
        (RATES.replace("10,12", "9.5,11.5").replace("12,14", "11.5,13.5"), GRID, "{}", "do not make up"),
    ],
    ids=["grid", "catalogs", "scaled catalogs", "negative scale", "magnitude", "shifted"],
)
def test_csep_file_that_does_not_answer_the_question_fails(read, text, manifest, stated, message):
    with pytest.raises(InputError, match=message):
        read(text, manifest, stated)


@given(st.sampled_from([1, 2, 4]), st.sampled_from([0.05, 0.1, 0.3]), st.integers(0, 99))
def test_rebinning_keeps_each_cells_total(factor, step, seed):
    table, box = np.random.default_rng(seed).random((16, 5)), Box(178, 182, 0, 4)
    fine = GriddedFile(RegularGrid(box, 1), 4 + 0.1 * np.arange(5), Rates(table))
    found = rebinned(fine, RegularGrid(box, factor), 4 + step * np.arange(7))
    blocks = table.sum(axis=1).reshape(4 // factor, factor, 4 // factor, factor).sum(axis=(1, 3))
    assert (found >= 0).all()
    assert found.sum(axis=1) == pytest.approx(blocks.ravel())


def test_mask_by_magnitude_must_spare_the_target(read):
    rows = "10 12 40 42 0 30 3 4 5 {}\n10 12 40 42 0 30 4 5 7 {}\n"
    assert read(rows.format(0, 1)).rates.total == pytest.approx(7)
    with pytest.raises(InputError, match="mask differs by magnitude"):
        read(rows.format(1, 0))
