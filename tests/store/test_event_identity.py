"""Across files and imports, one earthquake is one event."""

import csv
import io
import json
import re
from datetime import UTC, datetime, timedelta
from itertools import count, permutations
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testcenter import Center, InputError
from testcenter.core.times import utc
from testcenter.store.database import Database

REPORTED = Path(__file__).parents[1] / "formats" / "reported"
HEADER = "id,time,lat,lon,mag,updated,status,ids\n"
LOCAL = "time,lat,lon,mag\n" + "".join(
    f"0{day}/03/2020 1{day}:20:3{day},3{day},13{day},4.{day}\n" for day in (1, 2, 3, 4, 5)
)
NAMES = count()


class Catalog:
    """A catalog of its own, in a center that the tests share."""

    def __init__(self, center):
        self.center, self.name = center, f"c{next(NAMES)}"

    def add(self, *texts, file="quakes", **options):
        files = [self.center.folder.parent / f"{file}{number}.txt" for number in range(len(texts))]
        for path, text in zip(files, texts, strict=True):
            path.write_text(text)
        return self.center.import_catalog(self.name, *files, **options)

    def events(self):
        return self.center.catalog(self.name)

    def ids(self):
        return sorted(self.events()["event_id"])

    def as_the_last_release_left_it(self):
        with Database(self.center.folder).writing() as session:
            session.execute("DELETE FROM catalog_readings WHERE catalog = ?", self.name)


@pytest.fixture(scope="module")
def shared_center(tmp_path_factory):
    return Center.init(tmp_path_factory.mktemp("identity") / "center")


@pytest.fixture
def catalog(shared_center):
    return Catalog(shared_center)


def row(name, updated, ids="", status="reviewed", second=10):
    place = f"{35 + ord(name[0]) / 100},-118"
    return f"{HEADER}{name},2020-01-01T00:00:{second}Z,{place},4,2020-02-0{updated},{status},{ids}\n"


def test_deleted_row_removes_the_stored_event_which_no_old_file_brings_back(catalog):
    deleting = (REPORTED / "status-deleted.csv").read_text()
    catalog.add(deleting.replace("deleted", "automatic"))
    assert catalog.add(deleting).version.removed == 1
    result = catalog.add("time,lat,lon,mag\n2021-03-01T09:40Z,35.62,-117.42,5.6\n")
    assert (catalog.ids(), "marks them as deleted" in result.notes[0]) == (["xx1001", "xx1003"], True)
    assert catalog.add(deleting, columns="status=none").events == 3


def test_replace_takes_an_event_that_was_deleted(catalog):
    catalog.add(row("a", 2, status="deleted"))
    assert catalog.add(row("a", 1)).events == 0
    assert catalog.add(row("a", 1), replace=True).events == 1


@pytest.mark.parametrize(("first", "second"), [("event_id=none", None), (None, "event_id=none")])
def test_deletion_finds_its_event_without_an_id(catalog, first, second):
    catalog.add(row("a", 1), row("z", 1), columns=first)
    assert catalog.add(row("a", 2, status="deleted"), columns=second).events == 1


def test_deleted_copy_does_not_remove_the_event_that_it_copied(catalog):
    catalog.add(row("a", 1), columns="event_id=none")
    assert catalog.add(row("a", 1) + row("a2", 2, status="deleted").removeprefix(HEADER)).events == 1


@pytest.mark.parametrize("order", [1, -1])
def test_event_whose_id_changed_replaces_itself(catalog, order):
    for file in sorted(REPORTED.glob("id-changed-*"))[::order]:
        catalog.add(file.read_text())
    assert catalog.events()["magnitude"].tolist() == [4.1, 5.1, 4.4]


