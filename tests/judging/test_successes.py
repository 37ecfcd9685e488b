"""Overlapping predictions, and hits in one sequence, count once. Also which predictions are left out."""

from dataclasses import replace
from datetime import timedelta
from itertools import combinations

import numpy as np
import pytest

from testcenter.core.catalog import Catalog
from testcenter.core.circle import Circle
from testcenter.core.grid import RegularGrid
from testcenter.core.prediction import TO_THE_DAY, Prediction
from testcenter.core.shapes import Box
from testcenter.core.times import to_numpy, utc
from testcenter.judging import layout
from testcenter.judging.references import Chance
from testcenter.judging.setting import setting_for
from testcenter.judging.successes import NO_SHOCK, bets_of
from testcenter.scoring.chances import Clustering, Place
from testcenter.scoring.wagers import Wagers
from testcenter.seismology.declustering import window
from testcenter.seismology.distance import distance_km
from tests import helpers

GRID = RegularGrid(Box(0, 10, 0, 10), 0.5)
POISSON = Clustering([0.0], np.zeros(len(GRID), dtype=bool), 0.0)
HERE = Box(2, 3, 2, 3)
RATE = 0.001  # a day, in a square degree


def day(number):
    return utc("2008-01-01") + timedelta(days=number)


def alarm(first, last, shape=HERE, magnitude=5.0, issued=None):
    return Prediction(shape, day(first), day(last), day(first if issued is None else issued), magnitude)


def bets(predictions, *events):
    """Each event is its day, longitude, latitude and magnitude."""
    days, *columns = np.reshape(events, (-1, 4)).T
    catalog = Catalog.of(np.array([to_numpy(day(n)) for n in days], "datetime64[us]"), *columns)
    chances = []
    for prediction in predictions:
        place = Place(prediction.shape, *GRID.overlap(prediction.shape))
        expected = RATE * prediction.days * place.shares / 4 * 10 ** (5 - prediction.min_magnitude)
        chances.append(Chance(place, expected, expected, POISSON, 0))
    return bets_of(predictions, chances, catalog, GRID)


def test_ten_overlapping_alarms_that_catch_one_earthquake_are_one_success():
    result = bets([alarm(n, n + 30) for n in range(10)], (20, 2.5, 2.5, 5.5))
    assert result.won.tolist() == [True] + [False] * 9
    assert 30 * result.share.sum() == pytest.approx(39, rel=0.02)


def test_overlap_in_place_and_in_magnitude_is_counted_once():
    result = bets([alarm(0, 30, magnitude=5.3), alarm(0, 30, Box(2.5, 3.5, 2, 3))])
    assert result.share == pytest.approx([1, 0.75], abs=0.05)


def test_a_run_of_hits_in_one_sequence_is_one_success():
    shocks = [(n + 0.5, 2.5, 2.5, 5.1) for n in range(10)]
    result = bets([alarm(n, n + 1, Box(2.4, 2.6, 2.4, 2.6)) for n in range(10)], (-1, 2.5, 2.5, 7), *shocks)
    assert result.won.sum() == 1
    assert result.share[1:].tolist() == [0] * 9


def test_a_sequence_counts_once_also_if_all_alarms_were_issued_before_it():
    shocks = [(0.5, 2.1, 2.5, 5), (1.5, 2.3, 2.5, 7.5), (2.5, 2.9, 2.5, 5)]
    assert bets([alarm(n, n + 1, issued=-5) for n in range(3)], *shocks).won.sum() == 1


def test_a_spent_hit_names_the_shock_that_spent_it():
    """The M7.4 is spent by the M6.7, and spends what follows. The last two alarms hold no spent event."""
    predictions = [alarm(n, n + 4) for n in (0, 70, 80, 90)] + [alarm(0, 4, Box(6, 7, 6, 7))]
    shocks = [(1, 2.5, 2.5, 6.7), (2, 6.5, 6.5, 5), (71, 2.5, 2.6, 7.4), (81, 2.5, 2.6, 5)]
    assert bets(predictions, *shocks).spent_by.tolist() == [NO_SHOCK, 0, 2, NO_SHOCK, NO_SHOCK]


@pytest.mark.parametrize(
    ("days", "magnitude", "successes"), [(740, 7.4, 2), (91, 6.8, 2), (89, 7.4, 1), (740, 6.7, 1)]
)
def test_only_a_larger_shock_months_later_begins_a_new_sequence(days, magnitude, successes):
    shocks = [(1, 2.5, 2.5, 6.7), (1 + days, 2.5, 2.6, magnitude)]
    assert bets([alarm(0, 4), alarm(days, days + 4)], *shocks).won.sum() == successes


def test_a_bet_in_an_old_sequence_is_on_the_larger_shocks_alone():
    """With b = 1, a tenth of the shocks from magnitude 5.7 are above 6.7."""
    cell = Box(2, 2.5, 2, 2.5)
    result = bets([alarm(0, 4), alarm(700, 730, cell, magnitude=5.7)], (1, 2.25, 2.25, 6.7))
    assert result.share[1] == pytest.approx(0.1, abs=0.002)


