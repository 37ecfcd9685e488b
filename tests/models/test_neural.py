"""`neural`, in this process, on a simulated process that straddles the date line. It needs PyTorch."""

import importlib.util
import io
import sys
from dataclasses import replace

import numpy as np
import pytest

from testcenter import bundled, sdk
from testcenter.core.catalog import Catalog
from testcenter.core.dialogue import WAITS_DAYS
from testcenter.core.times import DAY, to_numpy, utc
from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.formats.models.model_folder import read_model
from testcenter.formats.models.model_input import CatalogFiles, job_file
from testcenter.formats.text.toml_file import TomlFile
from testcenter.next_event.experiment_file import read_next_event_experiment
from testcenter.sandbox import folders
from testcenter.scoring import point_process
from testcenter.sdk import fits
from testcenter.sdk.walk import _answer
from testcenter.seismology import distance_km
from tests import helpers

torch = pytest.importorskip("torch")
torch.set_num_threads(1)
sys.path.append(str(bundled.MODELS / "neural"))
from neural_model import placing, timing  # noqa: E402
from neural_model.history import BLOCK, History  # noqa: E402

spec = importlib.util.spec_from_file_location("neural", bundled.MODELS / "neural" / "forecast.py")
spec.loader.exec_module(neural := importlib.util.module_from_spec(spec))

MANIFEST = read_model(bundled.MODELS / "neural").manifest
START = to_numpy(utc("2010-01-01"))
BOX = "box = [179.0, 181.0, -1.0, 1.0]"
KM_PER_DEGREE = 111.195
# Lone events fall in a Gaussian patch. Each event has children, after an exponential delay, in a small one.
DAILY, PATCH_KM, CHILDREN, DELAY_DAYS, CHILD_KM = 0.5, 20.0, 0.5, 0.05, 1.0


def simulated(since=-900, until=200):
    rng = np.random.default_rng(1)
    days = rng.uniform(since, until, rng.poisson(DAILY * (until - since)))
    generations = [np.column_stack([days, rng.normal(0, PATCH_KM, (len(days), 2))])]
    while len(parents := generations[-1]):
        children = np.repeat(parents, rng.poisson(CHILDREN, len(parents)), axis=0)
        children[:, 0] += rng.exponential(DELAY_DAYS, len(children))
        children[:, 1:] += rng.normal(0, CHILD_KM, (len(children), 2))
        generations.append(children)
    days, east, north = np.concatenate(generations).T
    magnitude = 4 + rng.exponential(0.43, len(days))
    longitude = east / KM_PER_DEGREE % 360 - 180
    return Catalog.of(START + days * DAY.astype("m8[us]"), longitude, north / KM_PER_DEGREE, magnitude, 10.0)


QUAKES = simulated()
DAYS = (QUAKES.time - START) / DAY
FUTURE = np.flatnonzero(DAYS >= 0)


def true_scores():
    """The simulated process's own log-likelihoods per event, in time and in space."""

    def gaussian(km, width):
        return np.exp(-0.5 * (km / width) ** 2) / (2 * np.pi * width**2)

    east, north = QUAKES.longitude[FUTURE], QUAKES.latitude[FUTURE]
    ages = DAYS[FUTURE, None] - DAYS
    triggered = CHILDREN / DELAY_DAYS * np.exp(-np.where(ages > 0, ages, np.inf) / DELAY_DAYS)
    km = distance_km(east[:, None], north[:, None], QUAKES.longitude, QUAKES.latitude)
    rates = DAILY + triggered.sum(axis=1)
    lone = DAILY * gaussian(distance_km(east, north, 180, 0), PATCH_KM)
    densities = (lone + (triggered * gaussian(km, CHILD_KM)).sum(axis=1)) / rates
    return np.log(rates).mean() - DAILY * DAYS[-1] / len(FUTURE) - CHILDREN, np.log(densities).mean()