@pytest.mark.parametrize(
    ("files", "standing"),
    [
        ([row("a", 1), row("a", 2, status="deleted")], []),
        ([row("a", 1, status="deleted"), row("a", 2)], ["a"]),
        ([row("a", 1), row("a2", 2, "a a2")], ["a2"]),  # the same solution under the new id
        ([row("a", 1), row("b", 2, "a b"), row("c", 3, "b c")], ["c"]),
        ([row("a", 1), row("b", 2, "a b", "deleted")], []),
        ([row("b", 1, "a b"), row("a", 2)], ["a"]),  # the first id is preferred again
        ([row("b", 1, "a b"), row("a", 2, status="deleted")], ["b"]),
        ([row("b", 1, "a b"), row("a", 2, "a"), row("b", 2, "b", second=11)], ["a", "b"]),  # parted again
    ],
)
def test_order_and_split_of_the_imports_do_not_matter(shared_center, files, standing):
    together = Catalog(shared_center)
    together.add(*files)
    assert together.ids() == standing
    for ordered in permutations(files):
        in_turn = Catalog(shared_center)
        for text in ordered:
            in_turn.add(text)
        assert in_turn.ids() == standing


def test_files_that_give_one_id_to_different_events_do_not_overwrite_each_other(catalog):
    first = "id,time,lat,lon,mag\n1,2020-01-01T00:00:10Z,35,-118,1\n2,2020-01-01T00:01:10Z,35,-118,2\n"
    second = "id,time,lat,lon,mag\n1,2020-01-01T00:10:10Z,35,-118,3\n2,2020-01-01T00:11:10Z,35,-118,4\n"
    catalog.add(first)
    with pytest.raises(InputError, match=r"line 2: .*event_id=none"):
        catalog.add(second)
    assert catalog.add(second, columns="event_id=none").events == 4


def test_close_aftershocks_in_two_parts_of_one_list_both_count(catalog):
    rows = [f"2020-01-01T00:{minute:02}:10.25Z,35,-118,3\n" for minute in range(40)]
    close = "2020-01-01T00:20:10.75Z,35.002,-118,3.2\n"
    catalog.add("time,lat,lon,mag\n" + "".join(rows[::2]))
    assert catalog.add("time,lat,lon,mag\n" + "".join(rows[1::2]) + close).events == 41


def test_local_list_shares_its_largest_event_with_a_regional_one(catalog):
    regional = [f"2020-01-01T00:{minute:02}:10.25Z,{20 + minute},-118,3\n" for minute in range(40)]
    local = [f"2020-01-01T00:{minute:02}:40.5Z,35,-118,1\n" for minute in range(40)]
    catalog.add("time,lat,lon,mag\n" + "".join(regional))
    assert (
        catalog.add(
            "time,lat,lon,mag\n" + "".join(local) + "2020-01-01T00:15:10.71Z,35.007,-118,3.2\n"
        ).events
        == 80
    )


def test_twins_are_paired_so_that_none_is_left_over(catalog):
    catalog.add("time,lat,lon,mag\n2020-01-01T00:00:10.1Z,35,-118,3\n2020-01-01T00:00:11.2Z,35,-118,3\n")
    again = "time,lat,lon,mag\n2020-01-01T00:00:10.9Z,35,-118,3\n2020-01-01T00:00:12.1Z,35,-118,3\n"
    assert catalog.add(again).events == 2


@pytest.mark.parametrize("by_the_last_release", [False, True])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({}, {"timezone": "+09:00"}),
        ({"timezone": "-09:00"}, {"timezone": "Asia/Tokyo"}),
        ({"date_order": "mdy"}, {}),
        ({"date_order": "mdy"}, {"timezone": "+09:00"}),
        ({}, {"columns": "longitude_west=lon", "timezone": "+09:00"}),
        ({"columns": "time,latitude_south,longitude,magnitude"}, {"columns": "time,lat,lon,mag"}),
    ],
)
def test_second_reading_of_a_file_replaces_the_first(shared_center, first, second, by_the_last_release):
    first, second = {"date_order": "dmy", **first}, {"date_order": "dmy", **second}
    twice, once = Catalog(shared_center), Catalog(shared_center)
    twice.add(LOCAL, **first)
    if by_the_last_release:
        twice.as_the_last_release_left_it()
    assert twice.add(LOCAL, **second).version.coverage == once.add(LOCAL, **second).version.coverage
    assert twice.events().equals(once.events())
    assert not twice.add(LOCAL, **second).changed


