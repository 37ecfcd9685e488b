import json
import pickle
import shutil
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from testcenter import Center
from testcenter.core.catalog import Catalog
from testcenter.core.forecast import Forecast, Rates
from testcenter.core.times import from_numpy, utc
from testcenter.rounds.campaign import Campaign
from testcenter.seals.seal import UPLOADED, Seal
from testcenter.store import blobs, ledger
from testcenter.store.database import Database
from tests.helpers import Clock, flat_rates, synthetic_catalog, write_catalog, write_experiment, write_model

MARKUP = "=<script>x</script> $\\nonsense$ ../地震"
EXPLANATION = {
    "notes": [MARKUP, {"not": "text"}, "東北地方の予測 与 中文"],
    "tables": [
        {
            "title": MARKUP,
            "columns": [MARKUP, "", ""],
            "rows": [[MARKUP, 1, None], [[1], "half a letter: \ud800"]],
        },
        7,
        {"columns": 1, "rows": 2},
    ],
    "curves": [
        {"title": MARKUP, "x": [1, 2], "x_label": MARKUP, "series": {MARKUP: [1, None], "_": [2, 1e308]}},
        {"x": [1], "series": []},
        {"x": [], "series": {}},
    ],
    "graphs": [{"nodes": [MARKUP, "b"], "edges": [[MARKUP, "b"]]}, {"nodes": ["a"], "edges": [["a", "c"]]}],
    "other": MARKUP,
}
# Time, longitude, latitude and magnitude, by id.
QUAKES = {
    "early": ("2009-03-05", 179.2, -17.3, 5.0),
    "west": ("2010-01-10", 178.2, -17.6, 5.5),
    "east": ("2010-01-31T06:00", -178.7, -16.2, 6.8),
    "grows": ("2010-02-11", 179.7, -18.2, 3.8),
    "phantom": ("2010-02-20", 177.2, -15.2, 4.4),
    "spring": ("2010-04-12", 179.1, -19.1, 4.9),
    "fresh": ("2010-05-03", -177.3, -19.3, 5.1),
}
REVISED = {name: quake for name, quake in QUAKES.items() if name != "phantom"} | {
    "grows": ("2010-02-11", 179.7, -18.2, 4.6),
    "overlooked": ("2010-02-15", -179.2, -17.2, 4.2),
    "elsewhere": ("2010-02-16", 20.0, 20.0, 6.0),
}


