import json
import zipfile
from pathlib import Path

import pytest

from testcenter import Center
from testcenter.results import score_migration

RELEASES = Path(__file__).parents[1] / "releases"
RESULTS = "SELECT * EXCLUDE (scored_at) FROM scores ORDER BY ALL"


@pytest.mark.parametrize("format_", [3, 4])
def test_old_scores_are_migrated_once_the_center_can_sign_them(format_, tmp_path, monkeypatch):
    with zipfile.ZipFile(RELEASES / f"format-{format_}.zip") as files:
        files.extractall(tmp_path)
    released = json.loads((tmp_path / "expected.json").read_text())["leaderboard"]["grid"]
    center = Center(tmp_path / "center")

    def count_scorings():
        return center.query("SELECT count(*) FROM scorings").rows[0][0]

    stored = count_scorings()
    results = center.sql(RESULTS)
    without_key = center.standings("trial").to_dict()
    assert count_scorings() == stored
    gains = {row["entrant"]: row["gain"] for row in without_key["grid"]}
    assert gains == pytest.approx({row["entrant"]: row["gain"] for row in released})

    center.new_key()
    assert center.standings("trial").to_dict() == without_key
    assert count_scorings() == stored + 15  # five entrants in three rounds

    monkeypatch.delattr(score_migration, "migrate")
    assert center.standings("trial").to_dict() == without_key
    assert center.sql(RESULTS).equals(results)
    assert center.verify().ok
