import pytest

from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.rounds.catalog_checks import catalog_warnings
from testcenter.store.database import Database
from tests.helpers import new_center, write_experiment


@pytest.fixture(scope="module")
def warnings(tmp_path_factory):
    """About an experiment on the synthetic catalog, which is complete from 3.5 and ends with 2010."""
    folder = tmp_path_factory.mktemp("catalog_warnings")
    database = Database(new_center(folder).folder)

    def about(**settings):
        experiment = read_experiment(write_experiment(folder, zones="", **settings)).experiment
        with database.reading() as session:
            return catalog_warnings(session, experiment)

    return about


def test_experiment_that_the_catalog_supports_gets_no_warning(warnings):
    assert warnings() == warnings(target="min_magnitude = 3.5") == []


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"target": "min_magnitude = 3.0"}, "below the catalog's completeness in the region, about 3.5"),
        ({"region": "box = [20.0, 22.0, 40.0, 42.0]\ncell = 0.5"}, "does not cover the region"),
        ({"region": "box = [40.0, 42.0, 10.0, 12.0]\ncell = 0.5"}, "would if the axes were swapped"),
        ({"target": "min_magnitude = 4.0\nmax_depth_km = 0.01"}, "events lie below 0.01 km"),
        ({"region": "box = [10.0, 15.0, 40.0, 42.0]\ncell = 0.5"}, "50% of it lies beyond"),
        ({"rounds": 'start = 1999-01-01\nend = 2002-01-01\nevery = "1 year"'}, "begins on 2000-01"),
        ({"rounds": 'start = 2009-01-01\nend = 2013-01-01\nevery = "1 year"'}, "ends on 2011-01-01"),
    ],
)
def test_what_the_catalog_does_not_support_gets_a_warning(warnings, settings, cause):
    (warning,) = warnings(**settings)
    assert cause in warning
