import io
import zipfile

import pandas as pd
import pytest

from testcenter import Center, CenterError, InputError
from tests import helpers


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kept")
    center = helpers.new_center(folder)
    helpers.run_entrants(center, [helpers.write_model(folder, "flat", helpers.flat_rates(), shell=True)])
    (center.folder / "site.toml").write_text('title = "Ours"')
    center.archive(folder / "public.zip")
    center.archive(folder / "private.zip", private=True)
    return center


def test_backup_restores_every_table_and_goes_on_sealing(original, tmp_path, capsys):
    backup, folder = original.folder.parent / "private.zip", tmp_path / "it's [new]"
    assert helpers.command(capsys, "restore", backup, folder).code == 0
    restored = Center(folder)
    for table in original.sql("SELECT table_name FROM duckdb_tables()")["table_name"]:
        query = f"SELECT * FROM {table} ORDER BY ALL"
        assert repr(restored.query(query)) == repr(original.query(query))
    assert (folder / "site.toml").read_text() == 'title = "Ours"'
    restored.enter("trial", "flat", name="again")
    assert restored.run("trial").sealed == 3
    assert restored.verify(key=original.public_key(), head=original.verify().head).ok
    assert backup.stat().st_mode & 0o077 == 0


def test_public_archive_has_no_key_and_reads_without_testcenter(original, tmp_path):
    with zipfile.ZipFile(path := original.folder.parent / "public.zip") as archive:
        assert not any(b"PRIVATE KEY" in archive.read(name) for name in archive.namelist())
        values = pd.read_parquet(io.BytesIO(archive.read("tables/forecast_values.parquet")))
        assert len(pd.read_parquet(io.BytesIO(archive.read("tables/scores.parquet")))) == len(
            original.sql("FROM scores")
        )
    assert [rates.tolist() for rates in values["rate_by_cell"]] == [[0.1] * 16] * 3
    assert Center.restore(path, tmp_path / "a").verify(rerun=True, allow_unsandboxed=True).notes == (
        "Forecasts and fits made again: 3 equal, 0 equal to within 1e-06, 0 different.",
    )
    with_key = Center.restore(path, tmp_path / "b", key=original.folder / "testcenter.key")
    assert (with_key.folder / "testcenter.key").exists()


@pytest.mark.parametrize("damage", ["cut", "swapped"])
def test_damaged_archive_restores_nothing(original, tmp_path, damage):
    content = (original.folder.parent / "public.zip").read_bytes()
    (path := tmp_path / "bad.zip").write_bytes(content[: len(content) // 2])
    if damage == "swapped":
        with zipfile.ZipFile(io.BytesIO(content)) as good, zipfile.ZipFile(path, "w") as bad:
            for name in good.namelist():
                bad.writestr(name, good.read(name.replace("store/seals", "store/fits")))
    with pytest.raises(InputError, match=r"bad\.zip"):
        Center.restore(path, tmp_path / "new")
    assert list(tmp_path.iterdir()) == [path]


def test_restore_never_overwrites(original):
    with pytest.raises(CenterError, match="not an empty folder"):
        Center.restore(original.folder.parent / "public.zip", original.folder)