def test_reading_can_be_undone_and_leaves_other_files_and_stated_dates_alone(catalog):
    catalog.add("time,lat,lon,mag\n2020-03-02T00:00:05Z,10,10,6\n", file="other")
    catalog.add(LOCAL, date_order="dmy", through="2020-04-01")
    before = catalog.events()
    assert catalog.add(LOCAL, date_order="dmy", timezone="+09:00").events == 6
    assert catalog.add(LOCAL, date_order="dmy").version.through == utc("2020-04-01")
    assert catalog.events().equals(before)


def test_second_reading_does_not_undo_another_files_revision(catalog):
    text = "id,time,lat,lon,mag\na,2020-01-01 09:00:10,35,135,4\nb,2020-01-02 09:00:10,36,135,5\n"
    catalog.add(text)
    catalog.add("id,time,lat,lon,mag\na,2020-01-01T00:00:10Z,35,135,4.5\n", file="revised")
    catalog.add(text, timezone="+09:00")
    events = catalog.events()
    assert (events["magnitude"].tolist(), events["time"].dt.hour.tolist()) == ([4.5, 5], [0, 0])


def test_newer_copy_of_a_misread_file_replaces_it_only_if_it_says_which_is_right(catalog):
    catalog.add(LOCAL, date_order="dmy", timezone="+08:00")
    longer = LOCAL + "06/03/2020 16:20:36,36,136,4.6\n"
    with pytest.raises(
        InputError, match=r"line 2: .* 5 of the events .* 8 h earlier.* --timezone.* --replace"
    ):
        catalog.add(longer, file="longer", date_order="dmy")
    assert catalog.add(longer, file="longer", date_order="dmy", timezone="+09:00").events == 6
    assert catalog.add(longer + "\n", file="utc", date_order="dmy", replace=True).events == 6
    assert catalog.events()["time"][0] == utc("2020-03-01T11:20:31")


def test_one_list_in_two_time_zones_is_not_imported_at_once(catalog):
    with pytest.raises(InputError, match=r"an earlier file already holds 5 .* 10 h later"):
        catalog.add(LOCAL, LOCAL.replace("2020 1", "2020 0"), date_order="dmy")


@pytest.mark.parametrize("minute", ["20", "21"])
def test_list_of_whole_minutes_in_another_zone_is_not_doubled(catalog, minute):
    catalog.add(LOCAL, date_order="dmy", timezone="+09:00")
    with pytest.raises(InputError, match=r"5 of the events .* 9 h earlier"):
        catalog.add(re.sub(r":20:3\d", f":{minute}", LOCAL), file="coarse", date_order="dmy")


def test_archive_keeps_what_steers_later_imports(tmp_path):
    catalog = Catalog(Center.init(tmp_path / "center"))
    catalog.add(row("a", 2, status="deleted"), row("c", 2, "b c"))
    catalog.add(LOCAL, file="local", date_order="mdy", timezone="+09:00")
    catalog.center.archive(tmp_path / "all.zip")
    catalog.center = Center.restore(tmp_path / "all.zip", tmp_path / "restored")
    catalog.add(row("a", 1), row("b", 1))
    assert catalog.add(LOCAL, file="local", date_order="dmy").events == 6
    assert catalog.center.verify().ok


class Quake(NamedTuple):
    """`fate` is "kept", "deleted", or "renamed" to `name` with an n before it."""

    name: str
    time: datetime
    longitude: float
    latitude: float
    magnitude: float
    fate: str


