"""After its backup a center seals nothing, but changes in every other way that its site is told of."""

import json
import shutil
from types import SimpleNamespace

import pytest

from testcenter import Center, InputError
from testcenter.archives import recovery_files
from testcenter.core.packing import pack, unpack
from testcenter.formats.proofs import proof
from testcenter.site.proof import write_proof
from testcenter.store import enrolments, restorations
from testcenter.store.database import Database
from tests import helpers

LIVE = {"top": 'mode = "prospective"', "rounds": 'start = 2011-02-01\nevery = "1 month"\nlead = "4 days"'}
TOLD = (
    "experiment_settings",
    "experiment_change_log",
    "entries",
    "upload_tokens",
    "entrant_webhooks",
    "models",
)


def publish(center, folder, when):
    """The proof alone, since pages take most of the time."""
    write_proof(Database(center.folder), folder, None, helpers.times.utc(when), {}, ())
    return folder


def state(center):
    return {table: center.query(f"FROM {table} ORDER BY ALL").rows for table in TOLD}


def restore(lost, folder, **options):
    return Center.restore(lost.folder / "backup.zip", folder, clock=helpers.Clock("2011-06-01"), **options)


@pytest.fixture(scope="module")
def lost(tmp_path_factory):
    folder, clock = tmp_path_factory.mktemp("lost"), helpers.Clock("2011-01-20")
    center = helpers.prospective_center(folder, clock)
    center.enter("trial", "flat", name="leaver")
    for name in ("past", "dropped", "replaced"):
        center.add_experiment(helpers.write_experiment(folder, ["flat"], name=name))
    clock.set("2011-01-28")
    center.run("trial")
    clock.set("2011-01-29")
    center.archive(folder / "backup.zip", private=True)

    clock.set("2011-01-30")
    center.add_model(helpers.write_model(folder, "novel", helpers.flat_rates(0.3), shell=True))
    center.enter("trial", "novel")
    center.enter("past", "novel")
    center.new_token("trial", "guest")
    center.withdraw("trial", "leaver")
    settings = {**LIVE, "top": LIVE["top"] + '\ndescription = "Later."'}
    center.add_experiment(helpers.write_experiment(folder, ["flat"], **settings))
    center.close_experiment("trial", "2011-04-01")
    center.hide_experiment("past")
    center.remove_experiment("dropped")
    center.add_experiment(helpers.write_experiment(folder, ["novel"], name="replaced"))
    center.add_experiment(helpers.write_experiment(folder, ["novel"], name="new", **LIVE))
    center.close_experiment("new")
    (center.folder / "site.toml").write_text('title = "Later"')
    return SimpleNamespace(center=center, folder=folder, site=publish(center, folder / "site", "2011-01-31"))


def test_restored_center_equals_the_lost_one_and_issues_no_round_after_its_close(lost, tmp_path):
    center = restore(lost, tmp_path / "new", site=lost.site)
    assert state(center) == state(lost.center)
    assert (center.folder / "site.toml").read_text() == 'title = "Later"'
    center.run("trial")
    later = center.query("SELECT entrant, month(round_start) FROM forecasts WHERE sequence > 2").rows
    assert sorted(later) == [("flat", 3), ("guest", 3), ("novel", 3)]
    assert center.verify(key=lost.center.public_key()).problems == ()


def test_site_holds_no_code_that_can_be_read_without_the_key(lost):
    key = recovery_files.signatures.read_key(lost.center.folder)
    files = [path.read_bytes() for path in lost.site.rglob("*") if path.is_file()]
    assert any(b"TESTCENTER_OUTPUT" in (recovery_files._decrypted(key, file) or b"") for file in files)
    assert not any(b"TESTCENTER_OUTPUT" in file or b'"Later"' in file for file in files)


def test_what_the_operator_did_before_catching_up_stands_beside_the_sites(lost, tmp_path):
    center = restore(lost, tmp_path / "new")
    center.close_experiment("trial")
    center.withdraw("trial", "leaver")
    center.enter("past", "flat", name="own")
    (center.folder / "site.toml").write_text("mine")
    center.recover(lost.site)
    assert state(center)["experiment_change_log"] == state(lost.center)["experiment_change_log"]
    entrants = center.query("SELECT entrant FROM entrants WHERE experiment = 'past'").rows
    assert entrants == [("flat",), ("novel",), ("own",)]
    assert (center.folder / ".testcenter/before-restore/site.toml").read_text() == "mine"
    with pytest.raises(InputError, match="recovered already"):
        center.recover(lost.site)