def write_input(folder, catalog, *, walks, fitted=None, **options):
    """The input of a round from `START`. Unless it is given, the fit is made too."""
    folder.mkdir(exist_ok=True)
    if walks:
        settings = {"top": 'question = "next-event"', "rounds": "start = 2010-01-01\nend = 2011-01-01"}
        path = helpers.write_experiment(folder, region=BOX, zones="", **settings)
        experiment = read_next_event_experiment(TomlFile(path)).experiment
    else:
        path = helpers.write_experiment(folder, region=f"{BOX}\ncell = 0.2", zones="")
        experiment = read_experiment(path).experiment
    round_ = experiment.schedule[0]
    options = MANIFEST.with_defaults({"hidden": 16, "epochs": 4, **options})
    files = CatalogFiles(catalog).files("catalog", round_.cutoff, MANIFEST)
    about = {"step": "fit", "seed": 1, "options": options, "catalog_through": round_.cutoff}
    files["job.json"] = job_file(experiment, MANIFEST, round_, **about)
    (folder / "input" / "fit").mkdir(parents=True)
    folders.fill(folder / "input", files)
    fits.save(fitted or neural.fit(sdk.Job(folder / "input")), folder / "input" / "fit")
    return folder / "input"


def walk(folder, rows, catalog=QUAKES):
    """For each of these events, the rates that were stated before it and the density at its place."""
    lines = ["when 0"]
    for row in rows:
        day = (catalog.time[row] - START) / DAY
        place = f"{catalog.longitude[row]} {catalog.latitude[row]}"
        lines += [f"where {day} {place}", f"event {day} {place} 10 {catalog.magnitude[row]} 1", f"when {day}"]
    answers = io.StringIO()
    _answer(sdk.Walk(folder), lines, answers, neural.when, neural.where)
    numbers = [np.array(line.split()[1:], float) for line in answers.getvalue().splitlines()]
    return np.array(numbers[::2]), np.concatenate(numbers[1::2])


def scores(rates, densities):
    """Of each future event in time, by the center's rule, and in space."""
    waits = np.diff(DAYS[FUTURE], prepend=0)
    times = [
        point_process.time_score(np.log(stated), wait, 1e-7, is_target=True)[0]
        for stated, wait in zip(rates, waits, strict=False)
    ]
    return np.array(times), np.log(densities)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return write_input(tmp_path_factory.mktemp("walk"), QUAKES, walks=True, calibrate=False)


@pytest.fixture(scope="module")
def walked(trained):
    return scores(*walk(trained, FUTURE))


@pytest.fixture(scope="module")
def grid_input(tmp_path_factory):
    return write_input(tmp_path_factory.mktemp("grid"), QUAKES, walks=False, epochs=2)


def test_it_learns_a_simulated_process_and_does_not_beat_it(walked):
    for score, truth, tolerance in zip(walked, true_scores(), (0.06, 0.25), strict=True):
        assert truth - tolerance < score.mean() < truth + 0.02


def test_walk_agrees_with_the_likelihood_that_training_maximises(trained, walked):
    model = neural.Trained(sdk.Job(trained))
    history = model.history
    history.extend(QUAKES[FUTURE])
    rows = BLOCK + FUTURE
    told = timing.inputs(history, rows - 1, history.days[rows - 1])
    times = model.heads.time.log_likelihood(*told, *map(torch.tensor, timing.outcomes(history, rows)))
    # Training takes the rate as constant on each step of the ladder, where the center interpolates.
    assert times[1:].mean().item() == pytest.approx(walked[0][1:].mean(), abs=0.005)
    for row, score in zip(rows[::10], walked[1][::10], strict=True):
        sources, _, pairs = placing.scene(history, row, history.days[row], history.places[row, None])
        total = model.heads.place(sources)[2].item()
        slack = total - 1 - np.log(total)
        bound = model.heads.place.log_likelihood(*sources, *pairs).item()
        assert bound == pytest.approx(score - slack, abs=1e-3)
        assert slack < 0.1


def test_no_event_sees_its_future(trained):
    """Two futures, which differ from the time of the scored event on, its own size and place included."""
    row = BLOCK + FUTURE[20]
    moved = np.where(np.arange(len(QUAKES)) >= FUTURE[20], 0.01, 0)
    other = replace(QUAKES, latitude=QUAKES.latitude + moved, magnitude=QUAKES.magnitude + 200 * moved)
    seen = []
    for catalog in (QUAKES, other):
        history = History(sdk.Job(trained), 4.0)
        history.extend(catalog[FUTURE])
        sources, _, pairs = placing.scene(history, row, history.days[row], np.array([180 + 0.1j]))
        seen.append([*sources, *pairs, *timing.inputs(history, np.array([row - 1]), history.days[[row - 1]])])
    assert all(map(torch.equal, *seen))


