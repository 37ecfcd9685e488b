import json
import math
import re
from dataclasses import replace
from datetime import timedelta
from urllib.parse import urlsplit

import pytest
from service.world import FAULTS, Event, Fdsn

from testcenter import Center, CenterError, InputError
from testcenter.core.times import from_numpy, utc
from testcenter.formats.catalogs import read_catalog
from testcenter.intake import syncing
from testcenter.sources.fdsn import query_url
from testcenter.sources.http import Patience
from testcenter.store import blobs
from testcenter.store.database import Database
from tests import helpers


def as_events(catalog):
    columns = (catalog.longitude, catalog.latitude, catalog.magnitude, catalog.depth_km)
    rows = zip(catalog.event_id, map(from_numpy, catalog.time), *(c.tolist() for c in columns), strict=True)
    return [Event(*row) for row in rows]


EVENTS = as_events(helpers.synthetic_catalog(300))


class OddRows(Fdsn):
    """It sends even an event that lies beyond the pole."""

    def _query(self, query):
        return super()._query({**query, "maxlatitude": "999"})


class ComCat(Fdsn):
    """Its GeoJSON has the further `properties` of each event."""

    def __init__(self, events):
        super().__init__(events)
        self.properties = {}

    def _query(self, query):
        answer = super()._query(query)
        document = json.loads(answer.body)
        for feature in document["features"]:
            feature["properties"] |= {"ids": f",{feature['id']},", **self.properties.get(feature["id"], {})}
        return replace(answer, body=json.dumps(document).encode())


@pytest.fixture
def empty(tmp_path):
    Database.create(tmp_path)
    return Center(tmp_path, progress=helpers.Impatient(), clock=helpers.Clock("2011-02-01"))


def held(center, **version):
    return dict(center.catalog("quakes", **version)[["event_id", "magnitude"]].to_numpy().tolist())


def truth(world):
    return {event.id: event.magnitude for event in world.events.values()}


@pytest.mark.parametrize(
    ("dialect", "form"),
    [
        ("usgs", "geojson"),
        ("usgs", "xml"),
        ("geonet", "xml"),
        ("silent", "text"),
        ("busy", "geojson"),
        ("gateway", "text"),
    ],
)
def test_catalog_larger_than_the_services_cap_arrives_whole(empty, dialect, form):
    with Fdsn(EVENTS, dialect=dialect, cap=100) as world:
        result = empty.sync_catalog("quakes", f"{world.url}?format={form}", since="2000-01-01")
    assert held(empty) == truth(world)
    assert (result.version.since, result.version.through) == (utc("2000-01-01"), utc("2011-02-01"))


@pytest.mark.parametrize("form", ["xml", "text"])
@pytest.mark.parametrize("fault", sorted(FAULTS.keys() - {"maintenance", "wrong address"}))
def test_one_bad_reply_loses_nothing(empty, fault, form):
    with Fdsn(EVENTS[:40]) as world:
        world.faults.append(fault)
        empty.sync_catalog("quakes", f"{world.url}?format={form}")
    assert held(empty) == truth(world)


@pytest.mark.parametrize("fault", sorted(FAULTS))
def test_outage_changes_nothing_and_so_is_no_quiet_month(empty, fault):
    with Fdsn(EVENTS[:40]) as world:
        empty.sync_catalog("quakes", world.url, through="2005-01-01")
        world.outage, world.asked = fault, []
        with pytest.raises(CenterError, match=r"127\.0\.0\.1"):
            empty.sync_catalog("quakes")
    assert len(world.asked) <= 5
    assert empty.query("SELECT version, through FROM catalogs").rows == [(1, utc("2005-01-01"))]


def test_run_of_events_that_the_service_deletes_or_renames_is_no_outage(empty):
    with ComCat(EVENTS[:60]) as world:
        empty.sync_catalog("quakes", f"{world.url}?format=geojson")
        world.properties = {event.id: {"status": "deleted"} for event in EVENTS[:25]}
        for event in EVENTS[30:55]:
            del world.events[event.id]
            world.events[f"new{event.id}"] = replace(event, id=f"new{event.id}", time=EVENTS[54].time)
            world.properties[f"new{event.id}"] = {"ids": f",{event.id},new{event.id},"}
        result = empty.sync_catalog("quakes")
    assert held(empty).keys() == truth(world).keys() - {event.id for event in EVENTS[:25]}
    assert "25 deleted" in " ".join(result.notes)


