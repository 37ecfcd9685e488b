"""ETAS answers the next-event question: against plain NumPy sums, closed forms and awkward catalogs."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from etas import cases, reference
from scipy import integrate

from testcenter import bundled, sdk, seismology
from testcenter.core import dialogue
from testcenter.core.catalog import Catalog
from testcenter.core.grid import RegularGrid
from testcenter.core.shapes import Box
from testcenter.core.times import DAY
from testcenter.formats.models.model_folder import read_model
from testcenter.formats.models.model_input import CatalogFiles, job_file
from testcenter.formats.text.toml_file import TomlFile
from testcenter.next_event.experiment_file import read_next_event_experiment
from testcenter.sandbox import folders
from testcenter.sdk import fits
from testcenter.sdk.walk import walk
from tests import helpers

sys.path.append(str(bundled.MODELS / "etas"))
from etas_model import background, learning, sphere, triggers, walking
from etas_model.events import Events, Scale
from etas_model.laws import LN10
from etas_model.options import Options
from etas_model.sequences import LONE_SHAPE

TRUTH, MAGNITUDES, GRID = cases.TRUTH, cases.TRUE_MAGNITUDES, cases.SMALL_REGION
EARTH = RegularGrid(Box(-180, 180, -90, 90), 30)
PUBLISHED = cases.for_reference(TRUTH, MAGNITUDES, GRID)
NOW = np.datetime64("2010-01-01")
WAITS = dialogue.WAITS_DAYS[:65]  # up to 100 days


def listed(catalog, grid=EARTH):
    return Events.of(catalog, grid, Scale(3.0, 0), NOW, blind=False)


def stepped(events, first, grid=EARTH, **options):
    """Takes the `first` events at once, and the others one by one. The background is next to nothing."""
    settings = Options.of({**cases.DEFAULTS, "incompleteness": False, **options})
    laws = triggers.Laws(TRUTH, MAGNITUDES, lowest=3.0, background=1e-9)
    past = triggers.Triggers(events.where(slice(first)), np.zeros(first), laws, settings, grid, 1e5)
    for row in range(first, len(events)):
        past.add(events.where(slice(row, row + 1)))
    return past


def plain_laws(excess, lags):
    """In the published form: the core, the kernel's numerator, and the rate over the whole plane."""
    _, k0, _, c, _, tau, d, _, _ = np.exp(PUBLISHED)
    _, _, a, _, omega, _, _, gamma, rho = PUBLISHED
    core = d * np.exp(gamma * excess)
    numerator = k0 * np.exp(a * excess - lags / tau) * (lags + c) ** -(1 + omega)
    return core, numerator, numerator * np.pi / rho * core**-rho


def test_rates_and_densities_equal_plain_sums_over_all_events_across_the_date_line(monkeypatch):
    monkeypatch.setattr(triggers, "_RENEW_EVENTS", 60)
    rng = np.random.default_rng(0)
    catalog = reference.simulate(PUBLISHED, GRID.box, 3000, rng, beta=LN10, lowest=3.0, top=5.0)
    events = listed(replace(catalog, longitude=(catalog.longitude + 168.5 + 180) % 360 - 180))
    past = stepped(events, len(events) - 100, sequences=False, ruptures=False)
    near = rng.choice(len(events), 200)
    longitude, latitude = events.longitude[near] + rng.normal(0, 0.01, 200), events.latitude[near]
    km = seismology.distance_km(longitude[:, None], latitude[:, None], events.longitude, events.latitude)
    assert len(events) > 1500
    for today in events.days[-1] + np.array([1e-4, 3.0, 400.0]):
        _, _, rates = plain_laws(events.excess, today + WAITS[:, None] - events.days)
        assert past.rates(today, WAITS)[0].sum(axis=0) == pytest.approx(rates.sum(axis=1), rel=0.005)
        core, numerator, _ = plain_laws(events.excess, today - events.days)
        density = (km**2 + core) ** -(1 + TRUTH.rho) @ numerator
        assert past.density(today, sphere.points_km(longitude, latitude)) == pytest.approx(density, rel=0.08)


def test_shock_with_no_aftershock_fades_as_its_gamma_posterior_does():
    past = stepped(listed(Catalog.of([NOW], 11.0, 41.0, 5.0)), 0)
    due = [integrate.quad(lambda lag: plain_laws(2.0, lag)[2], 0, wait)[0] for wait in WAITS[:49]]
    expected = plain_laws(2.0, WAITS[:49])[2] * LONE_SHAPE / (LONE_SHAPE + np.array(due))
    assert past.rates(0.0, WAITS[:49])[0].sum(axis=0) == pytest.approx(expected, rel=0.002)


def test_aftershocks_raise_their_parent_and_draw_its_rupture():
    along = np.linspace(0, 0.3, 31)
    catalog = Catalog.of(NOW + (along / 1000 - 1) * DAY, 11 + along, 41.0, np.where(along, 3.0, 6.5))
    events = listed(catalog)
    points = sphere.points_km(np.array([10.7, 11.3]), np.array([41.02, 41.02]))
    generic = stepped(events, 0, sequences=False)
    away, on_rupture = generic.density(0.0, points)
    assert on_rupture > 5 * away
    assert stepped(events, 31, sequences=False).density(0.0, points) == pytest.approx([away, on_rupture])
    assert stepped(events, 0).rates(-0.999, WAITS)[0].sum() > 3 * generic.rates(-0.999, WAITS)[0].sum()


