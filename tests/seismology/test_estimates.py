import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from testcenter import seismology
from testcenter.core.catalog import Catalog
from testcenter.core.grid import RegularGrid
from testcenter.core.shapes import Box
from tests.helpers import synthetic_catalog


@pytest.mark.parametrize("decimals", [1, 2, 9])
def test_b_value_recovers_the_simulated_one_whatever_the_rounding(decimals):
    magnitudes = np.round(
        2.5 + np.random.default_rng(1).exponential(1 / (1.2 * np.log(10)), 200_000), decimals
    )
    b, error = seismology.b_value(magnitudes, 3.0)
    assert abs(b - 1.2) < 3 * error < 0.02


def test_b_value_of_too_few_events_is_nan():
    assert np.isnan(seismology.b_value(np.array([5.0]), 4.0)).all()


def test_completeness_lies_just_above_where_detection_fades():
    rng = np.random.default_rng(2)
    magnitudes = 1 + rng.exponential(1 / np.log(10), 1_000_000)
    assert (
        3.0 <= seismology.completeness(magnitudes[magnitudes > rng.normal(2.9, 0.1, len(magnitudes))]) <= 3.3
    )


def test_windows_follow_gardner_and_knopoffs_table():
    km, days = seismology.window(np.array([5.0, 7.0]))
    assert km == pytest.approx([40, 70], rel=0.02)
    assert days == pytest.approx([155, 915], rel=0.08)


def test_aftershocks_go_and_foreshocks_only_on_request():
    days = np.datetime64("2000-01-01") + np.array([0, 1, 2, 3, 3000])
    catalog = Catalog.of(days, [0, 0, 0.1, 5, 0], 0, [4, 6, 4, 4, 4])
    assert seismology.mainshocks(catalog).tolist() == [1, 1, 0, 1, 1]
    assert seismology.mainshocks(catalog, foreshocks=True).tolist() == [0, 1, 0, 1, 1]


@given(st.integers(0, 300))
def test_declustering_of_the_past_does_not_depend_on_the_future(count):
    catalog = synthetic_catalog(300)
    assert (seismology.mainshocks(catalog[:count]) == seismology.mainshocks(catalog)[:count]).all()


def test_distance_from_equator_to_pole_is_a_quarter_circle():
    assert seismology.distance_km(10, 0, -70, 90) == pytest.approx(np.pi * 6371 / 2)


@pytest.mark.parametrize("bandwidth", [0.5, 20.0])
def test_smoothing_matches_the_integral_of_its_kernel(bandwidth):
    grid, km = RegularGrid(Box(179.5, 180.5, -0.5, 0.5), 0.1), np.radians(6371)
    mass = seismology.smooth(grid, np.array([-179.97]), np.array([0.04]), np.array([bandwidth]))
    for cell in (55, 56, 0):
        column, row = divmod(cell, 10)
        x, y = (0.1 * column - 0.53) * km, (0.1 * row - 0.54) * km
        exact, _ = integrate.dblquad(
            lambda v, u: bandwidth / (2 * np.pi * (u * u + v * v + bandwidth**2) ** 1.5),
            *(x, x + 0.1 * km, y, y + 0.1 * km),
        )
        assert mass[cell] == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(
    ("windows", "kilometres", "days", "tolerance"),
    [
        # Table 1 of Gardner and Knopoff (1974), to which the usual formulas are a rough fit.
        ("gardner-knopoff", [40, 54, 70], [155, 510, 915], 0.08),
        # Uhrhammer's (1986) windows, in whole kilometres and days.
        ("uhrhammer", [20, 45, 100], [27, 94, 322], 0.01),
    ],
)
def test_windows_of_magnitudes_5_6_and_7_are_the_published_ones(windows, kilometres, days, tolerance):
    radius, duration = seismology.window(np.array([5.0, 6.0, 7.0]), windows)
    assert radius == pytest.approx(kilometres, rel=tolerance)
    assert duration == pytest.approx(days, rel=tolerance)