@pytest.mark.parametrize(("tail", "stretch"), [(0.5, 0.0), (1.0, 3.0), (4.0, -1.5)])
def test_kernel_integrates_to_one_whatever_its_shape(tail, stretch):
    kernel = placing.Kernels(*torch.tensor([1, 2, tail, 0.5, -1, stretch, stretch / 2]).reshape(7, 1, 1, 1))
    km = np.geomspace(1e-3, 1e5, 400)[:, None]
    offsets = km * np.exp(2j * np.pi * np.arange(200) / 200)
    density = kernel.density(torch.tensor(offsets.real), torch.tensor(offsets.imag)).numpy()
    mass = np.trapezoid(2 * np.pi * (km**2 * density).mean(axis=1), np.log(km[:, 0]))
    assert mass == pytest.approx(1, abs=1e-3)


def test_density_integrates_to_one_over_the_region(trained):
    """On rings around the latest event, which is where the density is sharp."""
    model = neural.Trained(sdk.Job(trained))
    history = model.history
    latest = history.count - 1
    km = np.geomspace(0.01, 200, 120)[:, None]
    places = history.places[latest] + km / KM_PER_DEGREE * np.exp(2j * np.pi * np.arange(48) / 48)
    for wait in (0.01, 3.0):
        density = model.heads.place.density(history, history.days[latest] + wait, places.ravel())
        density = density.reshape(places.shape) * sdk.Job(trained).region.contains(places.real, places.imag)
        mass = np.trapezoid(2 * np.pi * (km**2 * density).mean(axis=1), np.log(km[:, 0]))
        assert mass == pytest.approx(1, abs=0.05)


def test_calibration_follows_a_rate_that_has_changed(trained, tmp_path):
    folder = write_input(tmp_path, QUAKES, walks=True, fitted=sdk.Job(trained).fitted)
    seldom = Catalog.of(START + np.arange(1, 31) * 10 * DAY, 179.9, 0.1, 4.2)
    plain, calibrated = (walk(each, range(30), seldom)[0][-1] for each in (trained, folder))
    assert np.interp(3, WAITS_DAYS, calibrated / plain) < 0.6


def test_grid_holds_every_generation_in_the_right_place(grid_input):
    job = sdk.Job(grid_input)
    rates = neural.forecast(job).rates
    assert rates.sum() == pytest.approx(31 * DAILY / (1 - CHILDREN), rel=0.2)
    assert rates.min() > 0
    near = distance_km(job.grid.longitude, job.grid.latitude, 180, 0) < 2 * PATCH_KM
    assert 0.65 < rates[near].sum() / rates.sum() < 0.9
    assert rates[job.grid.longitude < 0].sum() == pytest.approx(rates.sum() / 2, rel=0.2)


def test_shock_larger_than_any_before_raises_the_rates_around_it(grid_input, tmp_path):
    past = QUAKES[DAYS < -0.1]
    columns = past.time, past.longitude, past.latitude, past.magnitude
    shock = START - np.timedelta64(1, "h"), -179.5, 0.5, 8.5
    shaken = Catalog.of(*map(np.append, columns, shock), 10.0)
    job = sdk.Job(write_input(tmp_path, shaken, walks=False, fitted=sdk.Job(grid_input).fitted))
    added = neural.forecast(job).rates - neural.forecast(sdk.Job(grid_input)).rates
    assert 10 < added.sum() < 5000
    assert added[job.grid.locate(-179.5, 0.5)] > 2 * added[job.grid.locate(179.1, -0.9)]


@pytest.mark.parametrize("count", [0, 1, 30])
def test_thin_catalog_gives_sound_and_repeatable_answers(tmp_path, count):
    thin = QUAKES[np.arange(FUTURE[0] - count, FUTURE[0])]
    job, again = (sdk.Job(write_input(tmp_path / name, thin, walks=False)) for name in ("grid", "again"))
    rates = neural.forecast(job).rates
    assert np.array_equal(rates, neural.forecast(again).rates)
    assert rates.min() > 0
    assert 0.5 < rates.sum() / job.mean_rate < 2
    stated, densities = walk(write_input(tmp_path / "walk", thin, walks=True), FUTURE[:5])
    assert 0 < stated.min() <= stated.max() < 1e5
    assert 0.01 / job.area_km2 < densities.min() <= densities.max() < 10