def test_restore_says_what_gave_way_to_the_site(lost, tmp_path, capsys):
    center = restore(lost, tmp_path / "new")
    center.close_experiment("trial")
    center.enter("past", "flat", name="novel")
    (center.folder / "site.toml").write_text("mine")
    ran = helpers.command(capsys, "-C", center.folder, "restore", "--site", lost.site)
    assert ran.code == 0
    assert '"trial" is now closed as on the site, and not as it was here.' in ran.err
    assert '"novel" in "past" is now the site\'s entrant of that name.' in ran.err
    assert "site.toml and the templates are now those that the site was made with." in ran.err


def test_site_that_is_older_than_the_backup_undoes_nothing(lost, tmp_path):
    then = restore(lost, tmp_path / "then")
    with Database(then.folder).writing() as session:  # so that it is the lost center as it once was
        restorations.set_hold(session, None)
    site = publish(then, tmp_path / "site", "2011-01-29")
    lost.center.archive(tmp_path / "later.zip", private=True)
    center = Center.restore(tmp_path / "later.zip", tmp_path / "new", site=site)
    assert state(center) == state(lost.center)
    assert (center.folder / "site.toml").exists()


def test_what_a_prospective_experiment_lacks_stops_the_restore_until_it_is_supplied(
    lost, tmp_path, monkeypatch
):
    monkeypatch.setattr(recovery_files, "MAX_BYTES", 250)
    center = Center(
        shutil.copytree(lost.center.folder, tmp_path / "center"), clock=helpers.Clock("2011-01-30")
    )
    center.import_catalog("more", lost.folder / "quakes.csv")
    center.copy_experiment("trial", "abroad", {"catalog": "more"}, without=["novel"])
    site = publish(center, tmp_path / "site", "2011-01-31")
    restored = restore(lost, tmp_path / "new")
    with pytest.raises(InputError, match=r'"abroad" cannot come back yet: there is no catalog "more"'):
        restored.recover(site)
    restored.import_catalog("more", lost.folder / "quakes.csv")
    with pytest.raises(InputError, match="cannot come back yet: the site does not hold its baseline"):
        restored.recover(site)
    restored.add_model(lost.folder / "novel")
    restored.recover(site)
    assert state(restored)["entries"] == state(center)["entries"]


def test_site_without_a_list_of_experiments_still_gives_its_entrants(lost, tmp_path, monkeypatch):
    def as_released(session, chain, now):
        _, about = unpack(recovery_files._secrets(session, chain, now)[proof.PRIVATE])
        del about["models"], about["operator_files"], about["enrolments"]["notices_sent"]
        about["uploaders"] = [["guest", "grid", []]]
        about["enrolments"]["entries"] = enrolments.entries(session, "trial")
        key = recovery_files.signatures.read_key(session.folder)
        return {proof.PRIVATE: recovery_files._encrypted(key, pack({}, about))}

    monkeypatch.setattr(recovery_files, "for_site", as_released)
    site = publish(lost.center, tmp_path / "site", "2011-01-31")
    assert proof.EXPERIMENTS not in json.loads((site / proof.FILES).read_text())
    center = restore(lost, tmp_path / "new")
    with pytest.raises(InputError, match='entrant "novel" of "trial" cannot come back yet'):
        center.recover(site)
    center.add_model(lost.folder / "novel")
    center.recover(site)
    for table in ("entries", "upload_tokens"):
        query = f"FROM {table} WHERE experiment = 'trial' ORDER BY ALL"
        assert center.query(query) == lost.center.query(query)


def test_center_with_nothing_prospective_gets_its_changes_back_too(center, tmp_path):
    center.add_experiment(helpers.write_experiment(tmp_path))
    center.archive(tmp_path / "backup.zip", private=True)
    center.hide_experiment("trial")
    center.import_catalog("more", tmp_path / "quakes.csv")
    center.copy_experiment("trial", "copy", {"catalog": "more"})
    site = publish(center, tmp_path / "site", helpers.times.now())
    restored = Center.restore(tmp_path / "backup.zip", tmp_path / "new", site=site)
    assert restored.experiments()[["experiment", "hidden"]].values.tolist() == [["trial", True]]
    restored.import_catalog("more", tmp_path / "quakes.csv")
    restored.recover(site)
    assert state(restored) == state(center)
