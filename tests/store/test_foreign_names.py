"""Names and arguments whose bytes are not UTF-8, which reach Python as lone surrogates."""

import json
import sys

import pytest

from testcenter import Center, InputError
from testcenter.center import uploads
from testcenter.store import database
from testcenter.store.schema.json_columns import readable
from tests import helpers

pytestmark = pytest.mark.skipif(sys.platform == "darwin", reason="its disks refuse such names")
LATIN = b"caf\xe9".decode(errors="surrogateescape")


def ways_in(center, folder):
    (folder / f"{LATIN}.csv").write_text("time,value\n2009-01-01,1\n")
    return [
        lambda: center.import_data("whole", folder / f"{LATIN}.csv"),
        lambda: center.import_data("table", folder / f"{LATIN}.csv", time="time"),
        lambda: center.copy_experiment("trial", "copy", {"description": LATIN}),
        lambda: center.new_token("trial", "team", authors=[LATIN]),
    ]


def test_they_are_refused_where_they_would_be_kept_and_taken_as_labels(tmp_path):
    center = helpers.prospective_center(tmp_path, helpers.Clock("2011-01-20"))
    for attempt in (*ways_in(center, tmp_path), lambda: Center.init(tmp_path / LATIN)):
        with pytest.raises(InputError, match=r"caf\\udce9.* is not valid UTF-8"):
            attempt()
    assert center.data().empty
    center.import_catalog("more", helpers.write_catalog(tmp_path / LATIN, helpers.synthetic_catalog(50)))
    assert len(center.events("more")) == 50


def test_store_that_holds_them_is_listed_backed_up_and_restored(tmp_path, monkeypatch):
    center = helpers.prospective_center(tmp_path, helpers.Clock("2011-01-20"))
    with monkeypatch.context() as unchecked:
        unchecked.setattr("testcenter.store.session._check_texts", lambda value: None)
        unchecked.setattr(uploads, "check_text", lambda text: None)
        for attempt in ways_in(center, tmp_path):
            attempt()
    (center.folder / "templates").mkdir()
    (center.folder / "templates" / LATIN).write_text("kept")
    restored = Center.restore(center.back_up(tmp_path / "backups"), tmp_path / "restored")
    assert restored.data()["files"].tolist() == [1, 1]
    assert restored.experiments()["experiment"].tolist() == ["copy", "trial"]
    assert "team" in restored.models()["name"].tolist()
    assert (restored.folder / "templates/caf%E9").read_text() == "kept"
    assert restored.status().seals == 0


def test_reading_a_json_column_drops_only_what_is_not_text(tmp_path):
    texts = {LATIN: "caf", "\ud83d!": "!", "\U0001f30b é": "\U0001f30b é", r"\udce9": r"\udce9"}
    with database.Database.create(tmp_path).reading() as session:
        for text, shown in texts.items():
            assert session.value(f"SELECT {readable('?')} ->> 0", json.dumps([text])) == shown