def test_event_whose_id_changes_as_it_moves_into_the_synced_time_counts_once(empty, tmp_path):
    first = Event("bb1", utc("2010-12-31T23:59:58"), 10.0, 40.0, 5.3)
    with ComCat([first]) as world:
        empty.sync_catalog("quakes", f"{world.url}?format=geojson", since="2010-12-01")
        world.events = {"aa1": Event("aa1", utc("2011-01-01T00:00:04"), 10.45, 40.0, 5.1)}
        world.properties = {"aa1": {"ids": ",bb1,aa1,"}}
        empty.sync_catalog("quakes", since="2011-01-01")
    (tmp_path / "old.csv").write_text("id,time,lon,lat,mag\nbb1,2010-12-31T23:59:58Z,10,40,5.3\n")
    empty.import_catalog("quakes", tmp_path / "old.csv")
    assert held(empty) == {"aa1": 5.1}


def test_retry_after_is_honoured(tmp_path):
    Database.create(tmp_path)
    center = Center(tmp_path, progress=(progress := helpers.Impatient()))
    with Fdsn(EVENTS[:5]) as world:
        world.faults.extend(["rate limit", "unavailable", "unavailable"])
        center.sync_catalog("quakes", world.url)
        assert progress.waits == [3, 2, 4]
        world.faults.append("maintenance")
        with pytest.raises(CenterError, match="asks for a wait of 1,800 s") as caught:
            center.sync_catalog("quakes")
    assert (caught.value.retry_after, progress.waits) == (1800, [3, 2, 4])


def test_window_that_times_out_is_split(empty):
    with Fdsn(EVENTS[:40], dialect="slow", cap=30) as world:
        request, patience = syncing.Request(world.url, utc("2000-01-01")), Patience(silence_seconds=0.5)
        clock, progress = helpers.Clock("2011-02-01"), helpers.Impatient()
        syncing.sync(
            Database(empty.folder), "quakes", request, clock=clock, progress=progress, patience=patience
        )
    assert held(empty) == truth(world)


def test_download_that_meets_a_rate_limit_goes_on_where_it_stopped(tmp_path):
    Database.create(tmp_path)
    center = Center(
        tmp_path, progress=(progress := helpers.Impatient()), clock=(clock := helpers.Clock("2011-02-01"))
    )
    with Fdsn(EVENTS, cap=60) as world:
        world.allowance = 12
        with pytest.raises(CenterError, match=r"answered 429.*goes on from there"):
            center.sync_catalog("quakes", world.url, since="2000-01-01")
        assert (progress.waits, center.catalogs().empty) == ([15, 30, 60, 120], True)
        answered, world.asked, world.allowance = world.asked[:12], [], math.inf
        world.events["new"] = Event("new", utc("2011-02-01T03:00"), 10.7, 40.7, 5.0)
        clock.set("2011-02-01T06:00")
        result = center.sync_catalog("quakes", world.url, since="2000-01-01")
    assert (held(center), result.version.through) == (truth(world), clock())
    assert not [query for query in world.asked if query in answered]
    assert not list(tmp_path.rglob("*.reply"))


@pytest.mark.parametrize(
    "box", [(-180, 180), (-20, 20), (-20, 0), (170, -170), (-175, 175), (0, 360), (-260, 80)]
)
def test_service_that_compares_longitudes_on_0_to_360_gives_the_whole_box(empty, box):
    places = (-179.9, -171, -19, -0.01, 0, 0.01, 19, 90, 171, 179.9, 180)
    with Fdsn(
        (Event(f"at{n}", utc("2011-01-20"), east, 0, 5) for n, east in enumerate(places)), dialect="geonet"
    ) as world:
        empty.sync_catalog("quakes", world.url, box=[*box, -90, 90])
    width = (box[1] - box[0]) % 360 or 360
    assert set(held(empty)) == {f"at{n}" for n, east in enumerate(places) if (east - box[0]) % 360 < width}


def test_geonet_is_asked_for_a_format_that_does_not_round(empty):
    event = Event("2010p123456", utc("2010-09-03T16:35:41.836"), 172.17, -43.53, 7.16)
    with Fdsn([event], dialect="geonet") as world:
        empty.sync_catalog("quakes", f"{world.url}?{urlsplit(query_url('geonet')).query}")
    assert as_events(empty.events("quakes")) == [event]


