"""The parts of `step` and `kernel`, and the clustering that they and the baselines share."""

import importlib.util
import sys
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate

from testcenter import bundled, seismology
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.grid import RegularGrid
from testcenter.core.shapes import Box
from testcenter.core.target import Target, Zone
from testcenter.core.times import DAY, to_numpy, utc
from testcenter.sdk import clustering

sys.path.append(str(bundled.MODELS / "step"))
from reasenberg_jones import PRIOR_SHAPE, Law, omori, posterior

GRID, NOW = RegularGrid(Box(10, 12, 40, 42), 0.5), utc("2010-01-01")
LAW = Law(-1.67, 0.91, 1.08, 0.05)


def script(model):
    spec = importlib.util.spec_from_file_location(model, bundled.MODELS / model / "forecast.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def job_after(days_ago, **more):
    """A month's round after 300 months with events at one place."""
    past = Catalog.of(to_numpy(NOW) - np.asarray(days_ago) * DAY, 11.1, 41.1, 4.5)
    return SimpleNamespace(
        past_targets=past,
        grid=GRID,
        target=Target(4.0),
        magnitudes=Target(4.0).magnitudes,
        zones=(Zone("all", GRID.box, 4.0),),
        start=NOW,
        end=NOW + timedelta(30),
        catalog_through=NOW,
        days=30.0,
        history=Coverage.of([(NOW - timedelta(9000), NOW)]),
        history_days=9000.0,
        rng=np.random.default_rng(0),
        **more,
    )


@pytest.mark.parametrize("p", [0.7, 1.0, 1.3])
def test_omori_integral_equals_quadrature(p):
    assert omori(0.2, 30, 0.05, p) == pytest.approx(integrate.quad(lambda t: (t + 0.05) ** -p, 0.2, 30)[0])


def test_few_aftershocks_update_the_productivity_as_bayes_rule_does():
    lags, generic = np.array([0.1, 0.3, 0.8]), 5.0

    def weight(k):
        return k ** (PRIOR_SHAPE - 1 + 3) * np.exp(-PRIOR_SHAPE * k / generic - k * omori(0, 1, LAW.c, LAW.p))

    mean = integrate.quad(lambda k: k * weight(k), 0, 50)[0] / integrate.quad(weight, 0, 50)[0]
    expected, _ = posterior(LAW, generic, lags, np.ones(3), (0, 1), (1, 8))
    assert expected == pytest.approx(mean * omori(1, 8, LAW.c, LAW.p))


def test_many_aftershocks_give_the_sequence_its_own_decay():
    lags = LAW.c * np.random.default_rng(0).pareto(0.4, 5000)  # p = 1.4
    seen = lags[lags < 2]
    expected, _ = posterior(LAW, 300.0, seen, np.ones(len(seen)), (0, 2), (2, 30))
    assert expected == pytest.approx(np.sum((lags >= 2) & (lags < 30)), rel=0.12)


def test_kernels_are_brief_and_narrow_in_a_burst():
    rng = np.random.default_rng(0)
    days = np.append(rng.uniform(0, 1000, 50), rng.uniform(1000, 1001, 50))
    east, north = np.hstack([rng.uniform(0, 2, (2, 50)), rng.normal(1, 0.005, (2, 50))])
    spans, km = script("kernel").bandwidths(Catalog.of(to_numpy(NOW) + days * DAY, east, north, 3), 2, 10)
    assert spans[50:].max() < 1 < 30 < np.median(spans[:50])
    assert km[50:].max() < 1 < 10 < np.median(km[:50])


@pytest.mark.parametrize("size", [1, 8])
def test_steady_zone_chance_is_the_past_share_of_rounds_with_an_event(size):
    starts = np.random.default_rng(0).uniform(0, 9000, 150)
    job = job_after(np.repeat(starts, size))
    rates = np.full(len(GRID), 0.5 * size / len(GRID))
    (chance,) = clustering.with_zone_chances(job, rates, 1.0).zones.probability
    assert chance == pytest.approx(-np.expm1(-0.5), abs=0.03)


def test_simulated_clusters_keep_the_mean_and_agree_with_the_zone_chance():
    starts = np.arange(1, 100) * 90.0
    job = job_after(np.concatenate([starts, starts - 0.1, starts - 5]))
    job.fitted = clustering.Clusters.of(job.past_targets)._asdict()
    job.options = {"output": "catalogs", "simulations": 20_000}
    answer = clustering.answer(job, np.full(len(GRID), 0.05), np.eye(len(GRID))[3] * 0.7, 0.8, 1.0)
    counts = np.bincount(answer.events.simulation, minlength=20_000)
    assert counts.mean() == pytest.approx(1.5, rel=0.03)
    assert counts.var() > 2 * counts.mean()
    assert answer.zones.probability[0] == pytest.approx(np.mean(counts > 0), abs=0.015)


def test_visibility_finds_the_places_that_lack_or_abound_in_small_events():
    rng = np.random.default_rng(0)
    small = np.select([np.arange(16) == 2, np.arange(16) == 9], [0, 3000], 600)
    large = rng.poisson(30, 16)
    cells = np.concatenate([np.repeat(np.arange(16), counts) for counts in (large, rng.poisson(small))])
    visibility = seismology.visibility(GRID, cells, np.arange(len(cells)) < large.sum())
    usual = np.median(visibility)
    assert visibility[2] < 0.1 * usual
    assert visibility[9] > 3 * usual
    assert np.delete(visibility, [2, 9]) == pytest.approx(usual, rel=2.5 / 30**0.5)


def test_condensed_events_give_nearly_the_same_map():
    rng = np.random.default_rng(0)
    columns = (
        rng.normal(11, 0.4, 3000),
        rng.normal(41, 0.4, 3000),
        np.full(3000, 3.0),
        rng.lognormal(0, 2, 3000),
    )
    few = seismology.condensed(*columns, 400)
    assert len(few[0]) <= 400
    assert few[3].sum() == pytest.approx(columns[3].sum())
    exact = seismology.smooth(GRID, *columns)
    assert np.abs(seismology.smooth(GRID, *few) - exact).sum() < 0.06 * exact.sum()
