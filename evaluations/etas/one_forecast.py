"""Makes July 2019's forecast with a stored fit, and nothing else."""

import sys
from contextlib import closing

from testcenter import Center
from testcenter.core.schedule import Round
from testcenter.core.times import utc
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.executors import local_steps, stored_model
from testcenter.rounds.hosting import Host
from testcenter.rounds.steps import Fitted
from testcenter.rounds.workspace import Workspace, scratch_folder
from testcenter.store.database import Database

campaign = Campaign.load(Database(Center(sys.argv[1]).folder), "yearly")
entrant = campaign.entrants[0]
fitted = Fitted(campaign.stored(campaign.seals["etas", utc("2019-01-01")].issue.fit_sha256))
july = Round(utc("2019-07-05"), utc("2019-08-05"), utc("2019-07-05"))
with scratch_folder() as work, closing(Host(Workspace.for_trial(work, campaign.database))) as host:
    host.prepare(entrant.model, stored_model(campaign.database, entrant.model)[0], note=print)
    assert local_steps(campaign, host).forecast(entrant, july, fitted, {}).issue.sha256