@dataclass
class Story:
    """A prospective experiment across the date line, on 15 May 2010, in which everything has happened."""

    name = "太平洋 <i>"
    stranger = MARKUP
    center: Center = None
    now: str = "2009-12-15"
    hidden: Seal = None

    def sync(self, now, quakes=QUAKES):
        self.now, known = now, {name: quake for name, quake in quakes.items() if quake[0] < now}
        catalog = Catalog.of(*zip(*known.values(), strict=True), 10.0, list(known))
        file = write_catalog(self.center.folder / "quakes.csv", catalog)
        self.center.import_catalog("quakes", file, since="2009-01-01", through=now, replace=True)

    def upload(self, start):
        database = Database(self.center.folder)
        campaign = Campaign.load(database, self.name)
        schedule, shares = campaign.experiment.schedule, np.ones(len(campaign.experiment.target.magnitudes))
        round_ = schedule[schedule.index_of(utc(start))]
        rates = Rates(np.full(len(campaign.experiment.grid), 0.0123), shares / len(shares))
        blob = blobs.Blob.of(Forecast(rates).to_bytes())
        times = {"round_start": round_.start, "round_end": round_.end, "cutoff": round_.cutoff}
        issue = campaign.seals["zero", utc("2010-01-01")].issue
        issue = replace(issue, **times, sha256=blob.sha256, isolation=UPLOADED)
        with database.writing() as session:
            blobs.put(session, [blob])
            return ledger.seal(session, [issue], utc(self.now), prospective=True)[0]


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("there is no Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="session")
def shaken(made_once):
    """A prospective center with a named leader, just after a shock has started a round. Do not change it."""
    return Center(made_once("shaken", _shake) / "center")


def _shake(folder):
    clock = Clock("2009-12-31")
    center, events = Center.init(folder / "center", clock=clock), synthetic_catalog(20_000)
    events = events[events.magnitude < 6.5].between(utc("2007-01-01"), utc("2011-01-01"))
    shock = events.count_before(utc("2010-03-21"))
    sizes = np.where(np.arange(len(events)) == shock, 7.0, events.magnitude)
    east = np.where(sizes == 7, 10.5, events.longitude)
    north = np.where(sizes == 7, 40.5, events.latitude)
    events = replace(events, magnitude=sizes, longitude=east, latitude=north)

    def sync():
        center.import_catalog(
            "quakes", write_catalog(folder / "q.csv", events.before(clock())), through=clock()
        )

    sync()
    rounds = 'start = 2010-01-01\nevery = "3 days"\nlead = "1 hour"\nafter_magnitude = 7'
    # Shell models start at once, which matters over so many runs. The catalog's rate is 0.27 a cell.
    models = {"flat": 0.01, "apt": 0.27}
    for name, rate in models.items():
        center.add_model(write_model(folder, name, flat_rates(rate), shell=True))
    center.add_experiment(
        write_experiment(folder, models, top='mode = "prospective"\ntests = ["N"]', rounds=rounds)
    )
    for days in range(0, 79, 3):
        clock.set(utc("2010-01-01") + timedelta(days, minutes=-50))
        center.run("trial", jobs=1)
    clock.set(from_numpy(events.time[shock]) + timedelta(minutes=15))
    sync()  # only now, so that all rounds are scored in one run
    center.run("trial", jobs=1)
    center.report()


@pytest.fixture(scope="session")
def story(made_once):
    """Its site was written before and after the last day's revision. Do not change it."""
    folder = made_once("story", _tell)
    now, hidden = pickle.loads((folder / "story.pickle").read_bytes())
    return Story(Center(folder / "center", clock=lambda: utc(now)), now, hidden)


def _tell(folder):
    told = Story()
    center = told.center = Center.init(folder / "center", clock=lambda: utc(told.now))
    text = json.dumps(MARKUP)
    more = f"description = {text}\nauthors = [{text}]\ncitation = {text}"
    explaining = flat_rates(0.004) + 'cp explain.json "$TESTCENTER_OUTPUT"'
    (write_model(folder, "flat", explaining, more=more, shell=True) / "explain.json").write_text(
        json.dumps(EXPLANATION)
    )
    write_model(folder, "zero", flat_rates(0), shell=True)
    write_model(folder, "broken", "echo '<script>out of order' >&2; exit 3", shell=True)
    for model in ("flat", "zero", "broken"):
        center.add_model(folder / model)
    told.sync("2009-12-15")
    settings = {
        "region": "box = [176.0, -176.0, -20.0, -14.0]\ncell = 0.5",
        "rounds": 'start = 2010-01-01\nevery = "1 month"\nlead = "1 day"\nwait = "2 months"',
        "zones": f"[[zones]]\nname = {text}\nbox = [179, -178, -19, -16]",
    }
    entrants = ["poisson", f'model = "flat"\nname = {text}', "zero", "broken"]
    top = f'mode = "prospective"\ndescription = {text}'
    # The center learns of the M6.8 six hours after it, and starts an extra round then.
    triggered = {**settings, "rounds": settings["rounds"] + "\nafter_magnitude = 6.5"}
    center.add_experiment(write_experiment(folder, entrants, name=told.name, top=top, **triggered))
    center.add_experiment(write_experiment(folder, name="empty", top='mode = "prospective"', **settings))
    # The center is down at the deadline for March, and catches up a day late.
    for now in ("2009-12-31T12:00", "2010-01-31T12:00", "2010-03-02", "2010-03-31T12:00", "2010-04-30T12:00"):
        told.sync(now)
        center.run(told.name, jobs=1)
    center.report()
    told.sync("2010-05-15", REVISED)
    center.run(told.name, jobs=1)
    told.hidden = told.upload("2010-06-01")
    center.report()
    (folder / "story.pickle").write_bytes(pickle.dumps((told.now, told.hidden)))
