import numpy as np
import pytest

from testcenter import Center, InputError
from tests.helpers import empty_center

HEADER = "time,latitude,longitude,depth,mag,magType,id,updated,type\n"


def row(name, magnitude, updated="2020-02-01", kind="earthquake"):
    return (
        f"2020-01-{ord(name) - 96:02}T00:00:00Z,35,-118,5,{magnitude},ml,{name},{updated}T00:00:00Z,{kind}\n"
    )


@pytest.fixture
def center(tmp_path):
    return empty_center(tmp_path)


@pytest.fixture
def add(center, tmp_path):
    def from_rows(*rows, **options):
        (tmp_path / "new.csv").write_text(HEADER + "".join(rows))
        return center.import_catalog("c", tmp_path / "new.csv", **options)

    return from_rows


def magnitudes(center, **which):
    return center.catalog("c", **which).set_index("event_id")["magnitude"].to_dict()


def test_import_adds_revises_and_removes_and_every_state_reads_back(center, add):
    add(row("a", 3), row("b", 4), row("c", 5), known_at="2020-03-01")
    second = add(
        row("a", 3.5, "2020-04-01"),
        row("b", 4, "2020-04-01", "explosion"),
        row("d", 6),
        known_at="2020-05-01",
    )
    assert (second.version.added, second.version.revised, second.version.removed, second.events) == (
        1,
        1,
        1,
        3,
    )
    assert magnitudes(center) == {"a": 3.5, "c": 5, "d": 6}
    assert magnitudes(center, version=1) == magnitudes(center, as_of="2020-04-30") == {"a": 3, "b": 4, "c": 5}
    assert center.sql("SELECT count(*) FROM events").iloc[0, 0] == 3
    with pytest.raises(InputError, match="versions 1 to 2 only"):
        center.catalog("c", as_of="2020-01-01")


def test_same_file_again_changes_nothing_even_after_a_revision(center, add):
    add(row("a", 3))
    add(row("a", 3.5))
    assert not add(row("a", 3)).changed
    assert (magnitudes(center), len(center.catalogs())) == ({"a": 3.5}, 2)


def test_older_revision_does_not_undo_a_newer_one(center, add):
    add(row("a", 3.5, "2020-04-01"))
    add(row("a", 3), row("b", 4))
    assert magnitudes(center) == {"a": 3.5, "b": 4}


def test_replace_removes_what_the_files_lack_within_their_span(center, add):
    add(*(row(name, 3) for name in "abcd"))
    add(row("a", 3), row("c", 3), replace=True)
    assert list(magnitudes(center)) == ["a", "c", "d"]


def test_bad_file_among_good_ones_stores_nothing(center, tmp_path):
    (tmp_path / "good.csv").write_text(HEADER + row("a", 3))
    (tmp_path / "bad.csv").write_text(HEADER + row("b", "big"))
    with pytest.raises(InputError, match=r"bad\.csv, line 2"):
        center.import_catalog("c", tmp_path / "good.csv", tmp_path / "bad.csv")
    assert center.catalogs().empty


def test_coverage_cannot_reach_into_the_future(add):
    with pytest.raises(InputError, match="cannot cover"):
        add(row("a", 3), through="2999-01-01")


def test_real_revisions_are_found(center, data):
    for file in sorted(
        data.glob("catalogs/global/usgs_m5_*.csv"), key=lambda f: Center.read_catalog(f)["time"].max()
    ):
        center.import_catalog("c", file)
    changed = "SELECT event_id FROM event_history GROUP BY 1 HAVING count(DISTINCT magnitude) > 1"
    assert len(center.sql(changed)) == 25


def test_event_under_another_id_counts_once_and_a_near_one_is_reported(center, tmp_path):
    files = {
        "ids.csv": "time,lat,lon,mag,id\n2020-01-01T10:20:30Z,35,-118,4,a\n2020-01-02T00:00:10Z,36,-118,5,b",
        "no seconds.csv": "time,lat,lon,mag\n2020-01-01T10:20Z,35,-118,4\n2020-01-03T00:00Z,37,-118,3\n",
        "another agency.csv": "time,lat,lon,mag,id\n2020-01-02T00:00:11.5Z,36.1,-118,5.2,x\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    first, second, third = (tmp_path / name for name in files)
    together = center.import_catalog("together", first, second)
    center.import_catalog("c", first)
    in_turn = center.import_catalog("c", second)
    for result in (together, in_turn):
        assert result.events == 3
        assert any(note.startswith("1 events are left out") for note in result.notes)
    assert any("count twice" in note for note in center.import_catalog("c", third).notes)


def test_ids_that_only_number_the_rows_do_not_overwrite_events(center, tmp_path):
    for year in (2020, 2021):
        rows = "".join(f"{n},{year}-01-0{n},35,-118,4\n" for n in (1, 2, 3))
        (tmp_path / f"{year}.csv").write_text("id,time,lat,lon,mag\n" + rows)
    files = sorted(tmp_path.glob("*.csv"))
    with pytest.raises(InputError, match=r"2021\.csv, line 2: .*event_id=none"):
        center.import_catalog("c", *files)
    result = center.import_catalog("c", *files, columns="event_id=none")
    assert result.events == 6
    assert any("not cover the time between 2020-01-03 and 2021-01-01" in note for note in result.notes)


def test_hashes_and_derived_ids_are_those_of_earlier_releases(center, add, tmp_path):
    add(row("a", 3), row("b", 4), row("c", 5), known_at="2020-03-01")
    add(row("a", 3.5), row("b", 4, kind="explosion"), row("d", 6), known_at="2020-05-01", replace=True)
    (tmp_path / "bare.csv").write_text("time,lat,lon,mag\n1900-01-01,30,100,6\n1900-01-01,30,100,5\n")
    result = center.import_catalog("c", tmp_path / "bare.csv", known_at="2020-06-01")
    assert result.version.sha256 == "8e765ccbb2ada38ec54613429398640fbbed641c0ba2f4b509bf2fc441713d84"


@pytest.mark.parametrize("spelling", ["{}", "us{:08}", "地震-{:x}-of-a-long-list", "x" * 60 + "{}"])
def test_large_import_with_repeats_verifies(center, tmp_path, spelling):
    numbers = np.random.default_rng(1).integers(0, 3000, 4000).tolist()
    rows = (
        f"{np.datetime64(n // 2, 'h')}:00Z,35,{n / 100},{at / 1000},{spelling.format(n)}\n"
        for at, n in enumerate(numbers)
    )
    (tmp_path / "many.csv").write_text("time,lat,lon,mag,id\n" + "".join(rows))
    center.import_catalog("c", tmp_path / "many.csv")
    assert magnitudes(center) == {spelling.format(n): at / 1000 for at, n in enumerate(numbers)}
    assert center.verify().ok
