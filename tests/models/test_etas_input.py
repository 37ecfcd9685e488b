"""A background that follows an input: against closed forms and a simulated injection."""

import shutil
from datetime import timedelta

import numpy as np
import pytest
from etas import cases, injection
from scipy import integrate

from testcenter import bundled, sdk
from testcenter.core.data import Cutting
from testcenter.core.times import DAY, to_numpy
from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.formats.files import Source
from testcenter.formats.models.data_input import read_series
from testcenter.formats.models.model_folder import read_model
from testcenter.formats.models.model_input import CatalogFiles, job_file
from testcenter.sandbox import folders
from testcenter.sdk import fits
from tests import helpers
from tests.models.test_etas_rounds import script

from etas_model import inputs, learning  # isort: skip
from etas_model.response import Response, Series  # isort: skip

SCHEDULE = injection.operations(np.random.default_rng(0))
QUAKES = injection.earthquakes(SCHEDULE, np.random.default_rng(0), delay_shape=1)
FEW = QUAKES[::8]
WELL_ZONE = '[[zones]]\nname = "well"\nbox = [10.2, 10.4, 40.6, 40.8]\nmin_magnitude = 3.0\n'
forecast = script("etas").forecast


@pytest.fixture(scope="module")
def job_with(tmp_path_factory):
    """Makes the job for a week that begins 3 days before the restart. `tables` are the input's files."""
    settings = {
        "top": 'data = ["plan"]',
        "region": "box = [10.0, 11.0, 40.0, 41.0]\ncell = 0.1",
        "target": "min_magnitude = 2.0",
        "rounds": 'start = 2002-03-16\nevery = "1 week"',
        "zones": WELL_ZONE,
    }
    experiment = read_experiment(
        helpers.write_experiment(tmp_path_factory.mktemp("x"), **settings)
    ).experiment
    round_ = experiment.schedule[0]
    manifest = read_model(bundled.MODELS / "etas").manifest

    def make(*tables, fit_of=None, quakes=QUAKES, **options):
        files = {f"data/plan/{number}.csv": table.encode() for number, table in enumerate(tables)}
        files["job.json"] = job_file(
            experiment,
            manifest,
            round_,
            step="fit",
            seed=1,
            options=cases.DEFAULTS | {"input": "plan"} | options,
            catalog_through=round_.cutoff,
            data={"plan": {"time": "start", "files": list(files)}},
        )
        folder = tmp_path_factory.mktemp("job")
        folders.fill(folder, files | CatalogFiles(quakes).files("catalog", round_.cutoff, manifest))
        if fit_of:
            shutil.copytree(fit_of.folder / "fit", folder / "fit")
        return sdk.Job(folder)

    return make


def fitted(job):
    (job.folder / "fit").mkdir()
    fits.save(learning.learn(job), job.folder / "fit")
    return sdk.Job(job.folder)


@pytest.fixture(scope="module")
def planned(job_with):
    return fitted(job_with(SCHEDULE.csv()))


def notes(job):
    return " ".join(job.explanation["notes"])


def without_restart():
    return injection.Schedule(SCHEDULE.days[:-1], SCHEDULE.rates[:-1]).csv()


@pytest.mark.parametrize("relaxation", [1e-3, 2.0, 1e3])
def test_response_is_the_sum_of_the_responses_to_each_step(relaxation):
    series = Series(np.array([-9000.0, -3, 1, 4]), np.array([5.0, 0, 7, 2]))
    response = Response(series, relaxation)

    def level(day):
        return np.diff(series.values, prepend=0) @ -np.expm1(-np.maximum(day - series.days, 0) / relaxation)

    days = np.array([-9999, -4, -2.5, 0, 1.001, 3, 9])
    assert response.at(days) == pytest.approx([level(day) for day in days], abs=1e-7)
    integrals = [integrate.quad(level, 0, end, points=[1, 1.02, 4, 4.02])[0] for end in (5, 9)]
    assert np.cumsum(response.between(np.array([0.0, 5, 9]))) == pytest.approx(integrals, rel=1e-6)
    drawn = response.draw(20_000, 9.0, np.random.default_rng(0))
    assert (drawn < 5).mean() == pytest.approx(integrals[0] / integrals[1], abs=0.015)


def test_fit_finds_the_relaxation_the_yield_and_the_well(planned):
    forecast(planned)
    table = next(table for table in planned.explanation["tables"] if table["title"] == "The input")
    rows = {name: (value, error) for name, _, value, error in table["rows"]}
    relaxation, error = rows["relaxation"]
    assert abs(relaxation - injection.MEAN_DELAY_DAYS) < 3 * error < injection.MEAN_DELAY_DAYS
    assert rows["yield"][0] == pytest.approx(injection.EVENTS_A_CUBIC_METRE, rel=0.25)
    well = planned.grid.locate(*injection.WELL)
    driven, steady = planned.fitted["driven_shares"], planned.fitted["background_shares"]
    assert driven[well] > 0.5 * driven.sum()
    assert steady[well] < 0.1 * steady.sum()


