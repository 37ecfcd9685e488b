"""Within one file, one earthquake is one event."""

import io
import json
import zipfile
from pathlib import Path

import pytest

from testcenter import InputError

REPORTED = Path(__file__).parents[1] / "reported"
COMCAT = (REPORTED / "status-deleted.csv").read_text()
QUAKEML = (REPORTED / "origin-rejected.xml").read_text()
REJECTED = "<evaluationStatus>rejected</evaluationStatus>"
GOOD_ORIGIN = (
    '<origin publicID="smi:xx/origin/9"><time><value>2021-03-01T09:15:02Z</value></time>'
    "<latitude><value>46.25</value></latitude><longitude><value>7.2</value></longitude></origin>"
)


def ids(reading):
    return reading.catalog.event_id.tolist()


def warnings_of(reading):
    return [note for note in reading.notes if note.startswith("warning: ")]


@pytest.mark.parametrize("options", [{}, {"all_types": True}, {"keep": "all"}])
def test_deleted_row_is_left_out_and_counted(read, options):
    reading = read(COMCAT, **options)
    assert (ids(reading), reading.left_out) == (["xx1001", "xx1003"], {"deleted": 1})


@pytest.mark.parametrize(
    ("header", "good", "bad", "mark"),
    [
        ("Status", "REVIEWED", " DELETED ", "deleted"),
        ("evaluationstatus", "confirmed", "rejected", "rejected"),
        ("quality", "best", "deleted", "deleted"),
        ("eventtype", "earthquake", "not existing", "not existing"),
        ("type", "earthquake", "not_existing", "not existing"),
        ("eventtype", "earthquake", "duplicate", "duplicate"),
        ("is_deleted", "False", "True", "deleted"),
        ("Estatus", "revisado", "eliminado", "deleted"),
    ],
)
def test_any_table_can_withdraw_an_event(read, header, good, bad, mark):
    text = f"id,time,lat,lon,mag,{header}\na,2021-03-01T03:15Z,35,-118,4,{good}\nb,,,,,{bad}\n"
    reading = read(text, all_types=True)
    assert (ids(reading), reading.left_out) == (["a"], {mark: 1})


def test_column_of_statuses_can_be_named_or_passed_over(read):
    assert len(read(COMCAT, columns="status=none").catalog) == 3
    assert len(read(COMCAT.replace("status", "magStatus")).catalog) == 3
    assert len(read(COMCAT.replace("status", "flag"), columns="status=flag").catalog) == 2


@pytest.mark.parametrize(("updated", "count"), [("03-01", 2), ("03-02", 2), ("03-03", 3)])
@pytest.mark.parametrize("first", [True, False])
def test_deletion_stands_unless_the_event_was_updated_after_it(read, updated, count, first):
    header, *rows = COMCAT.splitlines()
    again = rows[1].replace("deleted", "reviewed").replace("03-02T00", f"{updated}T00")
    assert len(read("\n".join([header, *([again, *rows] if first else [*rows, again])])).catalog) == count


def test_geojson_may_delete_events_that_have_no_place(read):
    feature = {"type": "Feature", "id": "us1", "geometry": None, "properties": {"status": "deleted"}}
    reading = read(json.dumps({"features": [feature]}))
    assert (reading.left_out, reading.removals["event_id"].to_pylist()) == ({"deleted": 1}, ["us1"])


@pytest.mark.parametrize(
    ("marked", "magnitudes", "left_out"),
    [
        (f"{REJECTED}</origin>", [3.1, 3.3], {"rejected": 1}),
        (f"{REJECTED}</origin>{GOOD_ORIGIN}", [3.1, 5.4, 3.3], {}),
        (
            f"{REJECTED}</origin>{GOOD_ORIGIN}<preferredOriginID>smi:xx/origin/2</preferredOriginID>",
            [3.1, 3.3],
            {"rejected": 1},
        ),
        ("</origin><type>not existing</type>", [3.1, 3.3], {"not existing": 1}),
        (
            f'</origin><magnitude publicID="m"><mag><value>7</value></mag><type>Mw</type>'
            f"{REJECTED}</magnitude><preferredMagnitudeID>m</preferredMagnitudeID>",
            [3.1, 5.4, 3.3],
            {},
        ),
    ],
)
def test_quakeml_takes_nothing_that_is_rejected(read, marked, magnitudes, left_out):
    reading = read(QUAKEML.replace(f"{REJECTED}</origin>", marked), all_types=True)
    assert (reading.catalog.magnitude.tolist(), reading.left_out) == (magnitudes, left_out)


