"""What every outlook must obey, for every bundled model on the grid, on catalogs from days to decades."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testcenter import Center, bundled
from testcenter.core.circle import Circle
from testcenter.core.schedule import Period
from testcenter.core.times import utc
from testcenter.outlook.situation import Situation
from testcenter.outlook.survey import take_survey
from testcenter.outlook.trials import Allowance
from testcenter.results.outlook import PERIODS, Answerer
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.progress import Progress
from testcenter.scoring.chances import Place
from testcenter.store.database import Database
from tests.helpers import write_catalog, write_experiment
from tests.sequences import REGION, ridgecrest_like

MODELS = ["poisson", "smoothed", "relative-intensity", "kernel", "step", "etas", "genetic"]
# The catalog's start, and the outlook's time.
CATALOGS = {
    "days": ("2019-07-03", "2019-07-07"),
    "months": ("2019-01-01", "2019-06-01"),
    "decades": ("1990-01-01", "2019-08-12"),
}
MAGNITUDES = [3.0, 3.95, 4.0, 5.0, 6.0, 7.0, 9.5]


@pytest.fixture(scope="module", params=CATALOGS)
def survey(request, tmp_path_factory):
    folder, (since, time) = tmp_path_factory.mktemp("rules"), CATALOGS[request.param]
    center = Center.init(folder / "center")
    center.import_catalog("quakes", write_catalog(folder / "q.csv", ridgecrest_like(since)), since=since)
    entrants = [*MODELS[:-1], 'model = "genetic"\noptions = { population = 20, generations = 5 }']
    if request.param == "decades":  # tests/models gives it the short catalogs
        entrants.append("eepas")
    rounds = f'start = {time}\nend = 2020-01-01\nevery = "1 day"'
    settings = {"region": REGION, "target": "min_magnitude = 3.95", "rounds": rounds, "zones": ""}
    center.add_experiment(write_experiment(folder, entrants, **settings))
    situation = Situation.at(Campaign.load(Database(center.folder), "trial"), utc(time))
    periods = [Period.parse("1 hour"), *PERIODS]
    return take_survey(situation, [], periods, Allowance(Progress()), others=len(entrants))


def rises(values):
    known = [value for value in values if value is not None]
    return all(later >= earlier * (1 - 1e-6) for earlier, later in pairwise(known))


def test_every_bundled_grid_model_answers_and_those_of_aftershocks_are_seen_to_respond(survey):
    manifests = {path.parent.name: path.read_text() for path in bundled.MODELS.glob("*/model.toml")}
    on_grid = {
        name
        for name, text in manifests.items()
        if 'kind = "grid"' in text and "reads_forecasts" not in text and "requirements" not in text
    }
    on_grid.remove("ppe")  # eepas runs it as its background
    if survey.situation.history.days < 365:
        on_grid.remove("eepas")
    assert (survey.prospects.keys(), survey.failures) == (on_grid, {})
    assert {"etas", "step"} <= survey.chosen.weights.keys() <= {"etas", "step", "kernel"}


@settings(max_examples=12)
@given(st.floats(-118.3, -117), st.floats(35, 36.3), st.floats(-1, 2.3), st.floats(1.05, 4))
def test_chances_rise_with_time_and_radius_fall_with_magnitude_and_agree_with_the_range(
    survey, longitude, latitude, log_km, widening
):
    grid = survey.situation.experiment.grid
    places = [
        Place.around(Circle(longitude, latitude, 10**log_km * factor), grid) for factor in (1, widening)
    ]
    for answerer in (survey.chosen, *(Answerer({name: 1.0}) for name in survey.prospects)):
        rows = [row for place in places for row in survey.rows(answerer, place, MAGNITUDES[::-1])]
        table = np.array(rows).reshape(len(places), len(survey.periods), len(MAGNITUDES))
        for axis in range(3):
            for line in np.moveaxis(table, axis, -1).reshape(-1, table.shape[axis]):
                for figure in ("probability", "expected", "usual_probability"):
                    assert rises(getattr(row, figure) for row in line), (answerer, axis, figure)
        for row in rows:
            assert row.low <= row.median <= row.high and math.floor(row.expected) <= row.high
            starts = [row.probability > level for level in (0.975, 0.5, 0.025)]
            assert [row.low > 0, row.median > 0, row.high > 0] == starts
            assert row.probability <= -math.expm1(-row.expected) * (1 + 1e-9)
            assert row.usual_probability is None or 0 < row.usual_probability <= 1


def test_usual_chance_needs_years_and_leaves_out_the_sequence(survey):
    situation = survey.situation
    place = Place.around(Circle(-117.6, 35.77, 60), situation.experiment.grid)
    usual = situation.usual.chance(place, 7, 365)
    assert situation.usual.chance(place, 7, 5 * 365) is None  # which would take fifty years
    if situation.history.days < 365:
        assert usual is None
    else:
        assert situation.usual.watched.through.date() == utc("2019-07-04").date() and usual < 0.002
