"""The one calculation of the chance in a place, against closed forms and simulated truth."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from testcenter.core.catalog import Catalog
from testcenter.core.circle import Circle
from testcenter.core.coverage import Coverage
from testcenter.core.forecast import Rates
from testcenter.core.grid import RegularGrid
from testcenter.core.schedule import Trigger
from testcenter.core.shapes import Box
from testcenter.core.target import Target, gutenberg_richter
from testcenter.core.times import utc
from testcenter.results.chance_words import beside_usual
from testcenter.scoring.chances import Clustering, Place, Prospect
from testcenter.scoring.counts import Count, Mixture
from testcenter.scoring.usual import Usual
from testcenter.seismology.sequences import aftershock_circle, burst_sizes, in_progress
from tests.helpers import synthetic_catalog
from tests.sequences import MAINSHOCK, ridgecrest_like

GRID = RegularGrid(Box(10, 12, 40, 42), 0.5)
EDGES = Target(4.0).magnitudes
DECADE = Coverage(((utc("2000-01-01"), utc("2011-01-01")),))


@given(st.floats(1e-4, 500), st.floats(0.01, 20))
def test_count_is_scipys_negative_binomial(expected, dispersion):
    theirs = stats.nbinom(1 / dispersion, 1 / (1 + dispersion * expected))
    levels, count = [0.025, 0.5, 0.975], Count(expected, dispersion)
    assert count.quantiles(levels) == theirs.ppf(levels).tolist()
    assert count.probability == pytest.approx(theirs.sf(0))
    assert Count.with_hazard(expected, -theirs.logpmf(0)).dispersion == pytest.approx(dispersion, rel=0.01)


def test_blend_has_the_quantiles_of_draws_from_its_members():
    rng = np.random.default_rng(1)
    draws = np.append(rng.poisson(3, 300_000), rng.negative_binomial(2, 1 / 21, 100_000))
    blend = Mixture([Count(3), Count(40, 0.5)], [0.75, 0.25])
    assert blend.quantiles([0.025, 0.5, 0.975]) == pytest.approx(
        np.quantile(draws, [0.025, 0.5, 0.975]), abs=1
    )
    assert (blend.mean, blend.probability) == pytest.approx((draws.mean(), (draws > 0).mean()), rel=0.01)


@given(st.floats(-180, 360), st.floats(-90, 90), st.floats(-2, 3.5))
def test_circle_covers_its_own_area_at_any_size_and_place(longitude, latitude, log_km):
    globe, circle = RegularGrid(Box(-180, 180, -90, 90), 2.0), Circle(longitude, latitude, 10**log_km)
    cells, shares = circle.overlap(globe)
    assert shares.max() <= 1 + 1e-12
    if abs(latitude) < 60:  # shares are of square degrees, which near a pole differ within a cell
        assert globe.area_km2[cells] @ shares == pytest.approx(circle.area_km2, rel=0.035)


def test_chance_is_that_of_simulated_bursts_with_a_doubtful_rate():
    rng, runs, scale, doubt = np.random.default_rng(2), 200_000, 3.0, 0.4
    rates = Rates(np.full(len(GRID), 0.8), gutenberg_richter(EDGES))
    place = Place.around(Circle(11, 41, 40), GRID)
    prospect = Prospect(EDGES, [rates], Clustering([scale], np.zeros(len(GRID), bool), doubt))
    factor, counts = rng.gamma(1 / doubt, doubt, runs), np.zeros(runs)
    for share in place.shares:
        run = np.repeat(np.arange(runs), rng.poisson(factor * 0.8 * math.log1p(scale) / scale))
        sizes = rng.logseries(scale / (1 + scale), len(run))
        counts += np.bincount(run, rng.binomial(sizes, share), runs)
    (count,) = prospect.counts(place, 4)
    assert (count.mean, count.probability) == pytest.approx((counts.mean(), (counts > 0).mean()), rel=0.015)
    assert count.probability < 0.85 * -math.expm1(-count.mean)


def test_larger_events_come_in_smaller_bursts_but_not_singly():
    rates = Rates(np.full(len(GRID), 0.01), gutenberg_richter(EDGES))
    prospect = Prospect(EDGES, [rates], Clustering.of([2.5], np.zeros(len(GRID), bool), is_clustered=False))
    counts = [prospect.counts(Place.around(Circle(11, 41, 500), GRID), size)[0] for size in (4, 5, 7)]
    sizes = [count.mean / -math.log1p(-count.probability) for count in counts]
    assert sizes == pytest.approx([2.5, 1.9, 1.3], rel=0.05)


def test_model_that_expects_less_of_a_longer_period_is_held_to_the_shorter():
    rates = [Rates(np.full(len(GRID), rate), gutenberg_richter(EDGES)) for rate in (0.5, 0.4)]
    prospect = Prospect(EDGES, rates, Clustering([0.0, 2.0], np.zeros(len(GRID), bool), 0.0))
    day, week = prospect.counts(Place.around(Circle(11, 41, 40), GRID), 4)
    assert (week.mean, week.probability) == (day.mean, day.probability)


def test_bursts_are_found_where_there_are_some_and_only_there():
    days = np.array([1.0, 30.0])
    assert all(burst_sizes(synthetic_catalog(seed=seed), DECADE, days) is None for seed in range(30))
    lone = synthetic_catalog(150)
    triples = np.repeat(lone.time, 3) + np.tile([0, 1, 2], len(lone)).astype("timedelta64[m]")
    places = (np.repeat(column, 3) for column in (lone.longitude, lone.latitude, lone.magnitude))
    assert burst_sizes(Catalog.of(triples, *places), DECADE, days) == pytest.approx([3, 3], rel=0.05)


def test_usual_chance_is_the_share_of_moments_that_an_event_followed():
    events = synthetic_catalog().at_least(4)
    events = events[GRID.locate(events.longitude, events.latitude) >= 0]
    usual, place = Usual.of(events, DECADE, GRID, 4.0), Place.around(Circle(10.7, 40.7, 30), GRID)
    moments = np.datetime64("2000-01-01") + np.arange(4000 * 24).astype("timedelta64[h]")
    times = events.time[place.holds(events, 4)]
    followed = np.searchsorted(times, moments + np.timedelta64(7, "D")) > np.searchsorted(times, moments)
    assert usual.chance(place, 4, 7) == pytest.approx(followed.mean(), rel=0.01)
    assert (usual.chance(place, 4, 402), usual.chance(place, 9, 1) > 0) == (None, True)
    assert Usual.of(events, DECADE.between(utc("2009-06-01"), None), GRID, 4.0).chance(place, 4, 1) is None


def test_sequence_begins_with_its_foreshock_and_dies_down():
    events, grid = ridgecrest_like(), RegularGrid(Box(-118.8, -116.6, 34.6, 36.6), 0.1)
    watched = Coverage(((utc("2000-01-01"), utc("2030-01-01")),))

    def going_on(when, target=Target(3.95)):  # noqa: B008
        return in_progress(events.before(utc(when)), grid, target, watched, utc(when))

    (sequence,) = going_on("2019-08-12")
    assert (sequence.shock.magnitude, sequence.since.date()) == (7.1, utc("2019-07-04").date())
    assert (
        going_on("2019-07-04")
        == going_on("2025-01-01")
        == going_on("2019-08-12", Target(4, decluster=True))
        == []
    )


def test_circle_follows_a_rupture_that_runs_one_way():
    grid, shock = (
        RegularGrid(Box(170, 178, -45, -39), 0.1),
        Trigger("k", utc(MAINSHOCK[0]), 173.0, -42.7, 7.8),
    )
    along = np.random.default_rng(1).uniform(0, 1, 500)
    hours = np.arange(1, 501).astype("timedelta64[h]")
    events = Catalog.of(np.datetime64(MAINSHOCK[0]) + hours, 173 + 1.6 * along, -42.7 + 1.3 * along, 4.0)
    first, followed = aftershock_circle(shock, events[:0], grid), aftershock_circle(shock, events, grid)
    assert first.contains(events.longitude, events.latitude).mean() < 0.85
    assert followed.contains(events.longitude, events.latitude).mean() >= 0.99
    assert (first.radius_km, followed.radius_km) == (150, 200)


def test_chance_is_set_beside_the_usual_in_words():
    assert [beside_usual(chance, 0.004) for chance in (0.17, 0.005, 0.0016, 1e-5)] == [
        "about 40 times the usual",
        "about the usual",
        "about 0.4 times the usual",
        "under a tenth of the usual",
    ]
    assert beside_usual(0.054, 0.035) == "about 1.5 times the usual"
    assert beside_usual(0.9999, 0.8) == "too near certain to compare"
