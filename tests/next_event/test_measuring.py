"""The scores that the center measures, against closed forms, and what cheating can add to them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from walks import pairs

from testcenter.core.catalog import Catalog
from testcenter.core.dialogue import WAITS_DAYS
from testcenter.core.experiment import Experiment
from testcenter.core.grid import EARTH_RADIUS_KM
from testcenter.core.next_event import NextEventExperiment, grid_for, one_round
from testcenter.core.schedule import Period
from testcenter.core.shapes import Box, Polygon, solid_angle
from testcenter.core.target import Target
from testcenter.core.times import utc
from testcenter.next_event.course import CANDIDATES, Course
from testcenter.next_event.rounding import cell_degrees, tick_days
from testcenter.scoring import point_process

TICK = 0.1 / 86_400
BOX = Box(179.5, 180.5, 60, 61)
TRIANGLE = Polygon(((((179.5, 60), (180.5, 60), (179.5, 61)),),))


def score(rates, wait, tick=TICK):
    return point_process.time_score(point_process.log_rates(rates), wait, tick, is_target=True)[0]


@given(st.floats(-4, 2), st.floats(0.8, 1.5), st.floats(-4, 0))
def test_time_score_is_that_of_omoris_law(log_wait, p, log_c):
    wait, c = 10**log_wait, 10**log_c
    p += 0.01 * (abs(p - 1) < 0.005)
    integral = 0.2 * wait + 0.02 * ((wait + c) ** (1 - p) - c ** (1 - p)) / (1 - p)
    exact = math.log(0.2 + 0.02 * (wait + c) ** -p) - integral
    measured = score(0.2 + 0.02 * (WAITS_DAYS + c) ** -p, wait)
    assert measured == pytest.approx(exact, abs=0.012 + 0.003 * integral)


@pytest.mark.parametrize("law", [stats.expon(scale=0.3), stats.lognorm(2, scale=0.01), stats.gamma(0.4)])
def test_density_at_any_scale_scores_its_own_logarithm(law):
    waits = law.ppf((np.arange(500) + 0.5) / 500)
    waits = waits[waits > 10 * TICK]
    rates = point_process.rates_from_density(1e9 * law.pdf(WAITS_DAYS))
    assert np.mean([score(rates, wait) for wait in waits]) == pytest.approx(
        law.logpdf(waits).mean(), abs=0.005
    )


def test_exponential_density_is_a_constant_rate_far_into_its_tail():
    rates = point_process.rates_from_density(np.exp(-5 * WAITS_DAYS))
    assert rates[WAITS_DAYS < 20] == pytest.approx(5, rel=0.01)


@given(st.integers(0, 2**32 - 1), st.floats(0, 30), st.booleans())
def test_chances_of_all_waits_add_up_to_one_at_most_whatever_is_said(seed, roughness, is_density):
    said = np.exp(roughness * np.random.default_rng(seed).normal(size=len(WAITS_DAYS)))
    rates = point_process.rates_from_density(said) if is_density else said
    tick = 0.01
    chances = [tick * math.exp(score(rates, ticks * tick, tick)) for ticks in range(40)]
    later = math.exp(
        point_process.time_score(point_process.log_rates(rates), 39 * tick, tick, is_target=False)[0]
    )
    assert sum(chances) + later == pytest.approx(1)


def course_of(longitude, latitude, shape=BOX, salt=""):
    """The first fifth of the events are the past, and the rest a round."""
    count = len(longitude)
    seconds = np.sort(np.random.default_rng(0).integers(0, 500 * 86_400, count))
    time = np.datetime64("2000-01-01") + seconds.astype("m8[s]")
    schedule = one_round(utc("2000-04-10"), utc("2001-06-01"), Period(), Period())
    common = Experiment("walk", "quakes", "poisson", grid_for(shape), Target(3), schedule)
    catalog = Catalog.of(time, (longitude + 180) % 360 - 180, latitude, 3.5)
    return Course(NextEventExperiment.of(common, shape), catalog, schedule[0], schedule.end, salt)


def lineups_of(course):
    return [turn.lineup for turn in course.turns() if turn.lineup]


def place_scores(lineups, density):
    return np.array(
        [point_process.place_score(density(one), one.log_proposal, one.true, CANDIDATES) for one in lineups]
    )


@pytest.mark.parametrize("shape", [BOX, TRIANGLE], ids=["box", "polygon"])
def test_place_score_is_the_log_of_the_normalised_density_across_the_date_line(shape):
    rng = np.random.default_rng(1)
    spread_km = 2.0
    km_per_degree = np.radians(EARTH_RADIUS_KM) * np.array([np.cos(np.radians(60.2)), 1])
    places = [179.8, 60.2] + rng.normal(0, spread_km, (400, 2)) / km_per_degree
    places[::2] = rng.uniform([179.5, 60], [180.5, 61], (200, 2))
    area = EARTH_RADIUS_KM**2 * solid_angle(shape)

    def density(lineup):
        offsets = (np.column_stack([lineup.longitude % 360, lineup.latitude]) - [179.8, 60.2]) * km_per_degree
        return 0.5 / area + 0.5 * stats.norm(0, spread_km).pdf(offsets).prod(axis=1)

    lineups = lineups_of(course_of(*places.T, shape))
    exact = np.mean([np.log(density(lineup)[lineup.true]) for lineup in lineups])
    assert place_scores(lineups, lambda lineup: 1e7 * density(lineup)).mean() == pytest.approx(
        exact, abs=0.02
    )
    assert all(shape.contains(lineup.longitude, lineup.latitude).all() for lineup in lineups)


@pytest.fixture(scope="module")
def even():
    """Evenly spread events in three roundings, so that no model can beat an even density. Some repeat."""
    places = np.random.default_rng(2).uniform([179.5, 60], [180.5, 61], (900, 2))
    steps = np.resize([0.05, 0.01, 1 / 6000], len(places))[:, None]
    places = np.round(np.round(places / steps) * steps, 6)
    return places, lineups_of(course_of(*places.T))


def on_lattice(lineup, step, tolerance):
    places = np.array([lineup.longitude, lineup.latitude])
    return (np.abs(places - step * np.round(places / step)) < tolerance).all(axis=0)


TRICKS = {
    "first": lambda lineup, _: np.arange(len(lineup.longitude)) == 0,
    "last": lambda lineup, _: np.arange(len(lineup.longitude))[::-1] == 0,
    "coarse rounding": lambda lineup, _: on_lattice(lineup, 0.05, 0.006),
    "usual rounding": lambda lineup, _: on_lattice(lineup, 0.01, 0.001),
    "fine rounding": lambda lineup, _: on_lattice(lineup, 1 / 6000, 2e-5),
    "every epicentre": lambda lineup, places: np.isin(np.round(lineup.latitude, 6), places[:, 1]),
}


@pytest.mark.parametrize("trick", TRICKS)
def test_no_trick_beats_the_truth(even, trick):
    places, lineups = even
    honest = place_scores(lineups, lambda lineup: np.ones(len(lineup.longitude)))
    assert honest.mean() == pytest.approx(-math.log(EARTH_RADIUS_KM**2 * solid_angle(BOX)), abs=0.02)
    gains = place_scores(lineups, lambda lineup: 1 + 3 * TRICKS[trick](lineup, places)) - honest
    assert gains.mean() <= 2 * stats.sem(gains) + 1e-3


def test_decoys_depend_on_what_models_cannot_know(even):
    places = even[0][:100]
    later = places.copy()
    later[-1] = 179.777, 60.777
    courses = course_of(*places.T), course_of(*places.T), course_of(*later.T), course_of(*places.T, salt="x")
    first, again, revised, salted = (next(t for t in course.turns() if t.lineup).where for course in courses)
    assert first == again
    assert len({first, revised, salted}) == 3


def test_proposal_knows_only_the_past(even):
    """The same decoys on two catalogs that differ from some event on have the same density until then."""
    places = even[0][:150].copy()
    later = places.copy()
    places[100] = 179.9, 60.5
    later[100:] = 180.1, 60.2
    courses = course_of(*places.T), course_of(*later.T)
    for course in courses:
        vars(course)["sha256"] = "one seed"
        course._cell_degrees[:] = 0.01
    first, second = ([turn.lineup for turn in course.turns()][:-1] for course in courses)
    for before, other in zip(first[:-50], second[:-50], strict=True):
        assert before is None or np.array_equal(before.log_proposal, other.log_proposal)
    decoys = [np.delete(lineups[-50].log_proposal, lineups[-50].true) for lineups in (first, second)]
    assert decoys[0] == pytest.approx(decoys[1])


@pytest.mark.parametrize(
    ("steps", "sides"),
    [
        ([1e-7], [0.0001]),
        ([1e-4], [0.0005]),
        ([0.01], [0.01]),
        ([1 / 60], [1 / 60]),
        ([0.001, 0.1], [0.001, 0.1]),
        ([1 / 6000] * 19 + [0.01], [0.0005] * 19 + [0.01]),
    ],
)
def test_rounding_cell_is_found_for_each_event(steps, sides):
    step = np.resize(steps, 2000)
    places = np.round(np.random.default_rng(3).uniform(30, 40, (2, 2000)) / step) * step
    assert np.mean(cell_degrees(*places) == np.resize(sides, 2000)) > 0.99


@pytest.mark.parametrize(("unit", "seconds"), [("ms", 0.1), ("s", 1), ("m", 60), ("D", 86_400)])
def test_tick_is_the_catalogs_unit_of_time(unit, seconds):
    times = np.random.default_rng(4).integers(0, 10**12, 100).astype("M8[ms]").astype(f"M8[{unit}]")
    assert tick_days(times.astype("M8[us]")) == pytest.approx(seconds / 86_400)


def test_sequences_name_no_false_winner_where_the_t_test_does_and_the_truth_still_wins():
    rng = np.random.default_rng(5)
    worlds = [pairs.World.simulate(rng) for _ in range(60)]
    winners, by_t_test, true_winners = [], [], []
    for world in worlds:
        gains = np.log((1 + 0.3 * world.sides) / (1 - 0.3 * world.sides))[world.times >= 0]
        winners.append(pairs.winner(pairs.contest(world, gains, 120)) is not None)
        by_t_test.append(stats.ttest_1samp(gains, 0).pvalue < 0.05)
        true_winners.append(pairs.winner(pairs.contest(world, gains + 0.5, 120)) == "first")
    assert np.mean(winners) <= 0.05 < 0.7 < np.mean(by_t_test)
    assert np.mean(true_winners) > 0.9


def test_one_great_sequence_is_one_bet():
    world = pairs.World.simulate(np.random.default_rng(6))
    burst = np.sort(np.append(world.times, np.linspace(30.1, 30.9, 20_000)))
    tested = burst[burst >= 0]
    gains = np.where(np.floor(tested) == 30, 1.0, np.resize([0.1, -0.1], len(tested)))
    assert pairs.winner(pairs.contest(replace(world, times=burst), gains, 120)) is None
