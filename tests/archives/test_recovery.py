"""A center is archived, goes on, and is lost. Then it is restored."""

import json
import shutil
import signal
import subprocess
import sys
import zipfile
from types import SimpleNamespace

import pytest

from testcenter import Center, CenterError, InputError
from testcenter.store.database import Database
from testcenter.verification import site_check
from tests import helpers

TALKATIVE = """
events=$(wc -l < "$TESTCENTER_INPUT/catalog.csv")
printf '{"notes": ["%s"]}' $events > "$TESTCENTER_OUTPUT/explain.json"
"""
ROWS = "SELECT * FROM forecasts WHERE experiment = 'trial' ORDER BY sequence"


@pytest.fixture(scope="module")
def lost(tmp_path_factory):
    folder, clock = tmp_path_factory.mktemp("lost"), helpers.Clock("2011-01-20")
    talker = helpers.write_model(folder, "talker", TALKATIVE + helpers.flat_rates(0.3), shell=True)
    center = helpers.prospective_center(folder, clock, [talker])
    past = 'start = 2010-01-01\nend = 2010-02-01\nevery = "1 month"'
    center.add_experiment(helpers.write_experiment(folder, ["flat"], name="past", rounds=past))
    revoked = center.new_token("trial", "guest")
    center.set_webhook("trial", "guest", "http://127.0.0.1:9/secret-hook")
    clock.set("2011-01-28")
    center.run("trial")
    center.archive(folder / "backup.zip", private=True)
    center.archive(folder / "public.zip")

    token, later = center.new_token("trial", "guest"), center.new_token("trial", "newcomer")
    center.upload("trial", "newcomer", "2011-03-01", helpers.rates_csv(9), token=later)
    center.upload("trial", "newcomer", "2011-03-01", helpers.rates_csv(), token=later, replace=True)
    center.run("past")
    center.upload("trial", "guest", "2011-04-01", helpers.rates_csv(0.4), token=token)
    clock.set("2011-02-25")
    more = helpers.write_catalog(folder / "more.csv", helpers.synthetic_catalog(2050))
    center.import_catalog("quakes", more, through="2011-02-25")
    center.run("trial")
    site = center.report().parent
    return SimpleNamespace(
        center=center, folder=folder, site=site, head=center.verify().head, tokens=(revoked, token)
    )


def test_restored_center_takes_the_later_seals_from_its_site_and_goes_on(lost, tmp_path):
    clock = helpers.Clock("2011-03-02")
    center = Center.restore(lost.folder / "backup.zip", tmp_path / "new", site=lost.site, clock=clock)
    assert center.query(ROWS) == lost.center.query(ROWS)
    assert center.verify().head == lost.head
    with pytest.raises(InputError, match="token is not good"):
        center.upload("trial", "guest", "2011-05-01", helpers.rates_csv(), token=lost.tokens[0])
    center.upload("trial", "guest", "2011-05-01", helpers.rates_csv(), token=lost.tokens[1])
    assert "lost when the center was restored" in "".join(
        page.read_text() for page in center.report().parent.rglob("talker/index.html")
    )
    clock.set("2011-03-28")
    center.import_catalog("quakes", lost.folder / "quakes.csv", through="2011-03-28")
    assert (center.run("trial").late, center.run("past").sealed) == (0, 1)
    site = center.report().parent
    trust = {"head": lost.head, "key": lost.center.public_key()}
    for checked in (
        center.verify(rerun=True, allow_unsandboxed=True, **trust),
        Center.verify_site(site, **trust),
    ):
        assert checked.problems == ()
        assert "Seals 4 to 11 came from its site" in " ".join(checked.notes)

    again = Center.restore(lost.folder / "backup.zip", tmp_path / "again", site=site, clock=clock)
    assert (again.verify(**trust).problems, again.query(ROWS)) == ((), center.query(ROWS))


def test_restored_center_seals_nothing_until_the_gap_is_declared(lost, tmp_path, capsys):
    center = Center.restore(lost.folder / "backup.zip", tmp_path / "new", clock=helpers.Clock("2011-03-02"))
    for sealing in (
        lambda: center.run("trial"),
        lambda: center.upload("trial", "guest", "2011-04-01", helpers.rates_csv(), token=lost.tokens[0]),
    ):
        with pytest.raises(CenterError, match="restore --site"):
            sealing()
    assert "restored from a backup" in center.status().problems[0]
    assert (
        helpers.command(capsys, "-C", center.folder, "restore", "--declare-gap", "The disk died.").code == 0
    )
    assert center.run("trial").late == 2
    site = center.report().parent
    assert Center.verify_site(site).ok
    (problem,) = Center.verify_site(site, head=lost.head).problems
    assert "declared any seals after 3 lost: The disk died." in problem
    with pytest.raises(InputError, match="chains differ"):
        center.recover(lost.site)
    with Database(center.folder).writing() as session:
        session.execute("DELETE FROM restoration_log; DELETE FROM signatures WHERE kind = 'restoration'")
    assert "follows a restoration whose record" in center.verify().problems[0]


