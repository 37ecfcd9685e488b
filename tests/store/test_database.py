import duckdb
import pytest

from testcenter import Center, CenterError, InputError
from testcenter.formats.text.csv_text import rows_text
from testcenter.store import schema


def test_older_store_is_migrated_whole(center, monkeypatch):
    before = center.catalog("quakes")
    monkeypatch.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, "CREATE VIEW later AS SELECT 7 AS n"))
    again = Center(center.folder)
    assert again.sql("SELECT n FROM later")["n"].tolist() == [7]
    assert again.catalog("quakes").equals(before)


def test_failed_migration_leaves_the_store_as_it_was(center, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(
            schema, "MIGRATIONS", (*schema.MIGRATIONS, "DELETE FROM event_revisions; SELECT nonsense")
        )
        with pytest.raises(duckdb.Error):
            Center(center.folder).catalogs()
    assert len(Center(center.folder).catalog("quakes")) == 2000


def test_store_of_a_newer_release_is_refused(center):
    with duckdb.connect(center.folder / "testcenter.duckdb") as connection:
        connection.execute("UPDATE store_format SET version = 999")
    with pytest.raises(CenterError, match="Upgrade testcenter"):
        Center(center.folder).catalogs()


def test_damaged_or_missing_store_gets_a_clear_error(tmp_path):
    with pytest.raises(InputError, match="not a center"):
        Center(tmp_path)
    (tmp_path / "testcenter.duckdb").write_text("rubbish")
    with pytest.raises(CenterError, match="cannot be used"):
        Center(tmp_path).models()


def test_sql_only_reads_the_store(center, tmp_path):
    for query in (
        "DELETE FROM seals",
        "SELECT 1; DROP TABLE seals",
        f"COPY events TO '{tmp_path}/out.csv'",
        f"SELECT * FROM read_csv('{tmp_path}/quakes.csv')",
        "EXPLAIN ANALYZE DELETE FROM event_revisions",
    ):
        with pytest.raises(InputError):
            center.sql(query)
    assert not (tmp_path / "out.csv").exists()
    assert center.sql("SELECT count(*) AS n FROM events")["n"].tolist() == [2000]


def test_sql_gives_every_time_in_utc(center):
    (row,) = center.query("SELECT TIMESTAMPTZ '2020-01-01 09:00:00+09', TIMESTAMP '2020-01-01'").rows
    assert rows_text("ab", [row]) == "a,b\n2020-01-01T00:00:00Z,2020-01-01T00:00:00Z\n"


def test_center_may_have_any_folder_name_that_duckdb_can_take(tmp_path):
    assert "poisson" in Center.init(tmp_path / "it's a 地震 [x]*").models()["name"].tolist()
    with pytest.raises(InputError, match="Rename the folder"):
        Center.init(tmp_path / "why?")
