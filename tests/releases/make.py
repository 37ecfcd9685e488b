"""Makes a small center that uses every table, for later releases to open: `python -m tests.releases.make`.

Run it once for each released format of the store. What it writes never changes afterwards.
"""

import json
import shutil
import sys
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

from testcenter import Center
from testcenter.formats.text.json_text import to_json
from testcenter.store import schema
from tests import helpers, seismograms


def contents(center, views):
    """The rows of these columns of these views, as JSON values."""
    queries = {
        view: f"SELECT {', '.join(columns)} FROM {view} ORDER BY ALL" for view, columns in views.items()
    }
    return json.loads(to_json({view: center.query(query).rows for view, query in queries.items()}))


def build(folder):
    from service.world import Authority, Event, Fdsn

    clock = helpers.Clock("2030-01-10")
    center = Center(seismograms.warning_center(folder).folder, clock=clock)
    center.run("quick")
    catalog = helpers.write_catalog(folder / "quakes.csv", helpers.synthetic_catalog(120))
    center.import_catalog("quakes", catalog, through="2011-01-01")
    broken = helpers.write_model(folder, "broken", "echo no luck; exit 1", shell=True)
    center.add_model(shutil.make_archive(folder / "broken", "zip", broken))
    center.add_model(Center.new_model(folder / "mine"))
    center.add_experiment(
        helpers.write_experiment(folder, ["poisson", "smoothed", "mine", "broken", "ensemble"])
    )
    center.run("trial")
    walk = {"top": 'question = "next-event"', "region": "box = [10, 12, 40, 42]", "zones": ""}
    center.add_experiment(helpers.write_experiment(folder, name="walk", **walk))
    center.run("walk")
    header = "time,lat,lon,mag,id,ids,status\n"
    (folder / "early.csv").write_text(
        f"{header}2020-01-05,40,10,4,a,a,reviewed\n2020-02-05,40,10,5,b,b,deleted\n"
    )
    (folder / "late.csv").write_text(f'{header}2022-01-05,41,11,4,c,",c,d,",reviewed\n')
    center.import_catalog("holed", folder / "early.csv", through="2021-01-01")
    center.import_catalog("holed", folder / "late.csv", since="2022-01-01")
    (folder / "plan.csv").write_text("start,rate,decided\n2010-02-01,30,2009-12-20\n")
    center.import_data("plan", folder / "plan.csv", time="start", known="decided", timezone="+01:00")
    events = [
        Event(f"e{day}", helpers.times.utc(f"2030-{month:02}-{day:02}"), 10.7, 40.7, 4.2)
        for month, day in ((1, 5), (2, 9), (2, 20))
    ]
    with Fdsn(events, clock=clock) as world, Authority(folder / "authority") as authority:
        center.sync_catalog("live", world.url, since="2029-01-01")
        rounds = 'start = 2030-02-01\nevery = "1 month"\nlead = "1 day"\nwait = "2 days"'
        file = helpers.write_experiment(
            folder, ["poisson", "broken"], name="live", top='mode = "prospective"', rounds=rounds
        )
        file.write_text(file.read_text().replace('"quakes"', '"live"'))
        center.add_experiment(file)
        center.upload(
            "live", "guest", "2030-02-01", helpers.rates_csv(), token=center.new_token("live", "guest")
        )
        for when in ("2030-01-31", "2030-03-02", "2030-03-04"):
            clock.set(when)
            center.sync_catalog("live")
            center.run("live")
            center.timestamp(authority.url)
            world.events["e9"] = replace(events[1], magnitude=4.2 if when < "2030-03" else 3.5)
    return center


if __name__ == "__main__":
    sys.path.append("evaluations")
    with tempfile.TemporaryDirectory() as work:
        center = build(Path(work))
        names = center.query(
            "SELECT view_name FROM duckdb_views() WHERE NOT internal AND view_name NOT LIKE 'latest%'"
        )
        views = {name: center.query(f"FROM {name} LIMIT 0").columns for (name,) in names.rows}
        expected = {"views": views, "rows": contents(center, views), "key": center.public_key()}
        expected["leaderboard"] = json.loads(to_json(center.standings("trial").to_dict()))
        center.archive(Path(work, "archive.zip"))
        with zipfile.ZipFile(
            Path(__file__).with_name(f"format-{len(schema.MIGRATIONS)}.zip"), "x", zipfile.ZIP_LZMA
        ) as kept:
            kept.write(center.folder / "testcenter.duckdb", "center/testcenter.duckdb")
            kept.write(Path(work, "archive.zip"), "archive.zip")
            kept.writestr("expected.json", json.dumps(expected))