def test_half_the_aftershocks_of_a_shock_on_the_edge_count():
    shock = Catalog.of([NOW], 10.0, 41.5, 4.0)
    inside, anywhere = (stepped(listed(shock, grid), 0, grid).rates(0.0, WAITS)[0] for grid in (GRID, EARTH))
    assert inside / anywhere == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("count", [1, 300])
def test_background_integrates_to_one_over_the_region(count):
    rng = np.random.default_rng(0)
    places = rng.uniform([10, 40], [11, 43], (count, 2)).T
    sharp = background.Sharp(GRID, GRID.area_km2.sum(), neighbours=2, uniform_share=0.04)
    sharp.update(listed(Catalog.of(np.full(count, NOW), *places, 3.0), GRID), rng.random(count))
    fine = RegularGrid(GRID.box, 0.02)
    density = sharp.parts(sphere.points_km(fine.longitude, fine.latitude))
    assert density @ fine.area_km2 == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("spread_degrees", "least", "most"), [(0.001, 0.8, 1), (None, 0, 0.2)])
def test_background_is_sharp_only_where_events_recur_at_the_same_spots(spread_degrees, least, most):
    rng = np.random.default_rng(0)
    spots = rng.uniform([10, 40], [13, 43], (600, 2))
    if spread_degrees:
        spots = spots[rng.integers(50, size=600)] + rng.normal(0, spread_degrees, (600, 2))
    events = listed(Catalog.of(np.full(600, NOW), *spots.T, 3.0), GRID)
    sharp = background.Sharp(GRID, GRID.area_km2.sum(), neighbours=2, uniform_share=0.04)
    sharp.update(events.where(slice(300)), np.ones(300))
    for parts in sharp.parts(sphere.points_km(*spots[300:].T)).T:
        sharp.learn(parts, 1.0)
    sharp.update(events, np.ones(600))
    narrow_share = sharp.mixed(np.array([0, 1, 0]))
    assert least < narrow_share < most


def test_calibration_finds_the_factor_of_each_part():
    rng = np.random.default_rng(0)
    rates = np.array([WAITS <= 0.01, WAITS > 0.01]) * 50.0
    calibration = walking.Calibration(2, WAITS)
    for count in rng.exponential(size=3000):  # the true rate is 100 a day until 0.0115 days, and then 25
        calibration.learn(
            rates, count / 100 if count < 1.15 else 0.0115 + (count - 1.15) / 25, is_target=True
        )
    assert calibration.factors == pytest.approx([2, 0.5], rel=0.1)


def answers(folder, catalog, questions):
    """The fitted model's answers, in an experiment on M4+ that starts at `NOW`."""
    path = helpers.write_experiment(
        folder,
        top='question = "next-event"',
        region="box = [10.0, 12.0, 40.0, 42.0]",
        rounds="start = 2010-01-01\nend = 2011-01-01",
        zones="",
    )
    experiment = read_next_event_experiment(TomlFile(path)).experiment
    experiment = replace(experiment, grid=RegularGrid(experiment.grid.bounds, 0.5))
    round_ = experiment.schedule[0]
    manifest = read_model(bundled.MODELS / "etas").manifest
    about = {"seed": 1, "options": manifest.with_defaults({}), "catalog_through": round_.cutoff}
    files = CatalogFiles(catalog).files("catalog", round_.cutoff, manifest)
    files["job.json"] = job_file(experiment, manifest, round_, step="fit", **about)
    files[dialogue.QUESTIONS_FILE] = "".join(questions).encode()
    for name in ("fit", "output"):
        (folder / "input" / name).mkdir(parents=True)
    folders.fill(folder / "input", files)
    fits.save(learning.learn(sdk.Job(folder / "input")), folder / "input/fit")
    job = sdk.Walk(folder / "input")
    walk(job, walking.when, walking.where)
    lines = (job.output / dialogue.ANSWERS_FILE).read_text().splitlines()
    return job, [np.array(line.split()[1:], float) for line in lines]


@pytest.mark.parametrize("count", [0, 1, 12, None])
def test_walk_follows_a_shock_and_ignores_far_events_whatever_the_past(tmp_path, monkeypatch, count):
    monkeypatch.setattr(walking, "_REHEARSED_EVENTS", 50)
    where = dialogue.where_line(1.5, np.array([10.2, 11.5]), np.array([40.2, 41.5]))
    questions = [
        dialogue.when_line(0.0),
        dialogue.event_line(0.0, [100.0, 0.0, 10.0, 8.0], is_target=False),
        dialogue.when_line(0.0),
        dialogue.event_line(1.0, [11.5, 41.5, 10.0, 7.0], is_target=True),
        dialogue.when_line(1.0),
        where,
    ]
    rng = np.random.default_rng(1)
    catalog = reference.simulate(PUBLISHED, Box(10, 12, 40, 42), 3653, rng, beta=LN10, lowest=3.0, top=4.0)
    job, (quiet, after_far, after_shock, places) = answers(tmp_path, catalog[:count], questions)
    assert all(np.isfinite(answer).all() and answer.min() > 0 for answer in (quiet, after_shock, places))
    assert after_far == pytest.approx(quiet)
    assert after_shock[32] > 5 * quiet[32]
    assert places[1] > 3 * places[0]
    if count is None:  # the catalog holds smaller events too, which the rate leaves out
        assert job.fitted["scale"][0] < 3.9
        assert 0.3 < quiet[48] / (job.mean_rate / job.days) < 1.2
