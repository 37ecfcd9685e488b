"""BESBN as the center runs it."""

import json
import sys

import numpy as np
import pytest

from testcenter import Center, bundled, sdk
from testcenter.core.catalog import Catalog
from testcenter.core.times import utc
from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.formats.models import model_input
from testcenter.formats.models.model_folder import read_model
from testcenter.sandbox import folders
from testcenter.sdk import fits
from tests import helpers

sys.path.append(str(bundled.MODELS / "besbn"))
from besbn_model import history
from besbn_model.fitting import fit
from besbn_model.forecasting import forecast
from besbn_model.settings import Settings

MANIFEST = read_model(bundled.MODELS / "besbn").manifest


def job_for(folder, catalog, *, through=None, options=None, **experiment):
    found = read_experiment(helpers.write_experiment(folder, ("besbn",), **experiment)).experiment
    round_, chosen = found.schedule[0], MANIFEST.with_defaults(options or {})
    files = model_input.CatalogFiles(catalog).files("catalog", round_.cutoff, MANIFEST)
    files["job.json"] = model_input.job_file(
        found, MANIFEST, round_, step="fit", seed=1, options=chosen, catalog_through=through or round_.cutoff
    )
    folders.fill(folder, files)
    return sdk.Job(folder)


def issue(job):
    (job.folder / "fit").mkdir(exist_ok=True)
    fits.save(fit(job), job.folder / "fit")
    return forecast(job)


@pytest.mark.parametrize("events", [0, 1, 30])
@pytest.mark.parametrize("every", ["1 day", "1 month", "10 years"])
def test_thin_catalogs_and_any_round_length_give_a_probability(tmp_path, events, every):
    job = job_for(
        tmp_path, helpers.synthetic_catalog(events), rounds=f'start = 2012-01-31\nevery = "{every}"'
    )
    assert all(0 < probability < 1 for probability in issue(job).probability)


def test_training_rows_are_what_earlier_rounds_would_have_seen(tmp_path):
    catalog, rounds = helpers.synthetic_catalog(), 'start = {}\nevery = "1 month"\nlead = "5 days"'
    job = job_for(tmp_path, catalog, rounds=rounds.format("2010-03-01"))
    settings = Settings.of(job.options)
    values, outcome = history.training_set(job, settings)
    # February has not ended at the cut-off, so the last row is January's.
    (tmp_path / "earlier").mkdir()
    january = job_for(tmp_path / "earlier", catalog, rounds=rounds.format("2010-01-01"))
    assert values[:, -1] == pytest.approx(history.evidence(january, settings))
    seen = catalog.between(january.start, january.end)
    assert outcome[:, -1].tolist() == [zone.holds(seen).any() for zone in job.zones]


def test_time_that_the_catalog_does_not_cover_is_not_taken_for_quiet(tmp_path):
    catalog, found = helpers.synthetic_catalog(), []
    for start in ("2011-01-01", "2013-01-01"):
        (tmp_path / start).mkdir()
        rounds, through = f'start = {start}\nevery = "1 month"', utc("2011-01-01")
        job = job_for(tmp_path / start, catalog, through=through, rounds=rounds)
        found.append(history.evidence(job, Settings.of(job.options)))
    assert found[0] == pytest.approx(found[1])


def test_a_global_catalog_that_the_experiment_lacks_is_named(tmp_path):
    with pytest.raises(ValueError, match='"world", which the experiment'):
        issue(job_for(tmp_path, helpers.synthetic_catalog(), options={"global_catalog": "world"}))


def test_the_explanation_has_each_zones_graph_tables_and_evidence_and_the_same_seed_repeats_it(tmp_path):
    jobs = [job_for(tmp_path, helpers.synthetic_catalog(), options={"force_link": True}) for _ in range(2)]
    assert issue(jobs[0]) == issue(jobs[1])
    first, second = (json.loads(fits.strict_json(job.explanation)) for job in jobs)
    assert first == second
    assert [graph["title"] for graph in first["graphs"]] == ["west", "east"]
    assert "probability ( D |" in first["graphs"][1]["bif"]
    assert {"east: evidence", "east: probability tables"} <= {table["title"] for table in first["tables"]}


def test_the_audit_confirms_a_precursor_planted_in_the_catalog(tmp_path):
    """Small events come thick in the month before most M5s. The other zone never has an event."""
    rng, months = np.random.default_rng(0), np.datetime64("1990-01") + np.arange(276)
    strong = rng.random(len(months)) < 0.25
    small = rng.poisson(1 + 7 * (np.roll(strong, -1) & (rng.random(len(months)) < 0.9)))
    month = np.concatenate([months[strong], np.repeat(months, small)])
    time = month.astype("datetime64[s]") + rng.integers(86_400, 28 * 86_400, len(month))
    east, north = rng.uniform((10, 40), (19, 50), (len(month), 2)).T
    catalog = Catalog.of(time, east, north, np.where(np.arange(len(month)) < strong.sum(), 5.0, 3.2))

    center, file = Center.init(tmp_path / "center"), helpers.write_catalog(tmp_path / "quakes.csv", catalog)
    for name in ("quakes", "world"):
        center.import_catalog(name, file, through="2013-01-01")
    zones = (("planted", [10, 19, 40, 50]), ("still", [19, 20, 40, 50]))
    center.add_experiment(
        helpers.write_experiment(
            tmp_path,
            ("poisson", 'model = "besbn"\noptions = { global_catalog = "world" }'),
            top='extra_catalogs = ["world"]\ntests = ["N"]',
            region="box = [10.0, 20.0, 40.0, 50.0]\ncell = 5.0",
            target="min_magnitude = 5.0",
            rounds='start = 2010-01-01\nend = 2013-01-01\nevery = "1 month"',
            zones="".join(f'[[zones]]\nname = "{name}"\nbox = {box}\n' for name, box in zones),
        )
    )
    assert center.run("trial", jobs=1).failed == 0
    found = center.findings("trial", "besbn").findings["zones"]
    assert found.timing == "shown"
    assert found.alarms.gain > 0.5
    assert found.hindsight.issued > 0.6


def test_the_chinese_experiment_has_eight_zones_inside_its_region():
    found = read_experiment(bundled.DEMO_EXPERIMENT.with_name("china.toml"))
    assert found.experiment.zone_coverage() == pytest.approx(np.ones(8))
    for entry in found.entries:
        options = read_model(bundled.MODELS / entry.model).manifest.with_defaults(entry.options)
        assert (
            entry.model != "besbn" or Settings.of(options).global_catalog in found.experiment.extra_catalogs
        )