def test_restart_is_foreseen_only_with_planned_rows(job_with, planned):
    unplanned = job_with(without_restart(), fit_of=planned)
    restarting, quiet = forecast(planned), forecast(unplanned)
    delay = injection.MEAN_DELAY_DAYS
    direct = injection.EVENTS_A_CUBIC_METRE * SCHEDULE.rates[-1] * (4 + delay * np.expm1(-4 / delay))
    assert 0.8 * direct < restarting.rates.sum() - quiet.rates.sum() < 2 * direct
    assert restarting.zones.probability[0] > 2 * quiet.zones.probability[0]
    assert "Its value, 0, is taken to hold" in notes(unplanned)


def test_simulated_catalogs_follow_the_plan_and_agree_with_the_rates(job_with, planned):
    job = job_with(SCHEDULE.csv(), fit_of=planned, output="catalogs", simulations=10_000)
    job.start += timedelta(days=1)  # a lead
    answer = forecast(job)
    inside = job.grid.locate(answer.events.longitude, answer.events.latitude) >= 0
    assert inside.sum() / 10_000 == pytest.approx(answer.mean.rates.sum(), rel=0.05)
    daily = np.bincount(((answer.events.time - to_numpy(job.start)) / DAY).astype(int))
    assert daily[1] == pytest.approx(daily[0], rel=0.2)
    assert daily[5] > 1.4 * daily[2] > 1.4 * daily[1]


def test_unit_of_the_input_does_not_matter(job_with):
    plans = SCHEDULE, SCHEDULE._replace(rates=SCHEDULE.rates / 86_400e3)
    first, second = (fitted(job_with(plan.csv(), quakes=FEW, relaxation=4)) for plan in plans)
    assert forecast(second).rates == pytest.approx(forecast(first).rates, rel=1e-3)
    assert second.fitted["relaxation"] == [4, 0]


def test_input_that_explains_nothing_leaves_the_plain_forecast(job_with):
    plain = forecast(fitted(job_with(input="none", quakes=FEW)))
    constant = "start,rate\n1999-01-01T00:00Z,5\n2002-03-17T00:00Z,0\n"
    for tables, note in (([constant], "no clear sign"), ([], "0 or unknown")):
        job = fitted(job_with(*tables, quakes=FEW, relaxation=4))
        assert np.array_equal(forecast(job).rates, plain.rates)
        assert note in notes(job)


@pytest.mark.parametrize("rows, factor", [(slice(-1, None), 1), (slice(None), 0.5)])
def test_plan_with_another_past_than_the_fit_is_refused(job_with, planned, rows, factor):
    plan = injection.Schedule(SCHEDULE.days[rows], SCHEDULE.rates[rows] * factor)
    with pytest.raises(ValueError, match="Keep its past rows and their unit"):
        forecast(job_with(plan.csv(), fit_of=planned))


def test_wells_add_up_and_revised_missing_and_negative_rows_are_settled(job_with):
    revised = (
        "start;decided;rate\n2002-01-01 06:00;2001-12-20 09:00;2,5\n2002-01-01 06:00;2001-12-01 09:00;9\n"
    )
    imported = read_series(Source("a.csv", revised.encode()), Cutting(time="start", known="decided"))
    other = "start,rate\n2002-01-02T00:00Z,4\n2002-01-03T00:00Z,\n2002-01-04T00:00Z,-1\n"
    job = job_with(imported.series.csv.decode(), other)
    given = inputs.read(job, "plan", "auto", np.datetime64("2002-01-01"))
    assert given.series.at(np.array([0, 0.5, 1.5, 2.5, 99])).tolist() == [0, 2.5, 6.5, 6.5, 2.5]
    assert (given.missing, given.negative) == (1, 1)


@pytest.mark.parametrize(
    "rows, options, message",
    [
        (["1,2"], {"input": "plna"}, 'no data "plna". Did you mean "plan"'),
        (["1,2"], {}, 'Set input_column to one of "rate", "bar"'),
        (["1,2"], {"input_column": "flow"}, 'no column "flow"'),
        (["shut,2"], {"input_column": "rate"}, 'holds "shut"'),
        (["1,high", "-,low"], {}, 'holds "-"'),
        (["shut,2"], {"input_column": "RATE"}, 'column "rate" of the input "plan" holds "shut"'),
        (["inf,2"], {"input_column": "rate"}, 'holds "inf"'),
        (["1,2", "3,2"], {"input_column": "rate"}, "two values for 2001-01-01"),
        (["1,2"], {"input": "none", "relaxation": 3}, "need the option input"),
    ],
)
def test_bad_input_says_what_is_wrong(job_with, rows, options, message):
    table = "start,rate,bar\n" + "".join(f"2001-01-01T00:00Z,{row}\n" for row in rows)
    with pytest.raises((ValueError, LookupError), match=message):
        learning.learn(job_with(table, **options))


def test_walk_refuses_an_input(job_with):
    job = job_with(SCHEDULE.csv())
    job.kind = "next-event"
    with pytest.raises(ValueError, match="cannot follow an input in a next-event experiment"):
        learning.learn(job)