def test_without_its_key_a_center_recovers_what_is_public(lost, tmp_path):
    with pytest.raises(InputError, match="has no key"):
        Center.restore(lost.folder / "public.zip", tmp_path / "new", site=lost.site)
    center = Center.restore(lost.folder / "public.zip", tmp_path / "new", clock=helpers.Clock("2011-03-02"))
    center.new_key()
    center.new_token("trial", "newcomer")
    with pytest.raises(InputError, match=r"seal 7 is a hidden upload.*last 5 seals"):
        center.recover(lost.site)
    assert center.verify().seals == 3
    center.recover(lost.site, declare_gap="The key is lost.")
    assert (center.verify().problems, center.verify().seals) == ((), 6)


def test_edited_site_restores_nothing(lost, tmp_path):
    site = shutil.copytree(lost.site, tmp_path / "site")
    last = json.loads((site / "proof/chain.jsonl").read_text().splitlines()[3])
    (site / "proof/content" / last["sha256"]).write_bytes(b"")
    with pytest.raises(InputError, match="does not verify"):
        Center.restore(lost.folder / "backup.zip", tmp_path / "new", site=site)
    assert list(tmp_path.iterdir()) == [site]


def test_webhook_is_in_a_backup_alone(lost, tmp_path):
    count = "SELECT count(*) FROM entrant_webhooks"
    restored = [Center.restore(lost.folder / f"{name}.zip", tmp_path / name) for name in ("backup", "public")]
    assert [center.query(count).rows for center in restored] == [[(1,)], [(0,)]]
    assert not any(b"secret-hook" in path.read_bytes() for path in lost.site.rglob("*") if path.is_file())


@pytest.mark.parametrize("step", ["dumps.restore", "turns.files"])
def test_killed_restore_leaves_no_copy_of_the_key_and_can_be_repeated(lost, tmp_path, step):
    code = (
        "import os, sys; from testcenter import Center; from testcenter.store import dumps, turns;"
        f"real = {step}; late = lambda: os.path.exists(sys.argv[2] + '/testcenter.key');"
        f"{step} = lambda *a: os.kill(os.getpid(), 9) if len(a) > 1 or late() else real(*a);"
        "Center.restore(*sys.argv[1:])"
    )
    killed = subprocess.run(
        [sys.executable, "-c", code, lost.folder / "backup.zip", tmp_path / "new"], check=False
    )
    keys = {
        path.resolve()
        for path in tmp_path.rglob("*")
        if path.is_file() and b"PRIVATE KEY" in path.read_bytes()
    }
    assert (killed.returncode, keys - {tmp_path / "new/testcenter.key"}) == (-signal.SIGKILL, set())
    assert Center.restore(lost.folder / "backup.zip", tmp_path / "new").verify().ok
    assert sorted(path.name for path in (tmp_path / "new").iterdir()) == [
        "testcenter.duckdb",
        "testcenter.key",
    ]


def test_backups_are_private_and_only_the_newest_stay(lost, tmp_path):
    (tmp_path / "backup-mine.zip").touch()
    for day in (26, 27, 28):
        path = Center(lost.center.folder, clock=helpers.Clock(f"2011-02-{day}")).back_up(tmp_path, keep=2)
    assert sorted(kept.name for kept in tmp_path.iterdir()) == [
        path.name.replace("0228T", "0227T"),
        path.name,
        "backup-mine.zip",
    ]
    assert (path.stat().st_mode & 0o077, "files/testcenter.key" in zipfile.ZipFile(path).namelist()) == (
        0,
        True,
    )
    with pytest.raises(InputError, match="cannot lie in the site"):
        lost.center.back_up(lost.site / "backups")


def test_unfinished_restoration_neither_replaces_the_later_site_nor_ends_by_its_own(lost, tmp_path):
    center = Center.restore(lost.folder / "backup.zip", tmp_path / "new", clock=helpers.Clock("2011-03-02"))
    site = shutil.copytree(lost.site, center.folder / "site")
    with pytest.raises(InputError, match="later than the backup"):
        center.report()
    assert Center.verify_site(site).head == lost.head
    shutil.rmtree(site)
    center.report()
    with pytest.raises(InputError, match="made from a backup"):
        center.recover(site)
    center.recover(lost.site)
    assert Center.verify_site(center.report().parent).head == lost.head


def test_site_that_is_published_while_it_is_verified_is_read_again(lost, tmp_path, monkeypatch):
    folder = shutil.copytree(lost.center.folder, tmp_path / "center")
    check, attempts = site_check._check, []

    def published_meanwhile(*arguments):
        if not attempts:
            Center(folder, clock=helpers.Clock("2011-02-26")).report()
        attempts.append(check(*arguments))
        return attempts[-1]

    monkeypatch.setattr(site_check, "_check", published_meanwhile)
    assert Center.verify_site(folder / "site").ok
    assert [checked.ok for checked, _ in attempts] == [False, True]
