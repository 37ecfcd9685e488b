import shutil

import pytest

from testcenter import Center, InputError
from tests.archives.test_backups import empty_center


@pytest.fixture
def center(tmp_path):
    """Its site is a link to `www`, which links on to `downloads`."""
    center = empty_center(tmp_path / "center")
    for name in ("www", "downloads", "center/templates/assets"):
        (tmp_path / name).mkdir(parents=True)
    (center.folder / "site").symlink_to(tmp_path / "www")
    (tmp_path / "www/files").symlink_to(tmp_path / "downloads")
    return center


def test_key_is_written_to_no_place_that_is_published(center, tmp_path):
    empty_center(tmp_path / "other")
    (tmp_path / "other/site").mkdir()
    center.archive(backup := tmp_path / "other/site/../backup.zip", private=True)
    before = set(tmp_path.rglob("*"))
    for place in ("center/site", "center/templates/assets", "other/site", "www", "downloads"):
        with pytest.raises(InputError, match="cannot lie in the site"):
            center.archive(tmp_path / place / "new.zip", private=True)
        with pytest.raises(InputError, match="cannot lie in the site"):
            center.back_up(tmp_path / place / "new")
    with pytest.raises(InputError, match="cannot lie in the site"):
        Center.restore(backup, center.folder / "site/new")
    with pytest.raises(InputError, match="cannot lie in the site"):
        Center.init(center.folder / "site/new")
    assert set(tmp_path.rglob("*")) == before


def test_report_moves_private_files_out_of_the_site_and_status_tells(center, tmp_path):
    site, key = tmp_path / "www", center.folder / "testcenter.key"
    center.archive(site / "public.zip")
    center.archive(backup := tmp_path / "backup.zip", private=True)
    (site / "old").mkdir()
    shutil.copy(backup, site / "old/renamed.bin")
    shutil.copy(backup, tmp_path / "downloads")
    shutil.copy(center.folder / "testcenter.duckdb", site)
    shutil.copy(key, center.folder / "templates/assets/logo.svg")
    with pytest.raises(InputError, match=r"logo\.svg: this is private"):
        center.archive(tmp_path / "deposit.zip")
    center.report()
    withheld = {path.name for path in (center.folder / "withheld").glob("*/*")}
    assert withheld == {"renamed.bin", "files", "testcenter.duckdb", "logo.svg"}
    assert not withheld & {path.name for path in site.rglob("*")}
    assert (site / "public.zip").exists()
    assert (tmp_path / "downloads/backup.zip").exists()
    assert "key --new" in center.status().problems[0]


def test_site_that_would_hold_its_center_is_not_published(tmp_path):
    center = empty_center(tmp_path / "center")
    (center.folder / "site").symlink_to(tmp_path)
    with pytest.raises(InputError, match="would hold the center"):
        center.report()
    assert (center.folder / "testcenter.key").exists()
