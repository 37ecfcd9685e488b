import shutil
import threading
import zipfile

import pytest

from testcenter import Center, CenterError, InputError, web
from testcenter.archives import backups
from testcenter.store.database import Database
from tests import helpers

pytestmark = pytest.mark.usefixtures("no_site")


@pytest.fixture
def no_site(monkeypatch):
    monkeypatch.setattr(Center, "report", lambda self: None)


def empty_center(folder):
    """With a key, and no model to slow its backups."""
    Database.create(folder)
    center = Center(folder, clock=helpers.Clock("2011-01-01"))
    center.public_key()
    return center


def serve_once(center, day, folder, **settings):
    chosen = web.Settings(backups=folder and str(folder), **settings)
    return web.serve_once(center.folder, chosen, clock=helpers.Clock(day), stop=threading.Event())


def test_centers_that_share_a_folder_each_make_and_rotate_only_their_own(tmp_path):
    shared, first = tmp_path / "backups", empty_center(tmp_path / "first")
    copy = Center(shutil.copytree(first.folder, tmp_path / "copy"))
    theirs = first.back_up(shared)
    unmarked = shutil.copy(theirs, shared / "backup-20101231T000000Z.zip")
    unfinished = shutil.copy(theirs, shared / f"..{theirs.name}.77.part")
    shutil.rmtree(first.folder)
    same_path = empty_center(first.folder)
    for center in (copy, same_path):
        for day in ("2011-01-01", "2011-01-02"):
            before = set(shared.iterdir())
            assert serve_once(center, day, shared, keep_backups=1) == []
            assert len(set(shared.iterdir()) - before) == 1
    others = set(shared.iterdir()) - {theirs, unmarked, unfinished}
    assert [path.name[:15] for path in others] == ["backup-20110102"] * 2
    assert len(list(shared.iterdir())) == 5
    assert Center.restore(unmarked, tmp_path / "restored").public_key() == copy.public_key()


def test_backup_with_seals_that_the_center_lacks_is_neither_counted_nor_deleted(tmp_path):
    center = helpers.prospective_center(tmp_path, clock := helpers.Clock("2011-01-20"))
    token = center.new_token("trial", "guest")
    unsealed = shutil.copytree(center.folder, tmp_path / "unsealed")
    center.upload("trial", "guest", "2011-02-01", helpers.rates_csv(), token=token)
    fuller = center.back_up(tmp_path / "backups")
    shutil.rmtree(center.folder)
    unsealed.rename(center.folder)
    assert backups.last_made(Database(center.folder), fuller.parent, clock()) is None
    with pytest.raises(InputError, match="no backup of this center"):
        center.back_up(fuller.parent)
    clock.set("2011-01-21")
    assert {center.back_up(fuller.parent, keep=1), fuller} == set(fuller.parent.iterdir())


@pytest.mark.parametrize("fault", ["bad disk", "edited store", "lost key"])
def test_older_backups_stay_unless_the_new_one_restores(tmp_path, monkeypatch, fault):
    center = empty_center(tmp_path / "center")
    good = center.back_up(tmp_path / "backups")

    def spoil(path):
        with zipfile.ZipFile(path) as archive:
            position = archive.getinfo("store/seals.parquet").header_offset + 60
        with path.open("r+b") as file:
            file.seek(position)
            file.write(b"spoilt")

    if fault == "bad disk":
        monkeypatch.setattr(backups.turns, "sync_to_disk", spoil)
    elif fault == "edited store":
        with Database(center.folder).writing() as session:
            session.execute("INSERT INTO signatures VALUES ('model', 'abc', '00')")
    else:
        (center.folder / "testcenter.key").unlink()
    with pytest.raises(CenterError, match=r"older ones stay|key cannot be read"):
        Center(center.folder, clock=helpers.Clock("2011-01-02")).back_up(good.parent, keep=1)
    assert list(good.parent.iterdir()) == [good]


def test_backup_that_failed_is_tried_again_at_once_though_the_last_good_one_is_recent(tmp_path):
    center, folder = empty_center(tmp_path / "center"), tmp_path / "backups"
    (tmp_path / "file").touch()
    center.back_up(folder)
    assert serve_once(center, "2011-01-01T01:00", folder) == []
    assert serve_once(center, "2011-01-01T02:00", tmp_path / "file") != []
    assert serve_once(center, "2011-01-01T03:00", folder) == center.status().problems == []
    assert sorted(path.name[16:18] for path in folder.iterdir()) == ["00", "03"]


def test_failing_backup_is_a_problem_until_one_works_or_none_is_wanted(tmp_path):
    center, blocker = empty_center(tmp_path / "center"), tmp_path / "file"
    blocker.touch()
    for cure in (tmp_path / "backups", None):
        (problem,) = serve_once(center, "2011-01-01", blocker)
        assert center.status().problems == [problem]
        assert problem.startswith("backup failed")
        assert serve_once(center, "2011-01-01", cure) == center.status().problems == []