@st.composite
def sequences(draw):
    """Aftershocks on a few spots, from a little over a second to days apart."""
    quakes, time = [], datetime(2020, 3, 1, 23, 59, 50, 130_000, tzinfo=UTC)
    for number in range(draw(st.integers(3, 9))):
        time += timedelta(seconds=draw(st.sampled_from([1.27, 2.5, 7.01, 61.3, 3600, 100_000.7])))
        longitude, latitude = draw(
            st.sampled_from([(-117.5012, 35.7034), (-117.5041, 35.7011), (142.3, 38.1)])
        )
        fate = draw(st.sampled_from(["kept", "kept", "deleted", "renamed"]))
        quakes.append(Quake(f"ci{number}", time, longitude, latitude, round(2 + number / 10, 1), fate))
    return quakes


def records(quake):
    """What the agency said of it, first and later."""
    first = {"id": quake.name, "time": quake.time, "lon": quake.longitude, "lat": quake.latitude}
    first |= {
        "mag": quake.magnitude,
        "updated": "2021-01-01T00:00Z",
        "status": "automatic",
        "ids": quake.name,
    }
    later = first | {"updated": "2021-02-01T00:00Z", "status": "reviewed"}
    if quake.fate == "deleted":
        later["status"] = "deleted"
    if quake.fate == "renamed":
        later |= {"id": f"n{quake.name}", "ids": f",{quake.name},n{quake.name},"}
        later |= {"time": quake.time + timedelta(seconds=6), "lon": quake.longitude + 0.45}
    return [first, later]


def spelt(rows, spelling):
    """The text, and the options that read it."""
    hours = 9 if spelling == "local time" else 0
    clock = {
        "local time": "%d.%m.%Y %H:%M:%S.%f",
        "whole seconds": "%Y-%m-%d %H:%M:%SZ",
        "no seconds": "%Y/%m/%d %H:%MZ",
    }
    written = clock.get(spelling, "%Y-%m-%dT%H:%M:%S.%fZ")
    rows = [row | {"time": (row["time"] + timedelta(hours=hours)).strftime(written)} for row in rows]
    if spelling == "json":
        return json.dumps(rows), {}
    if spelling == "no seconds":
        rows = [row | {"lon": round(row["lon"] % 360, 2), "lat": round(row["lat"], 2)} for row in rows]
    names = list(rows[0]) if spelling == "csv" else ["time", "lon", "lat", "mag", "status"]
    writer = csv.DictWriter(text := io.StringIO(), names, extrasaction="ignore", delimiter=";")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue(), {"timezone": "+09:00", "date_order": "dmy"} if hours else {}


def split(data, rows):
    """In any order, as up to three files."""
    rows = data.draw(st.permutations(rows))
    cuts = sorted(data.draw(st.lists(st.integers(0, len(rows)), max_size=2)))
    return [part for start, end in zip([0, *cuts], [*cuts, None], strict=True) if (part := rows[start:end])]


@settings(max_examples=12)
@given(quakes=sequences(), data=st.data())
def test_importing_the_same_events_again_in_any_order_split_or_spelling_never_changes_their_number(
    shared_center, quakes, data
):
    catalog = Catalog(shared_center)
    expected = sum(quake.fate != "deleted" for quake in quakes)
    history = [record for quake in quakes for record in records(quake)]
    for part in split(data, history):
        result = catalog.add(spelt(part, data.draw(st.sampled_from(["csv", "json"])))[0])
    assert result.events == expected
    for _ in range(2):
        spelling = data.draw(
            st.sampled_from(["csv", "json", "no ids", "local time", "whole seconds", "no seconds"])
        )
        parts = split(data, history if spelling in ("csv", "json") else history[1::2])
        texts, options = zip(*(spelt(part, spelling) for part in parts), strict=True)
        for files in [texts] if data.draw(st.booleans()) else [[text] for text in texts]:
            assert catalog.add(*files, **options[0]).events == expected