def test_no_two_successes_are_neighbours_within_a_month():
    """Either may be the larger, so a mainshock may lie beyond the radius of its foreshock."""
    rng = np.random.default_rng(0)
    days = np.sort(rng.choice(1500, 150, replace=False))
    places = rng.uniform(2, 3.5, (2, 150))
    magnitudes = 4 + rng.exponential(0.8, 150)
    predictions = [alarm(n, n + 1, Box(2, 3.5, 2, 3.5), magnitude=4, issued=-1) for n in days.tolist()]
    won = np.flatnonzero(bets(predictions, *zip(days + 0.5, *places, magnitudes, strict=True)).won)
    assert len(won) > 20
    radius_km, _ = window(magnitudes)
    for one, later in combinations(won, 2):
        if days[later] - days[one] <= 30:
            assert distance_km(*places[:, one], *places[:, later]) > radius_km[[one, later]].max()


def test_alarms_that_are_all_but_sure_show_no_skill():
    """Four earthquakes are expected in each, as in a week of the whole world. They come as expected."""
    place = Place(HERE, *GRID.overlap(HERE))
    chance = Chance(place, place.shares, place.shares, replace(POISSON, doubt_elsewhere=0.5), 0)
    won = np.arange(1000) < 1000 * -np.expm1(-4)
    doubted, tested = (
        Wagers(np.full(1000, hazard), np.full(1000, np.inf), won).p_value
        for hazard in (chance.hazard(), chance.tested_hazard())
    )
    assert doubted < 0.05 < tested


def test_separate_earthquakes_are_separate_successes():
    predictions = [alarm(0, 30), alarm(0, 30, Box(6, 7, 6, 7)), alarm(400, 430)]
    assert bets(predictions, (5, 2.5, 2.5, 5), (6, 6.5, 6.5, 5), (410, 2.5, 2.5, 5)).won.all()


def test_a_prediction_counts_from_its_issue_and_not_for_the_shock_that_raised_it():
    assert not bets([alarm(0, 30, issued=10)], (5, 2.5, 2.5, 6)).won.any()
    assert not bets([alarm(5, 30)], (5 + 0.4 / 86_400, 2.5, 2.5, 6)).won.any()
    assert bets([alarm(5, 30, issued=4)], (5, 2.5, 2.5, 6)).won.all()


def test_no_bet_depends_on_what_came_after_its_issue():
    rng = np.random.default_rng(0)
    for _ in range(5):
        predictions = [alarm(first, first + 40) for first in np.sort(rng.uniform(0, 400, 20))]
        events = np.column_stack(
            [rng.uniform(0, 400, 12), *rng.uniform(2, 3, (2, 12)), rng.uniform(5, 6, 12)]
        )
        earlier = [prediction for prediction in predictions if prediction.issued < day(200)]
        whole = bets(predictions, *events).share[: len(earlier)]
        assert whole.tolist() == bets(earlier, *events[events[:, 0] < 200]).share.tolist()


def test_what_the_catalog_cannot_judge_is_left_out_with_its_cause():
    good = alarm(0, 30, Circle(10.7, 40.7, 30), 3.5)
    causes = {
        "late": replace(good, issued=day(31)),
        "same-day": replace(good, end=day(1), issue_unit=TO_THE_DAY),
        "not-covered": alarm(1080, 1200, good.shape),
        "outside": alarm(0, 30),
        "incomplete": replace(good, min_magnitude=3.0),
        "no-past": alarm(-2915, -2900, good.shape),
        "too-small": replace(good, shape=Circle(10.7, 40.7, 0.02)),
    }
    setting = setting_for([good, *causes.values()], helpers.synthetic_catalog())
    assert setting.predictions == [good]
    assert {left.cause: left.prediction for left in setting.left_out} == causes


def test_a_past_of_less_than_a_year_tells_no_usual_rate():
    catalog = helpers.synthetic_catalog().between(day(0), day(1000))
    early, later = (alarm(first, first + 30, Circle(10.7, 40.7, 30)) for first in (360, 370))
    setting = setting_for([early, later], catalog, since=day(0))
    assert setting.predictions == [later]
    assert "less than a year" in setting.left_out[0].reason


def test_a_row_that_is_too_small_has_no_say_in_the_cells():
    good = alarm(0, 30, Circle(10.7, 40.7, 30))
    tiny = replace(good, shape=Circle(10.7, 40.7, 0.02))
    alone, beside = (setting_for(rows, helpers.synthetic_catalog()) for rows in ([good], [good, tiny]))
    assert beside.experiment.grid.cell == alone.experiment.grid.cell


@pytest.mark.parametrize(("radius_km", "cell"), [(150, 0.5), (250, 1), (500, 2)])
def test_wide_places_around_the_world_get_coarse_cells(radius_km, cell):
    circles = [Circle(east, north, radius_km) for east, north in ((-70, -50), (30, 40), (150, 60))]
    world = layout.enclosing(circle.bounds for circle in circles)
    earlier = helpers.synthetic_catalog()[:0]
    assert layout.grid_for(circles, world, earlier).cell == cell
    assert layout.grid_for(circles[:1], circles[0].bounds, earlier).cell <= 0.5


def test_the_area_of_predictions_may_cross_the_date_line():
    assert layout.enclosing([Box(170, 175, 0, 1), Box(-178, -170, -5, 0)]) == Box(170, 190, -5, 1)
    assert layout.meet(Circle(-179.9, 0, 50).bounds, Box(179, 179.9, 0, 1))
