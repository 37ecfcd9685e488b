"""Chronologies in an experiment: where they come from, and what of them a model is given."""

import json

import pytest

from testcenter import InputError, bundled, sdk
from testcenter.core.chronology import Chronology
from testcenter.core.packing import digest, sha256
from testcenter.core.times import utc
from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.formats.models.model_folder import read_model
from testcenter.formats.models.model_input import ChronologyFiles, job_file
from testcenter.store import blobs, ledger
from tests import helpers

NAME = 'a "fault", 断层'
ZONE = f'[[zones]]\nname = {json.dumps(NAME)}\nbox = [10.0, 11.0, 40.0, 42.0]\nchronology = "fault.csv"\n'
SITES = "Fault,Lon,Lat,min_magnitude\nNorth,11,41.5,6.5\nNorth_East,11.5,41.5,\nUndated,11,41,\n"


def with_chronology(folder, text, **settings):
    (folder / "fault.csv").write_text(text)
    return helpers.write_experiment(folder, zones=ZONE, **settings)


def with_folder(folder, files, sites=SITES, more=""):
    (folder / "faults").mkdir()
    for name in files:
        (folder / "faults" / name).write_text("1700\n1800\n1900\n")
    (folder / "faults" / "sites.csv").write_text(sites)
    return helpers.write_experiment(folder, zones=f'[faults]\nfolder = "faults"\n{more}')


def given_files(path):
    experiment, manifest = read_experiment(path).experiment, read_model(bundled.MODELS / "poisson").manifest
    round_ = experiment.schedule[0]
    job = job_file(
        experiment, manifest, round_, step="fit", seed=1, options={}, catalog_through=round_.cutoff
    )
    return {"job.json": job, **ChronologyFiles(experiment.zones).files(round_.cutoff)}


@pytest.mark.parametrize(
    ("last", "cutoff", "count"),
    [
        ([1978, 1978], "1978-12-31T23:59:59", 1),
        ([1978, 1978], "1979-01-01", 2),
        ([1978.5, 1978.5], "1978-07-02T12:00", 1),
        ([1978.5, 1978.5], "1978-07-02T12:01", 2),
        ([1900.5, 1990.5], "1990-01-01", 1),
        ([1900.5, 1990.5], "1991-01-01", 2),
    ],
)
def test_event_is_past_only_when_it_is_over_in_every_sample(last, cutoff, count):
    assert Chronology([[1800, last[0]], [1810, last[1]]]).count_before(utc(cutoff)) == count


@pytest.mark.parametrize("later", ["2010,0\n", "2012,0\n2030,0\n", "2005,20\n"])
def test_later_and_straddling_events_leave_no_trace_in_the_input(tmp_path, later):
    past = "Date,Uncertainty\n1700,0\n1800,0\n1900,0\n"
    assert given_files(with_chronology(tmp_path, past + later)) == given_files(
        with_chronology(tmp_path, past)
    )


def test_chronology_that_is_all_to_come_looks_like_none(tmp_path):
    future = given_files(with_chronology(tmp_path, "2011\n2012\n2013\n"))
    assert future == given_files(helpers.write_experiment(tmp_path, zones=ZONE.rpartition("chronology")[0]))


def test_straddling_event_gets_a_note(tmp_path):
    (note,) = read_experiment(with_chronology(tmp_path, "Age,Error\n0,200\n500,9\n900,9\n")).notes
    assert "across the cut-off of 2010-01-01" in note
    assert not read_experiment(with_chronology(tmp_path, "1700\n1800\n2010\n")).notes


def test_sdk_reads_back_what_the_center_wrote(tmp_path):
    path = with_chronology(tmp_path, "Date,Uncertainty\n-500,90\n900,40\n1857,0\n2020,0\n")
    for name, content in given_files(path).items():
        (tmp_path / name).write_bytes(content)
    job = sdk.Job(tmp_path)
    assert job.chronologies == {NAME: read_experiment(path).experiment.zones[0].chronology.first(3)}
    assert job.zones[0].chronology is None


def test_settings_without_chronologies_hash_as_they_always_did(tmp_path):
    assert (
        digest(read_experiment(helpers.write_experiment(tmp_path)).experiment.settings)[:16]
        == "72b3c0e6b20184bc"
    )


def test_sandboxed_model_gets_each_event_once_it_is_past_and_the_seal_covers_it(tmp_path, center):
    code = helpers.flat_rates() + 'cat "$TESTCENTER_INPUT/chronologies.csv"'
    center.add_model(helpers.write_model(tmp_path, "reader", code, shell=True))
    center.add_experiment(with_chronology(tmp_path, "1707\n1854\n2010-02-14\n", entrants=["reader"]))
    center.run("trial")
    with center._database.reading() as session:
        issues = sorted(
            (seal.issue for seal in ledger.seals(session, "trial")), key=lambda issue: issue.round_start
        )
        logs = [blobs.get_one(session, issue.log_sha256) for issue in issues]
    assert [log.count(b"fault") for log in logs] == [2, 2, 3]
    for issue, log in zip(issues, logs, strict=True):
        assert json.loads(issue.inputs)["chronologies.csv"] == sha256(log)
    with pytest.raises(InputError, match="its zones cannot change"):
        center.add_experiment(with_chronology(tmp_path, "1708\n1854\n2010-02-14\n", entrants=["reader"]))


def test_folder_gives_a_round_zone_for_each_file(tmp_path):
    files = ["north_10000_chronologies.csv", "North_East.txt", "README.md", ".hidden"]
    found = read_experiment(with_folder(tmp_path, files, more="radius_km = 20"))
    north, east = found.experiment.zones
    assert [(zone.name, zone.min_magnitude) for zone in (north, east)] == [("North", 6.5), ("North_East", 4)]
    degrees = 20 / 111.2
    assert north.shape.contains(11, [41.5 + 0.98 * degrees, 41.5 + 1.02 * degrees]).tolist() == [True, False]
    assert north.shape.contains([11 + 1.3 * degrees, 11 + 1.37 * degrees], 41.5).tolist() == [True, False]
    assert found.notes == (f'the fault "Undated" has no file in {tmp_path / "faults"}, and is left out.',)


@pytest.mark.parametrize(
    ("files", "sites", "more", "message"),
    [
        (["Nort.csv"], SITES, "", r'Nort.csv: sites.csv has no row for it.*Did you mean "North"'),
        (["North.csv", "North.txt"], SITES, "", "already has the chronology North.csv"),
        ([], SITES, "", "holds no chronology"),
        (["a.csv"], "name,x,y\na,1,2\n", "", "needs a header with name, longitude and latitude"),
        (["a.csv"], "name,lon,lat\na,11,141\n", "", "sites.csv, line 2: no circle fits"),
        (["a.csv"], "name,lon,lat\na,11,41\na,11,41\n", "", "line 3: two faults are named"),
        (["a.csv"], "name,lon,lat,file\nb,50,41,a.csv\n", "", 'line 13: zone "b" lies outside the region'),
        (["North.csv"], SITES, "samples = 0", "samples must be from 1"),
        (["North.csv"], SITES, "sigma = 1", 'line 15: unknown key "sigma". Did you mean "sigmas"'),
    ],
)
def test_bad_folders_are_refused(tmp_path, files, sites, more, message):
    with pytest.raises(InputError, match=message):
        read_experiment(with_folder(tmp_path, files, sites, more))