def test_rejected_origin_does_not_take_a_good_one_of_its_event_with_it(read):
    rows = "a,2021-03-01T03:15:01Z,35,-118,4,confirmed\na,2021-03-01T03:15:02Z,35,-118,5,rejected\n"
    reading = read(f"id,time,lat,lon,mag,status\n{rows}")
    assert (reading.catalog.magnitude.tolist(), len(reading.removals)) == ([4], 0)


@pytest.mark.parametrize("order", [1, -1])
def test_event_whose_id_changed_counts_once_in_a_file_or_an_archive(read, order):
    files = sorted(REPORTED.glob("id-changed-*"))[::order]
    features = [feature for file in files for feature in json.loads(file.read_text())["features"]]
    joined = read(json.dumps({"features": features}))
    assert joined.left_out == {"repeated": 1, "under a former id": 1}
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for file in files:
            archive.write(file, file.name)
    assert ids(joined) == ids(read(packed.getvalue())) == ["aa1001", "aa1002", "aa1003"]


def test_column_of_other_things_ids_joins_no_events(read):
    text = "id,time,lat,lon,mag,ids\n1,2021-03-01T03:15Z,35,-118,4,2 3\n2,2021-03-02T03:15Z,35,-118,4,3\n"
    assert ids(read(text)) == ["1", "2"]
    assert ids(read(text, columns="ids=ids")) == ["1"]


def test_events_that_share_an_id_stop_the_reading_with_a_remedy_that_works(read):
    text = (REPORTED / "one-id-many-events.xml").read_text()
    with pytest.raises(InputError, match="--columns event_id=none"):
        read(text)
    assert len(read(text, columns="event_id=none").catalog) == 3


@pytest.mark.parametrize(
    ("rows", "are_one"),
    [
        (["10.0Z,35,-118,", "12.5Z,35.02,-118,"], True),
        (["10.0Z,35,-118,", "19.0Z,35.3,-118,"], True),
        (["00Z,35,-118,", "45.0Z,35,-118,"], True),
        (["10.0Z,35,-118,2021-03-02", "22.0Z,35,-118,2021-03-03"], True),
        (["10.0Z,35,-118,", "22.0Z,35,-118,"], False),
        (["10.0Z,35,-118,", "11.0Z,35,140,"], False),
        (["10.0Z,35,-118,2021-03-02", "52.0Z,35,-118,2021-03-03"], False),
        ([f"{second}Z,35,-118," for second in range(10, 30, 2)], False),
    ],
)
def test_rows_with_one_id_are_one_event_only_if_a_new_solution_explains_them(read, rows, are_one):
    text = "id,mag,time,lat,lon,updated\n" + "".join(f"a,3,2021-03-01T03:15:{row}\n" for row in rows)
    if are_one:
        assert read(text).left_out == {"repeated": 1}
    else:
        with pytest.raises(InputError, match="also names the event of line 2"):
            read(text)


@pytest.mark.parametrize("columns", [None, "event_id=none"])
def test_two_agencies_in_one_file_get_a_warning(read, columns):
    reading = read((REPORTED / "merged-agencies.csv").read_text(), columns=columns)
    assert len(reading.catalog) == 4
    assert "2 events within 0.3 degrees and 3 s" in warnings_of(reading)[0]


def test_aftershocks_that_are_seconds_apart_get_no_warning_unless_agencies_differ(read):
    rows = (f"ci{second},2021-03-01T03:15:{second}.5Z,35,-118,3\n" for second in range(10, 60, 2))
    text = "id,time,lat,lon,mag\n" + "".join(rows)
    assert not warnings_of(read(text))
    assert "1 event within" in warnings_of(read(text.replace("ci58", "nc58")))[0]