@pytest.mark.parametrize("form", ["xml", "text", "geojson"])
def test_odd_row_is_reported_and_blocks_nothing_and_deletes_nothing(empty, form):
    odd, blast = replace(EVENTS[3], latitude=95), replace(EVENTS[39], id="blast", type="quarry blast")
    with OddRows([*EVENTS[:40], blast]) as world:
        empty.sync_catalog("quakes", f"{world.url}?format={form}")
        world.events |= {odd.id: odd, EVENTS[40].id: EVENTS[40]}
        notes = " ".join(empty.sync_catalog("quakes").notes)
    assert held(empty) == {event.id: event.magnitude for event in EVENTS[:41]}
    assert all(part in notes for part in ("1 quarry blast", "1 bad rows", "95")), notes
    assert "--skip" not in notes
    assert "1 row from" in empty.status().failures[0]["message"]


@pytest.mark.parametrize("count", [10, 40])
def test_many_bad_rows_change_nothing_and_the_advice_is_for_sync(empty, count):
    events = [*(replace(event, latitude=95) for event in EVENTS[:count]), *EVENTS[count:40]]
    with OddRows(events) as world, pytest.raises(CenterError, match="too many rows") as caught:
        empty.sync_catalog("quakes", world.url)
    assert re.findall(r"--[\w-]+", str(caught.value)) == ["--service"]
    assert empty.catalogs().empty


def test_long_time_with_no_event_is_doubted(empty):
    with Fdsn(EVENTS) as world:
        assert empty.sync_catalog("quakes", world.url, since="2000-01-01").notes == ()
        assert "no event from 1900" in empty.sync_catalog("elsewhere", world.url, box=[0, 1, 0, 1]).notes[0]
    with Fdsn(EVENTS[:200]) as world:
        assert f"no event from {EVENTS[199].time:%Y-%m-%d}" in empty.sync_catalog("stale", world.url).notes[0]


def test_revisions_deletions_and_blasts_make_a_version_and_the_old_one_stays(empty):
    with Fdsn(EVENTS[:40]) as world:
        empty.sync_catalog("quakes", world.url)
        before, (revised, deleted, blast) = truth(world), EVENTS[:3]
        world.events[revised.id] = replace(revised, magnitude=6.0)
        world.events[blast.id] = replace(blast, type="quarry blast")
        del world.events[deleted.id]
        last = empty.sync_catalog("quakes").version
        assert (last.version, last.added, last.revised, last.removed) == (2, 0, 1, 2)
        assert held(empty, version=1) == before
        world.events = {event.id: event for event in EVENTS[:40]}
        empty.sync_catalog("quakes")
    assert held(empty) == before


def test_many_deletions_in_a_row_need_the_operators_word(empty):
    with Fdsn(EVENTS) as world:
        empty.sync_catalog("quakes", world.url)
        for event in EVENTS[100:130]:
            del world.events[event.id]
        with pytest.raises(CenterError, match="where the catalog has 30"):
            empty.sync_catalog("quakes")
        assert empty.sync_catalog("quakes", allow_removals=True).version.removed == 30


def test_box_across_the_date_line_and_its_magnitude_are_remembered(empty):
    when = utc("2010-01-01")
    places = {"west": (179.5, 5), "east": (-179.5, 5), "far": (178.9, 5), "small": (179.5, 3.9)}
    with Fdsn(Event(name, when, east, 0.0, size) for name, (east, size) in places.items()) as world:
        empty.sync_catalog("quakes", world.url, box=[179, -179, -1, 1], min_magnitude=4)
        assert held(empty) == {"west": 5, "east": 5}
        world.events["west"] = replace(world.events["west"], magnitude=3.8)
        empty.sync_catalog("quakes")
    assert held(empty) == {"west": 3.8, "east": 5}


def test_event_at_the_end_of_a_sync_belongs_to_the_next(empty):
    end = utc("2010-01-01")
    with Fdsn(
        [Event("before", end - timedelta(milliseconds=1), 0, 0, 5), Event("at", end, 0, 0, 5)]
    ) as world:
        empty.sync_catalog("quakes", world.url, through=end)
        assert list(held(empty)) == ["before"]
        empty.sync_catalog("quakes", since=end)
    assert list(held(empty)) == ["before", "at"]


