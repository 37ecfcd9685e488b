"""What an ensemble is told of the other entrants."""

import io
from dataclasses import replace

import pandas as pd
import pytest

from testcenter.rounds.campaign import Campaign
from testcenter.rounds.ensemble_inputs import peer_files
from testcenter.store.database import Database
from tests import helpers

ONE_EVENT = """\
start=$(sed -E 's/.*"start": *"([^"]+)".*/\\1/' "$TESTCENTER_INPUT/job.json" | grep -m 1 '^20')
echo simulation,time,longitude,latitude,depth_km,magnitude > "$TESTCENTER_OUTPUT/forecast.csv"
echo "0,$start,10.2,40.2,5,4.5" >> "$TESTCENTER_OUTPUT/forecast.csv"
"""


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """Four monthly rounds, each with its cut-off ten days before its start."""
    folder = tmp_path_factory.mktemp("ensemble")
    center = helpers.new_center(folder)
    center.add_model(helpers.write_model(folder, "lone", ONE_EVENT, shell=True, more="simulations = 4"))
    rounds = 'start = 2010-01-01\nend = 2010-05-01\nevery = "1 month"\nlead = "10 days"'
    center.add_experiment(
        helpers.write_experiment(folder, ["lone", "ensemble"], rounds=rounds, top="tests = []")
    )
    assert center.run("trial", jobs=1).sealed == 8
    return Campaign.load(Database(center.folder), "trial")


def table(files, name):
    return pd.read_csv(io.BytesIO(files[f"forecasts/{name}.csv"]))


@pytest.mark.parametrize("together", [True, False])
def test_round_that_ends_after_the_cut_off_is_no_part_of_the_past(campaign, together):
    ensemble, rounds = campaign.entrants[1], campaign.issued
    batches = [rounds] if together else [[round_] for round_ in rounds]
    given = [files for batch in batches for files in peer_files(campaign, ensemble, batch)]
    told = [[start[:7] for start in table(files, "past_rounds")["round_start"]] for files in given]
    assert told == [[], [], ["2010-01"], ["2010-01", "2010-02"]]


def test_ensemble_gets_the_estimated_mean_unless_an_earlier_release_stored_it(campaign):
    ensemble = campaign.entrants[1]
    earlier = replace(ensemble, model=replace(ensemble.model, told_history=False))
    estimated, plain = (
        table(next(peer_files(campaign, entrant, campaign.issued[:1])), "grid")["rate"]
        for entrant in (ensemble, earlier)
    )
    assert plain.tolist() == [0.25] + [0] * 15
    assert (estimated.sum(), estimated.min() > 0) == (pytest.approx(0.25), True)