def test_sync_that_skips_a_year_leaves_a_hole(center):
    with Fdsn([]) as world:
        version = center.sync_catalog("quakes", world.url, since="2012-01-01", through="2012-01-02").version
    assert [(start.year, end.year) for start, end in version.holes] == [(2011, 2012)]


def test_raw_replies_are_kept(empty):
    with Fdsn(EVENTS[:3]) as world:
        empty.sync_catalog("quakes", world.url)
        url, digest = empty.query("SELECT url, sha256 FROM replies LIMIT 1").rows[0]
        with Database(empty.folder).reading() as session:
            assert blobs.get_one(session, digest) == world.answer(url, b"").body


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"through": "2999-01-01"}, "still to come"),
        ({"min_magnitude": 4.5}, "needs magnitudes from 4"),
        ({"box": [10, 11, 40, 42]}, "needs its whole region"),
        ({"service": "ugss"}, 'Did you mean "usgs"'),
        ({"service": "ftp://127.0.0.1"}, "not an http"),
        ({"service": "http://me:secret@127.0.0.1"}, "cannot hold a password"),
        ({"service": "http://127.0.0.1/query?limit=5"}, 'but not "limit"'),
    ],
)
def test_sync_that_would_mislead_is_refused_before_any_request(center, tmp_path, request_, cause):
    center.add_experiment(helpers.write_experiment(tmp_path))
    with Fdsn([]) as world, pytest.raises(InputError, match=cause):
        center.sync_catalog("quakes", **{"service": world.url, **request_})
    assert not world.asked


@pytest.mark.parametrize("path", ["", "/", "/fdsnws", "/fdsnws/event/1/", "/fdsnws/event/1/query"])
def test_any_part_of_the_services_address_will_do(path):
    assert query_url(f"http://127.0.0.1:1{path}") == "http://127.0.0.1:1/fdsnws/event/1/query"


def test_revision_rescores_and_as_known_uses_what_was_known(tmp_path):
    clock = helpers.Clock("2009-12-20")
    center = Center.init(tmp_path / "center", clock=clock)
    big = Event("big", utc("2010-01-15"), 10.7, 40.7, 5.0)
    with Fdsn([*EVENTS[:250], big], clock=clock) as world:
        center.sync_catalog("quakes", world.url, since="2000-01-01")
        counting = 'grep -c big "$TESTCENTER_INPUT/catalog.csv" >/dev/null && exit 1\n' + helpers.flat_rates()
        center.add_model(helpers.write_model(tmp_path, "blind", counting, shell=True))
        center.add_experiment(helpers.write_experiment(tmp_path, ["blind"], top="as_known = true"))
        clock.set("2010-04-02")
        center.sync_catalog("quakes")
        assert center.run("trial").sealed == 3
        del world.events["big"]
        center.sync_catalog("quakes")
    assert center.run("trial").scored >= 1
    query = (
        "SELECT events, latest FROM score_history WHERE test = 'N' AND round_start = '2010-01-01' ORDER BY 2"
    )
    assert center.query(query).rows == [(1, False), (0, True)]


def test_two_real_downloads_differ_by_their_revisions(data, tmp_path, capsys):
    old, new = (read_catalog(path).catalog for path in sorted(data.glob("catalogs/global/usgs_m5_*.csv")))
    shared = sorted(set(old.event_id) & set(new.event_id))
    Database.create(tmp_path)
    with Fdsn(as_events(old), cap=10_000) as world:
        words = ("-C", tmp_path, "catalog", "sync", "quakes", "--service", f"{world.url}?format=geojson")
        assert helpers.command(capsys, *words, "--since", "2013-01-01", "--through", "2023-06-01").code == 0
        helpers.command(capsys, *words, "--since", "2023-01-01")
        world.events |= {event.id: event for event in as_events(new)}
        ran = helpers.command(capsys, *words)
    assert f"{len(new) - len(shared):,} added" in ran.out
    before, after = (held(Center(tmp_path), version=number) for number in (2, 3))
    # The files share one more id, which is no earthquake's.
    assert (len(shared), sum(before[name] != after[name] for name in shared)) == (3095, 25)
